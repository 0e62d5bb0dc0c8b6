"""The best weights for given poles, and the poles that serve several systems best.

The error is linear in the weights, and so are the limits outside the band. So each system is one
linear programme, and the poles move by a series of programmes for all of them together.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag, solve_triangular

from fdigen.approx.out_of_band import NEGLIGIBLE, dc_gain, out_of_band_limits
from fdigen.approx.sampling import Band
from fdigen.base.arrays import Complexes, Reals
from fdigen.numerics.quadratic import Affine, minimax_step
from fdigen.rational.scheduled import SharedPole, tap_owners, tap_steps, taps_at
from fdigen.system.expression import System

Poles = tuple[SharedPole, ...]

_LARGEST_WEIGHT = 20.0  # times the gain near its pole; larger ones would cancel in rounding
_LEAST_INTEGRAL = 1e-2  # of the gain at the band's low end, that an exact integrator carries
_CEILING_ANGLES = 24
# The ceiling on the gain is a circle, for which the polygon inside it stands.
_SIDES = 8
_POLYGON = np.exp(-1j * math.tau * (np.arange(_SIDES) + 0.5) / _SIDES) / math.cos(math.pi / _SIDES)
_UNDER_CEILING = 0.98
_BROKEN = 2e-3  # a limit that the solver leaves further than this behind cannot be kept
_MOST_STEPS, _PROGRESS = 30, 0.98
_NUDGE = 1e-6
_NEAR_LIMIT = 0.3  # rows further than this from binding are left out of a step of the poles


@dataclass(frozen=True, eq=False)
class Grid:
    """Where every system of a family is judged."""

    dt: float
    band: Band
    omega: Reals
    allowed: Reals
    """In nepers and in radians."""

    @property
    def above(self) -> Reals:
        """From the upper band edge to the Nyquist frequency, in radians a sample."""
        edge, count = self.band[1] * self.dt, _CEILING_ANGLES // 2
        return np.union1d(np.geomspace(edge, 3.1, count), np.linspace(edge, math.pi, count))


@dataclass(frozen=True, eq=False)
class Target:
    """What one row of weights must do."""

    system: System
    response: Complexes
    ceiling: Reals
    """Above the band, as a multiple of the system's own gain."""
    dc: float | None

    @staticmethod
    def of(system: System, grid: Grid) -> "Target":
        limits = out_of_band_limits(system, grid.dt, grid.band)
        ceiling = np.interp(
            grid.above / grid.dt, limits.omega, limits.ceiling(limits.exact_gain[0])
        )
        ceiling /= np.abs(system.response(grid.above / grid.dt))
        return Target(system, system.response(grid.omega), ceiling, dc_gain(system))


@dataclass(frozen=True, eq=False)
class Fitted:
    weights: Reals
    used: float
    """The fraction of the tolerance. It is large if a limit outside the band is not kept."""


class WeightProblem:
    def __init__(self, target: Target, grid: Grid) -> None:
        self._target, self._grid = target, grid
        limits = out_of_band_limits(target.system, grid.dt, grid.band)
        samples, exact = limits.samples, limits.exact_step
        # A sign binds where the exact response keeps it from half as long to twice as long.
        signs = np.sign(exact) * (np.abs(exact) > 1e-7 * limits.peaks(exact))
        signs = signs[np.maximum.accumulate(np.where(signs != 0, np.arange(len(signs)), 0))]
        changes = np.append(0, np.cumsum(np.diff(signs) != 0))
        early, late = (np.searchsorted(samples, at) for at in (samples // 2, 2 * samples))
        binds = (changes[early] == changes[late.clip(max=len(samples) - 1)]) & (signs != 0)
        sizes = np.maximum(np.abs(exact), 10 * NEGLIGIBLE * limits.peaks(exact))
        self._samples, self._signs = samples[binds], signs[binds] / sizes[binds]
        self._final_sign = limits.final_sign
        above = target.system.response(grid.above / grid.dt)
        self._ceiling = (
            _UNDER_CEILING * target.ceiling * above * abs(target.response[-1] / above[0])
        )

    def rows(self, poles: Poles) -> tuple[Affine, Affine]:
        """The errors over the tolerance, and the limits, as functions of the sections' weights.

        The first weight is the direct term. With a gain at DC, that follows from the others.
        """
        target, grid = self._target, self._grid
        ratios = taps_at(poles, grid.omega * grid.dt) / target.response[:, None]
        slopes = np.vstack([ratios.real / grid.allowed[0], ratios.imag / grid.allowed[1]])
        values = np.repeat([-1 / grid.allowed[0], 0], len(ratios))
        errors = Affine(np.r_[values, -values], np.vstack([slopes, -slopes]))

        gains = taps_at(poles, grid.above) / self._ceiling[:, None]
        sizes = np.diag(np.append(0, 1 / self._largest_weights(poles)))[1:]
        bounded = np.vstack([*((gains * side).real for side in _POLYGON), sizes, -sizes])
        signed = -self._signs[:, None] * tap_steps(poles, self._samples)
        values, slopes = np.repeat([-1.0, 0], [len(bounded), len(signed)]), np.r_[bounded, signed]
        if poles and not poles[0].rate:
            least = _LEAST_INTEGRAL * abs(target.response[0]) * grid.omega[0] * grid.dt
            integral = -self._final_sign / least * np.eye(slopes.shape[1])[1]
            values, slopes = np.append(values, 1), np.vstack([slopes, integral])
        return self._keeping_dc(errors, poles), self._keeping_dc(Affine(values, slopes), poles)

    def solve(self, poles: Poles) -> Fitted:
        errors, limits = self.rows(poles)
        weights = np.zeros(0)
        if errors.slopes.size:
            basis = _orthonormalising(errors, limits)
            weights = basis @ -((errors.slopes @ basis).T @ errors.values) / len(errors.values)
            scale = max(1.0, _at(errors, weights).max())
            moved = [_from(each, weights, basis) for each in (errors, limits)]
            scaled = Affine(moved[0].values / scale, moved[0].slopes / scale)
            weights = (
                weights + basis @ minimax_step(1e-6 * np.eye(len(basis)), [scaled], moved[1])[0]
            )
        broken = _at(limits, weights).max()
        used = _at(errors, weights).max() + (10 + broken if broken > _BROKEN else 0)
        return Fitted(weights, float(used) if math.isfinite(used) else math.inf)

    def with_direct(self, weights: Reals, poles: Poles) -> Reals:
        """The weight of every tap."""
        dc = self._target.dc
        return weights if dc is None else np.append(dc - _dc_gains(poles) @ weights, weights)

    def _keeping_dc(self, rows: Affine, poles: Poles) -> Affine:
        if (dc := self._target.dc) is None:
            return rows
        direct = rows.slopes[:, :1]
        return Affine(
            rows.values + dc * direct[:, 0], rows.slopes[:, 1:] - direct * _dc_gains(poles)
        )

    def _largest_weights(self, poles: Poles) -> Reals:
        speeds = np.array([poles[owner].rate for owner in tap_owners(poles)])
        if not len(speeds):
            return speeds
        omega = np.where(speeds, speeds / self._grid.dt, self._grid.band[0])
        gains = np.abs([self._target.system.response(omega * k) for k in (0.4, 2.5)]).max(axis=0)
        return _LARGEST_WEIGHT * gains * np.where(speeds, 1, omega * self._grid.dt)


def _orthonormalising(errors: Affine, limits: Affine) -> Reals:
    """A change of variables after which the columns are orthogonal, and errors are near 1.

    The limits count too, since only they see a pole that is far outside the band.
    """
    columns = np.vstack([errors.slopes, limits.slopes[limits.values != 0]])
    sizes = np.linalg.norm(columns, axis=0)
    triangle = np.linalg.qr(np.vstack([columns / sizes, 1e-12 * np.eye(len(sizes))]), mode="r")
    inverse = solve_triangular(triangle, np.eye(len(sizes)))
    return inverse / sizes[:, None] * math.sqrt(len(errors.values))


def _dc_gains(poles: Poles) -> Reals:
    return taps_at(poles, np.zeros(1))[0, 1:].real


def _at(rows: Affine, weights: Reals) -> Reals:
    return rows.values + rows.slopes @ weights


def _from(rows: Affine, weights: Reals, basis: Reals) -> Affine:
    return Affine(_at(rows, weights), rows.slopes @ basis)


def best_poles(
    problems: Sequence[WeightProblem], poles: Poles, rates: tuple[float, float], enough: float
) -> tuple[Poles, float]:
    """The nearest poles within `rates` that lower the largest error to `enough`, and that error."""
    fits = [problem.solve(poles) for problem in problems]
    used, stiffness, stalls = max(fit.used for fit in fits), 0.3, 0
    for _ in range(_MOST_STEPS if any(pole.rate for pole in poles) else 0):
        if used <= enough or stalls >= 3 or math.isinf(used):
            break
        trial = _moved(poles, _pole_step(problems, poles, fits, stiffness), rates)
        trial_fits = [problem.solve(trial) for problem in problems]
        reached = max(fit.used for fit in trial_fits)
        stalls = 0 if reached < _PROGRESS * used else stalls + 1
        if reached < used:
            poles, fits, used, stiffness = trial, trial_fits, reached, stiffness / 3
        else:
            stiffness *= 10
    return poles, used


def _pole_step(
    problems: Sequence[WeightProblem], poles: Poles, fits: Sequence[Fitted], stiffness: float
) -> Reals:
    """The change in the logarithm of each rate, and then of each damping."""
    owners = np.eye(len(poles))[list(tap_owners(poles))]
    kinds = np.eye(2)[: 1 + any(pole.damping for pole in poles)]
    nudged = [_moved(poles, _NUDGE * np.repeat(kind, len(poles)), (0, 2)) for kind in kinds]
    scale = max(fit.used for fit in fits)
    parts: list[list[tuple[Affine, Reals]]] = [[], []]
    for problem, fit in zip(problems, fits, strict=True):
        rows, others = problem.rows(poles), [problem.rows(each) for each in nudged]
        basis = _orthonormalising(*rows) * scale
        for kind, (divisor, least) in enumerate([(scale, 0.0), (1.0, -_NEAR_LIMIT)]):
            values, slopes = _from(rows[kind], fit.weights, basis)
            changes = ((other[kind].slopes - rows[kind].slopes) * fit.weights for other in others)
            by_pole = np.hstack([each[:, -len(owners) :] @ owners / _NUDGE for each in changes])
            near = values > least
            kept = Affine(values[near] / divisor, slopes[near] / divisor)
            parts[kind].append((kept, by_pole[near] / divisor))
    errors, limits = (
        Affine(
            np.concatenate([rows.values for rows, _ in part]),
            np.c_[np.vstack([p for _, p in part]), block_diag(*(r.slopes for r, _ in part))],
        )
        for part in parts
    )
    # What the weights must do to follow the poles is left free; the rest of a step is damped.
    count = len(kinds) * len(poles)
    curvature = np.where(np.arange(errors.slopes.shape[1]) < count, stiffness, 1e-5)
    return minimax_step(np.diag(curvature), [errors], limits)[0][:count].clip(-1, 1)


def _moved(poles: Poles, change: Reals, rates: tuple[float, float]) -> Poles:
    factors, moved = np.exp(np.pad(change, (0, 2 * len(poles) - len(change)))).tolist(), []
    for pole, faster, wider in zip(poles, factors, factors[len(poles) :], strict=False):
        new = replace(pole, rate=pole.rate and min(max(pole.rate * faster, rates[0]), rates[1]))
        if pole.damping:
            new = replace(new, damping=min(pole.damping * wider, 0.99))
        moved.append(new if new.damping is None or new.pole.imag > 0.1 * new.rate else pole)
    return tuple(moved)
