"""Compares what ngspice or the compiled C does with the points that were measured."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from fdigen.analog.netlist import Netlist
from fdigen.approx.design import Design
from fdigen.approx.spec import Deviation
from fdigen.base import progress
from fdigen.base.arrays import Complexes
from fdigen.base.results import Check, Section
from fdigen.checks.code.accuracy import sine_response
from fdigen.checks.limits import RESPONSE_LIMIT
from fdigen.checks.signals import LONGEST_RUN
from fdigen.checks.spice.checks import simulated_response
from fdigen.checks.spice.sweep import AGREEMENT
from fdigen.identify.spectra.spectrum import Spectrum, SpectrumModel
from fdigen.report.sections.spectrum import residual_plot
from fdigen.targets.c.library import Library

_MOST_POINTS = 300  # each takes an analysis or a sine of its own; a denser sweep is thinned
_MOST_SAMPLES = 2 * LONGEST_RUN  # for all the sines together


def netlist_against_points(
    section: Section, model: SpectrumModel, netlist: Netlist, folder: Path
) -> Section:
    """`section` with the comparison of the library in `folder`."""
    design = netlist.design
    points = model.spectrum if design.system.is_rational else _in_band(model.spectrum, design)
    points = points.thinned(_MOST_POINTS)
    with progress.task("simulating the measured points"):
        response = simulated_response(netlist, folder, points.omega)
    allowed = netlist.binding_tolerance if netlist.has_preferred_values else design.error
    return _compared(section, model, points, response, allowed, 10 * AGREEMENT)


def code_against_points(
    section: Section, model: SpectrumModel, library: Library, design: Design, inverted: bool
) -> Section:
    """`section` with the comparison of the C, which computes the admittance if `inverted`."""
    points = _in_band(model.spectrum, design).thinned(_MOST_POINTS)
    cycles = math.tau / (points.omega * library.interface.dt)
    quick = points[np.cumsum(cycles[::-1])[::-1] <= _MOST_SAMPLES]
    with progress.task("running the C at the measured points"):
        response = sine_response(library, quick.omega)
    ran = ~np.isnan(response)
    if ran.any() or len(points) == len(quick):
        with np.errstate(all="ignore"):
            impedance = 1 / response[ran] if inverted else response[ran]
        section = _compared(section, model, quick[ran], impedance, design.error, RESPONSE_LIMIT)
        caveat = f"The C is {section.checks[-1].measured:.3g}% RMS from the measured points."
        section = replace(section, caveat=f"{section.caveat} {caveat}".strip())
    if (left := len(points) - np.count_nonzero(ran)) == 0:
        return section
    sampled = design.delivered(points.omega) ** (-1 if inverted else 1)
    rms = Check(
        f"its model against {len(points)} points, RMS", 100 * points.rms(sampled), None, "%"
    )
    note = (
        f"At {left} of the measured points a sine is too slow to run or is lost in the rounding, "
        "so the model stands for the C there."
    )
    return replace(section, checks=[*section.checks, rms], notes=[*section.notes, note])


def _in_band(spectrum: Spectrum, design: Design) -> Spectrum:
    return spectrum[spectrum.is_in(design.spec.band)]


def _compared(
    section: Section,
    model: SpectrumModel,
    points: Spectrum,
    response: Complexes,
    allowed: Deviation | None,
    slack: float,
) -> Section:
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
    plot = residual_plot("Against the measured points", points, points.residuals(response))
    return replace(
        section,
        checks=[*section.checks, check],
        facts={**section.facts, "measured": {"points": len(points), "rms": rms}},
        plots=[*section.plots, *[plot] * bool(len(points) and math.isfinite(rms))],
    )
