"""Schematics: laid out as plain values, then drawn by schemdraw."""

from fdigen.analog.realisation import Realisation
from fdigen.analog.schematic.sheets import sheet
from fdigen.analog.schematic.svg import as_svg


def schematic(title: str, circuit: Realisation) -> str:
    return as_svg(sheet(title, circuit))
