"""Every method side by side, with the most accurate first."""

import numpy as np

from fdigen.approx.compare import MethodComparison
from fdigen.approx.spec import log_error
from fdigen.report.plots import charts
from fdigen.report.result import Curve, Plot, Section, Table

_LEADERS = 3  # methods whose errors get plots of their own; the others would flatten them
_ROUNDING = 1e-16  # stands for no error on a logarithmic axis


def comparison_section(compared: MethodComparison) -> Section:
    methods = [
        {
            "method": name,
            "n": design.n,
            "poles": design.order,
            "error_db": design.error.db,
            "error_deg": design.error.degrees,
        }
        for name, design in compared.designs.items()
    ]
    rows = [
        (name, str(d.n), str(d.order), f"{d.error.db:.3g}", f"{d.error.degrees:.3g}")
        for name, d in compared.designs.items()
    ]
    columns = ("method", "n", "poles", "error (dB)", "error (deg)")
    return Section(
        "compare",
        "Methods compared",
        "at most {} poles, {:g} to {:g} rad/s".format(compared.poles, *compared.spec.band),
        facts={"methods": methods, "without_model": compared.refusals},
        notes=[f"{name} has no model: {reason}" for name, reason in compared.refusals.items()],
        tables=[Table("Largest error over the band", columns, rows, in_terminal=True)],
        plots=_plots(compared),
    )


def _plots(compared: MethodComparison) -> list[Plot]:
    omega = compared.spec.grid(600)
    exact = compared.system.response(omega)
    responses = {name: design.response(omega) for name, design in compared.designs.items()}
    curves = [
        Curve(name, omega, np.maximum(np.abs(log_error(response, exact)), _ROUNDING))
        for name, response in responses.items()
    ]
    overview = Plot("Error", charts.FREQUENCY, "|ln(model/exact)|", curves, log_x=True, log_y=True)
    return [overview, *charts.errors(omega, dict(list(responses.items())[:_LEADERS]), exact)]
