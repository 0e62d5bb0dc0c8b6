"""The sections on equations, and on a run of them by `simulate`, by their C or by their netlist."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations, islice

import numpy as np

from fdigen.approx.integrators import Integrators, Scheme
from fdigen.base.arrays import Reals
from fdigen.base.results import Check
from fdigen.checks.equations.verdict import AGREEMENT, STEP_ADVICE, UNIT, Limits, Verdict
from fdigen.numerics.exponentials import Modes
from fdigen.report.result import Curve, Plot, Section, Table
from fdigen.system.equations.drive import Drive
from fdigen.system.equations.model import Equations
from fdigen.targets.solver.running import BlowUp, Trace
from fdigen.targets.spice.equations import Bench

_MOST_TRACES, _MOST_PORTRAITS = 6, 3
_TRACE_POINTS, _PORTRAIT_POINTS, _ERROR_POINTS = 50_000, 8000, 400
_PORTRAIT_STEPS = 100_000  # more would be drawn too coarsely to be curves
_SMALLEST_SHOWN, _LARGEST_SHOWN = 1e-17, 1e3
_NOT_ASKED = "`no_verify` was given"


def equations_section(equations: Equations, drive: Drive, duration: float) -> Section:
    orders = sorted({state.order for state in equations.states})
    count = len(equations.states)
    return Section(
        "design",
        "Equations",
        f"{count} state{'s' if count > 1 else ''} of order "
        + (f"{orders[0]:g}" if len(orders) == 1 else f"{orders[0]:g} to {orders[-1]:g}"),
        facts={
            "equations": list(equations.lines()),
            "orders": {state.name: state.order for state in equations.states},
            "parameters": dict(equations.parameters),
            "duration": duration,
        },
        notes=drive.notes,
        warnings=drive_warnings(drive, duration),
        tables=[Table("As they were read", ["Line"], [[line] for line in equations.lines()])],
    )


def drive_warnings(drive: Drive, duration: float) -> list[str]:
    warnings = list(drive.warnings)
    if drive.record and duration > (end := drive.record.time[-1]) * (1 + 1e-9):
        warnings.append(f"The log ends at t = {end:g}, and its last values were held after that.")
    return warnings


def simulation_section(
    equations: Equations,
    integrators: Integrators,
    scheme: Scheme,
    trace: Trace,
    verdict: Verdict | None,
    limits: Limits,
    in_numpy: bool,
) -> Section:
    engine = "numpy" if in_numpy else "compiled C"
    notes = (
        ["No C compiler was found, so numpy took the steps, far more slowly."] if in_numpy else []
    )
    if len(trace.time) <= scheme.steps:
        notes.append(f"One step in {round(trace.time[1] / scheme.dt)} was kept, and the last.")
    rows = [
        [name, f"{value:.8g}"]
        for name, value in zip(equations.names, trace.states[-1], strict=True)
    ]
    section = Section(
        "simulation",
        "Simulation",
        f"{scheme_text(integrators, scheme)}, in {engine}",
        facts=scheme_facts(integrators, scheme) | {"engine": engine},
        notes=notes,
        tables=[Table(f"At t = {trace.time[-1]:g}", ["State", "Value"], rows, in_terminal=True)],
        plots=trace_plots(equations.names, trace),
    )
    if verdict is None:
        return replace(section, unverified=_NOT_ASKED)
    return with_verdict(
        section, verdict, limits, defect_advice(integrators), scheme.dt * scheme.steps
    )


def circuit_section(
    bench: Bench, integrators: Integrators, modes: Mapping[float, Modes]
) -> Section:
    pins = list(bench.circuit.pins.values())
    summary = (
        f"{len(bench.circuit.devices)} devices, with {modes_text(integrators, modes)}; "
        f"{bench.steps:,} steps of at most {bench.dt:g} s"
    )
    facts = {"pins": pins, "dt": bench.dt, "steps": bench.steps} | modes_facts(integrators, modes)
    notes = [f"The pins are {', '.join(pins)}. The memory holds for {bench.duration:g} s."]
    return Section("spice", "SPICE", summary, facts=facts, notes=notes)


def modes_text(integrators: Integrators, modes: Mapping[float, Modes]) -> str:
    counts = [len(each.rates) for order, each in modes.items() if order != 1]
    if not counts:
        return "exact integrators"
    return f"{'up to ' if len(set(counts)) > 1 else ''}{max(counts)} modes by {integrators.method}"


def scheme_text(integrators: Integrators, scheme: Scheme) -> str:
    modes = modes_text(integrators, scheme.modes)
    return f"{scheme.steps:,} steps of {scheme.dt:g} s, {scheme.solver}, with {modes}"


def modes_facts(integrators: Integrators, modes: Mapping[float, Modes]) -> dict[str, object]:
    counts = {f"{order:g}": len(each.rates) for order, each in modes.items()}
    return {"method": integrators.method, "modes": counts}


def scheme_facts(integrators: Integrators, scheme: Scheme) -> dict[str, object]:
    facts = {"dt": scheme.dt, "steps": scheme.steps, "last_step": scheme.solver}
    return facts | modes_facts(integrators, scheme.modes)


def defect_advice(integrators: Integrators, otherwise: str = "") -> str:
    if integrators.options.given("method", "n"):
        return (
            "These integrators do not solve the equations, and may show motion that those do not "
            "have. Raise `n`, widen a method's `band`, or leave out `method` and `n`."
        )
    return otherwise or "Shorten `dt`, or give `solver` implicit."


def blow_up_advice(blow_up: BlowUp, names: Sequence[str], otherwise: str) -> str:
    return (
        f"The run broke off after {blow_up.text(names)}. If fdigen simulate stops there too, the "
        f"equations blow up. If not: {otherwise}"
    )


def with_verdict(
    section: Section, verdict: Verdict, limits: Limits, advice: str, duration: float
) -> Section:
    end, until, notes, warnings = float(verdict.time[-1]), verdict.agrees_until, [], []
    caveats = []
    if until is not None and until < end:
        caveats.append(f"A finer run agrees only until t = {until:.4g}.")
        notes.append(
            f"A run with half the step agrees within {AGREEMENT:.0%} until t = {until:.4g}. After "
            "that, trust no single value. Such sensitivity is no proof of chaos."
        )
    elif until is not None:
        notes.append(
            f"A run with half the step agrees until t = {end:g}, within "
            f"{verdict.largest_difference:.2g} of the peak after the start."
        )
    if end < duration * (1 - 1e-9) and np.isfinite(verdict.defect):
        last = "" if verdict.end_defect is None else ", and its last step"
        caveats.append(f"The checks cover the run up to t = {end:.4g}{last}.")
    if verdict.step_error <= limits.step and verdict.start_error > max(limits.step, AGREEMENT):
        warnings.append(
            f"The step does not follow the start: before t = {verdict.start_end:.3g}, values are "
            f"off by up to {verdict.start_error:.2g} of the peak. If they matter, shorten `dt`."
        )
    if verdict.is_at_rest:
        warnings.append("No state ever moves. Give an initial value, as in x(0) = 1, or an input.")
    facts = {"defect": verdict.defect, "step_error": verdict.step_error}
    return replace(
        section,
        checks=[*verdict.checks(limits, advice), *section.checks],
        facts={**section.facts, **facts, "agrees_until": until, "checked_until": end},
        notes=[*section.notes, *notes],
        warnings=[*section.warnings, *warnings],
        plots=[*section.plots, _error_plot(verdict, limits)],
        caveat=" ".join(caveats),
    )


def trace_plots(names: Sequence[str], trace: Trace) -> list[Plot]:
    """The first states in time, and against one another."""
    shown = slice(None, None, len(trace.time) // _TRACE_POINTS + 1)
    states = dict(zip(names[:_MOST_TRACES], trace.states.T, strict=False))
    plots = [
        Plot(f"{name} in time", "time (s)", name, [Curve(name, trace.time[shown], values[shown])])
        for name, values in states.items()
    ]
    count = min(len(trace.time), _PORTRAIT_STEPS)
    late = slice(-count, None, count // _PORTRAIT_POINTS + 1)
    span = f"t = {trace.time[-count]:.4g} to {trace.time[-1]:.4g}"
    return plots + [
        Plot(f"{y} against {x}", x, y, [Curve(span, states[x][late], states[y][late])])
        for x, y in islice(combinations(list(states)[:_MOST_PORTRAITS], 2), _MOST_PORTRAITS)
    ]


def _error_plot(verdict: Verdict, limits: Limits) -> Plot:
    starts = np.arange(0, len(verdict.time), len(verdict.time) // _ERROR_POINTS + 1)
    series = {"defect": verdict.defects, "difference from a finer run": verdict.differences}
    curves = [
        Curve(
            label,
            verdict.time[starts],
            np.maximum.reduceat(errors, starts).clip(_SMALLEST_SHOWN, _LARGEST_SHOWN),
        )
        for label, errors in series.items()
        if errors is not None
    ]
    return Plot("Errors", "time (s)", f"error, {UNIT}", curves, log_y=True, limits=[limits.defect])


def linear_section(
    arrays: Mapping[str, Reals], errors: tuple[float, float] | None, limits: Limits
) -> Section:
    """`errors` are the defect and that of the step."""
    time, steps = arrays["t"], len(arrays["t"]) - 1
    final = [["y", f"{arrays['y'][-1]:.8g}"]]
    section = Section(
        "simulation",
        "Simulation",
        f"{steps:,} steps of {time[1]:g} s, by Laplace inversion of the exact system",
        facts={"dt": time[1], "steps": steps},
        tables=[Table(f"At t = {time[-1]:g}", ["Output", "Value"], final, in_terminal=True)],
        plots=[
            Plot(title, "time (s)", name, [Curve(name, time, arrays[name])])
            for name, title in (("y", "Output"), ("u", "Input"))
        ],
    )
    if errors is None:
        return replace(section, unverified=_NOT_ASKED)
    checks = [
        Check("defect against a second inversion", errors[0], limits.defect, UNIT, STEP_ADVICE),
        Check("error of the step", errors[1], limits.step, UNIT, STEP_ADVICE),
    ]
    facts = {**section.facts, "defect": errors[0], "step_error": errors[1]}
    return replace(section, checks=checks, facts=facts)
