"""The plants, the sensor and the bounds by which a controller's loop is judged."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from fdigen.control.evidence import (
    Evidence,
    KnownPlant,
    LoopBounds,
    Sensor,
)
from fdigen.system.delay import Plant

UNTUNED_MS = 3.0
"""For a controller that was not tuned on the fit. It leaves a gain margin of 1.5, and 19°."""
UNTUNED_DRIVE_NOISE = 0.1
"""The same, as a fraction of the log's largest input: five times what a tuning allows."""


@dataclass(frozen=True)
class LoopConditions:
    best: Plant
    rivals: Mapping[str, Plant] = field(default_factory=dict)
    sensor: Sensor = field(default_factory=Sensor)
    bounds: LoopBounds = field(default_factory=LoopBounds)
    tuned: bool = False
    """Whether the bounds are those of a tuning."""
    logged_change: float = 0.0
    """How far the output moved in the log, and which way. 0 without a log."""
    resting_input: float = 0.0
    """The log's input at rest, from which the drive and its limits count."""
    resting_output: float = 0.0
    """The log's output there."""
    failure: str = ""
    """Why the plant's fit did not pass."""
    warnings: Sequence[str] = ()
    """Those of the fit. They are stored with the report's own."""

    @staticmethod
    def of_plant(plant: KnownPlant) -> "LoopConditions":
        if (log := plant.evidence) is None:
            return LoopConditions(plant.best, warnings=plant.warnings)
        drive_noise = UNTUNED_DRIVE_NOISE * log.largest_input or math.inf
        return LoopConditions(
            plant.best,
            log.rivals,
            log.sensor,
            LoopBounds(UNTUNED_MS, UNTUNED_MS, drive_noise),
            logged_change=logged_change(log),
            resting_input=log.operating_point.input,
            resting_output=log.operating_point.output,
            failure=log.failure,
            warnings=plant.warnings,
        )

    def with_plant(self, plant: KnownPlant) -> "LoopConditions":
        """A tuning's bounds hold for its own plant only."""
        same = str(plant.best) == str(self.best)
        if same and plant.evidence is None:
            return self
        named = LoopConditions.of_plant(plant)
        if same and self.tuned:
            named = replace(named, bounds=self.bounds, tuned=True)
        sensor = named.sensor if plant.evidence else self.sensor
        return replace(named, sensor=sensor)

    def with_sensor_noise(self, noise: float) -> "LoopConditions":
        return replace(self, sensor=self.sensor.with_noise(noise))


def logged_change(log: Evidence) -> float:
    return max((end - log.operating_point.output for end in log.output_range), key=abs)
