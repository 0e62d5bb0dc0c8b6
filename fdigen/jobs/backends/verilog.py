"""The Verilog back end: all that the C back end makes, and a module that is held to that C."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from fdigen.approx.design import Design
from fdigen.base.errors import InputError, MissingToolError
from fdigen.base.interrupts import in_parallel
from fdigen.base.results import Files
from fdigen.checks.scripts.verilog import shipped_scripts
from fdigen.checks.verilog import verify_verilog
from fdigen.digital.formats import FORMATS
from fdigen.jobs.backends import code
from fdigen.jobs.request import Request
from fdigen.report.result import Section
from fdigen.report.sections.verilog import (
    describe_synthesis,
    describe_verilog,
    synthesis_section,
    verilog_section,
)
from fdigen.targets.verilog.icarus import bench_files
from fdigen.targets.verilog.module import Module, verilog_module
from fdigen.targets.verilog.synthesis import synthesise, tool_versions


@dataclass(frozen=True)
class Hardware:
    design: Design
    twin: code.Code
    module: Module


def design(request: Request) -> code.Designed:
    if not FORMATS[request.code.type].fixed:
        raise InputError(
            f"Verilog computes in fixed point; `type` must be q15 or q31, not {request.code.type}"
        )
    return code.design(request)


def realise(request: Request, designed: code.Designed) -> Hardware:
    twin = code.realise(request, designed)
    return Hardware(twin.design, twin, verilog_module(twin.realisation, request.verilog))


def emit(request: Request, hardware: Hardware) -> Files:
    module, program = hardware.module, hardware.twin.realisation.program
    return (
        {module.path: module.text}
        | bench_files(module, shipped_scripts(module, program))
        | code.emit(request, hardware.twin)
    )


def verify(request: Request, hardware: Hardware, folder: Path) -> list[Section]:
    def measured(
        measure: Callable[[Module, Path, Path], Section], plain: Callable[[Module], Section]
    ) -> list[Section]:
        """A missing tool leaves only its own section unverified."""
        with tempfile.TemporaryDirectory(prefix="fdigen-", ignore_cleanup_errors=True) as scratch:
            try:
                return [measure(hardware.module, folder, Path(scratch))]
            except MissingToolError as error:
                return [replace(plain(hardware.module), unverified=str(error), tool_missing=True)]

    calls: list[Callable[[], list[Section]]] = [
        partial(code.verify, request, hardware.twin, folder),
        partial(measured, _simulated, describe_verilog),
    ]
    if request.verilog.synthesise:
        calls.append(partial(measured, _synthesised, describe_synthesis))
    return [section for sections in in_parallel(calls) for section in sections]


def describe(request: Request, hardware: Hardware) -> list[Section]:
    synthesis = [describe_synthesis(hardware.module)] if request.verilog.synthesise else []
    return [*code.describe(request, hardware.twin), describe_verilog(hardware.module), *synthesis]


def _simulated(module: Module, folder: Path, scratch: Path) -> Section:
    return verilog_section(module, verify_verilog(module, folder, scratch))


def _synthesised(module: Module, folder: Path, scratch: Path) -> Section:
    return synthesis_section(module, synthesise(module, folder, scratch), tool_versions())
