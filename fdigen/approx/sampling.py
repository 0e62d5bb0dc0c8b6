"""Where on the frequency axis to fit and to check."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from fdigen.base.arrays import Complexes, Reals

Band = tuple[float, float]

_LARGEST_STEP = 0.1  # in ln(response) between neighbours: under 1 dB and 6 degrees
_REFINEMENTS = 10  # halvings, which resolve a resonance a thousand times narrower than the grid
_NOTCH_DEPTH = 1e-3  # of the gain beside it


def on_axis(omega: ArrayLike) -> Complexes:
    """The values of s for frequencies in rad/s."""
    return np.asarray(1j * np.asarray(omega), dtype=complex)


def elliptic_length(band: Band) -> float:
    """The band's length in the variable that spaces optimal poles evenly: K'(low/high)."""
    a, b = 1.0, band[0] / band[1]
    while a - b > 1e-15 * a:
        a, b = (a + b) / 2, math.sqrt(a * b)
    return math.pi / (2 * a)


def gain_per_pole(band: Band) -> float:
    """By how much one more pole lowers the logarithm of a minimax error (Zolotarev's rate)."""
    return math.pi**2 / math.log(16 * band[1] / band[0])


def clustered(band: Band, count: int) -> Reals:
    """Frequencies that crowd towards the band's edges, as the peaks of a minimax error do."""
    position = np.linspace(-1, 1, count)
    half = elliptic_length(band) / 2
    inward = np.log(np.cosh((1 - np.abs(position)) * half)) / math.log(math.cosh(half))
    fraction = np.where(position < 0, inward / 2, 1 - inward / 2)
    return band[0] * (band[1] / band[0]) ** fraction


def frequencies(response: Callable[[Reals], Complexes], band: Band, count: int) -> Reals:
    """Clustered frequencies, and more of them around resonances and notches.

    The very bottom of a notch and the very tip of a peak are left out: a relative error has no
    meaning next to a zero or a pole. Each point is a row of a fit, so this adds few, and stops
    long before `numerics.grids.refined`, which must never miss a resonance.
    """
    omega = coarse = clustered(band, count)
    values = response(omega)
    beside = np.pad(np.abs(values), 1, mode="edge")
    floor = _NOTCH_DEPTH * np.minimum(beside[:-2], beside[2:])
    roof = np.maximum(beside[:-2], beside[2:]) / _NOTCH_DEPTH
    with np.errstate(all="ignore"):
        for _ in range(_REFINEMENTS):
            change = np.log(values[1:] / values[:-1])
            # A steady slope needs no more points, however steep it is.
            sharp = np.abs(change) > np.maximum(_LARGEST_STEP, 4 * np.diff(np.log(omega)))
            (places,) = np.nonzero(sharp)
            if not 0 < len(places) < 2 * count:
                break
            middles = np.sqrt(omega[places] * omega[places + 1])
            omega = np.insert(omega, places + 1, middles)
            values = np.insert(values, places + 1, response(middles))
    size = np.abs(values)
    return omega[(size > np.interp(omega, coarse, floor)) & (size < np.interp(omega, coarse, roof))]
