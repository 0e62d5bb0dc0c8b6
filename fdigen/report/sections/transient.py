"""A transient, its cells, and an artefact beside it, as sections of the report."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.base.results import Check
from fdigen.identify.transients.responses import Responses
from fdigen.identify.transients.transient import CELL, Transient, TransientModel
from fdigen.identify.transients.verdict import error_unit, fit_checks, still_to_come
from fdigen.inputs.reading import Reading
from fdigen.report.result import Curve, Plot, Section, Table

if TYPE_CHECKING:
    from fdigen.checks.recorded import AgainstRecording

_TIME = "time (s)"
_DUTIES = (0.5, 0.2, 0.1, 0.05, 0.02, 0.01)
_CURVE_POINTS = 200
_COULOMBS = 3600.0  # in an ampere-hour
_UNITS = {"thermal impedance": (" (K/W)", " (J/K)"), "cell": (" (ohm)", " (F)"), "log": ("", "")}


def data_section(transient: Transient, reading: Reading) -> Section:
    kind = "thermal impedance" if transient.is_thermal else "log"
    extent = (
        f"{len(transient):,} points, showing {transient.shortest:.3g} to {transient.longest:.3g} s"
    )
    return Section(
        "data",
        "Data",
        f"{reading.layout}, {kind}, {extent}",
        facts=reading.to_json() | {"points": len(transient), "band": transient.design_band(None)},
        notes=reading.echo(),
        warnings=list(reading.warnings),
    )


def fit_section(
    model: TransientModel, asked_n: int | None, warnings: Sequence[str] = ()
) -> Section:
    transient, cells, findings = model.transient, model.cells, model.findings
    response = Responses(transient).of_model(cells)
    rms, notes = transient.rms(response), _notes(model)
    if asked_n and model.n < asked_n:
        notes.append(f"`n` is {asked_n}, but no further cell lowers the error.")
    warnings, checks = list(warnings), fit_checks(model)
    if (left := still_to_come(model)) and not any(check.failed for check in checks):
        warnings.append(
            f"The data end at {transient.longest:.3g} s, before the response has levelled off. The "
            f"total resistance of {cells.total:.4g} is {left:.0%} extrapolation, and may be far "
            "too low: no cell is slower than the data. Measure for longer."
        )
    text, values = cells.as_circuit()
    facts: dict[str, Any] = {
        "circuit": text,
        "values": values,
        "n": model.n,
        "rms": rms,
        "largest": float(np.abs(transient.errors(response)).max()),
        "rms_by_n": findings.rms_by_n,
        "floor": findings.floor,
        "series_resistance": cells.resistance,
        "resistances": cells.resistances,
        "time_constants": cells.time_constants,
    }
    if fractional := findings.fractional:
        facts |= {"level": cells.level, "polarity": cells.polarity, "ocv_slope": cells.slope}
        facts["fractional"] = {"system": str(fractional), **asdict(fractional), "count": 4}
    name = "Foster network" if transient.is_thermal else "series R and RC cells"
    return Section(
        "fit",
        "Fit",
        f"{name}, n={model.n}",
        checks,
        facts,
        notes,
        [_cells_table(model), _models_table(model, rms)],
        [
            *_response_plots(model, response),
            _residual_plot("Residuals of the fit", transient, response),
        ],
        warnings=warnings,
        caveat=f"The fit is {_error(transient, rms)} RMS from the measured points.",
    )


def validation_section(check: Check, reading: Reading) -> Section:
    return Section(
        "validation", "Validation", f"on {reading.source}", [check], warnings=reading.warnings
    )


def with_recording(section: Section, compared: "AgainstRecording | None") -> Section:
    """Adds the comparison to the section of a netlist or of the C."""
    if compared is None:
        note = "No measured point lies in the band, so none was compared."
        return replace(section, notes=[*section.notes, note])
    points, plots = compared.points, list(section.plots)
    if np.isfinite(compared.response).all():
        plots.append(_residual_plot("Against the measured points", points, compared.response))
    return replace(
        section,
        checks=[*section.checks, compared.check],
        facts={**section.facts, "measured": {"points": len(points), "rms": compared.rms}},
        plots=plots,
    )


def _notes(model: TransientModel) -> list[str]:
    cells, notes = model.cells, []
    if model.transient.is_thermal:
        return [f"The thermal resistance is {cells.total:.5g}, the sum of the cells."]
    sign = "+" if cells.polarity > 0 else "-"
    if model.transient.kind == CELL or cells.slope:
        way = "charges" if cells.polarity > 0 else "discharges"
        notes.append(
            f"A positive current {way} the cell: its voltage is the open-circuit one {sign} the "
            f"model's output. That was {cells.level:.6g} at the start, with a slope of "
            f"{cells.slope * _COULOMBS:.4g} V/Ah. Neither is in the model; add your own table."
        )
    else:
        notes.append(f"The logged output is {cells.level:.6g} {sign} the model's output.")
    if fractional := model.findings.fractional:
        notes.append(f"The fractional model is {fractional}.")
    return notes


def _cells_table(model: TransientModel) -> Table:
    cells, (resistance, capacitance) = model.cells, _UNITS[model.transient.kind]
    rows = [["series", f"{cells.resistance:.5g}", "", ""]] if cells.resistance else []
    for number, (r, tau) in enumerate(zip(cells.resistances, cells.time_constants, strict=True), 1):
        rows.append([f"cell {number}", f"{r:.5g}", f"{tau / r:.5g}", f"{tau:.5g}"])
    columns = ["Part", f"R{resistance}", f"C{capacitance}", "time constant (s)"]
    title = "Foster table" if model.transient.is_thermal else "Cells"
    return Table(title, columns, rows, in_terminal=True)


def _models_table(model: TransientModel, rms: float) -> Table:
    """The level and the slope, which every row has, are not counted."""
    transient, findings = model.transient, model.findings
    series, rows = int(not transient.is_thermal), []
    for n, error in enumerate(findings.rms_by_n, 1):
        shown, mark = (rms, "taken") if n == model.n else (error, "")
        rows.append([f"cells, n={n}", str(series + 2 * n), _error(transient, shown), mark])
    if findings.fractional:
        rows.append(["fractional", "4", _error(transient, findings.fractional.rms), ""])
    return Table("Models", ["Model", "values", "RMS", ""], rows, in_terminal=bool(series))


def _response_plots(model: TransientModel, response: Reals) -> list[Plot]:
    transient, cells = model.transient, model.cells
    measured = Curve("measured", transient.time, transient.output, points=True)
    if not transient.is_thermal:
        output, drive = (
            ("voltage (V)", "current (A)") if transient.kind == CELL else ("output", "input")
        )
        levels = transient.rest + transient.input_at(transient.time)
        return [
            Plot("Output", _TIME, output, [measured, Curve("fit", transient.time, response)]),
            Plot("Input", _TIME, drive, [Curve("logged", transient.time, levels)]),
        ]
    time = np.geomspace(transient.time[0], transient.time[-1], _CURVE_POINTS)
    pulsed = [Curve(f"D = {duty:g}", time, cells.pulsed(time, duty)) for duty in _DUTIES]
    single = cells.step(time)
    fitted, duties = (
        [measured, Curve("fit", time, single)],
        [*pulsed, Curve("single pulse", time, single)],
    )
    return [
        Plot("Thermal impedance", _TIME, "Zth (K/W)", fitted, True, True),
        Plot("Peak under repeated pulses", "pulse width (s)", "Zth (K/W)", duties, True, True),
    ]


def _residual_plot(title: str, transient: Transient, response: Reals) -> Plot:
    size, unit = error_unit(transient)
    curve = Curve("error", transient.time, size * transient.errors(response), points=True)
    return Plot(title, _TIME, unit or "output", [curve], log_x=transient.is_thermal)


def _error(transient: Transient, value: float) -> str:
    size, unit = error_unit(transient)
    return f"{size * value:.3g}{unit}" if unit in ("", "%") else f"{size * value:.3g} {unit}"
