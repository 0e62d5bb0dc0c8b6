"""From a system or an equivalent circuit to a circuit of parts, and its files."""

from dataclasses import dataclass

from fdigen.analog import netlist
from fdigen.analog import options as groups
from fdigen.analog.options import AnalogOptions
from fdigen.analog.realisation import Realisation, Realised
from fdigen.analog.transfer import as_transfer
from fdigen.analog.twopin import TwoPin, from_circuit
from fdigen.approx.design import Design
from fdigen.approx.spec import Deviation, Spec
from fdigen.arrays import Complexes
from fdigen.errors import InputError
from fdigen.results import Files
from fdigen.system.circuit import Circuit
from fdigen.system.expression import System


@dataclass(frozen=True)
class AnalogPlan:
    name: str
    options: AnalogOptions
    design: Design
    """The model that the circuit realises."""
    circuit: Realisation
    notes: tuple[str, ...]
    files: Files

    @property
    def library_path(self) -> str:
        return f"spice/{self.name}.lib"

    @property
    def bench_path(self) -> str:
        return f"spice/{self.name}_bench.cir"

    @property
    def has_preferred_values(self) -> bool:
        return self.options.given(*groups.PREFERRED) is not None

    @property
    def reference_name(self) -> str:
        """What `expected` is the response of."""
        return "parts" if self.has_preferred_values or self.circuit.kind == "opamp" else "model"

    def expected(self, s: Complexes) -> Complexes:
        """The model, unless preferred values or real op-amps make the circuit differ from it."""
        return self.design.at(s) if self.reference_name == "model" else self.circuit.response(s)

    @property
    def binding_tolerance(self) -> Deviation | None:
        """Catalogue parts are held to a tolerance only if the user stated it."""
        spec = self.design.spec
        return None if spec.tolerance_is_default and self.has_preferred_values else spec.tolerance


def plan_analog(
    name: str, source: System | Circuit, spec: Spec, options: AnalogOptions
) -> AnalogPlan:
    """Runs no outside tool. Raises InputError for what cannot be realised as asked."""
    found = _realised(source, spec, options)
    if found.circuit.kind != "opamp" and (flag := options.given(*groups.OPAMP)):
        raise InputError(f"{flag} goes with --as transfer; an {found.circuit.role} has no op-amps")
    files = {
        f"spice/{name}.lib": netlist.library(name, found.circuit, found.design),
        f"spice/{name}_bench.cir": netlist.bench(name, found.circuit, spec.band),
    }
    return AnalogPlan(name, options, found.design, found.circuit, found.notes, files)


def _realised(source: System | Circuit, spec: Spec, options: AnalogOptions) -> Realised:
    if not isinstance(source, System):
        return from_circuit(source, spec, options)
    if options.as_ == "transfer":
        return as_transfer(source, spec, options)
    two_pin = TwoPin(source, spec, options)
    if options.as_:
        return two_pin.as_asked(options.as_)
    return two_pin.first_of_rc_parts() or as_transfer(source, spec, options)
