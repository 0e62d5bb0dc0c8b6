"""How q15 can keep the slow states of the multirate form, and the error that their frame leaves.

The bounds follow the sums of `lowering/multirate.py` one by one, as `q15_words` does for a cell.
"""

from collections.abc import Sequence

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.digital.arithmetic import scaling
from fdigen.digital.arithmetic.base import Scale
from fdigen.digital.arithmetic.products import BYTE
from fdigen.digital.arithmetic.q15_words import (
    LASTING,
    IntegerSignal,
    Word,
    cell_error,
    longest_carry,
    words_for,
)
from fdigen.digital.multirate.frame import FrameMatrices
from fdigen.digital.multirate.scales import FrameScales
from fdigen.digital.structure.cells import Cell

_WITH_TILT = 1.25  # the tilt adds under a sixteenth to the largest increment


def slow_words(
    rates: Reals, cell: Cell, cell_scale: scaling.CellScale, feed: IntegerSignal
) -> list[Word]:
    """From the cheapest to the finest. `rates` is the state's row of the frame's change."""
    if cell.kind == "integrator":
        return words_for(cell, cell_scale, feed)
    signal, longest = cell_scale.signal, longest_carry(_WITH_TILT * np.abs(rates).sum())
    finest, gap = signal.full_scale * 2.0**-31, signal.bound + feed.bound
    # With a coarser unit, one 16-bit product is as exact as the state.
    coarse = Word(finest * 2**BYTE, signal.bound, gap)
    carries = (*range(0, longest, BYTE), longest)
    return [coarse, *(Word(finest, signal.bound, gap, carry) for carry in carries)]


def frame_error(
    frame: FrameMatrices,
    cells: Sequence[Cell],
    words: Sequence[Word],
    feed: IntegerSignal,
    unit: float,
) -> Reals:
    """Of the slow states' part of a sum that is rounded down to `unit`."""
    scales = FrameScales.of(frame, feed.scale, 32 - feed.bits, [word.bound for word in words])
    sum_unit, mean_unit = (scale.full_scale * 2.0**-31 for scale in (scales.sum, scales.mean))
    entering = feed.weighted(1, sum_unit)
    dropped = 2 * mean_unit if mean_unit > sum_unit / frame.period else 0.0
    mean = IntegerSignal(scales.mean, 32, entering + dropped * LASTING)
    tilt = IntegerSignal(scales.tilt, 32, entering * frame.period**2 / 4 + sum_unit * LASTING)

    states: list[IntegerSignal] = []
    for index, (cell, word) in enumerate(zip(cells, words, strict=True)):
        if cell.kind == "integrator":
            error = cell_error(cell, word, mean)
        else:
            # What each turn loses, the state's own rate takes away again.
            fine, rates = word.unit * 2.0**-word.carry, frame.change[index]
            lost = tilt.weighted(frame.from_tilt[index], fine)
            errors = (*(state.error for state in states), 0 * LASTING)
            for rate, other, its_error in zip(rates, words, errors, strict=False):
                scale = Scale(other.scale.full_scale, other.gap)
                gap = IntegerSignal(scale, 32, mean.weighted(1, other.unit) + its_error)
                lost = lost + gap.weighted(rate, fine)
            error = lost / abs(rates[index]) + word.unit * LASTING
        states.append(IntegerSignal(word.scale, 32, error))

    def at_next_frame(row: Reals, unit: float) -> Reals:
        weights = (*(row + row @ frame.change), row @ frame.from_mean, row @ frame.from_tilt)
        pairs = zip((*states, mean, tilt), weights, strict=True)
        return sum((signal.weighted(float(weight), unit) for signal, weight in pairs), 0 * LASTING)

    gap_error = entering + at_next_frame(frame.level, sum_unit)
    summed = IntegerSignal(scales.sum, 32, frame.period * gap_error)
    return at_next_frame(frame.output, unit) + summed.weighted(frame.slope, unit)
