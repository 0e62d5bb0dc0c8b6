"""Fits cells and resonators to a spectrum, as its impedance or as its admittance.

A resonator is a pair of poles with three positive-real shapes, so that weights which are not
negative keep every part positive. An admittance is fitted as the impedance of the dual network.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fdigen.base.arrays import Complexes, Reals
from fdigen.identify.spectra.cell_fit import MOST_CELLS, cell_network, time_constant_grid
from fdigen.identify.spectra.resonant_network import SHAPES, Network, as_resonators, shapes
from fdigen.identify.spectra.spectrum import Spectrum
from fdigen.numerics.projection import NEGLIGIBLE, Projection, Solution, TermSearch, WithLeading

_FEWEST_NODES, _NODES_A_RESONATOR = 300, 60  # to which a denser sweep is averaged
_SERIES = 3  # weights: R, L and 1/C
_QUALITIES = 0.05, 1e8  # from a peak that is two and a half decades wide, to the best crystals
_WIDEST_TRIAL = 2.0  # 1/Q
_STARTS = 3  # places at which one more resonator is tried, and parts that are tried for removal
_ROUGHLY, _CLOSELY = 2e-2, 1e-3  # the gain of a step at which a descent ends
_ROUNDS = 4  # of choosing the cells afresh, and then moving everything
_IDLE = 1.02  # a part that lowers the error by less follows noise
_CALMING = math.log(3)  # a Q that the data fix does not bear so long a step


@dataclass(frozen=True, eq=False)
class _Terms:
    """The weights: R, L, 1/C, each resonator's shapes, an RC cell at each time constant, an RL.

    The parameters: each resonator's frequency and 1/Q, and then the time constants.
    """

    s: Complexes
    """A column."""
    row_weights: Reals
    """A column."""
    widths: Reals
    """The unit of each frequency's logarithm, in which 1 is a long step however high its Q."""

    def columns(self, parameters: Reals) -> Reals:
        s, (x, damping, cells) = self.s, self._unpacked(parameters)
        resonators = shapes(x, damping).reshape(len(s), -1)
        lag = 1 / (1 + cells)
        return self.rows(np.hstack([s**0, s, 1 / s, resonators, lag, cells * lag]))

    def slopes(self, parameters: Reals, weights: Reals) -> Reals:
        x, damping, cells = self._unpacked(parameters)
        first_cell = _SERIES + SHAPES * len(self.widths)
        plain, coil, capacitor = weights[_SERIES:first_cell].reshape(-1, SHAPES).T
        rc, rl = weights[first_cell:].reshape(2, -1)
        below, middle = x * (x + damping) + 1, plain + coil + capacitor
        value = (damping * (capacitor * x**2 + coil) + middle * x) / below
        by_omega = x * (value * (2 * x + damping) - 2 * damping * capacitor * x - middle)
        by_damping = damping * (capacitor * x**2 + coil - value * x)
        pairs = np.stack([by_omega * self.widths / below, by_damping / below], axis=-1)
        by_tau = (rl - rc) * cells / (1 + cells) ** 2
        return self.rows(np.hstack([pairs.reshape(len(x), -1), by_tau]))

    def rows(self, responses: Complexes) -> Reals:
        return np.vstack([responses.real * self.row_weights, responses.imag * self.row_weights])

    def _unpacked(self, parameters: Reals) -> tuple[Complexes, Reals, Complexes]:
        pairs, log_taus = np.split(parameters, [2 * len(self.widths)])
        x = self.s * np.exp(-pairs[::2] * self.widths)
        return x, np.exp(pairs[1::2]), self.s * np.exp(log_taus)


@dataclass(frozen=True, eq=False)
class _Fit:
    poles: Reals
    """A row for each resonator: the logarithms of its frequency and of 1/Q."""
    log_taus: Reals
    solution: Solution

    @property
    def cells_in_use(self) -> np.ndarray:
        weights = self.solution.weights[_SERIES + SHAPES * len(self.poles) :]
        return np.asarray(weights.reshape(2, -1).any(axis=0))

    @property
    def resonators_in_use(self) -> np.ndarray:
        weights = self.solution.weights[_SERIES : _SERIES + SHAPES * len(self.poles)]
        return np.asarray(weights.reshape(-1, SHAPES).any(axis=1))


class ResonantFit:
    """One form of network with given resonators, which each fit moves to where they do best."""

    def __init__(self, spectrum: Spectrum, is_admittance: bool, poles: Reals | None = None) -> None:
        self.spectrum, self.is_admittance = spectrum, is_admittance
        self._poles = np.empty((0, 2)) if poles is None else poles
        values = 1 / spectrum.impedance if is_admittance else spectrum.impedance
        nodes = max(_FEWEST_NODES, _NODES_A_RESONATOR * len(self._poles))
        self._omega, means, counts = _averaged(spectrum.omega, values, nodes)
        weights = np.sqrt(counts) / np.abs(means)
        self._terms = _Terms(np.multiply(1j, self._omega[:, None]), weights[:, None], np.empty(0))
        self._target = self._terms.rows(means[:, None])[:, 0]
        self._grid = time_constant_grid(spectrum.band)
        self._fits: dict[Network, _Fit] = {}

    @property
    def resonators(self) -> int:
        return len(self._poles)

    def on_grid(self) -> Network:
        """The best network with any number of cells, quickly and to about 0.3%."""
        return self._network(self._on_grid)

    def densest(self) -> Network:
        """The best network with any number of cells."""
        return self._network(self._densest)

    def of_points(self, kept: np.ndarray) -> ResonantFit:
        return ResonantFit(self.spectrum[kept], self.is_admittance, self._poles)

    def promise(self) -> float:
        """The fraction of the squared error that one more resonator would remove, to first order.

        What it gains at its two best points does not count, since they may be outliers.
        """
        residual, changes = self._on_grid.solution.residual, self._insertions[1]
        gains = (residual[:, None] ** 2 - (residual[:, None] + changes) ** 2).reshape(
            2, len(self._omega), -1
        )
        broad = np.sort(gains.sum(axis=0), axis=0)[:-2].sum(axis=0)
        return float(broad.max(initial=0) / (residual @ residual + 1e-300))

    def with_a_resonator_more(self) -> ResonantFit:
        starts = (np.vstack([self._poles, new]) for new in self._insertions[0])
        tried = [self._moved(self._solved(poles, self._grid[::2]), _ROUGHLY) for poles in starts]
        best = min(tried, key=lambda fit: fit.solution.cost, default=self._densest)
        best = self._settled(best)
        more = ResonantFit(self.spectrum, self.is_admittance, best.poles[best.resonators_in_use])
        more._densest = more._solved(more._poles, best.log_taus)
        return more

    def networks(self) -> Iterator[Network]:
        """The best network with at most 0, 1, 2... cells, while one more helps."""
        rounding = NEGLIGIBLE * math.sqrt(len(self.spectrum))
        for solution in self._search(self._densest.poles).growing(MOST_CELLS, rounding):
            yield self._network(self._refined(self._densest.poles, solution.parameters, (), 1e-4))

    def pruned(self, network: Network, largest_rms: float) -> Network:
        """Without each part that the fit can spare, the least useful first. The cells stay."""
        best = self._fits[network]
        allowed = largest_rms if math.isfinite(largest_rms) else _IDLE * self._rms(best)
        while True:
            trials = sorted(self._simpler(best), key=lambda fit: fit.solution.cost)
            moved = (
                self._refined(fit.poles, fit.log_taus, fit.solution.left_out, 1e-4)
                for fit in trials[:_STARTS]
            )
            if (simpler := next((fit for fit in moved if self._rms(fit) <= allowed), None)) is None:
                return self._network(self._calmed(best, allowed))
            best = simpler

    def _calmed(self, fit: _Fit, allowed: float) -> _Fit:
        """Outside the data a resonator gets no more Q than they ask for, since it would ring."""
        low, high = np.log(self.spectrum.band)
        allowed = min(allowed, _IDLE * self._rms(fit))
        for place in np.flatnonzero((fit.poles[:, 0] < low) | (fit.poles[:, 0] > high)):
            while fit.poles[place, 1] < 0:
                poles = fit.poles.copy()
                poles[place, 1] += _CALMING
                calmer = self._solved(poles, fit.log_taus, fit.solution.left_out)
                if not self._rms(calmer) <= allowed:
                    break
                fit = calmer
        return fit

    def _simpler(self, fit: _Fit) -> Iterator[_Fit]:
        """Each fit with one part fewer, or with a resonator of R, L and C in place of another."""
        weights = fit.solution.weights
        # An idle part stays out, or it could come in for the one that goes.
        held = {*fit.solution.left_out, *(p for p in range(_SERIES) if not weights[p])}
        choices = [held | {place} for place in range(_SERIES) if weights[place]]
        for plain in range(_SERIES, _SERIES + SHAPES * len(fit.poles), SHAPES):
            own = set(range(plain, plain + SHAPES))
            if used := {place for place in own if weights[place]}:
                alone = [one for one in sorted({plain, *used}) if used != {one}]
                choices += [held | own, *((held | own) - {one} for one in alone)]
        for left_out in choices:
            yield self._solved(fit.poles, fit.log_taus, tuple(sorted(left_out)))

    @cached_property
    def _on_grid(self) -> _Fit:
        return self._densest if self.resonators else self._solved(self._poles, self._grid)

    @cached_property
    def _densest(self) -> _Fit:
        return self._settled(self._solved(self._poles, self._grid[::2]))

    def _settled(self, fit: _Fit) -> _Fit:
        for _ in range(_ROUNDS):
            start = self._search(fit.poles).densest.parameters
            moved = self._solved(fit.poles, start)
            moved = self._moved(moved, _CLOSELY) if len(fit.poles) else moved
            before, fit = fit.solution.cost, min(fit, moved, key=lambda each: each.solution.cost)
            if fit.solution.cost > (1 - 5 * _ROUGHLY) * before or not len(fit.poles):
                break
        return fit

    @cached_property
    def _insertions(self) -> tuple[Reals, Reals]:
        """The poles at which a resonator would help most, and how each changes the residual."""
        fit, poles = self._on_grid, _trial_poles(np.log(self._omega))
        x = self._terms.s * np.exp(-poles[:, 0])
        trials = self._terms.rows(1 / (x + np.exp(poles[:, 1]) + 1 / x))
        solution = fit.solution
        slopes = self._projection(fit.poles, len(fit.log_taus))[0].basis.slopes(
            solution.parameters, solution.weights
        )
        held = np.hstack([solution.columns[:, solution.weights > 0], slopes[:, : fit.poles.size]])
        spanned = np.linalg.qr(held)[0]
        trials -= spanned @ (spanned.T @ trials)
        trials /= np.linalg.norm(trials, axis=0) + 1e-300
        pulls = -solution.residual @ trials
        chosen: list[int] = []
        left = pulls.copy()
        while len(chosen) < _STARTS and left.max() > 0:
            chosen.append(best := int(left.argmax()))
            left[trials[:, best] @ trials > 0.5] = 0  # these would end in the same place
        return poles[chosen], trials[:, chosen] * pulls[chosen]

    def _projection(self, poles: Reals, cells: int) -> tuple[Projection, Reals]:
        """The problem with these resonators, and their parameters in it."""
        widths = np.exp(poles[:, 1]).clip(max=1)
        ends = []
        for log_omega, log_tau, quality in zip(
            -self._grid[[-1, 0]], self._grid[[0, -1]], _QUALITIES[::-1], strict=True
        ):
            pairs = np.column_stack([log_omega / widths, np.full(len(poles), -math.log(quality))])
            ends.append(np.append(pairs, np.full(cells, log_tau)))
        problem = Projection(replace(self._terms, widths=widths), self._target, (ends[0], ends[1]))
        return problem, np.column_stack([poles[:, 0] / widths, poles[:, 1]]).ravel()

    def _search(self, poles: Reals) -> TermSearch:
        """Over the cells, with the resonators held where they are."""
        whole, leading = self._projection(poles, 0)
        basis, grid = WithLeading(whole.basis, leading), self._grid
        cells = Projection(basis, self._target, (grid[0], grid[-1]), settled=_CLOSELY)
        return TermSearch(cells, grid, self._terms.rows(1 / (1 + self._terms.s * np.exp(grid))))

    def _solved(self, poles: Reals, log_taus: Reals, left_out: tuple[int, ...] = ()) -> _Fit:
        problem, leading = self._projection(poles, len(log_taus))
        return _Fit(poles, log_taus, problem.solve(np.append(leading, log_taus), left_out))

    def _moved(self, fit: _Fit, settled: float) -> _Fit:
        return self._refined(fit.poles, fit.log_taus[fit.cells_in_use], (), settled)

    def _refined(
        self, poles: Reals, log_taus: Reals, left_out: tuple[int, ...], settled: float
    ) -> _Fit:
        problem, leading = self._projection(poles, len(log_taus))
        solution = replace(problem, settled=settled).refined(np.append(leading, log_taus), left_out)
        pairs, log_taus = np.split(solution.parameters, [poles.size])
        widths = np.exp(poles[:, 1]).clip(max=1)
        return _Fit(np.column_stack([pairs[::2] * widths, pairs[1::2]]), log_taus, solution)

    def _rms(self, fit: _Fit) -> float:
        return self.spectrum.rms(self._network(fit).response(self.spectrum.omega))

    def _network(self, fit: _Fit) -> Network:
        series, shaped, cells = np.split(
            fit.solution.weights, [_SERIES, _SERIES + SHAPES * len(fit.poles)]
        )
        series, resonators = series.copy(), []
        for pole, weights in zip(fit.poles, shaped.reshape(-1, SHAPES), strict=True):
            resistance, own = as_resonators(math.exp(pole[0]), math.exp(pole[1]), weights)
            series[0] += resistance
            resonators += own
        chain = cell_network(fit.log_taus, np.append(series, cells))
        resonators.sort(key=lambda resonator: resonator.omega)
        network = Network(chain, tuple(resonators), self.is_admittance)
        self._fits[network] = fit
        return network


def _trial_poles(log_omega: Reals) -> Reals:
    """Resonators of every width that the points can show, half a width apart."""
    gaps = np.diff(np.unique(log_omega))
    places = np.unique(log_omega)[:-1] + gaps / 2
    # Repeated sweeps have points side by side, which do not make the sweep any denser.
    gaps = np.maximum(gaps, np.append(gaps[1:], gaps[-1:]))
    beyond = np.arange(5) / 2
    poles: list[Reals] = []
    width = _WIDEST_TRIAL
    while not poles or (width > 1 / _QUALITIES[1] and (gaps <= 2 * width).any()):
        inside = places[gaps <= 2 * width]
        centres = [inside, log_omega[0] - beyond * width, log_omega[-1] + beyond * width]
        steps = np.unique(np.round(np.concatenate(centres) / (width / 2)))
        poles.append(np.column_stack([steps * width / 2, np.full(len(steps), math.log(width))]))
        width /= 2.5
    return np.vstack(poles)


def _averaged(omega: Reals, values: Complexes, most: int) -> tuple[Reals, Complexes, Reals]:
    """The means of runs of points, and their counts. Runs are short where the data change.

    Each step halves the run whose points are furthest apart, so a sharp resonance keeps its points.
    """
    if len(omega) <= most:
        return omega, values, np.ones(len(omega))

    def run(start: int, end: int) -> tuple[float, int, int]:
        own = values[start:end]
        spread = np.var(own) / np.mean(np.abs(own)) ** 2 + np.var(np.log(omega[start:end]))
        return -float(spread) * (end - start) if end - start > 1 else 1.0, start, end

    runs = [run(0, len(omega))]
    while len(runs) < most:
        _, start, end = heapq.heappop(runs)
        heapq.heappush(runs, run(start, (start + end) // 2))
        heapq.heappush(runs, run((start + end) // 2, end))
    starts = np.sort([start for _, start, _ in runs])
    counts = np.diff(starts, append=len(omega)).astype(float)
    return np.add.reduceat(omega, starts) / counts, np.add.reduceat(values, starts) / counts, counts
