"""From a file or arrays to a spectrum or a log, whichever they hold."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fdigen.base.arrays import Complexes, Reals
from fdigen.base.errors import InputError
from fdigen.identify.logs.log import Log
from fdigen.identify.spectra.spectrum import Spectrum
from fdigen.identify.transients.transient import Transient
from fdigen.inputs.logs.columns import names_time
from fdigen.inputs.logs.klipper import klipper_table
from fdigen.inputs.logs.reading import log_from_arrays, log_from_table
from fdigen.inputs.reading import Reading
from fdigen.inputs.spectra import columns
from fdigen.inputs.spectra.instruments import instrument_table
from fdigen.inputs.spectra.interpretation import interpret, names_impedance
from fdigen.inputs.spectra.points import chosen_points
from fdigen.inputs.spectra.touchstone import is_touchstone, read_touchstone
from fdigen.inputs.tables.rows import open_document
from fdigen.inputs.tables.table import DataTable, plain_table
from fdigen.inputs.transients import cell_log, thermal_arrays, thermal_curve
from fdigen.options.fit import STEP_TEST_ROLES, DataOptions, StepTestOptions

_SPECTRUM_OPTIONS = ("frequency_unit", "impedance_unit", "phase_unit", "sign", "sweep", "drop")
# `dt` is not among these, since beside a spectrum it is the period of the C.
_STEP_TEST_OPTIONS = ("model", "validate", "initial_input", "time_unit", "step", "step_time")
_ARRAYS = (
    "give a file, a spectrum as (frequencies in Hz, complex impedances), or a step test as "
    "(times, inputs, outputs); a thermal impedance is (times, Zth) with `model` cells"
)

_Points = tuple[Reals, Complexes]
"""Frequencies in hertz and impedances in ohms, before any is left out."""


def load(
    data: object, options: DataOptions, steps: StepTestOptions, band: tuple[float, float] | None
) -> tuple[Spectrum | Log | Transient, Reading]:
    """Raises InputError."""
    if isinstance(data, str | os.PathLike):
        points, reading = _from_file(Path(str(data).strip()), options, steps)
    else:
        points, reading = _from_arrays(data, options, steps)
    is_log = isinstance(points, Log | Transient)
    if name := options.given(*_SPECTRUM_OPTIONS) if is_log else steps.given(*_STEP_TEST_OPTIONS):
        kinds = ("a spectrum", "a step test")
        raise InputError(
            f"{name} is for {kinds[not is_log]}, and {reading.source} is {kinds[is_log]}; "
            "leave it out"
        )
    if isinstance(points, Log | Transient):
        return points, reading
    hertz, impedance = points
    return chosen_points(hertz, impedance, reading, options, band), reading


def _from_file(
    path: Path, options: DataOptions, steps: StepTestOptions
) -> tuple[Log | Transient | _Points, Reading]:
    document = open_document(path)
    if options.sheet and not document.sheets:
        raise InputError(f"`sheet` is for a workbook, and {path} is none; leave it out")
    if is_touchstone(document):
        if name := options.given("columns", *_SPECTRUM_OPTIONS[:4]):
            raise InputError(f"a Touchstone file states its own layout; leave out {name}")
        hertz, impedance, reading = read_touchstone(document, options.fixture)
        return (hertz, impedance), reading
    if options.fixture:
        raise InputError(f"`fixture` is for a Touchstone file, and {path} is none; leave it out")
    table = instrument_table(document) or klipper_table(document, bool(options.columns))
    table = table or plain_table(document, options.sheet, _is_known)
    table = replace(table, decimal=options.decimal)
    if _has_title_for_header(table, options, steps):
        table = replace(table, names=[""] * len(table.names))
    if curve := thermal_curve(table, options, steps):
        return curve
    if _is_step_test(table, options, steps):
        return cell_log(table, options, steps) or log_from_table(table, options, steps)
    hertz, impedance, reading = interpret(table, options)
    return (hertz, impedance), reading


def _is_known(table: DataTable) -> bool:
    return names_impedance(table) or names_time(table)


def _has_title_for_header(table: DataTable, options: DataOptions, steps: StepTestOptions) -> bool:
    """Between spaces, a title of three words above a sweep has one word for each column."""
    if table.separator != " " or len(table.value_columns) != 3 or options.columns or steps.stated:
        return False
    if names_time(table) or any(header.role or header.unit for header in columns.headers_of(table)):
        return False
    return not _moves_as_a_log([table.numbers(place) for place in table.value_columns])


def _is_step_test(table: DataTable, options: DataOptions, steps: StepTestOptions) -> bool:
    if options.columns:
        return bool(set(options.columns) & set(STEP_TEST_ROLES))
    roles = {header.role for header in columns.headers_of(table)}
    if table.instrument or (
        names_impedance(table) and ("frequency" in roles or not names_time(table))
    ):
        return False
    if names_time(table) or steps.given(*_STEP_TEST_OPTIONS):
        return True
    if "frequency" in roles or options.given(*_SPECTRUM_OPTIONS) or not table.value_columns:
        return False
    if any(table.names) or (steps.dt and len(table.value_columns) == 2):
        return True
    return _moves_as_a_log([table.numbers(place) for place in table.value_columns[:8]])


def _moves_as_a_log(signals: list[Reals]) -> bool:
    """A log has a time that rises from zero, or an input that is held. A sweep is geometric."""
    first = signals[0][np.isfinite(signals[0])]
    if len(first) < 3:
        return False
    if np.all(first > 0):
        steps, ratios = np.abs(np.diff(first)), np.abs(np.diff(np.log(first)))
        if steps.all() and np.std(ratios) / np.mean(ratios) < np.std(steps) / np.mean(steps):
            return False
    held = [np.mean(np.diff(values) == 0) for values in signals]
    if np.all(np.diff(first) >= 0) and (first[0] <= 0 or max(held[:3]) > 0.5):
        return True
    return any(0.5 < share < 1 for share in held)


def _from_arrays(
    data: Any, options: DataOptions, steps: StepTestOptions
) -> tuple[Log | Transient | _Points, Reading]:
    if name := options.given("columns", "sheet", "decimal", "phase_unit", "fixture"):
        raise InputError(f"{name} is for a file, not for arrays; leave it out")
    try:
        arrays = [np.asarray(values) for values in data] if len(data) in (1, 2, 3) else []
    except (TypeError, ValueError):
        arrays = []
    if not arrays or any(a.ndim != 1 or a.dtype.kind not in "iufcb" for a in arrays):
        raise InputError(_ARRAYS)
    if len({len(values) for values in arrays}) > 1:
        lengths = " and ".join(str(len(values)) for values in arrays)
        raise InputError(f"the arrays have {lengths} values; give them one for each point")
    reading, is_complex = Reading("the data", "arrays"), [a.dtype.kind == "c" for a in arrays]
    stand_ins = steps.stated & {"dt", "step"}
    if not any(is_complex) and len(arrays) + len(stand_ins) >= 3:
        return log_from_arrays([a.astype(float) for a in arrays], steps, reading), reading
    if is_complex == [False, False] and steps.model == "cells":
        time, values = (a.astype(float) for a in arrays)
        return thermal_arrays(time, values, steps, reading), reading
    if is_complex != [False, True]:
        raise InputError(_ARRAYS)
    per_hertz, per_ohm = options.frequency_unit or "Hz", options.impedance_unit or "ohm"
    reading.columns = {
        "frequency": f"the first in {per_hertz}",
        "impedance": f"the second in {per_ohm}",
    }
    impedance = arrays[1].astype(complex) * columns.OHMS_IN[per_ohm]
    hertz = arrays[0].astype(float) * columns.HERTZ_IN[per_hertz]
    return (hertz, impedance.conj() if options.sign == "negated" else impedance), reading
