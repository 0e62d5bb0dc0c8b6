"""Minimax fit with separate bounds on magnitude and phase, and with conditions outside the band.

This is sequential quadratic programming. Each step minimises the linearised fraction of the
tolerance, plus a penalty on the worst broken condition, plus a Levenberg-Marquardt damping term.
It refines a start that already has its roots in about the right places.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fdigen.approx.fit.conditions import Conditions
from fdigen.approx.fit.problem import Candidate, Linearisation, Problem
from fdigen.approx.spec import Deviation
from fdigen.base.arrays import Complexes, Reals
from fdigen.numerics.quadratic import Affine, minimax_step
from fdigen.rational.model import Model

ENOUGH = 0.97
"""Of the tolerance at the fitted frequencies, which leaves room for those between them."""

_STEPS = 40  # about ten are usual
_CONVERGED = 0.003  # a step that promises a smaller fraction of the error is not taken
_MANY_STEPS = 5  # that each gain what the last one promised
_THINNING = 3  # a step heeds one frequency in so many, and all that are near a peak of the error
_PENALTY = 0.1  # nepers of error that count as much as breaking a condition by 100%
_KEPT = 0.005  # a condition broken by less than this is within its own margin
_LOOSEST = math.pi / 2  # beyond this many nepers or radians, a fit has nothing to hold on to


@dataclass(frozen=True)
class Refined:
    model: Model
    used: float
    """The fraction of the tolerance, at the problem's points."""
    bottleneck: float
    """The size of s at which the error is hardest to lower: a good place for another pole."""


@dataclass(frozen=True, eq=False)
class _Iterate:
    candidate: Candidate
    errors: Reals
    """As fractions of the tolerance: the magnitudes, then the phases."""
    outside: list[Complexes]
    """The model at the points of each set of conditions."""
    excesses: Reals

    @property
    def used(self) -> float:
        return float(np.abs(self.errors).max())

    @property
    def violation(self) -> float:
        return float(self.excesses.max(initial=0))


def reach(tolerance: Deviation) -> float:
    """The largest |ln(model/target)| that might be shared out so that both parts meet this."""
    return 1.1 * math.hypot(*np.minimum(tolerance.nepers_and_radians, _LOOSEST))


def within_tolerance(problem: Problem, model: Model, tolerance: Deviation | None) -> Model:
    """A minimax fit, with its error shared anew between magnitude and phase if it misses."""
    if tolerance is None:
        return model
    error = Deviation.between(model.at(problem.points), problem.target)
    in_reach = error.nepers_and_radians.max() < reach(tolerance)
    if error.fraction_of(tolerance) <= ENOUGH or not in_reach:
        return model
    return constrained_fit(problem, model, tolerance).model


def constrained_fit(
    problem: Problem,
    start: Model,
    tolerance: Deviation,
    conditions: Sequence[Conditions] = (),
    enough: float = 0.0,
    may_give_up: bool = False,
) -> Refined:
    """Ends early once the conditions hold and the fraction of the tolerance is `enough`.

    If it `may_give_up`, it also ends once the tolerance is many steps away.
    """
    box = np.minimum(tolerance.nepers_and_radians, _LOOSEST)
    count = len(problem.points)

    def evaluated(candidate: Candidate) -> _Iterate:
        error = np.log(candidate.ratio(problem))
        outside = [candidate.at(each.points) for each in conditions]
        excesses = [each.excesses(at) for each, at in zip(conditions, outside, strict=True)]
        errors = np.append(error.real / box[0], error.imag / box[1])
        return _Iterate(candidate, errors, outside, np.concatenate([[], *excesses]))

    with np.errstate(all="ignore"):
        now, damping = evaluated(Candidate.of(start).within(problem)), 1.0
        multipliers = np.abs(now.errors)
        for _ in range(_STEPS):
            if not now.used > 0 or (now.used <= enough and now.violation < _KEPT):
                break
            penalty = _PENALTY * max(1 / box.min(), 100 * now.used)
            merit = now.used + penalty * now.violation
            linear = Linearisation(problem, now.candidate)
            step, promised, multipliers = _step(
                problem, linear, now, conditions, box * merit, merit, penalty / merit, damping
            )
            is_far = now.used * (1 - _MANY_STEPS * promised) > 1
            if not promised > _CONVERGED or (is_far and may_give_up):
                break
            for length in (1, 0.5, 0.25, 0.1):
                trial = evaluated(linear.moved(length * step))
                gained = 1 - (trial.used + penalty * trial.violation) / merit
                if gained > 0.05 * length * promised:
                    now = trial
                    damping /= 3 if length == 1 and gained > promised / 2 else length
                    break
            else:
                damping *= 16
    weight = np.cumsum(multipliers.reshape(-1, count).sum(axis=0))
    bottleneck = abs(problem.points[np.argmax(weight >= weight[-1] / 2)])
    return Refined(now.candidate.model(), now.used, bottleneck)


def _step(
    problem: Problem,
    linear: Linearisation,
    now: _Iterate,
    conditions: Sequence[Conditions],
    box: Reals,
    merit: float,
    penalty: float,
    damping: float,
) -> tuple[Reals, float, Reals]:
    """The step, the part of the merit that it promises to remove, and the errors' multipliers."""
    columns, size = linear.columns, linear.columns.shape[1]
    errors = np.vstack([columns.real / box[0], columns.imag / box[1]])
    excesses, changes, whole_axis = [], [columns], [columns]
    for each, values in zip(conditions, now.outside, strict=True):
        outside = linear.columns_at(each.points)
        excess, change = each.slopes(values, outside)
        excesses.append(excess)
        changes.append(change)
        whole_axis.append(outside[-len(change) :])
    # The linearisation holds while the model and its denominator both change by little.
    denominator = np.vstack(whole_axis)[::_THINNING]
    denominator[:, : linear.for_zeros] = 0
    both = np.vstack([denominator, np.vstack(changes)[::_THINNING]]) / math.sqrt(len(denominator))
    moves = np.vstack([both.real, both.imag])
    some_errors = errors[::_THINNING]
    scaled = _orthonormal(linear.directions(size), some_errors / math.sqrt(len(some_errors)), moves)
    errors, moves = errors @ scaled, moves @ scaled

    signed = np.append(now.errors, -now.errors)
    is_near_peak = signed > now.used / 2
    (kept,) = np.nonzero(is_near_peak | (np.arange(len(signed)) % _THINNING == 0))
    groups = [Affine(signed[kept] / merit, np.vstack([errors, -errors])[kept])]
    if conditions:
        # The row of zeros leaves nothing to gain once every condition holds.
        slopes = np.vstack([*excesses, np.zeros(size)]) @ scaled
        groups.append(Affine(penalty * np.append(now.excesses, 0), penalty * slopes))
    limits, room = _pole_limits(problem, now.candidate, size)
    curvature = damping * moves.T @ moves + 1e-9 * np.eye(moves.shape[1])
    multipliers = np.zeros(len(signed))
    step, left, multipliers[kept] = minimax_step(curvature, groups, Affine(-room, limits @ scaled))
    return scaled @ step, 1 - left, multipliers


def _orthonormal(directions: Reals, *measures: Reals) -> Reals:
    """The same span, in directions whose effects on the measures are orthonormal."""
    effects = np.vstack(measures) @ directions
    norms = np.maximum(np.linalg.norm(effects, axis=0), 1e-300)
    # A trace of damping keeps the triangle regular when two roots coincide.
    triangle = np.linalg.qr(np.vstack([effects / norms, 1e-13 * np.eye(len(norms))]), mode="r")
    return directions / norms @ np.linalg.inv(np.asarray(triangle))


def _pole_limits(problem: Problem, candidate: Candidate, size: int) -> tuple[Reals, Reals]:
    """Rows and bounds that stop a step from taking a pole past a limit that it is near."""
    poles = candidate.poles
    # A pole moves by minus its residue in the step, whose parts a complex pair shares.
    growth = np.diag(-(1 / poles).real)
    (upper,) = np.nonzero(poles.imag > 0)
    growth[upper, upper + 1] = (1 / poles[upper]).imag
    growth[upper + 1] = growth[upper]
    turning = np.zeros((len(upper), len(poles)))
    pairs, inverse = np.arange(len(upper)), 1 / poles[upper]
    turning[pairs, upper], turning[pairs, upper + 1] = inverse.imag, inverse.real
    rows = np.pad(np.vstack([growth, -growth, turning]), ((0, 0), (size - len(poles), 0)))
    sizes = np.append(problem.speed_limits(poles) / abs(poles), abs(poles) / problem.slowest)
    room = np.append(np.log(sizes), problem.spare_angles(poles[upper]))
    return rows[room < 1], np.maximum(room[room < 1], 1e-6)
