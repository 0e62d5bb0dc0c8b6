"""Fits a network of cells to a spectrum.

For given time constants the network is linear in its other values, and non-negative least squares
finds those, so every network that is tried is passive. Only the time constants are searched for:
this is variable projection (Golub and Pereyra, 1973), with Kaufman's (1975) Jacobian.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import nnls

from fdigen.base.arrays import Complexes, Reals
from fdigen.identify.spectra.network import CellNetwork, FosterCell
from fdigen.identify.spectra.spectrum import Spectrum

MOST_CELLS = 40

# A corner further outside the band than this factor acts as the series R, L or C do, to 0.1%.
_REACH = 1e3
_GRID_PER_DECADE = 8
_GRID_REFINEMENTS = 4
_INSERTIONS = 3  # places at which one more cell is tried
_ITERATIONS = 60
_SETTLED = 1e-4  # a step that lowers the sum of squares by a smaller share ends the search
# Over half a decade, ten Chebyshev nodes interpolate any cell's response to about 1e-7.
_BIN_WIDTH, _NODES = math.log(10) / 2, 10
_IDLE = 1.02  # on 50 noisy points, a useless value lowers the RMS by more than this 1 time in 40
_NEGLIGIBLE = 1e-9  # a part with a smaller share of the impedance is rounding error


@dataclass(frozen=True, eq=False)
class _Solution:
    log_taus: Reals
    columns: Reals
    values: Reals
    """R, L, 1/C, then the resistance of an RC cell at each time constant, then of an RL cell."""
    residual: Reals
    left_out: tuple[int, ...]
    """The places of the values that were held at zero."""

    @cached_property
    def cost(self) -> float:
        return float(self.residual @ self.residual)

    @property
    def used(self) -> Reals:
        rc, rl = self.values[3:].reshape(2, -1)
        return np.sort(self.log_taus[rc != rl])


class PassiveFit:
    """The least-squares problem of one spectrum. Its size does not grow with the points."""

    def __init__(self, spectrum: Spectrum) -> None:
        self._points = len(spectrum)
        omega, self._mixing, target, self._unreachable = _compressed(spectrum)
        self._s, self._target = 1j * omega[:, None], np.concatenate([target.real, target.imag])
        low, high = spectrum.band
        self._bounds = -math.log(high * _REACH), math.log(_REACH / low)
        decades = (self._bounds[1] - self._bounds[0]) / math.log(10)
        self._grid = np.linspace(*self._bounds, round(decades * _GRID_PER_DECADE))

    def densest(self) -> CellNetwork:
        """The best network with any number of cells."""
        return self._network(self._dense)

    def on_grid(self) -> CellNetwork:
        """The same, more quickly and to about 0.3%."""
        return self._network(self._solve(self._grid))

    def networks(self) -> Iterator[CellNetwork]:
        """The best network found with at most 0, 1, 2... cells, while one more helps."""
        best = self._solve(np.empty(0))
        yield self._network(best)
        merged = self._merged_from_dense()
        for n in range(1, MOST_CELLS + 1):
            starts = [np.append(best.used, new) for new in self._insertions(best)]
            starts += [merged[n]] if n in merged else []
            found = min((self._refined(x) for x in starts), key=lambda s: s.cost, default=best)
            if self._rms(found) > self._rms(best) * (1 - _SETTLED) - _NEGLIGIBLE:
                return
            best = found
            yield self._network(best)

    def pruned(self, network: CellNetwork, largest_rms: float) -> CellNetwork:
        """Without a series C or L that follows only noise: one blocks DC, and one never settles."""
        best = self._solve(np.log([cell.time_constant for cell in network.cells]))
        allowed = min(_IDLE * self._rms(best) + _NEGLIGIBLE, largest_rms)
        for column in (2, 1):
            if best.values[column]:
                trial = self._refined(best.log_taus, (*best.left_out, column))
                best = trial if self._rms(trial) <= allowed else best
        return self._network(best)

    @cached_property
    def _dense(self) -> _Solution:
        found, step = self._solve(self._grid), self._grid[1] - self._grid[0]
        for _ in range(_GRID_REFINEMENTS):
            step /= 2
            finer = (found.used[:, None] + [-step, 0, step]).clip(*self._bounds)
            found = self._solve(np.unique(finer.round(9)))
        return found

    def _merged_from_dense(self) -> dict[int, Reals]:
        """Starts for each n, from joining the neighbouring cells that lose least by it."""
        x = self._dense.used
        sizes = np.linalg.norm(self._slopes(self._solve(x)), axis=0) + _NEGLIGIBLE
        starts = {len(x): x}
        while len(x) > 1:
            total = sizes[:-1] + sizes[1:]
            i = int(np.argmin(sizes[:-1] * sizes[1:] / total * np.diff(x).clip(max=2) ** 2))
            centre = np.average(x[i : i + 2], weights=sizes[i : i + 2])
            x = np.concatenate([x[:i], [centre], x[i + 2 :]])
            starts[len(x)] = x
            sizes = np.concatenate([sizes[:i], [total[i]], sizes[i + 2 :]])
        return starts

    def _insertions(self, best: _Solution) -> Reals:
        """The time constants at which one more cell would lower the residual most."""
        x = self._s * np.exp(self._grid)
        cells = self._weighted(1 / (1 + x))
        held = np.hstack([best.columns[:, best.values > 0], self._slopes(best)])
        new = cells - held @ np.linalg.lstsq(held, cells, rcond=None)[0] if held.size else cells
        gain = np.abs(best.residual @ new) / (np.linalg.norm(new, axis=0) + 1e-300)
        padded = np.pad(gain, 1)
        peaks = np.flatnonzero((gain >= padded[:-2]) & (gain > padded[2:]))
        return self._grid[peaks[np.argsort(-gain[peaks])][:_INSERTIONS]]

    def _refined(self, log_taus: Reals, left_out: tuple[int, ...] = ()) -> _Solution:
        """Levenberg-Marquardt steps in the logarithms of the time constants."""
        best, damping = self._solve(log_taus, left_out), 1e-2
        for _ in range(_ITERATIONS if len(log_taus) else 0):
            basis = np.linalg.qr(best.columns[:, best.values > 0])[0]
            slopes = self._slopes(best)
            jacobian = slopes - basis @ (basis.T @ slopes)
            normal, gradient = jacobian.T @ jacobian, jacobian.T @ best.residual
            while True:
                ridge = (damping * best.cost + 1e-14 * normal.max() + 1e-300) * np.eye(len(normal))
                step = np.linalg.solve(normal + ridge, -gradient)
                trial = self._solve((best.log_taus + step).clip(*self._bounds), left_out)
                if trial.cost < best.cost:
                    break
                damping *= 8
                if damping > 1e3:
                    return best
            settled = best.cost - trial.cost < _SETTLED * (best.cost + self._unreachable)
            best, damping = trial, damping / 5
            if settled:
                break
        return best

    def _solve(self, log_taus: Reals, left_out: tuple[int, ...] = ()) -> _Solution:
        s, x = self._s, self._s * np.exp(log_taus)
        columns = self._weighted(np.hstack([s**0, s, 1 / s, 1 / (1 + x), x / (1 + x)]))
        sizes = np.linalg.norm(columns, axis=0)
        sizes[list(left_out)] = math.inf
        shares = nnls(columns / sizes, self._target, maxiter=100 * len(sizes))[0]
        values = np.where(shares > _NEGLIGIBLE, shares / sizes, 0)
        return _Solution(log_taus, columns, values, columns @ values - self._target, left_out)

    def _slopes(self, solution: _Solution) -> Reals:
        """The residual's derivative by the logarithm of each time constant."""
        rc, rl = solution.values[3:].reshape(2, -1)
        x = self._s * np.exp(solution.log_taus)
        return self._weighted((rl - rc) * x / (1 + x) ** 2)

    def _weighted(self, responses: Complexes) -> Reals:
        return np.vstack([self._mixing @ responses.real, self._mixing @ responses.imag])

    def _rms(self, solution: _Solution) -> float:
        return math.sqrt((solution.cost + self._unreachable) / self._points)

    def _network(self, solution: _Solution) -> CellNetwork:
        resistance, inductance, elastance = map(float, solution.values[:3])
        cells = []
        for log_tau, rc, rl in zip(
            solution.log_taus, *solution.values[3:].reshape(2, -1).tolist(), strict=True
        ):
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
