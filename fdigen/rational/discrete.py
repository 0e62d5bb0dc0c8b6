"""A discrete-time model, in the variable z - 1, and the bilinear transform that makes one.

In that variable a slow pole at z = 1 - 1e-9 keeps all its digits, as -1e-9. This is the delta
operator without its division by the sample period.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from fdigen.base.arrays import Complexes, Reals
from fdigen.rational.factored import Factored
from fdigen.rational.model import Model


class DiscreteModel(Factored["DiscreteModel"]):
    """`gain * prod(q - zeros) / prod(q - poles)`, where q = z - 1."""

    @staticmethod
    def _of(zeros: ArrayLike, poles: ArrayLike, gain: float) -> DiscreteModel:
        return DiscreteModel(zeros, poles, gain)

    @property
    def integrates(self) -> bool:
        """Whether it has a pole at exactly z = 1."""
        return not self.poles.all()

    @property
    def resonances(self) -> np.ndarray:
        """The angle of each pair of complex poles, in radians a sample."""
        return np.angle(1 + self.poles[self.poles.imag > 0])

    def at_angles(self, angles: ArrayLike) -> Complexes:
        """The frequency response at `angles` in radians a sample."""
        return self.at(np.expm1(1j * np.asarray(angles, dtype=float)))


def bilinear(model: Model, dt: float) -> DiscreteModel:
    """A proper model under s = (2/dt) (z - 1)/(z + 1)."""
    rate = 2 / dt
    zeros, poles = (2 * roots / (rate - roots) for roots in (model.zeros, model.poles))
    at_nyquist = np.full(len(poles) - len(zeros), -2.0)
    return DiscreteModel(np.concatenate([zeros, at_nyquist]), poles, float(model.at(rate).real))


def warped(omega: Reals, dt: float) -> Reals:
    """The prototype's frequency that the sampled filter shows at `omega`."""
    return 2 / dt * np.tan(omega * dt / 2)


def speed_at(z: float, dt: float) -> float:
    """The size in rad/s of the real pole that the transform takes to `z`."""
    return 2 / dt * (1 - z) / (1 + z)
