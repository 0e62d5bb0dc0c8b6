"""Cells as numbers, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Iterable

_NUMBER = re.compile(
    r"[-+]?(?:\d{1,3}(?:[ ']\d{3})+|\d+|(?=[.,]\d))(?:[.,]\d*)*(?:[eEdD][-+]?\d+)?"
)
_CLOCK = re.compile(r"(?:.{6,20}[ T_])?\d{1,4}:\d\d(?:[:.,].{0,30}| ?[AaPp][Mm]|Z|[-+].{2,5})?")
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


def is_value(cell: str) -> bool:
    return is_number(cell) or is_clock_time(cell)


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


def to_number(cell: str, mark: str) -> float:
    """NaN for a missing value. Raises ValueError for anything else that is not a number."""
    if _WRITTEN_WITH[mark].fullmatch(cell):
        value = float(cell.translate(_TO_PYTHON[mark]))
        return value if math.isfinite(value) else math.nan
    if is_missing(cell):
        return math.nan
    raise ValueError(cell)
