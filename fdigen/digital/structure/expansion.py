"""Partial fractions as one stage, arranged so that its terms cancel as little as they can.

Slow poles become low-pass cells and fast ones high-pass cells, with the border where the gain is
least. An integrator is then a sum of low-pass terms, and a differentiator of high-pass terms.
"""

from dataclasses import dataclass

import numpy as np

from fdigen.base.arrays import Complexes, Reals
from fdigen.digital.structure.cells import Cell, Stage
from fdigen.rational.discrete import DiscreteModel
from fdigen.rational.fractions import chain_coefficients

# Residues grow as poles close in on each other, so poles within 2% go in series instead.
_CHAINED_WITHIN = 0.02
_HARMLESS_CANCELLATION = 4.0  # two bits lost
# Low-pass cells are the cheaper kind, so more of them are worth this much more cancellation.
_WORTH_A_LOW_PASS = 1.3


@dataclass(frozen=True, eq=False)
class Expansion:
    stage: Stage
    cancellation: Reals
    """At each frequency, the summed sizes of the terms over the size of their sum."""
    largest_first: list[complex]
    """The poles, by the size of their terms where the cancellation is worst."""


def envelope(model: DiscreteModel | Stage, angles: Reals) -> Reals:
    """The magnitude with narrow notches filled in, since nothing is exact at the bottom of one."""
    sizes = np.abs([model.at(np.expm1(1j * angles * k)) for k in (0.8, 1, 1.25)])
    return sizes.max(axis=0)


def expand(model: DiscreteModel, angles: Reals) -> Expansion:
    """`model` has as many zeros as poles, and repeats no complex pole."""
    q, groups = np.expm1(1j * angles), _groups(model.poles + 0j)
    if not groups:
        return Expansion(Stage(model.gain, ()), np.ones(len(q)), [])
    low = [_chain(model, group, high_pass=False) for group in groups]
    high = [_chain(model, group, high_pass=bool(group[0])) for group in groups]
    (low_values, low_sizes), (high_values, high_sizes) = _terms(low, q), _terms(high, q)
    values, sizes = _at_each_border(low_values, high_values), _at_each_border(low_sizes, high_sizes)

    # The direct term is what remains, taken at the frequency where the fewest digits are lost.
    borders, smallest = np.arange(len(sizes)), sizes.argmin(axis=1)
    directs = (model.at(q)[smallest] - values[borders, smallest]).real
    directs[np.abs(directs) < 1e-12 * sizes[borders, smallest]] = 0
    directs[-1] = model.gain
    cancellation = (sizes + np.abs(directs)[:, None]) / envelope(model, angles)
    worst = cancellation.max(axis=1)
    tolerated = max(_WORTH_A_LOW_PASS * worst.min(), _HARMLESS_CANCELLATION)
    border = np.flatnonzero(worst <= tolerated)[-1]

    cells = tuple(cell for chain in (*low[:border], *high[border:]) for cell in chain)
    contributions = np.vstack([low_sizes[:border], high_sizes[border:]])[
        :, cancellation[border].argmax()
    ]
    largest_first = [
        complex(groups[index][0]) for index in np.argsort(-contributions, kind="stable")
    ]
    return Expansion(Stage(float(directs[border]), cells), cancellation[border], largest_first)


def _groups(poles: Complexes) -> list[Complexes]:
    """Slowest first: runs of equal or close real poles, and the upper pole of each pair."""
    groups: list[list[complex]] = []
    for pole in poles[poles.imag == 0]:
        if groups and abs(pole - groups[-1][0]) <= _CHAINED_WITHIN * abs(pole):
            groups[-1].append(pole)
        else:
            groups.append([pole])
    groups += [[pole] for pole in poles[poles.imag > 0]]
    return [np.array(group) for group in sorted(groups, key=lambda group: abs(group[0]))]


def _chain(model: DiscreteModel, group: Complexes, high_pass: bool) -> list[Cell]:
    """High-pass terms are z - 1 times the terms of model / (z - 1)."""
    others = model.poles[~np.isin(model.poles, group)]
    if high_pass:
        others = np.append(others, 0j)
    unit = abs(group[0]) or 1.0  # keeps the powers of a slow pole in range
    coefficients = chain_coefficients(
        model.zeros / unit + 0j, others / unit, model.gain, group / unit
    )
    if group[0].imag:
        return [_second_order(complex(group[0]), complex(coefficients[0]), high_pass)]
    if not group[0]:
        return [
            Cell("integrator", 1.0, float(a.real), chained=j > 0)
            for j, a in enumerate(coefficients)
        ]
    rates = -group.real
    weights = coefficients.real / np.cumprod(rates / unit)
    return [
        Cell("high-pass" if high_pass and not j else "low-pass", rate, weight, chained=j > 0)
        for j, (rate, weight) in enumerate(zip(rates.tolist(), weights.tolist(), strict=True))
    ]


def _second_order(pole: complex, residue: complex, high_pass: bool) -> Cell:
    """`residue` is in units of the pole's size."""
    rate = abs(pole)
    damping = -2 * pole.real - rate**2
    slope, level = 2 * residue.real, -2 * (residue * pole.conjugate()).real / rate
    if high_pass:
        return Cell("high-pass", rate, slope, damping, level - slope * damping / rate)
    return Cell("low-pass", rate, level, damping, slope - level * rate)


def _terms(chains: list[list[Cell]], q: Complexes) -> tuple[Complexes, Reals]:
    terms = [Stage(0.0, tuple(chain)).terms(q) for chain in chains]
    values = np.array([values.sum(axis=0) for values, _ in terms])
    sizes = np.array([sizes.sum(axis=0) for _, sizes in terms])
    return values, sizes


def _at_each_border(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Row j is the sum of the first j rows of `low` and the other rows of `high`."""
    nothing = np.zeros_like(low[:1])
    below = np.vstack([nothing, low.cumsum(axis=0)])
    return below + np.vstack([high[::-1].cumsum(axis=0)[::-1], nothing])
