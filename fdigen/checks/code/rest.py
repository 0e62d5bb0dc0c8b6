"""A filter with 16-bit samples at rest: it must have no dead band and no limit cycle."""

import math
from functools import partial

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.base.results import Check
from fdigen.checks import signals
from fdigen.checks.code.runs import fitting_length, input_size, run_signal, time_constant
from fdigen.checks.limits import FAULT_ADVICE, REST_LIMIT, rounding_limit
from fdigen.digital.resolution import Resolution
from fdigen.targets.c.library import Library

_BURST = 256  # samples of noise, which leave every state between two of its steps
_WATCHED = 1000  # the last samples; a limit cycle of a fast section repeats many times in them
# A state is within 2^16 steps of its goal, so within one after 11.1 time constants. It takes at
# most one more for the last step.
_TIME_CONSTANTS = 13
_LONGEST = 3_000_000
# The burst starts at half of the headroom. Just under twice that fits until its response grows.
_BURST_MARGIN = 1.8


def rest_checks(library: Library, resolution: Resolution) -> list[Check]:
    """After a burst of noise, the input stays at zero or at the smallest step, of either sign."""
    interface = library.interface
    lsb = interface.output_range * interface.format.lsb
    step = resolution.smallest_step * interface.input_range * interface.format.lsb
    settling = _TIME_CONSTANTS * time_constant(interface) + _BURST + _WATCHED
    loud = input_size(interface, signals.noise, _BURST) / 2
    burst = interface.decode_input(interface.encode(loud * signals.noise(0, _BURST)))

    def after_burst(start: int, count: int, level: float = 0.0) -> Reals:
        early = burst[start : start + count]
        return np.append(early, np.full(count - len(early), level))

    # The burst and the step get half of the range each. Above the first order, an integrator's
    # response to the burst goes on growing after it.
    longest = fitting_length(
        interface, int(min(2 * settling, _LONGEST)), _BURST_MARGIN, after_burst
    )
    held = fitting_length(interface, longest, 2 * step)
    offsets, swings = [], []
    for level, samples in ((0.0, longest), (step, held), (-step, held)):
        signal = partial(after_burst, level=level)
        last = np.arange(max(samples - _WATCHED, samples // 2), samples)
        run = run_signal(library, signal, samples, also_at=last, size=1.0)
        watched = run.positions >= last[0]
        outputs, expected = run.outputs[watched] / lsb, run.expected[watched] / lsb
        offsets.append(np.abs(outputs - expected).max())
        swings.append(np.ptp(outputs) - math.ceil(np.ptp(expected) - 1e-3))
    # States that are still on their way may be as far off as at any other time.
    allowed = REST_LIMIT if held >= settling else rounding_limit(interface) / interface.format.lsb
    return [
        Check("dead band", float(np.max(offsets)), allowed, "LSB", FAULT_ADVICE),
        Check("limit cycle", float(np.max([*swings, 0])), REST_LIMIT, "LSB", FAULT_ADVICE),
    ]
