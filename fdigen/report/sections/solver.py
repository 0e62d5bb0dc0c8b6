"""The sections on the C of equations, on this machine and on a target."""

from dataclasses import replace

from fdigen.approx.integrators import Integrators, Scheme
from fdigen.base.results import Check
from fdigen.checks.equations.board import SolverOnTarget
from fdigen.checks.equations.verdict import Limits, Verdict
from fdigen.digital.solver.interface import SolverInterface
from fdigen.inputs.stored.solver import SolverBuild, encode_solver
from fdigen.report.result import Section
from fdigen.report.sections import equations
from fdigen.report.sections.board import cost_facts, cost_table, lateness
from fdigen.targets.solver.running import Trace


def describe_solver(
    interface: SolverInterface, integrators: Integrators, scheme: Scheme, defect_limit: float
) -> Section:
    stored = {"solver": encode_solver(SolverBuild(interface, defect_limit))}
    notes = [f"The memory holds for {interface.duration:g} s."]
    if interface.uses_libm:
        notes.append("The equations call libm.")
    return Section(
        "c",
        "C",
        f"{interface.type}, {equations.scheme_text(integrators, scheme)}",
        facts={"type": interface.type, **equations.scheme_facts(integrators, scheme), **stored},
        notes=notes,
    )


def solver_section(
    described: Section,
    interface: SolverInterface,
    integrators: Integrators,
    trace: Trace,
    verdict: Verdict,
    calls: Check,
    limits: Limits,
) -> Section:
    cures = "Shorten `dt`, or give `solver` implicit"
    cures += ", or `type` double if the equations are stiff." if interface.type == "float" else "."
    advice = equations.defect_advice(integrators, cures)
    if trace.blow_up:
        advice = equations.blow_up_advice(trace.blow_up, interface.states, advice)
    calls = calls if verdict.defect <= limits.defect else replace(calls, advice="")
    section = replace(
        described, checks=[calls], plots=equations.trace_plots(interface.states, trace)
    )
    return equations.with_verdict(section, verdict, limits, advice, interface.duration)


def solver_board_section(interface: SolverInterface, run: SolverOnTarget) -> Section:
    platform, cost, steps = run.platform, run.cost, len(run.trace.time)
    notes = [platform.note] if platform.note else []
    if cost.cycles and not cost.cycles_exact:
        notes.append("Cycles are estimated from the instructions that ran, with no wait states.")
    if interface.inputs:
        notes.append("The longest step is the first, which also starts the memory.")
    return Section(
        "hil",
        "Hardware in the loop",
        f"{steps:,} steps in {interface.type} on {platform.name}",
        checks=[*run.checks, *run.timing],
        facts={
            "emulated": platform.emulated,
            **platform.facts,
            "compiler": platform.compiler,
            "flags": platform.flags,
            "samples": steps,
            "defect": run.checks[0].measured,
            **cost_facts(cost, run.clock, run.timing),
        },
        notes=notes,
        warnings=lateness(run.timing),
        tables=[cost_table(interface.name, platform, cost)],
        plots=equations.trace_plots(interface.states, run.trace),
        tools=platform.tools,
    )
