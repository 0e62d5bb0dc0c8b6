"""Monte Carlo results as a section, with a sample of the trials run in ngspice."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fdigen.analog.netlist import Netlist
from fdigen.analog.network import KINDS
from fdigen.analog.notation import value_text
from fdigen.analog.parts.montecarlo import SHARE_INSIDE, MonteCarlo, percents
from fdigen.approx.sampling import on_axis
from fdigen.base.results import Check, Curve, Plot, Section, Table
from fdigen.checks.spice import sweep
from fdigen.report.plots import charts
from fdigen.targets.spice.ngspice import Waveform

_LISTED = 8
_NO_TOLERANCE = "Give `tol_db` and `tol_deg` to hold the parts to them, and for the yield at them."


def sample_check(netlist: Netlist, run: MonteCarlo, waveforms: Sequence[Waveform | None]) -> Check:
    errors = []
    for board, waveform in zip(run.sample, waveforms, strict=True):
        omega, simulated = sweep.in_band(netlist, waveform)
        errors.append(sweep.disagreement(simulated, board.response(on_axis(omega))))
    advice = "ngspice disagrees with the Monte Carlo; do not rely on the yield. Narrow `band`."
    name = f"{len(errors)} trials against ngspice"
    return Check(name, float(np.max(errors)), sweep.AGREEMENT, "relative", advice)


def section(netlist: Netlist, run: MonteCarlo, checks: Sequence[Check], unverified: str) -> Section:
    parts = {part.name: part for part in netlist.circuit.parts()}
    used = {part.kind for part in parts.values()}
    spreads = {kind: value for kind, value in percents(netlist.options).items() if kind in used}
    listed = run.influences[:_LISTED]
    rows = [
        (x.part, value_text(parts[x.part]), f"{x.error.db:.3g}", f"{x.error.degrees:.3g}")
        for x in listed
    ]
    return Section(
        "monte_carlo",
        "Monte Carlo",
        f"{run.trials:,} boards with "
        + " and ".join(f"{value:g}% {KINDS[kind]}s" for kind, value in spreads.items()),
        [Check(f"yield at {run.tolerance}", run.yield_percent, None, "%"), *checks],
        facts={
            "trials": run.trials,
            "seed": run.seed,
            "part_tolerance_percent": {KINDS[kind]: value for kind, value in spreads.items()},
            "yield_percent": run.yield_percent,
            "tolerance": vars(run.tolerance),
            f"met_by_{SHARE_INSIDE}_percent": vars(run.typical),
            "worst": vars(run.worst),
            "most_sensitive": [{"part": x.part, **vars(x.error)} for x in listed],
        },
        notes=[
            f"{SHARE_INSIDE}% of the boards are within {run.typical}. "
            f"The parts that matter most: {', '.join(x.part for x in listed[:3])}.",
            *([] if netlist.binding_tolerance else [_NO_TOLERANCE]),
        ],
        tables=[Table("What each part's tolerance can do", ("Part", "Value", "dB", "deg"), rows)],
        plots=_envelopes(netlist, run),
        unverified=unverified,
    )


def _envelopes(netlist: Netlist, run: MonteCarlo) -> list[Plot]:
    nominal = {"nominal": netlist.circuit.response(on_axis(run.omega))}
    exact = netlist.design.system.response(run.omega)
    plots = charts.errors(run.omega, nominal, exact, run.tolerance.db, run.tolerance.degrees)
    return [
        replace(
            plot,
            title=f"{plot.title} over part tolerances",
            curves=[
                Curve("all boards", run.omega, least, greatest),
                Curve(f"{SHARE_INSIDE}%", run.omega, lower, upper),
                *plot.curves,
            ],
        )
        for plot, (least, lower, upper, greatest) in zip(plots, run.envelopes, strict=True)
    ]
