"""Minimax fit of poles, zeros and gain to a frequency response, in the error |ln(model/target)|.

Linear steps first carry the roots to about the right places (C. K. Sanathanan and J. Koerner,
"Transfer function synthesis as a ratio of two complex polynomials", IEEE Trans. Automatic Control
8(1), 1963). Lawson's iteration over Gauss-Newton steps then levels the error.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from fdigen.approx.fit.problem import Candidate, Linearisation, Problem
from fdigen.base.arrays import Complexes, Reals
from fdigen.numerics.lawson import lawson
from fdigen.rational.model import Model

_ROUGH_STEPS = 20  # about five are usual
_ROUGH_ENOUGH = 0.02  # a smaller change of the misfit ends the rough steps
_ROUNDING = 4e-15  # of the response itself, in nepers


@dataclass(frozen=True)
class Fit:
    model: Model
    error: float
    projected: bool
    """The fit wanted a pole that is unstable or outside the limits."""


def rough_fit(problem: Problem, start: Model) -> Fit:
    """A stable model with as many poles and zeros as `start`. Its `error` is a root mean square.

    Unlike steps on the logarithm, these can carry a root across the imaginary axis.
    """
    with np.errstate(all="ignore"):
        best = candidate = replace(Candidate.of(start), gain=1.0).within(problem)
        least = previous = math.inf
        for _ in range(_ROUGH_STEPS):
            ratio = candidate.ratio(problem)
            if not problem.dc:
                level = np.exp(-np.log(np.abs(ratio)).mean())
                scale = math.copysign(level, np.cos(np.angle(ratio)).sum())
                candidate, ratio = replace(candidate, gain=candidate.gain * scale), ratio * scale
            misfit = float(np.linalg.norm(np.log(ratio)))
            if misfit < least:
                best, least = candidate, misfit
            if not abs(misfit - previous) >= _ROUGH_ENOUGH * misfit + _ROUNDING:
                break
            linear = Linearisation(problem, candidate)
            columns = linear.columns.copy()
            columns[:, : linear.for_zeros] *= ratio[:, None]
            step = _solve(linear, columns, 1 - ratio, 1 / (1 + np.abs(ratio) ** 2))
            candidate, previous = linear.moved(step), misfit
            if candidate.projected:
                candidate = _with_best_zeros(problem, candidate, np.ones(len(ratio)))
    return Fit(best.model(), least / math.sqrt(len(problem.points)), best.projected)


def minimax_fit(problem: Problem, rough: Model, hopeless: float = math.inf) -> Fit:
    """Refines a rough fit. Ends early once the error is sure to stay above `hopeless`."""
    last = Candidate.of(rough)

    def step(now: Candidate, error: Complexes, weights: Reals) -> tuple[Candidate, Complexes]:
        nonlocal last
        last, error = _descend(problem, now, weights, error)
        return last, error

    with np.errstate(all="ignore"):
        error = np.log(last.ratio(problem))
        best, least = lawson(last, error, step, enough=_ROUNDING, hopeless=hopeless, exponent=1.5)
    return Fit(best.model(), least, last.projected)


def _descend(
    problem: Problem, candidate: Candidate, weights: Reals, error: Complexes
) -> tuple[Candidate, Complexes]:
    """A Gauss-Newton step, shortened until it helps."""
    linear = Linearisation(problem, candidate)
    step = _solve(linear, linear.columns, -error, weights)
    projected = False
    for shortening in (1, 0.4, 0.1, 0.02):
        trial = linear.moved(shortening * step)
        if trial.projected:
            trial, projected = _with_best_zeros(problem, trial, weights), True
        trial_error = np.log(trial.ratio(problem))
        if weights @ np.abs(trial_error) ** 2 < weights @ np.abs(error) ** 2:
            return replace(trial, projected=projected), trial_error
    if projected:
        trial = _with_best_zeros(problem, candidate, weights)
        trial_error = np.log(trial.ratio(problem))
        if weights @ np.abs(trial_error) ** 2 < weights @ np.abs(error) ** 2:
            return trial, trial_error
    return replace(candidate, projected=projected), error


def _with_best_zeros(problem: Problem, candidate: Candidate, weights: Reals) -> Candidate:
    """The poles as they are, which leaves a linear problem."""
    ratio, linear = candidate.ratio(problem), Linearisation(problem, candidate)
    columns = linear.columns[:, : linear.for_zeros] * ratio[:, None]
    return replace(linear.moved(_solve(linear, columns, 1 - ratio, weights)), projected=True)


def _solve(linear: Linearisation, columns: Complexes, wanted: Complexes, weights: Reals) -> Reals:
    """The step that brings `columns @ step` nearest to `wanted`, by weighted least squares."""
    directions, scale = linear.directions(columns.shape[1]), np.tile(np.sqrt(weights), 2)
    left = np.vstack([columns.real, columns.imag]) @ directions
    rows = np.column_stack([left, np.append(wanted.real, wanted.imag)]) * scale[:, None]
    norms = np.maximum(np.linalg.norm(rows, axis=0), 1e-300)
    count = left.shape[1]
    # A trace of damping keeps the triangle regular when two roots coincide.
    damped = np.vstack([rows / norms, 3e-16 * np.eye(count, count + 1)])
    triangle = np.asarray(np.linalg.qr(damped, mode="r"))
    solution = np.linalg.solve(triangle[:count, :count], triangle[:count, count])
    return directions @ (solution * norms[-1] / norms[:-1])
