"""Whether a model explains a spectrum, judged against the spectrum's own noise."""

import math

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.base.results import Check
from fdigen.identify.spectra.consistency import NOISE_FACTOR, SMALL_MISFIT, Consistency
from fdigen.identify.spectra.forms import MOST_RESONATORS
from fdigen.identify.spectra.scatter import MOST_NOISE
from fdigen.identify.spectra.spectrum import SpectrumModel

_CIRCUIT_MISFIT = 0.05  # a circuit simplifies on purpose; well-chosen ones leave 1% to 4%
_ROUGH_MODEL = 0.5  # half the error of having no model at all
_NOISE_PEAK = 3.0  # times its RMS

_AGAINST_POINTS = "against the points, RMS"


def fit_checks(model: SpectrumModel, data: Consistency) -> list[Check]:
    """With `n`, it is the network with any number of cells that must explain the data."""
    spectrum = model.spectrum
    misses = np.abs(spectrum.residuals(model.at_points))
    if not model.is_n_given:
        return _explaining(_AGAINST_POINTS, misses, model, data)
    residuals = data.cells_residuals if _lacks_resonators(model, data) else data.residuals
    best = _explaining("with any number of cells, RMS", np.abs(residuals), model, data)
    advice = "These few cells are no model of the data. Raise `n`, or leave it out."
    if any(check.failed for check in best):
        advice = ""  # more cells would not help
    return [_in_percent(_AGAINST_POINTS, misses, _ROUGH_MODEL, advice), *best]


def _explaining(name: str, misses: Reals, model: SpectrumModel, data: Consistency) -> list[Check]:
    least = _CIRCUIT_MISFIT if model.n is None else SMALL_MISFIT
    if math.isinf(data.scatter.rms):
        advice = (
            f"With {len(misses)} points, noise cannot be told from a wrong model. Measure at "
            "more frequencies, or try another `circuit`."
        )
        return [_in_percent(name, misses, least, advice)]
    limit = max(NOISE_FACTOR * data.noise, least)
    advice = _what_is_missing(misses, model, data) if _rms(misses) > limit else _noisy(data)
    if limit <= MOST_NOISE or data.is_beyond_networks or not len(data.outliers):
        return [_in_percent(name, misses, min(limit, MOST_NOISE), advice)]
    # Outliers excuse their own error, but not a fit that they have dragged from the other points.
    dragged = "The outliers pull the fit away from the other points. Leave them out with `drop`."
    if data.floor_without_outliers > MOST_NOISE:
        dragged = _noisy(data)
    others = np.delete(misses, data.outliers)
    return [
        _in_percent(name, misses, limit, advice),
        _in_percent("apart from the outliers, RMS", others, MOST_NOISE, dragged),
    ]


def _what_is_missing(misses: Reals, model: SpectrumModel, data: Consistency) -> str:
    in_hertz = model.spectrum.in_hertz
    worst = f"{100 * misses.max():.3g}% off at {in_hertz(model.spectrum.hertz[misses.argmax()])}"
    head = f"The data's noise is about {100 * data.noise:.2g}%, and the model is {worst}."
    # A circuit may have the resonance, and lack something else.
    misses_resonance = data.resonance is not None and bool(
        np.interp(data.resonance, model.spectrum.hertz, misses) > _rms(misses)
    )
    resonance = f"It does not follow a resonance near {in_hertz(data.resonance or 0)}"
    if _lacks_resonators(model, data):
        lack = resonance if data.resonance else "Cells in series cannot follow these data"
        return (
            f"{head} {lack}. Fit the data again: a new fit has resonators where they are needed, "
            f"and comes within {100 * data.floor:.2g}%."
        )
    if model.n is not None:
        return f"{head} {_beyond_networks(model, data)}"
    lack = "The circuit lacks an element that acts there. Add one"
    if misses_resonance:
        lack = (
            f"{resonance}, which takes an inductor and a capacitor together. Give a `circuit` "
            'that has them, such as "R0-La0-p(R1,L1,C1)" for a loudspeaker or "p(C0,R1-L1-C1)" '
            "for a crystal"
        )
    if data.is_beyond_networks:
        return f"{head} {lack}."
    return (
        f"{head} {lack}, or leave out `circuit`: a passive network comes within "
        f"{100 * data.floor:.2g}%."
    )


def _lacks_resonators(model: SpectrumModel, data: Consistency) -> bool:
    """As a fit does that was saved by a release which had only cells."""
    return model.has_only_cells and data.needs_more_than_cells and not data.network.has_only_cells


def _beyond_networks(model: SpectrumModel, data: Consistency) -> str:
    """What a linear system has, when it follows the data and no passive network does."""
    spectrum = model.spectrum
    resistive = spectrum.impedance.real / np.abs(spectrum.impedance)
    if resistive.min() < -max(_NOISE_PEAK * data.noise, SMALL_MISFIT):
        hertz = spectrum.hertz[resistive < 0]
        return (
            f"The real part is negative from {spectrum.in_hertz(hertz[0], hertz[-1])}, which takes "
            "a negative resistance. Check the calibration, take out the delay of a cable or a "
            "fixture, or narrow `band` to the rest."
        )
    if len(data.network.resonators) >= MOST_RESONATORS:
        return (
            f"The data have more resonances than the limit of {MOST_RESONATORS}. Narrow `band` to "
            "those that matter."
        )
    return (
        "No network of cells and resonators follows these data, though a linear system does: they "
        "need a delay, a negative element, or resonators that load each other. Check `sign`, "
        "narrow `band`, or give a `circuit` that has it."
    )


def _noisy(data: Consistency) -> str:
    return (
        f"No model that was tried predicts a point from the others to better than "
        f"{100 * data.noise:.2g}%, so these data cannot confirm one. Look for wild points, and "
        "measure again with more averaging, and with more points across any sharp feature."
    )


def _in_percent(name: str, misses: Reals, limit: float, advice: str) -> Check:
    return Check(name, 100 * _rms(misses), 100 * limit, "%", advice)


def _rms(misses: Reals) -> float:
    return math.sqrt(np.mean(misses**2))
