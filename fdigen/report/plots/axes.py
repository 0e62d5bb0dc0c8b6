"""The range and the ticks of a plot's axis."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fdigen.base.arrays import Reals
from fdigen.base.units import significant

_MOST_TICKS = 7


def placed_on_axis(values: ArrayLike, log: bool) -> Reals:
    """Values as an axis spaces them, with NaN for those it cannot show."""
    with np.errstate(all="ignore"):
        placed = np.asarray(values, dtype=float)
        placed = np.log10(placed) if log else placed
    # A diverging filter reaches values whose differences overflow.
    return np.where(np.abs(placed) < 1e300, placed, np.nan)


@dataclass(frozen=True)
class Tick:
    placed: float
    """As the axis spaces it."""
    text: str
    exponent: str = ""


@dataclass(frozen=True)
class Axis:
    """On a logarithmic axis, `low` and `high` are exponents of ten."""

    low: float
    high: float
    log: bool

    @staticmethod
    def around(placed: Reals, log: bool, margin: float) -> "Axis":
        """The axis for values that are already spaced as it spaces them."""
        known = placed[np.isfinite(placed)]
        low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 1.0)
        size = max(abs(low), abs(high))
        # Rounding noise on a constant, such as the phase of s^0.5, is not worth a whole plot.
        if high - low <= 1e-7 * size or size < 1e-290:
            spare = 0.5 if log or size < 1e-290 else 0.05 * size
        else:
            spare = margin * (high - low)
        return Axis(low - spare, high + spare, log)

    def widened(self, span: float) -> "Axis":
        middle = (self.low + self.high) / 2
        return Axis(middle - span / 2, middle + span / 2, self.log)

    def value(self, placed: float) -> float:
        """The inverse of `placed_on_axis`."""
        return 10.0**placed if self.log else placed

    def fraction(self, placed: Reals | float) -> Reals:
        """Where values lie, from 0 at the low end to 1 at the high end."""
        return (np.asarray(placed) - self.low) / (self.high - self.low)

    def ticks(self) -> list[Tick]:
        if not self.log:
            return [Tick(value, text) for value, text in _round_values(self.low, self.high)]
        first, last = math.ceil(self.low - 1e-9), math.floor(self.high + 1e-9)
        if last > first:
            step = math.ceil((last - first + 1) / _MOST_TICKS)
            powers = (power for power in range(first, last + 1) if power % step == 0)
            return [Tick(power, "10", _signed(str(power))) for power in powers]
        values = [m * 10.0**p for p in (first - 1, first) for m in (1, 2, 5) if abs(p) < 300]
        marks = [(v, _short(f"{v:.3g}")) for v in values if self.low <= math.log10(v) <= self.high]
        if len(marks) < 2:
            marks = _round_values(10 ** min(self.low, 307), 10 ** min(self.high, 308))
        return [Tick(math.log10(value), text) for value, text in marks]


def _round_values(low: float, high: float) -> list[tuple[float, str]]:
    """Multiples of 1, 2 or 5 times a power of ten, with just enough digits to tell them apart."""
    least = (high - low) / (_MOST_TICKS - 1)
    power = math.floor(math.log10(least))
    step = next(m * 10.0**power for m in (1, 2, 5, 10) if m * 10.0**power >= least * (1 - 1e-9))
    counts = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    size = max(abs(low), abs(high))
    write = np.format_float_positional if 2e-3 <= size < 1e5 else np.format_float_scientific
    values = [significant(count * step, 12) for count in counts]
    return [(value, _short(write(value, trim="-")) if value else "0") for value in values]


def _short(text: str) -> str:
    mantissa, _, exponent = text.partition("e")
    return _signed(f"{mantissa}e{int(exponent)}" if exponent else mantissa)


def _signed(text: str) -> str:
    return text.replace("-", "−")
