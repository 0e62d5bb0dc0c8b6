"""Every run and check of a closed loop, in order."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace

from fdigen.base.results import Check
from fdigen.checks.loop.absolute import ColdStart, from_rest, start_cold
from fdigen.checks.loop.figures import LoopFigures, compiled_figures, exact_figures
from fdigen.checks.loop.noiseless import (
    JudgedStep,
    judge,
    limits_check,
    ringing_check,
    stability_check,
)
from fdigen.checks.loop.plan import LoopPlan
from fdigen.checks.loop.recovery import Recovery, recover
from fdigen.checks.loop.runs import RunningController
from fdigen.checks.loop.trials import PlantTrial, ms_check, run_trials, trial_checks


@dataclass(frozen=True)
class VerifiedLoop:
    plan: LoopPlan
    step: JudgedStep
    load: JudgedStep | None
    """None if the set-point step diverged."""
    diverged: bool
    exact: LoopFigures
    compiled: LoopFigures
    recovery: Recovery | str | None
    """From saturation, or why it could not be tried. None if the loop diverged or has no limit."""
    trials: list[PlantTrial]
    """With the sensor's noise, on the best plant and then its rivals. Empty with neither."""
    checks: list[Check]
    cold_start: ColdStart | None
    """None without an operating point, or if the loop diverged."""


def verify_loop(
    plan: LoopPlan, controller: RunningController, only: Collection[str] | None = None
) -> VerifiedLoop:
    """With `only`, the runs with noise are on the best plant, the worst and those named there."""
    as_written, controller = controller, from_rest(plan, controller)
    step = judge(plan, plan.setpoint, controller)
    load = None if step.divergence else judge(plan, plan.load, controller)
    divergence = load.divergence if load and load.run.ran_away else step.divergence
    steps = [step, load] if load else [step]
    checks = [*inherited_checks(plan), *_noiseless_checks(plan, steps, divergence)]

    recovery = None
    if not divergence and (plan.interface.limits or plan.interface.rate_limit):
        checks.append(limits_check(plan, [each.run for each in steps]))
        recovery = recover(plan, controller)
        if isinstance(recovery, Recovery):
            checks.append(recovery.check)

    cold = None
    if plan.interface.operating_point and not divergence:
        cold = start_cold(plan, as_written)
        checks.append(cold.check)

    if plan.conditions.bounds.ms < math.inf:
        checks.append(ms_check(plan))
    trials = []
    if plan.rivals or plan.conditions.sensor.noise:
        trials = run_trials(plan, controller, len(step.run.output), only)
        checks += trial_checks(plan, trials)

    exact = exact_figures(plan, step)
    compiled = compiled_figures(plan, step, None if divergence else load)
    return VerifiedLoop(
        plan, step, load, bool(divergence), exact, compiled, recovery, trials, checks, cold
    )


def inherited_checks(plan: LoopPlan) -> list[Check]:
    """A loop on a failed fit or tuning fails, even if it is not run."""
    failure = plan.conditions.failure
    return [Check("earlier stages that failed", 1, 0, "", failure)] if failure else []


def _noiseless_checks(plan: LoopPlan, steps: list[JudgedStep], divergence: str) -> list[Check]:
    checks = [each.check for each in steps if each.check]
    if divergence:
        # Any other advice would be about a symptom.
        checks = [replace(check, advice="") for check in checks]
    checks.append(stability_check(plan))
    # A tuning has bounded the model's own sensitivity at every frequency.
    if plan.sampled.margins.stable and not plan.conditions.tuned:
        checks.append(ringing_check(plan))
    checks.append(Check("runs that diverge", int(bool(divergence)), 0, "", divergence))
    if not divergence:
        sticking = steps[0].fault.text if steps[0].fault else ""
        checks.append(Check("runs that stick", int(bool(sticking)), 0, "", sticking))
    return checks
