"""Fits one family of plants to a log, by the error of its simulated output."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Literal

import numpy as np
from scipy.optimize import least_squares

from fdigen.base.arrays import Reals
from fdigen.base.units import significant
from fdigen.identify.logs.experiment import Experiment
from fdigen.identify.logs.family import Dynamics, Family, Polynomial
from fdigen.identify.logs.simulation import Simulator
from fdigen.identify.uncertainty import Estimate, covariance
from fdigen.numerics.least_squares import regression
from fdigen.system.delay import Plant
from fdigen.system.expression import System, s

_SEARCH_SAMPLES = (1500, 6000, 24_000)
_LOST_IN_AVERAGING = 0.02  # the fraction of the output's variance that the search may do without
_LAGS_PER_DECADE = 4
_STARTS = 2
_LAG_RANGE = (0.02, 1000.0)  # times the sample period, and times the log's duration
_SETTLING_RANGE = (2.0, 3.0)  # likewise; anything slower is a steady drift
_SETTLING_STARTS = (0.01, 0.03, 0.1, 0.3, 1.0)  # of the log's duration
_LONGEST_DELAY = 0.9  # of the time from the input's first move to the log's end
_DIGITS = 7  # of a reported value, which is far below any standard error

Held = Literal["lag", "delay"]
_PLACES: dict[Held, int] = {"lag": -3, "delay": -1}
_SETTLING = -2


@dataclass(frozen=True)
class Background:
    """What the output does by itself: level + drift·t + offset·exp(-t/settling)."""

    level: float
    drift: float
    offset: float


@dataclass(frozen=True, eq=False)
class PlantFit:
    family: Family
    dynamics: Dynamics
    gain: float
    background: Background
    response: Reals
    """The input's part of the simulated output, at each reading that counts."""
    residual: Reals
    """The simulated output less the logged one."""

    @cached_property
    def rms(self) -> float:
        return float(np.sqrt(np.mean(self.residual**2)))

    def step(self, time: float | Reals) -> Reals:
        """The response to a unit step at time 0."""
        late = np.maximum(np.subtract(time, self.dynamics.delay), 0.0)
        return self.gain * self.family.step(self.dynamics.shape, self.dynamics.lag, late)

    def drift_at(self, time: Reals) -> Reals:
        """The output without the input's part."""
        background, settling = self.background, self.dynamics.settling or math.inf
        steady = background.level + background.drift * time
        return steady + background.offset * np.exp(-time / settling)

    @cached_property
    def plant(self) -> Plant:
        rounded = partial(significant, digits=_DIGITS)

        def polynomial(terms: Polynomial) -> System:
            lag = self.dynamics.lag
            powers = (rounded(c * lag ** rounded(q)) * s ** rounded(q) for c, q in terms)
            return sum(powers, System.of(1))

        family, shape = self.family, self.dynamics.shape
        system = rounded(self.gain) * polynomial(family.numerator(shape))
        system /= polynomial(family.terms(shape))
        return Plant(system / s if family.integrates else system, rounded(self.dynamics.delay))


class OutputError:
    """The least-squares problem of one experiment.

    The gain and the background enter linearly, so they are solved for at each step.
    """

    def __init__(
        self,
        experiment: Experiment,
        block: int = 1,
        whiten: Callable[[Reals], Reals] = np.asarray,
    ) -> None:
        """With `block`, that many readings are averaged into one.

        `whiten` weighs each row of signals by the noise. The fits' signals are then weighed too.
        """
        self.experiment, self.block, self._whiten = experiment, block, whiten
        time, output = experiment.time, experiment.output - (experiment.output_before or 0.0)
        if block > 1:
            time, output = _averaged(time, output, block)
        self._simulator, self._output = Simulator(time, *experiment.changes), whiten(output)
        self._period, self._duration = experiment.log.period, experiment.log.duration
        self._scale = float(np.std(self._output))
        self.longest_delay = _LONGEST_DELAY * experiment.time_after_move
        self._fixed_rows = [np.ones(len(time))] if experiment.output_before is None else []
        if experiment.drifts:
            self._fixed_rows.append(time)

    def fit(self, family: Family, starts: Sequence[Dynamics] = ()) -> PlantFit:
        """The best of searches from a scan of the family, and from `starts`."""
        return self.polished(self.rough_fit(family, starts))

    def rough_fit(self, family: Family, starts: Sequence[Dynamics] = ()) -> PlantFit:
        """The same on fewer samples, without the last digits."""
        coarse = self.coarse
        fits = [coarse.refined(family, start) for start in [*coarse._scan(family), *starts]]
        return self.evaluate(family, min(fits, key=lambda fit: fit.rms).dynamics)

    def polished(self, fit: PlantFit) -> PlantFit:
        """A sharp start of the response gives the dead time a local minimum at each sample."""
        if self.coarse is not self:
            fit = self.refined(fit.family, fit.dynamics)
        for direction in (-1, 1) if len(self._output) <= _SEARCH_SAMPLES[-1] else ():
            while (delay := fit.dynamics.delay + direction * self._period / 2) > -self._period / 2:
                moved = self.refined(fit.family, replace(fit.dynamics, delay=max(delay, 0.0)))
                gained, fit = fit.rms - moved.rms, min(fit, moved, key=lambda each: each.rms)
                if gained < 1e-4 * fit.rms + 1e-9 * self._scale:
                    break
        return fit

    def refined(
        self,
        family: Family,
        start: Dynamics,
        held: Held | None = None,
        through: tuple[float, float] | None = None,
        tolerance: float = 1e-5,
    ) -> PlantFit:
        """The nearest minimum. With `through`, a unit step must be at that time and height."""
        low, high = self._bounds(family)
        # The search stalls if it starts on a bound.
        inside = np.append(1e-3 * np.ones(len(low) - 1), 0.1 * self._period / self._duration)
        inside = np.minimum(inside, (high - low) / 4)
        x, free = self._vector(self._with_settling(family, start)), self._free(family, held)
        x[free] = x.clip(low + inside, high - inside)[free]

        def evaluated(values: Reals) -> PlantFit:
            x[free] = values
            dynamics = self._dynamics(x)
            gain = None if through is None else _gain_through(family, dynamics, *through)
            return self.evaluate(family, dynamics, gain)

        scales = np.append(np.ones(len(low) - 1), min(1, start.lag / self._duration))
        values = least_squares(
            lambda values: evaluated(values).residual / self._scale,
            x[free],
            bounds=(low[free], high[free]),
            x_scale=scales[free],
            ftol=tolerance,
            gtol=1e-12,
            max_nfev=40,
        ).x
        if held != "delay" and values[-1] < 1e-2 * inside[-1]:
            values[-1] = 0.0
        return evaluated(values)

    def evaluate(self, family: Family, dynamics: Dynamics, gain: float | None = None) -> PlantFit:
        """With the best background, and the best gain unless it is given."""
        rows, experiment = self._rows(family, dynamics), self.experiment
        if gain is None:
            weights = regression(rows, self._output)
        else:
            weights = np.append(gain, regression(rows[1:], self._output - gain * rows[0]))
        values = iter(weights.tolist())
        gain = next(values)
        background = Background(
            next(values) if experiment.output_before is None else experiment.output_before,
            next(values) if experiment.drifts else 0.0,
            next(values) if experiment.settles else 0.0,
        )
        residual = weights @ rows - self._output
        return PlantFit(family, dynamics, gain, background, gain * rows[0], residual)

    def unexplained_without_plant(self) -> float:
        """The RMS that the background alone leaves."""
        time, rows = self._simulator.time, [np.ones(len(self._output)), *self._fixed_rows]
        if self.experiment.settles:
            rows += [
                np.exp(-time / (fraction * self._duration)) for fraction in _SETTLING_STARTS[2:]
            ]
        return float(np.std(regression(np.array(rows), self._output) @ rows - self._output))

    def jacobian(self, fit: PlantFit) -> Reals:
        """A row for each value that is searched for, then for the gain and the background."""
        rows = self._rows(fit.family, fit.dynamics)
        weights = regression(rows, self._output)
        slopes = self._slopes(fit, lambda dynamics: weights @ self._rows(fit.family, dynamics))
        return np.vstack([slopes, rows])

    def estimates(self, fit: PlantFit) -> list[Estimate]:
        """K, the values of the family's form, and L, each with its standard error."""

        def named(dynamics: Dynamics) -> dict[str, float]:
            return fit.family.values(dynamics.shape, dynamics.lag) | {"L": dynamics.delay}

        to_named = self._slopes(fit, lambda dynamics: np.array([*named(dynamics).values()])).T
        whole, searched = covariance(self.jacobian(fit).T, fit.residual), to_named.shape[1]
        variances = np.diag(to_named @ whole[:searched, :searched] @ to_named.T)
        errors = np.sqrt(np.append(whole[searched, searched], variances).clip(min=0)).tolist()
        units = {"K": "", **fit.family.units}
        return [
            Estimate(
                name, value, error, units.get(name, "s"), fit.dynamics.lag if name == "L" else 0
            )
            for (name, value), error in zip(
                ({"K": fit.gain} | named(fit.dynamics)).items(), errors, strict=True
            )
        ]

    @cached_property
    def coarse(self) -> OutputError:
        """The same problem with as few samples as still show the output's movement."""
        time, output = self.experiment.time, self.experiment.output
        moving = np.var(output) - np.var(np.diff(output, 2)) / 6
        for most in _SEARCH_SAMPLES:
            block = len(output) // most | 1  # an odd number has a middle sample
            if block == 1:
                return self
            if np.var(_averaged(time, output, block)[1]) > (1 - _LOST_IN_AVERAGING) * moving:
                break
        return OutputError(self.experiment, block)

    def _scan(self, family: Family) -> list[Dynamics]:
        shortest, longest = self._simulator.grid[1] / 2, 3 * self._duration
        count = round(_LAGS_PER_DECADE * math.log10(longest / shortest))
        best = []
        for shape in family.starts:
            tried = []
            for lag in np.geomspace(shortest, longest, count).tolist():
                delay, explained = self._best_delay(partial(family.step, shape, lag))
                tried.append((explained, Dynamics(shape, lag, delay)))
            best.append(max(tried, key=lambda pair: pair[0]))
        return [start for _, start in sorted(best, key=lambda pair: -pair[0])[:_STARTS]]

    @cached_property
    def _best_delay(self) -> Callable[[Callable[[Reals], Reals]], tuple[float, float]]:
        time = self._simulator.time
        rows = [np.ones(len(time))]
        if self.experiment.drifts:
            rows.append(time)
        if self.experiment.settles:
            rows += [np.exp(-time / (fraction * self._duration)) for fraction in (0.1, 0.5)]
        return self._simulator.delay_scan(self._output, np.array(rows), self.longest_delay)

    def _with_settling(self, family: Family, start: Dynamics) -> Dynamics:
        if start.settling or not self.experiment.settles:
            return start
        starts = [
            replace(start, settling=fraction * self._duration) for fraction in _SETTLING_STARTS
        ]
        return min(starts, key=lambda each: self.evaluate(family, each).rms)

    def _rows(self, family: Family, dynamics: Dynamics) -> Reals:
        """The response to the input, then each part of the background."""
        step, time = partial(family.step, dynamics.shape, dynamics.lag), self._simulator.time
        rows = [self._simulator.response(step, dynamics.delay), *self._fixed_rows]
        if self.experiment.settles:
            rows.append(np.exp(-time / dynamics.settling))
        for gap in self.experiment.open_gaps:
            rise, fall = (step((time - dynamics.delay - end).clip(min=0)) for end in gap)
            rows.append(rise - fall)
        return self._whiten(np.array(rows))

    def _slopes(self, fit: PlantFit, function: Callable[[Dynamics], Reals]) -> Reals:
        x = self._vector(fit.dynamics)
        # The output is not smooth in the dead time, so its step spans a sample.
        steps = np.diag([1e-4] * (len(x) - 1) + [0.5 * self._period / self._duration])
        return np.array(
            [
                (function(self._dynamics(x + h)) - function(self._dynamics(x - h))) / (2 * h.max())
                for h in steps[self._free(fit.family, None)]
            ]
        )

    def _free(self, family: Family, held: Held | None) -> np.ndarray:
        free = np.ones(family.size, dtype=bool)
        free[_SETTLING] = self.experiment.settles
        if held:
            free[_PLACES[held]] = False
        return free

    def _bounds(self, family: Family) -> Reals:
        units = np.array([self._period / self._duration, 1])
        lags = np.log(units * [_LAG_RANGE, _SETTLING_RANGE])
        return np.array([*family.bounds, *lags, (0, self.longest_delay / self._duration)]).T

    def _vector(self, dynamics: Dynamics) -> Reals:
        """The shape, then the lag, the settling and the dead time against the log's duration."""
        lags = np.divide([dynamics.lag, dynamics.settling or self._duration], self._duration)
        return np.array([*dynamics.shape, *np.log(lags), dynamics.delay / self._duration])

    def _dynamics(self, x: Reals) -> Dynamics:
        *shape, log_lag, log_settling, delay = x.tolist()
        span = self._duration
        settling = span * math.exp(log_settling) if self.experiment.settles else 0.0
        return Dynamics(tuple(shape), span * math.exp(log_lag), span * delay, settling)


def _gain_through(family: Family, dynamics: Dynamics, time: float, height: float) -> float:
    late = np.array([max(time - dynamics.delay, 0.0)])
    # A plant that has not yet moved would need an endless gain.
    return height / (float(family.step(dynamics.shape, dynamics.lag, late)[0]) or 1e-12)


def _averaged(time: Reals, values: Reals, block: int) -> tuple[Reals, Reals]:
    """The first sample, then the mean about every `block`-th one, which keeps an even spacing."""
    first = block // 2 + 1
    whole = slice(first, first + (len(values) - first) // block * block)
    times, blocks = (each[whole].reshape(-1, block) for each in (time, values))
    spans = times[:, -1] - times[:, 0]
    unbroken = spans <= 2 * np.median(spans)
    unbroken |= unbroken.mean() < 0.9  # a logger that changes its rate leaves no gaps
    means = (each[unbroken].mean(axis=1) for each in (times, blocks))
    return np.append(time[0], next(means)), np.append(values[0], next(means))
