"""What the names and units in a spectrum's header mean."""

import math
import re
import unicodedata
from dataclasses import dataclass, replace

from fdigen.inputs.spectra.vendors import vendor_of
from fdigen.inputs.tables.table import DataTable, name_and_unit

HERTZ_IN = {"Hz": 1.0, "mHz": 1e-3, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "rad/s": 1 / math.tau}
OHMS_IN = {"ohm": 1.0, "uohm": 1e-6, "milliohm": 1e-3, "kohm": 1e3, "megohm": 1e6}

_Z = "(?:z|impedance|impedanz)?"
_ANGULAR = "w|ω|omega|angularfreq(?:uency)?|kreisfrequenz|pulsation"
_ROLES = {
    "frequency": rf"f|fre[qc]\w{{0,7}}|hz|{_ANGULAR}",
    "real": rf"z'a?|zr|zprime|rs?|resistance|{_Z}(?:re|real|reel|reelle)(?:part|teil)?(?:of)?{_Z}",
    "imaginary": rf"z''b?|zi|zdoubleprime|xs?|reactance"
    rf"|{_Z}(?:im|img|imag|imagin\w{{1,4}})(?:part|teil)?(?:of)?{_Z}",
    "magnitude": rf"z|\|z\||impedance|{_Z}(?:mod|modulus|abs|mag|magnitude|betrag){_Z}",
    "phase": rf"{_Z}(?:phz|phase|phaseangle|phaseshift|angle|arg|theta|thetaz|phi|θ|φ){_Z}",
}
# What a sweep may hold in place of an impedance, and the way out.
_OTHER_QUANTITIES = {
    r"(?<![a-z])s\d\d(?!\d)|reflection": (
        "S-parameters, and no reference impedance. Export it as Touchstone (.s1p or .s2p)"
    ),
    r"\bdb[mvu]?\b|\bgain\b": "a gain or a level, and no impedance. Export the impedance in ohms",
    r"\(y\)|\|y\||\by'|admittance|\b[gb]\(s\)": "an admittance. Export the impedance in ohms",
    r"\b[cl][sp]\b": "an equivalent C or L. Export R and X, or |Z| and the phase",
}
_PRIMES = str.maketrans(dict.fromkeys("′’‘`", "'") | dict.fromkeys('"”“', "''"))
_UNIT_AS_LAST_WORD = re.compile(r"(.+?)[ _]+([kmμug]?(?:hz|ohms?|Ω)|deg|rad|rad[/_]?s|°)", re.I)
# The last four are what Ω becomes when it is saved in a code page that lacks it, or in a Greek one.
_OHM = re.compile(
    r"(|[kKMmμu]|(?i:kilo|milli|micro|mega?))[ -]?((?i:ohms?)|Ω|ω|[O?Ù\ufffd])([ .*·x]*c?m\^?2)?"
)
_PREFIXED = {"": "ohm", "k": "kohm", "kilo": "kohm", "μ": "uohm", "u": "uohm", "micro": "uohm"}
_PREFIXED |= {"m": "milliohm", "milli": "milliohm", "meg": "megohm", "mega": "megohm"}


@dataclass(frozen=True)
class Header:
    role: str | None
    unit: str
    """As it is written; empty if there is none."""
    negated: bool


def headers_of(table: DataTable) -> list[Header]:
    """One for each column. A vendor's own names outrank any that only look right."""
    headers = [header_of(name) for name in table.names]
    if known := vendor_of(table.names):
        headers = [
            Header(*known[1][place]) if place in known[1] else replace(header, role=None)
            for place, header in enumerate(headers)
        ]
    return [replace(h, unit=table.units.get(place, h.unit)) for place, h in enumerate(headers)]


def other_quantity(names: list[str]) -> str | None:
    """What these columns hold if that is known not to be an impedance, and the way out."""
    text = " ".join(names).lower().replace("_", " ")
    return next((what for mark, what in _OTHER_QUANTITIES.items() if re.search(mark, text)), None)


def header_of(text: str) -> Header:
    name, unit = name_and_unit(text.replace(" \u0301", "'"))  # an acute accent, once normalised
    if not unit and (last_word := _UNIT_AS_LAST_WORD.fullmatch(name)):
        name, unit = last_word[1], last_word[2]
    letters = unicodedata.normalize("NFD", name.lower().translate(_PRIMES))
    letters = re.sub(r"\(z[a-z_]+\)", "(z)", letters)  # a variable's name, as in Re(Zexp)
    word = re.sub(r"[\s_.()\[\]{}\u0300-\u036f]", "", letters)
    minus = re.match(r"-|minus|neg(?:ative)?", word)
    word = word[minus.end() if minus else 0 :].replace("-", "")
    role = next((role for role, names in _ROLES.items() if re.fullmatch(names, word)), None)
    if not unit and re.fullmatch(_ANGULAR, word):
        unit = "rad/s"
    if role in ("real", "imaginary") and re.fullmatch(r"M|C|[A-Z][a-z]{5,}(?:\).*)?", unit):
        role = role if impedance_unit(unit) else None  # as in Re(M) and Im(Permittivity)
    return Header(role, "Hz" if word == "hz" else unit, bool(minus))


def frequency_unit(written: str) -> str | None:
    """A key of `HERTZ_IN`, or None for what is unknown or, like MHZ, ambiguous."""
    word = written.lower().replace(" ", "")
    if word == "mhz":
        return written if written in HERTZ_IN else None
    if re.fullmatch(r"rad[/_.·]?s(ec)?(\^?-1)?", word):
        return "rad/s"
    return {"hz": "Hz", "hertz": "Hz", "khz": "kHz", "ghz": "GHz"}.get(word)


def impedance_unit(written: str) -> str | None:
    """A key of `OHMS_IN`, or None for what is unknown or, like MOHM, ambiguous."""
    if not (match := _OHM.fullmatch(written)):
        return None
    if match[1] == "M":
        return None if match[2].startswith("OHM") else "megohm"
    return _PREFIXED[match[1].lower()]


def is_per_area(written: str) -> bool:
    return bool((match := _OHM.fullmatch(written)) and match[3])


def phase_unit(written: str) -> str | None:
    if written.lower().startswith("rad"):
        return "rad"
    return "deg" if re.fullmatch(r"deg\w*|grad|[°oø?\ufffd]", written, re.I) else None
