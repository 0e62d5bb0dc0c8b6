"""How to solve equations in time."""

from dataclasses import dataclass

from fdigen.base import units
from fdigen.base.errors import InputError
from fdigen.options.schema import OptionGroup, as_given, one_of, option, quantity

_DURATIONS = (1e-15, 1e15)


def _duration(given: object, name: str) -> float:
    seconds = units.duration(given, name)
    if not _DURATIONS[0] <= seconds <= _DURATIONS[1]:
        raise InputError("{} must be positive, from {:g} to {:g} s".format(name, *_DURATIONS))
    return seconds


@dataclass(frozen=True, kw_only=True)
class EquationOptions(OptionGroup):
    title = "Equations"

    duration: float | None = option(
        _duration, "T", "How long to run, and so how long the memory must hold. [the log's length]"
    )
    input: object = option(as_given, "LOG", "A table of times and inputs to drive the run with.")
    tol: float | None = option(
        quantity(1e-10, 0.1),
        "X",
        "The largest defect and error of the step, as fractions of each state's peak. "
        "[1e-4; 1e-3 for a netlist; 0.01 for the error of a `dt` that you give]",
    )
    solver: str | None = option(
        one_of(("explicit", "implicit")),
        "KIND",
        "explicit, or implicit for stiff equations. [the cheapest that keeps the defect small]",
    )
