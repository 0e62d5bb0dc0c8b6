"""A small dense quadratic programme, by Mehrotra's predictor-corrector interior-point method.

S. Mehrotra, "On the implementation of a primal-dual interior point method", SIAM J. Optim. 2(4),
1992. A constrained fit solves dozens of these, each with a few dozen unknowns. SciPy has no
solver for them, and importing its optimisers takes longer than most designs.
"""

import numpy as np

from fdigen.base.arrays import Reals

_ITERATIONS = 40  # about 15 are usual
_GAP = 1e-5  # between the primal and dual objectives, which the caller scales to about 1
_TO_BOUNDARY = 0.99  # how much of the way to the nearest constraint a step may go


def minimised(curvature: Reals, cost: Reals, rows: Reals, bounds: Reals) -> tuple[Reals, Reals]:
    """The x with `rows @ x <= bounds` that minimises `x @ curvature @ x / 2 + cost @ x`.

    Also returns each row's Lagrange multiplier. If the iteration breaks down, x is its last value.
    """
    count = len(bounds)
    x, slack = np.zeros(len(cost)), np.maximum(bounds, 1.0)
    dual = np.abs(cost).max() / count / slack
    for _ in range(_ITERATIONS):
        excess, gap = rows @ x + slack - bounds, slack @ dual
        if gap < _GAP and np.abs(excess).max() < _GAP:
            break
        stiffness = dual / slack
        normal = curvature + (rows.T * stiffness) @ rows
        gradient = curvature @ x + cost
        centring: Reals | float = 0.0
        for is_corrector in (False, True):
            wanted = centring / slack + stiffness * excess
            try:
                dx = np.linalg.solve(normal, -gradient - wanted @ rows)
            except np.linalg.LinAlgError:
                return x, dual
            moved = rows @ dx
            d_slack, d_dual = -excess - moved, wanted + stiffness * moved - dual
            length = 1 / max(1.0, -(d_slack / slack).min(), -(d_dual / dual).min())
            if not is_corrector:
                left = (slack + length * d_slack) @ (dual + length * d_dual) / gap
                centring = left**3 * gap / count - d_slack * d_dual
        length *= _TO_BOUNDARY
        x, slack, dual = x + length * dx, slack + length * d_slack, dual + length * d_dual
    return x, dual
