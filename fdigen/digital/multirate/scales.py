"""The fixed-point scales of a frame's sums, each with a bound that no input can pass."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fdigen.digital.arithmetic.base import Scale
from fdigen.digital.formats import power_of_two_above
from fdigen.digital.multirate.frame import FrameMatrices

# A state moves by at most a quarter of its gap in a frame, and a preset starts it a frame early.
_EARLY = 1.5
_MARGIN = 1.01


@dataclass(frozen=True)
class FrameScales:
    """All but `mean` share one unit: that of the input if they fit, so that they are exact."""

    level: Scale
    sum: Scale
    sum_of_sums: Scale
    tilt: Scale
    mean: Scale

    @staticmethod
    def of(
        frame: FrameMatrices, feed: Scale, spare_bits: int, bounds: Sequence[float]
    ) -> "FrameScales":
        """A sum has `spare_bits` more than the input. `bounds` are those of the slow states."""

        def holding(bound: float) -> float:
            return feed.full_scale * power_of_two_above(_MARGIN * bound / feed.full_scale)

        period = frame.period
        level = _EARLY * float(np.abs(frame.level) @ bounds)
        gap = feed.bound + level
        largest = gap * period * (period + 1) / 2
        full_scale = max(feed.full_scale * 2**spare_bits, holding(largest))
        return FrameScales(
            Scale(full_scale, level),
            Scale(full_scale, gap * period),
            Scale(full_scale, largest),
            Scale(full_scale, _MARGIN * feed.bound * period**2 / 4),
            Scale(holding(gap), feed.bound),
        )
