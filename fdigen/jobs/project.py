"""Runs a job on whatever SYSTEM is: an expression, a model file or a project file."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from fdigen import storage
from fdigen.base.errors import InputError
from fdigen.base.results import Result
from fdigen.inputs.project import Entry, read_project
from fdigen.inputs.source import has_suffix
from fdigen.jobs import stages
from fdigen.jobs.backends.loop import with_plant_as_text
from fdigen.options.commands import command_line, options_of
from fdigen.options.schema import Given
from fdigen.report import REPORT_PATHS, report_files


def run(job: str, system: object, output: str | Path | None, options: Given) -> Result:
    folder, options = output_folder(system, output), with_plant_as_text(options)
    if not has_suffix(system, ".toml"):
        if folder is None:
            raise InputError("name the output folder with -o DIR")
        return stages.finish(stages.prepare(job, system, folder, options))

    path = Path(str(system).strip())
    project = read_project(path)
    if folder is None:
        raise InputError(f'name the output folder with -o DIR, or with output = "out" in {path}')
    for name in ("circuit", "values", *["name"] * project.several):
        if name in options:
            raise InputError(f"`{name}` cannot override {path}; change it in the file")
    entries = [e for e in project.entries if job == "build" or e.make in (job, "both")]
    if not entries:
        raise InputError(f"{path} makes no {job} output; use fdigen build, or change 'make'")
    drafts = [_prepared(job, entry, path, folder, project.several, options) for entry in entries]
    if not project.several:
        return stages.finish(drafts[0])
    if not drafts[0].request.output.check:
        storage.check_target(folder, REPORT_PATHS)
    command = command_line(job, [str(path), "-o", str(folder)], options)
    return _summed_up(path, folder, command, drafts)


def single_system(job: str, system: object, options: Given) -> tuple[object, Given]:
    """The system and options for a job that takes one system, which a project file may hold."""
    if not has_suffix(system, ".toml"):
        return system, options
    entry = _only_entry(job, system)
    # Limits and a plant make the system a controller, which changes its design.
    controller = {"limits", "plant"} & set(entry.options)
    implied = {"exact_integrator": True} if controller and job != "fit" else {}
    return entry.system, implied | _merged(job, entry, options)


def tuning_task(
    plant: object, output: str | Path | None, options: Given
) -> tuple[object, Path | None, Given]:
    """The plant, the folder and the options for `tune`, which a project file may hold."""
    if not has_suffix(plant, ".toml"):
        return plant, output_folder(plant, output), options
    entry = _only_entry("tune", plant)
    # Beside a system, the project's own folder is that system's.
    builds = entry.system is not None and "plant" in entry.options
    folder = output_folder(None if builds else plant, output)
    return entry.options.get("plant", entry.system), folder, _merged("tune", entry, options)


def _only_entry(job: str, path: object) -> Entry:
    entries = read_project(Path(str(path).strip())).entries
    if len(entries) > 1:
        raise InputError(f"{path} has {len(entries)} systems, and {job} takes one; give it as text")
    return entries[0]


def output_folder(system: object, output: str | Path | None) -> Path | None:
    """The folder that was given, or else the one that a project file names."""
    if output is not None and not str(output).strip():
        raise InputError("the output folder has an empty name; use . for the current folder")
    if output is None and has_suffix(system, ".toml"):
        return read_project(Path(str(system).strip())).output
    return None if output is None else Path(output)


def _merged(job: str, entry: Entry, options: Given) -> dict[str, Any]:
    wanted = {option.name for option in options_of(job)}
    return {name: value for name, value in {**entry.options, **options}.items() if name in wanted}


def _prepared(
    job: str, entry: Entry, path: Path, folder: Path, several: bool, options: Given
) -> stages.Draft:
    job = job if entry.make == "both" else entry.make
    name = str(entry.options["name"]) if several else ""
    try:
        return stages.prepare(job, entry.system, folder / name, _merged(job, entry, options))
    except InputError as error:
        raise InputError(f"{path}{f', system {name[:40]}' * several}: {error}") from error


def _summed_up(path: Path, folder: Path, command: str, drafts: Sequence[stages.Draft]) -> Result:
    """Builds each system in its own folder, and writes a report of them all above those."""
    results = [stages.finish(draft) for draft in drafts]
    sections = [
        replace(
            section,
            key=f"{result.name}.{section.key}",
            title=f"{result.name}: {section.title}",
            summary=f"{result.system}; " * (section.key == "design") + section.summary,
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
