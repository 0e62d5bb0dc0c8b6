"""A netlist, its simulation and the Monte Carlo of its parts as sections of the report."""

from collections import Counter
from dataclasses import replace

import numpy as np

from fdigen.analog.netlist import Netlist
from fdigen.analog.network import KINDS
from fdigen.analog.notation import value_text
from fdigen.analog.opamps import Amplifier
from fdigen.analog.parts.montecarlo import PERCENT_INSIDE, MonteCarlo, percents
from fdigen.analog.subcircuit import ROLES, compared
from fdigen.approx.sampling import on_axis
from fdigen.approx.spec import log_error
from fdigen.base.results import Check
from fdigen.checks.spice.steps import StepResponses
from fdigen.checks.spice.sweep import Sweep
from fdigen.checks.spice.verify import VerifiedNetlist
from fdigen.report.plots import charts
from fdigen.report.result import Curve, Plot, Section, Table
from fdigen.targets.spice import bom
from fdigen.targets.spice.decks import RIGS

_PART_COLUMNS = ("Reference", "Part", "Value", "Series", "Note")
_LEAST_ON_A_LOG_AXIS = 1e-4  # of a step response's scale; one that falls lower nears or crosses 0
_LISTED = 8
_NO_TOLERANCE = "Give `tol_db` and `tol_deg` to hold the parts to them, and for the yield at them."


def netlist_section(netlist: Netlist, path: str, schematic: str) -> Section:
    """What can be said without a simulator, of the library at `path` in the output folder."""
    circuit, model = netlist.circuit, netlist.design
    counts = Counter(KINDS[part.kind] for part in circuit.parts())
    summary, tables = f"{circuit.role}, {circuit.description}", []
    if counts:
        amounts = (f"{count} {kind}{'s' if count > 1 else ''}" for kind, count in counts.items())
        summary += f" ({', '.join(amounts)})"
        columns = [bom.COLUMNS.index(name) for name in _PART_COLUMNS]
        rows = [[row[i] for i in columns] for row in bom.rows(circuit, netlist.options)]
        tables.append(Table("Parts", _PART_COLUMNS, rows))
    return Section(
        "spice",
        "Netlist",
        summary,
        facts={
            "file": path,
            "as": circuit.role,
            "pins": list(ROLES[circuit.role].pins),
            "kind": circuit.kind,
            "n": model.n,
            "order": model.order,
            "part_counts": dict(counts),
            "largest_log_error": float(np.abs(log_error(*compared(circuit, model))).max()),
            **({"opamp": vars(circuit.opamp)} if isinstance(circuit, Amplifier) else {}),
        },
        notes=netlist.notes,
        warnings=netlist.warnings,
        tables=tables,
        drawings={"Schematic": schematic},
    )


def with_simulation(section: Section, netlist: Netlist, verified: VerifiedNetlist) -> Section:
    simulators = "ngspice through PySpice" if verified.engine == "pyspice" else "ngspice"
    if verified.gnucap.checks:
        simulators += " and gnucap"
    failure, plots = verified.gnucap.failure, _sweep_plots(netlist, verified.sweep)
    if verified.steps:
        plots.append(_step_plot(netlist, verified.steps))
    return replace(
        section,
        summary=f"{section.summary}; simulated in {simulators}",
        checks=verified.checks,
        facts={**section.facts, "simulator": verified.engine},
        plots=plots,
        tools=verified.versions,
        warnings=[*section.warnings, failure] if failure else section.warnings,
    )


def _sweep_plots(netlist: Netlist, sweep: Sweep) -> list[Plot]:
    curves, allowed = {"model": sweep.model, "ngspice": sweep.simulated}, netlist.binding_tolerance
    limits = (allowed.db, allowed.degrees) if allowed else (None, None)
    bode = charts.bode(sweep.omega, {"exact": sweep.exact} | curves)
    return bode + charts.errors(sweep.omega, curves, sweep.exact, *limits)


def _step_plot(netlist: Netlist, steps: StepResponses) -> Plot:
    curves = [
        Curve("exact", steps.time, steps.exact),
        Curve(netlist.reference_name, steps.time, steps.expected),
        Curve("ngspice", steps.time, steps.simulated),
    ]
    log_y = np.all(np.minimum(steps.exact, steps.expected) > _LEAST_ON_A_LOG_AXIS * steps.scale)
    unit = "A" if netlist.circuit.role == "admittance" else "V"
    title = f"Response to a step of {RIGS[netlist.circuit.role].stimulus}"
    return Plot(title, charts.TIME, unit, curves, log_x=True, log_y=bool(log_y))


def monte_carlo_section(netlist: Netlist, run: MonteCarlo, boards: Check | None) -> Section:
    """`boards` is the check of a sample of the trials in ngspice, if it was run."""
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
        [
            Check(f"yield at {run.tolerance}", run.yield_percent, None, "%"),
            *([boards] if boards else []),
        ],
        facts={
            "trials": run.trials,
            "seed": run.seed,
            "part_tolerance_percent": {KINDS[kind]: value for kind, value in spreads.items()},
            "yield_percent": run.yield_percent,
            "tolerance": vars(run.tolerance),
            f"met_by_{PERCENT_INSIDE}_percent": vars(run.typical),
            "worst": vars(run.worst),
            "most_sensitive": [{"part": x.part, **vars(x.error)} for x in listed],
        },
        notes=[
            f"{PERCENT_INSIDE}% of the boards are within {run.typical}. "
            f"The parts that matter most: {', '.join(x.part for x in listed[:3])}.",
            *([] if netlist.binding_tolerance else [_NO_TOLERANCE]),
        ],
        tables=[Table("What each part's tolerance can do", ("Part", "Value", "dB", "deg"), rows)],
        plots=_envelopes(netlist, run),
        unverified="" if boards else "no trial was checked in ngspice",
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
                Curve(f"{PERCENT_INSIDE}%", run.omega, lower, upper),
                *plot.curves,
            ],
        )
        for plot, (least, lower, upper, greatest) in zip(plots, run.envelopes, strict=True)
    ]
