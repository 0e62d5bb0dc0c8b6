"""Exact time responses by numerical Laplace inversion, with no rational model involved.

The Bromwich integral is sampled on a vertical line and the alternating tail is summed by Euler's
method (Abate and Whitt). The line stays right of every singularity, so branch cuts and lightly
damped poles need no special care, only enough terms.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from fdigen.arrays import Complexes, Reals

Transform = Callable[[Complexes], Complexes]

_DAMPING = 22.0  # aliasing falls as exp(-_DAMPING), rounding grows as exp(_DAMPING / 2)
_TAIL = 16
_EULER_WEIGHTS = np.array([math.comb(_TAIL, k) for k in range(_TAIL + 1)]) / 2**_TAIL
_TERM_COUNTS = (48, 192, 768, 3072, 12288)
_SETTLED = 1e-7
_POINTS_AT_ONCE = 200_000


def invert(transform: Transform, times: ArrayLike, growth: float = 0.0) -> Reals:
    """f(t) at times > 0, to about 1e-8 of its size. `growth` bounds the poles' real parts."""
    t = np.atleast_1d(np.asarray(times, dtype=float))
    values = _euler_sum(transform, t, growth, _TERM_COUNTS[0])
    unsettled = np.arange(len(t))
    for count in _TERM_COUNTS[1:]:
        finer = _euler_sum(transform, t[unsettled], growth, count)
        moved = np.abs(finer - values[unsettled]) > _SETTLED * np.abs(values).max()
        if not moved.any():
            break
        # An oscillation that one time has only just resolved is still hidden at later ones.
        later = t[unsettled] >= t[unsettled][moved].min()
        unsettled = unsettled[later]
        values[unsettled] = finer[later]
    return values


def step_response(transfer: Transform, times: ArrayLike, growth: float = 0.0) -> Reals:
    """The response to a unit step at t = 0. Pass `system.at` as `transfer`.

    An oscillation is followed for about 6000 cycles.
    """
    t = np.atleast_1d(np.asarray(times, dtype=float))
    if not len(t):
        return t
    # An oscillation shows as a change between term counts only over a range of times, which
    # the ones asked for may lie beyond.
    earliest = t.min() * _TERM_COUNTS[0] / _TERM_COUNTS[-1]
    scouts = np.geomspace(earliest, t.max(), 2 + int(math.log2(t.max() / earliest)))
    return invert(lambda s: transfer(s) / s, np.append(t, scouts), growth)[: len(t)]


def _euler_sum(transform: Transform, t: Reals, growth: float, count: int) -> Reals:
    k = np.arange(count + _TAIL + 1)
    signs = np.where(k % 2, -1.0, 1.0)
    signs[0] = 0.5
    sums = []
    for block in np.array_split(t, min(len(t), 1 + len(t) * len(k) // _POINTS_AT_ONCE)):
        s = np.asarray(growth + (_DAMPING / 2 + 1j * np.pi * k) / block[:, None], dtype=complex)
        partial = np.cumsum(signs * transform(s).real, axis=1)
        sums.append(partial[:, count:] @ _EULER_WEIGHTS)
    return np.exp(_DAMPING / 2 + growth * t) / t * np.concatenate(sums)
