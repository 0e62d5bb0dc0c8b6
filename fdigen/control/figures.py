"""The usual figures of a step response."""

import math
from dataclasses import dataclass

import numpy as np

from fdigen.base.arrays import Reals

SETTLED_WITHIN = 0.02
_RISE_FROM, _RISE_TO = 0.1, 0.9


@dataclass(frozen=True)
class StepFigures:
    """The figures of a response to a unit step. A time is infinite if it is never reached.

    Attributes
    ----------
    final : float
        The value that the response tends to.
    peak : float
        The value farthest from zero.
    overshoot_percent : float
        How far the response passes `final`, as a percentage of it; 0 if `final` is zero.
    rise_time : float
        From 10% to 90% of `final`, in seconds; NaN if `final` is zero.
    settling_time : float
        Until the response stays within 2% of `final` (of `peak`, if `final` is zero), in seconds.
    iae : float
        The integral of the absolute error, in seconds. Over all time it is infinite if an error
        remains or fades no faster than 1/t, as it does under an integrator of order below 1.
    """

    final: float
    peak: float
    overshoot_percent: float
    rise_time: float
    settling_time: float
    iae: float


def step_figures(time: Reals, values: Reals, final: float, iae: float) -> StepFigures:
    peak = float(values[np.abs(values).argmax()])
    overshoot, rise = 0.0, math.nan
    if final:
        fraction = values / final
        overshoot = 100 * max(0.0, float(fraction.max()) - 1)
        start, end = (_first_reaching(time, fraction, level) for level in (_RISE_FROM, _RISE_TO))
        rise = end - start if end < math.inf else end
    settling = settling_time(time, values, final, SETTLED_WITHIN * abs(final or peak))
    return StepFigures(final, peak, overshoot, rise, settling, iae)


def settling_time(time: Reals, values: Reals, final: float, band: float) -> float:
    excess = np.abs(values - final) - band
    outside = np.flatnonzero(~(excess <= 0))
    if not len(outside):
        return 0.0
    return math.inf if outside[-1] == len(time) - 1 else _zero_after(time, excess, outside[-1])


def absolute_integral(time: Reals, error: Reals) -> float:
    return integral(time, np.abs(error))


def integral(time: Reals, values: Reals) -> float:
    return float(np.diff(time) @ (values[1:] + values[:-1]) / 2)


def _first_reaching(time: Reals, values: Reals, level: float) -> float:
    reached = np.flatnonzero(values >= level)
    if not len(reached):
        return math.inf
    return _zero_after(time, values - level, reached[0] - 1) if reached[0] else float(time[0])


def _zero_after(time: Reals, values: Reals, index: int) -> float:
    fraction = values[index] / (values[index] - values[index + 1])
    return float(time[index] + fraction * (time[index + 1] - time[index]))
