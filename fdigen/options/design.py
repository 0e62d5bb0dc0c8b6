"""Where the model must hold, how closely, and by which method."""

import math
from dataclasses import dataclass

from fdigen.base import units
from fdigen.base.choices import pair
from fdigen.base.errors import InputError
from fdigen.options.schema import OptionGroup, one_of, option, positive, switch, whole_number

METHOD_NAMES = (
    *("minimax", "wei1", "wei2", "wei3", "wei4"),
    *("poinot", "oustaloup", "li", "sabatier", "matsuda"),
)
LARGEST_N = 200
LARGEST_K = 20
MOST_DECADES = 24
# These keep every pole, and its square, well inside the range of a double.
_FREQUENCIES = (1e-18, 1e18)
_PERIODS = (1e-18, 1e12)
NARROWEST_SWEEP = 1.000001
"""The top of a measured band over its bottom. A crystal is swept over some parts in a million."""


def sample_period(given: object, name: str) -> float:
    dt = units.period(given, name)
    if not _PERIODS[0] <= dt <= _PERIODS[1]:
        raise InputError("{} must be positive, from {:g} to {:g} seconds".format(name, *_PERIODS))
    return dt


def _band(given: object, name: str) -> tuple[float, float]:
    ends = pair(given, name, "10Hz 100kHz")
    low, high = (units.frequency(end, name) for end in ends)
    spelt = [str(end).lower() for end in ends]
    if sum("hz" in end for end in spelt) == 1 and not any("rad" in end for end in spelt):
        raise InputError(
            f"{name} {ends[0]} {ends[1]} has a unit on one end only, and a bare number is in "
            "rad/s; give both ends their unit"
        )
    if not _FREQUENCIES[0] <= min(low, high) or max(low, high) > _FREQUENCIES[1]:
        raise InputError(
            "both ends of {} must be positive, from {:g} to {:g} rad/s".format(name, *_FREQUENCIES)
        )
    if low > high:
        raise InputError(f"{name} is reversed; give the low end first: {name} {ends[1]} {ends[0]}")
    if not NARROWEST_SWEEP <= high / low <= 10.0**MOST_DECADES * (1 + 1e-9):
        raise InputError(
            f"the top of {name} must be from {NARROWEST_SWEEP} to 1e{MOST_DECADES} times its bottom"
        )
    return low, high


@dataclass(frozen=True, kw_only=True)
class DesignOptions(OptionGroup):
    title = "Design"

    band: tuple[float, float] | None = option(
        _band,
        "LO HI",
        "In rad/s, or with units: 10Hz 100kHz. [1e-6/dt to 1/dt; lower for C that would reverse]",
    )
    dt: float | None = option(
        sample_period, "H", "Sample period or rate: 0.001, 1ms, 1/44100, 44.1kHz. [1/HI, or 1ms]"
    )
    method: str = option(
        one_of(METHOD_NAMES),
        "NAME",
        "minimax, wei1 to wei4, poinot, oustaloup, li, sabatier or matsuda. [minimax]",
        "minimax",
    )
    n: int | None = option(
        whole_number(1, LARGEST_N),
        "N",
        "Poles, besides any exact 1/s. [the fewest in tolerance, else 10]",
    )
    k: int = option(
        whole_number(1, LARGEST_K), "K", "How often wei1 to wei4 repeat each pole. [1]", 1
    )
    epsilon: float | None = option(
        lambda given, name: units.number(given, "dB", name),
        "DB",
        "The ripple of wei3 and wei4, in dB. [the paper's special value]",
    )
    tol_db: float | None = option(
        positive("dB"), "DB", "Largest magnitude error, in dB. [0.1 for minimax without `n`]"
    )
    tol_deg: float | None = option(
        positive("deg"), "DEG", "Largest phase error, in degrees. [1 for minimax without `n`]"
    )
    exact_integrator: bool | None = switch(
        "Keep an exact 1/s in integrators of order up to 0.5 too. [on in controllers]", None
    )

    def check_combination(self) -> None:
        if self.band and self.dt and self.band[1] * self.dt >= math.pi:
            high, dt = self.band[1], self.dt
            raise InputError(
                f"`band` ends at {high:g} rad/s, which is not below the Nyquist frequency of "
                f"{math.pi / dt:.4g} rad/s for `dt` {dt:g}; end it at about {1 / dt:g}, "
                f"or use `dt` {1 / high:.3g}"
            )


@dataclass(frozen=True, kw_only=True)
class ModelOptions(OptionGroup):
    title = "Model"

    sampled: bool = switch("Show the prototype that the C is made from.")
