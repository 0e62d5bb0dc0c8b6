"""Whether a model explains a spectrum, judged against the spectrum's own noise."""

import math

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.base.results import Check
from fdigen.identify.spectra.consistency import NOISE_FACTOR, SMALL_MISFIT, Consistency
from fdigen.identify.spectra.spectrum import SpectrumModel

_CIRCUIT_MISFIT = 0.05  # a circuit simplifies on purpose; well-chosen ones leave 1% to 4%
_MOST_NOISE = 0.15  # beyond this, very different models would pass alike
_ROUGH_MODEL = 0.5  # half the error of having no model at all

_AGAINST_POINTS = "against the points, RMS"


def fit_checks(model: SpectrumModel, data: Consistency) -> list[Check]:
    """With `n`, it is the network with any number of cells that must explain the data."""
    spectrum = model.spectrum
    misses = np.abs(spectrum.residuals(model.response(spectrum.omega)))
    if not model.is_n_given:
        return _explaining(_AGAINST_POINTS, misses, model, data)
    best = _explaining("with any number of cells, RMS", np.abs(data.residuals), model, data)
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
    if limit <= _MOST_NOISE or data.needs_more_than_cells or not len(data.outliers):
        return [_in_percent(name, misses, min(limit, _MOST_NOISE), advice)]
    # Outliers excuse their own error, but not a fit that they have dragged from the other points.
    dragged = "The outliers pull the fit away from the other points. Leave them out with `drop`."
    if data.floor_without_outliers > _MOST_NOISE:
        dragged = _noisy(data)
    others = np.delete(misses, data.outliers)
    return [
        _in_percent(name, misses, limit, advice),
        _in_percent("apart from the outliers, RMS", others, _MOST_NOISE, dragged),
    ]


def _what_is_missing(misses: Reals, model: SpectrumModel, data: Consistency) -> str:
    worst = f"{100 * misses.max():.3g}% off at {model.spectrum.hertz[misses.argmax()]:.4g} Hz"
    head = f"The data's noise is about {100 * data.noise:.2g}%, and the model is {worst}."
    # A circuit may have the resonance, and lack something else.
    if data.resonance and (
        model.n is not None
        or np.interp(data.resonance, model.spectrum.hertz, misses) > _rms(misses)
    ):
        return (
            f"{head} It does not follow a resonance near {data.resonance:.4g} Hz, which takes an "
            "inductor and a capacitor together. Give a `circuit` that has them, such as "
            '"R0-La0-p(R1,L1,C1)" for a loudspeaker or "p(C0,R1-L1-C1)" for a crystal.'
        )
    if model.n is not None:
        return (
            f"{head} No network of RC and RL cells follows these data: they need a resonance, a "
            "delay or a negative resistance. Give a `circuit` that has it, or check the sign "
            "of the imaginary part."
        )
    if data.needs_more_than_cells:
        return f"{head} The circuit lacks an element that acts there; add one."
    return (
        f"{head} The circuit lacks an element that acts there. Add one, or leave out `circuit`: "
        f"cells come within {100 * data.floor:.2g}%."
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
