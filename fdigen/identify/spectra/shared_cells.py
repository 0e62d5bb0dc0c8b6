"""Fits one set of time constants to several spectra, each with resistances of its own.

No value is ever negative, and between the knots each runs straight. So the network is passive at
every value of the variable. No cell is slower than the slowest point: what lies beyond the data
goes to the series capacitance, which in a battery is the slope of the open-circuit voltage.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fdigen.base import progress
from fdigen.base.arrays import Complexes, Reals
from fdigen.base.errors import InputError
from fdigen.base.units import significant
from fdigen.identify.spectra.cell_fit import MOST_CELLS, CellNetwork, cell_network
from fdigen.identify.spectra.fitting import NEAR_FLOOR
from fdigen.identify.spectra.scatter import scatter_of
from fdigen.identify.spectra.shared_network import (
    SAME_LOW_END,
    SERIES,
    SharedFit,
    SharedNetwork,
    network_terms,
)
from fdigen.identify.spectra.spectrum import Spectrum
from fdigen.numerics.projection import Projection, Solution
from fdigen.numerics.splines import Spline

_MOST_POINTS = 300  # of one spectrum in the search; the errors are those of all its points
_REACH = 30.0  # above the data; a faster cell acts as the series R or L does
_GRID_PER_DECADE = 6
_CLOSE_ENOUGH = 1e-3  # computed data have no floor
_WORTH_A_CELL = 0.98
_STRAIGHT_ENOUGH = 5e-3  # of |Z|; a curve that strays further from its chord gets more knots
_MOST_PARTS = 4


@dataclass(frozen=True, eq=False)
class _Cells:
    """The basis of one spectrum."""

    spectrum: Spectrum

    def columns(self, log_taus: Reals) -> Reals:
        return self.rows(network_terms(self.spectrum.omega, log_taus))

    def slopes(self, log_taus: Reals, weights: Reals) -> Reals:
        rc, rl = weights[SERIES:].reshape(2, -1)
        x = 1j * self.spectrum.omega[:, None] * np.exp(log_taus)
        return self.rows((rl - rc) * x / (1 + x) ** 2)

    def rows(self, responses: Complexes) -> Reals:
        relative = responses / np.abs(self.spectrum.impedance)[:, None]
        return np.vstack([relative.real, relative.imag]) / math.sqrt(len(self.spectrum))


def _projection(spectrum: Spectrum, bounds: tuple[float, float]) -> Projection:
    cells = _Cells(spectrum)
    return Projection(cells, cells.rows(spectrum.impedance[:, None])[:, 0], bounds)


def _too_slow(part: Projection, log_taus: Reals) -> tuple[int, ...]:
    """The weights that a spectrum which ends higher than the others says nothing about."""
    assert isinstance(part.basis, _Cells)
    is_slow = log_taus > math.log(SAME_LOW_END / part.basis.spectrum.band[0])
    return tuple((SERIES + np.flatnonzero(np.tile(is_slow, 2))).tolist())


@dataclass(frozen=True, eq=False)
class _Solutions(Solution):
    parts: Sequence[Solution]


@dataclass(frozen=True, eq=False, kw_only=True)
class _Joint(Projection):
    """The weights of each spectrum are solved for alone, so the time grows only as their number."""

    parts: Sequence[Projection]

    @staticmethod
    def of(parts: Sequence[Projection]) -> "_Joint":
        target = np.concatenate([part.target for part in parts])
        return _Joint(parts[0].basis, target, parts[0].bounds, parts=parts)

    def solve(self, parameters: Reals, left_out: tuple[int, ...] = ()) -> _Solutions:
        solved = [part.solve(parameters, _too_slow(part, parameters)) for part in self.parts]
        weights = np.array([each.weights for each in solved])
        residual = np.concatenate([each.residual for each in solved])
        return _Solutions(parameters, np.empty(0), weights, residual, left_out, solved)

    def slopes(self, solution: Solution) -> Reals:
        assert isinstance(solution, _Solutions)
        pairs = zip(self.parts, solution.parts, strict=True)
        return np.vstack([part.slopes(solved) for part, solved in pairs])

    def rms(self, solution: Solution) -> float:
        return math.sqrt(solution.cost / len(self.parts))


def fit_shared(
    variable: str, values: Sequence[float], spectra: Sequence[Spectrum], n: int | None
) -> SharedFit:
    """`values` rise. With `n`, at most that many cells; else the fewest near the floor."""
    if n is not None and n > MOST_CELLS:
        raise InputError(f"`n` is limited to {MOST_CELLS} cells for spectra, not {n}")
    low, high = min(each.band[0] for each in spectra), max(each.band[1] for each in spectra)
    bounds = -math.log(_REACH * high), -math.log(low)
    grid = np.linspace(*bounds, round((bounds[1] - bounds[0]) / math.log(10) * _GRID_PER_DECADE))
    with progress.task("fitting shared cells"):
        joint = _Joint.of([_projection(each.thinned(_MOST_POINTS), bounds) for each in spectra])
        dense = joint.solve(grid)
        best = _fewest(joint, grid, max(NEAR_FLOOR * joint.rms(dense), _CLOSE_ENOUGH), n)
        omega = np.geomspace(low, high, 2 * len(grid))
        network = _network(variable, values, best, omega)
        if not np.all(np.any(network.rows, axis=1)):
            raise InputError(
                "no passive network comes near one of these spectra, whose real part is negative; "
                "check `columns`, or the sign of the current"
            )
        left_out = []
        for place, (value, spectrum) in enumerate(zip(values, spectra, strict=True)):
            others = _Joint.of([*joint.parts[:place], *joint.parts[place + 1 :]])
            rest = np.delete(values, place).tolist()
            guess = _predicted(rest, others.refined(best.parameters), value, omega)
            left_out.append(spectrum.rms(network_terms(spectrum.omega, guess[0]) @ guess[1]))
    pairs = zip(spectra, dense.weights, strict=True)
    floors = [each.rms(network_terms(each.omega, grid) @ weights) for each, weights in pairs]
    noises = [min(low, scatter_of(each).rms) for low, each in zip(floors, spectra, strict=True)]
    return SharedFit(network, values, spectra, floors, noises, left_out, n is not None)


def cells_at(network: SharedNetwork, value: float) -> CellNetwork:
    return cell_network(np.log(network.time_constants), network.weights(value))


def _fewest(joint: _Joint, grid: Reals, enough: float, n: int | None) -> Solution:
    """Each number of cells starts evenly spaced, and from the last with the best one added."""
    best: Solution = joint.solve(np.empty(0))
    inside = grid[0] + math.log(_REACH), grid[-1]
    for count in range(1, (n or MOST_CELLS) + 1):
        if not n and joint.rms(best) <= enough and count > 1:
            break
        starts = [np.linspace(*inside[::-1], count), _with_one_more(joint, best, grid)]
        grown = min(map(joint.refined, starts), key=lambda each: each.cost)
        if not n and count > 1 and joint.rms(grown) > _WORTH_A_CELL * joint.rms(best):
            break
        best = grown
    rc, rl = np.split(best.weights[:, SERIES:], 2, axis=1)
    return joint.solve(np.sort(best.parameters[(rc != rl).any(axis=0)]))


def _with_one_more(joint: _Joint, best: Solution, grid: Reals) -> Reals:
    assert isinstance(best, _Solutions)
    gains = np.zeros(len(grid))
    for part, solved in zip(joint.parts, best.parts, strict=True):
        held = np.linalg.qr(solved.columns[:, solved.weights > 0])[0]
        new = part.basis.columns(grid)[:, SERIES : SERIES + len(grid)]
        new = new - held @ (held.T @ new)
        gains += (solved.residual @ new) ** 2 / (np.sum(new**2, axis=0) + 1e-24)
    return np.append(best.parameters, grid[gains.argmax()])


class _Curve:
    """Spectra between those measured, with no overshoot.

    Resistances tend to follow exponentials, of temperature and of charge alike, so it is the
    logarithm of the impedance that is interpolated.
    """

    def __init__(self, values: Sequence[float], fitted: Solution, omega: Reals) -> None:
        from scipy.interpolate import PchipInterpolator

        self._log_taus, self._omega = fitted.parameters, omega
        self.responses = fitted.weights @ network_terms(omega, fitted.parameters).T
        logs = np.log(self.responses + 1e-300)
        self._curve = PchipInterpolator(values, np.stack([logs.real, logs.imag], axis=-1))

    def response(self, value: float) -> Complexes:
        return np.exp(self._curve(value) @ [1, 1j])

    def weights(self, value: float) -> Reals:
        """Of the nearest passive network."""
        spectrum = Spectrum.of(self._omega / math.tau, self.response(value))
        return _projection(spectrum, (0, 0)).solve(self._log_taus).weights

    def knots_between(self, place: int, start: float, end: float) -> list[float]:
        chord = self.responses[place : place + 2].mean(axis=0)
        strays = np.abs(chord / self.response((start + end) / 2) - 1).max()
        parts = min(max(math.ceil(math.sqrt(strays / _STRAIGHT_ENOUGH)), 1), _MOST_PARTS)
        return [significant(knot, 12) for knot in np.linspace(start, end, parts + 1)[1:-1]]


def _network(variable: str, values: Sequence[float], best: Solution, omega: Reals) -> SharedNetwork:
    curve, rows = _Curve(values, best, omega), dict(zip(values, best.weights, strict=True))
    for place in range(len(values) - 1):
        between = curve.knots_between(place, values[place], values[place + 1])
        rows |= {knot: curve.weights(knot) for knot in between}
    knots = tuple(sorted(rows))
    table = tuple(_rounded(rows[knot]) for knot in knots)
    return SharedNetwork(variable, _rounded(np.exp(best.parameters)), knots, table)


def _predicted(
    values: list[float], fitted: Solution, value: float, omega: Reals
) -> tuple[Reals, Reals]:
    """The logarithms of the time constants, and the weights that a network would have there."""
    if not values[0] < value < values[-1]:
        return fitted.parameters, fitted.weights[0 if value < values[0] else -1]
    place, curve = int(np.searchsorted(values, value)) - 1, _Curve(values, fitted, omega)
    start, end = values[place : place + 2]
    between = curve.knots_between(place, start, end)
    rows = [fitted.weights[place], *map(curve.weights, between), fitted.weights[place + 1]]
    return fitted.parameters, Spline((start, *between, end), 1).basis(value) @ np.array(rows)


def _rounded(values: Reals) -> tuple[float, ...]:
    return tuple(significant(value, 9) for value in values)
