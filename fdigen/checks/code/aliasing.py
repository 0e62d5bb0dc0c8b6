"""The multirate form's error, on the sines that it is worst for: near multiples of its frame rate.

The reference is the model at the full rate, which knows nothing of frames.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from fdigen.approx.design import Design
from fdigen.approx.spec import DB_PER_NEPER, Deviation
from fdigen.base.arrays import Reals
from fdigen.base.results import Check
from fdigen.checks.code.runs import input_size
from fdigen.checks.limits import error_scale
from fdigen.checks.reference.linear import reference_output
from fdigen.digital.multirate.planning import (
    MULTIRATE_LIMIT,
    deviation_with,
    gain_at,
    multirate_error,
)
from fdigen.targets.c.filter import Filter
from fdigen.targets.c.library import Library

_SAMPLES = 50_000  # tens of time constants of the fastest slow state, which aliases most
_ADVICE = "The slow states of the multirate form alias this sine. Use `form` delta."


@dataclass(frozen=True, eq=False)
class Aliasing:
    check: Check
    error: Deviation
    """The form's own in the band: the larger of what is calculated and what is measured."""
    total: Deviation
    """The same on top of the model's error."""


def measure_aliasing(library: Library, design: Design) -> Aliasing:
    """`library` must have its limits out of the way."""
    interface = library.interface
    angles = np.unique(
        [
            math.tau * multiple / part.period + side * abs(part.change[-1][-1])
            for part in interface.multirate
            for multiple in (1, 2, 3, part.period // 2 - 1)
            for side in (0, 2)
        ]
    )
    errors = np.array([_error(library, angle) for angle in angles])
    relative = errors / gain_at(interface.model, interface, angles)
    name = f"aliasing, {len(angles)} sines near multiples of the slow rate"
    check = Check(name, float(relative.max()), MULTIRATE_LIMIT, "of the gain", _ADVICE)

    omega, calculated = multirate_error(interface, design)
    inside = (angles >= omega.min() * interface.dt) & (angles <= omega.max() * interface.dt)
    omega = np.append(omega, angles[inside] / interface.dt)
    relative = np.append(calculated, relative[inside])
    error = Deviation(float(relative.max()) * DB_PER_NEPER, math.degrees(relative.max()))
    return Aliasing(check, error, deviation_with(interface, design, omega, relative))


def _error(library: Library, angle: float) -> float:
    """The largest for any phase of the sine, less what rounding can explain."""
    interface, errors, peak = library.interface, [], 0.0
    waves = [wave(angle * np.arange(_SAMPLES)) for wave in (np.cos, np.sin)]
    size, floor = 1.0, interface.format.noise_floor
    if interface.format.fixed:
        size = min(input_size(interface, partial(_part, wave), _SAMPLES) for wave in waves)
        floor *= math.sqrt(2)  # for the two phases together
    for wave in waves:
        inputs = interface.decode_input(interface.encode(size * wave))
        expected = reference_output(interface.model, inputs)
        with np.errstate(all="ignore"):
            errors.append(Filter(library).process(inputs) - expected)
        peak = max(peak, np.abs(expected).max())
    error = float(np.hypot(*errors).max() - floor * error_scale(interface, peak)) / size
    return max(error, 0.0) if math.isfinite(error) else math.inf


def _part(wave: Reals, start: int, count: int) -> Reals:
    return wave[start : start + count]
