"""The compiled controller on each plant that the evidence allows, with the sensor's noise."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from fdigen.checks.loop.endings import Fault, fault_of, final_output, has_settled, without_trend
from fdigen.checks.loop.plan import Experiment, LoopPlan
from fdigen.checks.loop.runs import LoopRun, RunningController, run, steady_state
from fdigen.checks.loop.sizes import drive_range
from fdigen.control.sampled import SampledLoop
from fdigen.system.analysis import LOW, value_at_end

BEST = "the best plant"
_FEWEST_SAMPLES = 2000  # the second half then gives the drive's RMS to a few percent
_MOST_SAMPLES = 20_000  # to start with; a dozen such runs take a second
_STRETCH = 4  # times as long, while the drive still meets a limit or a fault is suspected


@dataclass(frozen=True, eq=False)
class Trial:
    label: str
    loop: SampledLoop
    run: LoopRun | None = None
    """None if it was left out, on a target."""
    fault: Fault | None = None

    @property
    def ms(self) -> float:
        return self.loop.margins.max_sensitivity

    @property
    def figures(self) -> dict[str, float]:
        """Errors are shares of the step. The second half of the run counts as at rest."""
        names = ("overshoot_percent", "steady_state_error", "final_error", "drive_rms")
        if self.run is None or self.run.ran_away:
            return dict.fromkeys((*names, "share_at_limit"), math.nan)
        run, half = self.run, len(self.run.output) // 2
        final = math.nan if self.fault and self.fault.kind != "sticks" else final_output(run)
        return {
            "overshoot_percent": 100 * max(0.0, float(run.output.max()) - 1),
            "steady_state_error": 1 - final,
            "final_error": 1 - float(run.output[-(half // 2) :].mean()),
            "drive_rms": float(np.std(without_trend(run.drive[half:]))),
            "share_at_limit": float(run.limited[half:].mean()),
        }


def run_trials(
    plan: LoopPlan, controller: RunningController, samples: int, only: Collection[str] | None
) -> list[Trial]:
    """The best plant comes first. `samples` is what its noiseless run took.

    With `only`, the runs are those on the best plant, on the worst and on the plants named there.
    """
    trials = [Trial(BEST, plan.sampled), *(Trial(*each) for each in plan.rivals.items())]
    chosen = {BEST, worst(trials[1:] or trials).label, *(only or ())}
    return [
        _tried(plan, trial, controller, samples) if only is None or trial.label in chosen else trial
        for trial in trials
    ]


def worst(trials: list[Trial]) -> Trial:
    """One that fails comes before one that is only less robust."""
    return max(trials, key=lambda trial: (trial.fault is not None, trial.ms))


def _tried(plan: LoopPlan, trial: Trial, controller: RunningController, samples: int) -> Trial:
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


def _leak(plan: LoopPlan, step: Experiment) -> float:
    """An integrating rival of a lagging plant stands for a lag too slow for the log to show.

    With a drive that cannot go below rest, it could never come back from an overshoot. So there it
    loses what the best plant loses at the set point.
    """
    low, high = drive_range(plan.interface)
    if low < 0 < high or math.isfinite(value_at_end(step.plant.system, LOW)):
        return 0.0
    return steady_state(plan.interface, plan.setpoint).drive
