"""The iso-damping design: a phase margin at a crossover, where the phase is also flat.

The overshoot then hardly depends on the plant's gain. The three conditions are those of Li, Luo
and Chen, IEEE Transactions on Control Systems Technology 18(2), 2010.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from fdigen.base.arrays import Reals
from fdigen.base.units import significant
from fdigen.control.loop import Loop
from fdigen.control.tuning.controller import (
    COLUMNS,
    CUTOFF,
    DERIVATIVE,
    INTEGRAL,
    LAM,
    MU,
    Controller,
    response,
)
from fdigen.control.tuning.grid import grid_of
from fdigen.control.tuning.iae import iae_near, least_order
from fdigen.control.tuning.optimum import HIGHEST_ORDER, LOWEST_ORDER
from fdigen.control.tuning.problem import TuningProblem

_NEIGHBOURS = np.exp([-1e-5, 0, 1e-5])  # of the crossover, for the slope of the phase
_CORNERS = np.log([0.1, 0.6, 4])  # over the crossover: the starts of Newton's method
_ORDERS = np.round(np.arange(LOWEST_ORDER, HIGHEST_ORDER + 0.01, 0.1), 1)
_USUAL_MS = 1.4
# No second search mends what a sampled model adds, so the rivals and the noise keep this in hand.
_ROOM = 1.03
_FILTERS = 8  # tried on the whole, from the shortest allowed to 1/crossover
_MOST_TRIED = 6  # by the exact analysis, which refuses a loop whose other crossover is worse


def phase_slope(loop: Loop, omega: float) -> float:
    """In degrees a decade."""
    below, _, above = loop.gain(omega * _NEIGHBOURS)
    return math.degrees(np.angle(above / below)) / math.log10(_NEIGHBOURS[2] / _NEIGHBOURS[0])


def flat_phase(problem: TuningProblem, kind: str, margin_deg: float) -> Controller | None:
    """The stable design for `problem.crossover`, if there is one.

    A fopid has two orders to spare. They go to the least IAE that is as robust as the whole-order
    design, or has an Ms of 1.4. Designs that keep the bounds on rivals and noise come first.
    """
    with np.errstate(all="ignore"):
        rows, peaks = _stable_solutions(problem, kind, margin_deg)
        if not len(rows):
            return None
        whole = peaks[(rows[:, LAM] == 1) & (rows[:, MU] == 1)]
        orders = rows[:, LAM] * np.isfinite(rows[:, INTEGRAL])
        finite = orders >= least_order(problem) - 1e-9
        # With no finite IAE, the strongest integral action leaves the shortest tail.
        wanted = finite if finite.any() else orders == orders.max()
        bound = max(_USUAL_MS, whole.min() if len(whole) else 1.1 * peaks[wanted].min())
        costs = [
            iae_near(problem, row)(row) if has_iae and peak <= bound else math.inf
            for row, has_iae, peak in zip(rows, finite, peaks, strict=True)
        ]
    for row in rows[np.lexsort(np.array([peaks, ~wanted, costs]))[:_MOST_TRIED]]:
        margins = problem.loop(controller := problem.controller(row)).margins
        if margins.stable and abs(margins.phase_margin_deg - margin_deg) < 0.05:
            return controller
    return None


def nearest_margin(problem: TuningProblem, kind: str, margin_deg: float) -> float | None:
    """The nearest phase margin in whole degrees that can be met at the same crossover."""
    margins = sorted(range(10, 121, 5), key=lambda other: abs(other - margin_deg))
    for coarse in (other for other in margins if flat_phase(problem, kind, other)):
        towards = 1 if margin_deg > coarse else -1
        while flat_phase(problem, kind, coarse + towards) and abs(coarse - margin_deg) > 1:
            coarse += towards
        return coarse
    return None


def nearest_crossover(problem: TuningProblem, kind: str, margin_deg: float) -> float | None:
    """The nearest crossover, in steps of 26% up to 1,000-fold, at which the margin can be met."""
    assert problem.crossover
    for step in itertools.chain.from_iterable((-n, n) for n in range(1, 31)):
        omega = significant(problem.crossover * 10 ** (step / 10), 2)
        if omega * (problem.dt or 0) < 1 and flat_phase(
            replace(problem, crossover=omega), kind, margin_deg
        ):
            return omega
    return None


def _stable_solutions(problem: TuningProblem, kind: str, margin_deg: float) -> tuple[Reals, Reals]:
    """The rows that meet the three conditions, and the Ms of each."""
    assert problem.crossover
    rows = np.vstack([_solved(problem, margin_deg, *each) for each in _starts(problem, kind)])
    if not len(rows):
        return rows, np.zeros(0)
    rows = rows[np.unique(rows.round(4), axis=0, return_index=True)[1]]
    rows = problem.at_crossovers(rows, np.full(len(rows), problem.crossover))
    grid = grid_of(problem)
    controller = grid.controller(rows)
    distances = grid.on_best(rows, controller)
    others = np.minimum(grid.on_rivals(rows, controller), grid.for_noise(controller))
    kept = distances > 0
    # If none keeps those bounds, the nearest is taken, and the checks say what it misses.
    kept &= others >= min(_ROOM * problem.radius, others[kept].max(initial=0))
    return rows[kept], 1 / distances[kept]


def _starts(problem: TuningProblem, kind: str) -> Iterator[tuple[Reals, list[int]]]:
    """Rows, and the two columns that the phase and its slope decide."""
    corners, some = _CORNERS + math.log(problem.crossover or 1), (0.5, 1, 1.5)

    cutoffs = [math.inf]
    if problem.shortest_tf:
        highest = -math.log(problem.shortest_tf)
        cutoffs = list(np.linspace(highest, math.log(problem.crossover or 1), _FILTERS))

    def rows(*columns: ArrayLike) -> Reals:
        table = np.array(list(itertools.product([0.0], *map(np.ravel, columns), cutoffs)))
        if not problem.shortest_tf or np.isfinite(table[:, DERIVATIVE]).any():
            return table
        # With no derivative, the filter can be left out.
        bare = table[:: len(cutoffs)].copy()
        bare[:, CUTOFF] = math.inf
        return np.vstack([bare, table])

    if kind in ("fopi", "fopid"):
        yield rows(corners, np.inf, some, 1), [INTEGRAL, LAM]
    if kind in ("fopd", "fopid"):
        yield rows(-np.inf, corners, 1, some), [DERIVATIVE, MU]
    if kind in ("pid", "fopid"):
        lams, mus = ((0.5, 0.8, 1, 1.2, 1.5), _ORDERS) if kind == "fopid" else (1, 1)
        yield rows(corners, corners, lams, mus), [INTEGRAL, DERIVATIVE]


def _solved(problem: TuningProblem, margin_deg: float, rows: Reals, unknown: list[int]) -> Reals:
    """By Newton's method from every row at once. Those that do not converge are left out."""
    s = 1j * (problem.crossover or 1) * _NEIGHBOURS
    plant = (
        -problem.best.sign * problem.best.with_hold.at(s) * np.exp(-1j * math.radians(margin_deg))
    )
    nudges = np.vstack([np.zeros(len(COLUMNS)), 1e-4 * np.eye(len(COLUMNS))[unknown]])[:, None]
    largest = np.where(np.array(unknown) < LAM, 0.7, 0.15)
    for _ in range(25):
        gain = response(rows + nudges, problem.filter, s, s) * plant
        turn = np.angle(gain[..., 2] / gain[..., 0]) / math.log(_NEIGHBOURS[2] / _NEIGHBOURS[0])
        misses = np.angle(gain[..., 1]) + 1j * turn
        miss, (first, second) = misses[0], (misses[1:] - misses[0]) / 1e-4
        # Cramer's rule, with the two misses as the parts of one complex number.
        step = np.array([(miss.conj() * second).imag, (first.conj() * miss).imag])
        step = np.nan_to_num(step / (first.conj() * second).imag).T
        rows[:, unknown] -= step / np.maximum(1, np.abs(step / largest).max(axis=1, keepdims=True))
    orders = rows[:, [LAM, MU]]
    within = ((orders >= LOWEST_ORDER) & (orders <= HIGHEST_ORDER)).all(axis=1)
    return rows[(np.abs(miss) < 1e-7) & within]
