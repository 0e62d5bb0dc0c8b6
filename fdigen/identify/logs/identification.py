"""From a log to a plant, the other plants that the log allows, and what else it shows."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fdigen.base import progress
from fdigen.base.errors import InputError
from fdigen.base.units import significant
from fdigen.control.evidence import OperatingPoint, Sensor
from fdigen.identify.logs.experiment import Experiment
from fdigen.identify.logs.family import Dynamics, Family
from fdigen.identify.logs.feedback import Feedback, feedback_in
from fdigen.identify.logs.fitting import OutputError, PlantFit
from fdigen.identify.logs.log import Log
from fdigen.identify.logs.models import EVERY_FAMILY, FAMILIES
from fdigen.identify.logs.preparation import Prepared, prepare
from fdigen.identify.logs.rivals import Allowed, allowed_plants
from fdigen.identify.logs.screening import sensor_of
from fdigen.identify.logs.selection import (
    VERY_STRONG,
    criterion,
    is_shown,
    justified,
    with_simpler_starts,
)
from fdigen.identify.uncertainty import Estimate, independent_points


@dataclass(frozen=True, eq=False)
class Identification:
    prepared: Prepared
    fits: Mapping[str, PlantFit]
    """Of the families that are offered."""
    estimates: Mapping[str, list[Estimate]]
    scores: Mapping[str, float]
    """Each family's information criterion, less that of the best."""
    independent_samples: float
    justified: str
    reason: str
    name: str
    """The family of the result: the justified one, unless the user chose."""
    allowed: Allowed
    sensor: Sensor
    feedback: Feedback | None

    @property
    def experiment(self) -> Experiment:
        return self.prepared.experiment

    @property
    def fit(self) -> PlantFit:
        return self.fits[self.name]

    @property
    def misfit(self) -> float:
        return misfit(self.fit, self.sensor)

    @property
    def operating_point(self) -> OperatingPoint:
        """Where the plant rested, or was heading, when the input first moved."""
        experiment, fit = self.experiment, self.fit
        background, drive = fit.background, experiment.input_before
        output = background.level + background.drift * experiment.first_move
        # A level that lies far beyond the log is an extrapolation, and an integrator has none.
        if experiment.settles and (
            fit.dynamics.settling > experiment.log.duration or fit.family.integrates
        ):
            output += background.offset * math.exp(-experiment.first_move / fit.dynamics.settling)
        if fit.family.integrates:
            drive -= background.drift / fit.gain
        return OperatingPoint(significant(drive, 7), significant(output, 7))


@dataclass(frozen=True, eq=False)
class Validation:
    second: Identification
    """Of the second log by itself, with the first one's family."""
    tried: PlantFit
    """The plant as it was fitted to the first log, with the second one's background."""


def identify(
    log: Log, initial_input: float | None, model: str | None, source: str
) -> Identification:
    """Raises InputError for a log without excitation."""
    with progress.task("fitting plants", len(EVERY_FAMILY) + 2) as task:
        prepared = prepare(log, initial_input, source)
        experiment, problem = prepared.experiment, OutputError(prepared.experiment)
        task.advance()

        def fitted(family: Family, starts: Sequence[Dynamics]) -> PlantFit:
            task.advance()
            return problem.fit(family, starts)

        fits = with_simpler_starts(fitted, EVERY_FAMILY)
        closest = min(fits.values(), key=lambda fit: fit.rms)
        samples = independent_points(closest.residual)
        scores = {
            name: criterion(experiment, fit.rms, fit.family.size, samples)
            for name, fit in fits.items()
        }
        feedback = feedback_in(experiment.log, experiment.used)
        alone = criterion(experiment, problem.unexplained_without_plant(), 0, samples)
        if alone < min(scores.values()) + VERY_STRONG and not feedback:
            raise InputError(
                f"{source} has no usable excitation: the output does not follow the input by "
                "more than noise or drift would by chance. Repeat the test with a larger step, or "
                "check `columns`. If the input stepped just before the log, give `initial_input`"
            )
        shown = {n: scores[n] if is_shown(fit, experiment) else math.inf for n, fit in fits.items()}
        choice, reason = justified(shown if min(shown.values()) < math.inf else scores)
        allowed = allowed_plants(experiment, fits, model or choice)
    least = min(scores[name] for name in FAMILIES)
    return Identification(
        prepared,
        {name: fits[name] for name in FAMILIES},
        {name: problem.estimates(fits[name]) for name in FAMILIES},
        {name: scores[name] - least for name in FAMILIES},
        samples,
        choice,
        reason,
        model or choice,
        allowed,
        sensor_of(experiment.output, closest.residual),
        feedback,
    )


def validate(
    first: Identification, log: Log, initial_input: float | None, source: str
) -> Validation:
    if first.prepared.swapped:
        log = replace(log, input=log.output, output=log.input, may_be_swapped=False)
    second = identify(log, initial_input, first.name, source)
    own, fit = second.fit, first.fit
    # A background that was fitted along with the first plant would hide an error in its gain.
    dynamics = replace(fit.dynamics, settling=own.dynamics.settling)
    tried = OutputError(second.experiment).evaluate(fit.family, dynamics, fit.gain)
    return Validation(second, replace(tried, residual=own.residual - own.response + tried.response))


def misfit(fit: PlantFit, sensor: Sensor) -> float:
    """What the fit leaves beyond the sensor's noise, over the spread of the input's effect."""
    # The noise is itself an estimate, and a faint response must not fail on its error.
    beyond_noise = math.sqrt(max(fit.rms**2 - 1.1 * sensor.noise**2, 0.0))
    return beyond_noise / (float(np.std(fit.response)) or math.nan)
