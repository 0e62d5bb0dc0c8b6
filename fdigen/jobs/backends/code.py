"""The C back end: design for the sample period, generate, then compile and run what was written."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from fdigen.approx.design import Design
from fdigen.approx.terms import GainTerm
from fdigen.base.results import Files
from fdigen.checks.code.cmsis import verify_cmsis
from fdigen.checks.code.verification import verify_code
from fdigen.checks.loop import LoopPlan, plan_loop, verify_loop
from fdigen.control.conditions import LoopConditions
from fdigen.digital import realise as digital
from fdigen.digital.bench import LoggedLevels
from fdigen.digital.interface import Interface
from fdigen.jobs.request import Request
from fdigen.report.result import Section
from fdigen.report.sections.code import cmsis_section, code_section, describe_code
from fdigen.report.sections.loop import describe_loop, loop_section
from fdigen.system.expression import System
from fdigen.targets.board.sources import agent_files
from fdigen.targets.c import cmsis
from fdigen.targets.c.blocks.kernels import other_kernels
from fdigen.targets.c.files import c_files
from fdigen.targets.c.filter import Filter
from fdigen.targets.c.library import HostBuild, compile_build
from fdigen.targets.c.packaging import package_files

_USUAL_LOOP_SAMPLES = 100_000
_HOST = "this machine"

Designed = tuple[Design, Sequence[GainTerm]]
"""The whole model, and its terms if the options need each by itself."""


@dataclass(frozen=True)
class Code:
    design: Design
    realisation: digital.Realisation
    loop: LoopPlan | None


def design(request: Request) -> Designed:
    return request.sampled_model()


def realise(request: Request, designed: Designed) -> Code:
    whole, terms = designed
    realisation = digital.realise(request.name, whole, request.code, terms, logged_levels(request))
    return Code(whole, realisation, loop_plan(request, request.system, realisation.interface))


def loop_plan(request: Request, controller: System, interface: Interface) -> LoopPlan | None:
    if (conditions := _conditions(request)) is None:
        return None
    samples, anti_windup = _USUAL_LOOP_SAMPLES, request.code.anti_windup
    return plan_loop(controller, conditions, interface, request.loop, samples, anti_windup)


def _conditions(request: Request) -> LoopConditions | None:
    return request.plant.conditions(request.loop, request.tuned_for) if request.plant else None


def logged_levels(request: Request) -> LoggedLevels | None:
    """Of the plant if it comes from a log, or else of the one that was tuned for."""
    for log in (_conditions(request), request.tuned_for):
        if log and log.logged_change:
            farthest = log.resting_output + log.logged_change
            return LoggedLevels(log.resting_input, log.resting_output, farthest)
    return None


def emit(request: Request, code: Code) -> Files:
    interface = code.realisation.interface
    files = (
        c_files(code.realisation) | package_files(interface, request.text) | agent_files(interface)
    )
    return files | (cmsis.cmsis_files(interface) if request.code.cmsis else {})


def verify(request: Request, code: Code, folder: Path) -> list[Section]:
    interface = code.realisation.interface
    build = compile_build(folder, interface, kernels=other_kernels(code.realisation))
    return verify_build(request, code, folder, build)


def verify_build(request: Request, code: Code, folder: Path, build: HostBuild) -> list[Section]:
    interface = code.realisation.interface
    verified = verify_code(build, code.realisation, request.code, in_loop=bool(code.loop))
    sections = [code_section(code.realisation, verified)]
    if measured := request.source.measured:
        from fdigen.checks.measured import code_against_points
        from fdigen.report.sections.measured import with_code_points

        inverted = request.netlist.as_ == "admittance"
        compared = code_against_points(measured, build.unlimited, code.design, inverted)
        sections[0] = with_code_points(sections[0], compared)
    if recording := request.source.recording:
        from fdigen.checks.recorded import code_against_recording
        from fdigen.report.sections.transient import with_recording

        in_time = code_against_recording(recording, build.unlimited, code.design)
        sections[0] = with_recording(sections[0], in_time)
    if request.code.cmsis:
        sections.append(cmsis_section(verify_cmsis(folder, interface)))
    if code.loop:
        sections.append(loop_section(verify_loop(code.loop, Filter(build.as_written)), _HOST))
    return sections


def describe(request: Request, code: Code) -> list[Section]:
    sections = [describe_code(code.realisation)]
    if code.loop:
        sections.append(describe_loop(code.loop, _HOST))
    return sections
