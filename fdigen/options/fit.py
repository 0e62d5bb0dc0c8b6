"""How to read a file of measurements, and what to fit to it."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from fdigen.base import choices, units
from fdigen.base.errors import InputError
from fdigen.options.design import sample_period
from fdigen.options.schema import OptionGroup, one_of, option

SPECTRUM_ROLES = ("frequency", "real", "imaginary", "magnitude", "phase")
STEP_TEST_ROLES = ("time", "input", "output", "setpoint")
MODEL_NAMES = ("fopdt", "sopdt", "integrating", "zero", "parallel", "fractional", "fractional2")
CELLS = "cells"
FREQUENCY_UNITS = ("Hz", "mHz", "kHz", "MHz", "GHz", "rad/s")
IMPEDANCE_UNITS = ("ohm", "uohm", "milliohm", "kohm", "megohm")
SECONDS_IN = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86400.0}
_SHORT_ROLES = {"f": "frequency", "freq": "frequency", "re": "real", "im": "imaginary"}
_SHORT_ROLES |= {"imag": "imaginary", "mag": "magnitude", "t": "time", "u": "input", "y": "output"}
_SHORT_ROLES |= {"sp": "setpoint", "set point": "setpoint", "set_point": "setpoint"}
_MOST_DROPPED = 50_000


def _items(given: object) -> list[object]:
    if isinstance(given, str):
        return [item for item in re.split(r"\s*[,;]\s*", given.strip()) if item]
    return list(given) if isinstance(given, Iterable) else [given]


def _columns(given: object, name: str) -> dict[str, str]:
    if isinstance(given, Mapping):
        given = [f"{role}={column}" for role, column in given.items()]
    columns: dict[str, str] = {}
    for item in _items(given):
        word, _, column = (part.strip() for part in str(item).partition("="))
        if not column:
            raise InputError(
                f"{name} gives each quantity its column, by name or number, as in "
                "frequency=1,real=4,imaginary=5 or time=t,input=pump,output=level"
            )
        word = _SHORT_ROLES.get(word.lower(), word)
        role = choices.choice(word, SPECTRUM_ROLES + STEP_TEST_ROLES, f"{name}:", "")
        if columns.setdefault(role, column) != column:
            raise InputError(f"{name} names two columns for {role}; keep one")
    groups = (set(STEP_TEST_ROLES), {"real", "imaginary"}, {"magnitude", "phase"})
    touched = [bool(group & set(columns)) for group in groups]
    if sum(touched) > 1 or (touched[0] and "frequency" in columns):
        raise InputError(
            f"{name} takes frequency with real and imaginary, frequency with magnitude and phase, "
            "or time with input and output, but no mixture of these"
        )
    return columns


def _frequency_unit(given: object, name: str) -> str:
    word = str(given).strip()
    if word.lower() == "mhz" and word not in FREQUENCY_UNITS:
        raise InputError(f"{name} {word} could be millihertz or megahertz; write mHz or MHz")
    return word if word in FREQUENCY_UNITS else choices.choice(word, FREQUENCY_UNITS, name, "")


def _sweep(given: object, name: str) -> int | str | None:
    return "all" if str(given).strip().lower() == "all" else units.count(given, name, 1, 100_000)


def _point_numbers(given: object, name: str) -> frozenset[int]:
    numbers: set[int] = set()
    for item in _items(given):
        ends = [units.count(end, name, 1, 10**6) or 0 for end in str(item).split("-", 1)]
        numbers.update(range(min(ends), max(ends) + 1))
        if len(numbers) > _MOST_DROPPED:
            raise InputError(f"{name} is limited to {_MOST_DROPPED:,} points; use `band` instead")
    return frozenset(numbers)


def _decimal_mark(given: object, name: str) -> str:
    word = {".": "point", ",": "comma"}.get(str(given).strip(), given)
    return "." if one_of(("point", "comma"))(word, name) == "point" else ","


def _text(given: object, name: str) -> str:
    return str(given).strip()


def _file_or_arrays(given: object, name: str) -> object:
    return Path(given.strip()) if isinstance(given, str) else given


def _number(given: object, name: str) -> float:
    return units.number(given, what=name)


def _step(given: object, name: str) -> tuple[float, float]:
    levels = [] if isinstance(given, Mapping | set) else _items(given)
    if len(levels) != 2:
        raise InputError(f"{name} takes the input before and after the step, as in {name} 0 50")
    before, after = (_number(level, name) for level in levels)
    if before == after:
        raise InputError(f"{name} goes from {before:g} to {after:g}; give two different levels")
    return before, after


def _instant(given: object, name: str) -> tuple[float, bool]:
    """The number, and whether it had a unit and so is in seconds."""
    text = str(given).strip()
    return (
        (units.duration(text, name), True) if text[-1:].isalpha() else (_number(given, name), False)
    )


@dataclass(frozen=True, kw_only=True)
class DataOptions(OptionGroup):
    title = "Measured data"

    columns: Mapping[str, str] | None = option(
        _columns,
        "LIST",
        "By name or number: frequency=1,real=2,imaginary=3; also magnitude and phase, or time, "
        "input, output and setpoint. [from the header]",
    )
    sheet: str | None = option(_text, "NAME", "A workbook's sheet. [the first with a table]")
    decimal: str | None = option(_decimal_mark, "MARK", "point or comma. [from the numbers]")
    frequency_unit: str | None = option(
        _frequency_unit, "UNIT", "Hz, mHz, kHz, MHz, GHz or rad/s. [from the header, else Hz]"
    )
    impedance_unit: str | None = option(
        one_of(IMPEDANCE_UNITS),
        "UNIT",
        "ohm, uohm, milliohm, kohm or megohm. [from the header, else ohm]",
    )
    phase_unit: str | None = option(
        one_of(("deg", "rad")), "UNIT", "deg or rad. [from the header, else from the data]"
    )
    sign: str | None = option(
        one_of(("plain", "negated")),
        "SIGN",
        "plain if the file has Z'' or the phase, negated if it has -Z'' or -phase. "
        "[from the header and the data]",
    )
    fixture: str | None = option(
        one_of(("series", "shunt")),
        "KIND",
        "series or shunt: how the part sat between the ports of an .s2p. [from the S-parameters]",
    )
    sweep: int | str | None = option(_sweep, "N", "Which of a file's sweeps to fit, or all. [1]")
    drop: frozenset[int] = option(
        _point_numbers, "LIST", "Points of a spectrum to leave out, by number: 1-3,17.", frozenset()
    )


@dataclass(frozen=True, kw_only=True)
class StepTestOptions(OptionGroup):
    title = "Step test"

    model: str | None = option(
        one_of((*MODEL_NAMES, CELLS)),
        "NAME",
        f"{', '.join(MODEL_NAMES)}, or {CELLS} for a series R and RC cells. "
        "[the one that the data justify]",
    )
    validate: object = option(_file_or_arrays, "FILE", "A second log to try the model on.")
    initial_input: float | None = option(
        _number, "U", "The input at which the plant rested before the log. [from the data]"
    )
    time_unit: str | None = option(
        one_of(tuple(SECONDS_IN)), "UNIT", "s, ms, us, ns, min, h or d. [from the header, else s]"
    )
    dt: float | None = option(sample_period, "H", "The period of a log with no time column: 0.1s.")
    step: tuple[float, float] | None = option(
        _step, "FROM TO", "The input's two levels, for a log with no column for it."
    )
    step_time: tuple[float, bool] | None = option(
        _instant, "T", "When that step came, as the time column counts. [at the first sample]"
    )

    def check_combination(self) -> None:
        if self.step_time and not self.step:
            raise InputError("`step_time` is the time of a step; give its levels as `step` FROM TO")
        if self.step and self.given("initial_input"):
            raise InputError("`step` gives the earlier input already; leave out `initial_input`")
