"""The bill of materials."""

import csv
import io

from fdigen.analog.devices import spice_number, written_value
from fdigen.analog.network import KINDS, Part, couplings
from fdigen.analog.notation import UNITS, value_text
from fdigen.analog.opamps import Amplifier
from fdigen.analog.parts.montecarlo import percents
from fdigen.analog.parts.stock import can_be_bought
from fdigen.analog.subcircuit import Subcircuit
from fdigen.analog.two_pin import PassiveNetwork
from fdigen.options.netlist import NetlistOptions

COLUMNS = (
    "Reference",
    "Quantity",
    "Part",
    "Value",
    "Number",
    "Unit",
    "Series",
    "Tolerance",
    "Note",
)
_SOURCES = {"E": "voltage buffer", "G": "transconductor", "H": "current sensor", "V": "ammeter"}

Row = tuple[str, ...]


def rows(circuit: Subcircuit, options: NetlistOptions) -> list[Row]:
    """One row a part, in the netlist's order, without those that serve its DC solution."""
    if not circuit.parts():
        devices = (device for device in circuit.devices("") if not device.name.startswith("Rleak"))
        return [_ideal_row(device.name, float(device.value)) for device in devices]
    series = {"R": options.resistors, "C": options.capacitors}
    pairs = couplings(circuit.network) if isinstance(circuit, PassiveNetwork) else []
    coupled = {
        one: f"perfectly coupled to {other}" for pair in pairs for one, other in (pair, pair[::-1])
    }
    table = [
        _row(
            part,
            written_value(part),
            series.get(part.kind) or "exact",
            f"{percents(options)[part.kind]:g}%",
            coupled.get(part.name, "" if can_be_bought(part) else "outside the usual stock"),
        )
        for part in circuit.parts()
    ]
    if isinstance(circuit, Amplifier):
        for number in range(1, len(circuit.stages) + 1):
            table.append((f"U{number}", "1", "op-amp", f"at least {circuit.opamp}", *[""] * 5))
    return table


def as_csv(table: list[Row]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([COLUMNS, *table])
    return text.getvalue()


def _row(part: Part, number: float, series: str, tolerance: str, note: str) -> Row:
    amounts = (value_text(part), spice_number(number), UNITS[part.kind])
    return (part.name, "1", KINDS[part.kind], *amounts, series, tolerance, note)


def _ideal_row(name: str, value: float) -> Row:
    note = "for simulation only"
    if name[0] in KINDS:
        return _row(Part(name[0], value, name), value, "exact", "", note)
    return (name, "1", _SOURCES[name[0]], "ideal", spice_number(value), "", "", "", note)
