"""The publish stage: puts a run into its folder, beside or in place of an earlier one."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from fdigen import storage
from fdigen.base.errors import InputError
from fdigen.base.results import Files
from fdigen.report.files import failed_report_files, load_result, report_files
from fdigen.report.result import Result
from fdigen.report.sections.run import output_section

_Result = TypeVar("_Result", bound=Result)

EVERYTHING = ("",)
HIL_SECTIONS = ("hil", "hil_loop")
# For each kind of output, by the key of its first section: its paths, and all of its sections.
_OUTPUTS = {
    # A module goes with its C, since it may not be the twin of any other.
    "c": (
        ("c/", "hil/", "verilog/"),
        ("c", "range", "cmsis", "loop", "verilog", "synthesis", *HIL_SECTIONS),
    ),
    "spice": (("spice/",), ("spice", "monte_carlo")),
    "fit": (("fit.json",), ("data", "fit", "validation")),
    "simulation": (("trajectory.csv",), ("simulation",)),
    "tune": (("tune.json",), ("tune",)),
}


def output_folder(output: str | Path | None) -> Path | None:
    if output is not None and not str(output).strip():
        raise InputError("the output folder has an empty name; use . for the current folder")
    return None if output is None else Path(output)


def publish(folder: Path, result: _Result, files: Files) -> _Result:
    """Returns the result with its list of files and a last section on what was written."""
    earlier = _earlier(folder)
    if result.status == "failed" and earlier and _is_usable(earlier):
        reports = failed_report_files(result)
        storage.publish(folder, reports, keep=EVERYTHING)
        summary = f"the earlier output is unchanged; see {folder / 'failed-report.html'}"
        return with_output(replace(result, files=list(reports)), summary, [])

    result = replace(result, files=sorted(files))
    stored: Result = result
    keep: tuple[str, ...] = ()
    if earlier and (earlier.name, earlier.system) == (result.name, result.system):
        stored, keep = _beside(result, earlier)
    notes = storage.publish(folder, files | report_files(stored), keep=keep)
    if earlier and (gone := _main_files(set(earlier.files) - set(stored.files))):
        notes.append(f"This replaces the earlier {', '.join(gone)}.")
    listed = ", ".join([*_main_files(set(files)), "report.html"])
    return with_output(result, f"{listed} and more in {folder}", notes)


def with_output(result: _Result, summary: str, notes: list[str]) -> _Result:
    return replace(result, sections=[*result.sections, output_section(summary, notes)])


def _earlier(folder: Path) -> Result | None:
    with suppress(InputError):
        return load_result(folder)
    return None


def _is_usable(earlier: Result) -> bool:
    return all(s.status != "failed" for s in earlier.sections if s.key not in HIL_SECTIONS)


def _main_files(paths: set[str]) -> list[str]:
    return sorted(
        path
        for path in paths
        if path.endswith((".lib", "fit.json", "tune.json", "trajectory.csv"))
        or path.startswith(("c/src/", "verilog/"))
    )


def _beside(result: Result, earlier: Result) -> tuple[Result, tuple[str, ...]]:
    """`fdigen c` leaves the netlist of the same system in place, and `fdigen spice` its C."""
    made = {section.key for section in result.sections}
    others = [output for key, output in _OUTPUTS.items() if key not in made]
    keep = tuple(path for paths, _ in others for path in paths)
    files = [path for path in earlier.files if path.startswith(keep)]
    if not files:
        return result, ()
    keys = {"design", *(key for _, keys in others for key in keys)} - made
    kept = [section for section in earlier.sections if section.key in keys]
    ((command, line),) = result.commands.items()
    both = replace(result, commands=earlier.commands).made_by(command, line)
    sections, paths = [*result.sections, *kept], sorted([*result.files, *files])
    return replace(both, sections=sections, files=paths), keep
