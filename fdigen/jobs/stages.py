"""Takes one system through the stages: read, design, realise, emit, verify and publish."""

import tempfile
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, Protocol, cast

from fdigen import storage
from fdigen.base import interrupts
from fdigen.base.errors import FdigenError, MissingToolError
from fdigen.base.results import Files, Result, Section
from fdigen.inputs.stored.fit import FIT_FILE, fit_file, load_fit
from fdigen.jobs.publishing import publish
from fdigen.jobs.request import Request, read_request
from fdigen.options.commands import command_line
from fdigen.options.schema import Given
from fdigen.report import REPORT_PATHS
from fdigen.report.sections.design import design_section
from fdigen.report.sections.run import freshness_section

# For each command, its modules in `backends/` by the key of their model in the report. Each is
# imported when it is needed.
_BACK_ENDS = {
    "spice": {"spice": "netlist"},
    "c": {"c": "code"},
    "build": {"spice": "netlist", "c": "code"},
    "verilog": {"c": "verilog"},
}
_DEFAULTS = {"verilog": {"type": "q15"}}


class BackEnd(Protocol):
    """A module with one function a stage. Only `verify` runs outside tools or reads files."""

    def design(self, request: Request) -> Any:
        """The rational model, or models, for this kind of artefact."""

    def realise(self, request: Request, designed: Any) -> Any:
        """The network or the program. Its attribute `design` is the model that it realises."""

    def emit(self, request: Request, realised: Any) -> Files: ...

    def verify(self, request: Request, realised: Any, folder: Path) -> list[Section]:
        """Runs the files as they stand in `folder`. Raises MissingToolError."""

    def describe(self, request: Request, realised: Any) -> list[Section]:
        """The same sections, with only what can be said without running anything."""


@dataclass(frozen=True)
class Draft:
    """A job up to the emit stage: its files exist as text, and nothing has been written."""

    command: str
    command_line: str
    request: Request
    folder: Path
    realised: dict[str, Any]
    files: Files


def prepare(command: str, system: object, folder: Path, given: Given) -> Draft:
    """Everything that can be refused is refused here."""
    request, realised = read_request(system, {**_DEFAULTS.get(command, {}), **given}), {}
    files: Files = {**request.source.files, **_plant_kept(request, folder)}
    for key in _BACK_ENDS[command]:
        back_end = _back_end(command, key)
        realised[key] = back_end.realise(request, back_end.design(request))
        files |= back_end.emit(request, realised[key])
    if not request.output.check:
        storage.check_target(folder, [*files, *REPORT_PATHS])
    line = command_line(command, [*request.source.arguments, "-o", str(folder)], given)
    return Draft(command, line, request, folder, realised, files)


def finish(draft: Draft) -> Result:
    request = draft.request
    head = Result(request.name, request.text, "", []).made_by(draft.command, draft.command_line)
    if request.output.check:
        stale = storage.outdated(draft.folder, draft.files)
        freshness = freshness_section(draft.folder, len(draft.files), stale)
        return replace(head, sections=[*request.source.failed_sections, freshness])
    designs = {key: made.design for key, made in draft.realised.items()}
    sections = [
        *request.source.sections,
        design_section(designs, request.source.notes, request.source.warnings),
    ]
    return publish(draft.folder, replace(head, sections=sections + _verify(draft)), draft.files)


def _plant_kept(request: Request, folder: Path) -> Files:
    """A build into the folder of its own plant must not replace that fit."""
    fit = fit_file(request.loop.plant)
    is_here = fit and fit.resolve() == (folder / FIT_FILE).resolve()
    return {FIT_FILE: load_fit(folder).text()} if is_here else {}


def _back_end(command: str, key: str) -> BackEnd:
    return cast(BackEnd, import_module(f"fdigen.jobs.backends.{_BACK_ENDS[command][key]}"))


def _verify(draft: Draft) -> list[Section]:
    if not draft.request.output.verify:
        return [
            s for key in draft.realised for s in _unverified(draft, key, "`no_verify` was given")
        ]
    try:
        with tempfile.TemporaryDirectory(prefix="fdigen-", ignore_cleanup_errors=True) as scratch:
            for path, text in draft.files.items():
                Path(scratch, path).parent.mkdir(parents=True, exist_ok=True)
                Path(scratch, path).write_bytes(text.encode())
            checks = [partial(_checked, draft, key, Path(scratch)) for key in draft.realised]
            return [section for found in interrupts.in_parallel(checks) for section in found]
    except OSError as error:
        raise FdigenError(
            f"could not use the temporary folder: {error.strerror}. Free some space there or set "
            f"TMPDIR to another; {draft.folder} is unchanged"
        ) from error


def _checked(draft: Draft, key: str, scratch: Path) -> list[Section]:
    try:
        return _back_end(draft.command, key).verify(draft.request, draft.realised[key], scratch)
    except MissingToolError as error:
        return [replace(s, tool_missing=True) for s in _unverified(draft, key, str(error))]


def _unverified(draft: Draft, key: str, reason: str) -> list[Section]:
    sections = _back_end(draft.command, key).describe(draft.request, draft.realised[key])
    return [replace(section, unverified=section.unverified or reason) for section in sections]
