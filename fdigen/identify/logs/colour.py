"""The spectrum of what a fit leaves: white noise, and a slow wander beside it.

A model's misfit and a room's draughts are slow. They make a plant's gain doubtful, and say little
against its quick start, which a controller depends on most. Weighing each cosine of the log by its
own noise keeps the two apart.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft

from fdigen.base.arrays import Reals

_CORNERS = 9  # from one half cycle in the log to one in every two samples
_WANDERS = np.append(0, np.geomspace(1, 1e8, 17))  # times the white noise's power


def whitening(residual: Reals, jacobian: Reals, least: float) -> Callable[[Reals], Reals]:
    """A transform of signals after which the noise is white, with a standard deviation of 1.

    The rows of `jacobian` are the directions in which the fit has absorbed noise. The restricted
    likelihood allows for them. No noise is taken to be below `least`.
    """
    count = len(residual)
    left, strengths, _ = np.linalg.svd(_unit_rows(jacobian).T, full_matrices=False)
    absorbed = _cosines(left[:, strengths > 1e-7].T)
    cosines, freedom = _cosines(residual), max(count - len(absorbed), 1)
    best = np.inf, np.ones(count)
    for corner in np.geomspace(1, count / 2, _CORNERS):
        shape = 1 / (1 + (np.arange(count) / corner) ** 2)
        for wander in _WANDERS:
            power = 1 + wander * shape
            products, pulls = (absorbed / power) @ absorbed.T, absorbed @ (cosines / power)
            squares = cosines**2 @ (1 / power) - pulls @ np.linalg.solve(products, pulls)
            white = max(squares / freedom, 1e-300)
            cost = freedom * np.log(white) + np.log(power).sum() + np.linalg.slogdet(products)[1]
            if cost < best[0]:
                best = cost, white * power
    weights = 1 / np.sqrt(best[1] + least**2)
    return lambda signals: _cosines(signals) * weights


def _cosines(signals: Reals) -> Reals:
    return fft.dct(signals, norm="ortho")


def _unit_rows(rows: Reals) -> Reals:
    return rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300)
