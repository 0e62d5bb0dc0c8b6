"""A spectrum and its fit as sections of the report."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fdigen.base.arrays import Complexes, Reals
from fdigen.base.results import Check
from fdigen.identify.spectra.consistency import NOISE_FACTOR, Consistency
from fdigen.identify.spectra.fitting import SpectrumFit
from fdigen.identify.spectra.forms import NEAR_FLOOR, POOR_FLOOR
from fdigen.identify.spectra.resonances import Resonance, resonances
from fdigen.identify.spectra.resonant_network import Network, Part
from fdigen.identify.spectra.spectrum import Spectrum, SpectrumModel
from fdigen.identify.spectra.verdict import fit_checks
from fdigen.inputs.reading import Reading
from fdigen.inputs.tables.table import listed
from fdigen.numerics.grids import around
from fdigen.report.result import Curve, Plot, Section, Table
from fdigen.report.sections.estimates import estimates_json, estimates_table

_FREQUENCY = "frequency (Hz)"
_CURVE_POINTS, _CIRCLE_POINTS = 400, 60
_MOST_RANGES = 30  # of points, in a message
_VISIBLE = 0.005  # a smaller error does not show in a plot
_NOISE_PEAK = 3.0  # times its RMS
_POOR_DATA, _OUTLIERS = "The data are poor", "Outliers, which are still in the fit"


def data_section(spectrum: Spectrum, reading: Reading, data: Consistency) -> Section:
    warnings, numbers = list(reading.warnings), spectrum.numbers[data.outliers]
    if data.noise > POOR_FLOOR and not data.is_beyond_networks:
        warnings.append(
            f"{_POOR_DATA}: no linear system that was tried comes nearer than "
            f"{_percent(data.noise)} (the Kramers-Kronig floor). Look for drift, noise or too "
            "large an amplitude, and narrow `band` to the sound part."
        )
    if len(numbers):
        worst = (
            f"{_percent(data.misses[0])} at {spectrum.in_hertz(spectrum.hertz[data.outliers[0]])}"
        )
        warnings.append(
            f"{_OUTLIERS}: {'points' if len(numbers) > 1 else 'point'} "
            f"{_ranges(numbers)} (off by up to {worst}). With `drop` {_ranges(numbers)} the floor "
            f"is {_percent(data.floor_without_outliers)}."
        )
    # In good data, noise alone takes the real part of a nearly pure reactance below zero.
    least = -_NOISE_PEAK * data.noise if data.noise <= POOR_FLOOR else 0.0
    if len(active := spectrum.numbers[spectrum.impedance.real < least * abs(spectrum.impedance)]):
        warnings.append(
            f"No passive network has a negative real part, as at point {listed(sorted(active))}."
        )
    outliers = [
        {"point": int(number), "hertz": float(hertz), "miss": float(miss)}
        for number, hertz, miss in zip(
            numbers, spectrum.hertz[data.outliers], data.misses, strict=True
        )
    ]
    first = spectrum[np.argsort(spectrum.numbers)[:1]]
    hertz, z = float(first.hertz[0]), complex(first.impedance[0])
    figures = [Check("Kramers-Kronig floor, RMS", 100 * data.floor, None, "%")]
    residuals_title = "Kramers-Kronig residuals"
    if data.floor > max(data.noise, min(NOISE_FACTOR * data.noise, POOR_FLOOR), _VISIBLE):
        figures = [
            Check("Kramers-Kronig floor, RMS", 100 * data.noise, None, "%"),
            Check("floor of passive networks, RMS", 100 * data.floor, None, "%"),
        ]
        residuals_title = "Residuals of the best passive network"
    return Section(
        "data",
        "Data",
        f"{reading.layout}, {_extent(spectrum)}",
        figures,
        reading.to_json()
        | {"points": len(spectrum), "first_point": [hertz, z.real, z.imag]}
        | {"band_hz": spectrum.hertz[[0, -1]].tolist(), "floor": data.floor, "outliers": outliers}
        | {"noise": data.noise, "resonance_hz": data.resonance},
        notes=[
            *reading.echo(),
            f"The first point is {z.real:.6g}{z.imag:+.6g}j ohm at {hertz:.7g} Hz.",
        ],
        warnings=warnings,
        plots=[residual_plot(residuals_title, spectrum, data.residuals)],
    )


def still_true(warnings: Sequence[str], data: Consistency) -> list[str]:
    """Of a saved fit's warnings. Those of format 1 blame the data for a resonance."""
    if not data.needs_more_than_cells:
        return list(warnings)
    untrue = [f"{_POOR_DATA}: no network of RC and RL cells"]
    untrue += [] if len(data.outliers) else [_OUTLIERS]
    return [text for text in warnings if not text.startswith(tuple(untrue))]


def fit_section(fit: SpectrumFit, asked_n: int | None) -> Section:
    model, floor = fit.model, fit.consistency.floor
    rms = model.spectrum.rms(model.at_points)
    notes, warnings, plots = [], [], []
    facts: dict[str, Any] = {}
    if fit.network:
        cells = len(fit.network.chain.cells)
        summary = _network_summary(fit.network)
        if asked_n is None and rms <= NEAR_FLOOR * floor:
            summary += f", the fewest within {NEAR_FLOOR - 1:.0%} of the floor"
        elif asked_n is not None and cells < asked_n:
            notes.append(f"`n` is {asked_n}, but no further cell lowers the error.")
        table, facts["rms_by_n"] = _parts_table(fit.network), list(fit.rms_by_n)
        facts["form"] = "admittance" if fit.network.is_admittance else "impedance"
        facts["resonators"] = len(fit.network.resonators)
        plots.append(_error_against_n(fit.rms_by_n, floor, cells, rms))
        remedy = "Raise `n`, or leave it out."
    else:
        summary, table = f"values of {model.circuit}", estimates_table("Values", fit.estimates)
        facts["parameters"] = estimates_json(fit.estimates)
        if loose := [e.name for e in fit.estimates if not e.is_fixed_by_data]:
            warnings.append(
                f"The data do not fix {listed(loose, 40)}: other values fit as well. "
                "Simplify `circuit`, or measure over a wider band."
            )
        remedy = "The circuit lacks something; the residuals show at which frequencies."
    common = model_section(model, fit.consistency, summary, ())
    noise = fit.consistency.noise
    if common.status != "failed" and rms > max(NOISE_FACTOR * noise, _VISIBLE):
        if fit.network and rms <= NEAR_FLOOR * floor:
            remedy = "More cells do not help; the residuals show where it misses."
        warnings.append(
            f"The fit is {_percent(rms)} off, where the data allow {_percent(noise)}. {remedy}"
        )
    plots = [*common.plots, *plots]
    facts = {**common.facts, **facts}
    tables, warnings = [table, *common.tables], [*warnings, *common.warnings]
    return replace(common, facts=facts, notes=notes, warnings=warnings, tables=tables, plots=plots)


def model_section(
    model: SpectrumModel, data: Consistency, summary: str, warnings: Sequence[str]
) -> Section:
    """What can be said from a model and its points alone, as for a fit that was saved."""
    spectrum = model.spectrum
    response = model.at_points
    residuals, rms = spectrum.residuals(response), spectrum.rms(response)
    named = resonances(model)
    hertz = _curve_frequencies(spectrum, named)
    doubts = _unmeasured(spectrum, named) if model.n is not None else []
    return Section(
        "fit",
        "Fit",
        summary,
        [
            *fit_checks(model, data),
            Check("against the points, largest", 100 * float(np.abs(residuals).max()), None, "%"),
        ],
        {"circuit": model.text, "values": model.values, "n": model.n, "rms": rms}
        | ({"resonances": list(map(_resonance_json, named))} if named else {}),
        tables=[_resonances_table(named)] if named else [],
        warnings=[*warnings, *doubts],
        caveat=f"The fit is {_percent(rms)} RMS from the measured points.",
        plots=[
            *_spectrum_plots(spectrum, hertz, model.response(2 * np.pi * hertz)),
            residual_plot("Residuals of the fit", spectrum, residuals),
        ],
    )


def residual_plot(title: str, spectrum: Spectrum, residuals: Complexes) -> Plot:
    parts = {"real": residuals.real, "imaginary": residuals.imag}
    curves = [Curve(name, spectrum.hertz, 100 * y, points=True) for name, y in parts.items()]
    return Plot(title, _FREQUENCY, "% of |Z|", curves, log_x=True)


def _unmeasured(spectrum: Spectrum, named: Sequence[Resonance]) -> list[str]:
    """A warning of the resonances that have no point on them."""
    doubtful = [
        f"{spectrum.in_hertz(each.hertz)} (Q {each.quality:.3g})"
        for each in named
        if not each.is_resolved
    ]
    if not doubtful:
        return []
    return [
        f"No point lies on the model's resonance{'s' if len(doubtful) > 1 else ''} at "
        f"{', '.join(doubtful)}, so the data show only a flank. Measure there before relying on Q."
    ]


def _curve_frequencies(spectrum: Spectrum, named: Sequence[Resonance]) -> Reals:
    """With enough of them across each resonance to draw its circle."""
    low, high = spectrum.hertz[[0, -1]]
    sharp = [each for each in named if math.isfinite(each.quality)]
    centres = np.array([each.hertz for each in sharp])
    widths = centres / [2 * each.quality for each in sharp]
    near = around(centres, widths, np.tan(np.linspace(-1.55, 1.55, _CIRCLE_POINTS)))
    return np.union1d(np.geomspace(low, high, _CURVE_POINTS), near[(near > low) & (near < high)])


def _spectrum_plots(spectrum: Spectrum, hertz: Reals, fitted: Complexes) -> list[Plot]:
    z = spectrum.impedance

    def pair(data: tuple[Reals, Reals], model: tuple[Reals, Reals]) -> list[Curve]:
        return [Curve("measured", *data, points=True), Curve("fit", *model)]

    sizes = pair((spectrum.hertz, np.abs(z)), (hertz, np.abs(fitted)))
    phases = pair((spectrum.hertz, np.angle(z, deg=True)), (hertz, np.angle(fitted, deg=True)))
    arcs = pair((z.real, -z.imag), (fitted.real, -fitted.imag))
    return [
        Plot("Nyquist", "Z' (Ω)", "−Z'' (Ω)", arcs, equal_axes=True),
        Plot("Magnitude", _FREQUENCY, "|Z| (Ω)", sizes, log_x=True, log_y=True),
        Plot("Phase", _FREQUENCY, "degrees", phases, log_x=True),
    ]


def _error_against_n(errors: Sequence[float], floor: float, n: int, rms: float) -> Plot:
    counts = np.arange(len(errors))
    curves = [
        Curve("best fit", counts, 100 * np.array(errors)),
        Curve("floor", counts[[0, -1]], [100 * floor] * 2),
        Curve("chosen", [n], [100 * rms], points=True),
    ]
    return Plot("Error against n", "cells", "RMS (%)", curves, log_y=True)


def _network_summary(network: Network) -> str:
    kinds: list[str] = [cell.kind for cell in network.chain.cells]
    # The dual of an RC cell is an R and an L in series.
    rc, rl = map(kinds.count, ("RL", "RC") if network.is_admittance else ("RC", "RL"))
    form = " as an admittance" if network.is_admittance else ""
    summary = f"passive network{form}, n={len(kinds)} ({rc} RC and {rl} RL cells)"
    if count := len(network.resonators):
        summary += f" and {count} resonator{'s' if count > 1 else ''}"
    return summary


def _parts_table(network: Network) -> Table:
    def values(parts: Sequence[Part]) -> list[str]:
        return [", ".join(f"{p.value:.5g}" for p in parts if p.kind == kind) for kind in "RCL"]

    branches = [[part for arm in branch for part in arm] for branch in network.branches()]
    cells = network.chain.cells
    kinds = [f"R{parts[1].kind}" for parts in branches[: len(cells)]]
    kinds += ["resonator"] * len(network.resonators)
    tunings = [f"{cell.time_constant:.5g}" for cell in cells]
    tunings += [
        f"{_hertz(r.omega / math.tau, 1 / r.damping)} Hz, Q {1 / r.damping:.3g}"
        for r in network.resonators
    ]
    rows = [
        ["parallel" if network.is_admittance else "series", *values(network.single_parts()), ""]
    ]
    for number, (kind, parts, tuning) in enumerate(zip(kinds, branches, tunings, strict=True), 1):
        rows.append([f"{kind} {number}", *values(parts), tuning])
    last = "time constant (s), or tuning" if network.resonators else "time constant (s)"
    return Table("Network", ["Part", "R (ohm)", "C (F)", "L (H)", last], rows, in_terminal=True)


def _resonances_table(named: Sequence[Resonance]) -> Table:
    rows = [
        [
            f"{each.kind} ({'peak' if each.kind == 'parallel' else 'dip'})"
            + ("" if each.is_measured else ", outside the data"),
            _hertz(each.hertz, each.quality),
            f"{each.quality:.4g}",
            f"{each.ohms:.4g}",
        ]
        for each in named
    ]
    return Table("Resonances", ["Resonance", _FREQUENCY, "Q", "|Z| (ohm)"], rows, in_terminal=True)


def _hertz(hertz: float, quality: float) -> str:
    """The sharper a resonance, the more digits its frequency needs."""
    return f"{hertz:.{4 + int(math.log10(np.clip(quality, 1, 1e6)))}g}"


def _resonance_json(resonance: Resonance) -> dict[str, Any]:
    """JSON has no infinity, so a resonance with no loss has no Q."""
    q, ohms = (x if math.isfinite(x) else None for x in (resonance.quality, resonance.ohms))
    return {
        "kind": resonance.kind,
        "hertz": resonance.hertz,
        "q": q,
        "ohms": ohms,
        "in_band": resonance.is_measured,
        "resolved": resonance.is_resolved,
    }


def _extent(spectrum: Spectrum) -> str:
    return f"{len(spectrum):,} points from {spectrum.in_hertz(*spectrum.hertz[[0, -1]])}"


def _percent(fraction: float) -> str:
    return f"{100 * fraction:.3g}%" if fraction < 9.99 else f"{fraction:.3g} times |Z|"


def _ranges(numbers: np.ndarray) -> str:
    """As `drop` takes them: 1-3,17."""
    ordered = np.sort(numbers)
    runs = np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1)
    texts = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    if len(texts) > _MOST_RANGES:
        texts[_MOST_RANGES:] = ["..."]
    return ",".join(texts)
