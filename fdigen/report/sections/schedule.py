"""The sections on a parameter that varies: the C over its range, and a fit of several spectra."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fdigen.approx.shared.result import SharedDesign
from fdigen.approx.spec import Deviation
from fdigen.base.results import Check
from fdigen.digital.program import statements as s
from fdigen.digital.realise import Realisation
from fdigen.digital.schedule import setter_name
from fdigen.identify.spectra.shared_network import SAME_LOW_END, SharedFit
from fdigen.report.result import Curve, Plot, Section, Table

_MOST_SHOWN = 6  # spectra in one plot
_POOR_PREDICTION = 0.05


def describe_range(realisation: Realisation, design: SharedDesign) -> Section:
    """What is known without running anything."""
    interface, schedule = realisation.interface, realisation.interface.schedule
    assert schedule
    tables = {table.name: table for table in s.find(s.Table, realisation.program)}.values()
    size = sum(len(table.values) * table.type.bits // 8 for table in tables)
    states = sum(len(pole.residues) for pole in design.model.poles)
    setters = " and ".join(f"{interface.name}_{setter_name(p)}" for p in schedule.parameters)
    ranges = " and ".join(map(str, schedule.parameters))
    summary = f"{ranges}; {states} shared states, {size:,} bytes of tables"
    facts = {
        "parameters": {each.name: [each.low, each.high] for each in schedule.parameters},
        "states": states,
        "table_bytes": size,
        "glide_samples": schedule.glide_samples,
    }
    note = f"After {setters}, the filter goes on as if it had always had the new value."
    if schedule.glide_samples:
        note = (
            f"After {setters}, the controller glides to the new value with no bump, in at most "
            f"{schedule.glide_samples * interface.dt:.3g} s."
        )
    elif interface.model.integrates:
        note += " Its output jumps; with `limits` or `plant` it is a controller, and glides."
    notes = [note, *schedule.remarks, "The other sections are for the middle of the range."]
    section = Section("range", "Over the range", summary, facts=facts, notes=notes)
    return _with_errors(section, design, [each.error for each in design.accuracy], "model")


def range_section(
    realisation: Realisation,
    design: SharedDesign,
    checks: Sequence[Check],
    errors: Sequence[Deviation],
) -> Section:
    section = replace(describe_range(realisation, design), checks=checks)
    return _with_errors(section, design, errors, "compiled C")


def _with_errors(
    section: Section, design: SharedDesign, errors: Sequence[Deviation], label: str
) -> Section:
    values, allowed = np.array(design.values), design.spec.tolerance
    db, degrees = np.array([(each.db, each.degrees) for each in errors]).T
    parts = [
        ("magnitude", "dB", db, allowed.db if allowed else np.inf),
        ("phase", "degrees", degrees, allowed.degrees if allowed else np.inf),
    ]
    plots = []
    for column, parameter in zip(values.T, design.family.parameters, strict=True):
        x, log_x = np.unique(column), 0 < 30 * parameter.low < parameter.high
        for part, unit, error, limit in parts:
            curves = [Curve(label, x, [error[column == each].max() for each in x])]
            title, limits = f"Largest {part} error over {parameter.name}", [0, limit]
            limits = limits if np.isfinite(limit) else []
            plots.append(Plot(title, parameter.name, unit, curves, log_x, limits=limits))
    facts = {"values": design.values, "error_db": db, "error_deg": degrees}
    return replace(section, facts={**section.facts, **facts}, plots=plots)


def spectra_section(
    fit: SharedFit, sources: Sequence[str], notes: Sequence[str], warnings: Sequence[str]
) -> Section:
    network, name = fit.network, fit.network.variable
    cells = len(network.time_constants)
    summary = (
        f"{len(fit.spectra)} spectra over {network.axis.parameter} share {cells} cells, "
        f"{100 * fit.rms:.3g}% RMS"
    )
    keys = ("source", "value", "rms", "noise", "left_out_rms")
    rows = list(zip(sources, fit.values, fit.errors, fit.noises, fit.left_out, strict=True))
    facts = {
        "variable": name,
        "n": cells,
        "time_constants": network.time_constants,
        "rms": fit.rms,
        "spectra": [dict(zip(keys, row, strict=True)) for row in rows],
    }
    shown = [[source, f"{x:g}", *(f"{100 * e:.3g}" for e in errors)] for source, x, *errors in rows]
    columns = ["spectrum", name, "RMS (%)", "noise (%)", "left out (%)"]
    ends = (
        "Left out, a spectrum is predicted from a fit of the others. The first and the last are "
        "predicted by their neighbour, so theirs is the cost of leaving the range."
    )
    return Section(
        "fit",
        "Fit",
        summary,
        fit.checks(),
        facts,
        notes=[*notes, ends],
        warnings=[*warnings, *_sparse(fit), *_uneven(fit, sources)],
        tables=[Table("Each spectrum", columns, shown, in_terminal=True), _cells_table(fit)],
        plots=[_nyquist(fit), _errors_plot(fit)],
    )


def _sparse(fit: SharedFit) -> list[str]:
    inner = list(zip(fit.left_out, fit.errors, fit.values, strict=True))[1:-1]
    poor = [(miss, at) for miss, own, at in inner if miss > max(_POOR_PREDICTION, 2 * own)]
    if not poor:
        return []
    miss, value = max(poor)
    return [
        f"The other spectra predict that at {fit.network.variable} = {value:g} only to {miss:.0%}, "
        "so values between measurements are uncertain there. Check the order of `at`, or measure "
        "at more values."
    ]


def _uneven(fit: SharedFit, sources: Sequence[str]) -> list[str]:
    lowest = [float(each.hertz[0]) for each in fit.spectra]
    if max(lowest) <= SAME_LOW_END * min(lowest):
        return []
    return [
        f"{sources[int(np.argmax(lowest))]} ends at {max(lowest):.3g} Hz, and another spectrum at "
        f"{min(lowest):.3g} Hz. Each has no cell slower than its own points, so the slow response "
        "changes with the variable for that reason too. Give `band` to cut them all alike."
    ]


def _cells_table(fit: SharedFit) -> Table:
    network, cells = fit.network, fit.network.resistive()
    places = np.searchsorted(network.knots, fit.values)
    series = np.array(network.rows)[places]
    lines = {"R at high frequencies (ohm)": cells.rows[places, 0]}
    lines |= {"series L (H)": series[:, 1], "series 1/C (1/F)": series[:, 2]}
    for tau, column in zip(cells.time_constants, cells.rows[places, 1:].T, strict=True):
        lines[f"R of the cell at {tau:.5g} s (ohm)"] = column
    rows = [[label, *(f"{x:.4g}" for x in line)] for label, line in lines.items()]
    title = "The network; a negative cell is an RL cell, whose resistance is in the first row"
    return Table(title, [network.variable, *(f"{value:g}" for value in fit.values)], rows)


def _nyquist(fit: SharedFit) -> Plot:
    curves = []
    for place in np.unique(np.linspace(0, len(fit.values) - 1, _MOST_SHOWN // 2).round()):
        value, spectrum = fit.values[int(place)], fit.spectra[int(place)].thinned(200)
        model = fit.network.response(value, np.geomspace(*spectrum.band, 200))
        label, points = f"{fit.network.variable} = {value:g}", spectrum.impedance
        curves.append(Curve(label, points.real, -points.imag, points=True))
        curves.append(Curve(f"fit at {value:g}", model.real, -model.imag))
    return Plot("Nyquist", "Z' (ohm)", "-Z'' (ohm)", curves, equal_axes=True)


def _errors_plot(fit: SharedFit) -> Plot:
    errors = {"fit": fit.errors, "noise": fit.noises, "left out": fit.left_out}
    curves = [Curve(label, fit.values, 100 * np.clip(y, 1e-9, None)) for label, y in errors.items()]
    name = fit.network.variable
    return Plot(f"Error over {name}", name, "RMS (%)", curves, log_y=True)
