"""The plants that a log cannot tell from its best one.

They are the other families that fit about as well, and the ends of the likelihood's profile in
the dead time, the lag and the gain. A standard error would miss most of that: where a second lag
can stand in for dead time, the likelihood is flat until it meets a wall.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from fdigen.base.units import significant
from fdigen.identify.logs.experiment import Experiment
from fdigen.identify.logs.fitting import OutputError, PlantFit
from fdigen.identify.logs.selection import RESOLVED, VERY_STRONG, is_aliased, is_shown
from fdigen.identify.uncertainty import whitening
from fdigen.system.delay import Plant

_DEVIATIONS = 3.0  # how far along a profile a plant is still allowed
_NEAR_THE_END = (0.85, 1.15)  # of that, which ends the search
_MOST_TRIES = 7
_TOLERANCE = 2e-4  # of the sum of squares, which is about the number of samples
_LONGEST_LAG = math.log(5)  # times the best one
_LARGEST_GAIN = 3.0  # times the best one, more; no verdict depends on what lies beyond
_MOST_KEPT = 10
_ALIKE = 0.02  # nepers or radians between two plants, which moves an Ms of 2 by 2%


@dataclass(frozen=True)
class Allowed:
    rivals: Mapping[str, Plant]
    time: float
    """After a step: long enough for a loop to act on. The gain is judged there."""
    heights: tuple[float, float]
    """The least and the greatest step response at that time, over the best plant's."""
    delays: tuple[float, float]


def allowed_plants(experiment: Experiment, fits: Mapping[str, PlantFit], name: str) -> Allowed:
    """`name` is the best plant's family."""
    best, problem = fits[name], _weighed(experiment, fits)
    refits = {
        key: problem.refined(fit.family, fit.dynamics, tolerance=_TOLERANCE)
        for key, fit in fits.items()
    }
    scores = {
        key: _squares(fit) + fit.family.size * math.log(len(fit.residual))
        for key, fit in refits.items()
        if is_shown(fit, experiment)
    }
    least = min(scores.values(), default=math.inf)
    allowed = {key: refits[key] for key, score in scores.items() if score <= least + VERY_STRONG}
    candidates = {f"the {key} model": fit for key, fit in allowed.items()}

    # The likeliest family need not be the best plant's, and a second lag may hide in either.
    likeliest = refits[min(scores, key=lambda key: scores[key], default=name)]
    time, period = _time_for_a_loop(best, experiment), experiment.log.period
    candidates |= _gain_ends(problem, likeliest, time)
    for fit in dict.fromkeys([likeliest, allowed.get("sopdt", likeliest)]):
        candidates |= _timing_ends(problem, fit, period)

    heights = [float(fit.step(time) / best.step(time)) for fit in candidates.values()]
    plants = {
        label: fit.plant
        for label, fit in candidates.items()
        if (fit.gain * best.gain > 0 or is_shown(fit, experiment))
        and not is_aliased(fit, experiment)
    }
    # The input may have moved at any time since the row before the one that shows it.
    late = best.plant.delay + period
    plants["the input one sample early"] = replace(best.plant, delay=significant(late, 7))
    if not experiment.is_timed:
        early = max(best.plant.delay - experiment.longest_hiding_gap, 0.0)
        plants["the input late in its gap"] = replace(best.plant, delay=significant(early, 7))
    delays = [plant.delay for plant in (best.plant, *plants.values())]
    return Allowed(
        most_different(best.plant, plants, time, period),
        time,
        (min(heights), max(heights)),
        (min(delays), max(delays)),
    )


def most_different(
    best: Plant, plants: Mapping[str, Plant], time: float, period: float
) -> dict[str, Plant]:
    """A few that span the rest, at the frequencies where a loop can have its gain."""
    omega = np.geomspace(0.3 / time, 1 / period, 40)

    def logs(plant: Plant) -> np.ndarray:
        values = plant.system.response(omega)
        return np.log(abs(values)) + 1j * (np.unwrap(np.angle(values)) - omega * plant.delay)

    # Beyond a turn of lag no loop has gain left, and every plant would differ.
    own = logs(best)
    matters = own.imag - own.imag[0] > -1.5 * np.pi
    curves = {label: logs(plant)[matters] for label, plant in plants.items()}
    nearest = {label: np.abs(curve - own[matters]).max() for label, curve in curves.items()}
    kept: dict[str, Plant] = {}
    while nearest and len(kept) < _MOST_KEPT:
        label = max(nearest, key=lambda label: nearest[label])
        if nearest.pop(label) < _ALIKE:
            break
        kept[label] = plants[label]
        for other in nearest:
            nearest[other] = min(nearest[other], np.abs(curves[other] - curves[label]).max())
    return kept


def _weighed(experiment: Experiment, fits: Mapping[str, PlantFit]) -> OutputError:
    """The problem in units of its noise. A drift is free in it, whether or not it was evident."""
    drifting = replace(experiment, drifts=True)
    plain = OutputError(drifting).coarse
    closest = min(fits.values(), key=lambda fit: fit.rms)
    closest = plain.evaluate(closest.family, closest.dynamics)
    least = RESOLVED * float(np.std(experiment.output))
    whiten = whitening(closest.residual, plain.jacobian(closest), least)
    return OutputError(drifting, plain.block, whiten)


def _time_for_a_loop(fit: PlantFit, experiment: Experiment) -> float:
    """The time to 63% as far as the log shows it, and at least four apparent dead times."""
    time = fit.dynamics.delay + np.geomspace(1e-4, 1, 400) * experiment.time_after_move
    rise = fit.step(time) / fit.step(time[-1])
    slopes = np.gradient(rise, time)
    steepest = np.argmax(slopes)
    dead_time = time[steepest] - rise[steepest] / slopes[steepest]
    risen = time[np.argmax(rise >= 1 - 1 / math.e)]
    return float(max(risen, 4 * dead_time, 2 * experiment.log.period))


def _gain_ends(problem: OutputError, fit: PlantFit, time: float) -> dict[str, PlantFit]:
    def scaled(sign: int) -> Callable[[PlantFit, float], PlantFit]:
        def at(last: PlantFit, fraction: float) -> PlantFit:
            through = time, float(fit.step(time)) * (1 + sign * fraction)
            return problem.refined(fit.family, last.dynamics, None, through, _TOLERANCE)

        return at

    return {
        "more gain": _end_of_profile(fit, scaled(1), 0.03, _LARGEST_GAIN),
        # Just past zero, which shows a sign that the log leaves open.
        "less gain": _end_of_profile(fit, scaled(-1), 0.03, 1.1),
    }


def _timing_ends(problem: OutputError, fit: PlantFit, period: float) -> dict[str, PlantFit]:
    family, own = fit.family, fit.dynamics

    def later(last: PlantFit, extra: float) -> PlantFit:
        start = replace(last.dynamics, delay=own.delay + extra)
        return problem.refined(family, start, "delay", tolerance=_TOLERANCE)

    def slower(last: PlantFit, nepers: float) -> PlantFit:
        start = replace(last.dynamics, lag=own.lag * math.exp(nepers))
        return problem.refined(family, start, "lag", tolerance=_TOLERANCE)

    first, room = max(period, 0.1 * own.delay), max(problem.longest_delay - own.delay, 0.0)
    return {
        f"more dead time, as {family.name}": _end_of_profile(fit, later, first, room),
        f"more lag, as {family.name}": _end_of_profile(fit, slower, 0.1, _LONGEST_LAG),
    }


def _end_of_profile(
    fit: PlantFit, at: Callable[[PlantFit, float], PlantFit], first: float, most: float
) -> PlantFit:
    """The farthest plant that the log allows. `at` fits one at a distance, from a nearer one."""
    inner, inside, inner_deviations = fit, 0.0, 0.0
    outside, outer_deviations, distance = math.inf, math.inf, min(first, most)
    for _ in range(_MOST_TRIES):
        tried = at(inner, distance)
        deviations = math.sqrt(max(_squares(tried) - _squares(fit), 0.0)) / _DEVIATIONS
        if deviations <= _NEAR_THE_END[1]:
            inner, inside, inner_deviations = tried, distance, deviations
            if deviations >= _NEAR_THE_END[0] or distance >= most:
                break
        else:
            outside, outer_deviations = distance, deviations
        if math.isinf(outside):
            distance = min(most, distance / max(deviations, 0.25))
        else:
            fraction = (1 - inner_deviations) / (outer_deviations - inner_deviations)
            # Before a wall, interpolation would creep.
            distance = inside + (outside - inside) * (max(fraction, 0.3) if inside else fraction)
    return inner


def _squares(fit: PlantFit) -> float:
    return float(fit.residual @ fit.residual)
