"""A discrete-time model, in the variable z - 1.

There a slow pole at z = 1 - 1e-9 keeps all its digits, as -1e-9. This is the delta operator
without its division by the sample period.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from fdigen.base.arrays import Complexes
from fdigen.rational.factored import Factored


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
