"""What kind of C to generate."""

from collections.abc import Sized
from dataclasses import dataclass, replace
from typing import Self

from fdigen.base import units
from fdigen.base.choices import pair
from fdigen.base.errors import InputError
from fdigen.options.schema import Given, OptionGroup, one_of, option, positive, quantity, switch

_FIXED_POINT = ("q31", "q15")
TYPES = ("float", "double", *_FIXED_POINT)
FORMS = ("delta", "multirate", "biquad")
CONTROLLER_OPTIONS = (
    *("actuator", "limits", "rate_limit", "setpoint_weights", "tracking"),
    *("sensor_range", "fault_time", "feedforward"),
)
"""Any of these makes the system a controller."""
SAMPLINGS = ("bilinear", "held")
_LARGEST = 1e30  # leaves headroom in a float, which ends at 3e38
_LARGEST_LEVEL = 1e11  # the guard against huge inputs lets this pass
_LARGEST_WEIGHT = 2  # weights are usually 0 to 1, and a fixed-point sum has room for 2


def _limits(given: object, name: str) -> tuple[float, float]:
    low, high = (units.number(end, what=name) for end in pair(given, name, "-10 10"))
    if not low < high:
        raise InputError(f"{name} takes the lower limit first, and {low:g} is not below {high:g}")
    if max(-low, high) > _LARGEST:
        raise InputError(f"{name} must lie within ±{_LARGEST:g}")
    return low, high


def _weights(given: object, name: str) -> tuple[float, float]:
    if isinstance(given, str) or not isinstance(given, Sized) or len(given) != 2:
        raise InputError(f"{name} takes two values, B and C, as in {name} 1 0")
    read = quantity(0, _LARGEST_WEIGHT)
    proportional, derivative = (read(weight, name) for weight in pair(given, name, "1 0"))
    return proportional, derivative


def _operating_point(given: object, name: str) -> tuple[float, float]:
    if isinstance(given, str) or not isinstance(given, Sized) or len(given) != 2:
        raise InputError(f"{name} takes two values, DRIVE and MEASURED, as in {name} 30 76")
    drive, measured = (_level(value, name) for value in pair(given, name, "30 76"))
    return drive, measured


def _sensor_range(given: object, name: str) -> tuple[float, float]:
    low, high = _limits(given, name)
    return _level(low, name), _level(high, name)


def _fault_time(given: object, name: str) -> float:
    if (seconds := units.duration(given, name)) < 0:
        raise InputError(f"{name} must be from 0 s, which faults at the first bad reading, upwards")
    return seconds


_level = quantity(-_LARGEST_LEVEL, _LARGEST_LEVEL)
_full_scale = quantity(1 / _LARGEST, _LARGEST)


@dataclass(frozen=True, kw_only=True)
class CodeOptions(OptionGroup):
    title = "C"

    type: str = option(
        one_of(TYPES),
        "TYPE",
        "float, double, q31 or q15 (16-bit samples, for small cores). [float]",
        "float",
    )
    form: str = option(
        one_of(FORMS),
        "FORM",
        "delta (parallel increments), multirate (the same, but slow states advance less often: "
        "cheaper, in float or double) or biquad (the textbook's). [delta]",
        "delta",
    )
    sampling: str | None = option(
        one_of(SAMPLINGS),
        "KIND",
        "bilinear, or held: the input is constant over each period, and a step returns the exact "
        "output at its end. [bilinear; held for the cells of a transient]",
    )
    input_range: float = option(
        _full_scale, "X", "What full scale stands for at a fixed-point input. [1]", 1.0
    )
    output_range: float | None = option(
        _full_scale, "Y", "What full scale stands for at the output. [chosen and reported]"
    )
    limits: tuple[float, float] | None = option(
        _limits, "LO HI", "Saturate the output, with anti-windup."
    )
    actuator: tuple[float, float] | None = option(
        _limits,
        "LO HI",
        "The drive's real range. NAME_update then takes and returns absolute values.",
    )
    operating_point: tuple[float, float] | None = option(
        _operating_point, "DRIVE MEASURED", "Where the plant rests. [the fit's]"
    )
    sensor_range: tuple[float, float] | None = option(
        _sensor_range, "LO HI", "A reading outside it is bad, like NaN."
    )
    fault_time: float | None = option(
        _fault_time,
        "T",
        "After bad readings for T, go to the safe output. [with an actuator, 10 samples]",
    )
    safe_output: float | None = option(
        quantity(-_LARGEST, _LARGEST), "U", "The drive while the sensor has failed. [nearest zero]"
    )
    feedforward: bool = switch("Add NAME_set_feedforward, whose value joins before the limits.")
    rate_limit: float | None = option(
        quantity(1 / _LARGEST, _LARGEST), "R", "Let the output change by at most R a second."
    )
    anti_windup: bool = switch("Stop the integral action at the limits. [on]", True)
    tunable: bool = switch("Add NAME_set_gains, for changing each term's gain at run time.")
    setpoint_weights: tuple[float, float] | None = option(
        _weights,
        "B C",
        "Add NAME_update(state, setpoint, measured), whose proportional term sees B times the set "
        "point and whose derivative term sees C times it.",
    )
    tracking: bool = switch("Add NAME_track, which follows the drive that was really applied.")
    tracking_time: float | None = option(
        positive("s"), "T", "How soon NAME_track takes effect. [the integral time]"
    )
    guard: bool = switch("Treat a NaN input as a repeat of the last. [on]", True)
    cmsis: bool = switch("Also export coefficient arrays for CMSIS-DSP.")

    @classmethod
    def read(cls, given: Given) -> Self:
        """An actuator's ends are the limits, for every later stage."""
        options = super().read(given)
        return replace(options, limits=options.limits or options.actuator)

    @property
    def needs_terms(self) -> bool:
        """Whether each term of a sum must have a model of its own."""
        return self.tunable or self.setpoint_weights is not None

    @property
    def is_controller(self) -> bool:
        return any(self._asks_for(name) for name in CONTROLLER_OPTIONS)

    def _asks_for(self, name: str) -> bool:
        return getattr(self, name) is not None and getattr(self, name) is not False

    def check_combination(self) -> None:
        if self.type not in _FIXED_POINT and self.given("input_range", "output_range"):
            raise InputError(
                f"`input_range` and `output_range` scale fixed point, and {self.type} needs no "
                "scaling; add `type` q31 or q15, or leave them out"
            )
        if self.given("anti_windup") and not (self.limits or self.actuator or self.rate_limit):
            raise InputError("anti-windup acts at the output's limits; give `limits` LO HI too")
        if self.tracking_time and not self.tracking:
            raise InputError("`tracking_time` sets the speed of tracking; give `tracking` too")
        self._check_bench()
        asked = [f"`{name}`" for name in (*CONTROLLER_OPTIONS, "tunable") if self._asks_for(name)]
        if self.cmsis and asked:
            raise InputError(
                f"`cmsis` cannot go with {asked[0]}: CMSIS-DSP's biquads are linear filters with "
                "fixed gains, and have no saturation or anti-windup. Leave one of them out"
            )
        if self.cmsis and self.type == "q15":
            raise InputError(
                "`cmsis` cannot go with `type` q15: CMSIS-DSP's q15 biquads have 16-bit states, "
                "which cannot hold slow poles. Use the generated C, or `type` q31"
            )
        if self.type in _FIXED_POINT:
            asked.append(f"`type` {self.type}")
        if self.form == "biquad" and asked:
            raise InputError(f"{asked[0]} needs the delta form; leave out `form` biquad")
        ends = self.limits or self.actuator
        if ends and self.output_range and max(map(abs, ends)) > self.output_range:
            subject = "`limits` reach" if self.limits else "`actuator` reaches"
            raise InputError(
                f"{subject} beyond `output_range` {self.output_range:g}; "
                "raise the range or leave it out"
            )

    def _check_bench(self) -> None:
        if self.actuator and self.limits:
            raise InputError(
                "`actuator` and `limits` both bound the drive: the first in absolute values, the "
                "second as changes from rest. Give one of them"
            )
        if self.operating_point and not self.actuator:
            raise InputError(
                "`operating_point` is for C that works in absolute values; "
                "give `actuator` LO HI too, in place of any `limits`"
            )
        if self.safe_output is not None and not self.actuator and self.fault_time is None:
            raise InputError("`safe_output` is the drive after a fault; give `fault_time` too")
        if not self.guard and (needing := self.given("actuator", "sensor_range", "fault_time")):
            raise InputError(f"{needing} must tell a NaN from a reading; leave out `no_guard`")
        low, high = self.limits or self.actuator or (-_LARGEST, _LARGEST)
        if self.safe_output is not None and not low <= self.safe_output <= high:
            raise InputError(
                f"`safe_output` {self.safe_output:g} is a drive that "
                f"{self.given('limits', 'actuator')} {low:g} {high:g} does not allow; "
                "choose one within that range"
            )
