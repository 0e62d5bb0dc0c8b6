"""From a transfer function with real poles to inverting op-amp stages.

A stage's gain is minus its feedback impedance times its input admittance. Real zeros and poles
sort into RC impedances and RC admittances, which is a cascade. Zeros that no RC network has
(complex, or on the right) come from a sum of partial fractions instead.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from fdigen.analog.network import Network
from fdigen.analog.opamps import OpampStage
from fdigen.analog.synthesis.topologies import synthesise
from fdigen.approx.sampling import on_axis
from fdigen.base.arrays import Complexes
from fdigen.rational.model import Model

_ONE = Model([], [], 1.0)
_MOST_CANCELLATION = 300.0
_MOST_SUMS = 4
_ROUNDING = 1e-10  # of the whole response; a smaller constant term is left by cancellation


@dataclass(frozen=True)
class Arrangement:
    stages: tuple[OpampStage, ...]
    cancellation: float
    """By how much the terms of its sum exceed their total, at worst. It multiplies part errors."""


@dataclass(frozen=True)
class _Sketch:
    """A stage as functions of s."""

    admittances: tuple[tuple[int, Model], ...]
    feedback: Model = _ONE


def arrangements(model: Model, topology: str, band: tuple[float, float]) -> Iterator[Arrangement]:
    """Ways to build the model with ideal op-amps, before levels are chosen. There may be none."""
    if np.iscomplexobj(model.poles):
        return
    s = on_axis(np.geomspace(*band, 120))

    def network(impedance: Model) -> Network:
        synthesised = synthesise(impedance, topology, band)
        assert synthesised is not None, "every sketched function is an RC impedance or admittance"
        return synthesised

    for cores in _factorings(model):
        cascade = _cascaded(model / math.prod(cores, start=_ONE))
        sign = math.copysign(1, model.gain) * (-1) ** len(cascade)
        sketches: list[_Sketch] = []
        cancellation = 1.0
        for core in cores:
            added, cancelled = _summed(core * sign, len(sketches), s)
            sketches, cancellation, sign = sketches + added, max(cancellation, cancelled), 1
        if cancellation > _MOST_CANCELLATION:
            continue
        inverters = 1 if sign < 0 else 0
        if not (inverters or cascade or sketches):
            inverters = 2  # a positive gain alone still needs stages
        for admittance, impedance in cascade + [(_ONE, _ONE)] * inverters:
            sketches.append(_Sketch(((len(sketches), admittance),), impedance))
        *first, last = sketches
        sketches = [*first, _Sketch(last.admittances, last.feedback * abs(model.gain))]
        stages = (
            OpampStage(
                tuple((i, network(y**-1)) for i, y in each.admittances), network(each.feedback)
            )
            for each in sketches
        )
        yield Arrangement(tuple(stages), cancellation)


def _factorings(model: Model) -> Iterator[list[Model]]:
    """Choices of the factors to build as sums. They hold every zero that a cascade cannot."""
    awkward = (model.zeros.imag != 0) | (model.zeros.real > 0)
    zeros, distinct = model.zeros[awkward], np.unique(model.poles)
    if not len(zeros):
        yield []
        return
    upper = zeros[zeros.imag >= 0]
    # A sum has simple poles only, so repeated ones may call for several sums.
    for count in range(1, min(len(upper), _MOST_SUMS) + 1):
        unused = model.poles.tolist()
        groups = (upper[first::count] for first in range(count))
        yield [_with_near_poles([*z, *z[z.imag > 0].conj()], unused) for z in groups]
    if len(distinct) > len(zeros):
        others = model.zeros[~awkward][: len(distinct) - len(zeros)]
        yield [Model([*zeros, *others], distinct, 1.0)]


def _with_near_poles(zeros: Sequence[complex], unused: list[float]) -> Model:
    """The zeros over as many distinct poles, which are taken out of `unused`."""
    near: list[float] = []
    for size in map(abs, zeros):
        if free := [pole for pole in unused if pole not in near]:
            distances = np.abs(np.log((1e-300 - np.array(free)) / size))
            near.append(free[distances.argmin()])
            unused.remove(near[-1])
        else:
            # The cascade cancels a pole that the model does not have.
            near.append(-size)
            while any(0.5 < other / near[-1] < 2 for other in near[:-1]):
                near[-1] *= 1.5
    return Model(zeros, near, 1.0)


def _cascaded(model: Model) -> list[tuple[Model, Model]]:
    """(admittance, impedance) pairs whose product is the model, but for its gain.

    Going up in frequency, each root moves the slope by one. The roots that move it between -1
    and 0 take turns, a pole first, and so make an RC impedance; so do those between -2 and -1.
    Above 0 they make RC admittances.
    """
    layers: dict[int, tuple[list[float], list[float]]] = defaultdict(lambda: ([], []))
    roots = [(-zero, 1) for zero in model.zeros.real] + [(-pole, -1) for pole in model.poles]
    slope = 0
    for corner, change in sorted(roots):
        layers[min(slope, slope + change)][change < 0].append(-corner)
        slope += change
    models = {level: Model(*layers[level], 1.0) for level in sorted(layers, key=abs)}
    pairs = zip_longest(
        (layer for level, layer in models.items() if level >= 0),
        (layer for level, layer in models.items() if level < 0),
        fillvalue=_ONE,
    )
    return list(pairs)


def _summed(model: Model, source: int, s: Complexes) -> tuple[list[_Sketch], float]:
    """Up to four stages that add the partial fractions, and how much those cancel."""
    whole, fractions = model.at(s), model.partial_fractions()
    constant = sum(fractions.polynomial)

    def size(term: Model) -> float:
        return float(np.abs(term.at(s) / whole).max())

    lows, highs = [], []
    for term in fractions.terms:
        pole, residue = term.pole.real, term.residues[0].real
        low = Model([], [pole], residue)
        high = Model([0.0], [pole], residue / pole) if pole else None
        if high is not None and size(high) < size(low):
            highs.append(high)
            constant -= high.gain
        elif residue:
            lows.append(low)
    if size(_ONE * constant) > _ROUNDING:
        # With no high-pass terms of its sign, it is better off as a resistor in the feedback.
        beside_lows = constant > 0 and not any(term.gain > 0 for term in highs)
        (lows if beside_lows else highs).append(_ONE * constant)
    cancellation = float((sum(np.abs(term.at(s)) for term in lows + highs) / np.abs(whole)).max())

    def group(terms: Sequence[Model], sign: int) -> list[Model]:
        chosen = [term * sign for term in terms if term.gain * sign > 0]
        return [_total(chosen)] if chosen else []

    sketches = [_Sketch(((source, _ONE),), z) for z in group(lows, -1)]
    inverted = [(source + 1, _ONE)] * len(sketches) + [(source, y) for y in group(highs, 1)]
    final = [(source, y) for y in group(highs, -1)]
    before_final = [_Sketch(tuple(inverted))] if inverted else []
    for sketch in before_final + [_Sketch(((source, _ONE),), z) for z in group(lows, 1)]:
        sketches.append(sketch)
        final.append((source + len(sketches), _ONE))
    return [*sketches, _Sketch(tuple(final))], cancellation


def _total(terms: Sequence[Model]) -> Model:
    half = len(terms) // 2
    return _total(terms[:half]) + _total(terms[half:]) if half else terms[0]
