"""A text file or a workbook as rows of cells."""

import csv
import datetime
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from fdigen.base import textfile
from fdigen.base.errors import InputError
from fdigen.base.units import MINUS_SIGNS
from fdigen.inputs.tables.numbers import is_value

MAX_BYTES = 50_000_000
MAX_ROWS = 500_000
MAX_COLUMNS = 500
MAX_WORKBOOK_CELLS = 2_000_000
_MAX_UNZIPPED_BYTES = 200_000_000
_MAX_LINE = 50_000
_SAMPLED_LINES = 200

# On a tie the earlier one wins, so a comma beside tabs or semicolons is a decimal mark.
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_PLAIN_MINUS = str.maketrans(dict.fromkeys(MINUS_SIGNS, "-"))
# Between spaces, a quoted text is one cell, and so are a date and its time of day.
_SPACED_CELL = re.compile(r'"([^"]*)"|(\d+[-/.]\d+[-/.]\d+ \d+:\S+(?: [AaPp][Mm]\b)?|\S+)')


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Document:
    """Text has `lines`; a workbook has `sheets`, by name."""

    path: Path
    lines: Sequence[str]
    sheets: dict[str, list[Row]]


def open_document(path: Path) -> Document:
    data = textfile.read_bytes(path, MAX_BYTES)
    if data.startswith(b"PK\x03\x04"):
        return Document(path, [], _sheets(path, data))
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or encrypted Excel file; save it as .xlsx or .csv")
    if data.startswith(b"BIO-LOGIC"):
        raise InputError(f"{path} is EC-Lab's binary format; export it there as text (.mpt)")
    text = textfile.decode(path, data, any_code_page=True)
    if not text.strip():
        raise InputError(f"{path} is empty; save or export the data again")
    if text.count("\n") > MAX_ROWS + 1000:  # the header's lines are not rows
        raise InputError(f"{path} has more than the limit of {MAX_ROWS:,} rows; keep a part of it")
    lines = _plain(text).split("\n")
    if max(map(len, lines)) > _MAX_LINE:
        raise InputError(
            f"{path} has a line of more than {_MAX_LINE:,} characters; give one row to each point"
        )
    return Document(path, lines, {})


def separator_of(lines: Sequence[str]) -> str:
    """The separator that turns most of the text into numbers."""
    filled = [line for line in lines if line.strip()]
    sample = filled[:: 1 + len(filled) // _SAMPLED_LINES]

    def values(separator: str) -> float:
        counts = (sum(map(is_value, split(line, separator))) for line in sample)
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


def _sheets(path: Path, data: bytes) -> dict[str, list[Row]]:
    import openpyxl

    too_large = InputError(
        f"{path} is past the limit for a workbook of {MAX_WORKBOOK_CELLS:,} cells or "
        f"{_MAX_UNZIPPED_BYTES // 10**6} MB unpacked; save the sheet with the data as .csv"
    )
    sheets: dict[str, list[Row]] = {}
    cells = 0
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MAX_UNZIPPED_BYTES:
                raise too_large
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of styles that it does not know
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs state a wrong size
                rows = sheets[sheet.title] = []
                for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
                    cells += len(values)
                    if cells > MAX_WORKBOOK_CELLS or number > 2**20:  # Excel's own last row
                        raise too_large
                    if any(texts := [_cell_text(value) for value in values]):
                        rows.append(Row(number, texts))
                width = max((len(row.cells) for row in rows), default=0)
                if width * len(rows) > MAX_WORKBOOK_CELLS:
                    raise too_large
                for row in rows:
                    row.cells.extend([""] * (width - len(row.cells)))
    except InputError:
        raise
    except Exception as error:  # a damaged workbook raises errors of many unrelated types
        raise InputError(
            f"{path} is damaged or is not an Excel workbook; save the data as .xlsx or .csv"
        ) from error
    return sheets


def _cell_text(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        value = value.total_seconds()
    if isinstance(value, float):
        return f"{value:.17e}"  # in this form the point cannot be taken to mark thousands
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return "" if value is None else _plain(str(value)).strip()
