"""From a plant with its evidence, and the options, to the problem that a search solves."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from fdigen.base.errors import InputError
from fdigen.base.units import significant
from fdigen.control.evidence import KnownPlant, LoopBounds, Sensor
from fdigen.control.tuning.iae import least_order
from fdigen.control.tuning.problem import TuningProblem
from fdigen.control.tuning.tuned import round_period_below
from fdigen.numerics.grids import beside_axis
from fdigen.options.tune import TuneOptions
from fdigen.system.analysis import LOW, asymptote, resolving_grid
from fdigen.system.delay import Plant

_FASTEST_CROSSOVER = 1.0  # radians a sample; above it, no sampled filter follows its formula
_WORSE_ON_RIVALS = 0.6  # added to Ms: from the usual robust 1.4 to the usual aggressive 2
_DRIVE_NOISE = 0.02  # of the log's largest input
_NO_NOISE = 1e-5  # of the output's range: the rounding of a simulation, not a real sensor
# Samples. The bilinear transform puts the filter's poles nearest to z = 0 here, at 0.41. A shorter
# time constant would ring for longer, and not act sooner.
_SHORTEST_TF = 0.5**0.5
_JITTER = 0.015  # a logger's clock may be off its round period by this fraction
# A loop cannot cross over far above where its plant lags by this much. At the period below, the
# hold adds 0.3 degrees to that.
_MOST_LAG, _FINEST_ANGLE = math.radians(150), 0.01


@dataclass(frozen=True)
class TuningTask:
    problem: TuningProblem
    options: TuneOptions
    sensor: Sensor
    drive_noise: float
    """Its bound, as an RMS in the unit of the drive; infinite for none."""
    failure: str
    """Why no tuning of this plant can pass."""
    notes: Sequence[str]
    warnings: Sequence[str]

    @property
    def bounds(self) -> LoopBounds:
        """Of the sampled loop. A tuning in continuous time promises nothing of that."""
        problem = self.problem
        if not problem.dt:
            return LoopBounds()
        ms = math.inf if problem.crossover else problem.ms
        return LoopBounds(ms, problem.worst_ms, self.drive_noise)


def task_of(known: KnownPlant, options: TuneOptions, dt: float | None) -> TuningTask:
    """Raises InputError for options that this plant cannot be tuned with."""
    evidence = known.evidence
    _check_evidence(known, options)
    rivals = dict(evidence.rivals) if evidence and not options.nominal else {}
    notes = []
    if evidence and not dt:
        dt, note = _period(evidence.period, [known.best, *rivals.values()], options)
        notes.append(note)
    sensor = evidence.sensor if evidence else Sensor()
    if options.sensor_noise is not None:
        sensor = sensor.with_noise(options.sensor_noise)
    drive_noise = _drive_noise(known, options, sensor, dt)
    filters_whole = math.isfinite(drive_noise) and not options.given("filter")
    # Without integral action, a load leaves an error for ever.
    for_load = options.objective == "load" and (
        options.controller != "fopd" or options.given("objective")
    )
    worst_ms = options.worst_ms or round(options.ms + _WORSE_ON_RIVALS, 12)
    problem = TuningProblem(
        known.best,
        "load" if for_load else "setpoint",
        math.inf if filters_whole else options.filter,
        dt,
        options.bandwidth,
        options.crossover,
        options.ms,
        rivals,
        worst_ms if rivals else math.inf,
        noise_gain=drive_noise / sensor.noise if sensor.noise else math.inf,
        shortest_tf=_SHORTEST_TF * dt if filters_whole and dt else 0.0,
    )
    _check_problem(problem, options)
    failure = evidence.failure if evidence else ""
    warnings = [*known.warnings, *_warnings(known, options, sensor)]
    return TuningTask(problem, options, sensor, drive_noise, failure, notes, warnings)


def _check_evidence(known: KnownPlant, options: TuneOptions) -> None:
    evidence = known.evidence
    if evidence is None and options.given("worst_ms"):
        raise InputError(
            "`worst_ms` bounds Ms on the other plants that a log allows, and this plant comes with "
            "none; leave it out, or tune the folder that fdigen fit now makes of the log"
        )
    if evidence and evidence.failure and not options.nominal:
        raise InputError(f"the fit failed, so there is no plant to tune for. {evidence.failure}")


def _check_problem(problem: TuningProblem, options: TuneOptions) -> None:
    dt, crossover = problem.dt, problem.crossover
    if dt and crossover and crossover * dt > _FASTEST_CROSSOVER:
        raise InputError(
            f"a crossover of {crossover:g} rad/s is too fast for `dt` {dt:g}; "
            f"use `dt` {0.1 / crossover:.1g} or less"
        )
    for name, rival in zip(problem.rivals, problem.plants[1:], strict=True):
        if not rival.plant.system.terms or rival.integrators < 0 or rival.sign != problem.best.sign:
            raise InputError(
                f"the log does not fix the sign of the plant's gain: it also allows {rival.plant} "
                f"({name}). Log a larger step, from rest"
            )
    if options.controller == "fopd" and not crossover and least_order(problem) > 0:
        integrates = problem.best.integrators >= 1
        way_out = "`objective` setpoint" if integrates else "`crossover` and `phase_margin`"
        raise InputError(
            f"a fopd has no integral action, so an error remains after a {problem.objective} step "
            f"and its IAE is infinite; use `controller` fopid, or {way_out}"
        )


def _drive_noise(
    known: KnownPlant, options: TuneOptions, sensor: Sensor, dt: float | None
) -> float:
    if options.drive_noise is None:
        if known.evidence and sensor.noise and not options.nominal:
            return _DRIVE_NOISE * known.evidence.largest_input or math.inf
        return math.inf
    if math.isinf(options.drive_noise):
        return math.inf
    if not sensor.noise:
        cause = "the log shows none" if known.evidence else "none is known"
        raise InputError(
            f"`drive_noise` bounds what the sensor's noise does to the drive, and {cause}; "
            "give `sensor_noise` above 0 too"
        )
    if not dt:
        raise InputError(
            "the noise in the drive depends on how often the sensor is read; give `dt` with "
            "`drive_noise`"
        )
    return options.drive_noise


def _warnings(known: KnownPlant, options: TuneOptions, sensor: Sensor) -> list[str]:
    if known.evidence is None:
        return []
    if options.nominal:
        return [
            "It was tuned on one plant, as `nominal` asks. On the others that the log allows, the "
            "loop may be unstable."
        ]
    low, high = known.evidence.output_range
    is_silent = sensor.noise <= _NO_NOISE * (high - low)
    if is_silent and not options.given("sensor_noise", "drive_noise"):
        return [
            "The log shows next to no noise, so the gains make no allowance for any. For a real "
            "sensor, give `sensor_noise`."
        ]
    return []


def _period(logged: float, plants: Sequence[Plant], options: TuneOptions) -> tuple[float, str]:
    """The log's period as its logger was set, unless that is far shorter than the loop needs."""
    rounded = (significant(logged, digits) for digits in (1, 2, 3))
    period = next(each for each in rounded if abs(each / logged - 1) <= _JITTER)
    fastest = options.crossover or min(_lagging_from(plants), options.bandwidth or math.inf)
    if math.isfinite(fastest) and (longer := round_period_below(_FINEST_ANGLE / fastest)) > period:
        return longer, (
            f"The log has a sample every {period:g} s, which is far more than this loop needs, so "
            f"it is tuned for one every {longer:g} s. `dt` sets your own."
        )
    return period, f"The sample period of {period:g} s is the log's. `dt` sets your own."


def _lagging_from(plants: Iterable[Plant]) -> float:
    """In rad/s: the lowest frequency at which one of them has the most lag that a loop can take."""
    lowest = math.inf
    for plant in (each for each in plants if each.system.terms):
        omega = resolving_grid(plant.system)
        phase = np.unwrap(plant.system.log_at(beside_axis(omega)).imag)
        phase += float(asymptote(plant.system, LOW)[0]) * np.pi / 2 - phase[0]
        lowest = omega[omega * plant.delay - phase > _MOST_LAG].min(initial=lowest)
    return float(lowest)
