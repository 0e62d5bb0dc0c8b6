"""How well a spectrum agrees with itself, and which points do not.

Every passive network obeys the Kramers-Kronig relations, so the error that is left with any number
of cells and with the resonators that help, the floor, measures noise, drift and non-linearity. This
is the linear test of Boukamp (1995), but with no negative resistance, so that it cannot follow
noise by oscillating. Not every linear system is such a network, so a high floor or a wild point is
put down to the data only if the scatter, which allows negative parts, shows it too.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fdigen.base.arrays import Complexes
from fdigen.identify.spectra.cell_fit import PassiveFit
from fdigen.identify.spectra.forms import CellsAlone, Form, best_forms
from fdigen.identify.spectra.resonant_network import Network
from fdigen.identify.spectra.scatter import Scatter, scatter_of
from fdigen.identify.spectra.spectrum import Spectrum

NOISE_FACTOR = 2.0
"""A model with so many times the data's noise visibly misses the points."""
SMALL_MISFIT = 0.03
"""Leads and an instrument's own lag leave up to this, however quiet the data are."""

# Gaussian noise exceeds five times its median size at one point in 30 million.
_OUTLIER_MEDIANS = 5.0
_SMALLEST_OUTLIER = 0.005  # a point nearer than this to the rest is not worth naming
_OUTLIER_ROUNDS = 6
_WILD = 10.0  # times the miss that makes an outlier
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
    forms: Sequence[Form]
    """The kinds of network that come near the floor, the one that reaches it first."""
    network: Network
    """The one that reaches it."""
    cells_residuals: Complexes
    """Of any number of cells in series, with no resonator."""
    resonance: float | None = None
    """In Hz, if that is why cells cannot follow the data."""

    @property
    def noise(self) -> float:
        """What no linear system explains: noise, outliers, drift and non-linearity."""
        return min(self.floor, self.scatter.rms)

    @property
    def needs_more_than_cells(self) -> bool:
        return _is_above(math.sqrt(np.mean(np.abs(self.cells_residuals) ** 2)), self.noise)

    @property
    def is_beyond_networks(self) -> bool:
        """Whether a linear system follows the data, and no network that was tried."""
        return _is_above(self.floor, self.noise)


def consistency(spectrum: Spectrum) -> Consistency:
    cells, scatter = CellsAlone(spectrum), scatter_of(spectrum)
    forms = best_forms(cells, scatter.rms)
    network, residuals = forms[0].densest(), cells.residuals
    if not network.has_only_cells:
        residuals = spectrum.residuals(network.response(spectrum.omega))
        scatter = scatter.with_ends_at_most(np.abs(residuals))
    sizes, of_cells = np.abs(residuals), cells.residuals
    floor = math.sqrt(np.mean(sizes**2))
    data = Consistency(
        floor, residuals, np.empty(0, int), sizes[:0], floor, scatter, forms, network, of_cells
    )
    if data.needs_more_than_cells:
        data = replace(data, resonance=_missed_resonance(spectrum, np.abs(of_cells), scatter))
    # The points that every network misses are no outliers.
    return data if data.is_beyond_networks else _with_outliers(spectrum, data)


def _with_outliers(spectrum: Spectrum, data: Consistency) -> Consistency:
    sizes = np.abs(data.residuals)
    kept = np.ones(len(spectrum), dtype=bool)
    for _ in range(_OUTLIER_ROUNDS):
        # An outlier pulls the network away from its neighbours, so the worst go first.
        suspects = kept & (data.scatter.misses > sizes / 2)
        worst = suspects & (sizes > max(_threshold(sizes), sizes[suspects].max(initial=0) / 2))
        if not worst.any():
            break
        kept &= ~worst
        others = data.forms[0].of_points(kept).densest()
        sizes = np.abs(spectrum.residuals(others.response(spectrum.omega)))
    outliers = np.flatnonzero(~kept & (sizes > _threshold(sizes)))
    if not data.network.has_only_cells:
        outliers = _confirmed(spectrum, outliers, sizes)
    outliers = outliers[np.argsort(-sizes[outliers], kind="stable")]
    rest = math.sqrt(np.mean(np.delete(sizes, outliers) ** 2))
    return replace(data, outliers=outliers, misses=sizes[outliers], floor_without_outliers=rest)


def _confirmed(spectrum: Spectrum, outliers: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """A wild point spoils the scatter at the others, so they are judged again without it."""
    is_mild = sizes < _WILD * _threshold(sizes)
    if is_mild.all() or not is_mild[outliers].any():
        return outliers
    misses = np.full(len(spectrum), math.inf)
    misses[is_mild] = scatter_of(spectrum[is_mild]).misses
    return outliers[misses[outliers] > sizes[outliers] / 2]


def rough_floor(spectrum: Spectrum) -> float:
    """A quick floor that a few wild points do not move, for comparing readings of a file."""
    few = spectrum.thinned(_ROUGH_POINTS)
    if len(few) < 2:
        return math.inf
    response = PassiveFit(few).on_grid().response(few.omega)
    return float(np.quantile(np.abs(few.residuals(response)), 0.75))


def _is_above(floor: float, noise: float) -> bool:
    return floor > max(NOISE_FACTOR * noise, SMALL_MISFIT)


def _missed_resonance(spectrum: Spectrum, sizes: np.ndarray, scatter: Scatter) -> float | None:
    """Resonant poles may also cancel each other, in a place where the cells do well."""
    if scatter.resonance is None:
        return None
    miss = np.interp(scatter.resonance, spectrum.hertz, sizes)
    return scatter.resonance if miss > math.sqrt(np.mean(sizes**2)) / 2 else None


def _threshold(sizes: np.ndarray) -> float:
    return max(_OUTLIER_MEDIANS * float(np.median(sizes)), _SMALLEST_OUTLIER)
