"""Tunes a controller for a plant, and stores it so that other commands take it as their SYSTEM."""

from dataclasses import replace
from pathlib import Path

from fdigen import progress, storage
from fdigen.control.tuning import search
from fdigen.control.tuning.saved import TUNE_FILE, SavedTune
from fdigen.control.tuning.section import tune_section
from fdigen.jobs.backends.loop import read_plant
from fdigen.jobs.publishing import publish
from fdigen.jobs.reading.names import checked_name
from fdigen.measured.saved import FIT_FILE, fit_file, load_fit
from fdigen.options.commands import command_line
from fdigen.options.design import DesignOptions
from fdigen.options.output import OutputOptions
from fdigen.options.schema import Given
from fdigen.options.tune import TuneOptions
from fdigen.report import REPORT_PATHS
from fdigen.results import Result


def run_tune(source: object, folder: Path | None, given: Given) -> Result:
    options, name = TuneOptions.read(given), checked_name(OutputOptions.read(given).name)
    known = read_plant(source)
    plant, plant_warnings = known.best, known.warnings
    problem = search.problem_of(plant, options, DesignOptions.read(given).dt)
    # The fit goes along, so that a tune may be written into the fit's own folder.
    fit = fit_file(source)
    files = {FIT_FILE: load_fit(fit).text()} if fit else {}
    if folder is not None:
        storage.check_target(folder, [TUNE_FILE, *files, *REPORT_PATHS])

    with progress.task("tuning"):
        found, whole = search.tuned_and_whole(problem, options)
        section = tune_section(found, whole, options)
    section = replace(section, warnings=[*plant_warnings, *section.warnings])

    text = found.controller.text
    facts = {"controller": text, "ms": found.loop.margins.max_sensitivity, "iae": found.iae}
    arguments = [str(source if fit else plant), *(["-o", str(folder)] if folder else [])]
    result = Result(name, text, "", [section], facts=facts)
    result = result.made_by("tune", command_line("tune", arguments, given))
    if folder is None:
        return result
    saved = SavedTune(text, str(plant), found.band, found.dt, bool(problem.dt), section.warnings)
    return publish(folder, result, files | {TUNE_FILE: saved.text()})
