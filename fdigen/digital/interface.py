"""What a caller must know about a generated filter. `report.json` stores it under "c"."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from fdigen.base.arrays import Reals
from fdigen.base.errors import InputError
from fdigen.base.results import strict_json
from fdigen.digital.formats import FORMATS, NumberFormat, power_of_two_above
from fdigen.rational.discrete import DiscreteModel

_T = TypeVar("_T")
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
        """Compiler flags that move the limits of the output and of its rate out of the way."""
        widest = step = "3e38f" if self.format.bits == 32 else "1e308"
        if self.format.fixed:
            widest, step = f"{self.format.sample.ends[1]}L", "2147483647L"
        macro = f"-D{self.name.upper()}_OUTPUT"
        flags = [f"{macro}_MIN=(-{widest})", f"{macro}_MAX={widest}"] if self.limits else []
        return [*flags, f"{macro}_STEP={step}"] if self.rate_limit else flags

    def slow_part(self, branch: int, stage: int) -> SlowPart | None:
        return next((p for p in self.multirate if (p.branch, p.stage) == (branch, stage)), None)

    def encode(self, values: ArrayLike) -> np.ndarray:
        """Input values as the samples that `NAME_step` takes."""
        return self.format.encode(values, self.input_range)

    def encode_output(self, values: ArrayLike) -> np.ndarray:
        return self.format.encode(values, self.output_range)

    def encode_gains(self, gains: Sequence[float]) -> list[float]:
        ranges = zip(gains, self.gain_ranges.items(), strict=True)
        samples = []
        for gain, (name, full_scale) in ranges:
            if self.format.fixed and not abs(gain) <= full_scale:
                raise InputError(
                    f"{name} must be within ±{full_scale:g} in this {self.type} filter"
                )
            samples.append(self.format.encode(gain, full_scale).item())
        return samples

    def decode(self, samples: ArrayLike) -> Reals:
        """Samples that `NAME_step` returned, as output values."""
        return self.format.decode(samples, self.output_range)

    def decode_input(self, samples: ArrayLike) -> Reals:
        """The input values that encoded samples stand for, rounding included."""
        return self.format.decode(samples, self.input_range)

    def to_json(self) -> dict[str, Any]:
        stored = vars(self) | {"model_in_z_minus_1": _model_to_json(self.model)}
        stored["terms"] = [
            vars(term) | {"model": _model_to_json(term.model)} for term in self.terms
        ]
        stored["multirate"] = [
            vars(part) | {end: _model_to_json(getattr(part, end)) for end in ("before", "after")}
            for part in self.multirate
        ]
        del stored["model"]
        return strict_json(stored)

    @staticmethod
    def from_json(stored: Mapping[str, Any]) -> "Interface":
        try:
            held = stored.get("held_poles")
            found = Interface(
                name=stored["name"],
                type=stored["type"],
                form=stored["form"],
                dt=float(stored["dt"]),
                band=_pair(stored["band"]),
                model=_model_from_json(stored["model_in_z_minus_1"]),
                input_range=float(stored["input_range"]),
                output_range=float(stored["output_range"]),
                limits=_pair(stored["limits"]) if stored["limits"] else None,
                design_id=int(stored["design_id"]),
                gain_ranges={name: float(size) for name, size in stored["gain_ranges"].items()},
                terms=tuple(map(_term_from_json, stored.get("terms", ()))),
                setpoint_weights=_optional(_pair, stored.get("setpoint_weights")),
                rate_limit=_optional(float, stored.get("rate_limit")),
                tracking_time=_optional(float, stored.get("tracking_time")),
                held_poles=None if held is None else tuple(complex(*pole) for pole in held),
                multirate=tuple(map(_slow_part_from_json, stored.get("multirate", ()))),
            )
            times = (found.dt, *found.band, found.rate_limit or 1, found.tracking_time or 1)
            sizes = (*times, found.input_range, found.output_range)
            named = all(n.isascii() and n.isidentifier() for n in (found.name, *found.gain_ranges))
            named &= all(0 <= p.branch < max(len(found.terms), 1) for p in found.multirate)
            if named and found.type in FORMATS and all(size > 0 for size in sizes):
                return found
        except (KeyError, IndexError, TypeError, ValueError, AttributeError):
            pass
        raise InputError('the "c" part of report.json is damaged; build the folder again')


def _model_to_json(model: DiscreteModel) -> dict[str, Any]:
    return {"zeros": model.zeros + 0j, "poles": model.poles + 0j, "gain": model.gain}


def _model_from_json(stored: Mapping[str, Any]) -> DiscreteModel:
    zeros, poles = ([complex(*root) for root in stored[key]] for key in ("zeros", "poles"))
    return DiscreteModel(zeros, poles, stored["gain"])


def _term_from_json(stored: Mapping[str, Any]) -> ControllerTerm:
    gain, weight = float(stored["gain"]), float(stored["setpoint_weight"])
    return ControllerTerm(
        str(stored["name"]), gain, _model_from_json(stored["model"]), stored["text"], weight
    )


def _slow_part_from_json(stored: Mapping[str, Any]) -> SlowPart:
    branch, stage, period = (int(stored[key]) for key in ("branch", "stage", "period"))
    count = len(stored["feed"])
    if not 0 < count < period <= LONGEST_FRAME:
        raise ValueError("no such frame")
    shapes = {"change": (count, count), "feed": (count,), "output": (count,)}
    change, feed, output = (
        np.array(stored[key], float).reshape(shape).tolist() for key, shape in shapes.items()
    )
    before, after = (_model_from_json(stored[end]) for end in ("before", "after"))
    direct = float(stored["direct"])
    return SlowPart(branch, stage, period, change, feed, output, direct, before, after)


def _pair(stored: Sequence[Any]) -> tuple[float, float]:
    return float(stored[0]), float(stored[1])


def _optional(read: Callable[[Any], _T], stored: Any) -> _T | None:
    return None if stored is None else read(stored)
