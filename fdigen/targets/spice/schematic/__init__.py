"""Schematics: laid out as plain values, then drawn as SVG."""

from fdigen.analog.subcircuit import Subcircuit
from fdigen.targets.spice.schematic.sheets import sheet
from fdigen.targets.spice.schematic.svg import as_svg


def schematic(title: str, circuit: Subcircuit) -> str:
    return as_svg(sheet(title, circuit))
