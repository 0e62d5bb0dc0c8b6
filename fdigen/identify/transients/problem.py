"""The least-squares problem of a transient. No value is ever negative, so every fit is passive."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.base.units import significant
from fdigen.identify.transients.responses import Responses
from fdigen.identify.transients.transient import Cells, Fractional, Transient
from fdigen.numerics.projection import NEGLIGIBLE, Projection, Solution, TermSearch

MOST_CELLS = 20

_QUICKER = 10.0  # a cell so much quicker than the first reading has settled by then, to 5e-5
_APART_FROM_SLOPE = 2.0  # a cell must fit so many times into the data, or it repeats a slope
_GRID_PER_DECADE = 6
_DIGITS = 9
_FIXED = 2  # weights before those of the cells: the series resistance, and the slope
_LAWSON_ROUNDS = 40
_LEVELLED_RMS = 1.2  # the most that the RMS may grow by, so that no wild point is chased
_ORDERS = (0.1, 0.99)
# An arc so much slower than the data is a constant-phase element, and its cells reach further.
_SLOWEST_ARC, _SLOWEST_OF_ARC = 1e3, 1e5
_DIFFERENCE = 1e-6


@dataclass(frozen=True, eq=False)
class _Cells:
    """A last row, whose target is zero, holds at zero each fixed term that is switched off."""

    responses: Responses
    fixed: Reals
    weights: Reals
    """Of the readings."""
    has_level: bool

    def columns(self, log_taus: Reals) -> Reals:
        return np.hstack([self.fixed, self.trials(log_taus)])

    def slopes(self, log_taus: Reals, weights: Reals) -> Reals:
        return self.rows(self.responses.slopes(np.exp(log_taus)) * weights[_FIXED:])

    def trials(self, log_taus: Reals) -> Reals:
        return self.rows(self.responses.of_cells(np.exp(log_taus)))

    def rows(self, columns: Reals) -> Reals:
        """A free level is fitted by taking out every mean."""
        centred = columns - columns.mean(axis=0) if self.has_level else columns
        return np.vstack([centred * self.weights[:, None], np.zeros(columns.shape[1])])


@dataclass(frozen=True, eq=False)
class _Arc:
    """1/(1 + (τs)^α) as cells with Cole and Cole's distribution. The parameters are ln τ and α."""

    fixed: Reals
    grid: Reals
    cells: Reals

    def columns(self, parameters: Reals) -> Reals:
        log_tau, order = parameters
        borders = np.r_[-math.inf, (self.grid[1:] + self.grid[:-1]) / 2, math.inf] - log_tau
        below = np.arctan(math.tan(order * math.pi / 2) * np.tanh(order * borders / 2))
        return np.column_stack([self.fixed, self.cells @ np.diff(below) / (order * math.pi)])

    def slopes(self, parameters: Reals, weights: Reals) -> Reals:
        here = self.columns(parameters)
        moved = [
            (self.columns(parameters + step) - here) @ weights for step in _DIFFERENCE * np.eye(2)
        ]
        return np.transpose(moved) / _DIFFERENCE


class CellProblem:
    """No cell is slower than the data, since that would only stand for a ramp."""

    def __init__(self, transient: Transient, with_slope: bool) -> None:
        self.transient, self.responses = transient, Responses(transient)
        is_log, output = not transient.is_thermal, transient.output
        self._unit = float(np.std(output)) if is_log else 1.0
        basis = _Cells(self.responses, np.zeros(0), 1 / (transient.scale * self._unit), is_log)
        fixed = basis.rows(np.column_stack([self.responses.input, self.responses.charge]))
        # A jump at the very first reading cannot be told from the level.
        for place, is_used in enumerate((bool(np.ptp(self.responses.input)), with_slope)):
            if not is_used:
                fixed[:-1, place], fixed[-1, place] = 0, 1
        self._basis = replace(basis, fixed=fixed)
        slowest = transient.longest / (_APART_FROM_SLOPE if with_slope else 1)
        self._bounds = math.log(transient.shortest / _QUICKER), math.log(slowest)
        grid = _grid(*self._bounds)
        self._trials, target = basis.trials(grid), basis.rows(output[:, None])[:, 0]
        signed = {
            sign: Projection(self._basis, sign * target, self._bounds)
            for sign in ((1.0, -1.0) if is_log else (1.0,))
        }
        searches = {sign: TermSearch(each, grid, self._trials) for sign, each in signed.items()}
        self._polarity = min(searches, key=lambda sign: searches[sign].on_grid.cost)
        self._projection, self._search = signed[self._polarity], searches[self._polarity]

    def on_grid(self) -> Cells:
        """Nearly the best with any number of cells, and quickly."""
        return self._cells(self._search.on_grid)

    def densest(self) -> Cells:
        """The best with any number of cells."""
        return self._cells(self._search.densest)

    def growing(self) -> Iterator[Cells]:
        """The best with at most 0, 1, 2... cells, while one more helps."""
        rounding = NEGLIGIBLE * math.sqrt(len(self.transient))
        return map(self._cells, self._search.growing(MOST_CELLS, rounding))

    def rms(self, cells: Cells) -> float:
        return self.transient.rms(self.responses.of_model(cells))

    def with_any_signs(self) -> float:
        """The RMS error if cells could be negative, as in nearly any linear system."""
        columns = np.hstack([self._basis.fixed, self._trials[:, ::2]])
        columns, target = columns / np.linalg.norm(columns, axis=0), self._projection.target
        residual = columns @ np.linalg.lstsq(columns, target, rcond=1e-6)[0] - target
        return self._unit * float(np.linalg.norm(residual)) / math.sqrt(len(self.transient))

    def levelled(self, cells: Cells) -> Cells:
        """With the least largest error, by Lawson's rule. For a thermal curve without noise."""
        log_taus, emphasis = np.log(cells.time_constants), np.ones(len(self.transient))
        best, least, most_rms = cells, math.inf, _LEVELLED_RMS * self.rms(cells)
        for _ in range(_LAWSON_ROUNDS):
            basis = replace(self._basis, weights=self._basis.weights * np.sqrt(emphasis))
            target = basis.rows(self.transient.output[:, None])[:, 0]
            solution = Projection(basis, target, self._bounds).refined(log_taus)
            log_taus, trial = solution.parameters, self._cells(solution)
            errors = np.abs(self.transient.errors(self.responses.of_model(trial)))
            if errors.max() < least and self.rms(trial) <= most_rms:
                best, least = trial, errors.max()
            emphasis = emphasis * errors / np.mean(emphasis * errors) + NEGLIGIBLE
        return best

    def fractional(self) -> Fractional:
        quickest, slowest = self._bounds
        grid = _grid(quickest, slowest + math.log(_SLOWEST_OF_ARC))
        arc = _Arc(self._basis.fixed, grid, self._basis.trials(grid))
        lowest = np.array([quickest, _ORDERS[0]])
        highest = np.array([slowest + math.log(_SLOWEST_ARC), _ORDERS[1]])
        projection = Projection(arc, self._projection.target, (lowest, highest))
        starts = [np.array([x, 0.6]) for x in np.linspace(quickest, slowest, 4)[1:]]
        best = min(map(projection.refined, starts), key=lambda each: each.cost)
        rms = self._unit * math.sqrt(best.cost / len(self.transient))
        (resistance, _, size), (log_tau, order) = best.weights, best.parameters
        return Fractional(
            *(significant(x, _DIGITS) for x in (resistance, size, math.exp(log_tau), order, rms))
        )

    def _cells(self, solution: Solution) -> Cells:
        weights, order = solution.weights, np.argsort(solution.parameters)
        used = order[weights[_FIXED:][order] > 0]
        cells = Cells(
            significant(weights[0], _DIGITS),
            [significant(x, _DIGITS) for x in weights[_FIXED:][used]],
            [significant(x, _DIGITS) for x in np.exp(solution.parameters[used])],
            polarity=self._polarity,
            slope=significant(weights[1], _DIGITS),
        )
        if self.transient.is_thermal:
            return cells
        level = float(np.mean(self.transient.output - self.responses.of_model(cells)))
        return replace(cells, level=significant(level, _DIGITS))


def _grid(low: float, high: float) -> Reals:
    return np.linspace(low, high, round((high - low) / math.log(10) * _GRID_PER_DECADE))
