"""Chooses the step, the modes and the kind of solver, by trial runs."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from fdigen.approx.integrators import EXPLICIT, IMPLICIT, Scheme
from fdigen.base import tools
from fdigen.base.errors import FdigenError, MissingToolError
from fdigen.checks.equations.defect import EndDefect, Residuals
from fdigen.checks.equations.verdict import Limits, Verdict, judge, most_judged, residuals_of
from fdigen.jobs.equations.request import MOST_STEPS, EquationRequest, steps_for
from fdigen.system.equations.drive import Drive
from fdigen.system.equations.model import Equations
from fdigen.targets.solver.arrays import ArraySolver
from fdigen.targets.solver.compiled import tabled_solver
from fdigen.targets.solver.running import BlowUp, Stepper, Trace, run

Engine = Callable[[Equations, Scheme], Stepper]

FIRST_STEPS = 1000
_FACTORS = (2, 4, 5, 10, 20, 50)  # they keep a round step round
_BLIND_FACTOR = 10
_MARGIN = 0.5  # of a limit
_MUCH_THE_SAME = 1.2
_USELESS = 0.05  # an error of this size says nothing of the step that is needed
_SAME_TIME, _SAME_BLOW_UPS = 0.05, 3
# A run is refined until it also agrees with the finer one, if that is within this many steps.
_CHEAP_STEPS = 200_000
_STIFF_KERNEL = 1e-3  # stiff rates are huge and cancel, so their kernel must be better by this
_PILOT_STEPS, _MOST_PILOTED = 2000, 100_000_000


@dataclass(frozen=True)
class Search:
    request: EquationRequest
    limits: Limits
    engine: Engine
    solvers: Sequence[str]
    """Cheapest first."""
    kernel_error: float
    window: int
    """The most steps of a trial run."""
    most_steps: int
    is_pilot: bool = False
    """Its window is too short to speak for the run, and a full verification follows."""


@dataclass(frozen=True, eq=False)
class Trial:
    scheme: Scheme
    trace: Trace
    residuals: Residuals

    @property
    def defect(self) -> float:
        defect = float(self.residuals.defect.max())
        return math.inf if math.isnan(defect) else defect


def best_engine() -> Engine:
    try:
        tools.host_compiler()
    except MissingToolError:
        return ArraySolver
    return tabled_solver


def choose(search: Search) -> tuple[Trial, Verdict | None]:
    """The verdict comes along if the step had to be chosen. Raises FdigenError on a blow-up."""
    request = search.request
    if request.dt:
        steps = steps_for(request.duration, request.dt, MOST_STEPS)
        trial, blow_up = _cheapest(search, request.dt, steps)
        if blow_up and trial.defect > _USELESS:
            raise blown_up(request, blow_up)
        return trial, None
    steps, times = first_steps(request.drive, request.duration, search.most_steps), []
    errors: list[tuple[int, float]] = []
    while True:
        trial, blow_up = _cheapest(search, request.duration / steps, steps)
        if blow_up and trial.defect > _USELESS:
            # An unstable step blows up ever later as it shrinks, or ever sooner. Equations do not.
            times.append(blow_up.time)
            recent = times[-_SAME_BLOW_UPS:]
            is_real = len(recent) == _SAME_BLOW_UPS and min(recent) >= (1 - _SAME_TIME) * max(
                recent
            )
            if is_real or steps * _BLIND_FACTOR > search.most_steps or not any(times):
                raise blown_up(request, blow_up)
            steps *= _BLIND_FACTOR
            continue
        verdict = verdict_on(search, trial)
        if steps <= search.window:
            errors.append((steps, verdict.step_error))
        elif errors and not search.is_pilot:
            # A shorter step must not pass by leaving the hard part of the run unseen.
            expected = _extrapolated(errors, steps)
            verdict = replace(verdict, step_error=max(verdict.step_error, expected))
        factor = min(_refinement(search, verdict, steps), search.most_steps // steps)
        if factor <= 1:
            return trial, verdict
        steps *= factor


def first_steps(drive: Drive, duration: float, most: int) -> int:
    """An even log keeps each of its samples."""
    samples = max(1, round(duration / drive.record.period)) if drive.record else 1
    return min(samples * math.ceil(FIRST_STEPS / samples), most)


def factor_for(error: float, limit: float) -> int:
    """By how much to shorten the step, for an error that falls as its square."""
    if error <= _MARGIN * limit:
        return 1
    if not error < _USELESS:
        return _BLIND_FACTOR
    needed = math.sqrt(error / (_MARGIN * limit))
    return next((factor for factor in _FACTORS if factor >= needed), _FACTORS[-1])


def verdict_on(search: Search, trial: Trial) -> Verdict:
    request, scheme = search.request, trial.scheme
    finer = finer_run(
        request, search.engine, scheme, len(trial.trace.time) - 1, search.kernel_error
    )
    return judge(
        request.equations,
        request.drive,
        scheme.dt,
        trial.trace,
        finer,
        scheme.steps,
        trial.residuals,
    )


def finer_run(
    request: EquationRequest, engine: Engine, scheme: Scheme, steps: int, kernel_error: float
) -> Trace:
    """Over the first `steps` of the scheme, with half its step."""
    finer = _scheme(request, scheme.dt / 2, 2 * scheme.steps, scheme.solver, kernel_error)
    return run(engine(request.equations, finer), request.drive, finer.dt, 2 * steps)


def whole_run(
    request: EquationRequest, stepper: Stepper, scheme: Scheme
) -> tuple[Trace, float | None]:
    """Thinned to what can be kept, and with its defect at the end if it is to be verified."""
    equations, drive, dt, steps = request.equations, request.drive, scheme.dt, scheme.steps
    every = math.ceil(steps / most_judged(equations))
    if not request.output.verify:
        return run(stepper, drive, dt, steps, every), None
    end = EndDefect(equations, drive, dt, steps)
    return run(stepper, drive, dt, steps, every, end.add), end.value


def piloted(
    request: EquationRequest, limits: Limits, solvers: Sequence[str], kernel_error: float
) -> Scheme:
    """For an artefact. Its trials run in numpy, so that its text depends on no outside tool."""
    # The trials are short, so they leave room for what comes later.
    tighter = Limits(limits.defect, limits.step * _MARGIN)
    plan = Search(
        request,
        tighter,
        ArraySolver,
        solvers,
        kernel_error,
        _PILOT_STEPS,
        _MOST_PILOTED,
        is_pilot=True,
    )
    return choose(plan)[0].scheme


def blown_up(request: EquationRequest, blow_up: BlowUp) -> FdigenError:
    cures = "Check the signs in the equations, or end `duration` before then"
    if request.dt:
        cures += ". If the step is at fault, shorten `dt` or give `solver` implicit"
    return FdigenError(
        "the solution blows up, or leaves the domain of a function, after "
        f"{blow_up.text(request.equations.names)}. {cures}"
    )


def _extrapolated(errors: list[tuple[int, float]], steps: int) -> float:
    """From the errors of whole runs with fewer steps, at the order with which those fell."""
    (fewer, larger), (last_steps, error) = errors[-2:][0], errors[-1]
    order = 2.0
    if fewer < last_steps and 0 < error < math.inf and larger > 0:
        order = min(max(math.log(larger / error) / math.log(last_steps / fewer), 0), 2)
    return float(error * (last_steps / steps) ** order)


def _scheme(request: EquationRequest, dt: float, steps: int, solver: str, error: float) -> Scheme:
    error *= _STIFF_KERNEL if solver == IMPLICIT else 1
    return request.integrators.scheme(dt, steps, solver, error)


def _cheapest(search: Search, dt: float, steps: int) -> tuple[Trial, BlowUp | None]:
    """The first solver whose defect is small, and the first blow-up on the way to it."""
    request, trials = search.request, []
    asked = request.options.solver
    for solver in (each for each in search.solvers if each.startswith(asked or "")):
        scheme = _scheme(request, dt, steps, solver, search.kernel_error)
        stepper = search.engine(request.equations, scheme)
        trace = run(stepper, request.drive, dt, min(steps, search.window))
        trial = Trial(scheme, trace, residuals_of(request.equations, request.drive, dt, trace))
        trials.append(trial)
        # A step that is too long anyway gains nothing from a dearer solver.
        is_coarse = not request.dt and trial.defect < min(trial.residuals.step[-1], _USELESS)
        if trial.defect <= _MARGIN * search.limits.defect or (is_coarse and solver == EXPLICIT):
            break
    # Where the modes are at fault, every solver has much the same defect.
    least = min(trial.defect for trial in trials)
    chosen = next(trial for trial in trials if trial.defect <= _MUCH_THE_SAME * least)
    return chosen, next((each.trace.blow_up for each in trials if each.trace.blow_up), None)


def _refinement(search: Search, verdict: Verdict, steps: int) -> int:
    limits, options = search.limits, search.request.integrators.options
    factor = factor_for(verdict.step_error, limits.step)
    # The defect of modes that the user chose does not fall with the step.
    if not options.given("method", "n") and verdict.defect > limits.defect:
        factor = max(factor, 2)
    if factor == 1 and verdict.largest_difference < _USELESS and steps <= search.window:
        factor = factor_for(verdict.largest_difference, limits.step)
        return factor if steps * factor <= min(_CHEAP_STEPS, search.window) else 1
    return factor
