"""What every kind of circuit offers to the netlist, the parts list and the checks."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

from fdigen.analog.devices import Device
from fdigen.analog.network import Network, Part, Values
from fdigen.approx.design import Design
from fdigen.approx.sampling import on_axis
from fdigen.approx.spec import Deviation
from fdigen.base.arrays import Complexes

LEAKAGE = 1e-7
"""Roughly what parts added for a DC solution may change, relatively, at the lower band edge."""


@dataclass(frozen=True)
class CircuitRole:
    """What the system stands for."""

    pins: tuple[str, ...]
    unit: str
    meaning: str


ROLES = {
    "impedance": CircuitRole(("a", "b"), "ohms", "V(a,b) over the current into a"),
    "admittance": CircuitRole(("a", "b"), "siemens", "the current into a over V(a,b)"),
    "transfer": CircuitRole(("in", "out", "ref"), "V/V", "V(out,ref) over V(in,ref)"),
}


class Subcircuit(Protocol):
    @property
    def role(self) -> str:
        """A key of ROLES."""

    @property
    def kind(self) -> str:
        """One of passive, active, opamp and controlled."""

    @property
    def description(self) -> str: ...

    def response(self, s: Complexes, values: Values | None = None) -> Complexes:
        """What a simulator should find, in the role's unit."""

    def parts(self) -> list[Part]:
        """The parts whose values can be chosen and varied; none where the sources are ideal."""

    def with_parts(self, change: Callable[[Part], Network]) -> Subcircuit: ...

    def devices(self, name: str) -> list[Device]:
        """The body of the subcircuit called `name`."""


@dataclass(frozen=True)
class RealisedCircuit:
    """A model, and a circuit that realises it."""

    design: Design
    circuit: Subcircuit
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @cached_property
    def error(self) -> Deviation:
        """Of the circuit as built, against the exact system."""
        return Deviation.between(*compared(self.circuit, self.design))

    @property
    def fraction_of_tolerance(self) -> float:
        """0 where there is no tolerance."""
        tolerance = self.design.spec.tolerance
        return self.error.fraction_of(tolerance) if tolerance else 0.0


def compared(circuit: Subcircuit, design: Design) -> tuple[Complexes, Complexes]:
    """The circuit's response and the exact system's, all over the band."""
    s = on_axis(design.frequencies())
    return circuit.response(s), design.system.at(s)
