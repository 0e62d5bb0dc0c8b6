"""What is known of a real plant besides its best model, and what is promised of its loop."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from fdigen.system.delay import Plant


@dataclass(frozen=True)
class Sensor:
    """In the unit of the plant's output."""

    noise: float = 0.0
    """The RMS error of a reading: noise and quantisation together."""
    step: float = 0.0
    """Between two readings that it can give; 0 if it shows no steps."""

    @property
    def noise_before_rounding(self) -> float:
        return math.sqrt(max(self.noise**2 - self.step**2 / 12, 0.0))

    def with_noise(self, noise: float) -> "Sensor":
        """It keeps its steps, unless they alone are more than that."""
        return Sensor(noise, self.step if self.step <= noise * math.sqrt(12) else 0.0)


@dataclass(frozen=True)
class OperatingPoint:
    """The levels at which the plant rests. Its model relates changes from these."""

    input: float
    output: float


@dataclass(frozen=True)
class Evidence:
    """What a log shows besides its best plant."""

    rivals: Mapping[str, Plant]
    """The other plants that the log allows, each by a few words on how it differs."""
    sensor: Sensor
    period: float
    """The usual time between the log's samples, in seconds."""
    operating_point: OperatingPoint
    input_range: tuple[float, float]
    """The least and the greatest input in the log, its level at rest included."""
    output_range: tuple[float, float]
    failure: str = ""
    """Why the log does not fix the plant, with the test to run instead. Empty if it does."""

    @property
    def largest_input(self) -> float:
        return max(map(abs, self.input_range))


@dataclass(frozen=True)
class KnownPlant:
    """A plant as a user named it: an expression alone, or a fit with what its log shows."""

    best: Plant
    evidence: Evidence | None = None
    warnings: Sequence[str] = ()
    """Those of its fit."""


@dataclass(frozen=True)
class LoopBounds:
    """What a tuning kept its loop within. Infinity is no bound."""

    ms: float = math.inf
    """The largest sensitivity on the best plant."""
    worst_ms: float = math.inf
    """The same on every rival."""
    drive_noise: float = math.inf
    """The RMS by which the sensor's noise may move the drive, on the best plant."""
