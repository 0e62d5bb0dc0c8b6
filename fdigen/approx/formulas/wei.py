"""Algorithms 1 to 4 of Wei, Chen, Wei and Zhang: the lower branch of their Eq. 1.

The paper is "Consistent approximation of fractional order operators". Each algorithm gives
`K * prod(((s + z) / (s + p))^k)` for s^-alpha. The upper branch and the differentiators follow
from it in `methods`.
"""

import math

import numpy as np

from fdigen.approx.sampling import Band
from fdigen.approx.spec import Spec
from fdigen.base.arrays import Reals
from fdigen.base.errors import InputError
from fdigen.rational.model import Model


def staircase(band: Band, zeros: Reals, poles: Reals, k: int = 1) -> Model:
    """Roots at the given fractions of the band's logarithmic width, each k times."""
    low, high = band
    above, below = (np.repeat(-low * (high / low) ** fractions, k) for fractions in (zeros, poles))
    return Model(above, below, 1.0)


def matched_at_centre(model: Model, order: float, band: Band) -> Model:
    """The model with the magnitude of s^order at the band's geometric centre."""
    centre = math.sqrt(band[0] * band[1])
    return model * float(centre**order / abs(model.response(centre)))


def wei1(alpha: float, n: int, spec: Spec) -> Model:
    return _crossing_first(alpha, n, spec, 1 / n)


def wei2(alpha: float, n: int, spec: Spec) -> Model:
    return _pole_first(alpha, n, spec, 1 / (n - 1 + alpha / spec.k))


def wei3(alpha: float, n: int, spec: Spec) -> Model:
    return _crossing_first(alpha, n, spec, _period("wei3", alpha, n, spec))


def wei4(alpha: float, n: int, spec: Spec) -> Model:
    return _pole_first(alpha, n, spec, _period("wei4", alpha, n, spec))


def epsilon_range(
    method: str, alpha: float, n: int, k: int, band: Band
) -> tuple[float, float, float]:
    """In dB: the bound epsilon must exceed, the special value of Remark 2, and the largest."""
    span = _epsilon_per_band(alpha, k, band)
    if method == "wei3":
        return span / (n + (1 + alpha / k) / 2), span / n, span / (n - (1 - alpha / k) / 2)
    largest = span / (n - 1 + alpha / k)
    return span / (n + alpha / k), largest, largest


def _epsilon_per_band(alpha: float, k: int, band: Band) -> float:
    """The epsilon at which one period of the staircase spans the whole band."""
    return 10 * alpha * (k - alpha) / k * math.log10(band[1] / band[0])


def _period(method: str, alpha: float, n: int, spec: Spec) -> float:
    least, special, largest = epsilon_range(method, alpha, n, spec.k, spec.band)
    epsilon = special if spec.epsilon is None else spec.epsilon
    if not least < epsilon <= largest * (1 + 1e-12):
        raise InputError(
            f"`epsilon` {epsilon:g} is out of range: {method} with n={n} and k={spec.k} on this "
            f"band needs {least:.6g} < epsilon <= {largest:.6g} dB. Leave it out for {special:.6g}"
        )
    return epsilon / _epsilon_per_band(alpha, spec.k, spec.band)


def _crossing_first(alpha: float, n: int, spec: Spec, period: float) -> Model:
    return _stepped(alpha, spec, (np.arange(n) + (1 - alpha / spec.k) / 2) * period, period)


def _pole_first(alpha: float, n: int, spec: Spec, period: float) -> Model:
    return _stepped(alpha, spec, np.arange(n, dtype=float) * period, period)


def _stepped(alpha: float, spec: Spec, poles: Reals, period: float) -> Model:
    model = staircase(spec.band, poles + period * alpha / spec.k, poles, spec.k)
    return matched_at_centre(model, -alpha, spec.band)
