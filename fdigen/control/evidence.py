"""What is known of a real plant besides its best model, and what is promised of its loop."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from fdigen.system.delay import Plant, parse_plant

MOST_RIVALS = 40
"""In a stored file. A fit saves about ten, and each costs a run of the loop."""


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

    @staticmethod
    def from_json(stored: Mapping[str, Any]) -> "Sensor":
        return Sensor(_size(stored["noise"]), _size(stored["step"]))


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

    def to_json(self) -> dict[str, Any]:
        parts = {"sensor": asdict(self.sensor), "operating_point": asdict(self.operating_point)}
        return vars(self) | parts | {"rivals": rivals_to_json(self.rivals)}

    @staticmethod
    def from_json(stored: Mapping[str, Any]) -> "Evidence":
        """Raises one of `storedfile.MALFORMED`."""
        rest, period = stored["operating_point"], _size(stored["period"])
        if not period:
            raise ValueError("not a period")
        return Evidence(
            rivals_from_json(stored["rivals"]),
            Sensor.from_json(stored["sensor"]),
            period,
            OperatingPoint(_finite(rest["input"]), _finite(rest["output"])),
            _range(stored["input_range"]),
            _range(stored["output_range"]),
            str(stored["failure"]),
        )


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

    @staticmethod
    def from_json(stored: Mapping[str, Any]) -> "LoopBounds":
        """JSON has null for infinity."""
        bounds = {name: math.inf if size is None else float(size) for name, size in stored.items()}
        if not all(size > 0 for size in bounds.values()):
            raise ValueError("not a bound")
        return LoopBounds(**bounds)


def rivals_to_json(rivals: Mapping[str, Plant]) -> dict[str, str]:
    return {label: str(plant) for label, plant in rivals.items()}


def rivals_from_json(stored: Mapping[str, Any]) -> dict[str, Plant]:
    if len(stored) > MOST_RIVALS:
        raise ValueError("too many plants")
    return {str(label): parse_plant(text) for label, text in stored.items()}


def _finite(stored: Any) -> float:
    if not math.isfinite(value := float(stored)):
        raise ValueError("not finite")
    return value


def _size(stored: Any) -> float:
    if (value := _finite(stored)) < 0:
        raise ValueError("negative")
    return value


def _range(stored: Sequence[Any]) -> tuple[float, float]:
    low, high = sorted(map(_finite, stored))
    return low, high
