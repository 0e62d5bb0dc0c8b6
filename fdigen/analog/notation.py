"""Values as they are printed on parts lists and schematics."""

from decimal import Decimal

from fdigen.analog.network import Part

UNITS = {"R": "ohm", "C": "F", "L": "H"}
_PREFIXES = dict(zip(range(-15, 13, 3), [*"fpnum", "", *"kMGT"], strict=True))


def engineering(value: float, unit: str, digits: int = 4) -> str:
    """Such as `4.7 kohm` or `220 nF`, in ASCII."""
    rounded = Decimal(f"{value:.{digits - 1}e}")
    exponent = 3 * (rounded.adjusted() // 3) if value else 0
    if exponent not in _PREFIXES:
        return f"{value:.{digits}g} {unit}"
    return f"{rounded.scaleb(-exponent).normalize():f} {_PREFIXES[exponent]}{unit}"


def value_text(part: Part, digits: int = 4) -> str:
    return engineering(part.value, UNITS[part.kind], digits)
