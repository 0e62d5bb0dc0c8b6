"""Standard errors of a least-squares fit whose residuals are correlated.

The usual formula takes each residual for fresh evidence. Where a model misses a trend, or a sensor
drifts, neighbouring residuals say the same thing, and that formula is too hopeful by the square
root of their number. Here the residuals' own autocorrelation goes into the covariance.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from fdigen.base.arrays import Reals

# With a standard error of half its value, a value's 95% interval reaches zero.
_UNFIXED_SHARE = 0.5
# Finite differences leave a Jacobian with about this error, so weaker directions are empty ones.
_WEAKEST_DIRECTION = 1e-7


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
        return self.error <= _UNFIXED_SHARE * max(abs(self.value), self.scale)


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
