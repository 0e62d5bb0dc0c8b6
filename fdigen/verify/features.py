"""Checks of the controller features: output limits, the bumpless start, and bad input."""

import math

import numpy as np

from fdigen.digital.generate import Generated
from fdigen.digital.interface import Interface
from fdigen.results import Check
from fdigen.verify.compiled import Filter
from fdigen.verify.reference import reference_output

_SAMPLES = 400
_PRESET_LIMIT = 1e-3
_EDITED = "Build the folder again; if it fails again, use --type double."


def checks(compiled: Filter, linear: Filter, generated: Generated) -> list[Check]:
    """`linear` is the same C with its limits out of the way."""
    interface, found = generated.interface, []
    if generated.can_preset and interface.form == "delta":
        found.append(_preset_check(linear, interface))
    if interface.limits:
        found.append(_limits_check(compiled, interface, interface.limits))
    if generated.guarded:
        found.append(_bad_input_check(compiled))
    return found


def _preset_check(compiled: Filter, interface: Interface) -> Check:
    """From half the input range, to an output of the size that such an input soon gives."""
    level = interface.input_range / 2
    steps = reference_output(interface.model, np.full(_SAMPLES, level))
    scale = max(float(np.abs(steps).max()), _steady_size(interface) * level)
    if interface.type == "q31":
        scale = interface.output_range
    compiled.reset()
    compiled.preset(level, -scale / 3)
    bump = abs(compiled.step(level) + scale / 3) / scale
    return Check("bump after preset", bump, _PRESET_LIMIT, "relative", _EDITED)


def _steady_size(interface: Interface) -> float:
    model = interface.model
    return float(abs(model.at(0))) if model.poles.all() else 0.0


def _limits_check(compiled: Filter, interface: Interface, limits: tuple[float, float]) -> Check:
    square = np.repeat([1.0, -1.0, -1.0, 1.0], _SAMPLES)
    reach = np.abs(reference_output(interface.model, square)).max()
    compiled.reset()
    outputs = compiled.process(square * 10 * max(map(abs, limits)) / reach)
    low, high = interface.decode(interface.encode_output(limits))
    outside = np.count_nonzero(~((low <= outputs) & (outputs <= high)))
    return Check("outputs beyond the limits", int(outside), 0, "", _EDITED)


def _bad_input_check(compiled: Filter) -> Check:
    """Each bad sample must act as a repeat of the one before."""
    clean = np.repeat(np.random.default_rng(0).uniform(-1, 1, 8), 2)
    spoilt = clean.copy()
    spoilt[1:7:2] = math.nan, math.inf, -math.inf
    outputs = []
    for signal in (clean, spoilt):
        compiled.reset()
        outputs.append(compiled.process(signal))
    changed = np.count_nonzero(outputs[0] != outputs[1])
    return Check("outputs spoilt by a NaN input", int(changed), 0, "", _EDITED)
