"""Exact time responses by numerical Laplace inversion, with no rational model involved.

The Bromwich integral is sampled on a vertical line and the alternating tail is summed by Euler's
method (Abate and Whitt). The line stays right of every singularity, so branch cuts and lightly
damped poles need no special care, only enough terms.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from fdigen.base.arrays import Complexes, Reals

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


def euler_rule(count: int) -> tuple[Complexes, Reals]:
    """Nodes z and weights w for which f(t) is about `sum(w * Re F(z/t)) / t`.

    The first `count` terms are summed in full, and Euler's method tapers the tail.
    """
    k = np.arange(count + _TAIL + 1)
    taper = np.concatenate([[0.5], np.ones(count - 1), np.cumsum(_EULER_WEIGHTS[::-1])[::-1]])
    return _DAMPING / 2 + 1j * np.pi * k, math.exp(_DAMPING / 2) * (-1.0) ** k * taper


def _euler_sum(transform: Transform, t: Reals, growth: float, count: int) -> Reals:
    nodes, weights = euler_rule(count)
    sums = []
    for block in np.array_split(t, min(len(t), 1 + len(t) * len(nodes) // _POINTS_AT_ONCE)):
        terms = weights * transform(growth + nodes / block[:, None]).real
        # In order, so that each term meets its neighbour of opposite sign before rounding does.
        sums.append(np.cumsum(terms, axis=1)[:, -1])
    return np.exp(growth * t) / t * np.concatenate(sums)
