"""What a caller must know about a generated solver. `report.json` stores it in "c", as "solver"."""

from dataclasses import dataclass

from fdigen.digital.formats import FORMATS, NumberFormat
from fdigen.digital.interface import Interface
from fdigen.rational.discrete import DiscreteModel


@dataclass(frozen=True)
class SolverInterface:
    name: str
    type: str
    dt: float
    steps: int
    """For which the memory holds."""
    states: list[str]
    inputs: dict[str, float]
    """Each with the value about which the checks move it."""
    parameters: dict[str, float]
    """Each with its first value."""
    equations: str
    """As a `.fde` file."""
    uses_libm: bool
    design_id: int

    @property
    def format(self) -> NumberFormat:
        return FORMATS[self.type]

    @property
    def duration(self) -> float:
        return self.dt * self.steps

    @property
    def header_path(self) -> str:
        return f"c/src/{self.name}.h"

    @property
    def source_path(self) -> str:
        return f"c/src/{self.name}.c"


@dataclass(frozen=True, kw_only=True)
class SolverPort(Interface):
    """The solver as the test agent sees it: a filter, whose samples carry rows of values."""

    solver: SolverInterface

    @staticmethod
    def of(solver: SolverInterface) -> "SolverPort":
        band, unit_gain = (1 / solver.duration, 1 / solver.dt), DiscreteModel([], [], 1.0)
        return SolverPort(
            solver.name,
            solver.type,
            "delta",
            solver.dt,
            band,
            unit_gain,
            design_id=solver.design_id,
            solver=solver,
        )
