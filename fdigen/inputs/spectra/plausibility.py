"""How well one reading of a table's columns is the spectrum of a passive network."""

import math

import numpy as np

from fdigen.base.arrays import Complexes, Reals
from fdigen.identify.spectra.consistency import rough_floor
from fdigen.identify.spectra.scatter import scatter_of
from fdigen.identify.spectra.spectrum import Spectrum
from fdigen.inputs.spectra.points import every_sweep

_MOST_SWEEPS = 3  # so many are judged, spread over the file
_SCATTER_POINTS = 160
_FEWEST_STEPS, _EVEN = 5, 0.001
_ACTIVE = -0.2  # of |Z|: noise and a poor calibration take the real part only a little below zero


def turns(values: Reals) -> int:
    """How often a column changes direction. Of a spectrum's, the frequencies do so least."""
    steps = np.sign(np.diff(values[np.isfinite(values)]))
    return int(np.count_nonzero(np.diff(steps[steps != 0])))


def is_grid(values: Reals) -> bool:
    """Whether the steps are even, or their ratios are, as only a sweep's frequencies can be."""
    values = values[values > 0]
    if len(values) < _FEWEST_STEPS:
        return False
    steps = np.diff([values, np.log(values)], axis=1)
    usual = np.median(steps, axis=1, keepdims=True)
    return bool(np.any(np.mean(np.abs(steps - usual) < _EVEN * np.abs(usual), axis=1) > 0.9))


def misfit(hertz: Reals, impedance: Complexes, may_resonate: bool) -> float:
    """As a fraction of |Z|, over all the sweeps. Allowing for resonances takes much longer."""
    sweeps = every_sweep(hertz, impedance)
    chosen = np.unique(np.linspace(0, len(sweeps) - 1, _MOST_SWEEPS).round().astype(int))
    judged = [sweeps[place] for place in chosen]
    if not all(map(len, judged)):
        return math.inf
    errors = [_error(sweep, may_resonate) for sweep in judged]
    return float(np.average(errors, weights=[len(sweep) for sweep in judged]))


def _error(sweep: Spectrum, may_resonate: bool) -> float:
    floor = rough_floor(sweep)
    # The scatter's rational function need not be passive, so that is asked of the points.
    is_passive = np.quantile(sweep.impedance.real / np.abs(sweep.impedance), 0.1) > _ACTIVE
    if not (may_resonate and is_passive):
        return floor
    return min(floor, scatter_of(sweep[:: 1 + len(sweep) // _SCATTER_POINTS]).rms)
