"""The figures of a closed loop: of the exact one, and of the runs of the compiled controller."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fdigen.checks.loop.noiseless import JudgedStep
from fdigen.checks.loop.plan import LoopPlan
from fdigen.checks.loop.runs import steady_state
from fdigen.control.figures import StepFigures, absolute_integral, step_figures
from fdigen.control.nyquist import Margins

_WEIGHT_OFFSET = 0.005  # of the step; less than this is hidden by the settling band


@dataclass(frozen=True)
class LoopFigures:
    """For unit steps. The IAE is over the length of each run."""

    setpoint: StepFigures
    final_error: float
    """At the end of the set-point step's run."""
    load: StepFigures
    margins: Margins


@dataclass(frozen=True)
class WeightOffset:
    """A set-point weight that moves the output's final value, as a fraction of the set point."""

    on_derivative: bool
    weight: float
    weighted: float
    unweighted: float


def exact_figures(plan: LoopPlan, step: JudgedStep) -> LoopFigures:
    exact, loaded, dt = plan.setpoint.exact, plan.load.exact, plan.interface.dt
    end = dt * (plan.setpoint.samples if step.run.ran_away else len(step.run.output))
    return LoopFigures(
        replace(exact.figures, iae=exact.iae_until(end)),
        1 - float(exact.at(end)),
        replace(loaded.figures, iae=loaded.iae_until(dt * plan.load.samples)),
        plan.exact.margins,
    )


def compiled_figures(plan: LoopPlan, step: JudgedStep, load: JudgedStep | None) -> LoopFigures:
    """With no `load` the loop diverged, and has margins at most."""

    def of(judged: JudgedStep, target: float) -> StepFigures:
        time, output = np.append(0, judged.run.time), np.append(0, judged.run.output)
        return step_figures(time, output, judged.final, absolute_integral(time, target - output))

    if load is None:
        unknown = StepFigures(*[math.nan] * 6)
        return LoopFigures(unknown, math.nan, unknown, plan.sampled.margins)
    return LoopFigures(of(step, 1), 1 - step.run.output[-1], of(load, 0), plan.sampled.margins)


def weight_offset(plan: LoopPlan) -> WeightOffset | None:
    """Only an exact integrator takes out what a weight leaves."""
    linear = replace(plan.interface, limits=None, type="double")
    weighted = steady_state(linear, plan.setpoint).output
    unweighted = steady_state(replace(linear, terms=()), plan.setpoint).output
    if not abs(weighted - unweighted) > _WEIGHT_OFFSET:
        return None
    term = max(linear.terms, key=lambda t: abs((1 - t.setpoint_weight) * t.gain * t.model.at(0)))
    return WeightOffset(term.action == "d", term.setpoint_weight, weighted, unweighted)
