"""How much of a spectrum no linear system explains, with resonances and negative parts allowed.

Stable rational functions of rising order are fitted to every other point, by vector fitting
(Gustavsen and Semlyen, 1999), and judged on the points between. A function that follows noise or
an outlier gains nothing there, so the least of those errors measures the data and not a model.
It sets the limit that the fitters are held to, so it shares no code with them.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lstsq

from fdigen.base.arrays import Complexes, Reals
from fdigen.identify.spectra.spectrum import Spectrum

MOST_NOISE = 0.15
"""Beyond this, very different models would pass alike."""

_MOST_POINTS = 600
_PAIRS_OF_POLES = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)
_MANY_PAIRS = 16  # more are tried only before the data are given up as noise
_RELOCATIONS = 8
_FIRST_DAMPING = 0.01
_RANK = 1e-14  # a weaker direction is rounding
_WORTHWHILE = 0.9  # more poles must lower the error to this fraction
_RESONANT = 0.7  # a pair of poles with a higher damping ratio has no peak
_NEAR_THE_BAND = 3.0  # a resonance within this factor of the sweep still bends it


@dataclass(frozen=True, eq=False)
class Scatter:
    misses: Reals
    """At each point, as a fraction of |Z|; infinite if there are too few points to tell."""
    resonance: float | None = None
    """In Hz: the pair of resonant poles that adds most to the impedance, if there is one."""

    @property
    def rms(self) -> float:
        return math.sqrt(np.mean(self.misses**2))

    def with_ends_at_most(self, misses: Reals) -> "Scatter":
        """The first and the last point are extrapolated, so another model may know them better."""
        least = self.misses.copy()
        least[[0, -1]] = np.minimum(least, misses)[[0, -1]]
        return Scatter(least, self.resonance)


@dataclass(frozen=True, eq=False)
class _Rational:
    poles: Complexes
    """The real ones, and the upper one of each pair."""
    weights: Reals

    def at(self, s: Complexes) -> Complexes:
        return _with_series_parts(_fractions(self.poles, s), s) @ self.weights


def scatter_of(spectrum: Spectrum) -> Scatter:
    # An odd stride takes in turn from repeated sweeps, whose points lie side by side.
    stride = len(spectrum) // _MOST_POINTS | 1
    points = spectrum[::stride]
    centre = math.sqrt(math.prod(points.band))
    s, z = 1j * points.omega / centre, points.impedance
    least, best = math.inf, None
    for pairs in _PAIRS_OF_POLES:
        if 4 * pairs + 3 >= 2 * (len(points) // 2):  # as many unknowns as half the data
            break
        if pairs > _MANY_PAIRS and least <= MOST_NOISE:
            break
        fits = [_fitted(s[half::2], z[half::2], pairs) for half in (0, 1)]
        # The ends are extrapolated, so they say little about the number of poles.
        if (error := points[1:-1].rms(_predicted(fits, s, 1)[1:-1])) < _WORTHWHILE * least:
            least, best = error, fits
    if best is None:
        return Scatter(np.full(len(spectrum), math.inf))
    predicted = _predicted(best, 1j * spectrum.omega / centre, stride)
    resonance = _strongest_resonance(best[1], s, z)
    return Scatter(
        np.abs(spectrum.residuals(predicted)), resonance and resonance * centre / math.tau
    )


def _predicted(fits: list[_Rational], s: Complexes, stride: int) -> Complexes:
    """Each point from a fit that has not seen it. The first fit has seen the first point."""
    predicted, seen = fits[0].at(s), slice(None, None, 2 * stride)
    predicted[seen] = fits[1].at(s[seen])
    return predicted


def _fitted(s: Complexes, z: Complexes, pairs: int) -> _Rational:
    spread = np.geomspace(s[0].imag, s[-1].imag, 2 * pairs + 1)[1::2]
    damping = _FIRST_DAMPING * min(1, math.log(s[-1].imag / s[0].imag))
    poles, row_weights = spread * (1j - damping), 1 / np.abs(z)
    for _ in range(_RELOCATIONS):
        fractions = _fractions(poles, s)
        columns = np.hstack([_with_series_parts(fractions, s), -z[:, None] * fractions])
        poles = _stable_zeros(poles, _solved(columns, z, row_weights)[-2 * pairs :])
    return _Rational(poles, _solved(_with_series_parts(_fractions(poles, s), s), z, row_weights))


def _fractions(poles: Complexes, s: Complexes) -> Complexes:
    """One column for a real pole and two for a pair, so that real weights give a real system."""
    upper, lower = 1 / (s[:, None] - poles), 1 / (s[:, None] - poles.conjugate())
    is_pair = poles.imag != 0
    both = np.stack([np.where(is_pair, upper + lower, upper), 1j * (upper - lower)], axis=-1)
    return both[:, np.column_stack([np.ones_like(is_pair), is_pair])]


def _with_series_parts(fractions: Complexes, s: Complexes) -> Complexes:
    return np.column_stack([fractions, s**0, s, 1 / s])


def _solved(columns: Complexes, z: Complexes, row_weights: Reals) -> Reals:
    rows = np.column_stack([columns, z]) * row_weights[:, None]
    rows = np.vstack([rows.real, rows.imag])
    sizes = np.linalg.norm(rows[:, :-1], axis=0)
    # A pivoted QR factorisation copes with poles that coincide, in a third of an SVD's time.
    scaled = lstsq(
        rows[:, :-1] / sizes, rows[:, -1], _RANK, check_finite=False, lapack_driver="gelsy"
    )
    return scaled[0] / sizes


def _stable_zeros(poles: Complexes, weights: Reals) -> Complexes:
    """The zeros of 1 plus the weighted fractions, mirrored into the left half-plane."""
    a, b, row = np.zeros((len(weights), len(weights))), np.zeros(len(weights)), 0
    for pole in poles:
        if pole.imag:
            a[row : row + 2, row : row + 2] = [[pole.real, pole.imag], [-pole.imag, pole.real]]
            b[row], row = 2, row + 2
        else:
            a[row, row], b[row], row = pole.real, 1, row + 1
    zeros = np.linalg.eigvals(a - np.outer(b, weights))
    zeros = zeros[zeros.imag >= 0]
    # A pole right on the axis could meet a point.
    return -np.maximum(np.abs(zeros.real), 1e-9 * np.abs(zeros)) + 1j * zeros.imag


def _strongest_resonance(fit: _Rational, s: Complexes, z: Complexes) -> float | None:
    strengths, column = {}, 0
    for pole in fit.poles:
        part = _fractions(np.array([pole]), s)
        weights, column = fit.weights[column : column + part.shape[1]], column + part.shape[1]
        is_near = s[0].imag / _NEAR_THE_BAND < abs(pole) < s[-1].imag * _NEAR_THE_BAND
        if is_near and -pole.real < _RESONANT * abs(pole):
            strengths[float(abs(pole))] = float(np.linalg.norm(part @ weights / z))
    return max(strengths, key=strengths.__getitem__, default=None)
