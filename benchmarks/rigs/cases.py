"""A seeded rig: a plant, a sensor, a test, and what went wrong with its log.

Whether a log is sound is drawn first, and the log is then made to be so.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from . import experiments
from .plants import KINDS, Plant, between, drawn_plant
from .sensors import Sensor, drawn_sensor

SOUND_FRACTION = 0.8
TESTS = {"one step": 0.35, "up and down": 0.2, "several steps": 0.2, "closed loop": 0.25}
# How often a log has each fault, none of which keeps an engineer from tuning.
FAULTS = {
    "drift": 0.3,
    "not at rest": 0.2,
    "gap": 0.15,
    "spikes": 0.15,
    "dropouts": 0.12,
    "clipped": 0.1,
    "jitter": 0.25,
}
# Each of these leaves the plant in doubt, and comes with the test that is named.
FLAWS = {
    "lost in noise": "one step",
    "lost in drift": "one step",
    "too short": "one step",
    "only a load": "closed loop",
    "gap over the transient": "one step",
    "wrong column": "one step",
    "clipped early": "one step",
    "step before the log": "one step",
}


@dataclass(frozen=True, eq=False)
class Rig:
    seed: int
    index: int
    kind: str
    test: str
    faults: tuple[str, ...]
    flaw: str
    """Why the log is not sound; empty if it is."""
    plant: Plant
    sensor: Sensor
    period: float
    step: float
    """The change of drive in an ordinary test."""
    swing: float
    """The change of output for it, with its sign; over five response times if the plant ramps."""
    csv: str
    logged: np.ndarray
    """The rows of `csv` as numbers: seconds, drive and reading, which is NaN where it is blank."""

    @property
    def sound(self):
        return not self.flaw

    @property
    def label(self):
        return ", ".join([self.kind, self.test, *self.faults, *filter(None, [self.flaw.upper()])])


def rig(seed, index):
    rng = np.random.default_rng([seed, index])
    kind = _one_of(rng, {name: each.weight for name, each in KINDS.items()})
    flaw = "" if rng.random() < SOUND_FRACTION else _one_of(rng, dict.fromkeys(FLAWS, 1))
    test = FLAWS[flaw] if flaw else _one_of(rng, TESTS)
    faults = [name for name, chance in FAULTS.items() if rng.random() < chance]
    plant = drawn_plant(rng, KINDS[kind])
    if "clipped" in faults and (flaw or test == "closed loop"):
        faults.remove("clipped")

    period = _round_down(max(plant.response_time / between(rng, 8, 100), plant.settling_time / 600))
    if plant.integrating:
        period = _round_down(plant.response_time / between(rng, 4, 30))
    step = _drawn_step(rng, plant)
    swing = plant.gain * plant.effort(plant.rest_drive + step)
    swing *= 5 * plant.response_time if plant.integrating else 1
    sensor = drawn_sensor(rng, abs(swing), period)
    bare = Rig(seed, index, kind, test, tuple(faults), flaw, plant, sensor, period, step, swing,
               "", np.empty(0))  # fmt: skip
    return _with_log(rng, bare)


def _one_of(rng, weights):
    chances = np.array(list(weights.values()), dtype=float)
    return list(weights)[rng.choice(len(weights), p=chances / chances.sum())]


def _round_down(period):
    decade = 10.0 ** math.floor(math.log10(period))
    return float(f"{max(m for m in (1, 2, 5) if m * decade <= period * 1.001) * decade:.1g}")


def _drawn_step(rng, plant):
    below, above = (abs(limit - plant.rest_drive) for limit in plant.limits)
    if below > plant.span / 5 and rng.random() < 0.25:
        return -plant.span * round(below / plant.span * rng.uniform(0.3, 0.6), 2)
    return plant.span * round(above / plant.span * rng.uniform(0.2, 0.65), 2)


def _plan(rng, rig):
    """The test's levels as fractions of its step, and how many samples each lasts."""
    plant = rig.plant
    hold = plant.settling_time * rng.uniform(1, 2.2)
    if plant.integrating:
        hold = plant.response_time * rng.uniform(5, 12)
    if rig.test == "closed loop":
        hold = max(hold, plant.response_time * (25 if plant.integrating else 5))
    levels = {
        "one step": [1],
        "up and down": [1, 0],
        "several steps": [0.5, 1, 0.3, 0.8, 0][: rng.integers(3, 6)],
        "closed loop": [1, 0.4, 0.8][: rng.integers(1, 4)],
    }[rig.test]
    if plant.integrating and rig.test == "several steps":
        levels = [1, 0, -0.6, 0.5, 0][: len(levels)]
    holds = [hold * rng.uniform(1, 1.2) for _ in levels]
    # An engineer who sees the output move before the test waits longer, to see how it moves.
    moving = plant.integrating or {"drift", "not at rest"} & set(rig.faults)
    before = hold * (rng.uniform(0.25, 0.6) if moving else between(rng, 0.02, 0.3))
    lengths = [max(5, round(time / rig.period)) for time in (before, *holds)]
    if rig.flaw == "too short":
        lengths[1] = max(3, round(plant.response_time * rng.uniform(0.1, 0.4) / rig.period))
        lengths[0] = max(lengths[0], 25)
    return [0, *levels], lengths


def _wander(rng, count):
    """A slow, bent line that starts at zero and spans one."""
    along = np.linspace(0, 1, count)
    line = along + rng.uniform(0, 0.2) * np.sin(rng.uniform(2, 7) * along + rng.uniform(0, 6.3))
    return (line - line[0]) / np.ptp(line)


def _with_log(rng, rig):
    levels, lengths = _plan(rng, rig)
    setpoints, drives, readings = _recorded(rng, rig, experiments.schedule(levels, lengths))
    if rig.flaw == "clipped early" or "clipped" in rig.faults:
        ends = _clipping_range(rng, rig, readings)
        readings = readings.clip(*ends)
        if rig.sound:  # no loop could work with a sensor that clips early, so that one is replaced
            rig = replace(rig, sensor=replace(rig.sensor, range=ends))
    count = len(drives)
    times = rig.period * np.arange(count)
    if "jitter" in rig.faults:
        times[1:] += rig.period * rng.uniform(0.02, 0.3) * rng.uniform(-1, 1, count - 1)
    if "spikes" in rig.faults:
        rows = rng.choice(count, rng.integers(1, 3 + count // 150), replace=False)
        readings[rows] += (
            rig.swing * rng.uniform(0.3, 3, len(rows)) * rng.choice([-1, 1], len(rows))
        )
    if "dropouts" in rig.faults:
        marker = rng.choice([0, -127, -999, math.nan])
        for first in rng.choice(count, rng.integers(1, 3 + count // 300)):
            readings[first : first + rng.integers(1, 4)] = marker
    kept = _kept_rows(rng, rig, lengths)
    if setpoints is not None:
        setpoints = setpoints[kept]
    return _written(rng, rig, times[kept], drives[kept], readings[kept], setpoints)


def _recorded(rng, rig, levels):
    """The set points, if the loop is closed, the drives and the readings."""
    plant, sensor, count = rig.plant, rig.sensor, len(levels)
    disturbance, state = sensor.noise(rng, count, rig.period), np.zeros(len(plant.b))
    if "drift" in rig.faults:
        disturbance += (
            rig.swing * rng.uniform(0.02, 0.1) * rng.choice([-1, 1]) * _wander(rng, count)
        )
    if "not at rest" in rig.faults:
        offset = rig.swing * rng.uniform(0.05, 0.2) * rng.choice([-1, 1])
        if plant.integrating:  # the flows do not quite balance
            disturbance += offset / 2 * np.arange(count) * rig.period / (5 * plant.response_time)
        else:
            state = experiments.unsettled_state(plant, offset)
    if rig.test == "closed loop":
        setpoints, loads = plant.rest_output + rig.swing * levels, np.zeros(count)
        if rig.flaw == "only a load":
            setpoints, loads = np.full(count, plant.rest_output), -rig.step * levels / 2
        run = (plant, sensor, rig.period, setpoints, disturbance, state, loads)
        return setpoints, *experiments.closed_loop(*run, ms=rng.uniform(1.25, 1.7))

    if rig.flaw in ("lost in noise", "lost in drift"):
        fraction = sensor.rms * rng.uniform(0.1, 0.7) / abs(rig.swing)
        if rig.flaw == "lost in drift":
            fraction = rng.uniform(0.03, 0.1)
            drift = rig.swing * fraction * rng.uniform(2, 8) * rng.choice([-1, -1, 1])
            disturbance += drift * _wander(rng, count)
        levels = levels * fraction
    drives = plant.rest_drive + rig.step * levels
    drives = drives.clip(*plant.limits)
    if rig.flaw == "wrong column":  # a sensor elsewhere, which the drive does not reach
        plant = replace(plant, gain=0.0)
        walk = np.cumsum(rng.standard_normal(count)) / math.sqrt(count)
        disturbance += rig.swing * rng.uniform(0.02, 0.2) * (walk + _wander(rng, count))
    return None, *experiments.open_loop(plant, sensor, rig.period, drives, disturbance, state)


def _clipping_range(rng, rig, readings):
    rest, sign = rig.plant.rest_output, math.copysign(1, rig.swing)
    reach = np.quantile(sign * (readings - rest), 0.95)
    end = rest + sign * reach * (rng.uniform(0.1, 0.3) if rig.flaw else rng.uniform(0.88, 0.96))
    return (-math.inf, end) if sign > 0 else (end, math.inf)


def _kept_rows(rng, rig, lengths):
    kept, starts = np.ones(sum(lengths), dtype=bool), np.cumsum(lengths)
    rise = round(rig.plant.response_time / rig.period)
    if "gap" in rig.faults:
        # The gap spares every change of level, and the first part of the response to it.
        level = rng.integers(1, len(lengths))
        if (room := lengths[level] - rise) > 10:
            first = starts[level - 1] + rise + round(room * rng.uniform(0, 0.5))
            kept[first : first + round(room * rng.uniform(0.1, 0.35))] = False
    if rig.flaw == "gap over the transient":
        kept[starts[0] - rng.integers(0, 3) : starts[0] + round(0.8 * lengths[1])] = False
    if rig.flaw == "step before the log":
        kept[: starts[0] + round(rise * rng.uniform(0.2, 1))] = False
    return kept


def _written(rng, rig, times, drives, readings, setpoints):
    """The rig with its log, under one of the headers that loggers write."""
    in_ms = rig.period < 0.1 and rng.random() < 0.5
    style = _one_of(rng, {"plain": 0.6, "letters": 0.15, "plc": 0.25})
    drive, reading, setpoint = {
        "plain": (*KINDS[rig.kind].names, "setpoint"),
        "letters": ("u", "y", "ref"),
        "plc": (rng.choice(["CV", "OP", "MV"]), "PV", "SP"),
    }[style]
    if setpoints is None and style == "plc":  # a loop in manual still logs its set point
        setpoints = np.full(len(times), round(rig.plant.rest_output))
    columns = {drive: drives, reading: readings}
    if setpoints is not None:
        columns[setpoint] = setpoints
    if style == "plc" or (style == "plain" and rng.random() < 0.3):
        columns = dict(reversed(columns.items()))
    clock = "time_ms" if in_ms else rng.choice(["time", "time_s", "Time (s)"])
    columns = {clock: (times - times[0]) * (1000 if in_ms else 1)} | columns
    lines = [
        ",".join("" if math.isnan(value) else f"{value:.8g}" for value in row)
        for row in zip(*columns.values(), strict=True)
    ]
    csv = "\n".join([",".join(columns), *lines, ""])
    return replace(rig, csv=csv, logged=np.array([times - times[0], drives, readings]))
