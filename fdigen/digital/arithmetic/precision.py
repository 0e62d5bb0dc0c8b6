"""Decides which floating-point states need compensated summation."""

from dataclasses import dataclass

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.digital.program.expressions import FLOAT32, FLOAT64, Type
from fdigen.digital.structure.cells import Cell, Stage
from fdigen.digital.structure.expansion import envelope

# Half a unit in the last place, and the worst-case error that plain states may add up to, which
# is just below the format's rounding limit.
_PRECISIONS = {FLOAT32: (2.0**-24, 8e-6), FLOAT64: (2.0**-53, 1e-9)}
_LONG_RUN = 1e6  # samples over which the rounding of a sum keeps its sign


@dataclass(frozen=True)
class Care:
    compensated: bool
    """Its state is two numbers, so that increments below an ulp of the whole still count."""
    ordered: bool
    """Its gap is so much smaller than its input that the compiler must not regroup it."""


def care_for(stage: Stage, angles: Reals, number_type: Type, stages: int) -> list[Care]:
    """One for each cell. The fewest states are compensated that keep the rest within the budget."""
    epsilon, budget = _PRECISIONS[number_type]
    level = envelope(stage, angles)
    contributions = stage.terms(np.expm1(1j * angles))[1] / level
    errors = np.zeros(len(stage.cells))
    for chain in stage.chains():
        for index in chain:
            passed_on = contributions[index : chain[-1] + 1].sum(axis=0)
            errors[index] = epsilon * _amplification(stage.cells[index], passed_on, angles)
    ranking = np.argsort(errors, kind="stable")
    compensated = set(ranking[errors[ranking].cumsum() > budget / stages].tolist())
    return [
        Care(index in compensated, bool(epsilon * abs(cell.weight) / level.min() > budget / 4))
        for index, cell in enumerate(stage.cells)
    ]


def _amplification(cell: Cell, contribution: Reals, angles: Reals) -> float:
    """A plain state stalls once its increment is below half an ulp: 1/rate ulps from its goal."""
    if cell.kind == "integrator":
        return _LONG_RUN
    if cell.is_difference:
        return 0.0
    # A step stalls a low-pass state as it settles. A slow ramp does the same to a high-pass one.
    slowest = min(angles[0], cell.rate) if cell.kind == "high-pass" else cell.rate / 10
    decay = cell.rate if cell.damping is None else min(cell.rate, cell.damping)
    return (
        float(np.interp(np.geomspace(slowest, cell.rate, 12), angles, contribution).max()) / decay
    )
