"""The noise that a least-squares fit leaves, and the standard errors that follow from it.

The usual formula takes each residual for fresh evidence. Where a model misses a trend, or a sensor
drifts, neighbouring residuals say the same thing, and that formula is too hopeful by the square
root of their number. Here the residuals' own autocorrelation goes into the covariance.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import fft

from fdigen.base.arrays import Reals

# With a standard error of half its value, a value's 95% interval reaches zero.
_UNFIXED = 0.5
# Finite differences leave a Jacobian with about this error, so weaker directions are empty ones.
_WEAKEST_DIRECTION = 1e-7
_CORNERS = 9  # from one half cycle in the log to one in every two samples
_WANDERS = np.append(0, np.geomspace(1, 1e8, 17))  # times the white noise's power


@dataclass(frozen=True)
class Estimate:
    name: str
    value: float
    error: float
    """The standard error."""
    unit: str = ""
    scale: float = 0.0
    """What to judge the error against, for a value that may well be zero."""
    at_bound: bool = False
    held: bool = False
    """It was kept out of the fit."""

    @property
    def is_fixed_by_data(self) -> bool:
        return self.error <= _UNFIXED * max(abs(self.value), self.scale)


def covariance(jacobian: Reals, residual: Reals) -> Reals:
    """Of the parameters, for residuals in the order of time or frequency."""
    points, parameters = jacobian.shape
    sizes = np.linalg.norm(jacobian, axis=0) + 1e-100
    left, strengths, right = np.linalg.svd(jacobian / sizes, full_matrices=False)
    correlation = _autocorrelation(residual)
    length = fft.next_fast_len(points + len(correlation), real=True)
    spectrum = (2 * fft.rfft(correlation, length).real - 1).clip(min=0)
    coloured = fft.irfft(fft.rfft(left, length, axis=0) * spectrum[:, None], length, axis=0)
    middle = left.T @ coloured[:points]
    # The fit has absorbed the noise in these directions, so the residuals understate it by as much.
    freedom = max(points - np.trace(middle), points / (parameters + 1))
    inverse = right.T / strengths.clip(min=_WEAKEST_DIRECTION) / sizes[:, None]
    # Data without noise must not make an empty direction look well fixed.
    empty = inverse[:, strengths < _WEAKEST_DIRECTION]
    noise = (residual @ residual) / freedom
    return noise * inverse @ middle @ inverse.T + (empty @ empty.T) * (sizes.max() * 1e-4) ** 2


def independent_points(residual: Reals) -> float:
    """How many uncorrelated residuals would hold as much evidence as these."""
    return len(residual) / max(1.0, 2 * float(_autocorrelation(residual).sum()) - 1)


def _autocorrelation(residual: Reals) -> Reals:
    """From lag 0, for as long as it stands out of its noise: Geyer's (1992) initial sequence."""
    length = fft.next_fast_len(2 * len(residual), real=True)
    lagged = fft.irfft(np.abs(fft.rfft(residual, length)) ** 2, length)[: len(residual) // 2 * 2]
    if not lagged[0] > 0:
        return np.ones(1)
    pairs = lagged.reshape(-1, 2).sum(axis=1)
    positive = np.argmax(np.append(pairs[1:], -math.inf) <= 0) + 1
    return lagged[: 2 * positive] / lagged[0]


def whitening(residual: Reals, jacobian: Reals, least: float) -> Callable[[Reals], Reals]:
    """A transform of signals after which the noise is white, with a standard deviation of 1.

    The noise is taken to be white, with a slow wander beside it. A model's misfit and a room's
    draughts are slow. They make a plant's gain doubtful, and say little against its quick start,
    which a controller depends on most. Weighing each cosine by its own noise keeps the two apart.

    The rows of `jacobian` are the directions in which the fit has absorbed noise. The restricted
    likelihood allows for them. No noise is taken to be below `least`.
    """
    count = len(residual)
    left, strengths, _ = np.linalg.svd(_unit_rows(jacobian).T, full_matrices=False)
    absorbed = _cosines(left[:, strengths > _WEAKEST_DIRECTION].T)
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
