"""The exact controller in a loop with the held plant: the best that a sampled model can do.

No sampled controller follows an exact one up to the Nyquist frequency, and the exact one has no
samples. So the responses are compared through a Gaussian window, which leaves out the last octave.
"""

import math
from dataclasses import dataclass

import numpy as np

from fdigen.base.arrays import Complexes, Reals
from fdigen.control.hold import HeldPlant
from fdigen.control.loop import Loop, Step
from fdigen.numerics.laplace import transient

_WIDTH = 2.0  # samples, RMS: it passes 61% at 0.5 radians a sample, and 3e-9 at pi
_REACH = 8  # samples either side; the window has fallen to 3e-4 there
_LEAD = 16  # samples of delay, which make the window causal to rounding
_FIRST_SPAN = 128  # samples


def smoothed(outputs: Reals) -> Reals:
    """A run from rest through the window. The result lacks the last few samples."""
    window = np.exp(-0.5 * (np.arange(-_REACH, _REACH + 1) / _WIDTH) ** 2)
    whole = np.convolve(np.append(outputs, 0), window / window.sum())
    return whole[_REACH : max(len(outputs), _REACH)]


@dataclass(frozen=True, eq=False)
class IdealLoop:
    exact: Loop
    plant: HeldPlant

    def sensitivity(self, omega: Reals) -> Reals:
        s = np.multiply(1j, omega)
        return 1 / np.abs(1 + self.exact.controller.at(s) * self.plant.delayed_at(s))

    def smoothed_output(self, step: Step, samples: int, scale: float) -> Reals:
        """From one period after a unit step. It is shorter if it rings too long to follow.

        `scale` is about the size of the response.
        """
        from scipy.interpolate import CubicSpline

        dt = self.plant.dt
        times = dt * (_LEAD + np.arange(1.0, samples + 1))
        end = dt * (_LEAD + samples)
        known = transient(lambda s: self._transform(step, s), _FIRST_SPAN * dt, end, scale, end)
        if not np.isfinite(known.values).all():
            return np.zeros(0)
        return np.asarray(CubicSpline(known.time, known.values)(times[times <= known.time[-1]]))

    def _transform(self, step: Step, points: Complexes) -> Complexes:
        dt, values = self.plant.dt, np.zeros_like(points)
        below_nyquist = points.imag * dt < math.pi
        s = points[below_nyquist]
        plant, controller = self.plant.delayed_at(s), self.exact.controller.at(s)
        path = self.exact.setpoint_path
        forward = 1.0 if step == "load" else controller if path is None else path.at(s)
        window = np.exp(0.5 * (_WIDTH * s * dt) ** 2 - _LEAD * s * dt)
        unit_step = -dt / np.expm1(-s * dt)
        values[below_nyquist] = forward * plant / (1 + controller * plant) * unit_step * window
        return values
