"""Cells with more than a number in them, such as `250 ms` and `Temp: 21.5`."""

from collections import Counter
from collections.abc import Sequence
from decimal import Decimal

from fdigen.base.errors import InputError
from fdigen.inputs.tables.numbers import QUANTITY, is_value
from fdigen.inputs.tables.rows import Row

_SAMPLED_ROWS = 40
_POWERS = {"n": -9, "μ": -6, "u": -6, "m": -3, "k": 3, "M": 6, "G": 9}
_PREFIXED = ("s", "Hz", "Ω", "ohm", "Ohm", "V", "A", "W")


def take_out_words(rows: Sequence[Row], source: str) -> tuple[dict[int, str], dict[int, str]]:
    """Leaves bare numbers in the rows, and returns the columns' labels and their units."""
    sample = rows[len(rows) // 4 :: 1 + len(rows) // _SAMPLED_ROWS]
    width = Counter(len(row.cells) for row in sample).most_common(1)[0][0] if sample else 0
    labels, units = {}, {}
    for column in range(width):
        cells = [row.cells[column] for row in sample if len(row.cells) == width]
        matches = [m for cell in cells if not is_value(cell) and (m := QUANTITY.fullmatch(cell))]
        if 2 * len(matches) <= len(sample):
            continue
        label, count = Counter(match["label"] for match in matches).most_common(1)[0]
        if count < len(matches):  # a list of settings
            continue
        unit = Counter(match["unit"] or "" for match in matches).most_common(1)[0][0]
        for line, row in rows:
            match = QUANTITY.fullmatch(row[column]) if len(row) == width else None
            if match and match["label"] == label:
                where = f"{source}, line {line}"
                row[column] = _converted(match["number"], match["unit"] or unit, unit, where)
        labels[column], units[column] = label or "", unit
    return labels, units


def _converted(number: str, written: str, unit: str, where: str) -> str:
    if written == unit:
        return number
    (power, base), (wanted, wanted_base) = _power_and_base(written), _power_and_base(unit)
    if base != wanted_base or "," in number:
        raise InputError(
            f"{where}: {number} {written} is not in the unit of the other rows of its column; "
            "write them all in one"
        )
    return f"{Decimal(number).scaleb(power - wanted):e}"


def _power_and_base(unit: str) -> tuple[int, str]:
    if unit[:1] in _POWERS and unit[1:] in _PREFIXED:
        return _POWERS[unit[0]], unit[1:]
    return 0, unit
