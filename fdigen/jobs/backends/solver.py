"""The C back end for equations: the solver of `simulate`, with its numbers written in."""

from dataclasses import dataclass, replace
from pathlib import Path

from fdigen.approx.integrators import CORRECTIONS, IMPLICIT, Scheme
from fdigen.base import tools
from fdigen.base.results import Files
from fdigen.checks.equations.code import check_calls
from fdigen.checks.equations.verdict import judge, most_judged
from fdigen.digital.solver.realise import SolverCode, realise_solver
from fdigen.jobs.equations import search
from fdigen.jobs.equations.request import EquationRequest
from fdigen.report.result import Section
from fdigen.report.sections.solver import describe_solver, solver_section
from fdigen.targets.board.solver import solver_agent_files
from fdigen.targets.c.packaging import solver_package_files
from fdigen.targets.solver.compiled import compile_solver, tabled_solver
from fdigen.targets.solver.files import solver_files
from fdigen.targets.solver.running import run

_KERNEL_ERROR = 0.1  # of the tolerance: each mode costs instructions
_FINER_KERNEL_ERROR = 1e-3
_LONGEST_RUN = 100_000_000  # steps times states: some seconds


@dataclass(frozen=True)
class Realised:
    scheme: Scheme
    code: SolverCode
    design: None = None
    """Equations have no rational model."""


def design(request: EquationRequest) -> Scheme:
    limits, solvers = request.limits(), (*CORRECTIONS, IMPLICIT)
    return search.piloted(request, limits, solvers, _KERNEL_ERROR * limits.defect)


def realise(request: EquationRequest, scheme: Scheme) -> Realised:
    return Realised(scheme, realise_solver(request.name, request.equations, scheme, request.type))


def emit(request: EquationRequest, realised: Realised) -> Files:
    interface = realised.code.interface
    return (
        solver_files(realised.code)
        | solver_package_files(interface)
        | solver_agent_files(interface)
    )


def verify(request: EquationRequest, realised: Realised, folder: Path) -> list[Section]:
    equations, drive, limits = request.equations, request.drive, request.limits()
    scheme, solver = realised.scheme, compile_solver(folder, realised.code.interface)
    steps = min(scheme.steps, most_judged(equations))
    trace = run(solver, drive, scheme.dt, steps)
    kernel_error = _FINER_KERNEL_ERROR * limits.defect
    finer = search.finer_run(request, tabled_solver, scheme, steps, kernel_error)
    verdict = judge(equations, drive, scheme.dt, trace, finer, scheme.steps)
    if steps < scheme.steps <= _LONGEST_RUN / len(equations.states) and not trace.blow_up:
        trace, end_defect = search.whole_run(request, solver, scheme)
        verdict = replace(verdict, end_defect=end_defect)
    calls = check_calls(solver, equations, drive, limits.defect)
    section = solver_section(
        describe(request, realised)[0],
        realised.code.interface,
        request.integrators,
        trace,
        verdict,
        calls,
        limits,
    )
    return [replace(section, tools={"host compiler": tools.version_of(tools.host_compiler())})]


def describe(request: EquationRequest, realised: Realised) -> list[Section]:
    interface, limit = realised.code.interface, request.limits().defect
    return [describe_solver(interface, request.integrators, realised.scheme, limit)]
