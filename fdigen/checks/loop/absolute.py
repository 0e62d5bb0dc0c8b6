"""A controller that works in absolute values: from its operating point, and from a cold start."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.base.results import Check
from fdigen.checks.loop.endings import Fault, fault_of, has_settled, is_stuck
from fdigen.checks.loop.plan import LoopPlan
from fdigen.checks.loop.runs import LoopRun, RunningController, run
from fdigen.checks.loop.sizes import drive_range, reading_room, resting_level
from fdigen.control.figures import SETTLED_WITHIN, settling_time
from fdigen.system.analysis import LOW, unstable_poles, value_at_end

_ROOM_USED = 0.9  # of the readings' range on the cold side
_SETTLED_BY = 0.8  # of the run


@dataclass(frozen=True)
class FromLevels:
    """Gives a run, which counts from rest, a controller that takes and returns absolute values."""

    controller: RunningController
    drive: float
    reading: float
    rests_first: bool = True
    """Whether a run starts with a sample at rest, so that its set point is a step."""

    def reset(self) -> None:
        self.controller.reset()
        if self.rests_first:
            self.update(0.0, 0.0)

    def step(self, value: float, /) -> float:
        return self.controller.step(value) - self.drive

    def update(self, setpoint: float, measured: float, /) -> float:
        return self.controller.update(self.reading + setpoint, self.reading + measured) - self.drive


def from_rest(plan: LoopPlan, controller: RunningController) -> RunningController:
    interface = plan.interface
    if not (interface.operating_point or interface.sensor_range):
        return controller
    return FromLevels(controller, interface.rest_drive, resting_level(interface))


@dataclass(frozen=True, eq=False)
class ColdStart:
    """The plant rests with the actuator off, and the first update asks for the operating point."""

    run: LoopRun
    drive: float
    reading: float
    """Both before the start."""
    fault: Fault | None

    @property
    def outputs(self) -> Reals:
        return self.reading + self.run.experiment.size * self.run.output

    @property
    def drives(self) -> Reals:
        return self.drive + self.run.drive

    @property
    def overshoot(self) -> float:
        """In the plant's unit."""
        return max(float(self.run.output.max()) - 1, 0.0) * abs(self.run.experiment.size)

    @property
    def settling_time(self) -> float:
        return settling_time(self.run.time, self.run.output, 1.0, SETTLED_WITHIN)

    @property
    def check(self) -> Check:
        advice = f"From a cold start at {self.reading:.4g}: {self.fault.text}" if self.fault else ""
        return Check("cold starts that diverge or stick", int(bool(self.fault)), 0, "", advice)


def start_cold(plan: LoopPlan, controller: RunningController) -> ColdStart:
    interface, system = plan.interface, plan.exact.plant.system
    gain, size = value_at_end(system, LOW), plan.setpoint.size
    low, high = drive_range(interface)
    off = float(np.clip(-interface.rest_drive, low, high))
    # Where switching off leaves no rest away from the operating point, the usual step stands in.
    if off and gain and math.isfinite(gain) and not unstable_poles(system):
        size = -off * gain
    size = math.copysign(
        min(abs(size), _ROOM_USED * reading_room(interface)[-1 if size > 0 else 1]), size
    )
    drive = interface.rest_drive + float(np.clip(-size / gain if gain else 0.0, low, high))
    reading = resting_level(interface) - size
    cold = replace(interface, operating_point=(drive, reading))
    experiment = replace(plan.setpoint, size=size, is_cold_start=True)

    def is_over(so_far: LoopRun) -> bool:
        return has_settled(so_far, _SETTLED_BY) or (plan.anti_windup and is_stuck(so_far))

    shifted = FromLevels(controller, cold.rest_drive, reading, rests_first=False)
    done = run(cold, experiment, shifted, is_over)
    return ColdStart(done, cold.rest_drive, reading, fault_of(done))
