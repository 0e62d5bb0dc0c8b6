"""How well a spectrum agrees with itself, and which points do not.

Every network of cells obeys the Kramers-Kronig relations, so the error that is left with any
number of cells, the floor, measures noise, drift and non-linearity. This is the linear test of
Boukamp (1995), but with no negative resistance, so that it cannot follow noise by oscillating.
Cells cannot resonate, so a high floor is put down to the data only if their scatter is as high.
"""

import math
from dataclasses import dataclass

import numpy as np

from fdigen.base.arrays import Complexes
from fdigen.identify.spectra.cell_fit import PassiveFit
from fdigen.identify.spectra.scatter import Scatter, scatter_of
from fdigen.identify.spectra.spectrum import Spectrum

POOR_FLOOR = 0.01
"""Potentiostats are commonly specified to 1% and 1 degree, so more than this is not the meter."""
NOISE_FACTOR = 2.0
"""A model with so many times the data's noise visibly misses the points."""
SMALL_MISFIT = 0.03
"""Leads and an instrument's own lag leave up to this, however quiet the data are."""

# Gaussian noise exceeds five times its median size at one point in 30 million.
_OUTLIER_MEDIANS = 5.0
_SMALLEST_OUTLIER = 0.005  # a point nearer than this to the rest is not worth naming
_OUTLIER_ROUNDS = 6
_ROUGH_POINTS = 60


@dataclass(frozen=True, eq=False)
class Consistency:
    floor: float
    residuals: Complexes
    """Of the network that reaches the floor."""
    outliers: np.ndarray
    """Places in the spectrum, the worst first."""
    misses: np.ndarray
    """How far each outlier is from the network through the other points, as a fraction of |Z|."""
    floor_without_outliers: float
    scatter: Scatter
    resonance: float | None = None
    """In Hz, if that is why cells cannot follow the data."""

    @property
    def noise(self) -> float:
        """What no linear system explains: noise, outliers, drift and non-linearity."""
        return min(self.floor, self.scatter.rms)

    @property
    def needs_more_than_cells(self) -> bool:
        return _is_above_scatter(self.floor, self.scatter)


def consistency(spectrum: Spectrum, fit: PassiveFit) -> Consistency:
    response = fit.densest().response(spectrum.omega)
    floor, residuals = spectrum.rms(response), spectrum.residuals(response)
    sizes, scatter = np.abs(residuals), scatter_of(spectrum)
    if _is_above_scatter(floor, scatter):
        # The points that the cells miss are then no outliers.
        resonance = _missed_resonance(spectrum, sizes, scatter)
        return Consistency(floor, residuals, np.empty(0, int), sizes[:0], floor, scatter, resonance)
    kept = np.ones(len(spectrum), dtype=bool)
    for _ in range(_OUTLIER_ROUNDS):
        # An outlier pulls the network away from its neighbours, so the worst go first.
        worst = kept & (sizes > max(_threshold(sizes), sizes[kept].max() / 2))
        if not worst.any():
            break
        kept &= ~worst
        others = PassiveFit(spectrum[kept]).densest()
        sizes = np.abs(spectrum.residuals(others.response(spectrum.omega)))
    outliers = np.flatnonzero(~kept & (sizes > _threshold(sizes)))
    outliers = outliers[np.argsort(-sizes[outliers], kind="stable")]
    rest = math.sqrt(np.mean(np.delete(sizes, outliers) ** 2))
    return Consistency(floor, residuals, outliers, sizes[outliers], rest, scatter)


def rough_floor(spectrum: Spectrum) -> float:
    """A quick floor that a few wild points do not move, for comparing readings of a file."""
    few = spectrum.thinned(_ROUGH_POINTS)
    if len(few) < 2:
        return math.inf
    response = PassiveFit(few).on_grid().response(few.omega)
    return float(np.quantile(np.abs(few.residuals(response)), 0.75))


def _is_above_scatter(floor: float, scatter: Scatter) -> bool:
    return floor > max(NOISE_FACTOR * scatter.rms, SMALL_MISFIT)


def _missed_resonance(spectrum: Spectrum, sizes: np.ndarray, scatter: Scatter) -> float | None:
    """Resonant poles may also cancel each other, in a place where the cells do well."""
    if scatter.resonance is None:
        return None
    miss = np.interp(scatter.resonance, spectrum.hertz, sizes)
    return scatter.resonance if miss > math.sqrt(np.mean(sizes**2)) / 2 else None


def _threshold(sizes: np.ndarray) -> float:
    return max(_OUTLIER_MEDIANS * float(np.median(sizes)), _SMALLEST_OUTLIER)
