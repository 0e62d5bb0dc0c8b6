"""How often a curve goes round a point.

`phase_along` follows the phase, and serves wherever that can be done. A dead time turns it without
end, so a loop is counted from its gain crossovers instead, by `turn_of_one_plus`. `crossings` is a
rough count for thousands of curves at once. It steers the tuner, whose result the exact count
checks, so those two share nothing.
"""

from collections.abc import Callable

import numpy as np

from fdigen.base.arrays import Complexes, Reals
from fdigen.numerics.grids import merged, refined

UNITY = 1e-8
"""In nepers. A gain counts as above 1 from here, so that rounding cannot take 1 itself across."""

_FIRST_STEP = 0.05  # in ln s, which follows up to the 60th power of s round an arc


def phase_along(log_at: Callable[[Complexes], Complexes], corners: Complexes) -> Reals:
    """The phase of exp(log_at(s)), from 0, along straight lines in ln s through `corners`."""
    reached = np.append(0, np.cumsum(np.abs(np.diff(corners))))
    # The exponential of the distance along the path stands in for a frequency.
    start = merged(np.exp(reached), np.exp(np.arange(0, reached[-1], _FIRST_STEP)))
    _, logs = refined(lambda x: log_at(np.exp(np.interp(np.log(x), reached, corners))), start)
    return np.unwrap(logs.imag) - logs.imag[0]


def phase_of_one_plus(log: complex) -> float:
    """The phase of 1 + L from ln L: principal where |L| < 1, or else within 90 degrees of L's."""
    if log.real > UNITY:
        return log.imag + float(np.angle(1 + np.exp(-log)))
    return float(np.angle(1 + np.exp(log)))


def turn_of_one_plus(first: complex, last: complex, phases: Reals, rising: np.ndarray) -> float:
    """The change in the phase of 1 + L, between two values of ln L on one branch.

    `phase_of_one_plus` jumps only where |L| passes 1. So it is enough to know the unwrapped
    `phases` of L there, and whether |L| is `rising` at each.
    """
    jumps = np.round(phases / (2 * np.pi)) @ np.where(rising, -1.0, 1.0)
    return float(phase_of_one_plus(last) - phase_of_one_plus(first) + 2 * np.pi * jumps)


def crossings(curves: Complexes) -> np.ndarray:
    """For each straight step along the last axis: 1 if it crosses the negative real axis
    anticlockwise, -1 if it does so clockwise, and otherwise 0."""
    before, after = curves[..., :-1], curves[..., 1:]
    downwards = np.diff((curves.imag < 0).astype(np.int8), axis=-1)
    is_left = (before.real * after.imag - after.real * before.imag) * downwards > 0
    return downwards * is_left
