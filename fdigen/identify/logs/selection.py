"""Fits every family of plants, and says which of them a log justifies."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import reduce

import numpy as np

from fdigen.identify.logs.experiment import Experiment
from fdigen.identify.logs.family import Dynamics, Family, Kind
from fdigen.identify.logs.fitting import PlantFit
from fdigen.identify.logs.models import FAMILIES, THIRD_ORDER, THREE_LAGS

# Differences of the Bayesian information criterion that Kass and Raftery (1995) call "positive",
# "strong" and "very strong" evidence.
POSITIVE, STRONG, VERY_STRONG = 2.0, 6.0, 10.0
RESOLVED = 1e-4
"""Below this fraction of the output's spread, a residual is the simulation's own error."""
_UNSEEN_DRIFT = 0.25  # of the output's range
_DRIFT_BEYOND_SEEN = 15  # times what it moved the output before the input did
_ALIASED_PEAK = 1.2  # times the gain at the log's Nyquist frequency


def criterion(experiment: Experiment, rms: float, values: int, samples: float) -> float:
    """Schwarz's, in which only the independent samples count. Lower is better."""
    fraction = rms / float(np.std(experiment.output))
    return samples * math.log(fraction**2 + RESOLVED**2) + values * math.log(
        max(samples, math.e**2)
    )


def with_simpler_starts(
    fit: Callable[[Family, Sequence[Dynamics]], PlantFit], families: Iterable[Family]
) -> dict[str, PlantFit]:
    """Each family holds some before it, and should never end up worse than they are."""
    fits: dict[str, PlantFit] = {}
    for family in families:
        simpler = {name: each.dynamics for name, each in fits.items()}
        fits[family.name] = fit(family, family.from_simpler(simpler))
    return fits


def is_shown(fit: PlantFit, experiment: Experiment) -> bool:
    """False for a fit that rests on a guess.

    That is a step which turns round only after the log, a resonance between its samples, or a large
    drift of which there was little sign before the input moved. Only an integrator drifts as a
    matter of course.
    """
    if not fit.gain * fit.step(experiment.time_after_move) > 0 or is_aliased(fit, experiment):
        return False
    drift = fit.drift_at(experiment.time)
    seen = drift[: np.searchsorted(experiment.time, experiment.first_move) + 1]
    most = max(_UNSEEN_DRIFT * np.ptp(experiment.output), _DRIFT_BEYOND_SEEN * np.ptp(seen))
    return bool(fit.family.integrates or np.ptp(drift) <= most)


def is_aliased(fit: PlantFit, experiment: Experiment) -> bool:
    """Whether the plant has a peak beyond the Nyquist frequency, where any peak fits as well."""
    omega = np.geomspace(1, 100, 300) * math.pi / experiment.log.period
    gains = np.abs(fit.plant.system.response(omega))
    return bool(gains.max() > _ALIASED_PEAK * gains[0])


def justified(scores: Mapping[str, float]) -> tuple[str, str]:
    """The family to believe, and why. A family whose fit the log does not show scores infinity."""

    def preferred(simple: str, richer: str, margin: float) -> str:
        return richer if scores[richer] < scores[simple] - margin else simple

    def best_of(kind: Kind, margin: float) -> str:
        alike = [family for family in FAMILIES.values() if family.kind == kind]
        # The simplest first. A lag too long to show is an integrator, with no gain to guess.
        alike.sort(key=lambda family: (family.size, not family.integrates))
        names = (family.name for family in alike)
        return reduce(lambda simple, richer: preferred(simple, richer, margin), names)

    whole, with_zero = best_of("lags", POSITIVE), best_of("zero", POSITIVE)
    if scores[with_zero] < scores[THREE_LAGS.name]:
        whole = preferred(whole, with_zero, STRONG)
    fractional = best_of("fractional", STRONG)
    if scores[fractional] >= scores[whole] - STRONG:
        return whole, "No fractional model is better by more than chance."
    ordinary = min(scores[THIRD_ORDER.name], scores[THREE_LAGS.name])
    if ordinary < scores[fractional]:
        return whole, (
            f"The {fractional} model is closer, but one with three poles does as well, so "
            f"the data are no evidence of a fractional order. `model` {fractional} takes it anyway."
        )
    if scores[fractional] < ordinary - POSITIVE:
        return fractional, (
            f"It beats every whole-order model, even one with {THIRD_ORDER.form}, by more than "
            "chance."
        )
    return fractional, f"It beats {whole}, though a model with {THIRD_ORDER.form} comes close."
