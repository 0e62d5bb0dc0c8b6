"""The response of a linear system to a sampled input, with no rational model between."""

import math
from dataclasses import dataclass

import numpy as np

from fdigen.base.arrays import Complexes, Reals
from fdigen.base.errors import FdigenError
from fdigen.numerics import laplace
from fdigen.system import analysis
from fdigen.system.delay import Plant
from fdigen.system.poles import poles_within

_EARLY = 64  # samples, which the series of the FFT blurs
_POINTS_A_STEP = 3
_MOST_NEPERS = 230  # a growth of 1e100


@dataclass(frozen=True, eq=False)
class SampledKernel:
    """From rest, for an input that jumps at the time 0 and then runs straight between samples."""

    plant: Plant
    dt: float
    growth: float
    """The real part of the most unstable pole, or 0."""
    step: Reals
    """The step response at each sample."""
    mean_step: Reals
    """Its mean over the period before each sample."""

    def response(self, inputs: Reals) -> Reals:
        length = 1 << (2 * len(inputs)).bit_length()
        # Without its growth, the early part is not lost in the rounding of the late one.
        fading = np.exp(-self.growth * self.dt * np.arange(len(inputs)))
        changes = np.diff(inputs, append=inputs[-1]) * fading
        spectrum = np.fft.rfft(changes, length) * np.fft.rfft(self.mean_step * fading, length)
        return inputs[0] * self.step + np.fft.irfft(spectrum, length)[: len(inputs)] / fading


def sampled_kernel(plant: Plant, dt: float, steps: int) -> SampledKernel:
    system, end = plant.system, dt * steps
    unstable = poles_within(system, math.pi / 2) if analysis.unstable_poles(system) else []
    growth = max((pole.place.real for pole in unstable), default=0.0)
    if growth * end > _MOST_NEPERS:
        raise FdigenError(
            f"the system is unstable, and by t = {_MOST_NEPERS / growth:.4g} its output y has "
            "grown 1e100 times; shorten `duration`"
        )
    whole = math.floor(plant.delay / dt + 1e-9)
    lag = plant.delay - whole * dt
    lag = lag if lag > 1e-9 * dt else 0.0

    s = laplace.bromwich_line(end, _POINTS_A_STEP * steps) + growth
    transform = system.at(s) * np.exp(-lag * s) / s
    rising = np.exp(growth * dt * np.arange(1, steps + 1))

    def sampled(values: Complexes) -> Reals:
        return laplace.inverse(values, end)[_POINTS_A_STEP - 1 :: _POINTS_A_STEP] * rising

    step, mean = sampled(transform), sampled(transform * -np.expm1(-s * dt) / (s * dt))
    early = dt * np.arange(1, min(steps, _EARLY) + 1) - lag
    step[:_EARLY] = laplace.step_response(system.at, early, growth)
    ramp = laplace.step_response(lambda p: system.at(p) / p, early, growth)
    mean[:_EARLY] = np.diff(ramp, prepend=0) / dt

    # An infinite first value, as of a derivative, is shown as the rest just before it.
    is_finite = not lag and analysis.end_order(system, analysis.HIGH) <= 0
    jump = analysis.value_at_end(system, analysis.HIGH) if is_finite else 0.0
    waiting = np.zeros(min(whole, steps + 1))
    step, mean = (
        np.concatenate([waiting, [first], rest])[: steps + 1]
        for first, rest in ((jump, step), (0.0, mean))
    )
    return SampledKernel(plant, dt, growth, step, mean)
