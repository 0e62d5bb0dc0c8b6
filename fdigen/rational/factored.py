"""Zeros, poles and gain, and the algebra that continuous and discrete models share."""

from __future__ import annotations

import math
import numbers
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Generic, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from fdigen.base.arrays import Complexes
from fdigen.base.errors import InputError
from fdigen.rational import roots
from fdigen.rational.fractions import PartialFractions, partial_fractions

_SAME_ROOT = 1e-13  # relative; some hundreds of roundings, as finding a root can leave
_M = TypeVar("_M", bound="Factored[Any]")


@dataclass(frozen=True, eq=False, repr=False)
class Factored(ABC, Generic[_M]):
    """`gain * prod(s - zeros) / prod(s - poles)`. A subclass says what the variable is."""

    zeros: np.ndarray
    poles: np.ndarray
    gain: float

    def __init__(self, zeros: ArrayLike, poles: ArrayLike, gain: float) -> None:
        for name, given in (("zeros", zeros), ("poles", poles)):
            values = np.asarray(given, dtype=complex).ravel()
            ordered = roots.tidy(values)
            if not np.isfinite(values).all() or not _same_sums(ordered, values):
                raise InputError(f"{name} must be finite, and real or in conjugate pairs")
            stored = ordered if ordered.imag.any() else ordered.real + 0.0
            stored.flags.writeable = False
            object.__setattr__(self, name, stored)
        object.__setattr__(self, "gain", float(gain))

    @property
    def order(self) -> int:
        """The number of poles."""
        return len(self.poles)

    @staticmethod
    @abstractmethod
    def _of(zeros: ArrayLike, poles: ArrayLike, gain: float) -> _M:
        """A plain model in the same variable."""

    def at(self, s: ArrayLike) -> Complexes:
        """The value at complex `s`, which in a discrete model is z - 1."""
        points = np.asarray(s, dtype=complex)
        value = np.full(points.shape, self.gain, dtype=complex)
        with np.errstate(divide="ignore", invalid="ignore"):
            # Zeros and poles take turns, which keeps the running product in range.
            for index in range(max(len(self.zeros), len(self.poles))):
                if index < len(self.zeros):
                    value *= points - self.zeros[index]
                if index < len(self.poles):
                    value /= points - self.poles[index]
        return value[()]

    def partial_fractions(self) -> PartialFractions:
        """The summation form: a polynomial part, and the residues of each distinct pole."""
        return partial_fractions(self.zeros + 0j, self.poles + 0j, self.gain)

    def _operand(self, value: _M | float) -> _M:
        if isinstance(value, numbers.Real):
            return self._of([], [], float(value))
        if not isinstance(value, Factored):
            raise TypeError(f"a model combines with models and real numbers, not {value!r}")
        if value._of is not self._of:
            raise TypeError("a continuous model and a discrete one do not combine")
        return value

    def __mul__(self, other: _M | float) -> _M:
        other = self._operand(other)
        zeros = np.concatenate([self.zeros, other.zeros])
        poles = np.concatenate([self.poles, other.poles])
        gain = self.gain * other.gain
        # x * (1/x) can miss 1 by a rounding, and the identities are meant to hold exactly.
        gain = 1.0 if abs(gain - 1) <= 2 * math.ulp(1.0) else gain
        return self._of(*roots.without_common(zeros, poles, _SAME_ROOT), gain)

    def __pow__(self, power: int) -> _M:
        if power != int(power):
            raise InputError("a model takes whole powers only; design the fractional power instead")
        above, below = (self.zeros, self.poles) if power >= 0 else (self.poles, self.zeros)
        count = abs(int(power))
        return self._of(np.tile(above, count), np.tile(below, count), self.gain ** int(power))

    def __add__(self, other: _M | float) -> _M:
        other = self._operand(other)
        if not self.gain or not other.gain:
            return cast(_M, self) if self.gain else other
        only_mine, only_theirs = roots.without_common(self.poles, other.poles, _SAME_ROOT)
        mine = np.concatenate([self.zeros, only_theirs]) + 0j
        theirs = np.concatenate([other.zeros, only_mine]) + 0j
        a, b = roots.without_common(mine, theirs, _SAME_ROOT)
        shared, _ = roots.without_common(mine, a, 0.0)
        gain, new = roots.roots_of_sum(self.gain, a, other.gain, b)
        if not gain:
            return self._operand(0.0)
        poles = np.concatenate([self.poles, only_theirs])
        return self._of(np.concatenate([shared, new]), poles, gain) * 1.0

    def __neg__(self) -> _M:
        return self * -1.0

    def __sub__(self, other: _M | float) -> _M:
        return self + -self._operand(other)

    def __rsub__(self, other: float) -> _M:
        return -self + other

    def __truediv__(self, other: _M | float) -> _M:
        return self * self._operand(other) ** -1

    def __rtruediv__(self, other: float) -> _M:
        return self**-1 * other

    __radd__ = __add__
    __rmul__ = __mul__

    def _summary(self) -> dict[str, str]:
        return {
            "gain": f"{self.gain:.9g}",
            "zeros": ", ".join(f"{root:.6g}" for root in self.zeros) or "none",
            "poles": ", ".join(f"{root:.6g}" for root in self.poles) or "none",
        }

    def __repr__(self) -> str:
        rows = "".join(f"\n  {name}: {text}" for name, text in self._summary().items())
        return f"<{type(self).__name__} of order {self.order}{rows}>"


def _same_sums(a: Complexes, b: Complexes) -> bool:
    """Whether pairing the roots up left them where they were."""
    parts = ((a.real, b.real), (np.abs(a.imag), np.abs(b.imag)))
    return all(abs(x.sum() - y.sum()) <= 1e-6 * np.abs(b).sum() for x, y in parts)
