"""Time stamps such as 14:03:07.5 or 2024-05-01T14:03:07+02:00 as seconds."""

import datetime
import math
import re
from typing import NamedTuple

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.base.errors import InputError
from fdigen.inputs.tables.numbers import is_compact_stamp, is_missing
from fdigen.inputs.tables.table import DataTable

_STAMP = re.compile(
    r"(?:(?P<date>.{6,20}?),?[ T_]+)?(?P<first>\d{1,4}):(?P<second>[0-5]\d)"
    r"(?::(?P<third>[0-6]\d))?(?:[.,:](?P<fraction>\d+))? ?(?P<half>[AP]M)? ?"
    r"(?P<utc>Z|UTC|GMT)?(?:(?P<sign>[-+])(?P<zone_hours>\d\d):?(?P<zone_minutes>\d\d)?)?",
    re.I,
)
_DATE_FORMATS = (
    *("%Y %m %d", "%Y%m%d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y"),
    *("%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%y %m %d"),
)
_DAY = 86_400.0
# By the most digits that it has, where each part of a stamp such as 140307 ends, and its form.
_PACKED = (
    (4, "{}:{}", (2, 4)),
    (6, "{}:{}:{}", (2, 4, 6)),
    (9, "{}:{}:{}.{}", (2, 4, 6, 9)),
    (12, "{}-{}-{} {}:{}:00", (4, 6, 8, 10, 12)),
    (12, "20{}-{}-{} {}:{}:{}", (2, 4, 6, 8, 10, 12)),
    (14, "{}-{}-{} {}:{}:{}", (4, 6, 8, 10, 12, 14)),
    (17, "{}-{}-{} {}:{}:{}.{}", (4, 6, 8, 10, 12, 14, 17)),
)
_DATED_DIGITS = 12
_VALID = re.compile(
    r"(?:(?:19|20)\d\d-(?:0[1-9]|1[0-2])-[0-3]\d )?(?:(?:[01]\d|2[0-3]):)?[0-5]\d:[0-5]\d(?:\.\d+)?"
)


class Clock(NamedTuple):
    seconds: Reals
    """From the start of the first day, with NaN where a stamp is missing."""
    is_dated: bool
    is_local: bool
    """The stamps name no time zone."""


def clock_seconds(
    table: DataTable, column: int, stamps: list[str], minutes_first: bool | None
) -> Clock:
    """`minutes_first` says whether 12:30 is minutes and seconds, or hours and minutes."""
    seconds, dates, is_local = np.full(len(stamps), math.nan), [""] * len(stamps), True
    beside = [other for other in table.date_columns if abs(other - column) == 1]
    for place, ((line, cells), text) in enumerate(zip(table.rows, stamps, strict=True)):
        if is_missing(text):
            continue
        where = f"{table.source}, line {line}: the time {cells[column][:40]!r}"
        if not (stamp := _STAMP.fullmatch(text)):
            raise InputError(f"{where} is not like 14:03:07.5 or 2024-05-01 14:03:07; correct it")
        seconds[place] = _time_of_day(stamp, False if beside else minutes_first, where)
        dates[place] = stamp["date"] or (cells[beside[0]] if beside else "")
        is_local &= not (stamp["sign"] or stamp["utc"])
    if any(dates):
        return Clock(seconds + _DAY * _days(table, dates), True, is_local)
    return Clock(seconds, False, is_local)


def unpacked_stamps(table: DataTable, column: int, unit: str | None) -> list[str] | None:
    """Stamps such as 140307 and 20250131140307 with their colons; None for plain numbers.

    A date shows itself. A time of day shows by its steps, which leap from 59 to 100.
    """
    cells = table.cells(column)
    if any(map(is_compact_stamp, cells[:5])):
        cells = [re.sub(r"[-_T Z]", "", cell) for cell in cells]
    else:
        values = table.numbers(column)
        known = values[np.isfinite(values)]
        if len(known) < 2 or known.min() < 0 or known.max() >= 1e17:
            return None
        if known.max() < 1e6 and np.any(known % 100 >= 60):
            return None
        cells = [_digits(cell, value) for cell, value in zip(cells, values, strict=True)]
    length = max(len(cell.partition(".")[0]) for cell in cells)
    if unit and 4 < length < _DATED_DIGITS:  # shorter ones need the unit to tell hours from minutes
        return None
    most = min((most for most, _, _ in _PACKED if most >= length), default=0)
    readings = [_unpacked(cells, *layout) for layout in _PACKED if layout[0] == most]
    valid = [stamps for stamps in readings if stamps is not None]
    if not valid:
        return None

    def leaps(stamps: list[str]) -> int:
        return _leaps(clock_seconds(table, column, stamps, True).seconds % _DAY)

    stamps = min(valid, key=leaps) if len(valid) > 1 else valid[0]
    is_said = re.search(r"hh_?mm|mm_?ss", table.names[column], re.I)
    if length >= _DATED_DIGITS or is_said or leaps(stamps) < _leaps(table.numbers(column)):
        return stamps
    return None


def _digits(cell: str, value: float) -> str:
    """The cell's own, which may be more than a float holds."""
    if math.isnan(value):
        return ""
    return cell if cell.isdecimal() else f"{value:.6f}".rstrip("0").rstrip(".")


def _unpacked(cells: list[str], digits: int, form: str, ends: tuple[int, ...]) -> list[str] | None:
    stamps = []
    for cell in cells:
        whole, point, fraction = cell.partition(".")
        parts = (whole.zfill(digits)[a:b] for a, b in zip((0, *ends), ends, strict=False))
        stamps.append(form.format(*parts) + point + fraction if cell else "")
        if cell and not _VALID.fullmatch(stamps[-1]):
            return None
    return stamps


def _leaps(times: Reals) -> int:
    """How many steps are far longer than the usual one."""
    steps = np.abs(np.diff(times[np.isfinite(times)]))
    return int(np.sum(steps > 1.5 * np.median(steps[steps > 0]))) if steps.any() else 0


def _time_of_day(stamp: re.Match[str], minutes_first: bool | None, where: str) -> float:
    hours, minutes, seconds = int(stamp["first"]), int(stamp["second"]), int(stamp["third"] or 0)
    if not (stamp["third"] or stamp["date"] or stamp["half"]):
        if minutes_first is None and not stamp["fraction"]:
            raise InputError(
                f"{where} could be minutes and seconds, or hours and minutes; set `time_unit` to "
                "s for the first or to min for the second"
            )
        if minutes_first or stamp["fraction"]:
            hours, minutes, seconds = 0, hours, minutes
    if stamp["half"]:
        hours = hours % 12 + 12 * (stamp["half"].upper() == "PM")
    if stamp["sign"]:
        ahead = 60 * int(stamp["zone_hours"]) + int(stamp["zone_minutes"] or 0)
        minutes -= ahead if stamp["sign"] == "+" else -ahead
    return 3600 * hours + 60 * minutes + seconds + float(f"0.{stamp['fraction'] or 0}")


def _days(table: DataTable, dates: list[str]) -> Reals:
    """Days since the first. Of the readings of 01/02/2024, a log has the one that spans least."""
    distinct = [date for date in dict.fromkeys(dates) if date]
    readings = []
    for form in _DATE_FORMATS:
        try:
            words = (" ".join(re.findall(r"\d+|[A-Za-z]+", date)) for date in distinct)
            readings.append([datetime.datetime.strptime(w, form).toordinal() for w in words])
        except ValueError:
            continue
    if not readings:
        raise InputError(
            f"{table.source}: the dates, such as {distinct[0]!r}, are not in one known form; "
            "write them like 2024-05-01"
        )
    days = min(readings, key=lambda days: (days != sorted(days), max(days) - min(days)))
    since = {date: day - days[0] for date, day in zip(distinct, days, strict=True)}
    return np.array([since.get(date, math.nan) for date in dates], dtype=float)
