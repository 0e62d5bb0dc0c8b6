"""A rational model in factored form, and its algebra."""

from __future__ import annotations

import html
import math
import numbers
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fdigen.arrays import Complexes, Reals
from fdigen.errors import InputError
from fdigen.rational import roots
from fdigen.rational.fractions import PartialFractions, partial_fractions
from fdigen.rational.statespace import cascade_state_space, simulate
from fdigen.results import Plot

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SAME_ROOT = 1e-13


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """`gain * prod(s - zeros) / prod(s - poles)`, as in scipy.signal.

    The roots are in order of size, and the arrays are real unless a root is complex. Models
    combine with + - * / and whole powers, and common factors cancel.
    """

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

    def response(self, omega: ArrayLike) -> Complexes:
        """The complex response at `omega` in rad/s."""
        return self.at(1j * np.asarray(omega, dtype=float))

    def at(self, s: ArrayLike) -> Complexes:
        """The value at complex `s`."""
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

    def simulate(self, signal: ArrayLike, dt: float) -> Reals:
        """The response from rest to samples `dt` seconds apart, joined by straight lines."""
        return simulate(self._state_space(), np.asarray(signal, dtype=float), dt)

    def to_scipy(self) -> Any:
        """The model as a `scipy.signal.ZerosPolesGain`."""
        from scipy import signal

        return signal.ZerosPolesGain(self.zeros.copy(), self.poles.copy(), self.gain)

    def to_control(self) -> Any:
        """A python-control `StateSpace`; for an improper model, a `TransferFunction`."""
        try:
            import control
        except ImportError:
            raise ImportError("to_control needs python-control: pip install control") from None
        if len(self.zeros) > len(self.poles):
            return control.zpk(self.zeros, self.poles, self.gain)
        return control.ss(*self._state_space())

    def _state_space(self) -> tuple[Reals, Reals, Reals, Reals]:
        if len(self.zeros) > len(self.poles):
            raise InputError(
                "a model with more zeros than poles has no time response to samples; "
                "multiply it by a roll-off such as Model([], [-w], w)"
            )
        return cascade_state_space(self.zeros + 0j, self.poles + 0j, self.gain)

    def plot(self) -> Figure:
        """A Bode plot, as a matplotlib figure."""
        from fdigen import charts

        return charts.figure(self._plots())

    def _plots(self) -> list[Plot]:
        from fdigen import charts

        corners = [abs(root) for root in (*self.zeros, *self.poles) if root] or [1.0]
        omega = np.geomspace(min(corners) / 10, max(corners) * 10, 600)
        return charts.bode(omega, {"model": self.response(omega)})

    def __mul__(self, other: Model | float) -> Model:
        other = _as_model(other)
        zeros = np.concatenate([self.zeros, other.zeros])
        poles = np.concatenate([self.poles, other.poles])
        gain = self.gain * other.gain
        # x * (1/x) can miss 1 by a rounding, and the identities are meant to hold exactly.
        gain = 1.0 if abs(gain - 1) <= 2 * math.ulp(1.0) else gain
        return Model(*roots.without_common(zeros, poles, _SAME_ROOT), gain)

    def __pow__(self, power: int) -> Model:
        if power != int(power):
            raise InputError("a model takes whole powers only; design the fractional power instead")
        above, below = (self.zeros, self.poles) if power >= 0 else (self.poles, self.zeros)
        count = abs(int(power))
        return Model(np.tile(above, count), np.tile(below, count), self.gain ** int(power))

    def __add__(self, other: Model | float) -> Model:
        other = _as_model(other)
        if not self.gain or not other.gain:
            return self if self.gain else other
        only_mine, only_theirs = roots.without_common(self.poles, other.poles, _SAME_ROOT)
        mine = np.concatenate([self.zeros, only_theirs]) + 0j
        theirs = np.concatenate([other.zeros, only_mine]) + 0j
        a, b = roots.without_common(mine, theirs, _SAME_ROOT)
        shared, _ = roots.without_common(mine, a, 0.0)
        gain, found = roots.roots_of_sum(self.gain, a, other.gain, b)
        if not gain:
            return _as_model(0.0)
        poles = np.concatenate([self.poles, only_theirs])
        return Model(np.concatenate([shared, found]), poles, gain) * 1.0

    def __neg__(self) -> Model:
        return self * -1.0

    def __sub__(self, other: Model | float) -> Model:
        return self + -_as_model(other)

    def __rsub__(self, other: float) -> Model:
        return -self + other

    def __truediv__(self, other: Model | float) -> Model:
        return self * _as_model(other) ** -1

    def __rtruediv__(self, other: float) -> Model:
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

    def _repr_html_(self) -> str:
        rows = (
            f'<tr><th>{name}</th><td style="text-align:left">{html.escape(text)}</td></tr>'
            for name, text in self._summary().items()
        )
        return f"<table>{''.join(rows)}</table>"


def power_of_s(power: int) -> Model:
    return Model([0.0], [], 1.0) ** power


def _as_model(value: Model | float) -> Model:
    if isinstance(value, Model):
        return value
    if not isinstance(value, numbers.Real):
        raise TypeError(f"a model combines with models and real numbers, not {value!r}")
    return Model([], [], value)


def _same_sums(a: Complexes, b: Complexes) -> bool:
    """Whether pairing the roots up left them where they were."""
    parts = ((a.real, b.real), (np.abs(a.imag), np.abs(b.imag)))
    return all(abs(x.sum() - y.sum()) <= 1e-6 * np.abs(b).sum() for x, y in parts)
