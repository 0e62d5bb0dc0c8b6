"""Lawson's iteration: a minimax fit as a series of weighted least-squares fits.

C. L. Lawson, "Contributions to the theory of linear least maximum approximation", UCLA, 1961.
After each step, weight moves to where the error is largest. At a least-squares minimum the
weighted root mean square is a lower bound on the largest error that any nearby model can reach,
so the iteration knows how near the optimum it is.
"""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from fdigen.base.arrays import Reals

Fitted = TypeVar("Fitted")

_NEAR_OPTIMAL = 1.01  # stop within 1% of the lower bound
_PROGRESS = 0.998  # a smaller gain than this does not count against `_PATIENCE`
_PATIENCE = 20  # steps; the largest error does not fall steadily, so a few prove nothing
_SETTLED = 0.9  # a step that leaves more of the misfit than this is near the minimum
_LEAST_WEIGHT = 1e-12  # of the largest, so that a point can regain weight


def lawson(
    start: Fitted,
    errors: np.ndarray,
    step: Callable[[Fitted, np.ndarray, Reals], tuple[Fitted, np.ndarray]],
    *,
    enough: float = 0.0,
    hopeless: float = math.inf,
    admissible: Callable[[Fitted], bool] = lambda _: True,
    exponent: float = 1.0,
    steps: int = 200,
) -> tuple[Fitted, float]:
    """The best admissible model that was met on the way, and its largest error.

    `errors` are those of `start`, real or complex. `step(model, errors, weights)` lowers the
    weighted sum of their squares, and returns the new model and errors. The iteration ends once
    the largest error is `enough`, or is sure to stay above `hopeless`. An `exponent` above 1
    moves the weights faster, which suits steps that reach the minimum at once.
    """
    weights = np.full(len(errors), 1 / len(errors))
    current, best, least, last_gain = start, start, float(np.abs(errors).max()), 0
    for count in range(steps):
        if not least > enough or count > last_gain + _PATIENCE:
            break
        before = math.sqrt(weights @ np.abs(errors) ** 2)
        current, errors = step(current, errors, weights)
        size = np.abs(errors)
        if size.max() < least and admissible(current):
            last_gain = count if size.max() < _PROGRESS * least else last_gain
            best, least = current, float(size.max())
        bound = math.sqrt(weights @ size**2)
        if bound < _SETTLED * before:
            continue
        # The first steps can stall far from the minimum, so their bound is not believed.
        if least <= _NEAR_OPTIMAL * bound or not bound or (bound > hopeless and count > 2):
            break
        weights = np.maximum(
            weights * (size / size.max()) ** exponent, _LEAST_WEIGHT * weights.max()
        )
        weights /= weights.sum()
    return best, least
