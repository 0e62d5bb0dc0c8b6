"""Finds the table among a file's rows: its header, its units and its data."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import zip_longest

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.base.choices import suggestion
from fdigen.base.errors import InputError
from fdigen.inputs.reading import Reading
from fdigen.inputs.tables import matlab, numbers
from fdigen.inputs.tables.binary import MATLAB
from fdigen.inputs.tables.quantities import take_out_words
from fdigen.inputs.tables.rows import (
    MAX_COLUMNS,
    SEPARATORS,
    Document,
    Row,
    separator_of,
    split,
    text_rows,
)

_COMMENT = re.compile(
    r"(?:#(?![A-Z/0]+[!?]?$)|%|!|\*+(?![*\d])|//)+\s*"
)  # Excel's #N/A is no comment
_UNIT = re.compile(
    r"[(\[].*[)\]]|[kMmμun]?(?:hz|ohms?|Ω|s|sec|v|a|w|pa|m|bar)|rad(?:/s)?|deg(?:rees?)?|°\w?"
    r"|min|h|%|k|rpm|[#-]*|units?",
    re.I,
)
_SUMMARY = re.compile(r"(?:total|sum|mean|average|median|min|max|std|count)\w*\W*$", re.I)
_RUN = 4  # so many rows of numbers in a row are data, and no longer the settings above them
_ROWS_FOR_DECIMAL_MARK = 2000
_MOST_LISTED = 24
_FEWEST_ROWS = 5
_SMALL_SHEET = 0.2  # of the rows of the largest


@dataclass(frozen=True)
class DataTable:
    source: str
    """The file, and the sheet if it has any, for messages."""
    layout: str
    """What kind of file it is, in words."""
    names: Sequence[str]
    """One for each column; empty where the file has none."""
    rows: Sequence[Row]
    separator: str = ""
    decimal: str | None = None
    """The decimal mark, if the user named it."""
    instrument: bool = False
    """Its format is an instrument's, so its units are hertz and ohms unless it says otherwise."""
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()
    units: Mapping[int, str] = field(default_factory=dict)
    """Of the columns whose cells state one, which outranks the header's."""

    @property
    def lines(self) -> np.ndarray:
        return np.array([row.line for row in self.rows], dtype=int)

    @cached_property
    def value_columns(self) -> list[int]:
        """The columns that hold mostly numbers or clock times."""
        sample = self.rows[:: 1 + len(self.rows) // 50]
        return [
            column
            for column in range(len(self.names))
            if 2 * sum(numbers.is_value(row.cells[column]) for row in sample) > len(sample)
            and column not in self.date_columns
        ]

    @cached_property
    def date_columns(self) -> list[int]:
        """Those with a date and no time of day."""
        return [c for c in range(len(self.names)) if numbers.is_date(self.rows[0].cells[c])]

    @cached_property
    def _numbers(self) -> dict[int, Reals]:
        return {}

    def is_empty(self, column: int) -> bool:
        return all(numbers.is_missing(row.cells[column]) for row in self.rows)

    def moves(self, column: int) -> bool:
        return any(row.cells[column] != self.rows[0].cells[column] for row in self.rows)

    def reading(self) -> Reading:
        """A new account, with what there is to say so far."""
        return Reading(self.source, self.layout, {}, list(self.notes), list(self.warnings))

    def cells(self, column: int) -> list[str]:
        return [row.cells[column] for row in self.rows]

    def label(self, column: int) -> str:
        name = self.names[column]
        return f"column {column + 1}" + (f" ({name[:60]})" if name else "")

    def listing(self, likely: Iterable[int] = ()) -> str:
        """The columns, for a message that asks the user to choose.

        Of many, it names the `likely` ones and then those with numbers that change.
        """
        if not any(self.names):
            return f"it has {len(self.names)} columns with no names"
        shown = [column for column, name in enumerate(self.names) if name]
        if len(shown) > _MOST_LISTED:
            moving = filter(self.moves, self.value_columns)
            shown = sorted(list(dict.fromkeys([*likely, *moving]))[:_MOST_LISTED])
        named = ", ".join(
            f"{column + 1} {self.names[column][:60]}{' (empty)' if self.is_empty(column) else ''}"
            for column in shown
        )
        if len(self.names) > _MOST_LISTED:
            return f"of its {len(self.names)} columns, those that could matter are {named}"
        return f"its columns are {named}"

    def column(self, given: str) -> int:
        """The column that the user called by its name, with or without a unit, or its number."""
        if given.isdecimal() and len(given) < 6 and 1 <= int(given) <= len(self.names):
            return int(given) - 1
        for spelt in (str.strip, str.casefold, lambda name: name_and_unit(name)[0].casefold()):
            places = [i for i, name in enumerate(self.names) if spelt(name) == spelt(given)]
            if len(places) == 1:
                return places[0]
        raise InputError(
            f"{self.source} has no single column {given[:40]!r}{suggestion(given, self.names)}; "
            f"{self.listing()}. Give `columns` a name or a number from these"
        )

    def numbers(self, column: int, strict: bool = True) -> Reals:
        """The column's values, with NaN where one is missing or, unless `strict`, is no number."""
        if column not in self._numbers:
            try:
                self._numbers[column] = self._parsed(column)
            except InputError:
                if strict:
                    raise
                return numbers.any_numbers(self.cells(column))
        return self._numbers[column].copy()

    def _parsed(self, column: int) -> Reals:
        mark = self.decimal_mark(column)
        if mark == "." and (plain := numbers.plain_numbers(self.cells(column))) is not None:
            return plain
        values = np.empty(len(self.rows))
        for place, (line, cells) in enumerate(self.rows):
            try:
                values[place] = numbers.to_number(cells[column], mark)
            except ValueError:
                raise InputError(
                    f"{self.source}, line {line}: {cells[column][:30]!r} in {self.label(column)} "
                    f"is not a plain number such as -1{mark}5e3; correct it or remove the row"
                ) from None
        return values

    def decimal_mark(self, column: int) -> str:
        if self.decimal:
            return self.decimal
        own = self._marks_in([column])
        if len(marks := own or self._marks_in(self.value_columns)) == 1:
            return marks.pop()
        doubtful = (
            row
            for row in self.rows
            if "," in row.cells[column] and numbers.could_mark_thousands(row.cells[column])
        )
        # Semicolons are what a spreadsheet writes where the comma marks decimals.
        if (row := next(doubtful, None)) and not own and self.separator != ";":
            raise InputError(
                f"{self.source}, line {row.line}: the comma in {row.cells[column]} could mark "
                "decimals or thousands; set `decimal` to comma or point"
            )
        return "," if row and not own else "."

    def _marks_in(self, columns: Iterable[int]) -> set[str]:
        sample = self.rows[:: 1 + len(self.rows) // _ROWS_FOR_DECIMAL_MARK]
        return numbers.decimal_marks(row.cells[column] for column in columns for row in sample)


def name_and_unit(header: str) -> tuple[str, str]:
    """Splits `Freq/Hz`, `Z' (ohm)`, `t [ms]` and `time in s`. The Z of `Re(Z)` is no unit."""
    pattern = (
        r"(.+?)\s*(?:[(\[](?!(?:[Zz]\w*|[Yyab]\d?|:,\d+)[)\]])(.*)[)\]]|/(.*)|(?: in |(?<!:),)(.*))"
    )
    match = re.fullmatch(pattern, header.strip()[:200])
    if not match:
        return header.strip(), ""
    return match[1], (match[2] or match[3] or match[4] or "").strip(" ()[]")


def listed(items: Iterable[object], most: int = 8) -> str:
    words = list(map(str, items))
    return ", ".join(words[:most]) + (f" and {len(words) - most} more" if len(words) > most else "")


def columns_option(places: Mapping[str, int]) -> str:
    """The option that gives each role its column, ready to paste."""
    return "`columns` " + ",".join(f"{role}={place + 1}" for role, place in places.items())


def plain_table(
    document: Document, sheet: str | None, is_known: Callable[[DataTable], bool] | None = None
) -> DataTable:
    """The table in a file that has no format beyond its rows.

    Among a workbook's sheets, one whose header `is_known` comes before the others.
    """
    source = str(document.path)
    if document.sheets:
        return _from_workbook(document, sheet, is_known)
    if document.format == MATLAB:
        names, rows, others = matlab.vectors(document)
        notes = [f"Left out the vectors of other lengths: {listed(others)}."] if others else []
        return replace(table_of(source, "MATLAB file", names, rows), notes=notes)
    separator, middle = separator_of(document.lines), len(document.lines) // 2
    some = text_rows(document.lines[middle : middle + _RUN], separator)
    if some and all(len(_trimmed(row.cells)) > MAX_COLUMNS for row in some):
        raise _too_wide(source)
    rows = text_rows(document.lines, separator)
    if separator == " ":
        rows[:100] = map(_with_units_joined, rows[:100])
    return _found_in(rows, source, f"table separated by {SEPARATORS[separator]}", separator)


def table_of(source: str, layout: str, names: Sequence[str], rows: Sequence[Row]) -> DataTable:
    """The table with this header, or with none, and these rows of data."""
    if not rows:
        raise InputError(f"{source} has no rows of data; was the measurement stopped early?")
    filled = Counter(len(_trimmed(row.cells)) for row in rows).most_common(1)[0][0]
    written = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    # A blank name past the last column of data starts names that have no data.
    names = _trimmed(names[:written] if not any(names[written : written + 1]) else names)
    if names and not filled <= len(names) <= written:
        raise InputError(
            f"{source}: the header names {len(names)} columns, but the rows from line "
            f"{rows[0].line} have {filled}, so the names cannot be trusted; export the data again"
        )
    width = len(names) or filled
    if width > MAX_COLUMNS:
        raise _too_wide(source)
    for row in rows:
        if len(row.cells) > written and any(row.cells[max(width, written) :]):
            raise InputError(
                f"{source}, line {row.line}: the row has more than the {width} cells of the "
                "others; correct it or remove it"
            )
        if len(row.cells) < filled:  # cut off, and there is no telling which cell is gone
            row.cells.clear()
        row.cells.extend([""] * (width - len(row.cells)))
    return DataTable(source, layout, names or [""] * width, rows)


def _too_wide(source: str) -> InputError:
    return InputError(
        f"{source} has more than the limit of {MAX_COLUMNS} columns; give one row to each point"
    )


def _from_workbook(
    document: Document, sheet: str | None, is_known: Callable[[DataTable], bool] | None
) -> DataTable:
    titles = list(document.sheets)
    if sheet is not None:
        named = [title for title in titles if title.casefold() == sheet.casefold()]
        named += [title for number, title in enumerate(titles, 1) if str(number) == sheet]
        if not named:
            raise InputError(
                f"{document.path} has no sheet {sheet[:40]!r}; set `sheet` to one of "
                f"{listed(titles)}"
            )
        titles = named[:1]
    tables: dict[str, DataTable | InputError] = {}
    for title in titles:
        rows = [Row(*row) for row in document.sheets[title].rows]
        source, layout = f"{document.path}, sheet {title}", f"workbook, sheet {title}"
        try:
            tables[title] = _found_in(rows, source, layout, "")
        except InputError as error:
            if _first_data_row(rows) is not None:
                tables[title] = error
    if not tables:
        raise InputError(
            f"{document.path} has no table of numbers{' on that sheet' if sheet else ''}; "
            "put each quantity in a column of its own"
        )
    sizes = {title: len(document.sheets[title].rows) for title in tables}

    def doubts(title: str) -> tuple[bool, ...]:
        table, is_small = tables[title], sizes[title] < _SMALL_SHEET * max(sizes.values())
        # A damaged table may well be the data, and its fault is then the thing to report.
        known = not is_small if isinstance(table, InputError) else is_known and is_known(table)
        return sizes[title] < _FEWEST_ROWS, document.sheets[title].is_hidden, not known, is_small

    title = min(tables, key=doubts)
    if isinstance(table := tables[title], InputError):
        raise table
    if len(tables) == 1:
        return table
    warning = f"The sheets {listed(tables)} hold tables. {title} was read; `sheet` picks another."
    return replace(table, warnings=[*table.warnings, warning])


def _found_in(rows: list[Row], source: str, layout: str, separator: str) -> DataTable:
    labels, units = take_out_words(rows, source)
    start = _first_data_row(rows)
    if start is None:
        raise InputError(
            f"{source} has no table of numbers; give a spectrum as columns of frequency, Z' and "
            "Z'', or a step test as columns of time, input and output"
        )
    width = len(_trimmed(rows[start].cells))
    while start and _is_damaged_data(rows[start - 1], width):
        start -= 1
    names = _header(rows[max(0, start - 6) : start], width, separator)
    known = [_uncommented(row.cells) for row in rows[max(0, start - 6) : start]]
    data, skipped = [], []
    for row in rows[start:]:
        if _COMMENT.match(row.cells[0]) or ("END" in row.cells and not _is_data(row)):
            continue
        if _SUMMARY.match(row.cells[0]):
            skipped.append(row.line)
        elif any(map(numbers.is_value, row.cells[:1] + row.cells[2:])) or _is_data(row):
            data.append(row)
        elif row.cells not in known:
            if len(_trimmed(row.cells)) >= width and not all(map(numbers.is_missing, row.cells)):
                raise InputError(
                    f"{source}, line {row.line}: a second table with other columns starts here; "
                    "put each table in a file of its own"
                )
            skipped.append(row.line)
    warnings = [f"Lines without data were skipped: {listed(skipped)}."] if skipped else []
    table = table_of(source, layout, names, data)
    names = [name or labels.get(column, "") for column, name in enumerate(table.names)]
    units = {column: unit for column, unit in units.items() if unit and column < len(names)}
    for column in (column for column in units if names[column]):
        if (parts := name_and_unit(names[column]))[1] != units[column]:
            names[column] = f"{parts[0]} ({units[column]})"
    return replace(table, names=names, separator=separator, warnings=warnings, units=units)


def _is_data(row: Row) -> bool:
    return sum(map(numbers.is_value, row.cells)) > 1 and not _COMMENT.match(row.cells[0])


def _is_damaged_data(row: Row, width: int) -> bool:
    values = sum(map(numbers.is_value, row.cells))
    missing = sum(map(numbers.is_missing, row.cells[:width]))
    whole = len(row.cells) >= width and values > 0 and values + missing >= max(2, width - 1)
    labelled = not (numbers.is_value(row.cells[0]) or numbers.is_missing(row.cells[0]))
    return whole and not (labelled and values < 2) and not _COMMENT.match(row.cells[0])


def _first_data_row(rows: Sequence[Row]) -> int | None:
    """Where the first run of equally long rows of numbers starts; the last, if all are short."""
    start, length = None, 0
    for place, row in enumerate(rows):
        if _COMMENT.match(row.cells[0]):
            continue
        if not _is_data(row):
            length = 0
        elif length and start is not None and len(row.cells) == len(rows[start].cells):
            length += 1
        else:
            start, length = place, 1
        if length == _RUN:
            break
    return start


def _header(above: Sequence[Row], width: int, separator: str) -> list[str]:
    """The names in the rows above the data, each with its unit if those have a row."""
    texts = [_uncommented(row.cells) for row in above]
    if texts and len(_trimmed(texts[-1])) == 1 and separator:  # it may have another separator
        splits = (split(texts[-1][0], other) for other in SEPARATORS)
        texts[-1] = next((cells for cells in splits if len(cells) == width), texts[-1])
    wide = [cells for cells in texts if sum(map(_is_word, cells)) > 1 or _is_units(cells)]
    wide = [cells for cells in wide if len(cells) > 1]
    if not wide:
        return []
    names = wide[-1]
    if len(wide) > 1 and _is_units(names) and len(_trimmed(wide[-2])) >= len(_trimmed(names)):
        pairs = zip_longest(wide[-2], names, fillvalue="")
        names = [_with_unit(name, unit.strip("()[]#-")) for name, unit in pairs]
    is_prose = separator == " " or _COMMENT.match(above[-1].cells[0])
    return [] if is_prose and len(_trimmed(names)) != width else names


def _with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit and unit != name_and_unit(name)[1] else name


def _is_word(cell: str) -> bool:
    return any(map(str.isalpha, cell)) and not numbers.is_value(cell)


def _is_units(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in filled) > len(filled)


def _uncommented(cells: list[str]) -> list[str]:
    if mark := _COMMENT.match(cells[0]):
        first = cells[0][mark.end() :]
        return [first, *cells[1:]] if first else cells[1:] or [""]
    return cells


def _with_units_joined(row: Row) -> Row:
    """Between spaces, `Freq (Hz)` and `Freq / Hz` are one name."""
    if all(cell[:1] in "([" for cell in row.cells):
        return row
    joined = re.sub(r"\t(?=[(\[/])|(?<=\t/)\t", " ", "\t".join(row.cells))
    return Row(row.line, joined.split("\t"))


def _trimmed(cells: Sequence[str]) -> Sequence[str]:
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]
