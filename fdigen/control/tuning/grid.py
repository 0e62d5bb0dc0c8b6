"""Quick judgements of many controllers at once, on fixed frequencies.

They only steer a search. Its result is judged again, exactly, by `control.loop` and
`control.sampled`. Each bound is stated as a distance from -1 that must reach 1/Ms.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from fdigen.base.arrays import Complexes, Reals
from fdigen.control.tuning.controller import INTEGRAL, LAM, response
from fdigen.control.tuning.problem import TuningProblem
from fdigen.numerics.grids import beside_axis, merged
from fdigen.numerics.winding import crossings

_PER_DECADE = 30  # the true peak of the sensitivity is then within 0.1% of the grid's
_LAG_STEP = 0.2  # radians of dead time between points
_LAST_LAG, _LAST_RIVAL_LAG = 40.0, 12.0  # radians: as far as a dead time is followed
_LAST_ANGLE = 3.14  # radians a sample; the bilinear transform takes pi itself to infinity
_ROUND_A_PEAK = 1 + 4e-3 * np.arange(-6, 7)
# Far from the unit circle, a point cannot come near -1 within one run of the search.
_NEAR_GAINS = (0.05, 30)


class _Block(NamedTuple):
    """The loops as one form of the controller sees them."""

    omega: Reals
    plants: Complexes
    s_integral: Complexes
    s_derivative: Complexes
    correction: Complexes
    counts_noise: bool = False


@dataclass(frozen=True, eq=False)
class Grid:
    problem: TuningProblem
    omega: Reals
    in_order: int
    """This many points come first, in order. Any others repeat them for a sampled form."""
    plants: Complexes
    """A row for the best plant and for each rival, with the controller's sign."""
    s_integral: Complexes
    s_derivative: Complexes
    correction: Complexes
    """What a sampled model computes, over its formula."""
    noise_weights: Reals
    """A row for each sampled form, which sums |C S|^2 to the square of the gain for noise."""

    def controller(self, rows: Reals) -> Complexes:
        """C, for each row and frequency."""
        formula = response(rows, self.problem.filter, self.s_integral, self.s_derivative)
        return formula * self.correction

    def gain(self, rows: Reals) -> Complexes:
        """L on the best plant."""
        return self.controller(rows) * self.plants[0]

    def near(self, row: Reals) -> np.ndarray:
        """For the best plant and for its rivals: the points that can bind a run from this row."""
        gains = np.abs(self.controller(row) * self.plants)
        near = (gains > _NEAR_GAINS[0]) & (gains < _NEAR_GAINS[1])
        return np.array([near[0] | (self.omega == self.problem.ceiling), near[1:].any(axis=0)])

    def constraints(self, rows: Reals, near: np.ndarray) -> tuple[Reals, Reals]:
        """Every distance that must reach the radius, and the headroom that must stay above 0."""
        controller, (own, others) = self.controller(rows), near
        gain = controller * self.plants[0]
        parts = [self._distances(gain, 0)[..., own], self._noise_distances(controller, gain)]
        if others.any():
            gains = controller[..., None, others] * self.plants[1:, others]
            distances = _from_minus_one(gains, self._followed[1:, others])
            parts.append(distances.min(axis=-2) * self._rival_scale)
        return np.concatenate(parts, axis=-1), self.headroom(gain)[..., own[self._above]]

    def headroom(self, gain: Complexes) -> Reals:
        """How far |L| is below what is allowed, at the ceiling and above it."""
        omega = self.omega[self._above]
        allowed = np.ones(len(omega))
        if self.problem.bandwidth:  # without a slope, the best loops hover just below 1
            allowed = 0.999 * np.sqrt(self.problem.bandwidth / omega).clip(0.1**0.5)
        return allowed - np.abs(gain[..., self._above])

    def least_distance(self, rows: Reals) -> Reals:
        """Over every bound, for each row."""
        controller = self.controller(rows)
        on_best = np.minimum(self.on_best(rows, controller), self.for_noise(controller))
        return np.minimum(on_best, self.on_rivals(rows, controller))

    def on_best(self, rows: Reals, controller: Complexes) -> Reals:
        """1/Ms for each row; 0 if its loop is unstable or too fast."""
        gain = controller * self.plants[0]
        stable = self._stable(rows, gain[..., None, :], slice(1))
        allowed = stable & (self.headroom(gain) > -1e-6).all(axis=-1)
        return np.where(allowed, self._distances(gain, 0).min(axis=-1).clip(0), 0.0)

    def on_rivals(self, rows: Reals, controller: Complexes) -> Reals:
        """0 if a loop is unstable, and infinite if there are no rivals."""
        if len(self.plants) == 1:
            return np.full(rows.shape[:-1], np.inf)
        rivals = slice(1, None)
        gains = controller[..., None, :] * self.plants[rivals]
        least = self._distances(gains, rivals).min(axis=(-2, -1)).clip(0) * self._rival_scale
        return np.where(self._stable(rows, gains, rivals), least, 0.0)

    def for_noise(self, controller: Complexes) -> Reals:
        """Infinite if the noise has no bound."""
        distances = self._noise_distances(controller, controller * self.plants[0])
        return distances.min(axis=-1, initial=np.inf)

    def squared_error(self, controller: Complexes) -> Reals:
        """The ISE but for a constant, by Parseval's theorem. It ranks starts for a search."""
        kept = slice(self.in_order)
        omega, plant = self.omega[kept], self.plants[0, kept]
        path = plant if self.problem.objective == "load" else 1
        error = path / (1 + controller[..., kept] * plant)
        return np.abs(error) ** 2 @ (np.gradient(omega) / omega**2)

    def _distances(self, gains: Complexes, plants: int | slice) -> Reals:
        return _from_minus_one(gains, self._followed[plants])

    def _noise_distances(self, controller: Complexes, gain: Complexes) -> Reals:
        """1/Ms at the bound. The root makes them about as steep in the gain as a true distance."""
        if not len(self.noise_weights):
            return np.zeros((*gain.shape[:-1], 0))
        noise = np.sqrt(np.abs(controller / (1 + gain)) ** 2 @ self.noise_weights.T)
        return np.sqrt(self.problem.noise_gain / noise) / self.problem.ms

    @property
    def _rival_scale(self) -> float:
        return self.problem.worst_ms / self.problem.ms

    @cached_property
    def _above(self) -> np.ndarray:
        return self.omega >= self.problem.ceiling * (1 - 1e-9)

    @cached_property
    def _followed(self) -> np.ndarray:
        lags = np.outer([each.with_hold.delay for each in self.problem.plants], self.omega)
        return np.vstack([lags[:1] <= _LAST_LAG, lags[1:] <= _LAST_RIVAL_LAG])

    @cached_property
    def _poles(self) -> Reals:
        """The integrators of each plant, and its unstable poles."""
        return np.array([(float(p.integrators), p.unstable_poles) for p in self.problem.plants]).T

    def _stable(self, rows: Reals, gains: Complexes, plants: slice) -> np.ndarray:
        """On all these plants, by the crossings of the real axis left of -1."""
        curve = 1 + gains[..., : self.in_order]
        turns = (crossings(curve) * self._followed[plants, 1 : self.in_order]).sum(axis=-1)
        # The contour starts on the real axis, and passes the poles at the origin on a small arc.
        integrators, unstable = self._poles[:, plants]
        order = integrators + (rows[..., LAM] * np.isfinite(rows[..., INTEGRAL]))[..., None]
        start = np.pi * (unstable % 2 - order / 2)
        turns = turns + np.round((start - np.angle(curve[..., 0])) / (2 * np.pi))
        stable = unstable + unstable % 2 == 2 * turns
        if self.problem.shortest_tf:  # a sampled curve ends on the real axis
            stable &= curve[..., -1].real > 0
        return stable.all(axis=-1)


def _from_minus_one(gains: Complexes, followed: np.ndarray) -> Reals:
    """Where a dead time outruns the grid, the worst phase counts."""
    return np.where(followed, np.abs(1 + gains), 1 - np.abs(gains))


@lru_cache(maxsize=4)
def grid_of(problem: TuningProblem) -> Grid:
    blocks = _blocks(problem, _frequencies(problem))
    omega, plants, *forms = (np.hstack([block[at] for block in blocks]) for at in range(5))
    weights = np.zeros((len(blocks), len(omega)))
    ends = np.cumsum([len(block.omega) for block in blocks])
    for row, block, end in zip(weights, blocks, ends, strict=True):
        row[end - len(block.omega) : end] = _trapezoid_weights(block.omega)
    counted = [block.counts_noise and math.isfinite(problem.noise_gain) for block in blocks]
    s_integral, s_derivative, correction = forms
    plants = problem.best.sign * plants
    return Grid(
        problem, omega, ends[0], plants, s_integral, s_derivative, correction, weights[counted]
    )


def _frequencies(problem: TuningProblem) -> Reals:
    (low, high), (delay, *delays) = problem.crossovers, (p.with_hold.delay for p in problem.plants)
    near = _spaced(low / 10, high * 30, _PER_DECADE)
    wide = _spaced(low / 1e4, max(high * 1e5, near[-1]), _PER_DECADE / 6)
    sharp = [p.omega[:-1][np.diff(np.log10(p.omega)) < 1 / _PER_DECADE] for p in problem.plants]
    lags = [
        np.arange(1, last, _LAG_STEP) / longest
        for longest, last in ((delay, _LAST_LAG), (max(delays, default=0), _LAST_RIVAL_LAG))
        if longest
    ]
    peaks = np.outer(problem.peaks, _ROUND_A_PEAK).ravel()
    return merged(near, wide, *sharp, *lags, peaks, np.array([high, problem.bandwidth or high]))


def _blocks(problem: TuningProblem, omega: Reals) -> list[_Block]:
    dt, s = problem.dt, beside_axis(omega)
    if not problem.shortest_tf:
        plants = np.array([each.with_hold.at(s) for each in problem.plants])
        continuous = _Block(omega, plants, s, s, np.ones_like(s))
    if not dt:
        return [continuous]
    omega = np.append(omega[omega * dt < _LAST_ANGLE], _LAST_ANGLE / dt)
    plants = np.array([each.sampled(omega) for each in problem.plants])
    steps = beside_axis(omega) * dt
    bilinear = np.multiply(np.tanh(steps / 2), 2 / dt)
    plain = _Block(omega, plants, bilinear, bilinear, np.ones_like(steps), counts_noise=True)
    if problem.shortest_tf:
        return _corrected(problem, plain) or [plain]
    # A sampled lead cannot be exact near the Nyquist frequency. The C's lies between the exact one
    # and the backward difference, so the loop must be robust with both.
    models = _corrected(problem, plain._replace(s_integral=steps / dt, s_derivative=steps / dt))
    backward = plain._replace(
        s_derivative=np.divide(np.expm1(-steps), -dt), counts_noise=not models
    )
    return [continuous, backward, *models]


def _corrected(problem: TuningProblem, block: _Block) -> list[_Block]:
    """The block as each earlier controller's sampled model differed from it."""
    assert problem.dt
    blocks = []
    for controller, model in problem.sampled_models:
        formula = response(controller.row, problem.filter, block.s_integral, block.s_derivative)
        built = problem.best.sign * model.at_angles(block.omega * problem.dt)
        blocks.append(block._replace(correction=built / formula))
    return blocks


def _trapezoid_weights(omega: Reals) -> Reals:
    """The weights of the trapezoid rule, for a mean up to the last frequency."""
    edges = np.concatenate([[0], (omega[1:] + omega[:-1]) / 2, omega[-1:]])
    return np.diff(edges) / omega[-1]


def _spaced(low: float, high: float, per_decade: float) -> Reals:
    return np.geomspace(low, high, 2 + round(per_decade * math.log10(high / low)))
