"""The defect `x - x(0) - I^a f(x)` of a solution, with the exact kernel and the whole history.

Chaos hides a solver's errors in its trajectory, but not here. Nothing in this file comes from the
solver: it has no modes, and it works out the right sides again from the samples.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.system.equations.formula import TIME
from fdigen.system.equations.model import Equations

_NOISE = 1e-12  # of the largest state: a state that stays below this is at rest


@dataclass(frozen=True, eq=False)
class Residuals:
    """Each is the largest over the states, as a fraction of that state's peak."""

    defect: Reals
    """At every sample."""
    step: Reals
    """At every other sample: the error of taking the rates as straight lines between samples."""


def peaks(states: Reals) -> Reals:
    sizes = np.abs(states).max(axis=0)
    return np.maximum(sizes, max(_NOISE * float(sizes.max()), np.finfo(float).tiny))


def residuals(equations: Equations, dt: float, states: Reals, inputs: Reals) -> Residuals:
    """`states` and `inputs` have a row for each sample, from the time 0."""
    time = dt * np.arange(len(states))
    columns = np.hstack([states, inputs]).T.copy()
    names = [*equations.names, *equations.inputs]
    values = equations.values({TIME: time, **dict(zip(names, columns, strict=True))})
    defect, step = np.zeros(len(time)), np.zeros(len(time[::2]))
    with np.errstate(all="ignore"):
        for state, peak in zip(equations.states, peaks(states), strict=True):
            rate = np.broadcast_to(state.rate.at(values), time.shape)
            fine = _integral(state.order, rate, dt)
            start = state.initial.at(values) + state.slope.at(values) * time
            defect = np.maximum(defect, np.abs(values[state.name] - start - fine) / peak)
            # Richardson's estimate. A solution that starts as t^a converges as dt^(1 + a).
            gain = 2 ** min(1 + state.order, 2) - 1
            coarse = _integral(state.order, rate[::2], 2 * dt)
            step = np.maximum(step, np.abs(coarse - fine[::2]) / (gain * peak))
    return Residuals(defect, step)


def _integral(order: float, values: Reals, dt: float) -> Reals:
    """The Riemann-Liouville integral of the straight lines between the values."""
    if order >= 1:
        plain = np.append(0.0, np.cumsum(values[1:] + values[:-1]) * (dt / 2))
        return plain if order == 1 else _integral(order - 1, plain, dt)
    length, spectrum, first = _weights(order, len(values))
    later = np.fft.irfft(np.fft.rfft(values[1:], length) * spectrum, length)[: len(first)]
    return np.append(0.0, (later + first * values[0]) * (dt**order / math.gamma(order + 2)))


@lru_cache(maxsize=4)
def _weights(order: float, count: int) -> tuple[int, np.ndarray, Reals]:
    """The length of an FFT, the spectrum of the weights, and the weights of the first value.

    They are differences of n^(order + 1), written so that a million steps lose few digits.
    """
    n, power = np.arange(1.0, max(count, 2)), order + 1
    with np.errstate(divide="ignore"):
        below, above = (np.expm1(power * np.log1p(sign / n)) for sign in (-1, 1))
    length = min(k << max(0, math.ceil(math.log2(2 * count / k))) for k in (4, 5, 6))
    scale = n**power
    weights = np.append(1.0, (scale * (below + above))[:-1])
    return length, np.fft.rfft(weights, length), (scale * (below + power / n))[: count - 1]
