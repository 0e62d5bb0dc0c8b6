"""What a caller must know about a generated solver. `report.json` stores it in "c", as "solver"."""

from dataclasses import dataclass

from fdigen.digital.formats import FORMATS, NumberFormat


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
