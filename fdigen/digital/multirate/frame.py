"""What slow states do over one frame: exactly, and as the multirate form has it.

With `x += F x + B u` and `y = C x`, a frame's inputs reach the states through weights that are
nearly a straight line. So two sums stand for them, the frame's mean and its tilt:

    x += G x + b0 mean + b1 tilt,    G = (I + F)^period - I

The mean alone would alias a sine near the frame rate down to where the gain is largest. Inside a
frame, all the slow states together act as one integrator with a drift:

    y = C x + slope * sum(u - L x)

The matrices are those of lifting, which treats a frame as one sample of a larger system (Chen and
Francis, Optimal Sampled-Data Control Systems, 1995, chapter 8).
"""

import math
from functools import cached_property
from itertools import zip_longest

import numpy as np

from fdigen.base.arrays import Complexes, Reals
from fdigen.digital.interface import SlowPart
from fdigen.rational.discrete import DiscreteModel


class FrameMatrices:
    """Matrices for a row of states `x` and a row `u` of one frame's inputs."""

    def __init__(self, part: SlowPart) -> None:
        self.period = period = part.period
        self._part = part
        rates, feed, self.output = map(np.array, (part.change, part.feed, part.output))
        # Each is (I + F)^n - I, which keeps the digits of slow poles.
        changes = [0 * rates]
        for _ in range(period):
            changes.append(changes[-1] + rates + rates @ changes[-1])
        self.change: Reals = changes.pop()
        powers = np.array(changes) + np.eye(len(feed))
        self.exact_feed: Reals = (powers @ feed)[::-1]
        """`u @ exact_feed` is what a frame adds to the states."""
        self._exact_free = self.output @ powers
        self.ramp = (period - 1) / 2 - np.arange(period)
        """`u @ ramp` is the tilt."""
        self.from_mean: Reals = self.exact_feed.sum(axis=0)
        self.from_tilt: Reals = self.ramp @ self.exact_feed / (self.ramp @ self.ramp)
        self.slope = float(self.output @ self.from_mean) / period
        self.feed: Reals = self.from_mean / period + np.outer(self.ramp, self.from_tilt)
        """What the multirate form has in place of `exact_feed`."""
        self._impulse = self._exact_free @ feed

    @property
    def level(self) -> Reals:
        """L: `level @ x` is the input at which the output would stand still."""
        return -self.output @ self.change / (self.period * self.slope)

    def output_error(self, inputs: np.ndarray, states: np.ndarray, exact: np.ndarray) -> np.ndarray:
        """A row for each frame, from its inputs and from both forms' states at its start."""
        drift = np.outer(np.arange(self.period) / self.period, self.output @ self.change)
        free = states @ (self.output + drift).T - exact @ self._exact_free.T
        return np.asarray(free + inputs @ self._forced_error)

    def sine_error(self, angles: Reals) -> Reals:
        """The filter's largest error at any sample, once a sine of size 1 has settled."""
        inputs = np.exp(1j * np.outer(angles, np.arange(self.period)))
        turn = np.expm1(1j * angles * self.period)

        def settled(feed: Reals) -> Complexes:
            # A chain's cells are fed by earlier ones only, so the matrix is triangular.
            states = inputs @ feed
            for index, row in enumerate(self.change):
                states[:, index] += states[:, :index] @ row[:index]
                states[:, index] /= turn - row[index]
            return np.asarray(states)

        errors = self.output_error(inputs, settled(self.feed), settled(self.exact_feed))
        if self._part.after.order:
            # Each alias passes the later stages at its own frequency.
            aliases = np.add.outer(angles, math.tau * np.fft.fftfreq(self.period))
            gains = self._part.after.at_angles(aliases.ravel()).reshape(aliases.shape)
            errors = np.fft.ifft(np.fft.fft(errors / inputs) * gains / self._part.after.gain)
        gain = self._part.before.at_angles(angles) * self._part.after.gain
        return np.asarray(np.abs(errors).max(axis=1) * np.abs(gain))

    def step_error(self, branch: DiscreteModel) -> float:
        """The largest as a fraction of the branch's output so far. That is in the first frame."""
        error = self._forced_error.sum(axis=0)
        error = _filtered(self._part.before * self._part.after, error)
        peaks = np.maximum.accumulate(np.abs(_filtered(branch, np.ones(self.period))))
        return float((np.abs(error) / peaks.clip(1e-300)).max())

    @cached_property
    def _forced_error(self) -> Reals:
        ages = np.arange(self.period) - np.arange(self.period)[:, None] - 1
        return np.where(ages >= 0, self.slope - self._impulse[ages], 0.0)


def _filtered(model: DiscreteModel, signal: Reals) -> Reals:
    """A short signal through a model, one pole at a time."""
    values, ages = signal + 0j, np.arange(len(signal) - 1)
    for pole, zero in zip_longest(model.poles, model.zeros):
        tail = (1 + pole) ** ages
        impulse = np.append(0, tail) if zero is None else np.append(1, (pole - zero) * tail)
        values = np.convolve(values, impulse)[: len(signal)]
    return np.asarray(model.gain * values.real)
