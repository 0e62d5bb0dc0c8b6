"""Holds the response of a linear system to a second Laplace inversion, and to plain sums."""

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.numerics import laplace
from fdigen.system.response import SampledKernel

_PROBES = 16  # evenly spaced, and as many again on a logarithmic axis


def linear_defect(kernel: SampledKernel, inputs: Reals, outputs: Reals) -> float:
    """As a fraction of the peak. The kernel came from an FFT, and this sums by Euler's method."""
    steps, plant = len(outputs) - 1, kernel.plant
    spread = np.append(np.linspace(1, steps, _PROBES), np.geomspace(1, steps, _PROBES))
    probes = np.unique(spread.round().astype(int))
    changes = np.diff(inputs)
    sums = [inputs[0] * kernel.step[n] + changes[:n] @ kernel.mean_step[n:0:-1] for n in probes]
    misses = [_relative(outputs[probes] - sums, outputs)]

    probes = probes[probes * kernel.dt - plant.delay > kernel.dt / 2]
    times, both = probes * kernel.dt - plant.delay, np.append(kernel.step, kernel.mean_step)
    step = laplace.step_response(plant.system.at, times, kernel.growth)
    ramp = laplace.step_response(lambda s: plant.system.at(s) / s, times, kernel.growth)
    misses.append(_relative(kernel.step[probes] - step, both))
    misses.append(_relative((kernel.dt * np.cumsum(kernel.mean_step)[probes] - ramp) / times, both))
    return float(np.max(misses))


def _relative(errors: Reals, signal: Reals) -> float:
    return float(np.abs(errors).max(initial=0) / max(np.abs(signal).max(), np.finfo(float).tiny))
