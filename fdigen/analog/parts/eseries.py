"""The preferred values of IEC 60063, alone or two at a time."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from fdigen.base.arrays import Reals

_E24 = "10 11 12 13 15 16 18 20 22 24 27 30 33 36 39 43 47 51 56 62 68 75 82 91"
_DECADE = math.log(10)


def mantissas(series: str) -> list[int]:
    """One decade, from 100 up."""
    count = int(series[1:])
    if count <= 24:
        return [10 * int(word) for word in _E24.split()[:: 24 // count]]
    rounded = (round(100 * 10 ** (index / count)) for index in range(count))
    return [920 if value == 919 else value for value in rounded]  # the standard's one exception


@dataclass(frozen=True, eq=False)
class Catalogue:
    """Values in rising order, numbered through all decades. Number 0 is the value 1."""

    logs: Reals
    pieces: tuple[tuple[tuple[int, int], ...], ...]
    """For each value in one decade, the mantissa and exponent of the parts that add up to it."""

    def number_above(self, logs: Reals) -> NDArray[np.int64]:
        decades, rest = np.divmod(logs, _DECADE)
        return decades.astype(np.int64) * len(self.logs) + np.searchsorted(self.logs, rest)

    def log_of(self, numbers: NDArray[np.int64]) -> Reals:
        decades, places = np.divmod(numbers, len(self.logs))
        return decades * _DECADE + self.logs[places]

    def nearest(self, logs: Reals) -> Reals:
        above = self.number_above(logs)
        low, high = self.log_of(above - 1), self.log_of(above)
        return np.where(logs - low < high - logs, low, high)

    def pieces_of(self, log: float) -> tuple[float, ...]:
        """The parts for a value that is in the catalogue."""
        decade, place = divmod(int(self.number_above(np.array([log - 1e-9]))[0]), len(self.logs))
        return tuple(float(f"{digits}e{power + decade}") for digits, power in self.pieces[place])


@cache
def catalogue(series: str, pairs: bool = False) -> Catalogue:
    singles = mantissas(series)
    # Keyed by the value in millionths. One part is better than two, so it comes first.
    values: dict[int, tuple[tuple[int, int], ...]] = {m * 10**4: ((m, -2),) for m in singles}
    for shift in (2, 1, 0) if pairs else ():
        for first in singles:
            for second in singles:
                total = first * 10**4 + second * 10 ** (4 - shift)
                carry = int(total >= 10**7)
                if shift or second <= first:
                    pair = ((first, -2 - carry), (second, -2 - shift - carry))
                    values.setdefault(total // 10**carry, pair)
    keys = sorted(values)
    return Catalogue(np.log(np.array(keys) / 1e6), tuple(values[key] for key in keys))
