"""The discrete model that is exact for an input which is constant over each period.

Its output for a sample is the continuous model's at the end of that sample's period. It is found
in state space, since the residues of a steep low-pass cancel until no digit is left.
"""

import math

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.rational.discrete import DiscreteModel
from fdigen.rational.model import Model
from fdigen.rational.statespace import cascade_state_space

_SMALL_STEP = 0.05  # the norm of a matrix whose exponential series is summed
_SERIES_TERMS = 10  # besides one for each state, which the last of a chain needs to move at all
_ROUNDING = 1e-13  # relative


def held(model: Model, dt: float, settled: float = 1e-16) -> DiscreteModel:
    """A mode that falls below `settled` within a period needs no state, and joins the direct term.

    The impulses of a derivative are over by the end of a period, and leave nothing. If nothing
    else is left either, the gain is zero.
    """
    zeros, poles = (model.zeros + 0j) * dt, (model.poles + 0j) * dt
    is_slow = poles.real > math.log(settled)
    size = int(is_slow.sum())
    kept = min(size, len(zeros))
    if kept and zeros[kept - 1].imag > 0:
        kept -= 1  # a pair stays together
    a, b, c, d = cascade_state_space(zeros[:kept], poles[is_slow], 1.0)
    feed, row, direct = b[:, 0], c[0] + 0j, complex(d[0, 0])
    # While the input is constant, each other factor only changes how the output is read.
    for zero in zeros[kept:]:
        row, direct = row @ a - zero * row, row @ feed - zero * direct
    for pole in poles[~is_slow]:
        row = np.linalg.solve((a - pole * np.eye(size)).T, row)
        direct = (row @ feed - direct) / pole
    change, added = _over_one_period(a, feed)
    first = float(direct.real + row.real @ added)
    if abs(first) <= _ROUNDING * abs(direct):
        return DiscreteModel([], [], 0.0)
    after = row.real + row.real @ change
    roots = np.linalg.eigvals(change - np.outer(added, after) / first)
    if size and not zeros.all():
        roots[np.abs(roots).argmin()] = 0  # a hold keeps the gain at DC
    gain = first * model.gain * dt ** (len(poles) - len(zeros))
    return DiscreteModel(roots, np.expm1(poles[is_slow]), gain)


def _over_one_period(a: Reals, feed: Reals) -> tuple[Reals, Reals]:
    """exp(a) - 1, with all the digits of a slow mode, and what a unit input adds to the states."""
    size = len(feed)
    slopes = np.zeros((size + 1, size + 1))
    slopes[:size, :size], slopes[:size, size] = a, feed
    halvings = math.ceil(math.log2(max(np.abs(slopes).sum(axis=1).max() / _SMALL_STEP, 1)))
    change = term = slopes = slopes / 2.0**halvings
    for power in range(2, size + _SERIES_TERMS):
        term = term @ slopes / power
        change = change + term
    for _ in range(halvings):
        change = 2 * change + change @ change
    return change[:size, :size], change[:size, size]
