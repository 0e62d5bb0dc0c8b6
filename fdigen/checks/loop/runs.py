"""Runs a controller against a held plant, through its sensor."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from fdigen.base import progress
from fdigen.base.arrays import Reals
from fdigen.checks.loop.plan import LoopExperiment
from fdigen.checks.loop.sizes import drive_range
from fdigen.digital.interface import Interface
from fdigen.system.analysis import LOW, value_at_end

_RUNAWAY = 1e4  # times the exact response's peak; no transient of a loop that recovers gets there
_AT_THE_RATE_LIMIT = 0.98  # leaves room for the rounding of a small step on a large output
_NOISE_SEED = 1
_OFF_A_LEVEL = 0.25  # of a sensor's step. On a level, the set point would let the loop rest unseen


class RunningController(Protocol):
    """The compiled C on the host or on a target."""

    def reset(self) -> None: ...

    def step(self, value: float, /) -> float: ...

    def update(self, setpoint: float, measured: float, /) -> float:
        """Called in place of `step` if the controller has it."""


@dataclass(frozen=True)
class SteadyState:
    """Where the sampled loop comes to rest after a step, if it does."""

    output: float
    """Over the size of the step."""
    needed_drive: float
    """What the loop would end at without limits."""
    drive: float

    @property
    def out_of_reach(self) -> bool:
        return self.drive != self.needed_drive


@dataclass(frozen=True, eq=False)
class LoopRun:
    interface: Interface
    experiment: LoopExperiment
    drive: Reals
    output: Reals
    """The plant's own, one period after each drive, over the size of the step."""
    ran_away: bool
    """If so, it was stopped there."""

    @property
    def time(self) -> Reals:
        return self.interface.dt * np.arange(1.0, len(self.output) + 1)

    @cached_property
    def rest(self) -> SteadyState:
        return steady_state(self.interface, self.experiment)

    @cached_property
    def limited(self) -> np.ndarray:
        """The samples at which the drive was at a limit of its size or of its rate."""
        low, high = drive_range(self.interface)
        with np.errstate(invalid="ignore"):
            steep = np.abs(np.diff(self.drive, prepend=0)) >= rate_limited_step(self.interface)
        at_an_end = (self.drive <= low) | (self.drive >= high)
        # At rest on a limit of zero, as through a dead time, the controller asks for no more.
        started = np.logical_or.accumulate(
            (self.drive != 0) | (np.append(0, self.output[:-1]) != 0)
        )
        return (steep | at_an_end) & np.isfinite(self.drive) & (started | ~started.any())


def rate_limited_step(interface: Interface) -> float:
    """A drive that changes by this much in a sample is at its rate limit."""
    return _AT_THE_RATE_LIMIT * (interface.rate_limit or math.inf) * interface.dt


def steady_state(interface: Interface, experiment: LoopExperiment) -> SteadyState:
    plant, model = value_at_end(experiment.plant.system, LOW), interface.model
    setpoint, load = experiment.setpoint, experiment.load
    if not plant:
        return SteadyState(0.0, 0.0, 0.0)
    output = setpoint
    if not (model.integrates or experiment.is_cold_start):
        parts = [t.setpoint_weight * t.gain * t.model.at(0).real for t in interface.terms]
        feedback = float(model.at(0).real)
        forward = math.fsum(parts) if parts else feedback
        output = (forward * setpoint + load) / (1 / plant + feedback)
    needed = output / plant - load
    drive = float(np.clip(needed, *drive_range(interface)))
    if drive != needed:
        output = plant * (drive + load)
    return SteadyState(output / experiment.size, needed, drive)


def run(
    interface: Interface,
    experiment: LoopExperiment,
    controller: RunningController,
    is_over: Callable[[LoopRun], bool],
) -> LoopRun:
    """The run doubles in length until it is over, has run away or has its most samples."""
    setpoint, load, size = experiment.setpoint, experiment.load, experiment.size
    bound = _RUNAWAY * max(abs(size * experiment.exact.figures.peak), experiment.sensor.noise)
    updates, advance = interface.has_update, experiment.loop.plant.start()
    read = _sensor(experiment)
    drives: list[float] = []
    outputs: list[float] = []
    output, samples = 0.0, experiment.samples
    controller.reset()
    with progress.task("closing the loop", samples) as task, np.errstate(all="ignore"):
        while True:
            while len(outputs) < samples and abs(output) < bound:
                if updates:
                    drives.append(controller.update(setpoint, read(output)))
                else:
                    drives.append(controller.step(setpoint - read(output)))
                outputs.append(output := advance(drives[-1] + load))
                task.done += 1
            ran_away = not abs(output) < bound
            so_far = LoopRun(
                interface, experiment, np.array(drives), np.array(outputs) / size, ran_away
            )
            if ran_away or samples >= experiment.most_samples or is_over(so_far):
                return so_far
            task.total = samples = min(2 * samples, experiment.most_samples)


def _sensor(experiment: LoopExperiment) -> Callable[[float], float]:
    """From the plant's output to its next reading. Every run gets the same noise."""
    sensor = experiment.sensor
    if not (sensor.noise or sensor.step):
        return float
    source = np.random.default_rng(_NOISE_SEED)
    noise = iter(source.normal(0, sensor.noise_before_rounding, experiment.most_samples).tolist())
    if not (step := sensor.step):
        return lambda output: output + next(noise)
    level = experiment.setpoint + _OFF_A_LEVEL * step
    return lambda output: level + step * round((output + next(noise) - level) / step)
