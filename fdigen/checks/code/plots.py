"""The report's plots of the compiled C."""

from dataclasses import replace

import numpy as np

from fdigen.approx.design import Design
from fdigen.base.arrays import Complexes, Reals
from fdigen.base.results import Curve, Plot
from fdigen.checks.code.accuracy import Measurements, StepResponse
from fdigen.checks.limits import rounding_limit
from fdigen.digital.interface import Interface
from fdigen.report.plots import charts


def frequency_plots(design: Design, measured: Measurements) -> list[Plot]:
    def plots(omega: Reals, responses: dict[str, Complexes]) -> list[Plot]:
        exact, allowed = design.system.response(omega), design.spec.tolerance
        limits = (allowed.db, allowed.degrees) if allowed else ()
        bode = charts.bode(omega, {"exact": exact} | responses)
        return bode + charts.errors(omega, responses, exact, *limits)

    omega, inside = design.spec.grid(600), measured.in_band
    lines = plots(omega, {"model, as sampled": design.delivered(omega)})
    if not inside.any():
        return lines
    dots = plots(measured.omega[inside], {"compiled C": measured.response[inside]})
    return [
        replace(line, curves=[*line.curves, _as_markers(dot.curves[-1], line)])
        for line, dot in zip(lines, dots, strict=True)
    ]


def _as_markers(curve: Curve, plot: Plot) -> Curve:
    values = np.asarray(curve.y)
    if plot.title == "Phase":
        # The sines are too far apart to unwrap, so each gets the multiple of 360° that puts it
        # nearest to the model's curve.
        line = plot.curves[-1]
        beside = np.interp(np.asarray(curve.x), np.asarray(line.x), np.asarray(line.y))
        values = values + 360 * np.round((beside - values) / 360)
    return replace(curve, y=values, points=True)


def step_plot(step: StepResponse) -> Plot:
    curves = [Curve("exact", step.time, step.exact), Curve("compiled C", step.time, step.compiled)]
    positive = step.exact.min() > 0 and step.compiled.min() > 0
    spans_decades = positive and step.exact.max() > 30 * step.exact.min()
    return Plot("Step response", "time (s)", "output", curves, True, bool(spans_decades))


def rounding_plot(measured: Measurements, interface: Interface) -> Plot:
    curves = [
        Curve(name, run.positions + 1, run.errors_so_far.clip(1e-17, 1e17))
        for name, run in measured.long_runs.items()
    ]
    title, axis = "Largest rounding error so far", f"error, {interface.error_unit}"
    return Plot(title, "samples", axis, curves, True, True, [rounding_limit(interface)])
