"""Runs a controller on the true rig, and says whether it is unstable, stuck or hunting.

docs/benchmarks/real-loops.md gives the scenario and the definitions in words.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from .sensors import Sensor

IDEAL_SENSOR = Sensor(white=0.0, coloured=0.0, correlation_time=0.0, step=0.0)
HOLD, INTEGRATING_HOLD, OVERLOAD = 60, 300, 5  # in response times
RINGING = 0.01  # of the test's step in the drive
NOT_DECAYING = 0.9  # of the quarter before
OFFSET, WANDER = 0.025, 0.01  # of the test's swing in the output
DRIVE_ACTIVITY = 0.05  # RMS, of the actuator's range
TIME_AT_A_LIMIT = 0.1


@dataclass(frozen=True)
class Judgement:
    fault: str
    """unstable, stuck or hunting; empty for a good loop."""
    why: str
    load_iae: float
    """For a unit load."""
    drive_noise: float
    """RMS."""


@dataclass(frozen=True)
class _Scenario:
    setpoints: np.ndarray
    loads: np.ndarray
    holds: dict[str, slice]
    load: float


def judged(rig, controller):
    scenario, simulate = _scenario(rig, controller.period), controller.simulation(rig.plant)
    ideal = replace(IDEAL_SENSOR, range=rig.sensor.range)
    quiet, real = (_run(rig, controller, simulate, scenario, each) for each in (ideal, rig.sensor))
    if not (np.isfinite(quiet).all() and np.isfinite(real).all()):
        return Judgement("unstable", "the drive is not a number", math.nan, math.nan)
    errors = np.abs(quiet[1] - scenario.setpoints)[scenario.holds["the load"]]
    load_iae = float(errors.sum() * controller.period / abs(scenario.load))
    variances = [np.var(_quarters(real[0, hold])[-1]) for hold in scenario.holds.values()]
    measured = load_iae, math.sqrt(np.mean(variances))
    for fault, symptom in {"unstable": _unstable, "stuck": _stuck, "hunting": _hunting}.items():
        for event, hold in scenario.holds.items():
            if why := symptom(rig, scenario.setpoints[hold][-1], quiet[:, hold], real[:, hold]):
                return Judgement(fault, f"after {event}, {why}", *measured)
    return Judgement("", "", *measured)


def _scenario(rig, period):
    plant = rig.plant
    pace = max(plant.response_time, plant.settling_time / 3)
    hold = 4 * math.ceil((INTEGRATING_HOLD if plant.integrating else HOLD) * pace / period / 4)
    overload = math.ceil(OVERLOAD * plant.response_time / period)
    setpoint, load = rig.swing / 2, -rig.step / 4
    too_much = -1.2 * plant.effort(plant.limits[rig.step > 0])
    lengths = [hold, hold, overload, hold, hold]
    setpoints = np.repeat([setpoint] * 4 + [setpoint / 2], lengths)
    loads = np.repeat([0, load, too_much, 0, 0], lengths)
    ends = np.cumsum(lengths)[[0, 1, 3, 4]]
    events = ("the first set point", "the load", "the overload", "the second set point")
    holds = {event: slice(end - hold, end) for event, end in zip(events, ends, strict=True)}
    return _Scenario(setpoints, loads, holds, load)


def _run(rig, controller, simulate, scenario, sensor):
    """The drive and the true output, as changes from rest."""
    plant, count = rig.plant, len(scenario.loads)
    a, newer, older, lag = plant.held(controller.period)
    settings = np.array(
        [
            *np.subtract([*plant.limits, controller.operating_drive], plant.rest_drive),
            plant.curvature / plant.span,
            sensor.step,
            *sensor.range,
            plant.rest_output,
        ]
    )
    matrices = [np.ascontiguousarray(each) for each in (a.T, newer, older, plant.gain * plant.c)]
    noise = sensor.noise(np.random.default_rng([rig.seed, rig.index, 1]), count, controller.period)
    efforts, signals = np.r_[np.zeros(lag + 1), scenario.loads], np.empty((2, count))
    simulate(settings, len(a), *matrices, lag, count, scenario.setpoints, noise, efforts, *signals)
    return signals


def _quarters(signal):
    return np.split(signal, 4)


def _oscillation(signal):
    """The smaller of its largest rise and its largest fall, so a creep counts for nothing."""
    rise = signal - np.minimum.accumulate(signal)
    fall = np.maximum.accumulate(signal) - signal
    return min(rise.max(), fall.max())


def _unstable(rig, setpoint, quiet, real):
    before, last = map(_oscillation, _quarters(quiet[0])[2:])
    if last > RINGING * abs(rig.step) and last > NOT_DECAYING * before:
        return f"the drive keeps swinging by {last:.3g} with no noise"
    return ""


def _stuck(rig, setpoint, quiet, real):
    offset = _quarters(real[1])[-1].mean() - setpoint
    if abs(offset) > OFFSET * abs(rig.swing) + rig.sensor.step / 2:
        return f"the output stays {offset:+.3g} from the set point"
    return ""


def _hunting(rig, setpoint, quiet, real):
    drive, output = (_quarters(signal)[-1] for signal in real)
    low, high = np.subtract(rig.plant.limits, rig.plant.rest_drive)
    near = 1e-5 * rig.plant.span  # the C's limits are rounded to float
    if (swing := _oscillation(_quarters(quiet[0])[-1])) > RINGING * abs(rig.step):
        return f"the drive still rings by {swing:.3g} with no noise"
    if output.std() > WANDER * abs(rig.swing) + 1.5 * rig.sensor.rms:
        return f"the output wanders by {output.std():.3g} RMS"
    if drive.std() > DRIVE_ACTIVITY * rig.plant.span:
        return f"the drive moves by {drive.std():.3g} RMS"
    if (limited := np.mean((drive < low + near) | (drive > high - near))) > TIME_AT_A_LIMIT:
        return f"the drive is at a limit {limited:.0%} of the time"
    return ""
