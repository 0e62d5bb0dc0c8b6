"""What a sensor does to the true output, in the log and in the judged loop alike."""

import math
from dataclasses import dataclass

import numpy as np

from .plants import between


@dataclass(frozen=True)
class Sensor:
    white: float
    """RMS."""
    coloured: float
    """RMS of a second noise, which has passed through one lag."""
    correlation_time: float
    step: float
    """0 if the reading is not quantised."""
    range: tuple[float, float] = (-math.inf, math.inf)

    @property
    def rms(self):
        return math.sqrt(self.white**2 + self.coloured**2 + self.step**2 / 12)

    def noise(self, rng, count, period):
        white, slow = rng.standard_normal((2, count))
        if self.coloured:
            kept, slow = math.exp(-period / self.correlation_time), slow.tolist()
            fresh = math.sqrt(1 - kept**2)
            for k in range(1, count):
                slow[k] = kept * slow[k - 1] + fresh * slow[k]
        return self.white * white + self.coloured * np.asarray(slow)

    def reading(self, noisy):
        value = self.step * round(noisy / self.step) if self.step else noisy
        return min(max(value, self.range[0]), self.range[1])


def drawn_sensor(rng, swing, period):
    """`swing` is what an ordinary test moves the output by."""
    white = swing / between(rng, 30, 1500)
    coloured = min(white * rng.uniform(0.5, 2), swing / 50) if rng.random() < 0.25 else 0.0
    step = 2.0 ** math.floor(math.log2(swing / between(rng, 25, 600)))
    return Sensor(white, coloured, period * between(rng, 2, 10), step * (rng.random() < 0.55))
