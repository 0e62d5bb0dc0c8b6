"""What a caller must know about a generated filter. `report.json` stores it under "c"."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fdigen.base.arrays import Reals
from fdigen.digital.formats import FORMATS, NumberFormat, power_of_two_above
from fdigen.digital.schedule import Schedule
from fdigen.rational.discrete import DiscreteModel

_GAIN_HEADROOM = 8  # a fixed-point gain can be raised to at least this many times its first value
LONGEST_FRAME = 64  # samples; a longer one would save under one operation a sample


@dataclass(frozen=True)
class ControllerTerm:
    """One term of a controller that is computed as a sum."""

    name: str
    """Of its gain: kp, ki or kd, with a number where there are several of a kind."""
    gain: float
    model: DiscreteModel
    """With a gain of 1."""
    text: str
    """What the gain multiplies, as an expression."""
    setpoint_weight: float = 1.0

    @property
    def action(self) -> str:
        """p, i or d."""
        return self.name[1]

    @property
    def input_name(self) -> str:
        """The error is `u`. Terms that weight the set point take `u_p` or `u_d` instead."""
        return "u" if self.setpoint_weight == 1 else f"u_{self.action}"

    @property
    def gain_range(self) -> float:
        """What full scale stands for, if the gain is a fixed-point sample."""
        return power_of_two_above(abs(self.gain) * _GAIN_HEADROOM * 0.999)


@dataclass(frozen=True)
class SlowPart:
    """The first cells of one stage, which the multirate form advances once a frame.

    At the full rate they would be `x += change @ x + feed * u` and `y = output @ x + direct * u`.
    """

    branch: int
    """The number of its term, or 0."""
    stage: int
    period: int
    """Samples in a frame."""
    change: list[list[float]]
    feed: list[float]
    output: list[float]
    direct: float
    before: DiscreteModel
    """From the term's input to `u`, with the term's first gain."""
    after: DiscreteModel
    """From `y` to the filter's output."""

    @property
    def states(self) -> int:
        return len(self.feed)


@dataclass(frozen=True)
class Interface:
    name: str
    type: str
    form: str
    dt: float
    band: tuple[float, float]
    model: DiscreteModel
    input_range: float = 1.0
    """What full scale stands for in fixed point; 1 in floating point."""
    output_range: float = 1.0
    limits: tuple[float, float] | None = None
    design_id: int = 0
    sampling: str = field(default="bilinear", kw_only=True)
    gain_ranges: Mapping[str, float] = field(default_factory=dict)
    """The tunable gains in order, each with what its full scale stands for in fixed point."""
    terms: tuple[ControllerTerm, ...] = ()
    """With tunable gains or set-point weights. Folders from before those were stored have none."""
    setpoint_weights: tuple[float, float] | None = None
    """Of the proportional and the derivative terms, in `NAME_update`."""
    rate_limit: float | None = None
    """The fastest change of the output, in its units a second."""
    tracking_time: float | None = None
    """In seconds, for `NAME_track`."""
    held_poles: tuple[complex, ...] | None = None
    """The poles in z - 1 whose states anti-windup stops; None in a folder that does not say."""
    multirate: tuple[SlowPart, ...] = ()
    operating_point: tuple[float, float] | None = None
    """The drive and the measurement at rest, if the C works in absolute values."""
    sensor_range: tuple[float, float] | None = None
    fault_samples: int | None = None
    """So many bad readings in a row make a fault."""
    safe_output: float = 0.0
    """The drive in a fault, and for bad readings before the first good one."""
    feedforward: bool = False
    schedule: Schedule | None = None
    """If parameters change at run time. `model` is then the filter at the middle of their range."""

    @property
    def watches_sensor(self) -> bool:
        """Whether a bad reading holds the drive, and does not count as a repeat of the last."""
        return bool(self.sensor_range or self.fault_samples)

    @property
    def has_update(self) -> bool:
        return bool(self.setpoint_weights or self.operating_point or self.watches_sensor)

    @property
    def rest_drive(self) -> float:
        """The output with no error after a reset, as rounded to a sample."""
        return float(self.decode(self.encode_output((self.operating_point or (0.0,))[0])))

    @property
    def rest_measured(self) -> float:
        return float(self.decode_input(self.encode((self.operating_point or (0.0, 0.0))[1])))

    @property
    def takes_origin(self) -> bool:
        """Whether weighted set points count from the first reading, not the operating point.

        That takes an integrator, since no other term would make up the difference.
        """
        weighted = any(term.setpoint_weight != 1 for term in self.terms)
        return bool(self.operating_point) and weighted and self.model.integrates

    @property
    def good_readings(self) -> tuple[float, float]:
        """The least and the greatest, as rounded. Fixed point keeps its least sample for none."""
        low, high = self.decode_input(self.encode(self.sensor_range or (-np.inf, np.inf)))
        return max(float(low), -high if self.sensor_range is None else -np.inf), float(high)

    @property
    def largest_bias(self) -> float:
        """In fixed point, the most that the drive at rest and the feedforward add to the sum."""
        return self.output_range * (bool(self.rest_drive) + self.feedforward)

    @property
    def format(self) -> NumberFormat:
        return FORMATS[self.type]

    @property
    def header_path(self) -> str:
        return f"c/src/{self.name}.h"

    @property
    def source_path(self) -> str:
        return f"c/src/{self.name}.c"

    @property
    def c_type(self) -> str:
        return self.format.c_type

    @property
    def array_type(self) -> np.dtype[Any]:
        return self.format.array_type

    @property
    def error_unit(self) -> str:
        return "of full scale" if self.format.fixed else "of peak"

    @property
    def open_limit_flags(self) -> list[str]:
        """Compiler flags that make the filter linear: no limits, and at rest at zero."""
        widest = step = "3e38f" if self.format.bits == 32 else "1e308"
        if self.format.fixed:
            widest, step = f"{self.format.sample.ends[1]}L", "2147483647L"
        macro = f"-D{self.name.upper()}_OUTPUT"
        flags = [f"{macro}_MIN=(-{widest})", f"{macro}_MAX={widest}"] if self.limits else []
        if self.rate_limit:
            flags.append(f"{macro}_STEP={step}")
        macro = f"-D{self.name.upper()}"
        if self.sensor_range:
            flags += [f"{macro}_SENSOR_MIN=(-{widest})", f"{macro}_SENSOR_MAX={widest}"]
        if self.operating_point:
            flags += [f"{macro}_REST_DRIVE=0", f"{macro}_REST_MEASURED=0"]
        return flags

    def slow_part(self, branch: int, stage: int) -> SlowPart | None:
        return next((p for p in self.multirate if (p.branch, p.stage) == (branch, stage)), None)

    def encode(self, values: ArrayLike) -> np.ndarray:
        """Input values as the samples that `NAME_step` takes."""
        return self.format.encode(values, self.input_range)

    def encode_output(self, values: ArrayLike) -> np.ndarray:
        return self.format.encode(values, self.output_range)

    def decode(self, samples: ArrayLike) -> Reals:
        """Samples that `NAME_step` returned, as output values."""
        return self.format.decode(samples, self.output_range)

    def decode_input(self, samples: ArrayLike) -> Reals:
        """The input values that encoded samples stand for, rounding included."""
        return self.format.decode(samples, self.input_range)
