"""A column of times as seconds, checked against its header, its cells' form and its own steps."""

import re
from dataclasses import dataclass

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.base.errors import InputError
from fdigen.inputs.logs.columns import is_clock, time_unit_named, words
from fdigen.inputs.reading import Reading
from fdigen.inputs.tables.clock import clock_seconds, unpacked_stamps
from fdigen.inputs.tables.table import DataTable, listed
from fdigen.options.fit import SECONDS_IN

# The years 2001 to 2096 in seconds since 1970, and 1982 to 2064 in a spreadsheet's days.
_UNIX_TIMES, _SPREADSHEET_DAYS = (1e9, 4e9), (30_000, 60_000)
_MATLAB_DAYS = (723_000, 754_000)  # the same years, as datenum counts them
_HALF_MINUTE, _HOUR, _DAY = 30.0, 3600.0, 86_400.0
_LAST_HOUR_OF_CHANGE = 4  # every country changes its clocks between midnight and this
# Of timers with 16, 24 and 32 bits, also after division by a thousand or a million.
_TIMER_RANGES = (2.0**16, 2.0**24, 2.0**31, 2.0**32, 2**16 / 1e3, 2**32 / 1e3, 2**32 / 1e6)
_USUAL_STEPS = 3.0  # a jump is explained if what is left of it is within so many
_MAY_BE_MILLISECONDS, _LIKELY_MILLISECONDS = 10, 950  # as the step between whole numbers


@dataclass(frozen=True, eq=False)
class Times:
    seconds: Reals
    how: str
    """How they were understood, in words."""
    unit: str = "s"
    """That of the times as they were written."""
    origin: float = 0.0
    """What was written where `seconds` is zero."""


def column_times(table: DataTable, place: int, unit: str | None, reading: Reading) -> Times:
    """`unit` is the user's, and outranks the file's."""
    name, written = words(table, place)
    stamps = table.cells(place) if is_clock(table, place) else unpacked_stamps(table, place, unit)
    if stamps is not None:
        return _clock_times(table, place, stamps, unit, reading)
    values = table.numbers(place)
    unit = unit or time_unit_named(written) or time_unit_named(name)
    if not unit and written:
        raise InputError(
            f"{table.source}: the unit {written[:20]!r} of {table.label(place)} is not known; "
            "set `time_unit`"
        )
    known = values[np.isfinite(values)]
    first, extent = (known[0], np.ptp(known)) if len(known) else (0.0, 0.0)
    for size in _TIMER_RANGES:
        if extent <= size and (lines := _mend_jumps(values, size, table.lines)):
            reading.notes.append(f"The timer overflows at line {lines}; it was counted on.")
            extent = np.inf
    for candidate in () if unit else ("s", "ms", "us", "ns"):
        if _UNIX_TIMES[0] < first * SECONDS_IN[candidate] < _UNIX_TIMES[1]:
            seconds = (values - first) * SECONDS_IN[candidate]
            if candidate != "s" or _usual_step(seconds) < _LIKELY_MILLISECONDS:
                return Times(seconds, f"in {candidate} since 1970", candidate, first)
    if not unit:
        _doubt_seconds(known, f"{table.source}: the times in {table.label(place)}", reading)
    unit = unit or "s"
    return Times((values - first) * SECONDS_IN[unit], f"in {unit}", unit, first)


def _doubt_seconds(known: Reals, subject: str, reading: Reading) -> None:
    for low, high in (_SPREADSHEET_DAYS, _MATLAB_DAYS):
        if len(known) and low < known[0] < high and np.ptp(known) < 10:
            raise InputError(
                f"{subject} look like a spreadsheet's or MATLAB's dates, which count days; set "
                "`time_unit` to d if they are, or else to s"
            )
    step = _usual_step(known) if np.all(known == known.round()) else 0.0
    if _may_be_a_timer(known, step):
        raise InputError(
            f"{subject} have no unit, and step by {step:g}, as milliseconds would; set "
            "`time_unit` to ms, us or s"
        )
    if step >= _MAY_BE_MILLISECONDS:
        reading.warnings.append(
            f"The times have no unit, and step by {step:g}. Seconds were assumed; if they are "
            "milliseconds, use `time_unit` ms."
        )
    else:
        reading.notes.append("Seconds were assumed; `time_unit` sets another unit.")


def _may_be_a_timer(known: Reals, step: float) -> bool:
    """A processor's milliseconds step far, or jitter, or start long after zero."""
    if step < _MAY_BE_MILLISECONDS or not step % _HALF_MINUTE:
        return False
    is_tidy = known.min() <= step and np.mean(np.abs(np.diff(known)) == step) > 0.9
    return step >= _LIKELY_MILLISECONDS or not is_tidy


def _clock_times(
    table: DataTable, place: int, stamps: list[str], unit: str | None, reading: Reading
) -> Times:
    minutes_first = unit == "s" if unit else _minutes_first(table.names[place])
    seconds, is_dated, is_local = clock_seconds(table, place, stamps, minutes_first)
    if is_local and (lines := _mend_jumps(seconds, _HOUR, table.lines)):
        reading.warnings.append(
            f"The clock goes back by an hour at line {lines}, as it does when summer time ends or "
            "if it shows no hours. The time was counted on."
        )
    if is_local and (lines := _mend_jumps(seconds, -_HOUR, table.lines)):
        reading.warnings.append(
            f"The clock goes forward by an hour at line {lines}, as it does when summer time "
            "begins. That hour was left out; if it was a pause, give the times in seconds."
        )
    if is_local and (lines := _mend_jumps(seconds, _DAY / 2, table.lines)):
        reading.notes.append(f"The clock has 12 hours, and starts again at line {lines}.")
    known = np.isfinite(seconds)
    if not is_dated:  # a clock that falls back by most of a day has passed midnight
        steps = np.diff(seconds[known], prepend=seconds[known][:1])
        direction = -1 if np.sum(np.sign(steps)) < 0 else 1
        seconds[known] += direction * _DAY * np.cumsum(direction * steps < -_DAY / 2)
    form = "clock times" if is_clock(table, place) else "clock times with no colons"
    return Times(seconds - (seconds[known].min() if known.any() else 0.0), f"as {form}")


def _minutes_first(name: str) -> bool | None:
    """What a header such as `Time (mm:ss)` says of a stamp such as 12:30."""
    match = re.search(r"\b(hh?:?mm|mm?:?ss|min:s(?:ec)?|h:min)\b(?!:)", name, re.I)
    return match[1][0] in "mM" if match else None


def _usual_step(values: Reals) -> float:
    steps = np.abs(np.diff(values[np.isfinite(values)]))
    return float(np.median(steps[steps > 0])) if steps.any() else 0.0


def _mend_jumps(values: Reals, size: float, lines: np.ndarray) -> str:
    """Undoes each fall by just this much, or rise if it is negative, and lists their lines."""
    known = np.flatnonzero(np.isfinite(values))
    steps, usual = np.diff(values[known]), _usual_step(values)
    direction = -1 if np.sum(np.sign(steps)) < 0 else 1  # the newest sample may come first
    left = direction * steps + size
    jumps = (left >= 0) & (left <= _USUAL_STEPS * usual) & (_USUAL_STEPS * usual < abs(size))
    if size < 0:  # a rise may be a pause, unless it starts on an hour of the night
        start = np.minimum(values[known[:-1]], values[known[1:]])
        on_hour = np.ceil(start / _HOUR + 1e-9) * _HOUR
        jumps &= (on_hour - start <= left) & (on_hour % _DAY <= _LAST_HOUR_OF_CHANGE * _HOUR)
    values[known[1:]] += direction * size * np.cumsum(jumps)
    return listed(lines[known[1:][jumps]])
