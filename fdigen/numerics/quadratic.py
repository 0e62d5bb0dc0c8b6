"""The quadratic programme of a minimax step, by Mehrotra's interior-point method.

S. Mehrotra, "On the implementation of a primal-dual interior point method", SIAM J. Optim. 2(4),
1992. A constrained fit solves dozens of these, each with a few dozen unknowns. SciPy has no
solver for them, and importing its optimisers takes longer than most designs.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fdigen.base.arrays import Reals

_ITERATIONS = 40  # about nine are usual
_GAP = 3e-4  # between the primal and dual objectives, which the caller scales to about 1
_TO_BOUNDARY = 0.99  # how much of the way to the nearest constraint a step may go
_FIRST_SLACK = 0.1  # the least that a constraint starts with


class Affine(NamedTuple):
    """The functions `values + slopes @ x`, one to a row."""

    values: Reals
    slopes: Reals


def minimax_step(
    curvature: Reals, groups: Sequence[Affine], limits: Affine
) -> tuple[Reals, float, Reals]:
    """Minimises `x @ curvature @ x / 2` plus the largest function of each group.

    No function in `limits` may be positive. Returns x, the sum of the groups' largest values, and
    the Lagrange multiplier of each row of the first group.
    """
    size, everything = len(curvature), [*groups, limits]
    # Each group's largest value is one more unknown, which bounds all of that group's rows.
    owner = np.repeat(np.arange(len(everything)), [len(each.values) for each in everything])
    belongs = owner == np.arange(len(groups))[:, None]
    columns = np.vstack([np.hstack([each.slopes.T for each in everything]), -1.0 * belongs])
    bounds = -np.concatenate([each.values for each in everything])
    cost = np.append(np.zeros(size), np.ones(len(groups)))

    # The start is no step at all, with multipliers that sum to 1 in each group, as the last do.
    x = np.append(np.zeros(size), [group.values.max() + _FIRST_SLACK for group in groups])
    slack = np.maximum(bounds - x @ columns, _FIRST_SLACK)
    totals = np.bincount(owner, 1 / slack, len(everything))
    totals[-1] = totals[0]
    dual = 1 / slack / totals[owner]
    hessian = np.zeros((len(x), len(x)))
    hessian[:size, :size] = curvature
    x, dual = _solved(hessian, cost, np.ascontiguousarray(columns), bounds, (x, slack, dual))
    return x[:size], float(cost @ x), dual[belongs[0]]


def _solved(
    hessian: Reals, cost: Reals, columns: Reals, bounds: Reals, start: tuple[Reals, Reals, Reals]
) -> tuple[Reals, Reals]:
    """The x with `x @ columns <= bounds` that minimises `x @ hessian @ x / 2 + cost @ x`.

    Also returns the multipliers. If the iteration breaks down, these are their last values.
    """
    x, slack, dual = start
    for _ in range(_ITERATIONS):
        excess, gap = x @ columns + slack - bounds, slack @ dual
        if gap < _GAP and np.abs(excess).max() < _GAP:
            break
        stiffness = dual / slack
        weighted = columns * np.sqrt(stiffness)
        normal = hessian + weighted @ weighted.T
        gradient = hessian @ x + cost
        centring: Reals | float = 0.0
        for is_corrector in (False, True):
            wanted = centring / slack + stiffness * excess
            try:
                dx = np.linalg.solve(normal, -gradient - columns @ wanted)
            except np.linalg.LinAlgError:
                return x, dual
            moved = dx @ columns
            d_slack, d_dual = -excess - moved, wanted + stiffness * moved - dual
            primal_length = 1 / max(1.0, -(d_slack / slack).min())
            dual_length = 1 / max(1.0, -(d_dual / dual).min())
            if not is_corrector:
                left = (slack + primal_length * d_slack) @ (dual + dual_length * d_dual) / gap
                second_order = d_slack * d_dual * min(primal_length, dual_length)
                centring = left**3 * gap / len(bounds) - second_order
        x = x + _TO_BOUNDARY * primal_length * dx
        slack = slack + _TO_BOUNDARY * primal_length * d_slack
        dual = dual + _TO_BOUNDARY * dual_length * d_dual
    return x, dual
