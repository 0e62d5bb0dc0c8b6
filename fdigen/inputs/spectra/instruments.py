"""Finds the table of results in each instrument's file, which it tells by the content."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np

from fdigen.base.errors import InputError
from fdigen.inputs.spectra.interpretation import names_impedance
from fdigen.inputs.spectra.sessions import palmsens_table, zahner_table
from fdigen.inputs.tables.binary import PALMSENS, ZAHNER
from fdigen.inputs.tables.numbers import is_number
from fdigen.inputs.tables.rows import Document, Row, separator_of, split, text_rows
from fdigen.inputs.tables.table import DataTable, plain_table, table_of

_HEAD_LINES = 40
_DFR_LINES = 9  # for each point


def instrument_table(document: Document) -> DataTable | None:
    """None if the file has no format of its own. `vendors.py` knows the plain exports."""
    if read := {ZAHNER: zahner_table, PALMSENS: palmsens_table}.get(document.format or ""):
        return replace(read(document), instrument=True)
    head = "\n".join(document.lines[:_HEAD_LINES])
    readers = {
        r"^\W*(EXPLAIN\W*$|ZCURVE\W+TABLE)": _gamry,
        r"^\W*(EC|BT)-Lab ASCII FILE": _biologic,
        r"^\W*(ZPLOT2 ASCII|(ZPlotW?|Z60W|ZView\w*) Data File)": _zplot,
        r"^\W*Name=VersaStudio|^<Segment\d+>": _versastudio,
        r"\A\s*VERSION\d[.,]\d\s*\n\s*\d+\s*$": _autolab_fra,
    }
    for mark, reader in readers.items():
        if re.search(mark, head, re.M):
            return replace(reader(document), instrument=True)
    if document.path.suffix.lower() == ".zma" and document.lines:
        return _loudspeaker(document)
    return None


def _loudspeaker(document: Document) -> DataTable:
    table = plain_table(document, None)
    if len(table.names) != 3 or names_impedance(table):
        return table
    names = ["frequency (Hz)", "magnitude (ohm)", "phase (deg)"]
    return replace(table, layout="ZMA file", names=names, instrument=True)


def _autolab_fra(document: Document) -> DataTable:
    """After the version, the count and one more line, each number has a line of its own."""
    lines = [(number, x.strip()) for number, x in enumerate(document.lines, 1) if x.strip()]
    starts = range(3, len(lines) - 2, _DFR_LINES)[: int(lines[1][1][:9])]
    if len(lines) - 3 < _DFR_LINES * int(lines[1][1][:9]):
        raise InputError(
            f"{document.path} has fewer lines than its {lines[1][1][:9]} points need; export the "
            "data again as a table"
        )
    rows = [Row(lines[at][0], [text for _, text in lines[at : at + 3]]) for at in starts]
    names = ["f (Hz)", "Z' (ohm)", "-Z'' (ohm)"]
    return table_of(str(document.path), "Autolab FRA file", names, rows)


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
    # EC-Lab may end the header with the names of columns that it does not export.
    width = max((len(row.cells) for row in rows[:5]), default=0)
    table = table_of(str(document.path), "BioLogic file", names[:width], rows)
    if len(names) > width and _is_shifted(table):
        raise InputError(
            f"{document.path}: the header names more columns than the rows have, and |Z| is not "
            "that of Re(Z) and Im(Z), so the names cannot be trusted; export the data again"
        )
    return table


def _is_shifted(table: DataTable) -> bool:
    """Whether |Z| is not that of the two parts, as when a column of data was deleted."""
    names = ("Re(Z)/Ohm", "-Im(Z)/Ohm", "|Z|/Ohm")
    if not set(names) <= set(table.names):
        return False
    real, imaginary, size = (table.numbers(list(table.names).index(name)) for name in names)
    return bool(np.mean(np.abs(np.hypot(real, imaginary) - size) > 0.01 * size) > 0.5)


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
