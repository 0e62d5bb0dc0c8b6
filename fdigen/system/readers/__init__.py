"""Equivalent circuits as impedance.py and pyimpspec write them."""

import re
from collections.abc import Sequence

from fdigen.errors import InputError
from fdigen.system.circuit import Circuit
from fdigen.system.readers import impedancepy, pyimpspec
from fdigen.system.readers.saved import model_notes, read_model

__all__ = ["model_notes", "read_circuit", "read_model"]


def read_circuit(text: str, values: Sequence[float] | None = None) -> Circuit:
    """A pyimpspec string, which holds its values, or an impedance.py one, which needs `values`."""
    if re.search(r"[{\[!]", text) or not re.search(r"[\d,-]|\bp\s*\(", text):
        if values is not None and text.strip():
            raise InputError(
                "--values goes with an impedance.py circuit such as R0-p(R1,C1); this one reads "
                "as pyimpspec's, which holds its own values: R{R=20}(R{R=100}C{C=1e-6})"
            )
        return pyimpspec.read(text)
    return impedancepy.read(text, [] if values is None else values, {}, "--values")
