"""Finds the controller that the options ask for, or says what could be met instead."""

import math
from dataclasses import replace

from fdigen.base.errors import InputError
from fdigen.control.tuning import flat_phase
from fdigen.control.tuning.optimum import InfeasibleError, UnboundedError, adjusted, least_iae
from fdigen.control.tuning.problem import TuningProblem
from fdigen.control.tuning.tuned import Tuned
from fdigen.options.tune import TuneOptions

_MOST_RETUNES = 8
_FRESH_RETUNES = 2  # after these, every model that was seen binds, so that two cannot take turns
_SPARE_GROWTH = 2.0  # with each retune
_SLOWER_FILTER = 1.2
_AT_BOUND = 0.97


def tuned_and_whole(problem: TuningProblem, options: TuneOptions) -> tuple[Tuned, Tuned | str]:
    """The controller that was asked for, and the best whole-order PID or why there is none.

    Raises InputError with the nearest specification that can be met.
    """
    tuned = _asked(problem, options)
    whole = tuned if options.controller == "pid" else _whole_order(problem, options)
    # Every PID is a fopid, and sampling can reverse a narrow lead.
    if options.controller == "fopid" and isinstance(whole, Tuned) and _beats(whole, tuned):
        return whole, whole
    return tuned, whole


def _beats(one: Tuned, other: Tuned) -> bool:
    def rank(each: Tuned) -> tuple[bool, float]:
        # A flat phase takes the place of the bound on Ms.
        judged = replace(each.problem, ms=math.inf) if each.problem.crossover else each.problem
        return not each.keeps(judged), each.iae

    return rank(one) < rank(other)


def _asked(problem: TuningProblem, options: TuneOptions) -> Tuned:
    kind = options.controller
    if options.phase_margin:
        if controller := flat_phase.flat_phase(problem, kind, options.phase_margin):
            return Tuned(problem, controller)
        raise InputError(_no_flat_phase(problem, kind, options.phase_margin))
    try:
        return _best(problem, kind)
    except UnboundedError:
        raise InputError(
            f"nothing in this plant limits the gain of a {kind}: it has no dead time and little "
            "lag, so a faster loop is always better. Give the sample period with `dt`, or the "
            "highest crossover with `bandwidth`, or add the plant's dead time"
        ) from None
    except InfeasibleError as error:
        raise InputError(_unmet(problem, options, error.least_ms)) from None


def _whole_order(problem: TuningProblem, options: TuneOptions) -> Tuned | str:
    if options.phase_margin:
        pid = flat_phase.flat_phase(problem, "pid", options.phase_margin)
        return Tuned(problem, pid) if pid else "No whole-order PID has this flat phase."
    try:
        return _best(problem, "pid")
    except UnboundedError:
        return "A whole-order PID could be made as fast as you like on this plant."
    except InfeasibleError as error:
        if problem.rivals or math.isfinite(problem.noise_gain):
            return "No whole-order PID keeps these bounds."
        least = (
            f"; its least is {_rounded_up(error.least_ms):g}" if error.least_ms < math.inf else ""
        )
        return f"No whole-order PID keeps this Ms{least}."


def _best(problem: TuningProblem, kind: str) -> Tuned:
    """With a sample period, it tunes again until the C's own model keeps the bounds."""
    tuned = Tuned(problem, least_iae(problem, kind))
    for retunes in range(_MOST_RETUNES if problem.dt else 0):
        controller = tuned.controller
        if tuned.filter_is_too_fast:
            problem = replace(problem, shortest_tf=_SLOWER_FILTER * controller.tf)
        elif not tuned.model or tuned.keeps(problem):
            break
        else:
            earlier = problem.sampled_models if retunes >= _FRESH_RETUNES else ()
            problem = replace(problem, sampled_models=(*earlier, (controller, tuned.model)))
            problem = problem.with_peaks(_peaks(tuned), _SPARE_GROWTH * problem.spare)
        tuned = Tuned(problem, adjusted(problem, kind, controller))
    return tuned


def _peaks(tuned: Tuned) -> list[float]:
    """In rad/s: where a sensitivity is at its bound or above it."""
    problem = tuned.problem
    bounded = [(tuned.margins, problem.ms)]
    bounded += [(loop.margins, problem.worst_ms) for loop in tuned.rivals.values()]
    return [m.sensitivity_frequency for m, most in bounded if m.max_sensitivity > _AT_BOUND * most]


def _unmet(problem: TuningProblem, options: TuneOptions, least: float) -> str:
    """Blames the first bound that cannot be kept: Ms, then Ms on the rivals, then the noise."""
    kind, quiet = options.controller, replace(problem, noise_gain=math.inf)
    if not problem.rivals and math.isinf(problem.noise_gain):
        return _out_of_reach(problem, options, least)
    if alone := _least_ms(replace(quiet, rivals={}), kind):
        return _out_of_reach(problem, options, alone)
    if not problem.rivals or not (together := _least_ms(quiet, kind)):
        return (
            f"no {kind} keeps the noise in the drive within its bound, as this plant needs more "
            "gain than that allows; raise `drive_noise`, or use a quieter sensor"
        )
    way_out = "log a test that fixes the plant better, with a larger step or a longer wait"
    if together > 100:
        return f"no {kind} was found that is stable on every plant that the log allows; {way_out}"
    worst = _rounded_up(problem.worst_ms * together / problem.ms)
    while worst < 100 and _least_ms(replace(quiet, worst_ms=worst), kind):
        worst = _rounded_up(1.2 * worst)
    met = f"`worst_ms` {worst:g} can be met" if worst < 100 else "Raise `ms` and `worst_ms`"
    return (
        f"no {kind} keeps Ms at {problem.worst_ms:g} on every plant that the log allows. "
        f"{met}; or {way_out}"
    )


def _least_ms(problem: TuningProblem, kind: str) -> float | None:
    """None if the bounds can be kept."""
    try:
        least_iae(problem, kind)
    except InfeasibleError as error:
        return error.least_ms
    return None


def _out_of_reach(problem: TuningProblem, options: TuneOptions, least: float) -> str:
    kind = options.controller
    is_open = {
        "`controller` fopid": kind != "fopid",
        "a larger `filter`": kind.endswith("d") and math.isfinite(problem.filter),
        "a higher `bandwidth`": bool(problem.bandwidth),
        "a shorter `dt`": bool(problem.dt),
    }
    others = " or ".join(way for way in is_open if is_open[way])
    if least > 100:
        return (
            f"no {kind} was found that makes this plant's loop stable with any margin; "
            + (f"try {others}, or " if others else "")
            + "check the plant's signs and its dead time"
        )
    return (
        f"no {kind} keeps Ms at {options.ms:g} on this plant. The nearest that can be met is "
        f"`ms` {_rounded_up(least):g}" + (f"; or try {others}" if others else "")
    )


def _rounded_up(ms: float) -> float:
    """At the least Ms itself the gain may vanish, so this leaves a percent of room."""
    scale = 100 if ms < 10 else 10
    return math.ceil(1.01 * ms * scale) / scale


def _no_flat_phase(problem: TuningProblem, kind: str, margin: float) -> str:
    text = (
        f"no stable {kind} has a flat phase with a margin of {margin:g} degrees at "
        f"{problem.crossover:g} rad/s. "
    )
    if nearest := flat_phase.nearest_margin(problem, kind, margin):
        return f"{text}The nearest that can be met there is `phase_margin` {nearest:g}"
    if nearest := flat_phase.nearest_crossover(problem, kind, margin):
        return f"{text}The nearest that can be met with that margin is `crossover` {nearest:g}"
    way_out = "`ms`" if kind == "fopid" else "`controller` fopid or `ms`"
    return f"{text}Nor has one nearby; try {way_out}"
