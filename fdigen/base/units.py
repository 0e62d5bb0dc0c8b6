"""Numbers as people type them: `1e-3`, `1ms`, `100 kHz`, `5 mHz`, `4.7k`."""

import math
import numbers
import re
import unicodedata
from collections.abc import Mapping
from decimal import Decimal

from fdigen.base.errors import InputError

MINUS_SIGNS = "−–—‐‑‒﹣－"

_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,4})?)\s*(.*)", re.DOTALL)
_PREFIXES = {"": 0, "p": -12, "n": -9, "u": -6, "μ": -6, "m": -3, "k": 3, "meg": 6, "g": 9}
_HERTZ = {"hz": 2 * math.pi, "rad/s": 1.0, "rad/sec": 1.0}
_PER_SECOND = re.compile(r"(?i:sps|samples?/s(?:ec)?|sa/s)$|S/s$")
_SECONDS = {"s": 1.0, "sec": 1.0, "min": 60.0, "h": 3600.0}


def frequency(value: object, what: str) -> float:
    """In rad/s, which is also the unit of a bare number."""
    return _quantity(value, what, _HERTZ, "1e3 (in rad/s), 10Hz, 100kHz or 5mHz")


def duration(value: object, what: str) -> float:
    """In seconds."""
    return _quantity(value, what, _SECONDS, "0.001 (in seconds), 1ms or 50us", mega=False)


def period(value: object, what: str) -> float:
    """A sample period in seconds, from a duration, a fraction such as 1/44100 or a rate."""
    if not isinstance(value, str):
        return duration(value, what)
    examples = "0.001 (in seconds), 1ms, 1/44100 or 44.1kHz"
    text = _PER_SECOND.sub("Hz", unicodedata.normalize("NFKC", value[:200]).strip())
    if any(unicodedata.category(c) == "No" for c in value):
        text = value  # normalising would turn 10³ into 103
    above, slash, below = re.sub("[⁄∕]", "/", text).partition("/")
    if text.lower().rstrip(" )").endswith("hz"):
        if slash and re.fullmatch(r"(?i)[\d.\s]*hz", below):
            raise InputError(
                f"{what} {value!r} could be a period or a rate; write the rate alone, as in "
                "60Hz, or the period, as in 1/60"
            )
        numerator = _quantity(above, what, {}, examples) if slash else 1.0
        denominator = _quantity((below or text).strip("() "), what, {"hz": 1.0}, examples)
    elif slash and (parts := _NUMBER.fullmatch(below.strip())):
        # The unit belongs to the whole fraction, but a bare prefix to the rate, as in 1/48k.
        unit, prefix = ("", parts[2]) if parts[2] in ("k", "K", "M") else (parts[2], "")
        numerator = _quantity(above + unit, what, _SECONDS, examples, mega=False)
        denominator = _quantity(parts[1] + prefix, what, {"": 1.0}, examples)
    else:
        return _quantity(value, what, _SECONDS, examples, mega=False)
    if not denominator:
        raise InputError(f"{what} {value!r} divides by zero; write it like {examples}")
    return numerator / denominator


def number(value: object, unit: str = "", what: str = "the value") -> float:
    """A number with an optional SI prefix, and optionally `unit` after it."""
    spellings = {"ohm": ("ohm", "ohms", "ω"), "deg": ("deg", "degree", "degrees", "°")}
    known = dict.fromkeys((*spellings.get(unit, (unit.lower(),)), ""), 1.0)
    return _quantity(value, what, known, f"0.5 or 2.5e-3{unit and f' (in {unit})'}")


def whole_number(value: object, what: str) -> int:
    found = _quantity(value, what, {}, "10")
    if found != int(found):
        raise InputError(f"{what} must be a whole number, not {value}")
    return int(found)


def count(value: object, what: str, least: int, most: int) -> int | None:
    """A whole number within bounds; None for one that was left out."""
    if value is None:
        return None
    found = whole_number(value, what)
    if not least <= found <= most:
        raise InputError(f"{what} must be from {least:,} to {most:,}, not {value}")
    return found


def _quantity(
    value: object, what: str, units: Mapping[str, float], examples: str, mega: bool = True
) -> float:
    if isinstance(value, str):
        found = _from_text(value, what, units, examples, mega)
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        try:
            found = float(value)
        except OverflowError:
            found = math.inf
    else:
        raise InputError(f"{what} must be a number such as {examples}, not {value!r}")
    if not math.isfinite(found):
        raise InputError(f"{what} must be a finite number such as {examples}")
    return found


def _from_text(
    text: str, what: str, units: Mapping[str, float], examples: str, mega: bool
) -> float:
    unreadable = InputError(f"cannot read {what} {text[:40]!r}; write it like {examples}")
    if len(text) > 100 or any(unicodedata.category(c) == "No" for c in text):
        raise unreadable  # normalising would turn 10³ into 103
    clean = re.sub(f"[{MINUS_SIGNS}]", "-", unicodedata.normalize("NFKC", text)).strip()
    if re.search(r"\d,\d", clean):
        raise InputError(
            f"the comma in {what} {text!r} could mark decimals or thousands; "
            "use a decimal point and no separators"
        )
    match = _NUMBER.fullmatch(clean)
    if not match:
        raise unreadable
    digits, suffix = Decimal(match[1]), match[2].replace(" ", "")
    if not suffix:
        return float(digits)
    for unit, scale in units.items():
        prefix = suffix[: len(suffix) - len(unit)]
        if suffix.lower().endswith(unit) and prefix.lower() in _PREFIXES:
            exponent = _PREFIXES[prefix.lower()]
            if prefix in ("m", "M") and unit == "hz" and suffix[1:] != "Hz":
                raise InputError(
                    f"{what} {text!r} could be millihertz or megahertz; write mHz or MHz"
                )
            if prefix == "M" and mega:
                exponent = 6
            return float(digits.scaleb(exponent)) * scale
    raise unreadable


def significant(value: float, digits: int) -> float:
    """Rounded to that many significant digits."""
    return float(f"{value:.{digits}g}")
