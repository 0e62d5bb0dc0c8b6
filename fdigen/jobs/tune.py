"""Tunes a controller for a plant, and stores it so that other commands take it as their SYSTEM."""

from pathlib import Path

from fdigen import storage
from fdigen.base import progress
from fdigen.control.tuning import search
from fdigen.control.tuning.task import task_of
from fdigen.inputs.stored.fit import FIT_FILE
from fdigen.inputs.stored.tune import TUNE_FILE, SavedTune
from fdigen.inputs.subject import Fit, known_plant, resolve_task
from fdigen.jobs.publishing import output_folder, publish
from fdigen.options.commands import command_line
from fdigen.options.design import DesignOptions
from fdigen.options.output import OutputOptions
from fdigen.options.schema import Given
from fdigen.options.tune import TuneOptions
from fdigen.report.files import REPORT_PATHS
from fdigen.report.result import Result, Section
from fdigen.report.sections.tuning import tune_section


def run_tune(plant: object, output: str | Path | None, given: Given) -> Result:
    asked = resolve_task("tune", plant, "plant", given)
    subject, given, folder = asked.subject, asked.options, output_folder(output) or asked.output
    options, name = TuneOptions.read(given), OutputOptions.read(given).name
    task = task_of(known_plant(subject), options, DesignOptions.read(given).dt)
    problem = task.problem
    files, argument = {}, str(problem.plant)
    if isinstance(subject, Fit):
        # The fit goes along, so that a tune may be written into the fit's own folder.
        files, argument = {FIT_FILE: subject.saved.text()}, subject.argument
    if folder is not None:
        storage.check_target(folder, [TUNE_FILE, *files, *REPORT_PATHS])

    with progress.task("tuning"):
        tuned, whole = search.tuned_and_whole(problem, options)
        section = tune_section(tuned, whole, task)

    text = tuned.controller.text
    facts = {"controller": text, "ms": tuned.margins.max_sensitivity, "iae": tuned.iae}
    arguments = [argument, *(["-o", str(folder)] if folder else [])]
    result = Result(name, text, "", [section], facts=facts)
    result = result.made_by("tune", command_line("tune", arguments, given))
    if folder is None:
        return result
    saved = SavedTune(
        text,
        str(problem.plant),
        tuned.band,
        tuned.dt,
        bool(problem.dt),
        section.warnings,
        problem.rivals,
        task.sensor,
        task.bounds,
        task.failure or _failure(section),
    )
    return publish(folder, result, files | {TUNE_FILE: saved.text()})


def _failure(section: Section) -> str:
    """Each check that failed, with its advice; nothing if all held."""
    failed = [check for check in section.checks if check.failed]
    misses = [
        f"{check.name.capitalize()}: {check.measured:.4g}, where the limit is {check.limit:.4g}."
        for check in failed
    ]
    return " ".join([*misses, *dict.fromkeys(check.advice for check in failed if check.advice)])
