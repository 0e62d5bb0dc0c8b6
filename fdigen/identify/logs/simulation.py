"""A plant's response to a logged input, as the sum of its responses to each change."""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft

from fdigen.base.arrays import Reals

StepFunction = Callable[[Reals], Reals]

_FEW_CHANGES = 4  # up to here the plain sum is as quick as a convolution, and is exact
_NODES_PER_UNEVEN_SAMPLE = 4
_EVEN_WITHIN = 0.01  # of a period, which allows for stamps that were rounded


class Simulator:
    """For an input that is zero at time 0, and changes by `sizes` at the times `changes`."""

    def __init__(self, time: Reals, changes: Reals, sizes: Reals) -> None:
        self.time, self._changes, self._sizes = time, changes, sizes
        most = _NODES_PER_UNEVEN_SAMPLE * len(time)
        steps = np.diff(time)
        periods = np.round(np.diff(time, prepend=0) / np.median(steps[steps > 0])).sum()
        places = time * (periods / time[-1])
        self._even = periods < most and np.abs(places - places.round()).max() < _EVEN_WITHIN
        count = int(periods) + 1 if self._even else most
        self.grid = np.linspace(0, time[-1], count)
        self._nodes = np.round(time / self.grid[1]).astype(int)
        # A change between two nodes is shared between them, which keeps its mean time.
        place = (changes / self.grid[1]).clip(max=count - 1)
        below = np.floor(place).astype(int)
        spread = np.bincount(below, sizes * (below + 1 - place), count + 1)
        spread += np.bincount(below + 1, sizes * (place - below), count + 1)
        self._length = fft.next_fast_len(2 * count, real=True)
        self._spectrum = fft.rfft(spread[:count], self._length)

    def response(self, step: StepFunction, delay: float) -> Reals:
        """At each sample."""
        if len(self._changes) <= _FEW_CHANGES:
            return self._sizes @ step((self.time - delay - self._changes[:, None]).clip(min=0))
        on_grid = self._on_grid(step, delay)
        return on_grid[self._nodes] if self._even else np.interp(self.time, self.grid, on_grid)

    def delay_scan(
        self, output: Reals, background: Reals, longest: float
    ) -> Callable[[StepFunction], tuple[float, float]]:
        """A function that gives the dead time with which a response explains most, and how much.

        Cross-correlations try every whole number of nodes at once, each with its own gain and its
        own mixture of the rows of `background`.
        """
        basis = np.linalg.qr(background.T)[0].T
        rows = [np.ones(len(output)), output - (basis @ output) @ basis, *basis]
        on_nodes = [np.bincount(self._nodes, row, len(self.grid)) for row in rows]
        spectra, count = fft.rfft(on_nodes, self._length), math.ceil(longest / self.grid[1])

        def best(step: StepFunction) -> tuple[float, float]:
            response = self._on_grid(step, 0.0)
            squared, plain = fft.rfft([response**2, response], self._length).conj()
            products = np.vstack([spectra[0] * squared, spectra[1:] * plain])
            energy, with_output, *with_basis = fft.irfft(products, self._length)[:, :count]
            own = energy - np.square(with_basis).sum(axis=0)
            explained = with_output**2 / own.clip(min=1e-10 * energy.max() + 1e-300)
            node = int(np.argmax(explained))
            return float(self.grid[node]), float(explained[node])

        return best

    def _on_grid(self, step: StepFunction, delay: float) -> Reals:
        spectrum = fft.rfft(step((self.grid - delay).clip(min=0)), self._length)
        return fft.irfft(spectrum * self._spectrum, self._length)[: len(self.grid)]
