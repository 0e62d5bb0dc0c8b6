"""The compiled C outside its band: its step from sample 0, its gain up to Nyquist and at DC.

`approx.out_of_band` has the definitions. The C must meet them as its design does. Where the design
has a fault, of which it warns, the C may have that fault and no worse. A drive may not reverse at
all, and its gain may not pass the ceiling by more than a usual gain margin.
"""

import math

import numpy as np

from fdigen.approx.design import Design
from fdigen.approx.out_of_band import (
    NEGLIGIBLE,
    OutOfBandLimits,
    dc_gain,
    faults,
    out_of_band_limits,
    sampled_step,
)
from fdigen.base.results import Check
from fdigen.checks import signals
from fdigen.checks.code.accuracy import is_readable, whole_cycles
from fdigen.checks.code.runs import SignalRun, run_signal
from fdigen.checks.limits import RESPONSE_LIMIT, rounding_advice, rounding_limit
from fdigen.digital.interface import Interface
from fdigen.rational.discrete import bilinear
from fdigen.targets.c.library import Library

_FIRST_SAMPLES = 256  # run again by themselves, since a long fixed-point step must start small
_HIGHEST_ANGLE = 3.0  # radians a sample; nearer to Nyquist, the samples of a sine are too small
_LONGEST_SINE = 100_000  # samples a cycle
_SAME_DC = 2e-6  # relative; twice what a design may be off
_SAME_GAIN = 1.01  # the default tolerance, for rounded coefficients and a measured sine
_GAIN_MARGIN = 2.0  # the least that a loop is commonly designed with
_GAIN_ADVICE = (
    "Above the band the gain is so much too high that it can make a loop unstable. Leave out "
    "`band` and `method`, or raise the top of `band`."
)
_REVERSAL_ADVICE = (
    "After a step the output drives the wrong way, which a real actuator must not. Leave out "
    "`band` and `method`, or lower the top of `band`, or shorten `dt`."
)


def out_of_band_checks(
    library: Library, design: Design, step: SignalRun, drives: bool
) -> list[Check]:
    """`step` is a long one. `drives` says that the output is known to drive a plant."""
    interface = library.interface
    rules = out_of_band_limits(design.system, interface.dt, design.spec.band)
    known = faults(design, design.system, design.spec.band, interface.dt)
    advice = rounding_advice(interface)
    most_reversals, most_gain, gain_advice = 0.0, 1 + RESPONSE_LIMIT, advice
    if "step" in known and not drives:
        most_reversals = _designed_reversals(design, interface, rules, step)
    if "gain" in known:
        designed = bilinear(design, interface.dt).at_angles(rules.omega * interface.dt)
        most_gain = _SAME_GAIN * rules.excess_gain(np.abs(designed))
        if drives and most_gain > _GAIN_MARGIN:
            most_gain, gain_advice = _GAIN_MARGIN, _GAIN_ADVICE
    checks = [
        Check(
            "reversals of the step response",
            _reversals(library, rules, step),
            most_reversals,
            "",
            _REVERSAL_ADVICE if "step" in known and drives else advice,
        ),
        Check(
            "gain above the band",
            _excess_gain(library, rules),
            most_gain,
            "of its ceiling",
            gain_advice,
        ),
    ]
    if exact := dc_gain(design.system):
        # A slow pole may outlast the run, so the C's last error is added to the model's end.
        settled = interface.model.at(0).real + step.outputs[-1] - step.expected[-1]
        limit = max(2 * rounding_limit(interface) * step.scale / abs(exact), _SAME_DC)
        held = limit < 1  # or else the whole gain is lost in the rounding
        if "dc" in known:
            limit += abs(float(design.at(0).real) / exact - 1)
        error = float(abs(settled / exact - 1))
        checks.append(
            Check("against exact, DC gain", error, limit if held else None, "relative", advice)
        )
    return checks


def _reversals(library: Library, rules: OutOfBandLimits, step: SignalRun) -> float:
    start = run_signal(library, signals.step, _FIRST_SAMPLES, also_at=rules.samples)
    samples = rules.samples[rules.samples < step.samples]
    early, late = samples[samples < _FIRST_SAMPLES], samples[samples >= _FIRST_SAMPLES]
    interface, scale = library.interface, step.scale
    # In fixed point the rounding is the same for any input, so a larger step resolves more.
    first = _resolved(start, early, start.scale if interface.format.fixed else scale, interface)
    return rules.reversals(np.append(first, _resolved(step, late, scale, interface)))


def _designed_reversals(
    design: Design, interface: Interface, rules: OutOfBandLimits, step: SignalRun
) -> float:
    """Rounding may lift an excursion over the size from which it counts, so half of that counts."""
    designed = sampled_step(design, interface.dt, rules.samples[rules.samples < step.samples])
    lift = NEGLIGIBLE / 2 * rules.peaks(designed)
    return max(rules.reversals(designed), rules.reversals(designed + np.sign(designed) * lift))


def _resolved(
    run: SignalRun, samples: np.ndarray, scale: float, interface: Interface
) -> np.ndarray:
    """The C's outputs. Where they and the model's are both lost in rounding, signs mean nothing."""
    picked = np.searchsorted(run.positions, samples)
    outputs, expected = run.outputs[picked], run.expected[picked]
    noise = np.minimum(2 * run.errors_so_far[picked] * run.scale, rounding_limit(interface) * scale)
    return np.where(np.abs(outputs) + np.abs(expected) < 2 * noise, expected, outputs)


def _excess_gain(library: Library, rules: OutOfBandLimits) -> float:
    """The model's gain, replaced by a measured one where it is nearest its ceiling and highest."""
    interface = library.interface
    angles = rules.omega * interface.dt
    response = interface.model.at_angles(angles)
    ceiling = rules.ceiling(abs(response[0]))
    (usable,) = np.nonzero((angles <= _HIGHEST_ANGLE) & (angles > math.tau / _LONGEST_SINE))
    if len(usable):
        for index in {usable[(np.abs(response) / ceiling)[usable].argmax()], usable[-1]}:
            angle = angles[index]
            run = run_signal(library, signals.sine(angle), whole_cycles(angle, 256), angle=angle)
            if is_readable(ceiling[index], run, interface):
                response[index] += run.error_phasor
    return rules.excess_gain(np.abs(response))
