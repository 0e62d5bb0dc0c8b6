"""Test signals for sampled filters, on the host and on targets."""

from collections.abc import Callable

import numpy as np

from fdigen.base.arrays import Reals

LONGEST_RUN = 10_000_000
"""Samples. Nearly three hours at 1 kHz, and under a second of a build's time."""
HEADROOM = 0.9
"""The fraction of a fixed-point range that a signal may use, so rounding cannot saturate it."""

Waveform = Callable[[int, int], Reals]
"""A function from a first sample and a count to those samples, which lie between -1 and 1."""


def step(start: int, count: int) -> Reals:
    return np.ones(count)


def noise(start: int, count: int) -> Reals:
    return np.random.default_rng(start).uniform(-1, 1, count)


def sine(angle: float) -> Waveform:
    """A sine of `angle` radians a sample."""
    first_blocks: dict[int, np.ndarray] = {}

    def signal(start: int, count: int) -> Reals:
        # Rotating one block of phasors is far cheaper than evaluating millions of sines.
        if count not in first_blocks:
            first_blocks[count] = np.exp(1j * angle * np.arange(count))
        return (first_blocks[count] * np.exp(1j * angle * start)).imag

    return signal


def sparse_positions(samples: int, most: int) -> np.ndarray:
    """Sample numbers from the first to the last, evenly spaced on a logarithmic axis."""
    return np.unique(np.geomspace(1, samples, most).round().astype(int)) - 1
