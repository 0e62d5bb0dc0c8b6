"""A logged test: a plant's input and output against time, and how a table becomes one."""

import math
import re
from dataclasses import dataclass

import numpy as np

from fdigen.arrays import Reals
from fdigen.errors import InputError
from fdigen.measured.reading import Reading
from fdigen.measured.tables.clock import clock_seconds
from fdigen.measured.tables.numbers import is_clock_time
from fdigen.measured.tables.table import DataTable, listed, name_and_unit
from fdigen.options.fit import SECONDS_IN, DataOptions

FEWEST_SAMPLES = 20
MOST_SAMPLES = 500_000
_SIZES = (1e-30, 1e30)  # of a signal or a duration, so that no power of one overflows

_TIME = r"t|(?:elapsed|date|sample|rel\w*|run|unix)?time(?:stamp)?|date|elapsed|clock|zeit|temps"
_TIME += r"|tiempo|epoch|seconds?|secs?|minutes|hours|millis|micros|ms"
_NAMES = {
    "input": r"u\d?|in|input|mv|op|co|controlleroutput|eingang|stellgrösse|entrée|entrada",
    "output": r"y\d?|out|output|pv|processvariable|measured|measurement|response|ausgang|sortie",
}
_HINTS = {
    "input": r"input|heater|valve|pump|pwm|duty|command|cmd|drive|throttle|power|^q\d?$",
    "output": r"output|^temp|temperature|level|speed|rpm|position|angle|pressure|flow|^t\d$",
}
_NEITHER = r"setpoint|^sp$|^ref|target|ambient"
_TIME_UNITS = {
    "s": "s|secs?|seconds?",
    "ms": "ms|msec|millis|milliseconds?",
    "us": "[uμ]s|[uμ]sec|micros|microseconds?",
    "ns": "ns|nanoseconds?",
    "min": "min|mins|minutes?",
    "h": "h|hrs?|hours?",
    "d": "d|days?",
}
# The years 2001 to 2096 in seconds since 1970, and 1982 to 2064 in a spreadsheet's days.
_UNIX_TIMES, _SPREADSHEET_DAYS = (1e9, 4e9), (30_000, 60_000)


@dataclass(frozen=True, eq=False)
class Log:
    """The input holds each value until the next sample."""

    time: Reals
    """In seconds from the first sample."""
    input: Reals
    output: Reals
    numbers: np.ndarray
    """Of each sample: its line in the file, or its index in the arrays."""
    called: str = "line"
    """What a message calls such a number."""
    setpoint: Reals | None = None
    """If a column has one. It need not mean that the loop was closed."""
    may_be_swapped: bool = False
    """The user did not say which column is the input, so the data may overrule the names."""

    def __len__(self) -> int:
        return len(self.time)

    @property
    def duration(self) -> float:
        return float(self.time[-1])

    @property
    def period(self) -> float:
        """The usual time between samples."""
        steps = np.diff(self.time)
        return float(np.median(steps[steps > 0]))

    @property
    def noise(self) -> float:
        """The standard deviation of the output's white noise, from its second differences."""
        return float(np.std(np.diff(self.output, 2))) / math.sqrt(6)


def names_time(table: DataTable) -> bool:
    return any(_is_time(table, place) for place in table.value_columns)


def log_from_table(table: DataTable, options: DataOptions, unit: str | None) -> tuple[Log, Reading]:
    reading = Reading(table.source, table.layout, warnings=list(table.warnings))
    places = {role: table.column(name) for role, name in (options.columns or {}).items()}
    if "time" not in places:
        places["time"] = _time_column(table, places)
    _add_signal_columns(table, places, reading)
    if len(set(places.values())) < len(places):
        raise InputError("`columns` names one column twice; give each quantity its own")
    time, how = _seconds(table, places["time"], unit, reading)
    reading.columns["time"] = f"{table.label(places['time'])} {how}"
    reading.columns |= {role: table.label(places[role]) for role in _NAMES}
    signals = (table.numbers(places[role]) for role in _NAMES)
    return checked_log(np.array([time, *signals]), table.lines, "line", reading), reading


def checked_log(rows: Reals, numbers: np.ndarray, called: str, reading: Reading) -> Log:
    """`rows` are time, input and output; a message names a sample as `called` and its number."""
    whole = np.isfinite(rows).all(axis=0)
    if not whole.all():
        reading.warnings.append(
            f"Left out the samples with a missing value: {called} {listed(numbers[~whole])}."
        )
    rows, numbers = rows[:, whole], numbers[whole]
    if not FEWEST_SAMPLES <= len(numbers) <= MOST_SAMPLES:
        raise InputError(
            f"{reading.source} has {len(numbers):,} usable samples, and a step test takes from "
            f"{FEWEST_SAMPLES} to {MOST_SAMPLES:,}; log it at another rate"
        )
    if np.all(np.diff(rows[0]) <= 0):
        rows, numbers = rows[:, ::-1], numbers[::-1]
        reading.notes.append("The newest sample comes first, so the order was reversed.")
    time = rows[0] - rows[0, 0]
    if len(back := np.flatnonzero(np.diff(time) < 0)):
        raise InputError(
            f"{reading.source}, {called} {numbers[back[0] + 1]}: the time runs backwards; keep one "
            "run to a file and sort it, or name the right column with `columns`"
        )
    spans = [np.ptp(row) for row in rows]
    if not spans[0] or any(span and not _SIZES[0] < span < _SIZES[1] for span in spans):
        raise InputError(
            f"{reading.source}: the time stands still, or a column changes by less than "
            f"{_SIZES[0]:g} or more than {_SIZES[1]:g}; rescale it, or check `columns`"
        )
    return Log(_without_ties(time, reading), rows[1], rows[2], numbers, called)


def _without_ties(time: Reals, reading: Reading) -> Reals:
    """A clock that ticks more slowly than the logger stamps several samples alike."""
    ticks = np.flatnonzero(np.diff(time) > 0) + 1
    if len(ticks) > 0.9 * len(time) or len(ticks) < 2:
        return time
    reading.warnings.append(
        "Several samples share each time stamp, so they were spread evenly between the stamps."
    )
    rate = (time[ticks[-1]] - time[ticks[0]]) / (ticks[-1] - ticks[0])
    places = np.arange(len(time))
    spread = np.interp(places, ticks, time[ticks]) + rate * (places - places.clip(*ticks[[0, -1]]))
    return spread - spread[0]


def _words(table: DataTable, place: int) -> tuple[str, str]:
    """A column's name in small letters with no spaces, and its unit."""
    name, unit = name_and_unit(table.names[place])
    first, last = re.findall(r"(.*?)(?:[ _]([^ _]*))?$", name)[0]
    if not unit and _unit_named(last):
        name, unit = first, last
    return re.sub(r"[\W_]", "", name.casefold()), unit


def _unit_named(word: str) -> str | None:
    return next(
        (unit for unit, names in _TIME_UNITS.items() if re.fullmatch(names, word, re.I)), None
    )


def _is_clock(table: DataTable, place: int) -> bool:
    return any(is_clock_time(row.cells[place]) for row in table.rows[:5])


def _is_time(table: DataTable, place: int) -> bool:
    return bool(re.fullmatch(_TIME, _words(table, place)[0])) or _is_clock(table, place)


def _is_steady_count(table: DataTable, place: int) -> bool:
    """Whether the column moves one way only, as time does, and a temperature called T does not."""
    if _is_clock(table, place):
        return True
    values = table.numbers(place)
    steps = np.diff(values[np.isfinite(values)])
    return bool(np.any(steps) and (np.all(steps >= 0) or np.all(steps <= 0)))


def _time_column(table: DataTable, taken: dict[str, int]) -> int:
    free = [place for place in table.value_columns if place not in taken.values()]
    named = [place for place in free if _is_time(table, place)]
    if len(named) > 1:
        named = [place for place in named if _is_steady_count(table, place)]
    if named:  # elapsed seconds are finer than a clock beside them
        return min(named, key=lambda place: (table.names[place] == "T", _is_clock(table, place)))
    if len(table.value_columns) == 3 and free and _is_steady_count(table, free[0]):
        return free[0]
    raise InputError(
        f"{table.source} has no column that is known for time or frequency: {table.listing()}. "
        "Name them, as in `columns` time=1,input=2,output=3 or frequency=1,real=2,imaginary=3"
    )


def _add_signal_columns(table: DataTable, places: dict[str, int], reading: Reading) -> None:
    def free() -> list[int]:
        return [
            place
            for place in table.value_columns
            if place not in places.values() and not re.search(_NEITHER, _words(table, place)[0])
        ]

    def take(patterns: dict[str, str], whole: bool) -> None:
        match = re.fullmatch if whole else re.search
        for role, pattern in patterns.items():
            found = [place for place in free() if match(pattern, _words(table, place)[0])]
            if role not in places and len(found) == 1:
                places[role] = found[0]

    def hinted(role: str) -> list[int]:
        return [p for p in table.value_columns if re.search(_HINTS[role], _words(table, p)[0])]

    take(_NAMES, whole=True)
    if not (guessed := [role for role in _NAMES if role not in places]):
        return
    if len(guessed) == len(free()) == 2:
        # An input is held between changes. Failing that, it is the one that comes first.
        changes = {place: np.count_nonzero(np.diff(table.numbers(place))) for place in free()}
        first, second = changes
        swapped = 2 * changes[second] < changes[first]
        places |= dict(zip(_NAMES, (second, first) if swapped else (first, second), strict=True))
    take(_HINTS, whole=False)
    missing = [role for role in _NAMES if role not in places]
    if len(missing) == len(free()) == 1:
        places[missing.pop()] = free()[0]
    if missing:
        raise InputError(
            f"{table.source} does not say which column is the plant's {' and '.join(missing)}: "
            f"{table.listing()}. Name them, as in `columns` input=2,output=3"
        )
    if all(hinted(role) == [places[role]] for role in guessed):
        return
    taken = " and ".join(f"{table.label(places[role])} for the {role}" for role in guessed)
    reading.warnings.append(
        f"The names leave it open, so fdigen took {taken}; `columns` settles it."
    )


def _seconds(table: DataTable, place: int, unit: str | None, reading: Reading) -> tuple[Reals, str]:
    name, written = _words(table, place)
    if _is_clock(table, place):
        return clock_seconds(table, place, unit == "s" if unit else None), "as clock times"
    values = table.numbers(place)
    unit = unit or _unit_named(written) or _unit_named(name)
    if not unit and written:
        raise InputError(
            f"{table.source}: the unit {written[:20]!r} of {table.label(place)} is not known; "
            "set `time_unit`"
        )
    known = values[np.isfinite(values)]
    first = known[0] if len(known) else 0.0
    for candidate in () if unit else ("s", "ms", "us", "ns"):
        if _UNIX_TIMES[0] < first * SECONDS_IN[candidate] < _UNIX_TIMES[1]:
            return (values - first) * SECONDS_IN[candidate], f"in {candidate} since 1970"
    if not unit and _SPREADSHEET_DAYS[0] < first < _SPREADSHEET_DAYS[1] and np.ptp(known) < 10:
        raise InputError(
            f"{table.source}: the times in {table.label(place)} look like a spreadsheet's dates, "
            "which count days; set `time_unit` to d if they are, or else to s"
        )
    if not unit:
        reading.notes.append("Seconds were assumed; `time_unit` sets another unit.")
    return (values - first) * SECONDS_IN[unit or "s"], f"in {unit or 's'}"
