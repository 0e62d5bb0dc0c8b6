"""The compiled controller on each plant that the evidence allows, with the sensor's noise."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fdigen.base.results import Check
from fdigen.checks.loop.endings import Fault, fault_of, final_output, has_settled, without_trend
from fdigen.checks.loop.plan import LoopExperiment, LoopPlan
from fdigen.checks.loop.runs import LoopRun, RunningController, run, steady_state
from fdigen.checks.loop.sizes import drive_range
from fdigen.control.sampled import SampledLoop
from fdigen.system.analysis import LOW, value_at_end

BEST = "the best plant"
_FEWEST_SAMPLES = 2000  # the second half then gives the drive's RMS to a few percent
_MOST_SAMPLES = 20_000  # to start with; a dozen such runs take a second
_STRETCH = 4  # times as long, while the drive still meets a limit or a fault is suspected
_ROUNDING = 1e-9  # a tuning may end on its bound, and its file holds the model's inputs as text


@dataclass(frozen=True)
class TrialFigures:
    """Errors are fractions of the step. The second half of the run counts as at rest."""

    overshoot_percent: float = math.nan
    steady_state_error: float = math.nan
    final_error: float = math.nan
    drive_rms: float = math.nan
    fraction_at_limit: float = math.nan


@dataclass(frozen=True, eq=False)
class PlantTrial:
    label: str
    loop: SampledLoop
    run: LoopRun | None = None
    """None if it was left out, on a target."""
    fault: Fault | None = None

    @property
    def ms(self) -> float:
        return self.loop.margins.max_sensitivity

    @cached_property
    def figures(self) -> TrialFigures:
        if self.run is None or self.run.ran_away:
            return TrialFigures()
        run, half = self.run, len(self.run.output) // 2
        final = math.nan if self.fault and self.fault.diverges else final_output(run)
        return TrialFigures(
            overshoot_percent=100 * max(0.0, float(run.output.max()) - 1),
            steady_state_error=1 - final,
            final_error=1 - float(run.output[-(half // 2) :].mean()),
            drive_rms=float(np.std(without_trend(run.drive[half:]))),
            fraction_at_limit=float(run.limited[half:].mean()),
        )


def run_trials(
    plan: LoopPlan, controller: RunningController, samples: int, only: Collection[str] | None
) -> list[PlantTrial]:
    """The best plant comes first. `samples` is what its noiseless run took.

    With `only`, the runs are those on the best plant, on the worst and on the plants named there.
    """
    trials = [PlantTrial(BEST, plan.sampled), *(PlantTrial(*each) for each in plan.rivals.items())]
    chosen = {BEST, worst(trials[1:] or trials).label, *(only or ())}
    return [
        _tried(plan, trial, controller, samples) if only is None or trial.label in chosen else trial
        for trial in trials
    ]


def worst(trials: Sequence[PlantTrial]) -> PlantTrial:
    """One that fails comes before one that is only less robust."""
    return max(trials, key=lambda trial: (trial.fault is not None, trial.ms))


def _tried(
    plan: LoopPlan, trial: PlantTrial, controller: RunningController, samples: int
) -> PlantTrial:
    def is_over(so_far: LoopRun) -> bool:
        if has_settled(so_far, 0.5) or not trial.loop.margins.stable:
            return True
        return not (so_far.limited[len(so_far.output) // 2 :].any() or fault_of(so_far))

    longest = min(_MOST_SAMPLES, plan.usual_samples) + 2 * trial.loop.plant.whole_samples
    samples = min(max(samples, _FEWEST_SAMPLES), longest)
    step = replace(plan.setpoint, loop=trial.loop, sensor=plan.conditions.sensor)
    step = replace(step, samples=samples, most_samples=_STRETCH * samples, leak=_leak(plan, step))
    noisy = run(plan.interface, step, controller, is_over)
    return replace(trial, run=noisy, fault=fault_of(noisy))


def _leak(plan: LoopPlan, step: LoopExperiment) -> float:
    """An integrating rival of a lagging plant stands for a lag too slow for the log to show.

    With a drive that cannot go below rest, it could never come back from an overshoot. So there it
    loses what the best plant loses at the set point.
    """
    low, high = drive_range(plan.interface)
    if low < 0 < high or math.isfinite(value_at_end(step.plant.system, LOW)):
        return 0.0
    return steady_state(plan.interface, plan.setpoint).drive


def drive_noise(plan: LoopPlan) -> float:
    """The figure that a tuning states: the linear loop's on the best plant, with white noise."""
    if not plan.sampled.margins.stable:
        return math.nan
    return plan.conditions.sensor.noise * plan.sampled.noise_gain


def ms_check(plan: LoopPlan) -> Check:
    ms = plan.sampled.margins.max_sensitivity
    name = "Ms on the best plant" if plan.rivals else "Ms"
    return _bounded(name, ms, plan.conditions.bounds.ms, _way_out(plan))


def trial_checks(plan: LoopPlan, trials: Sequence[PlantTrial]) -> list[Check]:
    bounds, way_out, checks = plan.conditions.bounds, _way_out(plan), []
    if rivals := trials[1:]:
        rival = max(rivals, key=lambda trial: trial.ms)
        advice = f'That plant is "{rival.label}". {way_out}'
        checks.append(_bounded("Ms on the worst other plant", rival.ms, bounds.worst_ms, advice))
    if plan.conditions.sensor.noise and plan.sampled.margins.stable:
        noise = drive_noise(plan)
        checks.append(_bounded("noise in the drive, RMS", noise, bounds.drive_noise, way_out))
    return [*checks, _fault_check(trials)]


def _bounded(name: str, value: float, bound: float, advice: str) -> Check:
    return Check(name, value, bound * (1 + _ROUNDING) if bound < math.inf else None, "", advice)


def _way_out(plan: LoopPlan) -> str:
    if plan.conditions.tuned:
        return (
            "The loop is outside the bounds of its tuning. Tune it again with this `dt` and "
            "`sensor_noise`, or leave out the options that change its model."
        )
    return "Lower the controller's gain, or let fdigen tune choose one for this fit."


def _fault_check(trials: Sequence[PlantTrial]) -> Check:
    faulty, advice = [trial for trial in trials if trial.fault], ""
    if faulty and (fault := (trial := worst(faulty)).fault):
        place = trial.label if trial is trials[0] else f'the plant "{trial.label}"'
        advice = f"On {place}, {trial.loop.plant.plant}: {fault.text}"
    return Check("plants that diverge, hunt or stick", len(faulty), 0, "", advice)
