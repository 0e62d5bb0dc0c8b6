"""Cells as numbers, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from fdigen.base.arrays import Reals

_NUMBER = re.compile(
    r"[-+]?(?:\d{1,3}(?:[ ']\d{3})+|\d+|(?=[.,]\d))(?:[.,]\d*)*(?:[eEdD][-+]?\d+)?"
)
_CLOCK = re.compile(r"(?:.{6,20}[ T_])?\d{1,4}:\d\d(?:[:.,].{0,30}| ?[AaPp][Mm]|Z|[-+].{2,5})?")
_COMPACT_STAMP = re.compile(r"(?:19|20)\d{6}[-_T ]\d{6}(?:\.\d+)?Z?")
_DATE = re.compile(r"\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/. ])(?:\d\d?|[A-Za-z]{3})\2(?:\d\d){1,2}")
UNITS = (
    r"[nμumkMG]?(?:s|Hz|Ω|[Oo]hms?|V|A|W)|m?secs?|seconds?|min|h|%|° ?[CF]?|[CFK]|deg ?[CF]?"
    r"|rad(?:/s)?|rpm|RPM|[mc]?m|m?bar|[hk]?Pa|psi|lux"
)
QUANTITY = re.compile(
    r"(?:(?P<label>[^\W\d][^:=]{0,30}?) ?[:=] *)?"
    rf"(?P<number>[-+]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d{{1,3}})?) ?(?P<unit>{UNITS})?"
)
_PLAIN_NUMBERS = re.compile(r"[-+.\deE]*", re.A)
_MISSING = re.compile(r"|[-+]?(?:nan|inf|infinity)|n/?a|null|none|-+|\?|#[\w/]+[!?]?", re.I)
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_WRITTEN_WITH = {
    mark: re.compile(
        rf"[-+]?(?:[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+|\d+|(?=[{mark}]\d))"
        rf"(?:[{mark}]\d*)?(?:[eEdD][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_TO_PYTHON = {
    mark: str.maketrans({mark: ".", other: "", " ": "", "'": "", "d": "e", "D": "e"})
    for mark, other in (".,", ",.")
}


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_clock_time(cell: str) -> bool:
    return ":" in cell and bool(_CLOCK.fullmatch(cell))


def is_compact_stamp(cell: str) -> bool:
    """Whether the cell is like 20250131_140300."""
    return bool(_COMPACT_STAMP.fullmatch(cell))


def is_date(cell: str) -> bool:
    return bool(_DATE.fullmatch(cell))


def is_value(cell: str) -> bool:
    return is_number(cell) or is_clock_time(cell) or is_compact_stamp(cell)


def is_missing(cell: str) -> bool:
    """Whether the cell is empty, or holds one of the usual marks for no value."""
    return bool(_MISSING.fullmatch(cell))


def could_mark_thousands(cell: str) -> bool:
    """Whether the cell is like 1,234, which is a number with either decimal mark."""
    return bool(_EITHER_WAY.fullmatch(cell))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove to be in use."""
    marks = set()
    for cell in cells:
        fitting = [mark for mark, pattern in _WRITTEN_WITH.items() if pattern.fullmatch(cell)]
        if len(fitting) == 1:
            marks.add(fitting[0])
    return marks


def plain_numbers(cells: Sequence[str]) -> Reals | None:
    """A quick way for the usual column, in which every cell is a number with a decimal point."""
    if not _PLAIN_NUMBERS.fullmatch("".join(cells)):
        return None
    try:
        values = np.array(cells, dtype=float)
    except ValueError:
        return None
    return np.where(np.isfinite(values), values, np.nan)


def any_numbers(cells: Sequence[str]) -> Reals:
    """With NaN for whatever is not a number, for judging a column that may not be used."""
    mark = "," if decimal_marks(cells[:1000]) == {","} else "."
    is_readable = _WRITTEN_WITH[mark].fullmatch
    return np.array([to_number(cell, mark) if is_readable(cell) else np.nan for cell in cells])


def to_number(cell: str, mark: str) -> float:
    """NaN for a missing value. Raises ValueError for anything else that is not a number."""
    if _WRITTEN_WITH[mark].fullmatch(cell):
        value = float(cell.translate(_TO_PYTHON[mark]))
        return value if math.isfinite(value) else math.nan
    if is_missing(cell):
        return math.nan
    raise ValueError(cell)
