"""The closed loop's part of the report."""

import math
from collections.abc import Collection
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.base.results import Check, Curve, Plot, Section, Table
from fdigen.checks.loop.endings import has_settled
from fdigen.checks.loop.plan import LoopPlan
from fdigen.checks.loop.recovery import recover
from fdigen.checks.loop.runs import LoopRun, RunningController, steady_state
from fdigen.checks.loop.sizes import largest_error
from fdigen.checks.loop.trials import run_trials
from fdigen.checks.loop.trials_section import ms_check, trials_part
from fdigen.checks.loop.verdict import Judged, judge, limits_check, ringing_check, stability_check
from fdigen.control.figures import SETTLED_WITHIN, StepFigures, absolute_integral, step_figures
from fdigen.control.nyquist import Margins
from fdigen.report.plots import charts

_STORED_POINTS = 1000
_ROBUST_MS = 1.3  # below the 1.4 of a cautious tuning, so a rise to here is harmless
_MS_GROWTH = 1.1  # more than the half sample of lag costs a loop that is sampled fast enough
_WEIGHT_OFFSET = 0.005  # of the step; less than this is hidden by the settling band
_NEAR_ZERO = 0.01  # of the range of the limits
_ROWS = {
    "overshoot_percent": "overshoot (%)",
    "rise_time": "rise time, 10% to 90% (s)",
    "settling_time": f"settling time to {SETTLED_WITHIN:.0%} (s)",
    "iae": "IAE over the run (s)",
    "steady_state_error": "steady-state error",
    "final_error": "error at the end of the run",
    "load_peak": "unit load: peak",
    "load_iae": "unit load: IAE over its run (s)",
    "gain_margin_db": "gain margin (dB)",
    "phase_margin_deg": "phase margin (deg)",
    "crossover": "crossover (rad/s)",
    "delay_margin": "delay margin (s)",
    "max_sensitivity": "largest sensitivity, Ms",
}
_INFINITE = {"rise_time": "later", "settling_time": "later", "crossover": "none"}

Figures = dict[str, float]
"""By the keys of _ROWS. Infinity is a margin without limit, or a time past the end of the run."""


def describe_loop(plan: LoopPlan, place: str, samples: int | None = None) -> Section:
    conditions, size = plan.conditions, plan.setpoint.size
    samples = samples or plan.setpoint.samples
    summary = (
        f"a step of {size:g} for {samples * plan.interface.dt:g} s, controller on {place}, "
        f"simulated plant {conditions.best}"
    )
    if count := len(conditions.rivals):
        summary += f" and {count} more that its log allows"
    if conditions.sensor.noise:
        summary += f", sensor noise {conditions.sensor.noise:.3g}"
    facts = conditions.to_json() | {"setpoint": size, "samples": samples}
    checks = []
    if conditions.failure:
        checks.append(Check("earlier stages that failed", 1, 0, "", conditions.failure))
    warnings = [*conditions.warnings, *_absolute_limits(plan), *_narrow_input(plan)]
    return Section("loop", "Closed loop", summary, checks, facts, warnings=warnings)


def _absolute_limits(plan: LoopPlan) -> list[str]:
    """Limits that hold the log's input at rest, but no change to either side of it."""
    rest, (low, high) = plan.conditions.resting_input, plan.interface.limits or (-1, 1)
    if low < 0 < high or not low <= rest <= high or abs(rest) < _NEAR_ZERO * (high - low):
        return []
    return [
        f"The log rests at an input of {rest:.4g}, and the controller's output is a change from "
        f"there, which these limits allow one way only. If {low:g} to {high:g} is the actuator's "
        f"range, give `limits` {low - rest:.4g} {high - rest:.4g} and add {rest:.4g} to the output."
    ]


def _narrow_input(plan: LoopPlan) -> list[str]:
    most, change = largest_error(plan.interface), abs(plan.conditions.logged_change)
    if most >= change / 2:
        return []
    return [
        f"The output moved by {change:.3g} in the log, but the {plan.interface.type} controller "
        f"sees no error beyond {most:g}, and the runs stay within that. Raise `input_range`."
    ]


def verify_loop(
    plan: LoopPlan, controller: RunningController, place: str, only: Collection[str] | None = None
) -> Section:
    """With `only`, the runs with noise are on the best plant, the worst and those named there."""
    step, load = judge(plan, plan.setpoint, controller), None
    if not _divergence(step):
        load = judge(plan, plan.load, controller)
    divergence = _divergence(step) or (_divergence(load) if load and load.run.ran_away else "")
    section = _noiseless(plan, place, step, load, divergence)
    if not divergence and (plan.interface.limits or plan.interface.rate_limit):
        runs = [each.run for each in (step, load) if each]
        section = _joined(section, _saturation_part(plan, controller, runs))
    if plan.conditions.bounds.ms < math.inf:
        section = replace(section, checks=[*section.checks, ms_check(plan)])
    if plan.rivals or plan.conditions.sensor.noise:
        trials = run_trials(plan, controller, len(step.run.output), only)
        section = _joined(section, trials_part(plan, trials))
    return section


def _joined(section: Section, part: Section) -> Section:
    return replace(
        section,
        checks=[*section.checks, *part.checks],
        facts={**section.facts, **part.facts},
        notes=[*section.notes, *part.notes],
        warnings=[*section.warnings, *part.warnings],
        tables=[*section.tables, *part.tables],
        plots=[*section.plots, *part.plots],
        caveat=section.caveat or part.caveat,
    )


def _divergence(judged: Judged) -> str:
    return judged.fault.text if judged.fault and judged.fault.kind != "sticks" else ""


def _noiseless(
    plan: LoopPlan, place: str, step: Judged, load: Judged | None, divergence: str
) -> Section:
    checks = [each.check for each in (step, load) if each and each.check]
    if divergence:
        # Any other advice would be about a symptom.
        checks = [replace(check, advice="") for check in checks]
    checks.append(stability_check(plan))
    # A tuning has bounded the model's own sensitivity at every frequency.
    if plan.sampled.margins.stable and not plan.conditions.tuned:
        checks.append(ringing_check(plan))
    checks.append(Check("runs that diverge", int(bool(divergence)), 0, "", divergence))
    if not divergence:
        sticking = step.fault.text if step.fault else ""
        checks.append(Check("runs that stick", int(bool(sticking)), 0, "", sticking))

    figures = {
        "exact": _exact_figures(plan, step),
        "compiled": _compiled_figures(plan, step, None if divergence else load),
    }
    facts: dict[str, Any] = {
        **figures,
        "diverged": bool(divergence),
        "saturated_samples": int(step.run.limited.sum()),
        "response": _stored(step),
        "load": plan.load.size,
        "load_response": _stored(load) if load else None,
    }
    part = Section(
        "",
        "",
        "",
        checks,
        facts,
        notes=[] if step.fault else _notes(step),
        warnings=[] if divergence else _warnings(plan, step),
        tables=[_table(figures)],
        plots=[
            *(p for each in (step, load) if each for p in _time_plots(each)),
            *_gain_plots(plan),
        ],
    )
    return _joined(describe_loop(plan, place, len(step.run.output)), part)


def _saturation_part(plan: LoopPlan, controller: RunningController, runs: list[LoopRun]) -> Section:
    checks, recovery = [limits_check(plan, runs)], recover(plan, controller)
    if isinstance(recovery, str):
        caveat = f"Recovery from saturation was not tried in the loop: {recovery}."
        return Section("", "", "", checks, caveat=caveat)
    advice = (
        "The drive stays at its limit after the error has turned: the controller winds up. "
        "Write its slow part as an integral, or widen the limits."
    )
    allowed = recovery.allowed if plan.anti_windup else None
    checks.append(Check("time to leave a limit", recovery.seconds, allowed, "s", advice))
    return Section("", "", "", checks, {"recovery_time": recovery.seconds})


def _exact_figures(plan: LoopPlan, step: Judged) -> Figures:
    exact, loaded, dt = plan.setpoint.exact, plan.load.exact, plan.interface.dt
    end = dt * (plan.setpoint.samples if step.run.ran_away else len(step.run.output))
    return _figures(
        replace(exact.figures, iae=exact.iae_until(end)),
        1 - float(exact.at(end)),
        replace(loaded.figures, iae=loaded.iae_until(dt * plan.load.samples)),
        plan.exact.margins,
    )


def _compiled_figures(plan: LoopPlan, step: Judged, load: Judged | None) -> Figures:
    """A loop that diverged has margins at most."""

    def of(judged: Judged, target: float) -> StepFigures:
        time, output = np.append(0, judged.run.time), np.append(0, judged.run.output)
        return step_figures(time, output, judged.final, absolute_integral(time, target - output))

    if load is None:
        unknown = StepFigures(*[math.nan] * 6)
        return _figures(unknown, math.nan, unknown, plan.sampled.margins)
    return _figures(of(step, 1), 1 - step.run.output[-1], of(load, 0), plan.sampled.margins)


def _figures(step: StepFigures, last_error: float, load: StepFigures, margins: Margins) -> Figures:
    known = asdict(step) | asdict(margins)
    known |= {"steady_state_error": 1 - step.final, "final_error": last_error}
    known |= {"load_peak": load.peak, "load_iae": load.iae}
    return {key: float(known[key]) for key in _ROWS}


def _notes(step: Judged) -> list[str]:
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


def _warnings(plan: LoopPlan, step: Judged) -> list[str]:
    warnings, size, rest = [], plan.setpoint.size, step.run.rest
    if rest.out_of_reach and not step.fault:
        warnings.append(
            f"The limit of {rest.drive:.4g} does not allow the drive of {rest.needed_drive:.4g} "
            f"that a set point of {size:g} needs; the output settles at {rest.output * size:.4g}."
        )
    if offset := _weight_offset(plan):
        warnings.append(offset)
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


def _weight_offset(plan: LoopPlan) -> str:
    """Only an exact integrator takes out what a weight leaves."""
    linear = replace(plan.interface, limits=None, type="double")
    weighted = steady_state(linear, plan.setpoint).output
    unweighted = steady_state(replace(linear, terms=()), plan.setpoint).output
    if not abs(weighted - unweighted) > _WEIGHT_OFFSET:
        return ""
    term = max(linear.terms, key=lambda t: abs((1 - t.setpoint_weight) * t.gain * t.model.at(0)))
    name = "C, on the derivative" if term.action == "d" else "B, on the proportional"
    return (
        f"The set-point weight {name} term, is {term.setpoint_weight:g} and leaves an offset: the "
        f"output settles at {weighted:.3g} of the set point, and at {unweighted:.3g} with a weight "
        "of 1. Make it 1 in `setpoint_weights`, or add an integral term."
    )


def _curves(judged: Judged) -> dict[str, Reals]:
    run = judged.run
    held = np.append(judged.ideal, np.full(len(run.output) - len(judged.ideal), np.nan))
    curves = {"exact": run.experiment.exact.at(run.time), "held": held, "compiled": run.output}
    return {name: run.experiment.size * values for name, values in curves.items()}


def _stored(judged: Judged) -> dict[str, Reals]:
    stride = math.ceil(len(judged.run.output) / _STORED_POINTS)
    series = {"time": judged.run.time, **_curves(judged), "drive": judged.run.drive}
    return {name: values[stride - 1 :: stride] for name, values in series.items()}


def _time_plots(judged: Judged) -> list[Plot]:
    time, experiment = judged.run.time, judged.run.experiment
    labels = {"exact": "exact", "held": "exact with the hold, smoothed", "compiled": "compiled C"}
    outputs = [Curve(labels[name], time, values) for name, values in _curves(judged).items()]
    titles = ("Closed-loop step response", "Controller output")
    if experiment.step == "load":
        load = f"a load of {experiment.size:.3g}"
        titles = (f"Response to {load}", f"Controller output under {load}")
    return [
        Plot(titles[0], "time (s)", "plant output", outputs),
        Plot(titles[1], "time (s)", "drive", [Curve("compiled C", time, judged.run.drive)]),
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


def _table(figures: dict[str, Figures]) -> Table:
    def text(key: str, value: float) -> str:
        if math.isfinite(value):
            return f"{round(value, 12) + 0 if 'error' in key or 'percent' in key else value:.4g}"
        return "-" if math.isnan(value) else _INFINITE.get(key, "inf")

    rows = [
        [label, *(text(key, column[key]) for column in figures.values())]
        for key, label in _ROWS.items()
    ]
    return Table("Loop figures", ["", "exact", "compiled C"], rows, in_terminal=True)
