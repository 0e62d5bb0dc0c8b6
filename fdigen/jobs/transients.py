"""Fits cells to a thermal impedance or to a log."""

import os
from dataclasses import replace
from pathlib import Path

from fdigen.base.errors import InputError
from fdigen.identify.logs.log import Log
from fdigen.identify.transients.fitting import fit_transient, jumps
from fdigen.identify.transients.logs import out_of_step, transient_of
from fdigen.identify.transients.transient import Transient, TransientModel
from fdigen.identify.transients.verdict import validation_check
from fdigen.inputs.measurements import load
from fdigen.inputs.reading import Reading
from fdigen.inputs.stored.fit import SavedFit
from fdigen.inputs.tables.table import listed
from fdigen.jobs.fitted import Fitted
from fdigen.options.design import DesignOptions
from fdigen.options.fit import DataOptions, StepTestOptions
from fdigen.options.schema import Given
from fdigen.options.source import SourceOptions
from fdigen.report.sections import transient as report


def transient_in(points: object, reading: Reading, given: Given) -> Transient | None:
    """What cells are to be fitted to. None for a spectrum, or a log that gets a plant."""
    if isinstance(points, Transient):
        return points
    if not isinstance(points, Log):
        return None
    options = StepTestOptions.read(given)
    if options.model != "cells" and (options.model or not points.cell_units):
        return None
    transient = transient_of(points, options.initial_input, reading.source)
    if not options.model and not jumps(transient):
        return None
    if len(skewed := points.numbers[out_of_step(points)]):
        reading.warnings.append(
            "Left out the readings whose voltage and current are from different sides of a step: "
            f"{points.called} {listed(skewed)}."
        )
    return transient


def fitted_cells(transient: Transient, reading: Reading, given: Given) -> Fitted:
    if name := SourceOptions.read(given).given("circuit", "values"):
        raise InputError(f"{name} is for a spectrum, and {reading.source} is a transient")
    second, n = _second_log(given), DesignOptions.read(given).n
    model = fit_transient(transient, n)
    sections = [report.data_section(transient, reading), report.fit_section(model, n)]
    warnings = list(reading.warnings)
    if second:
        check = validation_check(model, second[0])
        sections.append(report.validation_section(check, second[1]))
        warnings += [check.advice] if check.failed else []
    saved = SavedFit(model, Path(reading.source).name, warnings)
    facts = {"kind": "transient", "model": "cells", "rms": sections[1].facts["rms"]}
    return Fitted(saved, sections, facts)


def reopened_cells(saved: SavedFit, model: TransientModel, n: int | None) -> Fitted:
    """With `n`, the cells are fitted again to the points that the fit holds."""
    if n and n != model.n:
        model = fit_transient(model.transient, n)
    return Fitted(replace(saved, model=model), [report.fit_section(model, n, saved.warnings)], {})


def _second_log(given: Given) -> tuple[Transient, Reading] | None:
    options = StepTestOptions.read(given)
    if options.validate is None:
        return None
    layout = DataOptions.read(given if isinstance(options.validate, os.PathLike) else {})
    points, reading = load(options.validate, layout, options, None)
    if not isinstance(points, Log):
        raise InputError(f"`validate` takes a second log, and {reading.source} is none")
    return transient_of(points, options.initial_input, reading.source), reading
