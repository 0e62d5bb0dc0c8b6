"""Seeded Monte Carlo over the tolerances of the parts."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from fdigen.analog.parts.variation import Variation
from fdigen.analog.subcircuit import Subcircuit
from fdigen.approx.design import Design
from fdigen.approx.spec import DB_PER_NEPER, DEFAULT_TOLERANCE, Deviation
from fdigen.base import progress
from fdigen.base.arrays import Reals
from fdigen.options.netlist import NetlistOptions

DEFAULT_TRIALS = 2000
DEFAULT_PERCENT = {"R": 1.0, "C": 5.0, "L": 5.0}
PERCENT_INSIDE = 95
"""The percentage of the boards that the inner envelopes hold."""

_SAMPLED = 4
_TRIALS_AT_ONCE = 2048
_SCALES = np.array([DB_PER_NEPER, 180 / np.pi])


@dataclass(frozen=True)
class Influence:
    part: str
    error: Deviation
    """The most that this part alone, at the end of its tolerance, moves the response."""


@dataclass(frozen=True, eq=False)
class MonteCarlo:
    trials: int
    seed: int
    omega: Reals
    envelopes: Reals
    """Indexed by dB or degrees; by least, lower, upper or greatest; and by frequency."""
    tolerance: Deviation
    yield_percent: float
    typical: Deviation
    """A tolerance that PERCENT_INSIDE percent of the boards meet."""
    worst: Deviation
    influences: tuple[Influence, ...]
    """The greatest first."""
    sample: tuple[Subcircuit, ...]
    """The first few boards and the worst, to be checked in a simulator."""


def percents(options: NetlistOptions) -> Mapping[str, float]:
    """The tolerance of each kind of part."""
    given = {"R": options.resistor_tolerance, "C": options.capacitor_tolerance}
    return DEFAULT_PERCENT | {kind: value for kind, value in given.items() if value is not None}


def monte_carlo(circuit: Subcircuit, design: Design, options: NetlistOptions) -> MonteCarlo:
    """Each part is drawn on its own, uniformly within its tolerance."""
    trials, seed = options.trials or DEFAULT_TRIALS, options.seed or 0
    variation = Variation(circuit, design, 40 + 5 * min(design.order, 20))
    spreads = np.array([percents(options)[part.kind] / 100 for part in variation.parts])
    tolerance = design.spec.tolerance or DEFAULT_TOLERANCE
    allowed = np.array([[tolerance.db], [tolerance.degrees]])

    def boards(first: int, count: int) -> Reals:
        stream = np.random.PCG64(seed).advance(first * len(spreads))
        draws = np.random.Generator(stream).uniform(-1, 1, (count, len(spreads)))
        return variation.nominal * (1 + spreads * draws)

    errors = np.empty((2, len(variation.omega), trials), dtype=np.float32)
    with progress.task("Monte Carlo", trials) as task:
        for first in range(0, trials, _TRIALS_AT_ONCE):
            batch = variation.errors(boards(first, min(_TRIALS_AT_ONCE, trials - first))).T
            errors[0, :, first : first + batch.shape[1]] = batch.real * _SCALES[0]
            errors[1, :, first : first + batch.shape[1]] = batch.imag * _SCALES[1]
            task.advance(batch.shape[1])
    largest = np.maximum(errors.max(axis=1), -errors.min(axis=1))
    fractions = (largest / allowed).max(axis=0)
    errors.sort(axis=2)
    tail = trials * (100 - PERCENT_INSIDE) // 200
    sampled = [*boards(0, _SAMPLED), *boards(int(fractions.argmax()), 1)]
    return MonteCarlo(
        trials=trials,
        seed=seed,
        omega=variation.omega,
        envelopes=errors[:, :, [0, tail, -1 - tail, -1]].transpose(0, 2, 1).astype(float),
        tolerance=tolerance,
        yield_percent=100 * float(np.mean(fractions <= 1)),
        # Each limit leaves out half of the rest, so the two hold PERCENT_INSIDE together.
        typical=Deviation(*np.sort(largest)[:, -1 - tail].tolist()),
        worst=Deviation(*largest.max(axis=1).tolist()),
        influences=_influences(variation, spreads),
        sample=tuple(_with_values(circuit, values) for values in sampled),
    )


def _influences(variation: Variation, spreads: Reals) -> tuple[Influence, ...]:
    moves = variation.sensitivities(variation.nominal) * spreads[:, None]
    sizes = np.array([np.abs(moves.real).max(axis=1), np.abs(moves.imag).max(axis=1)]).T * _SCALES
    ranking = np.argsort(-np.abs(moves).max(axis=1), kind="stable")
    return tuple(Influence(variation.parts[i].name, Deviation(*sizes[i].tolist())) for i in ranking)


def _with_values(circuit: Subcircuit, values: Reals) -> Subcircuit:
    remaining = iter(values.tolist())
    return circuit.with_parts(lambda part: replace(part, value=next(remaining), pieces=()))
