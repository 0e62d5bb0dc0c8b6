"""The realise stage for equations: a program, and its interface."""

from dataclasses import dataclass

from fdigen.approx.integrators import Scheme
from fdigen.digital.formats import FORMATS
from fdigen.digital.program import expressions as e
from fdigen.digital.program import statements as s
from fdigen.digital.program.identity import design_id
from fdigen.digital.solver.interface import SolverInterface
from fdigen.digital.solver.lowering import solver_program
from fdigen.system.equations.model import Equations


@dataclass(frozen=True)
class SolverCode:
    interface: SolverInterface
    program: s.Program


def realise_solver(
    name: str, equations: Equations, scheme: Scheme, type: str, tabled: bool = False
) -> SolverCode:
    program = solver_program(equations, scheme, FORMATS[type].sample, tabled)
    interface = SolverInterface(
        name,
        type,
        scheme.dt,
        scheme.steps,
        equations.names,
        dict(equations.inputs),
        dict(equations.parameters),
        "\n".join(equations.lines()),
        uses_libm=any(s.find(e.Function, program.routine("restart"))),
        design_id=0 if tabled else design_id(name, scheme.dt, (1.0, 1.0), program),
    )
    return SolverCode(interface, program)
