"""Fits a sum of terms whose weights are never negative, such as the cells of a passive network.

For given parameters, such as time constants, non-negative least squares finds the weights. Only the
parameters are searched for: this is variable projection (Golub and Pereyra, 1973), with Kaufman's
(1975) Jacobian. A `Basis` says what the terms are, in frequency or in time.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.optimize import nnls

from fdigen.base.arrays import Reals
from fdigen.numerics.least_squares import Damping, Descent

NEGLIGIBLE = 1e-9
"""A term that adds less than this to the target is rounding error."""

_DAMPING = Damping(first=1e-2, rise=8, fall=5, hopeless=1e3)
_MOST_STEPS = 60
_SETTLED = 1e-4  # a step that lowers the sum of squares by a smaller fraction ends a search
_GRID_REFINEMENTS = 4
_INSERTIONS = 3  # places at which one more term is tried
_FAR_APART = 2.0  # neighbours further apart than this lose as much by a merger as any


class Basis(Protocol):
    """Real columns, with their rows weighted as the target's are, so that its entries are near 1.

    The parameters are logarithms. Several sets of data share them if each has columns of its own.
    """

    def columns(self, parameters: Reals, /) -> Reals:
        """One for each weight."""

    def slopes(self, parameters: Reals, weights: Reals, /) -> Reals:
        """The derivative of `columns @ weights`, with a column for each parameter."""


@dataclass(frozen=True, eq=False)
class WithLeading:
    """A basis whose first parameters are held, so that a search sees only the others."""

    basis: Basis
    leading: Reals

    def columns(self, parameters: Reals, /) -> Reals:
        return self.basis.columns(np.append(self.leading, parameters))

    def slopes(self, parameters: Reals, weights: Reals, /) -> Reals:
        every = self.basis.slopes(np.append(self.leading, parameters), weights)
        return every[:, len(self.leading) :]


@dataclass(frozen=True, eq=False)
class Solution:
    parameters: Reals
    columns: Reals
    weights: Reals
    residual: Reals
    left_out: tuple[int, ...]
    """The places of the weights that were held at zero."""

    @cached_property
    def cost(self) -> float:
        return float(self.residual @ self.residual)


@dataclass(frozen=True, eq=False)
class Projection:
    basis: Basis
    target: Reals
    bounds: tuple[float | Reals, float | Reals]
    """Of the parameters."""
    unreachable: float = 0.0
    """The part of the sum of squares that was lost in compressing the data to `target`."""
    settled: float = _SETTLED
    """A step that lowers the sum of squares by a smaller fraction ends a descent."""

    def solve(self, parameters: Reals, left_out: tuple[int, ...] = ()) -> Solution:
        """The best weights for these parameters."""
        columns = self.basis.columns(parameters)
        sizes = np.linalg.norm(columns, axis=0)
        sizes[list(left_out)] = math.inf
        scaled = nnls(columns / sizes, self.target, maxiter=100 * len(sizes))[0]
        weights = np.where(scaled > NEGLIGIBLE, scaled / sizes, 0)
        return Solution(parameters, columns, weights, columns @ weights - self.target, left_out)

    def refined(self, parameters: Reals, left_out: tuple[int, ...] = ()) -> Solution:
        """The nearest minimum."""
        # Solving for the weights has already taken the bend out of the valley.
        start = self.solve(parameters, left_out)
        descent = Descent(self, start, _DAMPING, rounding=1e-14, bends=False)
        for _ in range(_MOST_STEPS if len(parameters) else 0):
            before = descent.point.cost
            descent.step()
            if before - descent.point.cost <= self.settled * (before + self.unreachable):
                break
        return descent.point

    def distance(self, solution: Solution) -> float:
        """From the data: the root of the whole sum of squares."""
        return math.sqrt(solution.cost + self.unreachable)

    def errors(self, solution: Solution) -> Reals:
        return solution.residual

    def slopes(self, solution: Solution) -> Reals:
        """What a change of the weights can make up for is projected out."""
        spanned = np.linalg.qr(solution.columns[:, solution.weights > 0])[0]
        slopes = self.basis.slopes(solution.parameters, solution.weights)
        return slopes - spanned @ (spanned.T @ slopes)

    def moved(self, solution: Solution, change: Reals) -> Solution:
        return self.solve((solution.parameters + change).clip(*self.bounds), solution.left_out)


class TermSearch:
    """The best fit for each number of terms, with no start. Each term has one parameter."""

    def __init__(self, projection: Projection, grid: Reals, trials: Reals) -> None:
        """`grid` spans the bounds evenly. `trials` has the column of a term at each point of it."""
        self._projection, self._grid, self._trials = projection, grid, trials

    @cached_property
    def on_grid(self) -> Solution:
        """With any number of terms, which lie on the grid."""
        return self._projection.solve(self._grid)

    @cached_property
    def densest(self) -> Solution:
        """With any number of terms, anywhere."""
        best, step = self.on_grid, self._grid[1] - self._grid[0]
        for _ in range(_GRID_REFINEMENTS):
            step /= 2
            finer = (self._used(best)[:, None] + [-step, 0, step]).clip(*self._projection.bounds)
            best = self._projection.solve(np.unique(finer.round(9)))
        return best

    def growing(self, most: int, rounding: float) -> Iterator[Solution]:
        """With at most 0, 1, 2... terms, while one more gains more than `rounding` in distance."""
        projection = self._projection
        best = projection.solve(np.empty(0))
        yield best
        merged = self._merged_from_densest()
        for n in range(1, most + 1):
            starts = [np.append(self._used(best), new) for new in self._insertions(best)]
            if n in merged:
                starts.append(merged[n])
            grown = min(map(projection.refined, starts), key=lambda each: each.cost, default=best)
            if projection.distance(grown) > projection.distance(best) * (1 - _SETTLED) - rounding:
                return
            best = grown
            yield best

    def _slopes(self, solution: Solution) -> Reals:
        return self._projection.basis.slopes(solution.parameters, solution.weights)

    def _used(self, solution: Solution) -> Reals:
        """The parameters that the fit depends on, in order."""
        return np.sort(solution.parameters[self._slopes(solution).any(axis=0)])

    def _merged_from_densest(self) -> dict[int, Reals]:
        """Starts for each n, from joining the neighbouring terms that lose least by it."""
        x = self._used(self.densest)
        sizes = np.linalg.norm(self._slopes(self._projection.solve(x)), axis=0) + NEGLIGIBLE
        starts = {len(x): x}
        while len(x) > 1:
            total, gaps = sizes[:-1] + sizes[1:], np.diff(x).clip(max=_FAR_APART)
            i = int(np.argmin(sizes[:-1] * sizes[1:] / total * gaps**2))
            centre = np.average(x[i : i + 2], weights=sizes[i : i + 2])
            x = np.concatenate([x[:i], [centre], x[i + 2 :]])
            starts[len(x)] = x
            sizes = np.concatenate([sizes[:i], [total[i]], sizes[i + 2 :]])
        return starts

    def _insertions(self, best: Solution) -> Reals:
        """The parameters at which one more term would lower the residual most."""
        held, new = np.hstack([best.columns[:, best.weights > 0], self._slopes(best)]), self._trials
        if held.size:
            new = new - held @ np.linalg.lstsq(held, new, rcond=None)[0]
        gain = np.abs(best.residual @ new) / (np.linalg.norm(new, axis=0) + 1e-300)
        padded = np.pad(gain, 1)
        peaks = np.flatnonzero((gain >= padded[:-2]) & (gain > padded[2:]))
        return self._grid[peaks[np.argsort(-gain[peaks])][:_INSERTIONS]]
