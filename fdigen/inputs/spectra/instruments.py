"""Finds the table of results in each instrument's file, which it tells by the content."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile

from fdigen.base.errors import InputError
from fdigen.inputs.tables.numbers import is_number
from fdigen.inputs.tables.rows import Document, Row, separator_of, split, text_rows
from fdigen.inputs.tables.table import DataTable, plain_table, table_of

_HEAD_LINES = 40
# These exports are plain tables. Each is known by its header, and only to name it in the echo.
_PLAIN_EXPORTS = {
    "CH Instruments": r"Freq/Hz\W+Z'/ohm",
    "Parstat": r"Frequency \(Hz\)\W+Zre \(ohms\)",
    "PowerSuite": r"Frequency\W+Zre\W+Zimg",
    "BioLogic column": r"freq/Hz.*Re\(Z\)/Ohm",
    "Autolab NOVA": r"Frequency \(Hz\)\W+Z' \(.{1,3}\)\W+-Z''",
}


def instrument_table(document: Document) -> DataTable | None:
    """None if no instrument is known to write such a file."""
    head = "\n".join(document.lines[:_HEAD_LINES])
    readers = {
        r"^\W*(EXPLAIN\W*$|ZCURVE\W+TABLE)": _gamry,
        r"^\W*(EC|BT)-Lab ASCII FILE": _biologic,
        r"^\W*(ZPLOT2 ASCII|(ZPlotW?|Z60W|ZView\w*) Data File)": _zplot,
        r"^\W*Name=VersaStudio|^<Segment\d+>": _versastudio,
    }
    for mark, reader in readers.items():
        if re.search(mark, head, re.M):
            return replace(reader(document), instrument=True)
    for name, header in _PLAIN_EXPORTS.items():
        if re.search(header, head):
            return replace(plain_table(document, None), layout=f"{name} export", instrument=True)
    return None


def _gamry(document: Document) -> DataTable:
    rows: list[Row] = []
    lines, names = document.lines, []
    for start in _matching(document, r"\W*ZCURVE", "ZCURVE table"):
        separator = separator_of(lines[start : start + 10])
        below = text_rows(lines[start + 1 :], separator, start + 2)
        if len(below) > 2:
            pairs = zip(below[0].cells, below[1].cells, strict=False)
            names = [f"{name} ({unit})" if name else "" for name, unit in pairs]
            # The next keyword ends the table. Rows of data start with a tab or a number.
            rows += takewhile(lambda row: not row.cells[0][:1].isalpha(), below[2:])
    if names[:1] == [""]:
        names, rows = names[1:], [row._replace(cells=row.cells[1:]) for row in rows]
    table = table_of(str(document.path), "Gamry file", names, rows)
    if any(re.match(r"\W*EXPERIMENTABORTED\W+TOGGLE\W+T", line) for line in lines):
        return replace(table, warnings=["The file says that the experiment was aborted."])
    return table


def _biologic(document: Document) -> DataTable:
    header = _matching(document, r".*(Re\(Z\)|\|Z\|)/", "columns of impedance")[-1]
    body = document.lines[header + 1 :]
    separator = separator_of(body)
    names, rows = split(document.lines[header], separator), text_rows(body, separator, header + 2)
    return table_of(str(document.path), "BioLogic file", names, rows)


def _zplot(document: Document) -> DataTable:
    header = _matching(document, r"\W*Freq.*Z'", "header with Freq(Hz), Z'(a) and Z''(b)")[0]
    lines = document.lines
    ends = [i + 1 for i, line in enumerate(lines) if line.strip().startswith("End Comments")]
    start = max([header + 1, *ends])
    names = re.findall(r"[^\s,;\"(]+(?: ?\([^)]*\))?", lines[header])
    layout = "Autolab export for ZPlot" if "Z60W" in "".join(lines[:3]) else "ZPlot file"
    rows = text_rows(lines[start:], separator_of(lines[start:]), start + 1)
    table = table_of(str(document.path), layout, names, rows)
    planned = re.fullmatch(r"\s*(?:Data Points:)?\s*(\d{1,9})\s*", lines[header - 1])
    if planned and int(planned[1]) > len(rows):
        warning = f"The file has {len(rows)} of the {planned[1]} points that its header announces."
        return replace(table, warnings=[warning])
    return table


def _versastudio(document: Document) -> DataTable:
    lines, rows, names = document.lines, [], []
    for header in _matching(document, r"\s*Definition=.*Z Real", "segment with Z Real"):
        names = [name for name in split(lines[header].split("=")[1], ",") if not is_number(name)]
        body = list(takewhile(lambda line: "</Segment" not in line, lines[header + 1 :]))
        rows += text_rows(body, separator_of(body), header + 2)
    return table_of(str(document.path), "VersaStudio file", names, rows)


def _matching(document: Document, pattern: str, what: str) -> Sequence[int]:
    matching = [i for i, line in enumerate(document.lines) if re.match(pattern, line)]
    if not matching:
        raise InputError(
            f"{document.path} has no {what}, so it holds no spectrum; "
            "give the file of an impedance experiment"
        )
    return matching
