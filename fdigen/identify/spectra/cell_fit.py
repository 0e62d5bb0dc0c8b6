"""Fits R + sL + 1/(sC) and a chain of RC and RL cells to a spectrum.

No value is ever negative, so every network that is tried is passive.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.linalg import block_diag

from fdigen.base.arrays import Complexes, Reals
from fdigen.identify.spectra.spectrum import Spectrum
from fdigen.numerics.projection import NEGLIGIBLE, Projection, Solution, TermSearch

MOST_CELLS = 40

# A corner further outside the band than this factor acts as the series R, L or C do, to 0.1%.
_REACH = 1e3
_GRID_PER_DECADE = 8
# Over half a decade, ten Chebyshev nodes interpolate any cell's response to about 1e-7.
_BIN_WIDTH, _NODES = math.log(10) / 2, 10
_IDLE = 1.02  # on 50 noisy points, a useless value lowers the RMS by more than this 1 time in 40
_INDUCTANCE, _ELASTANCE = 1, 2  # their places among the weights


@dataclass(frozen=True)
class FosterCell:
    """A resistor in parallel with a capacitor or an inductor."""

    kind: Literal["RC", "RL"]
    resistance: float
    time_constant: float


@dataclass(frozen=True)
class CellNetwork:
    resistance: float
    inductance: float
    elastance: float
    """1/C of the series capacitor, so that zero leaves it out, as it does for R and L."""
    cells: tuple[FosterCell, ...]

    def response(self, omega: Reals) -> Complexes:
        s = 1j * np.asarray(omega)
        total = np.asarray(self.resistance + self.inductance * s + self.elastance / s, complex)
        for cell in self.cells:
            x = s * cell.time_constant
            total = total + cell.resistance * (x if cell.kind == "RL" else 1) / (1 + x)
        return total

    def as_circuit(self) -> tuple[str, dict[str, float]]:
        """The network in impedance.py's notation, and its values by name."""
        capacitance = self.elastance and 1 / self.elastance
        series = {"R0": self.resistance, "L0": self.inductance, "C0": capacitance}
        values = {name: value for name, value in series.items() if value}
        parts = list(values)
        for number, cell in enumerate(self.cells, 1):
            r, tau, other = cell.resistance, cell.time_constant, f"{cell.kind[1]}{number}"
            values |= {f"R{number}": r, other: tau / r if cell.kind == "RC" else tau * r}
            parts.append(f"p(R{number},{other})")
        return "-".join(parts), values


@dataclass(frozen=True, eq=False)
class _Cells:
    """The weights: R, L, 1/C, the resistance of an RC cell at each time constant, then of an RL."""

    s: Complexes
    """A column."""
    mixing: Reals

    def columns(self, log_taus: Reals) -> Reals:
        s, x = self.s, self.s * np.exp(log_taus)
        return self._rows(np.hstack([s**0, s, 1 / s, 1 / (1 + x), x / (1 + x)]))

    def slopes(self, log_taus: Reals, weights: Reals) -> Reals:
        rc, rl = weights[3:].reshape(2, -1)
        x = self.s * np.exp(log_taus)
        return self._rows((rl - rc) * x / (1 + x) ** 2)

    def trials(self, log_taus: Reals) -> Reals:
        """RC cells. With a resistor, a negative one is an RL cell."""
        return self._rows(1 / (1 + self.s * np.exp(log_taus)))

    def _rows(self, responses: Complexes) -> Reals:
        return np.vstack([self.mixing @ responses.real, self.mixing @ responses.imag])


class PassiveFit:
    """The least-squares problem of one spectrum. Its size does not grow with the points."""

    def __init__(self, spectrum: Spectrum) -> None:
        omega, mixing, target, unreachable = _compressed(spectrum)
        cells = _Cells(np.multiply(1j, omega[:, None]), mixing)
        grid = time_constant_grid(spectrum.band)
        bounds = grid[0], grid[-1]
        self._projection = Projection(cells, np.r_[target.real, target.imag], bounds, unreachable)
        self._search = TermSearch(self._projection, grid, cells.trials(grid))
        self._root_of_points = math.sqrt(len(spectrum))

    def densest(self) -> CellNetwork:
        """The best network with any number of cells."""
        return _network(self._search.densest)

    def on_grid(self) -> CellNetwork:
        """The same, more quickly and to about 0.3%."""
        return _network(self._search.on_grid)

    def networks(self) -> Iterator[CellNetwork]:
        """The best network with at most 0, 1, 2... cells, while one more helps."""
        return map(_network, self._search.growing(MOST_CELLS, NEGLIGIBLE * self._root_of_points))

    def pruned(self, network: CellNetwork, largest_rms: float) -> CellNetwork:
        """Without a series C or L that follows only noise: one blocks DC, and one never settles."""
        best = self._projection.solve(np.log([cell.time_constant for cell in network.cells]))
        allowed = min(_IDLE * self._rms(best) + NEGLIGIBLE, largest_rms)
        for place in (_ELASTANCE, _INDUCTANCE):
            if best.weights[place]:
                trial = self._projection.refined(best.parameters, (*best.left_out, place))
                best = trial if self._rms(trial) <= allowed else best
        return _network(best)

    def _rms(self, solution: Solution) -> float:
        return self._projection.distance(solution) / self._root_of_points


def time_constant_grid(band: tuple[float, float]) -> Reals:
    """The logarithms of all the time constants that matter in a band."""
    bounds = -math.log(band[1] * _REACH), math.log(_REACH / band[0])
    decades = (bounds[1] - bounds[0]) / math.log(10)
    return np.linspace(*bounds, round(decades * _GRID_PER_DECADE))


def _network(solution: Solution) -> CellNetwork:
    return cell_network(solution.parameters, solution.weights)


def cell_network(log_taus: Reals, weights: Reals) -> CellNetwork:
    """The weights are R, L, 1/C, the resistance of an RC cell at each time constant, then an RL."""
    resistance, inductance, elastance = weights[:3].tolist()
    cells, pairs = [], weights[3:].reshape(2, -1).tolist()
    for log_tau, rc, rl in zip(log_taus, *pairs, strict=True):
        resistance += min(rc, rl)  # equal RC and RL cells add up to a resistor
        if rc != rl:
            cells.append(FosterCell("RC" if rc > rl else "RL", abs(rc - rl), math.exp(log_tau)))
    cells.sort(key=lambda cell: cell.time_constant)
    return CellNetwork(resistance, inductance, elastance, tuple(cells))


def _compressed(spectrum: Spectrum) -> tuple[Reals, Reals, Complexes, float]:
    """Nodes, a matrix M, a target b and a constant c, such that the sum of squared residuals of
    any network with the response h at the nodes is |M h − b|² + c.

    Where the points are dense, h is interpolated from a few nodes, and a QR factorisation then
    leaves one equation for each node.
    """
    x, weights = np.log(spectrum.omega), 1 / np.abs(spectrum.impedance)
    bins = np.floor((x - x[0]) / _BIN_WIDTH)
    chebyshev = np.polynomial.chebyshev
    unit_nodes = chebyshev.chebpts1(_NODES)
    to_series = np.linalg.inv(chebyshev.chebvander(unit_nodes, _NODES - 1))
    nodes, blocks, targets, unreachable = [], [], [], 0.0
    for number in np.unique(bins):
        inside = bins == number
        target, block = (spectrum.impedance * weights)[inside], weights[inside]
        if len(target) <= _NODES:
            nodes.append(x[inside])
            block = np.diag(block)
        else:
            centre, half = x[0] + (number + 0.5) * _BIN_WIDTH, _BIN_WIDTH / 2
            nodes.append(centre + half * unit_nodes)
            interpolation = chebyshev.chebvander((x[inside] - centre) / half, _NODES - 1)
            basis, block = np.linalg.qr(block[:, None] * (interpolation @ to_series))
            unreachable += np.sum(np.abs(target - basis @ (basis.T @ target)) ** 2)
            target = basis.T @ target
        blocks.append(block)
        targets.append(target)
    return np.exp(np.concatenate(nodes)), block_diag(*blocks), np.concatenate(targets), unreachable
