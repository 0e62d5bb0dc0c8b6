"""A continuous-time model, in the Laplace variable s."""

from __future__ import annotations

import html
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fdigen.base.arrays import Complexes, Reals
from fdigen.base.errors import InputError
from fdigen.rational.factored import Factored
from fdigen.rational.statespace import cascade_state_space, simulate

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Model(Factored["Model"]):
    """`gain * prod(s - zeros) / prod(s - poles)`, as in scipy.signal.

    The roots are in order of size, and the arrays are real unless a root is complex. Models
    combine with + - * / and whole powers, and common factors cancel.
    """

    @staticmethod
    def _of(zeros: ArrayLike, poles: ArrayLike, gain: float) -> Model:
        return Model(zeros, poles, gain)

    def response(self, omega: ArrayLike) -> Complexes:
        """The complex response at `omega` in rad/s."""
        return self.at(1j * np.asarray(omega, dtype=float))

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
        # The one import against the layers: the method is public, and only report/ draws.
        from fdigen.report.plots.figure import model_figure

        return model_figure(*self._plotted())

    def _plotted(self) -> tuple[Reals, Complexes, Complexes | None]:
        """Frequencies, the response there, and that of the exact system if one is known."""
        corners = [abs(root) for root in (*self.zeros, *self.poles) if root] or [1.0]
        omega = np.geomspace(min(corners) / 10, max(corners) * 10, 600)
        return omega, self.response(omega), None

    def _repr_html_(self) -> str:
        rows = (
            f'<tr><th>{name}</th><td style="text-align:left">{html.escape(text)}</td></tr>'
            for name, text in self._summary().items()
        )
        return f"<table>{''.join(rows)}</table>"


def power_of_s(power: int) -> Model:
    return Model([0.0], [], 1.0) ** power
