"""Time stamps such as 14:03:07.5 or 2024-05-01T14:03:07+02:00 as seconds."""

import datetime
import math
import re

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.base.errors import InputError
from fdigen.inputs.tables.numbers import is_missing
from fdigen.inputs.tables.table import DataTable

_STAMP = re.compile(
    r"(?:(?P<date>.{6,20}?),?[ T_]+)?(?P<first>\d{1,4}):(?P<second>[0-5]\d)"
    r"(?::(?P<third>[0-6]\d))?(?:[.,:](?P<fraction>\d+))? ?(?P<half>[AP]M)? ?"
    r"(?:Z|UTC|GMT)?(?:(?P<sign>[-+])(?P<zone_hours>\d\d):?(?P<zone_minutes>\d\d)?)?",
    re.I,
)
_DATE_FORMATS = (
    *("%Y %m %d", "%Y%m%d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y"),
    *("%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%y %m %d"),
)
_DAY = 86_400.0


def clock_seconds(table: DataTable, column: int, minutes_first: bool | None) -> Reals:
    """Seconds from the start of the first day, with NaN where a stamp is missing.

    `minutes_first` says whether 12:30 is minutes and seconds, or hours and minutes.
    """
    seconds, dates = np.full(len(table.rows), math.nan), [""] * len(table.rows)
    for place, (line, cells) in enumerate(table.rows):
        if is_missing(cells[column]):
            continue
        where = f"{table.source}, line {line}: the time {cells[column][:40]!r}"
        if not (stamp := _STAMP.fullmatch(cells[column])):
            raise InputError(f"{where} is not like 14:03:07.5 or 2024-05-01 14:03:07; correct it")
        seconds[place], dates[place] = _time_of_day(stamp, minutes_first, where), stamp["date"]
    if any(dates):
        return seconds + _DAY * _days(table, dates)
    # With no date, a clock that falls back by most of a day has passed midnight.
    known = np.isfinite(seconds)
    seconds[known] += _DAY * np.cumsum(np.diff(seconds[known], prepend=0) < -_DAY / 2)
    return seconds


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
