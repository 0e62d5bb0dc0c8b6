"""A simulated oven under the compiled C: gains that switch, a dead sensor, a wild reading, and
feedforward. docs/benchmarks/firmware.md has the results.

    python benchmarks/firmware.py
"""

import math
import tempfile
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import fdigen
from fdigen.base.arrays import Reals

DT, AMBIENT, GAIN, LAGS, DELAY = 0.5, 20.0, 3.0, (120.0, 10.0), 4.0
KP, KI, KD, FILTER = 2.0, 0.04, 8.0, 0.5
PID = f"{KP} + {KI}/s + {KD}s/(1 + {FILTER}s)"
WANTED, DRIVE, NOISE, BORDER = 200.0, 60.0, 0.25, 200.0
BENCH = {"actuator": (0, 100), "operating_point": (DRIVE, WANTED), "sensor_range": (-10, 500)}

Law = Callable[[int, float], float]
"""From a sample's number and its reading to the drive."""


def oven(law: Law, seconds: float, noise: float = 0, load: float = 0, seed: int = 0) -> Reals:
    """Its temperatures, from rest at the operating point. `load` takes drive from 100 s on."""
    count = round(seconds / DT)
    errors = np.random.default_rng(seed).normal(0, noise, count).tolist()
    waiting, lags = deque([DRIVE] * round(DELAY / DT)), [WANTED] * len(LAGS)
    temperatures = np.zeros(count)
    for sample in range(count):
        waiting.append(law(sample, lags[-1] + errors[sample]) - load * (sample * DT >= 100))
        heat = AMBIENT + GAIN * waiting.popleft()
        for index, lag in enumerate(LAGS):
            heat = lags[index] = heat + (lags[index] - heat) * math.exp(-DT / lag)
        temperatures[sample] = heat
    return temperatures


class TextbookPid:
    """Positional, with a filtered derivative of the measurement. New gains act at once."""

    def __init__(self) -> None:
        self._gains, self._integral, self._filtered = (KP, KI, KD), DRIVE, WANTED

    def set_gains(self, kp: float, ki: float, kd: float) -> None:
        self._gains = kp, ki, kd

    def update(self, setpoint: float, measured: float) -> float:
        (kp, ki, kd), error = self._gains, setpoint - measured
        slope = (measured - self._filtered) / (FILTER + DT / 2)
        self._filtered += slope * DT
        self._integral += ki * DT * error
        return min(max(kp * error + self._integral - kd * slope, 0), 100)


def two_zones(controller: Any, seed: int) -> float:
    """The swing, with half the gains above a border that is half a degree below the set point."""

    def law(sample: int, reading: float) -> float:
        scale = 0.5 if reading > BORDER else 1.0
        controller.set_gains(scale * KP, scale * KI, scale * KD)
        return float(controller.update(BORDER + 0.5, reading))

    return float(np.ptp(oven(law, 6000, NOISE, seed=seed)[2000:]))


def wild_reading(controller: fdigen.Filter, tracks: bool) -> float:
    def law(sample: int, reading: float) -> float:
        drive = controller.update(WANTED, reading - 203 * (sample == 100))
        if tracks:
            controller.track(drive)
        return drive

    return float(np.abs(oven(law, 600) - WANTED).max())


def dead_sensor(controller: fdigen.Filter, offset: float = 0, drive: float = 0) -> float:
    """The highest temperature, if the last good reading is a degree low."""

    def law(sample: int, reading: float) -> float:
        reading = reading if sample < 100 else reading - 1 if sample == 100 else math.nan
        return drive + controller.update(WANTED - offset, reading - offset)

    return float(oven(law, 3000).max())


def known_load(controller: fdigen.Filter, size: float, announced: bool) -> float:
    def law(sample: int, reading: float) -> float:
        controller.set_feedforward(size * (announced and sample * DT >= 100))
        return controller.update(WANTED, reading)

    return float(np.abs(oven(law, 1000, load=size) - WANTED).max())


def main(scratch: Path) -> None:
    def built(**options: Any) -> Callable[[], fdigen.Filter]:
        folder = scratch / str(len(list(scratch.iterdir())))
        fdigen.c(PID, folder, dt=DT, band=(1e-3, 0.4), verify=False, **options)
        controller = fdigen.load_c(folder)

        def fresh() -> fdigen.Filter:
            controller.reset()
            return controller

        return fresh

    seeds = range(5)
    textbook = np.array([two_zones(TextbookPid(), seed) for seed in seeds])
    print(f"two zones, textbook PID: swings of {textbook.min():.2f} to {textbook.max():.2f}")
    for number_type, weights in (("float", (1, 0)), ("float", (0.7, 0)), ("q15", (0.7, 0))):
        fresh = built(**BENCH, tunable=True, setpoint_weights=weights, type=number_type)
        swings = np.array([two_zones(fresh(), seed) for seed in seeds])
        print(
            f"two zones, {number_type}, weights {weights}: {swings.min():.2f} to "
            f"{swings.max():.2f}, at most {(swings / textbook).max():.2f} times the textbook's"
        )
    fresh = built(**BENCH, rate_limit=1, tracking=True, feedforward=True)
    harm = [wild_reading(fresh(), tracks) for tracks in (False, True)]
    print(f"one reading 203 low: {harm[0]:.3f} without tracking, {harm[1]:.3f} with")
    plain = dead_sensor(built(limits=(-60, 40), setpoint_weights=(1, 0))(), WANTED, DRIVE)
    print(f"dead sensor: {plain:.0f} with no fault time, {dead_sensor(fresh()):.1f} with one")
    fresh = built(**BENCH, feedforward=True)
    errors = [known_load(fresh(), 25, announced) for announced in (False, True)]
    print(f"a load of 25%: {errors[0]:.2f} without feedforward, {errors[1]:.2g} with")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
