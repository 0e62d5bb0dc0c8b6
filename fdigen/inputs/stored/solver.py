"""What `hil` and `load_c` need of the C of equations: the key "solver" in the part "c"."""

from dataclasses import dataclass

from fdigen.digital.solver.interface import SolverInterface
from fdigen.inputs.stored.codec import Json, decode, encode, require
from fdigen.system.equations.model import Equations
from fdigen.system.equations.reading import read_equations


@dataclass(frozen=True)
class SolverBuild:
    interface: SolverInterface
    defect_limit: float

    @property
    def equations(self) -> Equations:
        return read_equations(self.interface.equations, "report.json", self.interface.inputs)


def encode_solver(build: SolverBuild) -> Json:
    return encode(build)


def decode_solver(stored: Json) -> SolverBuild:
    build = decode(SolverBuild, stored)
    c, equations = build.interface, build.equations
    require(c.type in ("float", "double") and c.name.isascii() and c.name.isidentifier())
    require(c.dt > 0 and c.steps > 0 and c.states == equations.names)
    require(list(c.inputs) == list(equations.inputs))
    require(list(c.parameters) == list(equations.parameters))
    return build
