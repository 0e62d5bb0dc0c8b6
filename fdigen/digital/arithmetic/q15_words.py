"""The ways in which q15 can keep one cell's states, and the error that each leaves.

A state is read as a whole number of units. What an increment has below one unit is carried to the
next sample, which is error feedback (Thong and Liu, IEEE Trans. ASSP 25(2), 1977). So a slow state
has no dead band, and most states need no finer unit than the input's own LSB.

An error is a pair of bounds: at any time, and on what remains under a steady input.
"""

import math
from dataclasses import dataclass

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.digital.arithmetic import products, scaling
from fdigen.digital.arithmetic.base import Scale
from fdigen.digital.arithmetic.products import BYTE
from fdigen.digital.structure.cells import Cell

HALF = 16
"""The bits in half of a state."""
_PASSING, LASTING = np.array([1.0, 0.0]), np.ones(2)
_LONGEST_CARRY = 29  # bits; the carry and an increment of 30 bits still fit together
_UNBOUNDED = 1e100  # infinity would turn into NaN under a weight of zero


@dataclass(frozen=True)
class IntegerSignal:
    """A signal as an integer, with its error in the system's units."""

    scale: Scale
    bits: int
    error: Reals

    @property
    def unit(self) -> float:
        return self.scale.full_scale * 2.0 ** (1 - self.bits)

    @property
    def bound(self) -> float:
        return self.scale.bound

    def weighted(self, weight: float, unit: float) -> Reals:
        """The error of a product that is rounded down to `unit`."""
        loss = products.loss(weight * self.unit / unit, self.bound / self.unit)
        return abs(weight) * self.error + loss * unit * LASTING


@dataclass(frozen=True)
class Word:
    """How the states of one cell are kept."""

    unit: float
    """What a unit stands for, as they are read."""
    bound: float
    """Of the cell's signal."""
    gap: float
    """The bound of the cell's input less its state."""
    carry: int = 0
    """How many bits below a unit are kept."""
    packed: bool = False
    """Those bits are the lower half of the state itself, whose upper half is a 16-bit sample."""

    @property
    def scale(self) -> Scale:
        """Of a 32-bit number of units."""
        return Scale(self.unit * 2**31, self.bound)


def longest_carry(rate: float) -> int:
    """The most bits for which `rate` times any 32-bit number stays within 30 bits."""
    return min(max(-math.frexp(rate)[1] - 1, 0), _LONGEST_CARRY)


def words_for(cell: Cell, cell_scale: scaling.CellScale, feed: IntegerSignal) -> list[Word]:
    """From the cheapest to the finest."""
    bound, finest = cell_scale.signal.bound, cell_scale.signal.full_scale * 2.0**-31
    gap = bound if cell.kind == "high-pass" else bound + feed.bound
    if cell.order == 2:
        gap = cell_scale.signal.full_scale  # the state's increment comes from the velocity instead
    if cell.kind == "integrator":
        bits = round(math.log2(finest / feed.unit))
        coarser = {bits, max(0, -(-bits // BYTE) * BYTE)}
        return [
            Word(feed.unit * 2.0**each, bound, gap, max(each, 0))
            for each in sorted(coarser, reverse=True)
            if each <= _LONGEST_CARRY or each == bits
        ]
    longest = longest_carry(cell.rate + (cell.damping or 0))
    carries = sorted({0, longest - longest % BYTE, longest})
    options = [Word(finest, bound, gap, carry) for carry in carries]
    if feed.bits == HALF and cell.order == 1:
        most = products.MARGIN * gap / feed.unit
        options[:0] = [
            Word(feed.unit, bound, gap, carry)
            for carry in range(0, _LONGEST_CARRY, BYTE)
            if (cell.rate * 2**carry).is_integer() and (cell.rate * most + 1) * 2**carry < 2**31
        ][:1]
        stays_a_sample = cell.rate < 0.5 and cell.start in ((0, 0), (1, 0))
        if stays_a_sample and (cell.rate * 2**HALF).is_integer():
            options.insert(0, Word(feed.unit, bound, gap, HALF, packed=True))
    return options


def cell_error(cell: Cell, word: Word, feed: IntegerSignal) -> Reals:
    """Of the cell's signal, and of its velocity."""
    unit, fine = word.unit, word.unit * 2.0**-word.carry
    if cell.kind == "integrator":
        # It would sum any error of its input without end. A preset is rounded to a unit.
        is_exact = not feed.error.any() and word.carry <= _LONGEST_CARRY
        return (unit if is_exact else _UNBOUNDED) * LASTING
    entering = feed.weighted(1, unit)

    def lost(rate: float) -> float:
        return products.loss(rate * 2**word.carry, word.gap / unit) * fine

    if cell.damping is not None:
        # Each loss is referred to the cell's input, and the gains bound what that can do.
        state, velocity = scaling.second_order_gains(cell.rate, cell.damping)
        ratio = cell.damping / cell.rate
        losses = (2 + ratio) * unit + (2 * lost(cell.rate) + lost(cell.damping)) / cell.rate
        return (state * (1 + ratio) + velocity + 1) * (entering + losses * LASTING)
    gain = max(1, cell.rate / (2 - cell.rate))
    error = (gain + (cell.kind == "high-pass")) * entering
    error = error + lost(cell.rate) / min(cell.rate, 2 - cell.rate) * LASTING
    if not word.carry:
        return error
    # The carry is unread, but the loop sees that and makes up for it. A state that cannot
    # overshoot comes to rest on its input exactly.
    return error + unit * (_PASSING if cell.rate <= 1 else (1 + gain) * LASTING)
