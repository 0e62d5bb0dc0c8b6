"""How a run ends, as its signals show: it settles, runs away, hunts or sticks."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.checks.loop.runs import LoopRun
from fdigen.checks.loop.sizes import drive_range
from fdigen.control.figures import SETTLED_WITHIN, settling_time
from fdigen.system.analysis import unstable_poles

_STILL_SWINGING = 0.8  # of the swing a quarter of the run earlier
_NO_PROGRESS = 0.01  # of the way left, in a quarter of the run; a tail in t^-0.1 makes 3%
_FEWEST_AT_REST = 50  # samples, past two dead times; fewer may be a pause between two echoes
_DEAD_BAND_LSBS = 4  # a fixed-point loop may rest so far from its set point
_NOISE_SPREAD = 3  # times the RMS by which the noise moves a linear loop's output
_RECTIFYING = 0.1  # a drive that noise holds at a limit for more of the time has a shifted mean
_FEWEST_CONTACTS = 10


@dataclass(frozen=True)
class Fault:
    kind: Literal["is unstable", "runs away", "hunts", "sticks"]
    text: str

    @property
    def diverges(self) -> bool:
        """Whether the output has no final value."""
        return self.kind != "sticks"


def has_settled(run: LoopRun, fraction: float = 1.0) -> bool:
    """Whether the output had settled after that fraction of the run."""
    final = run.rest.output
    band = SETTLED_WITHIN * (abs(final) or np.abs(run.output).max()) + 2 * _wander(run)
    settled = settling_time(run.time, run.output, final, band)
    return math.isfinite(final) and settled <= fraction * run.time[-1]


def final_output(run: LoopRun) -> float:
    """Where the output ends, over the size of the step."""
    if is_stuck(run) or _is_rectified(run):
        return float(_last_quarters(run.output)[1].mean())
    return run.rest.output


def needs_feedback(run: LoopRun) -> bool:
    return math.isinf(run.rest.output) or unstable_poles(run.experiment.plant.system) > 0


def fault_of(run: LoopRun) -> Fault | None:
    rest, size = run.rest, run.experiment.size
    if not run.experiment.loop.margins.stable:
        return Fault("is unstable", "The loop diverges.")
    if needs_feedback(run) and rest.out_of_reach:
        return Fault(
            "runs away",
            f"The loop runs away: holding the plant takes a drive of {rest.needed_drive + 0:.4g}, "
            f"beyond the limit of {rest.drive:.4g}. Widen `limits`, or lower `setpoint`.",
        )
    if run.ran_away:
        cause = " while the drive is at its limit. Widen the limit, or lower `setpoint`."
        return Fault("runs away", "The loop runs away" + (cause if run.limited.any() else "."))
    never_moves = rest.out_of_reach and run.experiment.step == "setpoint" and rest.output <= 0
    if never_moves or is_stuck(run):
        start = f"The output sticks at {final_output(run) * size + 0:.4g}"
        start += f" for a set point of {run.experiment.setpoint:g}"
        if not run.limited[-1]:
            return Fault("sticks", f"{start}, and the drive has stopped. Use a wider `type`.")
        if point := run.interface.operating_point:
            return Fault(
                "sticks",
                f"{start}, both counted from {point[1]:.4g}, with the drive at "
                f"{run.drive[-1] + point[0]:.4g}. `actuator` must leave room on that side.",
            )
        return Fault(
            "sticks",
            f"{start}, with the drive at its limit of {run.drive[-1] + 0:.4g}. `limits` count from "
            "the drive at which the plant rests, and must leave room on that side.",
        )
    if has_settled(run, 0.75):
        return None
    errors, half = np.abs(run.output - rest.output), len(run.output) // 2
    if run.limited[half:].any() and errors[half:].max() > max(1, errors[:half].max()):
        return Fault(
            "runs away",
            "The loop swings ever wider against the limits of the drive. "
            "Widen them, lower `setpoint`, or lower the controller's gain.",
        )
    if _keeps_swinging(run):
        if _noise_fills_the_range(run):
            return Fault(
                "hunts",
                "Noise throws the drive from limit to limit, and the output wanders. "
                "Filter the derivative, or lower the controller's gain.",
            )
        if _last_quarters(run.limited)[1].any():
            return Fault(
                "hunts",
                "The loop keeps oscillating against the limits of the drive. "
                "Widen them, lower `setpoint`, or lower the controller's gain.",
            )
        return Fault(
            "hunts",
            "The loop keeps oscillating by more than the sensor explains. "
            "Lower the controller's gain.",
        )
    if _is_rectified(run):
        return Fault(
            "sticks",
            f"Noise keeps the drive at a limit, and the output sticks at "
            f"{final_output(run) * size:.4g} for a set point of {size:g}. "
            "Lower the controller's gain, or filter the measurement.",
        )
    return None


def is_stuck(run: LoopRun) -> bool:
    """The drive is at a limit or has stopped, and the output stands away from where it should."""
    half = len(run.output) // 2
    if run.ran_away or half < 2 * run.experiment.loop.plant.whole_samples + _FEWEST_AT_REST:
        return False
    if not (run.limited[-half:].all() or np.ptp(run.drive[-half:]) == 0):
        return False
    # A slow ramp has far to go, but it has not come far either.
    distance = min(offset := _offset(run), np.abs(run.output).max())
    return bool(offset and np.ptp(run.output[-half:]) <= 2 * _NO_PROGRESS * distance)


def without_trend(values: Reals) -> Reals:
    """Less the cubic that fits them best, which takes out what is left of a slow transient."""
    places = np.linspace(-1, 1, len(values))
    return np.asarray(values - np.polyval(np.polyfit(places, values, 3), places))


def _last_quarters(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    quarter = max(len(values) // 4, 1)
    return values[-2 * quarter : -quarter], values[-quarter:]


def _wander(run: LoopRun) -> float:
    """How far the sensor alone may take the output, over the size of the step."""
    sensor, loop = run.experiment.sensor, run.experiment.loop
    spread = _NOISE_SPREAD * sensor.noise * loop.output_noise_gain if sensor.noise else 0.0
    return (spread + sensor.step / 2) / abs(run.experiment.size)


def _offset(run: LoopRun) -> float:
    """Of the last quarter from where the loop should rest; 0 if that counts as settled."""
    interface, final = run.interface, run.rest.output
    lsb = interface.format.lsb * interface.input_range / abs(run.experiment.size)
    band = SETTLED_WITHIN * (abs(final) or np.abs(run.output).max())
    offset = abs(float(_last_quarters(run.output)[1].mean()) - final)
    return offset if offset > band + 2 * _wander(run) + _DEAD_BAND_LSBS * lsb else 0.0


def _is_rectified(run: LoopRun) -> bool:
    limited = _last_quarters(run.limited)[1]
    chatters = np.count_nonzero(np.diff(limited)) >= 2 * _FEWEST_CONTACTS
    noisy = run.experiment.sensor.noise > 0
    return bool(noisy and chatters and limited.mean() > _RECTIFYING and _offset(run))


def _noise_fills_the_range(run: LoopRun) -> bool:
    (low, high), experiment = drive_range(run.interface), run.experiment
    return 2 * _NOISE_SPREAD * experiment.sensor.noise * experiment.loop.noise_gain > high - low


def _keeps_swinging(run: LoopRun) -> bool:
    """A limit cycle: a limit or the sensor's steps act, and the output's swing does not shrink."""
    earlier, later = _last_quarters(run.output)
    if not (_last_quarters(run.limited)[1].any() or run.experiment.sensor.step):
        return False
    crossings = np.count_nonzero(np.diff(later > (later.max() + later.min()) / 2))
    least = 2 * (SETTLED_WITHIN + 2 * _wander(run))
    swings = np.ptp(later) > max(_STILL_SWINGING * np.ptp(earlier), least)
    # A lightly damped plant rings on against a drive that is stuck, and that is no limit cycle.
    moves = np.ptp(_last_quarters(run.drive)[1]) > 0
    return bool(swings and moves and crossings >= 2)
