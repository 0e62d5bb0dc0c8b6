"""Equivalent circuits as impedance.py, pyimpspec, AutoEIS and EquivalentCircuits.jl write them."""

import re

from fdigen.base.errors import InputError
from fdigen.system.circuit import Circuit
from fdigen.system.readers import hyphenated, pyimpspec
from fdigen.system.readers.outline import Outline, Values
from fdigen.system.readers.saved import read_saved_model

__all__ = [
    "Outline",
    "is_circuit",
    "read_circuit",
    "read_outline",
    "read_saved_model",
]


def read_outline(text: str) -> Outline:
    """The circuit's elements, wiring and parameters, in whichever notation the text is."""
    if re.search(r"[{!]", text) or not re.search(r"[\d,-]|\bp\s*\(", text):
        return pyimpspec.read(text)
    if re.search(r"\[|\bP_?\d", text) and "(" not in text:
        return hyphenated.read(text, hyphenated.AUTOEIS)
    if "[" in text and not re.search("[,-]", text):
        return pyimpspec.read(text)
    return hyphenated.read(text, hyphenated.IMPEDANCE_PY)


def is_circuit(text: str) -> bool:
    """Letters alone do not count: K or RC is as likely to be a formula's unknown."""
    try:
        return not text.strip().isalpha() and len(read_outline(text).parameters) > 1
    except InputError:
        return False


def read_circuit(text: str, values: Values | None = None) -> Circuit:
    """The exact circuit. Its values are in the text if it is pyimpspec's, or else in `values`."""
    outline = read_outline(text)
    return outline.circuit(outline.ordered(values))
