"""From a log to an experiment: which column drives which, what counts, and how it began."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fdigen.base.errors import InputError
from fdigen.identify.logs.experiment import Experiment, first_input
from fdigen.identify.logs.family import Family
from fdigen.identify.logs.feedback import follows_setpoint
from fdigen.identify.logs.fitting import OutputError, PlantFit
from fdigen.identify.logs.log import Log
from fdigen.identify.logs.models import FAMILIES
from fdigen.identify.logs.screening import bumps, is_noisy, rails, reading_step, stops_abruptly
from fdigen.identify.logs.selection import (
    VERY_STRONG,
    criterion,
    is_shown,
    with_simpler_starts,
)
from fdigen.identify.uncertainty import independent_points

_FEWEST_SAMPLES_AFTER_CHANGE = 8
_FEWEST_READINGS = 15
_PLAIN = [FAMILIES["fopdt"], FAMILIES["sopdt"]]
_FLEXIBLE = [family for family in FAMILIES.values() if not family.is_costly]
_NEARLY = 0.8
_LEAST_TEST = 0.1  # of the step from zero
_NEAR_ZERO = 0.02  # of the output's range
_UNLIKELY = 4.5  # standard deviations, for a reading that is odd already
_WHITE = 0.8  # of the samples are independent: the residual has no trend that a drift could take
_CLEARLY_BETTER = 0.5  # of the fraction of its output that the other direction leaves unexplained


@dataclass(frozen=True, eq=False)
class Prepared:
    experiment: Experiment
    swapped: bool
    """The log's output turned out to drive its input."""
    outliers: np.ndarray
    saturated: np.ndarray
    unproven_rails: list[float]
    """The levels at which the plant may have settled, or the sensor saturated."""


def prepare(log: Log, initial_input: float | None, source: str) -> Prepared:
    """Raises InputError for a log without excitation."""
    if log.input_before is not None:
        initial_input = log.input_before
    swapped = log.may_be_swapped and _is_swapped(log, initial_input)
    if swapped:
        log = _swapped(log)
    heights = bumps(log.output)
    starts = _starts(log, heights == 0, initial_input)
    _require_excitation(starts[0], source)
    saturated, unproven = _saturated(starts, source)
    starts = [replace(start, used=start.used & ~saturated) for start in starts]
    experiment, fit = _likeliest(starts)
    outliers = _outliers(experiment, fit, heights, saturated)
    experiment = replace(experiment, used=~outliers & ~saturated)
    return Prepared(experiment, swapped, outliers, saturated, unproven)


def _swapped(log: Log) -> Log:
    return replace(log, input=log.output, output=log.input)


def _is_swapped(log: Log, initial_input: float | None) -> bool:
    """The output follows the set point. Without one, a cause explains its effect, and not back."""
    follows = [follows_setpoint(log, signal) for signal in (log.input, log.output)]
    if follows[0] != follows[1]:
        return follows[0]
    input_moves, output_moves = (np.count_nonzero(np.diff(x)) for x in (log.input, log.output))
    if 2 * input_moves < output_moves or not output_moves:
        return False

    def unexplained(each: Log) -> float:
        starts = _starts(each, bumps(each.output) == 0, initial_input)
        # A step from zero that nobody logged, with a dead time to match, explains any other step.
        starts = starts if each is log else starts[:1]
        if _lack_of_excitation(starts[0]):
            return 1.0
        _, fit = _plainest([(start, _best(start, _PLAIN)) for start in starts])
        return fit.rms / float(np.std(starts[0].output))

    return unexplained(_swapped(log)) < _CLEARLY_BETTER * min(unexplained(log), 1.0)


def _starts(log: Log, used: np.ndarray, initial_input: float | None) -> list[Experiment]:
    """Most logs start at their first input, and some at the moment of a step from zero."""
    first, output = first_input(log), log.output[used]
    noise = float(np.std(np.diff(output, 2))) / math.sqrt(6)
    # A first reading of zero may also be a sensor that was not ready, and the next one then jumps.
    rise = _NEARLY * abs(np.median(output[:5]))
    starts_at_zero = abs(log.output[0]) <= 3 * noise and abs(log.output[1]) <= 3 * noise + rise
    from_zero = Experiment(log, used, 0.0, 0.0 if starts_at_zero else None)
    if initial_input is not None:
        return [from_zero if first and not initial_input else Experiment(log, used, initial_input)]
    # A step from zero would explain any start away from rest. So it needs logged moves that are
    # large enough to test it, or an output that rises from zero by far more than its noise.
    is_tested = np.ptp(log.input) >= _LEAST_TEST * abs(first)
    rises = np.std(output) > 3 * noise and abs(log.output[0]) <= _NEAR_ZERO * np.ptp(output)
    as_logged = Experiment(log, used, first)
    if not first or not (is_tested or (starts_at_zero and rises)):
        return [as_logged]
    return [as_logged, from_zero] if np.ptp(log.input) else [from_zero]


def _likeliest(starts: list[Experiment]) -> tuple[Experiment, PlantFit]:
    """The plainest account of the log, unless there is very strong evidence for another.

    An earlier input is never fitted. With a dead time to match, it could explain the response to
    the real step, and leave that step to explain a drift, with any sign.
    """
    accounts = [(start, _best(start, _FLEXIBLE)) for start in starts]
    experiment, fit = _plainest(accounts)
    # A rise from zero needs no other excuse, and a drift would only take up the non-linearity.
    if experiment.output_before is not None or _is_white(fit):
        return experiment, fit
    drifting = [replace(start, drifts=True) for start in starts]
    if starts[0].first_move > 0:  # otherwise it could not be told from the response itself
        drifting += [replace(starts[0], settles=True, drifts=each) for each in (False, True)]
    for each in drifting:
        accounts.append((each, _best(each, _FLEXIBLE)))
        if _is_white(accounts[-1][1]):
            break
    return _plainest(accounts)


def _plainest(accounts: list[tuple[Experiment, PlantFit]]) -> tuple[Experiment, PlantFit]:
    first = accounts[0][0]
    samples = independent_points(min((fit for _, fit in accounts), key=lambda f: f.rms).residual)

    def score(account: tuple[Experiment, PlantFit]) -> float:
        experiment, fit = account
        steps_unseen = experiment.input_before != first.input_before
        # An output that waits for the logged step answers that one, and not an earlier one.
        if steps_unseen and fit.dynamics.delay > _NEARLY * first.first_move:
            return math.inf
        if experiment.unknowns and not is_shown(fit, experiment):
            return math.inf
        claims = steps_unseen + bool(experiment.unknowns)
        values = fit.family.size + experiment.unknowns
        return criterion(first, fit.rms, values, samples) + VERY_STRONG * claims

    return min(accounts, key=score)


def _is_white(fit: PlantFit) -> bool:
    return independent_points(fit.residual) > _WHITE * len(fit.residual)


def _best(experiment: Experiment, families: list[Family]) -> PlantFit:
    fits = with_simpler_starts(OutputError(experiment).rough_fit, families).values()
    samples = independent_points(min(fits, key=lambda fit: fit.rms).residual)
    shown = [fit for fit in fits if is_shown(fit, experiment)] or fits
    return min(shown, key=lambda fit: criterion(experiment, fit.rms, fit.family.size, samples))


def _saturated(starts: list[Experiment], source: str) -> tuple[np.ndarray, list[float]]:
    """The readings at a rail at which the noise stops, or which the plant clearly passes.

    Behind a coarse sensor, a plant that settles looks like one that passes a rail. Where both fit,
    the readings count, and the level is returned too.
    """
    log, used = starts[0].log, starts[0].used
    saturated, unproven = np.zeros(len(log), dtype=bool), []
    for rail in rails(log.output, used):
        shorter = [replace(start, used=used & ~rail & ~saturated) for start in starts]
        noise_stops, is_usable = is_noisy(shorter[0].output), not _lack_of_excitation(shorter[0])
        if not is_usable and (noise_stops or stops_abruptly(log.output[used], rail[used])):
            raise InputError(
                f"{source}: the sensor saturates at {log.output[rail][0]:g} from {log.called} "
                f"{log.numbers[rail][0]} on, which leaves too few readings of the response. "
                "Repeat the test with a smaller step, or with a sensor of a wider range"
            )
        if noise_stops:
            saturated |= rail
        elif is_usable:
            start, fit = _plainest([(each, _best(each, _PLAIN)) for each in shorter])
            if not _goes_beyond(start, fit, rail):
                continue
            if _is_better_without(start, fit, rail):
                saturated |= rail
            elif _ends_away_from_rest(log.output[used], rail[used]):
                unproven.append(float(log.output[rail][0]))
    return saturated, unproven


def _ends_away_from_rest(output: np.ndarray, rail: np.ndarray) -> bool:
    """The flat top of a pulse is fixed by what follows it, and a level at rest is no response."""
    return bool(rail[-1] and abs(output[-1] - output[0]) > np.ptp(output) / 2)


def _goes_beyond(start: Experiment, fit: PlantFit, rail: np.ndarray) -> bool:
    outwards = np.sign(start.log.output[rail][0] - np.mean(start.output))
    beyond = (outwards * _misses(start, fit)[rail]).max()
    return bool(beyond > max(3 * fit.rms, 2 * reading_step(start.output)))


def _is_better_without(start: Experiment, fit: PlantFit, rail: np.ndarray) -> bool:
    """Whether the other readings are fitted clearly better once those at the rail are left out."""
    whole = replace(start, used=start.used | rail)
    left = _best(whole, _PLAIN).residual[~rail[whole.used]]
    samples = independent_points(fit.residual)
    own, other = (criterion(start, x, 0, samples) for x in (fit.rms, math.sqrt(np.mean(left**2))))
    return own < other - VERY_STRONG


def _outliers(
    experiment: Experiment, fit: PlantFit, heights: np.ndarray, saturated: np.ndarray
) -> np.ndarray:
    """The odd readings that the plant does not explain."""
    misses = np.abs(_misses(experiment, fit))
    return (
        (heights != 0)
        & (misses > np.maximum(np.abs(heights) / 2, _UNLIKELY * fit.rms))
        & ~saturated
    )


def _misses(experiment: Experiment, fit: PlantFit) -> np.ndarray:
    """The simulated output less the logged one, also at the readings that were left out."""
    log = experiment.log
    everything = OutputError(replace(experiment, used=np.ones(len(log), dtype=bool)))
    response = everything.evaluate(fit.family, fit.dynamics, fit.gain).response
    background = experiment.output + fit.residual - fit.response
    return response + np.interp(log.time, experiment.time, background) - log.output


def _require_excitation(experiment: Experiment, source: str) -> None:
    if lack := _lack_of_excitation(experiment):
        raise InputError(f"{source} {lack}")


def _lack_of_excitation(experiment: Experiment) -> str:
    if not len(experiment.changes[0]):
        return (
            f"has no excitation: the input stays at {experiment.input_before:g} throughout. Log a "
            "step of the input; if it stepped just before the first sample, give its earlier "
            "level as `initial_input`"
        )
    after = np.count_nonzero(experiment.time > experiment.first_move)
    if after < _FEWEST_SAMPLES_AFTER_CHANGE or len(experiment.time) < _FEWEST_READINGS:
        return (
            "has no usable excitation: the input first changes at the very end. "
            "Log on until the output has settled"
        )
    if not np.ptp(experiment.output):
        return (
            f"shows no response: the output stays at {experiment.output[0]:g} throughout. "
            "Check the sensor and `columns`, or use a larger step"
        )
    return ""
