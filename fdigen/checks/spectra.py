"""The C for a set of spectra against the measured points themselves."""

import math

import numpy as np

from fdigen.approx.shared.result import SharedDesign
from fdigen.base.results import Check
from fdigen.checks.code.accuracy import sine_response
from fdigen.checks.code.schedule import Pinned, worst_of_each
from fdigen.checks.limits import FAULT_ADVICE, RESPONSE_LIMIT
from fdigen.identify.spectra.shared_network import SharedFit
from fdigen.targets.c.library import Library

_MOST_SPECTRA, _MOST_POINTS = 15, 8
_LONGEST_SINE = 100_000  # samples a cycle


def code_against_spectra(library: Library, design: SharedDesign, fit: SharedFit) -> list[Check]:
    """With the series L and C put back. The C may add its own error to that of the fit.

    There is no check if no point lies in the band with a sine that is quick enough to run.
    """
    checks, (low, high) = [], design.spec.band
    band = max(low, math.tau / _LONGEST_SINE / design.dt), high
    allowed = math.hypot(*design.error.nepers_and_radians) + RESPONSE_LIMIT
    for place in np.unique(np.linspace(0, len(fit.values) - 1, _MOST_SPECTRA).round().astype(int)):
        value, points = fit.values[place], fit.spectra[place]
        points = points[points.is_in(band)].thinned(_MOST_POINTS)
        response = sine_response(Pinned.of(library, (value,)), points.omega)
        if not (ran := ~np.isnan(response)).any():
            continue
        points, omega = points[ran], points.omega[ran]
        cells, whole = (
            design.family.at((value,)).response(omega),
            fit.network.response(value, omega),
        )
        # The points were measured with sines, and not behind a hold.
        compiled = response[ran] * cells / design.wanted((value,), omega)
        limit = points.rms(whole) + allowed * float(np.abs(cells / points.impedance).max())
        measured = points.rms(compiled + whole - cells)
        check = Check("against the points, RMS", 100 * measured, 100 * limit, "%", FAULT_ADVICE)
        checks.append(((value,), check))
    return worst_of_each(design, checks)
