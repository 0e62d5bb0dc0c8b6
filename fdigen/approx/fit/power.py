"""The best rational model of s^-alpha on a band, in the largest |ln(model/exact)|."""

import math
from functools import lru_cache

import numpy as np

from fdigen.approx.fit.constrained import within_tolerance
from fdigen.approx.fit.problem import Problem
from fdigen.approx.fit.unconstrained import minimax_fit, rough_fit
from fdigen.approx.sampling import Band, clustered, elliptic_length, gain_per_pole
from fdigen.approx.spec import Spec
from fdigen.base.arrays import Reals
from fdigen.rational.model import Model

# Below this, the rounding of the response itself is more than a few percent of the error.
_SMALLEST_ERROR = 1e-12


def minimax(alpha: float, n: int, spec: Spec) -> Model:
    problem, model = _fitted(alpha, n, spec.band)
    shared = within_tolerance(problem, model, spec.tolerance)
    # Only real, interlacing roots make an RC ladder.
    in_turn = np.column_stack([shared.poles, shared.zeros]).ravel()
    return shared if np.isrealobj(in_turn) and np.all(np.diff(in_turn, prepend=0) < 0) else model


@lru_cache(maxsize=256)
def _fitted(alpha: float, n: int, band: Band) -> tuple[Problem, Model]:
    # Ten points to each ripple of the error, and a few more for a wide band.
    count = 10 * n + 41 + 4 * int(math.log10(band[1] / band[0]))
    points = 1j * clustered(band, count).astype(complex)
    problem = Problem(points, points**-alpha)
    rough = rough_fit(problem, starting_model(alpha, n, band))
    return problem, minimax_fit(problem, rough.model).model


def starting_model(alpha: float, n: int, band: Band) -> Model:
    """Zolotarev's spacing, with each zero moved off its pole by a fraction alpha of the period."""
    centres = np.arange(1, n + 1) - 0.25
    zeros, poles = ((centres + shift / 2) / (n + 0.5) for shift in (alpha, -alpha))
    return Model(-_elliptic_spacing(zeros, band), -_elliptic_spacing(poles, band), 1.0)


def _elliptic_spacing(fractions: Reals, band: Band) -> Reals:
    """Close to `low * sc(fraction * K')`, for fractions between 0 and 1."""
    length = elliptic_length(band)
    lower = np.sinh(np.minimum(fractions, 1 - fractions) * length) / math.sinh(length / 2)
    return math.sqrt(band[0] * band[1]) * np.where(fractions <= 0.5, lower, 1 / lower)


def predicted_n(alpha: float, error: float, band: Band) -> int:
    """About the n at which the error in nepers is reached."""
    size = 1.9 * math.sin(math.pi * alpha)
    return max(1, math.ceil(math.log(size / error) / gain_per_pole(band)))


def largest_n(alpha: float, band: Band) -> int:
    """Where double precision ends."""
    return max(1, predicted_n(alpha, _SMALLEST_ERROR, band) - 1)
