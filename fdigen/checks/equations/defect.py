"""The defect `x - x(0) - I^a f(x)` of a solution, with the exact kernel and the whole history.

Chaos hides a solver's errors in its trajectory, but not here. Nothing in this file comes from the
solver: it has no modes, and it works out the right sides again from the samples.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.system.equations.drive import Drive
from fdigen.system.equations.formula import TIME
from fdigen.system.equations.model import Equations

_FAR = 1000  # steps, from which two terms of a series are exact in a double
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


class EndDefect:
    """The defect at the last step alone, in constant memory. Old errors of the modes show there."""

    def __init__(self, equations: Equations, drive: Drive, dt: float, steps: int) -> None:
        self._equations, self._drive, self._dt, self._steps = equations, drive, dt, steps
        self._seen, count = 0, len(equations.states)
        self._sums, self._peaks, self._last = np.zeros(count), np.zeros(count), np.zeros(count)
        self._rates, self._plain = np.zeros(count), np.zeros(count)
        """The last rate of each state so far, and the plain integral of its rates."""

    def add(self, states: Reals) -> None:
        """The next rows of the run."""
        equations, dt = self._equations, self._dt
        places = np.arange(self._seen, self._seen + len(states), dtype=np.float64)
        columns = [dt * places, *states.T.copy(), *self._drive.at(dt * places).T]
        names = [TIME, *equations.names, *equations.inputs]
        values = equations.values(dict(zip(names, columns, strict=True)))
        weights = {a: self._weights(a, places) for a in equations.stage_orders}
        for index, state in enumerate(equations.states):
            rate = np.broadcast_to(state.rate.at(values), places.shape)
            if state.order > 1:
                areas = (rate + np.append(self._rates[index], rate[:-1])) * (places > 0) * dt / 2
                self._rates[index], rate = rate[-1], self._plain[index] + np.cumsum(areas)
                self._plain[index] = rate[-1]
            self._sums[index] += weights[state.stages[-1]] @ rate
        self._peaks = np.maximum(self._peaks, np.abs(states).max(axis=0))
        self._seen, self._last = self._seen + len(states), states[-1]

    @property
    def value(self) -> float:
        if self._seen != self._steps + 1:
            return math.inf
        constants, end = self._equations.values({}), self._dt * self._steps
        starts = [
            s.initial.at(constants) + s.slope.at(constants) * end for s in self._equations.states
        ]
        return float(np.max(np.abs(self._last - starts - self._sums) / peaks(self._peaks[None, :])))

    def _weights(self, order: float, places: Reals) -> Reals:
        lags = self._steps - places
        later, first = _differences(order, lags.clip(min=1))
        weights = np.where(places == 0, first, np.where(lags == 0, 1.0, later))
        return weights * (self._dt**order / math.gamma(order + 2))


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
    """The length of an FFT, the spectrum of the weights, and the weights of the first value."""
    later, first = _differences(order, np.arange(1.0, max(count, 2)))
    length = min(k << max(0, math.ceil(math.log2(2 * count / k))) for k in (4, 5, 6))
    return length, np.fft.rfft(np.append(1.0, later[:-1]), length), first[: count - 1]


def _differences(order: float, n: Reals) -> tuple[Reals, Reals]:
    """The weights of a value that is `n` steps old, and of the first value at that age.

    They are differences of n^(order + 1), which far back would lose their digits to rounding.
    """
    power, scale = order + 1, n ** (order + 1)
    with np.errstate(divide="ignore"):
        below, above = (np.expm1(power * np.log1p(sign / n)) for sign in (-1, 1))
    series = power * order / n**2 * (1 + (order - 1) * (order - 2) / (12 * n**2))
    return scale * np.where(n > _FAR, series, below + above), scale * (below + power / n)
