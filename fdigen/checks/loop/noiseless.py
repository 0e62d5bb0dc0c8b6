"""Judges the noiseless runs on the best plant, against the exact controller behind the hold."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.base.results import Check
from fdigen.checks.loop.endings import (
    Fault,
    fault_of,
    final_output,
    has_settled,
    is_stuck,
    needs_feedback,
)
from fdigen.checks.loop.plan import LoopExperiment, LoopPlan
from fdigen.checks.loop.runs import LoopRun, RunningController, run
from fdigen.checks.loop.sizes import drive_range
from fdigen.control.ideal import smoothed

DEVIATION_LIMIT = 0.05
"""Of the step. A model within 0.1 dB and 1 degree stays within about a fifth of that."""
LOAD_LIMIT = 0.25
"""Of the load response's peak. It finds wrong feedback that the set point's path hides."""
_SMALL_RESPONSE = 0.25  # of the step: a response that gets less far is judged by its own size
_HUNTING_LSBS = 10  # a fixed-point loop may stray by so many, however small its step
_SMALL_STEP = 0.5  # of the room that the drive has
_WINDOW_EDGE = 0.5  # radians a sample; above this the smoothed responses show less and less
_PEAK_GROWTH = 1.5  # of the exact controller's sensitivity there
_HARMLESS_PEAK = 2.0  # the Ms of an aggressive tuning
_FLOAT_DIGIT = 1e-6  # relative; a few roundings of a float
_RATE_ROUNDING = 1.001  # the rate limit is itself a rounded constant in the C

_SAMPLING = "Shorten `dt`, or move `band` so that it reaches well past both sides of the crossover."


@dataclass(frozen=True, eq=False)
class JudgedStep:
    run: LoopRun
    ideal: Reals
    """The smoothed response of the exact controller behind the hold, to a unit step."""
    check: Check | None
    """None if the drive is at a limit from the start, however small the step."""
    fault: Fault | None
    final: float
    """Where the output ends, over the size of the step."""

    @property
    def divergence(self) -> str:
        """What to say of it; empty if the output comes to rest."""
        return self.fault.text if self.fault and self.fault.diverges else ""


def judge(plan: LoopPlan, experiment: LoopExperiment, controller: RunningController) -> JudgedStep:
    """Where the drive meets a limit, a smaller step shows the linear loop."""
    interface = plan.interface

    def is_over(so_far: LoopRun) -> bool:
        # Without anti-windup, a drive may yet unwind.
        return has_settled(so_far, 0.5) or (plan.anti_windup and is_stuck(so_far))

    whole = ending = linear = run(interface, experiment, controller, is_over)
    samples, peak = len(whole.output), abs(experiment.exact.figures.peak)
    ideal = plan.ideal.smoothed_output(experiment.step, samples, peak)
    if _saturates(whole) and experiment.step == "setpoint" and not whole.ran_away:
        if samples < plan.usual_samples and not is_over(whole):
            longer = replace(experiment, samples=samples, most_samples=plan.most_ending_samples)
            ending = run(interface, longer, controller, is_over)
        small = replace(experiment, size=_small_step(plan), most_samples=experiment.samples)
        linear = run(interface, small, controller, is_over)
    check = _against(plan, linear, ideal, smaller=linear is not whole)
    return JudgedStep(
        whole, ideal, check, fault_of(ending) or _still_at_risk(ending), final_output(ending)
    )


def stability_check(plan: LoopPlan) -> Check:
    margins = plan.sampled.margins
    count = margins.unstable_poles
    state = "is unstable" if margins.stable is False else "may be unstable"
    advice = f"As sampled, the loop {state}: {margins.reason}. {_SAMPLING}"
    return Check(
        "unstable poles as sampled", count if math.isfinite(count) else math.nan, 0, "", advice
    )


def ringing_check(plan: LoopPlan) -> Check:
    """The model's own sensitivity where the smoothed responses no longer show it."""
    curve, dt = plan.sampled.curve, plan.interface.dt
    omega = np.union1d(curve.omega, np.linspace(_WINDOW_EDGE, math.pi, 200) / dt)
    omega = omega[omega >= _WINDOW_EDGE / dt]
    with np.errstate(all="ignore"):
        peak = float(np.nanmax(1 / np.abs(1 + plan.sampled.gain(omega))))
        exact = float(np.nanmax(plan.ideal.sensitivity(omega)))
    advice = (
        f"The model makes the loop ring, where the exact controller has {exact:.3g}. "
        "Shorten `dt`, or filter the derivative."
    )
    limit = max(_HARMLESS_PEAK, _PEAK_GROWTH * exact)
    return Check("sensitivity near the Nyquist frequency", peak, limit, "", advice)


def limits_check(plan: LoopPlan, runs: list[LoopRun]) -> Check:
    interface, (low, high) = plan.interface, drive_range(plan.interface)
    largest_step = _RATE_ROUNDING * (interface.rate_limit or math.inf) * interface.dt
    count = 0
    for each in runs:
        # A step is rounded to the output's last digit, and the first leaps into the limits.
        digit = interface.format.lsb * interface.output_range + _FLOAT_DIGIT * (
            np.abs(each.drive) + abs(interface.rest_drive)
        )
        steps = np.abs(np.diff(each.drive, prepend=np.clip(0, low, high)))
        beyond = (each.drive < low) | (each.drive > high) | (steps > largest_step + digit)
        count += int(beyond.sum())
    advice = "The C does not keep its output within its limits; build it again."
    return Check("drives beyond the limits", count, 0, "", advice)


def _saturates(run: LoopRun) -> bool:
    """Full scale is no limit that was asked for, so a run that meets it is judged as linear."""
    return bool(run.limited.any() and (run.interface.limits or run.interface.rate_limit))


def _small_step(plan: LoopPlan) -> float:
    """By the largest drive that the set point alone gives, or that the loop ends at."""
    interface, step = plan.interface, plan.setpoint
    low, high = drive_range(interface)
    # The exact drive may start with an impulse, so the model's first samples stand for the kick.
    near_the_start = np.array([1.0, 0.1, 1e9], complex)
    models = [term.model * (term.setpoint_weight * term.gain) for term in interface.terms]
    kicks = np.sum([model.at(near_the_start) for model in models or [interface.model]], axis=0)
    crossover = min(plan.exact.margins.crossover, 1 / interface.dt)
    holding = np.abs(plan.drive_per_setpoint(crossover * np.array([1e-3, 0.1, 0.3, 1, 2]))).max()
    kick = float(np.abs(kicks).max())
    size = min(abs(step.size), max(high, -low) / max(kick, holding))
    if interface.rate_limit:
        steepest = max(kick, holding * crossover * interface.dt)
        size = min(size, interface.rate_limit * interface.dt / steepest)
    roomier = 1 if high >= -low else -1
    return _SMALL_STEP * size * roomier * math.copysign(1, np.real(kicks)[1])


def _still_at_risk(ending: LoopRun) -> Fault | None:
    if not (_saturates(ending) and ending.limited[-1] and ending.experiment.step == "setpoint"):
        return None
    if has_settled(ending, 0.75) or not needs_feedback(ending):
        return None
    text = "The drive is still at its limit when the run ends, so the plant may yet run away."
    return Fault("runs away", text)


def _against(plan: LoopPlan, run: LoopRun, ideal: Reals, smaller: bool) -> Check | None:
    """Up to the last output that no limit can have reached."""
    interface, experiment, delay = plan.interface, run.experiment, plan.sampled.plant.whole_samples
    linear = int(run.limited.argmax()) + delay if _saturates(run) else len(run.output)
    output = smoothed(run.output[:linear])[: len(ideal)]
    if _saturates(run) and len(output) <= delay:
        return None
    deviation = math.inf
    if len(output) and not run.ran_away:
        deviation = float(np.abs(output - ideal[: len(output)]).max())
    peak = float(np.abs(ideal).max(initial=0))
    lsb = interface.format.lsb * interface.input_range
    if smaller:
        lsb += interface.format.lsb * interface.output_range * abs(plan.load.exact.figures.peak)
    hunting = _HUNTING_LSBS * lsb / abs(experiment.size)
    if experiment.step == "load":
        scale = max(peak, hunting / LOAD_LIMIT)
        fraction = deviation / scale if scale else math.nan
        name = "load step against the exact loop"
        return Check(name, fraction, LOAD_LIMIT, "of its peak", _advice(run))
    limit = DEVIATION_LIMIT * min(1.0, peak / _SMALL_RESPONSE)
    if smaller:
        name, limit = "small step against the exact loop", max(limit, hunting)
        return Check(name, deviation, limit, "of the step", _advice(run))
    return Check("against the exact loop", deviation, limit, "of the step", _advice(run))


def _advice(run: LoopRun) -> str:
    interface, experiment = run.interface, run.experiment
    seen = np.abs(experiment.setpoint - experiment.size * run.output).max()
    if interface.setpoint_weights:
        seen = max(seen, np.abs(experiment.size * run.output).max())
    if interface.format.fixed and not run.ran_away:
        if seen > interface.input_range:
            return (
                f"The {interface.type} input saturated: raise `input_range`, or lower `setpoint`."
            )
        if run.limited.any() and not _saturates(run):
            return f"The {interface.type} output saturated: raise `output_range`."
    return _SAMPLING
