"""One-port Touchstone files (.s1p), in versions 1 and 2 of the format."""

import re

import numpy as np

from fdigen.base.arrays import Complexes, Reals
from fdigen.base.errors import InputError
from fdigen.inputs.reading import Reading
from fdigen.inputs.tables.rows import Document, Row
from fdigen.inputs.tables.table import table_of

_HERTZ = {"HZ": 1.0, "KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9}
_FORMS = {"RI": "real and imaginary parts", "MA": "magnitude and angle", "DB": "dB and angle"}
_NUMBER = r"\d+[.,]?\d*(?:E[-+]?\d+)?"
_OPTION_LINE = re.compile(rf"#(?:\s*(?:[KMG]?HZ|[SYZGH]|RI|MA|DB|R\s+{_NUMBER})(?!\S)){{0,4}}")


def is_touchstone(document: Document) -> bool:
    """The option line may leave out every word, and then only the suffix tells the format."""
    first = next((text for _, text in _statements(document)), "")
    by_suffix = re.fullmatch(r"\.s\d+p", document.path.suffix, re.I)
    has_options = _OPTION_LINE.fullmatch(first) and len(first.split()) > 2
    return bool(has_options or first.startswith("[VERSION]") or (by_suffix and first[:1] == "#"))


def read_touchstone(document: Document) -> tuple[Reals, Complexes, Reading]:
    path, statements = document.path, _statements(document)
    options = next((text for _, text in statements if text.startswith("#")), "#")
    if not _OPTION_LINE.fullmatch(options):
        raise InputError(f"{path}: cannot read {options[:60]!r}; write it like # MHz S RI R 50")
    words = options[1:].split()
    unit, kind, form = (
        next((word for word in words if word in known), default)
        for known, default in ((_HERTZ, "GHZ"), (set("SYZGH"), "S"), (_FORMS, "MA"))
    )
    whole = " ".join(text for _, text in statements if not text[0].isdigit() or " " not in text)
    stated = re.search(rf"\[REFERENCE\]\s*({_NUMBER})", whole) or re.search(
        rf"\bR\s+({_NUMBER})", options
    )
    reference = float(stated[1].replace(",", ".")) if stated else 50.0
    rows = [Row(n, text.split()) for n, text in statements if text[0] not in "#[" and " " in text]
    table = table_of(str(path), "Touchstone file", [], rows)
    if len(table.names) != 3 or kind in "GH":
        raise InputError(f"{path} is not the file of a single port; export one port as .s1p")
    frequency, first, second = map(table.numbers, range(3))
    with np.errstate(all="ignore"):
        size = 10 ** (first / 20) if form == "DB" else first
        value = first + 1j * second if form == "RI" else size * np.exp(1j * np.radians(second))
        # Version 1 stores Z and Y relative to the reference, and version 2 in ohms and siemens.
        scale = 1.0 if "[VERSION]" in whole and kind != "S" else reference
        impedance = scale * {"S": (1 + value) / (1 - value), "Z": value, "Y": 1 / value}[kind]
    reading = Reading(table.source, table.layout)
    reading.columns = {
        "frequency": f"column 1 in {unit.replace('HZ', 'Hz').replace('K', 'k')}",
        "impedance": f"{kind}11 as {_FORMS[form]}, with a reference of {scale:g} ohm",
    }
    _refuse_other_references(document, reference)
    return frequency * _HERTZ[unit], impedance.astype(complex), reading


def _statements(document: Document) -> list[tuple[int, str]]:
    bare = (" ".join(line.split("!")[0].upper().split()) for line in document.lines)
    return [(number, text) for number, text in enumerate(bare, 1) if text]


def _refuse_other_references(document: Document, reference: float) -> None:
    """Field solvers can refer each point to its own impedance, and say so only in a comment."""
    pattern = re.compile(r"\s*!\s*Port Impedance\s*(\d+\.?\d*(?:e[-+]?\d+)?)", re.I)
    for number, line in enumerate(document.lines, 1):
        if (match := pattern.match(line)) and abs(float(match[1]) - reference) > 1e-6 * reference:
            raise InputError(
                f"{document.path}, line {number}: the port's impedance is not the file's "
                f"reference of {reference:g} ohm; export the data renormalised to one reference"
            )
