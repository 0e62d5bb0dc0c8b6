"""Fits every family of plants, and says which of them a log justifies."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from fdigen.identify.logs.experiment import Experiment
from fdigen.identify.logs.fitting import Dynamics, PlantFit
from fdigen.identify.logs.models import THIRD_ORDER, THREE_LAGS, Family, slow_lag_and_zero

# Differences of the Bayesian information criterion that Kass and Raftery (1995) call "positive",
# "strong" and "very strong" evidence.
POSITIVE, STRONG, VERY_STRONG = 2.0, 6.0, 10.0
RESOLVED = 1e-4
"""Below this share of the output's spread, a residual is the simulation's own error."""
_UNSEEN_DRIFT = 0.25  # of the output's range
_DRIFT_BEYOND_SEEN = 15  # times what it moved the output before the input did
_ALIASED_PEAK = 1.2  # times the gain at the log's Nyquist frequency


def criterion(experiment: Experiment, rms: float, values: int, samples: float) -> float:
    """Schwarz's, in which only the independent samples count. Lower is better."""
    share = rms / float(np.std(experiment.output))
    return samples * math.log(share**2 + RESOLVED**2) + values * math.log(max(samples, math.e**2))


def with_simpler_starts(
    fit: Callable[[Family, Sequence[Dynamics]], PlantFit], families: Iterable[Family]
) -> dict[str, PlantFit]:
    """Each family holds some before it, and should never end up worse than they are."""
    fits: dict[str, PlantFit] = {}
    for family in families:
        simpler = {name: each.dynamics for name, each in fits.items()}
        fits[family.name] = fit(family, _STARTS.get(family.name, lambda _: [])(simpler))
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

    # A lag too long to show is an integrator, with no gain to guess.
    first_order = preferred("integrating", "fopdt", POSITIVE)
    whole = preferred(first_order, "sopdt", POSITIVE)
    with_zero = preferred("zero", "parallel", POSITIVE)
    if scores[with_zero] < scores[THREE_LAGS.name]:
        whole = preferred(whole, with_zero, STRONG)
    fractional = preferred("fractional", "fractional2", STRONG)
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


def _reshaped(simpler: Dynamics, *shape: float, lag: float = 1.0) -> Dynamics:
    """`lag` is a factor on the simpler one's."""
    return replace(simpler, shape=shape, lag=simpler.lag * lag)


def _three_lags(simpler: Mapping[str, Dynamics]) -> list[Dynamics]:
    """Half of the dead time becomes the third lag."""
    second = simpler["sopdt"]
    third = max(second.delay / 2, second.lag / 100)
    start = _reshaped(second, *second.shape, math.log(third / second.lag))
    return [replace(start, delay=second.delay / 2)]


def _third_order(simpler: Mapping[str, Dynamics]) -> list[Dynamics]:
    lags, zero, parallel = simpler[THREE_LAGS.name], simpler["zero"], simpler["parallel"]
    slow, lead = slow_lag_and_zero(parallel.shape)
    return [
        _reshaped(lags, *lags.shape, 0.0),
        _reshaped(zero, zero.shape[0], -3.0, zero.shape[1]),
        _reshaped(parallel, parallel.shape[0], math.log(slow), lead),
    ]


def _fractional2(simpler: Mapping[str, Dynamics]) -> list[Dynamics]:
    second, single = simpler["sopdt"], simpler["fractional"]
    (log_damping,), (order,) = second.shape, single.shape
    return [
        _reshaped(second, 1.0, 1.0, log_damping + math.log(2)),
        _reshaped(single, order, 0.5, math.log(10), lag=10 ** (-1 / order)),
    ]


_STARTS: dict[str, Callable[[Mapping[str, Dynamics]], list[Dynamics]]] = {
    "sopdt": lambda simpler: [_reshaped(simpler["fopdt"], math.log(5), lag=0.1)],
    "zero": lambda simpler: [_reshaped(simpler["sopdt"], *simpler["sopdt"].shape, 0.0)],
    "parallel": lambda simpler: [
        _reshaped(simpler["sopdt"], *simpler["sopdt"].shape, math.log(10), 0.05),
        _reshaped(simpler["fopdt"], math.log(1.5), math.log(6), 0.4, lag=0.2),
    ],
    "fractional": lambda simpler: [_reshaped(simpler["fopdt"], 1.0)],
    "fractional2": _fractional2,
    THREE_LAGS.name: _three_lags,
    THIRD_ORDER.name: _third_order,
}
