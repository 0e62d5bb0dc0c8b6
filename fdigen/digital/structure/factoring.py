"""Moves factors into stages of their own, where one sum of terms would cancel too much.

That happens when the gain rises or falls by more than 20 dB a decade, as in s^-2.5 or a steep
low-pass, and when poles nearly coincide. Most designs stay one stage.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fdigen.base.arrays import Complexes, Reals
from fdigen.digital.structure.cells import Cell, Stage
from fdigen.digital.structure.expansion import expand
from fdigen.rational.discrete import DiscreteModel

_DIFFERENCE = Stage(0.0, (Cell("high-pass", 1.0, 1.0),))
_MOST_MOVES = 24  # ends the search where no move helps; steep filters of high order need a dozen
_PRICE_OF_A_STAGE = 1.5  # one more stage must cut the cancellation by this factor
# Radians a sample. Over the ten million samples of the longest test, this is about one period.
_SLOWEST_SIGNAL = 5e-7


def watched_angles(model: DiscreteModel, band: tuple[float, float], dt: float) -> Reals:
    """Frequencies in radians a sample at which rounding matters: the band, and slow signals."""
    low, high = (
        min(band[0] * dt / 3, _SLOWEST_SIGNAL),
        max(band[1] * dt, min(3 * band[1] * dt, 1.5)),
    )
    grid = np.geomspace(low, high, int(8 * math.log10(high / low)))
    peaks = model.resonances
    return np.sort(np.concatenate([grid, peaks]))


@dataclass(frozen=True)
class _Split:
    differences: int
    rest: DiscreteModel
    factors: tuple[DiscreteModel, ...]


def stages_of(model: DiscreteModel, angles: Reals, tolerated: float) -> tuple[Stage, ...]:
    """Stages whose product is `model`, with terms at most `tolerated` times their sum if it can."""
    split = _without_repeated_pairs(_Split(0, model, ()), angles)
    best, least = split, math.inf
    for moves in range(_MOST_MOVES):
        worst = _cancellation(split, angles).max()
        if worst * _PRICE_OF_A_STAGE**moves < least:
            best, least = split, worst * _PRICE_OF_A_STAGE**moves
        choices = [] if worst <= tolerated else list(_moves(split, angles))
        if not choices:
            break
        split = min(choices, key=lambda choice: _cancellation(choice, angles).mean())
    # Differences come first, where they are exact, and integrators last, where nothing that
    # follows can amplify their rounding.
    factors = sorted(best.factors, key=lambda factor: -abs(factor.poles[0]))
    expanded = (expand(part, angles).stage for part in (best.rest, *factors))
    return (*[_DIFFERENCE] * best.differences, *expanded)


def _cancellation(split: _Split, angles: Reals) -> Reals:
    parts = (split.rest, *split.factors)
    return np.array([expand(part, angles).cancellation for part in parts]).max(axis=0)


def _without_repeated_pairs(split: _Split, angles: Reals) -> _Split:
    upper = split.rest.poles[split.rest.poles.imag > 0].tolist()
    for index, pole in enumerate(upper):
        if pole in upper[:index]:
            split = _moved(split, pole, _zero_choices(split.rest, pole)[0], angles)
    return split


def _moves(split: _Split, angles: Reals) -> Iterator[_Split]:
    rest = split.rest
    if not rest.zeros.all():
        zeros = np.append(rest.zeros[1:], -1.0)
        yield _Split(
            split.differences + 1, DiscreteModel(zeros, rest.poles, rest.gain), split.factors
        )
    largest = expand(rest, angles).largest_first
    ends = sorted(largest, key=abs)
    for pole in dict.fromkeys([*largest[:3], *ends[:1], *ends[-1:]]):
        for zeros in _zero_choices(rest, pole):
            if len(zeros) < rest.order:
                yield _moved(split, pole, zeros, angles)


def _zero_choices(model: DiscreteModel, pole: complex) -> list[Complexes]:
    """Zeros to go with a pole or a pair: the fastest, or the nearest."""
    real = (model.zeros[model.zeros.imag == 0] + 0j).tolist()
    if pole.imag:
        choices = [real[j : j + 2] for j in range(len(real) - 1)]
        choices += [[z, z.conjugate()] for z in model.zeros[model.zeros.imag > 0].tolist()]
    else:
        choices = [[zero] for zero in real]
    if not choices:
        return []
    fastest = max(choices, key=lambda zeros: abs(zeros[0]))
    nearest = min(choices, key=lambda zeros: abs(zeros[0] - pole))
    return [np.array(zeros) for zeros in ([fastest] if fastest == nearest else [fastest, nearest])]


def _moved(split: _Split, pole: complex, zeros: Complexes, angles: Reals) -> _Split:
    poles = np.array([pole, pole.conjugate()][: len(zeros)])
    peak = float(np.abs(DiscreteModel(zeros, poles, 1.0).at_angles(angles)).max()) if pole else 1.0
    old = split.rest
    rest = DiscreteModel(_less(old.zeros, zeros), _less(old.poles, poles), old.gain * peak)
    return _Split(split.differences, rest, (*split.factors, DiscreteModel(zeros, poles, 1 / peak)))


def _less(roots: np.ndarray, taken: Complexes) -> np.ndarray:
    for root in taken:
        roots = np.delete(roots, np.abs(roots - root).argmin())
    return roots
