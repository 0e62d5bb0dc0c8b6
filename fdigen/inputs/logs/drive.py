"""Reads the log that drives a run: times, and a column for each input."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.base.errors import InputError
from fdigen.inputs.logs.columns import is_time
from fdigen.inputs.logs.times import column_times
from fdigen.inputs.reading import Reading
from fdigen.inputs.tables.rows import open_document
from fdigen.inputs.tables.table import DataTable, listed, name_and_unit, plain_table
from fdigen.options.fit import SECONDS_IN, DataOptions, StepTestOptions
from fdigen.options.schema import Given
from fdigen.system.equations.drive import Drive, Record

_USUAL_INPUT = re.compile(r"u|in|input|i|current.*", re.I)
_ARRAYS = "`input` takes a file, or (times, values) with a column or a name for each input"


def logged_drive(given: object, names: Sequence[str], options: Given) -> Drive:
    """A record for each of the inputs `names`. Its time starts at its first sample."""
    if not names:
        raise InputError("`input` drives the inputs, and there are none; declare one: input u")
    layout, unit = DataOptions.read(options), StepTestOptions.read(options).time_unit
    if isinstance(given, str | os.PathLike):
        table = plain_table(open_document(Path(str(given).strip())), layout.sheet)
        reading = Reading(table.source, table.layout, warnings=list(table.warnings))
        rows = _from_table(replace(table, decimal=layout.decimal), names, layout, unit, reading)
        lines, called = table.lines, "line"
    else:
        reading, rows = Reading("`input`", "arrays"), _from_arrays(given, names)
        rows[0] *= SECONDS_IN[unit or "s"]
        lines, called = np.arange(rows.shape[1]), "index"
    whole = np.isfinite(rows).all(axis=0)
    if not whole.all():
        reading.warnings.append(
            f"Left out the samples with a missing value: {called} {listed(lines[~whole])}."
        )
    rows, lines = rows[:, whole], lines[whole]
    if len(back := np.flatnonzero(np.diff(rows[0]) < 0)):
        raise InputError(
            f"{reading.source}, {called} {lines[back[0] + 1]}: the time runs backwards; sort the "
            "log, or name the right column with `columns`"
        )
    if len(lines) < 2 or rows[0, -1] == rows[0, 0]:
        raise InputError(f"{reading.source} needs samples at two times or more")
    records = tuple(Record(rows[0] - rows[0, 0], values) for values in rows[1:])
    return Drive(records, tuple(reading.notes), tuple(reading.warnings))


def _from_table(
    table: DataTable, names: Sequence[str], layout: DataOptions, unit: str | None, reading: Reading
) -> Reals:
    named = {role: table.column(name) for role, name in (layout.columns or {}).items()}
    if named.keys() - {"time", "input"} or ("input" in named and len(names) > 1):
        raise InputError(
            "`columns` names the time and one input of this log, as in time=1,input=3; "
            "several inputs are found by their own names"
        )
    free = [place for place in table.value_columns if place not in named.values()]
    clocks = [place for place in free if is_time(table, place)]
    clocks.sort(key=lambda place: table.names[place] == "T")  # which may be a temperature
    if not any(table.names) and len(table.value_columns) == len(names) + 1:
        clocks = free[:1]
    if "time" not in named and not clocks:
        raise InputError(
            f"{table.source} has no column that is known for the time: {table.listing()}. "
            "Name it, as in `columns` time=1"
        )
    clock = named["time"] if "time" in named else clocks[0]
    free = [place for place in free if place != clock]
    places = [named["input"]] if "input" in named else _input_columns(table, free, names)
    times = column_times(table, clock, unit, reading)
    used = ", ".join(f"{n} is {table.label(p)}" for n, p in zip(names, places, strict=True))
    reading.notes.append(f"In {table.source}, t is {table.label(clock)} {times.how}, and {used}.")
    return np.array([times.seconds, *map(table.numbers, places)])


def _input_columns(table: DataTable, free: list[int], names: Sequence[str]) -> list[int]:
    headers = {place: name_and_unit(table.names[place])[0].strip() for place in free}
    if len(free) == len(names) and (len(free) == 1 or not any(headers.values())):
        return free
    places = []
    for name in names:
        alike = [place for place in free if headers[place] == name]
        alike = alike or [place for place in free if headers[place].lower() == name.lower()]
        if not alike and len(names) == 1:
            alike = [place for place in free if _USUAL_INPUT.fullmatch(headers[place])]
        if len(alike) != 1:
            cure = "name it, as in `columns` input=2" if len(names) == 1 else f"call one {name}"
            raise InputError(
                f"{table.source} has no single column for the input {name}: {table.listing()}; "
                + cure
            )
        places.append(alike[0])
    return places


def _from_arrays(given: Any, names: Sequence[str]) -> Reals:
    try:
        times, values = given
        if isinstance(values, Mapping):
            values = np.transpose([values[name] for name in names])
        rows = np.column_stack([times, values])
        if rows.dtype.kind in "iufb" and rows.shape[1] == len(names) + 1 and np.ndim(times) == 1:
            return rows.T.astype(float)
    except (TypeError, ValueError, KeyError):
        pass
    raise InputError(f"{_ARRAYS}: {', '.join(names)}")
