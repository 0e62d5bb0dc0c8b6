"""R + sL + 1/(sC) and a chain of RC and RL cells: passive whenever no value is negative."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from fdigen.base.arrays import Complexes, Reals


@dataclass(frozen=True)
class FosterCell:
    """A resistor in parallel with a capacitor or an inductor."""

    kind: Literal["RC", "RL"]
    resistance: float
    time_constant: float


@dataclass(frozen=True)
class CellNetwork:
    resistance: float
    inductance: float
    elastance: float
    """1/C of the series capacitor, so that zero leaves it out, as it does for R and L."""
    cells: tuple[FosterCell, ...]

    def response(self, omega: Reals) -> Complexes:
        s = 1j * np.asarray(omega)
        total = np.asarray(self.resistance + self.inductance * s + self.elastance / s, complex)
        for cell in self.cells:
            x = s * cell.time_constant
            total = total + cell.resistance * (x if cell.kind == "RL" else 1) / (1 + x)
        return total

    def as_circuit(self) -> tuple[str, dict[str, float]]:
        """The network in impedance.py's notation, and its values by name."""
        capacitance = self.elastance and 1 / self.elastance
        series = {"R0": self.resistance, "L0": self.inductance, "C0": capacitance}
        values = {name: value for name, value in series.items() if value}
        parts = list(values)
        for number, cell in enumerate(self.cells, 1):
            r, tau, other = cell.resistance, cell.time_constant, f"{cell.kind[1]}{number}"
            values |= {f"R{number}": r, other: tau / r if cell.kind == "RC" else tau * r}
            parts.append(f"p(R{number},{other})")
        return "-".join(parts), values
