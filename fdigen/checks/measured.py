"""Compares what ngspice or the compiled C does with the points that were measured."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fdigen.analog.netlist import Netlist
from fdigen.approx.design import Design
from fdigen.approx.spec import Deviation
from fdigen.base import progress
from fdigen.base.arrays import Complexes
from fdigen.base.results import Check
from fdigen.checks.code.accuracy import sine_response
from fdigen.checks.limits import RESPONSE_LIMIT
from fdigen.checks.signals import LONGEST_RUN
from fdigen.checks.spice.sweep import AGREEMENT
from fdigen.checks.spice.verify import simulated_response
from fdigen.identify.spectra.spectrum import Spectrum, SpectrumModel
from fdigen.targets.c.library import Library

_MOST_POINTS = 300  # each takes an analysis or a sine of its own; a denser sweep is thinned
_MOST_SAMPLES = 2 * LONGEST_RUN  # for all the sines together


@dataclass(frozen=True, eq=False)
class AgainstPoints:
    points: Spectrum
    residuals: Complexes
    rms: float
    check: Check


@dataclass(frozen=True)
class CodeAgainstPoints:
    ran: AgainstPoints | None
    """None if no sine could be run."""
    left_out: int
    """The points at which a sine is too slow to run, or is lost in the rounding."""
    model_check: Check | None
    """Where some are left out, the model's error at all of them."""


def netlist_against_points(model: SpectrumModel, netlist: Netlist, folder: Path) -> AgainstPoints:
    """Simulates the library in `folder`."""
    design = netlist.design
    points = model.spectrum if design.system.is_rational else _in_band(model.spectrum, design)
    points = points.thinned(_MOST_POINTS)
    with progress.task("simulating the measured points"):
        response = simulated_response(netlist, folder, points.omega)
    if netlist.circuit.role == "admittance":
        with np.errstate(all="ignore"):
            response = 1 / response
    allowed = netlist.binding_tolerance if netlist.has_preferred_values else design.error
    return _compared(model, points, response, allowed, 10 * AGREEMENT)


def code_against_points(
    model: SpectrumModel, library: Library, design: Design, inverted: bool
) -> CodeAgainstPoints:
    """The C computes the admittance if `inverted`."""
    points = _in_band(model.spectrum, design).thinned(_MOST_POINTS)
    cycles = math.tau / (points.omega * library.interface.dt)
    quick = points[np.cumsum(cycles[::-1])[::-1] <= _MOST_SAMPLES]
    with progress.task("running the C at the measured points"):
        response = sine_response(library, quick.omega)
    ran, compared, model_check = ~np.isnan(response), None, None
    if ran.any() or len(points) == len(quick):
        omega = quick.omega[ran]
        with np.errstate(all="ignore"):
            if design.is_held:  # the points were measured with sines, and not behind a hold
                response[ran] *= design.system.response(omega) / design.wanted(omega)
            impedance = 1 / response[ran] if inverted else response[ran]
        compared = _compared(model, quick[ran], impedance, design.error, RESPONSE_LIMIT)
    if left_out := len(points) - int(np.count_nonzero(ran)):
        own = design.response if design.is_held else design.delivered
        sampled = own(points.omega) ** (-1 if inverted else 1)
        name = f"its model against {len(points)} points, RMS"
        model_check = Check(name, 100 * points.rms(sampled), None, "%")
    return CodeAgainstPoints(compared, left_out, model_check)


def _in_band(spectrum: Spectrum, design: Design) -> Spectrum:
    return spectrum[spectrum.is_in(design.spec.band)]


def _compared(
    model: SpectrumModel,
    points: Spectrum,
    response: Complexes,
    allowed: Deviation | None,
    slack: float,
) -> AgainstPoints:
    """The artefact may miss the points by as much as the fit does, plus its own allowed error."""
    rms, limit = math.nan, math.inf
    if len(points):
        fitted = model.response(points.omega)
        own = math.expm1(math.hypot(*allowed.nepers_and_radians)) + slack if allowed else math.inf
        rms = points.rms(response)
        limit = points.rms(fitted) + own * float(np.abs(fitted / points.impedance).max())
    check = Check(
        f"against {len(points)} measured points, RMS",
        100 * rms,
        100 * limit if allowed else None,
        "%",
        "It does not follow the fit; see the other checks, and keep `band` within the data.",
    )
    return AgainstPoints(points, points.residuals(response), rms, check)
