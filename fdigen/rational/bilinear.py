"""The bilinear transform, from a continuous model to a discrete one."""

import numpy as np
from numpy.typing import ArrayLike

from fdigen.base.arrays import Complexes, Reals
from fdigen.rational.discrete import DiscreteModel
from fdigen.rational.model import Model


def bilinear(model: Model, dt: float) -> DiscreteModel:
    """A proper model under s = (2/dt) (z - 1)/(z + 1)."""
    rate = 2 / dt
    zeros, poles = (2 * roots / (rate - roots) for roots in (model.zeros, model.poles))
    at_nyquist = np.full(len(poles) - len(zeros), -2.0)
    return DiscreteModel(np.concatenate([zeros, at_nyquist]), poles, float(model.at(rate).real))


def warped(omega: Reals, dt: float) -> Reals:
    """The prototype's frequency that the sampled filter shows at `omega`."""
    return 2 / dt * np.tan(omega * dt / 2)


def z_minus_1(omega: ArrayLike, dt: float) -> Complexes:
    return np.expm1(1j * np.asarray(omega, dtype=float) * dt)


def speed_at(z: float, dt: float) -> float:
    """The size in rad/s of the real pole that the transform takes to `z`."""
    return 2 / dt * (1 - z) / (1 + z)
