"""A model for op-amp stages: proper, and with real poles wherever the system allows it."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from fdigen.approx.design import Design, approximate
from fdigen.approx.spec import DEFAULT_TOLERANCE, Needs, Spec
from fdigen.base.errors import InputError
from fdigen.system.expression import System

_ROLL_OFF = 30.0  # times the upper band edge: 2 degrees of lag there, which a fit makes up for
_LIGHT_DAMPING = 0.6  # below this a pair of poles has a peak, which real poles cannot follow
_EXTRA_POLES = (0, 1, 2, 4)  # that a model may spend on having only real ones


def transfer_design(system: System, spec: Spec) -> Design:
    """A fit may use complex poles where the system has no resonance, and do as well without."""
    free = _proper(system, spec)
    pairs = free.poles[free.poles.imag > 0]
    inside = pairs[(np.abs(pairs) > spec.band[0]) & (np.abs(pairs) < spec.band[1])]
    resonant = np.any(-inside.real < _LIGHT_DAMPING * np.abs(inside))
    if len(pairs) and spec.method == "minimax" and not system.is_rational and not resonant:
        for extra in (0,) if spec.n else _EXTRA_POLES:
            with suppress(InputError):
                real = _proper(system, replace(spec, n=free.n + extra), real_poles=True)
                if not np.iscomplexobj(real.poles) and nearly_as_good(real, free):
                    return Design(real, system, free.spec, real.n, None)
    return free


def nearly_as_good(constrained: Design, free: Design) -> bool:
    """Whether a fit that was held to a buildable form can stand in for the free one.

    With no tolerance it may have three times the error, which is about what one pole is worth.
    """
    if tolerance := free.spec.tolerance:
        return constrained.error.fraction_of(tolerance) <= 1
    return constrained.error.fraction_of(DEFAULT_TOLERANCE) <= max(
        1.0, 3 * free.error.fraction_of(DEFAULT_TOLERANCE)
    )


def _proper(system: System, spec: Spec, real_poles: bool = False) -> Design:
    """A stage's gain cannot rise for ever, so the model gets a roll-off if it needs one."""
    roll_off = spec.band[1] * _ROLL_OFF
    if spec.tolerance and spec.method != "minimax":
        # A formula cannot make up for the roll-off's lag, so that gets a third of the tolerance.
        roll_off = max(roll_off, 3 * spec.band[1] / math.radians(spec.tolerance.degrees))
    return approximate(system, spec, Needs(roll_off=roll_off, real_poles=real_poles))
