"""The IAE over all time, in a fraction of a millisecond.

The integral of the error is smooth, so its transform inverts well, and the IAE is its total
variation. Its final value is known in closed form. So a tail that outlasts every span still
counts in full, and an order that only postpones the error gains nothing.
"""

import math
from collections.abc import Callable

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.control.tuning.controller import GAIN, INTEGRAL, LAM, response
from fdigen.control.tuning.grid import grid_of
from fdigen.control.tuning.problem import TuningProblem
from fdigen.numerics.laplace import bromwich_line, inverse

USUAL_POINTS = 256  # in each span; enough unless the plant rings for hundreds of cycles

_FIRST_SPAN = 30.0  # radians at the crossover: the main transient of a well-damped loop
_GROWTH = 8
_LAST_SPAN = 30.0  # radians at the slowest corner of the plant or the controller


def least_order(problem: TuningProblem) -> float:
    """The order of integral action below which the IAE is infinite."""
    return 1.0 if problem.objective == "load" else float(1 - problem.best.integrators)


def iae_near(
    problem: TuningProblem, row: Reals, points: int = USUAL_POINTS
) -> Callable[[Reals], Reals]:
    """The IAE as a function of rows, on the time scales of the loop with this one."""
    grid, best = grid_of(problem), problem.best
    omega, gain = grid.omega[: grid.in_order], grid.gain(row)[: grid.in_order]
    fastest = omega[np.abs(gain) >= 1].max(initial=omega[0])
    slowest = min(fastest, 30 * problem.crossovers[0], math.exp(row[INTEGRAL]) or math.inf)
    first = max(_FIRST_SPAN / fastest, 4 * best.with_hold.delay)
    count = 2 + max(0, min(8, math.ceil(math.log(_LAST_SPAN / slowest / first, _GROWTH))))
    ends = first * float(_GROWTH) ** np.arange(count)[:, None]
    line = bromwich_line(ends, points)
    s = line.ravel()
    plant = best.sign * best.with_hold.at(s)
    path = (plant if problem.objective == "load" else 1) / s**2
    is_new = np.ones((count, points), dtype=bool)
    is_new[1:, : points // _GROWTH] = False

    def iae(rows: Reals) -> Reals:
        spectra = path / (1 + response(rows, problem.filter, s, s) * plant)
        integrals = inverse(spectra.reshape(*rows.shape[:-1], *line.shape), ends)[..., is_new]
        steps = np.diff(integrals, prepend=0, append=_whole_integral(problem, rows)[..., None])
        return np.abs(steps).sum(axis=-1)

    return iae


def _whole_integral(problem: TuningProblem, rows: Reals) -> Reals:
    """Of the error, with the controller's sign for a load. It is 0 above the least order."""
    integrates = np.isfinite(rows[..., INTEGRAL])
    order = rows[..., LAM] * integrates
    gain = np.exp(rows[..., GAIN] + order * np.where(integrates, rows[..., INTEGRAL], 0))
    gain = gain * (1 if problem.objective == "load" else problem.best.sign * problem.best.low_gain)
    return np.where(order > least_order(problem) + 1e-9, 0, 1 / gain)
