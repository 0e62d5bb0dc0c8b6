"""The C job: design for the sample period, generate, then compile and run what was written."""

from dataclasses import dataclass, replace
from pathlib import Path

from fdigen.approx.design import Design, approximate
from fdigen.approx.spec import Shape
from fdigen.approx.terms import GainTerm, approximate_terms
from fdigen.digital import cmsis
from fdigen.digital.generate import Generated, generate
from fdigen.digital.interface import Interface
from fdigen.digital.options import COptions
from fdigen.digital.packaging import package_files
from fdigen.errors import InputError, MissingToolError
from fdigen.hil.files import agent_files
from fdigen.jobs.options import Options, of_group
from fdigen.jobs.request import Request
from fdigen.results import Files, Section
from fdigen.system.expression import System
from fdigen.verify.cmsis import verify_cmsis
from fdigen.verify.code import describe_code, verify_code
from fdigen.verify.compiled import compile_filter
from fdigen.verify.loop import LoopPlan, describe_loop, plan_loop, verify_loop

_USUAL_LOOP_SAMPLES = 100_000
_HOST = "this machine"


@dataclass(frozen=True)
class CodePlan:
    design: Design
    generated: Generated
    files: Files
    loop: LoopPlan | None


def plan_code(name: str, request: Request, options: Options) -> CodePlan:
    chosen, shape = COptions(**of_group("C", options)), Shape(dt=request.dt)
    terms: list[GainTerm] = []
    if chosen.tunable:
        design, terms = approximate_terms(request.system, request.spec, shape)
    else:
        design = approximate(request.system, request.spec, shape)
    generated = generate(name, design, chosen, terms)
    interface = generated.interface
    files = generated.files | package_files(interface, request.text) | agent_files(interface)
    if chosen.cmsis:
        files |= cmsis.cmsis_files(interface)
    loop = asked_loop(request.system, interface, options, _USUAL_LOOP_SAMPLES)
    return CodePlan(design, generated, files, loop)


def asked_loop(
    controller: System, interface: Interface, options: Options, usual_samples: int
) -> LoopPlan | None:
    if "plant" in options:
        return plan_loop(controller, interface, usual_samples, **of_group("Closed loop", options))
    for name in of_group("Closed loop", options):
        raise InputError(f"--{name} belongs to a closed loop; give --plant too")
    return None


def describe_c(plan: CodePlan, reason: str) -> list[Section]:
    sections = [describe_code(plan.design, plan.generated)]
    if plan.loop:
        sections.append(describe_loop(plan.loop, plan.generated.interface, _HOST))
    return [replace(section, unverified=reason) for section in sections]


def verify_c(plan: CodePlan, folder: Path) -> list[Section]:
    interface = plan.generated.interface
    try:
        sections = [verify_code(folder, plan.design, plan.generated)]
    except MissingToolError as error:
        return [replace(section, tool_missing=True) for section in describe_c(plan, str(error))]
    if cmsis.header_path(interface) in plan.files:
        sections.append(verify_cmsis(folder, interface))
    if plan.loop:
        sections.append(
            verify_loop(plan.loop, interface, compile_filter(folder, interface).step, _HOST)
        )
    return sections
