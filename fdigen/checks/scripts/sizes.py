"""Sizes of test signals that suit a filter."""

import math
from dataclasses import dataclass

import numpy as np

from fdigen.checks import signals
from fdigen.checks.reference.behaviour import Behaviour
from fdigen.checks.reference.linear import reference_output

LONGEST_HOLD = 2**18
"""Samples. It lets an integrator with ki·dt = 1e-9·kp wind up measurably."""
NEAR = 0.004
"""How far a signal is put from a threshold, as a fraction of it. One that is 1% off then shows."""


@dataclass(frozen=True)
class Sizes:
    samples: int
    """About how long the filter takes to respond: a radian in the middle of its band."""
    gain: float
    """The size of the step response by then."""
    kick: float
    """The first sample of the step response."""
    input: float
    """An input that leaves a fixed-point output well within its range."""
    output: float
    """An output of the size that such an input gives; in fixed point, one that is well resolved."""

    @staticmethod
    def of(behaviour: Behaviour) -> "Sizes":
        interface = behaviour.interface
        samples = int(np.clip(1 / (math.sqrt(math.prod(interface.band)) * interface.dt), 24, 1000))
        step = reference_output(interface.model, np.ones(samples))
        response, kick = np.abs(step), float(step[0])
        # A pure derivative's response has ended by then, so its first kick sets the size.
        gain = max(response[samples // 2 :].max(), response.max() / 100)
        if not interface.format.fixed:
            return Sizes(samples, gain, kick, 0.731, 0.731 * gain)
        input = min(0.45 * interface.input_range, 0.1 * interface.output_range / response.max())
        return Sizes(samples, gain, kick, input, 0.2 * interface.output_range)


def reaching(behaviour: Behaviour, input: float) -> float:
    """That input, or in fixed point the largest there is room for."""
    interface = behaviour.interface
    return min(input, signals.HEADROOM * interface.input_range) if interface.format.fixed else input
