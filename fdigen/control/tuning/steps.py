"""The step responses of a sampled loop, over all time.

The first samples are exact, by an FFT on a circle in z. Once what is left is smooth, ever longer
spans follow it with fewer points than samples.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fdigen.base.arrays import Complexes, Reals
from fdigen.control.figures import StepFigures, absolute_integral, integral, step_figures
from fdigen.control.loop import Step
from fdigen.control.sampled import SampledLoop
from fdigen.numerics.laplace import bromwich_line, inverse, inverse_sampled
from fdigen.system.analysis import LOW, end_order, value_at_end
from fdigen.system.expression import System

_POINTS = 1024
_MOST_SAMPLES = 2**16
_GROWTH = 4
_MOST_SPANS = 12
_FADED = 1e-4  # of the peak
_AT_REST = 1e-12  # over the longest time: a frequency that stands for zero


@dataclass(frozen=True, eq=False)
class SampledResponse:
    time: Reals
    values: Reals
    figures: StepFigures

    def at(self, times: Reals) -> Reals:
        return np.interp(times, self.time, self.values)


@dataclass(frozen=True, eq=False)
class SteppedLoop(SampledLoop):
    """It has the calls of `Loop`, for a loop that is stable."""

    exact: System
    """What the controller is a model of. It decides what happens at the end of time."""

    def output(self, step: Step) -> SampledResponse:
        plant = self.plant.plant.system
        error = (plant if step == "load" else System.of(1)) / self._closed
        target, left = float(step == "setpoint"), value_at_end(error, LOW)
        final = target - left if step == "setpoint" else left
        path = (1, 0) if step == "load" else (1, 1)
        time, values = self._response(path, final)
        iae = math.inf
        if end_order(error, LOW) >= 1:
            # The tail past the last time keeps its sign, so it is what the whole integral lacks.
            errors = target - values if step == "setpoint" else values
            s = np.array([_AT_REST / time[-1] + 0j])
            summed = self._transfer((0, 0) if step == "setpoint" else path, s)[0].real / s[0].real
            whole = summed - self.plant.dt * errors[0] / 2
            iae = absolute_integral(time, errors) + abs(whole - integral(time, errors))
        return SampledResponse(time, values, step_figures(time, values, final, iae))

    def drive(self, step: Step) -> SampledResponse:
        is_load = step == "load"
        final = value_at_end((self._closed - 1 if is_load else self.exact) / self._closed, LOW)
        time, values = self._response((int(is_load), 1), final)
        sign = -1 if is_load else 1
        figures = step_figures(time, sign * values, sign * final, math.nan)
        return SampledResponse(time, sign * values, figures)

    @cached_property
    def _closed(self) -> System:
        return 1 + self.exact * self.plant.plant.system

    def _response(self, path: tuple[int, int], final: float) -> tuple[Reals, Reals]:
        """Of P^path[0] C^path[1] / (1 + C P)."""
        dt, count = self.plant.dt, _POINTS
        while True:
            time, values = np.linspace(0, dt * (count - 1), count), self._samples(path, count)
            if self._has_faded(time, values, final):
                return time, values
            later, smooth = self._span(path, end := _GROWTH * count * dt)
            shared = (later > time[-1] / 2) & (later <= time[-1])
            misses = smooth[shared] - np.interp(later[shared], time, values)
            if count >= _MOST_SAMPLES or np.abs(misses).max() <= _FADED * np.abs(smooth).max():
                break
            count *= _GROWTH
        for _ in range(_MOST_SPANS):
            new = later > time[-1]
            time, values = np.append(time, later[new]), np.append(values, smooth[new])
            if self._has_faded(time, values, final):
                break
            later, smooth = self._span(path, end := _GROWTH * end)
        return time, values

    def _has_faded(self, time: Reals, values: Reals, final: float) -> bool:
        left = np.abs(values[time > time[-1] / 2] - final).max()
        return time[-1] > 4 * self.plant.plant.delay and left < _FADED * np.abs(values).max()

    def _samples(self, path: tuple[int, int], count: int) -> Reals:
        dt = self.plant.dt
        s = bromwich_line(count * dt, count)
        if count not in self._held:
            self._held[count] = self.plant.delayed_at(s)
        return inverse_sampled(self._transfer(path, s, self._held[count]) / -np.expm1(-s * dt))

    @cached_property
    def _held(self) -> dict[int, Complexes]:
        """The plant's response for each count of samples, which all paths share."""
        return {}

    def _span(self, path: tuple[int, int], end: float) -> tuple[Reals, Reals]:
        s, dt = bromwich_line(end, _POINTS), self.plant.dt
        spectrum = self._transfer(path, s) * dt / -np.expm1(-s * dt)
        return np.linspace(0, end, _POINTS + 1)[1:], inverse(spectrum, end)

    def _transfer(
        self, path: tuple[int, int], s: Complexes, plant: Complexes | None = None
    ) -> Complexes:
        """Without the held plant's own response, its aliases are left out."""
        dt = self.plant.dt
        if plant is None:
            plant = self.plant.plant.at(s) * -np.expm1(-s * dt) / (s * dt)
        controller = self.controller.at(np.expm1(s * dt))
        return plant ** path[0] * controller ** path[1] / (1 + controller * plant)
