"""Chooses what full scale stands for at a fixed-point output."""

import math

import numpy as np

from fdigen.base.errors import InputError
from fdigen.digital.formats import power_of_two_above
from fdigen.digital.interface import Interface
from fdigen.digital.structure.expansion import envelope
from fdigen.rational.discrete import DiscreteModel
from fdigen.system.expression import System

_MARGIN = 1.01  # covers the rounding of coefficients and states
_FEWEST_STEPS = 100  # one LSB is then 1% of a term, which is the default tolerance of 0.1 dB
# A smaller range would let the rounding of slow states, summed by the integrator, show in it.
# A short format takes half of its bits instead.
_AIMED_STEPS = 2**13
_LEVEL_SLOPE = -0.1  # decades a decade; a gain that falls more slowly is proportional action


def chosen_output_range(interface: Interface, system: System) -> float:
    """A power of two that holds the limits, or else the response to any input in range.

    An integrator has no largest response, so its range is that at the bottom of the band, or less
    if that would leave the weakest term too few steps. Raises InputError if the range
    does not resolve every term.
    """
    model, lsb = interface.model, interface.format.lsb
    weakest, strongest = (gain * interface.input_range for gain in _term_gains(interface, system))
    if interface.limits:
        size = power_of_two_above(max(map(abs, interface.limits)))
    else:
        lowest_angle = interface.band[0] * interface.dt
        size = power_of_two_above(_largest_gain(model, lowest_angle) * interface.input_range)
        if model.integrates and weakest < math.inf:
            resolving = weakest / min(_AIMED_STEPS, lsb**-0.5) / lsb
            size = min(size, power_of_two_above(max(resolving / 2, 2 * strongest)))
    if weakest < _FEWEST_STEPS * lsb * size:
        cause, way_out = "its largest response calls", "Give `output_range`, the largest you need"
        if interface.limits:
            cause, way_out = "its `limits` call", "Narrow them, or give `output_range` to accept it"
        raise InputError(
            f"this system's weakest term gives only {weakest:.2g} at full input, but {cause} for "
            f"an output range of {size:.3g}, where one LSB is {lsb * size:.2g}. {way_out}"
        )
    return size


def _largest_gain(model: DiscreteModel, lowest_angle: float) -> float:
    slowest = lowest_angle if model.integrates else 1e-6 * np.abs(model.poles).min(initial=1)
    peaks = model.resonances
    angles = np.concatenate([np.geomspace(slowest, math.pi, 2000), peaks])
    gains = np.abs(model.at_angles(angles))
    # A step is the worst input only for a response that keeps falling. Others can swing further.
    falling = not model.integrates and not len(peaks) and np.all(np.diff(gains) <= 1e-9 * gains[0])
    monotone = falling and np.all(model.zeros.real <= 0)
    return float(gains.max()) * (_MARGIN if monotone else 2)


def _term_gains(interface: Interface, system: System) -> tuple[float, float]:
    """The least gain that the output must resolve, and the largest that is no integral action.

    A term of a sum counts with its peak over the part of the band that it dominates, or else where
    it counts for most. A controller that is written as a product has its proportional gain where
    the fall of its integral action ends.
    """
    omega = np.geomspace(*interface.band, 200)
    peaks = []
    if len(system.terms) > 1:
        sizes = np.abs([System((term,)).response(omega) for term in system.terms])
        for size, fraction in zip(sizes, sizes / sizes.sum(axis=0), strict=True):
            peaks.append(float(size[fraction >= min(0.5, 0.99 * fraction.max())].max()))
    gains = envelope(interface.model, omega * interface.dt)
    level = gains[1:][np.diff(np.log(gains)) > _LEVEL_SLOPE * np.diff(np.log(omega))]
    if interface.model.integrates:
        peaks += level[:1].tolist()
    return min(peaks, default=math.inf), float(level.max(initial=gains[-1]))
