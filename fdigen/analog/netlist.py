"""What the realise stage hands on: a named circuit, and what a simulator should find in it."""

from dataclasses import dataclass
from functools import cached_property

from fdigen.analog.network import couplings, in_pieces
from fdigen.analog.subcircuit import Subcircuit
from fdigen.analog.two_pin import PassiveNetwork
from fdigen.approx.design import Design
from fdigen.approx.spec import Deviation
from fdigen.base.arrays import Complexes
from fdigen.options.netlist import PREFERRED, NetlistOptions

RESERVED = {"temper": "ngspice", "subckt": "gnucap"}
"""Words that cannot name a subcircuit, and the simulator that they break."""


@dataclass(frozen=True)
class Netlist:
    name: str
    options: NetlistOptions
    design: Design
    """The model that the circuit realises."""
    drawn: Subcircuit
    """The circuit as the schematic shows it, with one symbol for a value made of two parts."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @cached_property
    def circuit(self) -> Subcircuit:
        return self.drawn.with_parts(in_pieces)

    @property
    def subcircuit_name(self) -> str:
        return f"{self.name}_" if self.name.lower() in RESERVED else self.name

    @property
    def library_name(self) -> str:
        return f"{self.name}.lib"

    @property
    def bench_name(self) -> str:
        return f"{self.name}_bench.cir"

    @property
    def has_preferred_values(self) -> bool:
        return self.options.given(*PREFERRED) is not None

    @property
    def blocks_dc(self) -> bool:
        """Whether it is a two-pin part that passes no direct current, other than a capacitor.

        A bare power of s is a capacitor by definition, so nobody expects DC through it.
        """
        roots = {"impedance": self.design.poles, "admittance": self.design.zeros}
        return not self.design.system.monomial and 0 in roots.get(self.circuit.role, ())

    @property
    def couplings(self) -> list[tuple[str, str]]:
        """The names of each pair of perfectly coupled inductors."""
        return couplings(self.circuit.network) if isinstance(self.circuit, PassiveNetwork) else []

    @property
    def reference_name(self) -> str:
        """What `expected` is the response of."""
        return "parts" if self.has_preferred_values or self.circuit.kind == "opamp" else "model"

    def expected(self, s: Complexes) -> Complexes:
        """The model, unless preferred values or real op-amps make the circuit differ from it."""
        return self.design.at(s) if self.reference_name == "model" else self.circuit.response(s)

    @property
    def binding_tolerance(self) -> Deviation | None:
        """Catalogue parts aim at the default tolerance, but fail only one that was stated."""
        spec = self.design.spec
        return None if spec.tolerance_is_default and self.has_preferred_values else spec.tolerance
