"""The closed loop's part of the report."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.checks.loop import LoopPlan, VerifiedLoop
from fdigen.checks.loop.absolute import ColdStart
from fdigen.checks.loop.endings import has_settled
from fdigen.checks.loop.figures import LoopFigures, weight_offset
from fdigen.checks.loop.noiseless import JudgedStep
from fdigen.checks.loop.recovery import Recovery
from fdigen.checks.loop.sizes import largest_error
from fdigen.checks.loop.verify import inherited_checks
from fdigen.control.figures import SETTLED_WITHIN
from fdigen.inputs.stored.build import encode_conditions
from fdigen.report.plots import charts
from fdigen.report.result import Curve, Plot, Section, Table
from fdigen.report.sections.loop_trials import with_trials

_STORED_POINTS = 1000
_ROBUST_MS = 1.3  # below the 1.4 of a cautious tuning, so a rise to here is harmless
_MS_GROWTH = 1.1  # more than the half sample of lag costs a loop that is sampled fast enough
_NEAR_ZERO = 0.01  # of the range of the limits

# By their keys in report.json. Infinity is a margin without limit, or a time past the run's end.
_ROWS: dict[str, tuple[str, Callable[[LoopFigures], float]]] = {
    "overshoot_percent": ("overshoot (%)", lambda f: f.setpoint.overshoot_percent),
    "rise_time": ("rise time, 10% to 90% (s)", lambda f: f.setpoint.rise_time),
    "settling_time": (
        f"settling time to {SETTLED_WITHIN:.0%} (s)",
        lambda f: f.setpoint.settling_time,
    ),
    "iae": ("IAE over the run (s)", lambda f: f.setpoint.iae),
    "steady_state_error": ("steady-state error", lambda f: 1 - f.setpoint.final),
    "final_error": ("error at the end of the run", lambda f: f.final_error),
    "load_peak": ("unit load: peak", lambda f: f.load.peak),
    "load_iae": ("unit load: IAE over its run (s)", lambda f: f.load.iae),
    "gain_margin_db": ("gain margin (dB)", lambda f: f.margins.gain_margin_db),
    "phase_margin_deg": ("phase margin (deg)", lambda f: f.margins.phase_margin_deg),
    "crossover": ("crossover (rad/s)", lambda f: f.margins.crossover),
    "delay_margin": ("delay margin (s)", lambda f: f.margins.delay_margin),
    "max_sensitivity": ("largest sensitivity, Ms", lambda f: f.margins.max_sensitivity),
}
_INFINITE = {"rise_time": "later", "settling_time": "later", "crossover": "none"}


def describe_loop(plan: LoopPlan, place: str, samples: int | None = None) -> Section:
    """What can be said without a run. `place` is where the controller runs."""
    conditions, size = plan.conditions, plan.setpoint.size
    samples = samples or plan.setpoint.samples
    point = plan.interface.operating_point
    origin = f" from {point[1]:.4g} at a drive of {point[0]:.4g}," if point else ""
    summary = (
        f"a step of {size:g}{origin} for {samples * plan.interface.dt:g} s, controller on {place}, "
        f"simulated plant {conditions.best}"
    )
    if count := len(conditions.rivals):
        summary += f" and {count} more that its log allows"
    if conditions.sensor.noise:
        summary += f", sensor noise {conditions.sensor.noise:.3g}"
    facts = encode_conditions(conditions) | {"setpoint": size, "samples": samples}
    warnings = [*conditions.warnings, *_absolute_limits(plan), *_narrow_input(plan)]
    return Section("loop", "Closed loop", summary, inherited_checks(plan), facts, warnings=warnings)


def loop_section(loop: VerifiedLoop, place: str) -> Section:
    plan, step, load = loop.plan, loop.step, loop.load
    described = describe_loop(plan, place, len(step.run.output))
    figures = {
        name: {key: float(value(each)) for key, (_, value) in _ROWS.items()}
        for name, each in (("exact", loop.exact), ("compiled", loop.compiled))
    }
    facts: dict[str, Any] = {
        **described.facts,
        **figures,
        "diverged": loop.diverged,
        "saturated_samples": int(step.run.limited.sum()),
        "response": _stored(step),
        "load": plan.load.size,
        "load_response": _stored(load) if load else None,
    }
    caveat = ""
    if isinstance(loop.recovery, Recovery):
        facts["recovery_time"] = loop.recovery.seconds
    elif loop.recovery:
        caveat = f"Recovery from saturation was not tried in the loop: {loop.recovery}."
    section = replace(
        described,
        checks=loop.checks,
        facts=facts,
        notes=[] if step.fault else _notes(step),
        warnings=[*described.warnings, *([] if loop.diverged else _warnings(plan, step))],
        caveat=caveat,
        tables=[_table(figures)],
        plots=[*_time_plots(step), *(_time_plots(load) if load else []), *_gain_plots(plan)],
    )
    if loop.cold_start:
        section = _with_cold_start(section, loop.cold_start)
    return with_trials(section, plan, loop.trials) if loop.trials else section


def _with_cold_start(section: Section, cold: ColdStart) -> Section:
    time, goal = cold.run.time, cold.reading + cold.run.experiment.size
    settling = f"settles in {cold.settling_time:.3g} s"
    if math.isinf(cold.settling_time):
        settling = "has not settled when the run ends"
    note = (
        f"From a cold start at {cold.reading:.4g} to {goal:.4g}, the output overshoots by "
        f"{cold.overshoot:.2g} and {settling}. The other runs count from the operating point."
    )
    facts = {"from": cold.reading, "to": goal, "overshoot": cold.overshoot}
    plots = [
        Plot("Cold start", charts.TIME, "plant output", [Curve("compiled C", time, cold.outputs)]),
        Plot(
            "Drive in a cold start", charts.TIME, "drive", [Curve("compiled C", time, cold.drives)]
        ),
    ]
    return replace(
        section,
        facts={**section.facts, "cold_start": facts | {"settling_time": cold.settling_time}},
        notes=[*section.notes, *([] if cold.fault else [note])],
        plots=[*section.plots, *plots],
    )


def _absolute_limits(plan: LoopPlan) -> list[str]:
    """Limits that hold the log's input at rest, but no change to either side of it."""
    rest, (low, high) = plan.conditions.resting_input, plan.interface.limits or (-1, 1)
    if (
        plan.interface.operating_point
        or low < 0 < high
        or not low <= rest <= high
        or abs(rest) < _NEAR_ZERO * (high - low)
    ):
        return []
    return [
        f"The log rests at an input of {rest:.4g}, and the controller's output is a change from "
        f"there, which these limits allow one way only. If {low:g} to {high:g} is the actuator's "
        f"range, give `limits` {low - rest:.4g} {high - rest:.4g} and add {rest:.4g} to the "
        f"output, or give `actuator` {low:g} {high:g} in their place."
    ]


def _narrow_input(plan: LoopPlan) -> list[str]:
    most, change = largest_error(plan.interface), abs(plan.conditions.logged_change)
    if most >= change / 2:
        return []
    return [
        f"The output moved by {change:.3g} in the log, but the {plan.interface.type} controller "
        f"sees no error beyond {most:g}, and the runs stay within that. Raise `input_range`."
    ]


def _notes(step: JudgedStep) -> list[str]:
    notes = []
    if count := int(step.run.limited.sum()):
        notes.append(
            f"The drive was at a limit for {count:,} of {len(step.run.drive):,} samples. "
            "The exact loop and the margins have no limits."
        )
    if step.check is None:
        notes.append("Even a small step meets a limit, so none was held to the exact loop.")
    if not has_settled(step.run):
        exact = step.run.experiment.exact.figures.settling_time
        when = f"; the exact loop takes {exact:.3g} s" if math.isfinite(exact) else ""
        notes.append(f"The run ended before the loop had settled{when}.")
    return notes


def _warnings(plan: LoopPlan, step: JudgedStep) -> list[str]:
    warnings, size, rest = [], plan.setpoint.size, step.run.rest
    if rest.out_of_reach and not step.fault:
        drive, level = plan.interface.operating_point or (0, 0)
        warnings.append(
            f"The limit of {drive + rest.drive:.4g} does not allow the drive of "
            f"{drive + rest.needed_drive:.4g} that a set point of {level + size:g} needs; the "
            f"output settles at {level + rest.output * size:.4g}."
        )
    if offset := weight_offset(plan):
        name = "C, on the derivative" if offset.on_derivative else "B, on the proportional"
        warnings.append(
            f"The set-point weight {name} term, is {offset.weight:g} and leaves an offset: the "
            f"output settles at {offset.weighted:.3g} of the set point, and at "
            f"{offset.unweighted:.3g} with a weight of 1. Make it 1 in `setpoint_weights`, or add "
            "an integral term."
        )
    exact, sampled = plan.exact.margins, plan.sampled.margins
    # A tuning has allowed for the sampling, and its bound is a check.
    harmless = math.inf if plan.conditions.tuned else _ROBUST_MS
    if sampled.max_sensitivity > max(harmless, _MS_GROWTH * exact.max_sensitivity):
        # Near the Nyquist frequency a lead is the usual cause, and a shorter period helps little.
        high = sampled.sensitivity_frequency * plan.interface.dt > 1
        warnings.append(
            f"Sampling makes the loop less robust: Ms is {sampled.max_sensitivity:.3g}, at "
            f"{sampled.sensitivity_frequency:.3g} rad/s, and {exact.max_sensitivity:.3g} in the "
            f"exact loop. Shorten `dt`{', or filter the derivative' if high else ''}."
        )
    return warnings


def _curves(judged: JudgedStep) -> dict[str, Reals]:
    run = judged.run
    held = np.append(judged.ideal, np.full(len(run.output) - len(judged.ideal), np.nan))
    curves = {"exact": run.experiment.exact.at(run.time), "held": held, "compiled": run.output}
    return {name: run.experiment.size * values for name, values in curves.items()}


def _stored(judged: JudgedStep) -> dict[str, Reals]:
    stride = math.ceil(len(judged.run.output) / _STORED_POINTS)
    series = {"time": judged.run.time, **_curves(judged), "drive": judged.run.drive}
    return {name: values[stride - 1 :: stride] for name, values in series.items()}


def _time_plots(judged: JudgedStep) -> list[Plot]:
    time, experiment = judged.run.time, judged.run.experiment
    labels = {"exact": "exact", "held": "exact with the hold, smoothed", "compiled": "compiled C"}
    outputs = [Curve(labels[name], time, values) for name, values in _curves(judged).items()]
    titles = ("Closed-loop step response", "Controller output")
    if experiment.step == "load":
        load = f"a load of {experiment.size:.3g}"
        titles = (f"Response to {load}", f"Controller output under {load}")
    return [
        Plot(titles[0], charts.TIME, "plant output", outputs),
        Plot(titles[1], charts.TIME, "drive", [Curve("compiled C", time, judged.run.drive)]),
    ]


def _gain_plots(plan: LoopPlan) -> list[Plot]:
    curve, dt, delay = plan.sampled.curve, plan.interface.dt, plan.exact.plant.delay
    lowest = min(plan.interface.band[0], 0.1 / (plan.setpoint.samples * dt))
    # A dead time's phase is drawn for three turns; more would flatten all else in the plot.
    highest = min(math.pi / dt, 6 * math.pi / delay if delay else math.inf) * (1 - 1e-3)
    omega = np.union1d(curve.omega, np.geomspace(lowest, highest, 400))
    omega = omega[(omega >= lowest) & (omega <= highest)]
    gains = {"exact": plan.exact.gain(omega), "as sampled": plan.sampled.gain(omega)}
    plots = charts.bode(omega, gains)
    return [replace(plot, title=f"Loop gain: {plot.title.lower()}") for plot in plots]


def _table(figures: dict[str, dict[str, float]]) -> Table:
    def text(key: str, value: float) -> str:
        if math.isfinite(value):
            return f"{round(value, 12) + 0 if 'error' in key or 'percent' in key else value:.4g}"
        return "-" if math.isnan(value) else _INFINITE.get(key, "inf")

    rows = [
        [label, *(text(key, column[key]) for column in figures.values())]
        for key, (label, _) in _ROWS.items()
    ]
    return Table("Loop figures", ["", "exact", "compiled C"], rows, in_terminal=True)
