"""The frequency response of any transfer function behind a hold, with no rational model."""

import math

import numpy as np

from fdigen.base.arrays import Complexes, Reals
from fdigen.numerics.laplace import Transform

_ALIASES = 12  # on each side; what the formula leaves falls as the fourth power of this
_ARC_NODES = 16


def held_response(transfer: Transform, omega: Reals, dt: float) -> Complexes:
    """From an input that is held for `dt` to the output at the end of that period.

    The samples of the step response transform to the sum of its aliases, less half its first
    jump, which is their integral. Neither need converge, but their difference does: it is taken
    over the nearest aliases, and the Euler-Maclaurin formula adds the rest.
    """
    s, spacing = 1j * np.asarray(omega)[:, None], math.tau / dt

    def step(points: Complexes) -> Complexes:
        return transfer(points) / points

    weights = np.ones(2 * _ALIASES + 3)
    weights[[0, -1]], weights[[1, -2]] = 1 / 24, 23 / 24
    total = step(s + 1j * spacing * np.arange(-_ALIASES - 1, _ALIASES + 2)) @ weights / dt
    # The integral follows a half circle to the right, where a stable system is smooth.
    nodes, widths = np.polynomial.legendre.leggauss(_ARC_NODES)
    arc = spacing * (_ALIASES + 0.5) * np.exp(0.5j * math.pi * nodes)
    return np.asarray(np.expm1(s[:, 0] * dt) * (total - step(s + arc) @ (arc * widths) / 4))
