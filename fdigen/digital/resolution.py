"""What 16-bit samples resolve: the noise floor, the smallest inputs, and designs that are lost."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fdigen.approx.design import Design
from fdigen.base.arrays import Reals
from fdigen.base.errors import InputError
from fdigen.digital.arithmetic.q15_layout import layout_of
from fdigen.digital.formats import Q31, power_of_two_above
from fdigen.digital.interface import Interface
from fdigen.digital.structure.cells import Branch
from fdigen.digital.structure.expansion import envelope

# A new band or range changes the design and can double the range, so advice keeps this in hand.
_SPARE = 4


@dataclass(frozen=True)
class Resolution:
    """In LSBs: the noise in those of the output, and the inputs in those of the input."""

    noise_floor: float
    """An estimate of the rms error."""
    smallest_step: int
    """The least step that moves the output by one LSB."""
    smallest_sine: int
    """The least amplitude that does so at every frequency of the band."""
    state_bits: int

    @staticmethod
    def of(interface: Interface, branches: Sequence[Branch]) -> "Resolution":
        layout = layout_of(interface, branches)
        error = layout.error if layout else Q31.rounding_limit / interface.format.lsb
        # On the real axis the gain is a weighted mean of the step response, so not above its peak.
        peak = np.abs(interface.model.at(np.geomspace(1e-12, 1e3, 200))).max()
        step, sine = (
            math.ceil(interface.output_range / interface.input_range / gain - 1e-6) or 1
            for gain in (peak, _gains(interface)[1].min())
        )
        # The output's rounding is uniform over one LSB, and the states' over about their bound.
        return Resolution(math.sqrt((1 + error**2) / 12), step, sine, 32 if layout else 64)

    @property
    def noise_dbfs(self) -> float:
        """Beside a full-scale sine."""
        return 20 * math.log10(self.noise_floor * math.sqrt(2) / 2**15)


def check_span(interface: Interface, design: Design) -> None:
    """Raises InputError if, somewhere in the band, the largest sine is lost in the rounding."""
    omega, gains = _gains(interface)
    outputs = gains * interface.input_range / interface.output_range
    least = interface.format.rounding_limit
    # An exact model does not depend on a band that nobody asked for, and may have a stop band.
    has_no_band = design.system.is_rational and design.spec.band_is_default
    if (outputs.max() if has_no_band and not interface.model.integrates else outputs.min()) > least:
        return
    ways = []
    if band := _widest(omega, outputs > _SPARE * least):
        ways.append(f"`band` {band[0]:.2g} {band[1]:.2g}")
    smaller = power_of_two_above(outputs.min() / least / _SPARE * interface.output_range)
    if smaller >= max(map(abs, interface.limits or (0,))):
        ways.append(f"`output_range` {smaller:.3g}, beyond which the output saturates")
    raise InputError(
        f"16 bits cannot carry this design: a full-scale sine at {omega[outputs.argmin()]:.3g} "
        f"rad/s gives {outputs.min() / interface.format.lsb:.2g} LSB of the output's range of "
        f"{interface.output_range:g}, which is lost in the rounding. "
        f"Use {', or '.join(['`type` q31', *ways])}"
    )


def _gains(interface: Interface) -> tuple[Reals, Reals]:
    """Over the band, whose frequencies come first. The bottom of a notch does not count."""
    omega = np.geomspace(*interface.band, 400)
    angles = omega * interface.dt
    gains = np.abs(interface.model.at_angles(angles))
    filled = envelope(interface.model, angles)
    return omega, np.where(filled > 3 * gains, filled, gains)


def _widest(omega: Reals, is_good: np.ndarray) -> tuple[float, float] | None:
    """The longest stretch of good frequencies, if it spans an octave."""
    edges = np.flatnonzero(np.diff(is_good, prepend=False, append=False)).reshape(-1, 2)
    bands = [(float(omega[start]), float(omega[stop - 1])) for start, stop in edges]
    return max((b for b in bands if b[1] > 2 * b[0]), key=lambda b: b[1] / b[0], default=None)
