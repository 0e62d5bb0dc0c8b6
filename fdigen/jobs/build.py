"""Builds whatever SYSTEM is: one system, or those of a project file."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from fdigen import storage
from fdigen.base.errors import InputError
from fdigen.inputs.project import Entry, Project
from fdigen.inputs.subject import resolve
from fdigen.jobs import stages
from fdigen.jobs.publishing import output_folder
from fdigen.jobs.request import with_plant_as_text
from fdigen.options.commands import command_line
from fdigen.options.schema import Given
from fdigen.report.files import REPORT_PATHS, report_files
from fdigen.report.result import Result, Section


def run_build(command: str, system: object, output: str | Path | None, options: Given) -> Result:
    """`command` is spice, c, verilog or build."""
    folder, options = output_folder(output), with_plant_as_text(options)
    subject = resolve(system, "system", options)
    if isinstance(subject, Project):
        return _build_project(command, subject, folder or subject.output, options)
    if folder is None:
        raise InputError("name the output folder with -o DIR")
    return stages.finish(stages.draft_of(command, subject, folder, options))


def _build_project(command: str, project: Project, folder: Path | None, options: Given) -> Result:
    path = project.path
    if folder is None:
        raise InputError(f'name the output folder with -o DIR, or with output = "out" in {path}')
    for name in ("circuit", "values", "name") if project.several else ("circuit", "values"):
        if name in options:
            raise InputError(f"`{name}` cannot override {path}; change it in the file")
    entries = [e for e in project.entries if command == "build" or e.make in (command, "both")]
    if not entries:
        raise InputError(f"{path} makes no {command} output; use fdigen build, or change 'make'")
    drafts = [_prepared(command, project, entry, folder, options) for entry in entries]
    if not project.several:
        return stages.finish(drafts[0])
    if not drafts[0].request.output.check:
        storage.check_target(folder, REPORT_PATHS)
    line = command_line(command, [str(path), "-o", str(folder)], options)
    return _summed_up(path, folder, line, drafts)


def _prepared(
    command: str, project: Project, entry: Entry, folder: Path, given: Given
) -> stages.Draft:
    command = command if entry.make == "both" else entry.make
    options, where = entry.options_for(command, given), str(project.path)
    if project.several:
        name = str(entry.options["name"])
        folder, where = folder / name, f"{where}, system {name[:40]}"
    try:
        return stages.prepare(command, entry.system, folder, options)
    except InputError as error:
        raise InputError(f"{where}: {error}") from error


def _summed_up(path: Path, folder: Path, command: str, drafts: Sequence[stages.Draft]) -> Result:
    """Builds each system in its own folder, and writes a report of them all above those."""
    results = [stages.finish(draft) for draft in drafts]
    sections = [
        replace(
            section,
            key=f"{result.name}.{section.key}",
            title=f"{result.name}: {section.title}",
            summary=_summary(result, section),
            facts={},
            tables=(),
            plots=(),
            drawings={},
        )
        for result in results
        for section in result.sections
    ]
    names = [result.name for result in results]
    files = [f"{result.name}/{file}" for result in results for file in result.files]
    whole = Result(path.name, ", ".join(names), command, sections, files, {"systems": names})
    if not drafts[0].request.output.check:
        storage.publish(folder, report_files(whole), keep=("c/", "spice/", "hil/", "verilog/"))
    return whole


def _summary(result: Result, section: Section) -> str:
    return f"{result.system}; {section.summary}" if section.key == "design" else section.summary
