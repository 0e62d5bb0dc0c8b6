"""Takes one system through the stages: read, design, realise, emit, verify and publish."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Protocol, TypeVar

from fdigen import storage
from fdigen.approx.design import Design
from fdigen.base import interrupts
from fdigen.base.errors import FdigenError, MissingToolError
from fdigen.base.results import Files
from fdigen.inputs.stored.fit import FIT_FILE
from fdigen.inputs.subject import Subject, resolve, still_needed
from fdigen.jobs.equations.request import (
    EquationRequest,
    equation_request,
    refuse_equation_options,
    repeatable,
)
from fdigen.jobs.publishing import publish
from fdigen.jobs.request import Request, at_one_value, request_for
from fdigen.options.commands import command_line
from fdigen.options.schema import Given
from fdigen.report.files import REPORT_PATHS
from fdigen.report.result import Result, Section
from fdigen.report.sections.design import design_section
from fdigen.report.sections.equations import equations_section
from fdigen.report.sections.run import freshness_section
from fdigen.system.equations.model import Equations

_DEFAULTS = {"verilog": {"type": "q15"}}


class Realisation(Protocol):
    @property
    def design(self) -> Design | None:
        """The model that the network or the program realises. Equations have none."""


_Request = TypeVar("_Request", contravariant=True)
_Designed = TypeVar("_Designed")
_Realised = TypeVar("_Realised", bound=Realisation)


class BackEnd(Protocol[_Request, _Designed, _Realised]):
    """A module with one function a stage. Only `verify` runs outside tools or reads files."""

    def design(self, request: _Request, /) -> _Designed:
        """The rational model, or models, for this kind of artefact."""

    def realise(self, request: _Request, designed: _Designed, /) -> _Realised:
        """The network or the program."""

    def emit(self, request: _Request, realised: _Realised, /) -> Files: ...

    def verify(self, request: _Request, realised: _Realised, folder: Path, /) -> list[Section]:
        """Runs the files as they stand in `folder`. Raises MissingToolError."""

    def describe(self, request: _Request, realised: _Realised, /) -> list[Section]:
        """The same sections, with only what can be said without running anything."""


@dataclass(frozen=True)
class Artefact:
    """What one back end has emitted, and the stages that are left to it."""

    design: Design | None
    files: Files
    verify: Callable[[Path], list[Section]]
    describe: Callable[[], list[Section]]


@dataclass(frozen=True)
class Draft:
    """A job up to the emit stage: its files exist as text, and nothing has been written."""

    command: str
    command_line: str
    request: Request | EquationRequest
    folder: Path
    artefacts: dict[str, Artefact]
    """By the key of their model in the report."""
    files: Files


def prepare(command: str, system: object, folder: Path, given: Given) -> Draft:
    return draft_of(command, resolve(system, "system", given), folder, given)


def draft_of(command: str, subject: Subject, folder: Path, given: Given) -> Draft:
    """Everything that can be refused is refused here."""
    given = still_needed(subject, given)
    request: Request | EquationRequest
    files: Files = {}
    if isinstance(subject, Equations):
        request, given = equation_request(command, subject, given), repeatable(given)
        artefacts, arguments = _equation_artefacts(command, request), [subject.argument]
    else:
        refuse_equation_options(command, given)
        request = request_for(subject, {**_DEFAULTS.get(command, {}), **given})
        files = {**request.source.files, **_plant_kept(request, folder)}
        artefacts, arguments = _artefacts(command, request), list(request.source.arguments)
    for artefact in artefacts.values():
        files |= artefact.files
    if not request.output.check:
        storage.check_target(folder, [*files, *REPORT_PATHS])
    line = command_line(command, [*arguments, "-o", str(folder)], given)
    return Draft(command, line, request, folder, artefacts, files)


def finish(draft: Draft) -> Result:
    request = draft.request
    head = Result(request.name, request.text, "", []).made_by(draft.command, draft.command_line)
    if request.output.check:
        stale = storage.outdated(draft.folder, draft.files)
        freshness = freshness_section(draft.folder, len(draft.files), stale)
        failed = request.source.failed_sections if isinstance(request, Request) else []
        return replace(head, sections=[*failed, freshness])
    if isinstance(request, EquationRequest):
        sections = [equations_section(request.equations, request.drive, request.duration)]
    else:
        designs = {key: made.design for key, made in draft.artefacts.items() if made.design}
        sections = [
            *request.source.sections,
            design_section(designs, request.source.notes, request.source.warnings),
        ]
    return publish(draft.folder, replace(head, sections=sections + _verify(draft)), draft.files)


def _plant_kept(request: Request, folder: Path) -> Files:
    """A build into the folder of its own plant must not replace that fit."""
    fit = request.plant.fit if request.plant else None
    if fit and fit.path.resolve() == (folder / FIT_FILE).resolve():
        return {FIT_FILE: fit.saved.text()}
    return {}


def _artefacts(command: str, request: Request) -> dict[str, Artefact]:
    """Each back end is imported only when a command needs it."""
    if at_one_value(request, command).source.varying:
        from fdigen.jobs.backends import scheduled

        return {"c": _emitted(scheduled, request)}
    artefacts = {}
    if command in ("spice", "build"):
        from fdigen.jobs.backends import netlist

        artefacts["spice"] = _emitted(netlist, request)
    if command in ("c", "build"):
        from fdigen.jobs.backends import code

        artefacts["c"] = _emitted(code, request)
    if command == "verilog":
        from fdigen.jobs.backends import verilog

        artefacts["c"] = _emitted(verilog, request)
    return artefacts


def _equation_artefacts(command: str, request: EquationRequest) -> dict[str, Artefact]:
    artefacts = {}
    if command in ("spice", "build"):
        from fdigen.jobs.backends import circuit

        artefacts["spice"] = _emitted(circuit, request)
    if command in ("c", "build"):
        from fdigen.jobs.backends import solver

        artefacts["c"] = _emitted(solver, request)
    return artefacts


def _emitted(back_end: BackEnd[_Request, _Designed, _Realised], request: _Request) -> Artefact:
    realised = back_end.realise(request, back_end.design(request))
    return Artefact(
        realised.design,
        back_end.emit(request, realised),
        lambda folder: back_end.verify(request, realised, folder),
        lambda: back_end.describe(request, realised),
    )


def _verify(draft: Draft) -> list[Section]:
    artefacts = draft.artefacts.values()
    if not draft.request.output.verify:
        return [s for made in artefacts for s in _unverified(made, "`no_verify` was given")]
    try:
        with tempfile.TemporaryDirectory(prefix="fdigen-", ignore_cleanup_errors=True) as scratch:
            for path, text in draft.files.items():
                Path(scratch, path).parent.mkdir(parents=True, exist_ok=True)
                Path(scratch, path).write_bytes(text.encode())
            checks = [partial(_checked, made, Path(scratch)) for made in artefacts]
            return [section for each in interrupts.in_parallel(checks) for section in each]
    except OSError as error:
        raise FdigenError(
            f"could not use the temporary folder: {error.strerror}. Free some space there or set "
            f"TMPDIR to another; {draft.folder} is unchanged"
        ) from error


def _checked(artefact: Artefact, scratch: Path) -> list[Section]:
    try:
        return artefact.verify(scratch)
    except MissingToolError as error:
        return [replace(s, tool_missing=True) for s in _unverified(artefact, str(error))]


def _unverified(artefact: Artefact, reason: str) -> list[Section]:
    return [replace(s, unverified=s.unverified or reason) for s in artefact.describe()]
