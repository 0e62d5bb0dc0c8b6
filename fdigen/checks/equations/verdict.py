"""The verdict on a run: its defect, the error of its step, and how long a finer run agrees."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.base.results import Check
from fdigen.checks.equations.defect import Residuals, peaks, residuals
from fdigen.system.equations.drive import Drive
from fdigen.system.equations.model import Equations
from fdigen.targets.solver.running import Trace

AGREEMENT = 0.01  # of the peak
# A solution starts as t^a, which no even step follows well, so the start's error is given apart.
_START_FRACTION, _START_STEPS = 0.01, 16
UNIT = "of peak"
STEP_ADVICE = "Shorten `dt`, or raise `tol`."
_MOST_STEPS, _MOST_VALUES = 1 << 20, 1 << 23


@dataclass(frozen=True)
class Limits:
    defect: float
    step: float


@dataclass(frozen=True, eq=False)
class Verdict:
    time: Reals
    """Of the samples that were judged."""
    defects: Reals
    step_error: float
    start_error: float
    start_end: float
    """The time at which the start ends."""
    differences: Reals | None
    """From a run with half the step."""
    largest_difference: float
    """After the start."""
    is_at_rest: bool
    end_defect: float | None = None
    """At the last step of a run that is longer than the part that was judged."""

    @property
    def defect(self) -> float:
        return float(self.defects.max())

    @property
    def agrees_until(self) -> float | None:
        if self.differences is None:
            return None
        apart = np.flatnonzero(~(self.differences <= AGREEMENT))
        # A stiff start may differ and then heal, which is no parting of the ways.
        if not len(apart) or self.largest_difference <= AGREEMENT:
            return float(self.time[-1])
        return float(self.time[max(apart[0] - 1, 0)])

    def after_start(self) -> "Verdict":
        return replace(self, defects=np.where(self.time < self.start_end, 0.0, self.defects))

    def checks(self, limits: Limits, advice: str) -> list[Check]:
        defects = {"defect against the exact kernel": self.defect}
        if self.end_defect is not None:
            defects["defect at the last step"] = self.end_defect
        return [
            *(Check(name, value, limits.defect, UNIT, advice) for name, value in defects.items()),
            Check("error of the step", self.step_error, limits.step, UNIT, STEP_ADVICE),
            Check("error of the step at the start", self.start_error, None, UNIT),
        ]


def most_judged(equations: Equations) -> int:
    """The steps that a verdict covers, since it keeps the whole history."""
    return min(_MOST_STEPS, _MOST_VALUES // len(equations.states))


def residuals_of(equations: Equations, drive: Drive, dt: float, trace: Trace) -> Residuals:
    """A run that blew up has no defect that is a number."""
    if trace.blow_up:
        return Residuals(np.full(len(trace.time), math.inf), np.full(1, math.inf))
    return residuals(equations, dt, trace.states, drive.at(trace.time))


def judge(
    equations: Equations,
    drive: Drive,
    dt: float,
    trace: Trace,
    finer: Trace | None,
    whole_steps: int,
    own: Residuals | None = None,
) -> Verdict:
    """`trace` may be the first part of `whole_steps`, and `finer` covers it with half the step."""
    own = own or residuals_of(equations, drive, dt, trace)
    count = len(trace.time)
    skipped = min(max(math.ceil(_START_FRACTION * whole_steps), _START_STEPS), count // 2)
    step_error, start_error = float(own.step[skipped // 2 :].max(initial=0)), float(own.step.max())
    differences, largest = None, math.nan
    if trace.blow_up:
        step_error = math.inf
    elif finer:
        if equations.is_forced and not finer.blow_up:
            # A drive can hide between the samples. The finer run's estimate is a quarter of ours.
            hidden = 4 * residuals_of(equations, drive, dt / 2, finer).step
            step_error = float(np.maximum(step_error, hidden[skipped:].max()))
        shared = finer.states[::2][:count]
        differences = np.full(count, math.inf)
        apart = np.abs(trace.states[: len(shared)] - shared) / peaks(trace.states)
        differences[: len(shared)] = apart.max(axis=1)
        largest = float(differences[skipped:].max())
        # Stiff equations damp what the estimate sums up. Then the finer run is the better witness,
        # and it has at most half the error.
        step_error = float(np.minimum(step_error, 2 * largest))
        start_error = float(np.minimum(start_error, 2 * differences.max()))
    is_at_rest = not np.ptp(trace.states, axis=0).any() and not trace.blow_up
    return Verdict(
        trace.time,
        own.defect,
        step_error,
        start_error,
        float(trace.time[skipped]),
        differences,
        largest,
        is_at_rest,
    )
