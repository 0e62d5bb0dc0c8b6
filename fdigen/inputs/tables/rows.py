"""A text file or a workbook as rows of cells."""

import csv
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from fdigen.base import textfile
from fdigen.base.errors import InputError
from fdigen.base.units import MINUS_SIGNS
from fdigen.inputs.tables.binary import format_of
from fdigen.inputs.tables.numbers import QUANTITY, UNITS, is_value
from fdigen.inputs.tables.workbook import Sheet, read_sheets

MAX_BYTES = 50_000_000
MAX_ROWS = 500_000
MAX_COLUMNS = 500
_MARGIN_LINES = 1000
_MAX_LINE = 50_000
_SAMPLED_LINES = 200

# On a tie the earlier one wins, so a comma beside tabs or semicolons is a decimal mark.
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_PLAIN_MINUS = str.maketrans(dict.fromkeys(MINUS_SIGNS, "-"))
# Between spaces, a quoted text is one cell. So are a date and its time of day, and a number with
# its label and its unit.
_SPACED_CELL = re.compile(
    r'"([^"]*)"|(\d+[-/.]\d+[-/.]\d+ \d+:\S+(?: [AaPp][Mm]\b)?'
    rf"|(?:[^\W\d]\w{{0,30}} ?[:=] ?)?[-+]?\d[\d.,]*(?: (?:{UNITS}))?(?!\S)|\S+)"
)


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Document:
    """Text has `lines`; a workbook has `sheets`, by name; any other `format` has only `data`."""

    path: Path
    lines: Sequence[str]
    sheets: dict[str, Sheet]
    format: str | None = None
    data: bytes = b""


def open_document(path: Path) -> Document:
    data = textfile.read_bytes(path, MAX_BYTES)
    if known := format_of(path, data):
        return Document(path, [], {}, known, data)
    if data.startswith(b"PK\x03\x04"):
        return Document(path, [], read_sheets(path, data, _plain, MAX_ROWS))
    text = textfile.decode(path, data, any_code_page=True)
    if not text.strip():
        raise InputError(f"{path} is empty; save or export the data again")
    if _has_too_many_rows(text):
        raise InputError(f"{path} has more than the limit of {MAX_ROWS:,} rows; keep a part of it")
    lines = _plain(text).split("\n")
    if max(map(len, lines)) > _MAX_LINE:
        raise InputError(
            f"{path} has a line of more than {_MAX_LINE:,} characters; give one row to each point"
        )
    return Document(path, lines, {})


def _has_too_many_rows(text: str) -> bool:
    """Blank lines are no rows, and nor are a header and a footer."""
    if not MAX_ROWS <= (count := text.count("\n")) <= 2 * (MAX_ROWS + _MARGIN_LINES):
        return count > MAX_ROWS
    lines = list(filter(str.strip, text.split("\n")))
    if len(lines) <= MAX_ROWS:
        return False
    ends = [line[:200] for line in lines[:_MARGIN_LINES] + lines[-_MARGIN_LINES:]]
    separator = separator_of(ends)
    return len(lines) - sum(_values_in(line, separator) < 2 for line in ends) > MAX_ROWS


def _values_in(line: str, separator: str) -> int:
    cells = split(line, separator)[: 2 * MAX_COLUMNS]
    return sum(is_value(cell) or bool(QUANTITY.fullmatch(cell)) for cell in cells)


def separator_of(lines: Sequence[str]) -> str:
    """The separator that turns most of the text into numbers."""
    filled = [line for line in lines if line.strip()]
    sample = filled[:: 1 + len(filled) // _SAMPLED_LINES]

    def values(separator: str) -> float:
        counts = (_values_in(line, separator) for line in sample)
        # Spaces also pad the cells between tabs, and split 1 234, so they must clearly win.
        return sum(count for count in counts if count > 1) * (0.7 if separator == " " else 1)

    return max(SEPARATORS, key=values)


def split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [quoted or bare for quoted, bare in _SPACED_CELL.findall(line)]
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def text_rows(lines: Sequence[str], separator: str, first_line: int = 1) -> list[Row]:
    """The rows that are not blank."""
    rows = (Row(number, split(line, separator)) for number, line in enumerate(lines, first_line))
    return [row for row in rows if any(row.cells)]


def _plain(text: str) -> str:
    """Full-width digits, no-break spaces and typographic minus signs as their ASCII forms."""
    if text.isascii():
        return text
    # Normalising would turn 10³ into 103.
    guarded = re.sub("(?<=[0-9])(?=[²³¹⁰⁴-⁻])", "^", text)
    return unicodedata.normalize("NFKC", guarded).translate(_PLAIN_MINUS)
