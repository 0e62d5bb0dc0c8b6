"""Least squares, where `scipy.optimize.least_squares` does not serve.

That is the choice for one fit of a vector within bounds. `Descent` is for a caller that needs the
steps one by one, or whose unknowns are more than a vector. `descend_together` is for a search from
dozens of starts, which is only quick as one array.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from fdigen.base.arrays import Reals

Point = TypeVar("Point")

_MOST_TRIES = 12  # of one step, each with more damping
_MOST_DAMPING = 1e12
_LONGEST_BENT_STEP = 1.5  # in the logarithm of a value, beyond which the slopes say little

_STEPS_TOGETHER = 40
_LONGEST_STEP_TOGETHER = 2.0  # from a random start, a longer one tends to switch a term off
_DIFFERENCE = 1e-6


class Problem(Protocol[Point]):
    """Its unknowns are logarithms, or otherwise of a size at which 1 is a long step."""

    def errors(self, point: Point, /) -> Reals: ...

    def slopes(self, point: Point, /) -> Reals:
        """The errors' derivatives, with a column for each unknown."""

    def moved(self, point: Point, change: Reals, /) -> Point:
        """With this added to the unknowns, as far as their bounds allow."""


@dataclass(frozen=True)
class Damping:
    """In units of the misfit's square, which suits a rough fit and a fine one alike."""

    first: float
    rise: float
    """Its factor after a step that fails."""
    fall: float
    """Its divisor after one that gains."""
    least: float = 0.0
    hopeless: float = math.inf
    """Above this, a step is given up."""


class Descent(Generic[Point]):
    """Levenberg-Marquardt steps. `weights` may change between them."""

    def __init__(
        self, problem: Problem[Point], start: Point, damping: Damping, rounding: float, bends: bool
    ) -> None:
        """A misfit below `rounding` is left as it is.

        With `bends`, each step follows a narrow, curved valley, by geodesic acceleration. That
        takes a second evaluation, and a step that is short enough.
        """
        self.point, self.errors = start, problem.errors(start)
        self.weights = np.full(len(self.errors), 1 / len(self.errors))
        self._problem, self._rounding, self._bends = problem, rounding, bends
        self._schedule, self._damping = damping, damping.first

    def step(self) -> float:
        """Takes one step, and returns the fraction of the misfit that is left."""
        problem, schedule, before = self._problem, self._schedule, self._misfit(self.errors)
        if before < self._rounding:
            return 1.0
        slopes = problem.slopes(self.point)
        weighted = slopes.T * self.weights
        curvatures, directions = np.linalg.eigh(weighted @ slopes)

        def cancelling(errors: Reals) -> Reals:
            inverse = 1 / (np.abs(curvatures) + self._damping * before**2)
            return directions @ (-(weighted @ errors) @ directions * inverse)

        for _ in range(_MOST_TRIES):
            change = cancelling(self.errors)
            if not self._bends or np.abs(change).max() <= _LONGEST_BENT_STEP:
                if self._bends:
                    straight = problem.errors(problem.moved(self.point, change))
                    correction = cancelling(straight - self.errors - slopes @ change)
                    change = change + correction.clip(-_LONGEST_BENT_STEP, _LONGEST_BENT_STEP)
                trial = problem.moved(self.point, change)
                errors = problem.errors(trial)
                if self._misfit(errors) < before:
                    self.point, self.errors = trial, errors
                    self._damping = max(self._damping / schedule.fall, schedule.least)
                    return self._misfit(errors) / before
            self._damping = min(self._damping * schedule.rise, _MOST_DAMPING)
            if self._damping > schedule.hopeless:
                break
        self._damping = schedule.first
        return 1.0

    def _misfit(self, errors: Reals) -> float:
        return math.sqrt(self.weights @ errors**2)


def descend_together(
    errors_at: Callable[[Reals], Reals], starts: Reals, low: Reals, high: Reals
) -> Reals:
    """Each row of `starts` after some Levenberg-Marquardt steps. `errors_at` maps rows to rows."""
    x, errors = starts.copy(), errors_at(starts)
    damping, identity = np.ones(len(x)), np.eye(x.shape[1])
    for _ in range(_STEPS_TOGETHER):
        nudged = errors_at((x[:, None] + _DIFFERENCE * identity).reshape(-1, x.shape[1]))
        slopes = (nudged.reshape(*x.shape, -1) - errors[:, None]) / _DIFFERENCE
        gradient = (slopes @ errors[..., None])[..., 0]
        held = ((x <= low) & (gradient > 0)) | ((x >= high) & (gradient < 0))
        slopes[held], gradient[held] = 0, 0
        costs = np.sum(errors**2, axis=1)
        normal = slopes @ slopes.transpose(0, 2, 1)
        ridge = damping * costs + 1e-13 * normal.max(axis=(1, 2)) + 1e-300
        step = np.linalg.solve(normal + ridge[:, None, None] * identity, -gradient[..., None])
        step = step[..., 0].clip(-_LONGEST_STEP_TOGETHER, _LONGEST_STEP_TOGETHER)
        trial = (x + step).clip(low, high)
        tried = errors_at(trial)
        better = np.sum(tried**2, axis=1) < costs
        x[better], errors[better] = trial[better], tried[better]
        damping = np.where(better, damping / 3, damping * 4)
    return x


def regression(rows: Reals, target: Reals) -> Reals:
    """The weights of the `rows` whose sum is nearest to `target`. Quick for a few long rows."""
    if not len(rows):
        return np.zeros(0)
    products = rows @ rows.T
    sizes = np.sqrt(products.diagonal()) + 1e-150
    # The small ridge lets two rows be alike, as a drift and an integrator's ramp can be.
    scaled = products / np.outer(sizes, sizes) + 1e-13 * np.eye(len(rows))
    return np.linalg.solve(scaled, rows @ target / sizes) / sizes
