"""LTspice and KiCad symbols that are bound to the subcircuit."""

from dataclasses import dataclass

from fdigen.analog.netlist import Netlist
from fdigen.analog.subcircuit import ROLES
from fdigen.base.resources import render
from fdigen.base.results import Files

_LETTERS = {"impedance": "Z", "admittance": "Y", "transfer": "H"}


@dataclass(frozen=True)
class _Pin:
    """In grid steps from the centre, with y upwards."""

    x: int
    y: int
    kicad_angle: int
    kicad_type: str = "passive"


_PINS = {
    "a": _Pin(-3, 0, 0),
    "b": _Pin(3, 0, 180),
    "in": _Pin(-3, 0, 0, "input"),
    "out": _Pin(3, 0, 180, "output"),
    "ref": _Pin(0, -2, 90),
}


def symbols(netlist: Netlist) -> Files:
    name, circuit, system = netlist.name, netlist.circuit, netlist.design.system
    values = {
        "name": name,
        "subcircuit": netlist.subcircuit_name,
        "pins": {pin: _PINS[pin] for pin in ROLES[circuit.role].pins},
        "letter": _LETTERS[circuit.role],
        "description": f"{_LETTERS[circuit.role]}(s) = {system}"[:200],
    }
    return {
        f"{name}.asy": render("spice/symbol.asy.j2", **values),
        f"{name}.kicad_sym": render("spice/symbol.kicad_sym.j2", **values),
    }
