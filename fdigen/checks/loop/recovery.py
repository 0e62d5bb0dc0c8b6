"""Recovery from saturation, judged by the drive alone.

The plant rests with the whole drive, short of a set point that it cannot reach. Then the set point
comes back within reach. Whatever the anti-windup is made of, the drive must now leave its limit.
"""

import math
from dataclasses import dataclass

import numpy as np

from fdigen.base import progress
from fdigen.base.arrays import Reals
from fdigen.base.results import Check
from fdigen.checks.loop.plan import LoopPlan
from fdigen.checks.loop.runs import RunningController, rate_limited_step
from fdigen.checks.loop.sizes import drive_range, largest_error

# In radians of the crossover. A controller's filters are faster than that, and its integral action
# slower.
_SATURATED, _WATCHED, _ALLOWED = 20, 15, 5
_OVERDRIVE = 3  # the error asks for so many times the drive that there is
_RETURN = 0.1  # of that error, the other way: a wound-up integral takes ten times as long to unwind
_LONGEST = 4  # times the usual run
_SETTLING = 4  # time constants that a lag takes to settle


@dataclass(frozen=True)
class Recovery:
    seconds: float
    """The longest that the drive stayed at a limit while the error pulled it away."""
    allowed: float | None
    """None without anti-windup."""

    @property
    def check(self) -> Check:
        advice = (
            "The drive stays at its limit after the error has turned: the controller winds up. "
            "Write its slow part as an integral, or widen the limits."
        )
        return Check("time to leave a limit", self.seconds, self.allowed, "s", advice)


def recover(plan: LoopPlan, controller: RunningController) -> Recovery | str:
    """The slower of the two directions, or why neither could be tried."""
    dt = plan.interface.dt
    radian = max(1, round(_time_scale(plan) / dt))
    if 2 * (_SATURATED + _WATCHED) * radian > _LONGEST * plan.usual_samples:
        return "the loop is too slow for the length of a run"
    with progress.task("saturating the loop"), np.errstate(all="ignore"):
        delays = [_samples_to_leave(plan, controller, side, radian) for side in (1, -1)]
    if not (tried := [samples for samples in delays if samples is not None]):
        return "no error within the input's range holds the drive at a limit"
    return Recovery(max(tried) * dt, _ALLOWED * radian * dt if plan.anti_windup else None)


def _time_scale(plan: LoopPlan) -> float:
    """A loop with no crossover has that of its step response."""
    if crossovers := plan.exact.margins.crossovers:
        return 1 / crossovers[0]
    settled = min(plan.setpoint.exact.figures.settling_time, plan.usual_samples * plan.interface.dt)
    return settled / _SETTLING


def _samples_to_leave(
    plan: LoopPlan, controller: RunningController, side: int, radian: int
) -> int | None:
    """`side` is 1 for the upper limit. None if the drive does not get to a limit."""
    interface, saturated = plan.interface, _SATURATED * radian
    low, high = drive_range(interface)
    limit, fastest = high if side > 0 else -low, rate_limited_step(interface)
    gains = plan.exact.controller.response(1 / (interface.dt * np.array([radian, saturated])))
    wanted = _OVERDRIVE * min(max(high, -low), fastest * saturated) / np.abs(gains).min()
    # The error that moves the drive to this side has the sign of the controller's slowest gain.
    slowest = plan.exact.controller.at(np.array([1 / (interface.dt * saturated) + 0j]))
    way = side * math.copysign(1, slowest[0].real)
    error = way * min(wanted, largest_error(interface))

    controller.reset()
    before, resting = [controller.step(error) for _ in range(saturated)][-2:]
    at_limit = side * resting >= limit
    # Only integral action is stopped by a rate limit.
    if not (at_limit or (side * (resting - before) >= fastest and interface.model.integrates)):
        return None if math.isfinite(resting) else _WATCHED * radian

    advance, output = plan.sampled.plant.start(), 0.0
    errors, drives = np.zeros((2, _WATCHED * radian))
    for index in range(len(drives)):
        errors[index] = error_now = -_RETURN * error - output
        drives[index] = drive = controller.step(error_now)
        output = advance(drive - resting)
    if at_limit:
        # A derivative's kick can take a wound-up drive off its limit for a moment.
        return int(_stretches((side * drives >= limit) & (way * errors < 0)).max())
    return int(_stretches(side * np.diff(drives, prepend=resting) >= fastest)[0])


def _stretches(flags: np.ndarray) -> Reals:
    """The numbers of true flags before each false one, and after the last."""
    return np.diff(np.flatnonzero(~np.concatenate([[False], flags, [False]]))) - 1.0
