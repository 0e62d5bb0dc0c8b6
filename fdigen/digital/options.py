"""What kind of C to generate."""

from dataclasses import dataclass

from fdigen import units
from fdigen.choices import choice, pair, switch
from fdigen.digital.interface import C_TYPES
from fdigen.errors import InputError

FORMS = ("delta", "biquad")
_LARGEST_LIMIT = 1e30


@dataclass(frozen=True)
class COptions:
    """Checked options. Numbers may be given as text, and None stands for the default."""

    type: str
    form: str
    input_range: float
    output_range: float | None
    limits: tuple[float, float] | None
    anti_windup: bool
    tunable: bool
    guard: bool
    """Whether a NaN, infinite or huge input is replaced by the last good one."""
    cmsis: bool

    def __init__(
        self,
        type: object = None,
        form: object = None,
        input_range: object = None,
        output_range: object = None,
        limits: object = None,
        anti_windup: object = None,
        tunable: object = None,
        guard: object = None,
        cmsis: object = None,
    ) -> None:
        values = {
            "type": choice(type, tuple(C_TYPES), "--type", "float"),
            "form": choice(form, FORMS, "--form", "delta"),
            "input_range": _full_scale(input_range, "--input-range") or 1.0,
            "output_range": _full_scale(output_range, "--output-range"),
            "limits": None if limits is None else _limits(limits),
            "anti_windup": switch(anti_windup, "--anti-windup", True),
            "tunable": switch(tunable, "--tunable", False),
            "guard": switch(guard, "--guard", True),
            "cmsis": switch(cmsis, "--cmsis", False),
        }
        for name, value in values.items():
            object.__setattr__(self, name, value)
        if self.type != "q31" and not (input_range is None and output_range is None):
            raise InputError(
                f"--input-range and --output-range scale fixed point, and {self.type} needs no "
                "scaling; add --type q31 or leave them out"
            )
        if anti_windup is not None and limits is None:
            raise InputError("anti-windup acts at the output's limits; give --limits LO HI too")
        self._check_combination()

    def _check_combination(self) -> None:
        asked = {
            "--type q31": self.type == "q31",
            "--limits": self.limits,
            "--tunable": self.tunable,
        }
        for flag, wanted in asked.items():
            if wanted and self.form == "biquad":
                raise InputError(f"{flag} needs the delta form; leave out --form biquad")
        if self.cmsis and self.tunable:
            raise InputError("CMSIS-DSP's arrays have fixed gains; leave out --cmsis or --tunable")
        if self.limits and self.output_range and max(map(abs, self.limits)) > self.output_range:
            raise InputError(
                f"--limits reach beyond --output-range {self.output_range:g}; "
                "raise the range or leave it out"
            )


def _full_scale(given: object, flag: str) -> float | None:
    if given is None:
        return None
    value = units.number(given, what=flag)
    if not 1e-30 <= value <= 1e30:
        raise InputError(f"{flag} must be positive, from 1e-30 to 1e30, not {given}")
    return value


def _limits(given: object) -> tuple[float, float]:
    low, high = (units.number(end, what="--limits") for end in pair(given, "--limits", "-10 10"))
    if not low < high:
        raise InputError(f"--limits takes the lower limit first, and {low:g} is not below {high:g}")
    if max(-low, high) > _LARGEST_LIMIT:
        raise InputError(f"--limits must lie within ±{_LARGEST_LIMIT:g}")
    return low, high
