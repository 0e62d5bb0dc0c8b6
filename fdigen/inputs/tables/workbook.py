"""An Excel workbook's sheets as cells of text."""

import datetime
import io
import warnings
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from fdigen.base.errors import InputError

MAX_CELLS = 2_000_000
_MAX_UNZIPPED_BYTES = 200_000_000
_EXCELS_LAST_ROW = 2**20
_FIRST_YEAR = 1905  # a cell with an earlier date is a time of day that has run past midnight


class Sheet(NamedTuple):
    rows: list[tuple[int, list[str]]]
    """Those that are not blank, each with its number."""
    is_hidden: bool


def read_sheets(
    path: Path, data: bytes, plain: Callable[[str], str], max_rows: int
) -> dict[str, Sheet]:
    """`plain` tidies a cell's text."""
    import openpyxl

    too_large = InputError(
        f"{path} is past the limit for a workbook of {MAX_CELLS:,} cells, {max_rows:,} rows or "
        f"{_MAX_UNZIPPED_BYTES // 10**6} MB unpacked; keep a part of it, or save it as .csv"
    )
    sheets: dict[str, Sheet] = {}
    cells = 0
    try:
        if _is_too_large(data, max_rows):
            raise too_large
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of styles that it does not know
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs state a wrong size
                rows = []
                for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
                    cells += len(values)
                    if cells > MAX_CELLS or number > _EXCELS_LAST_ROW:
                        raise too_large
                    if any(texts := [plain(_text(value, book.epoch)).strip() for value in values]):
                        rows.append((number, texts))
                width = max((len(texts) for _, texts in rows), default=0)
                if width * len(rows) > MAX_CELLS:
                    raise too_large
                for _, texts in rows:
                    texts.extend([""] * (width - len(texts)))
                sheets[sheet.title] = Sheet(rows, sheet.sheet_state != "visible")
    except InputError:
        raise
    except Exception as error:  # a damaged workbook raises errors of many unrelated types
        raise InputError(
            f"{path} is damaged or is not an Excel workbook; save the data as .xlsx or .csv"
        ) from error
    return sheets


def _is_too_large(data: bytes, max_rows: int) -> bool:
    """Counting the tags takes a hundredth of the time of reading the cells."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > _MAX_UNZIPPED_BYTES:
            return True
        cells = 0
        for name in archive.namelist():
            if "worksheets/" in name:
                xml = archive.read(name)
                cells += xml.count(b"<c ")
                # Rows that only have a style are empty, and one row is the header.
                rows = min(xml.count(b"</row>"), xml.count(b"</v>") // 2) - 1
                if cells > MAX_CELLS or rows > max_rows:
                    return True
    return False


def _text(value: Any, epoch: datetime.datetime) -> str:
    if isinstance(value, float):
        return f"{value:.17e}"  # in this form the point cannot be taken to mark thousands
    if isinstance(value, datetime.datetime) and value.year < _FIRST_YEAR:
        from openpyxl.utils.datetime import to_excel

        value = datetime.timedelta(days=to_excel(value, epoch))
    if isinstance(value, datetime.timedelta):
        # As a bare number it would be scaled by the header's unit, which is not the cell's.
        minutes, milliseconds = divmod(round(1000 * abs(value.total_seconds())), 60_000)
        sign = "-" if value.days < 0 else ""
        return f"{sign}{minutes // 60}:{minutes % 60:02}:{milliseconds / 1000:06.3f}"
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return "" if value is None else str(value)
