"""q15: 16-bit samples and coefficients, 32-bit states and sums. `q15_layout` chooses the scales."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from fdigen.digital.arithmetic import products, scaling
from fdigen.digital.arithmetic.base import (
    Arithmetic,
    Register,
    Scale,
    Signal,
    StateTable,
    Storage,
    Weighted,
)
from fdigen.digital.arithmetic.q15_layout import Layout, layout_of, widens_inputs
from fdigen.digital.arithmetic.q15_words import HALF, Word, longest_carry
from fdigen.digital.arithmetic.q31 import Q31Arithmetic, clamped
from fdigen.digital.interface import ControllerTerm, Interface
from fdigen.digital.program import expressions as e
from fdigen.digital.program import statements as s
from fdigen.digital.structure.cells import Branch, Cell

_METHOD = """\
The output is a weighted sum of simple sections, each in increment form:

    low-pass   x += d * (u - x), where d = 1 - pole is a 16-bit integer and a shift
    high-pass  h = u - x
    resonant   v += f * (u - x) - c * v, then x += f * v

States and sums have 32 bits. Each is scaled so that no input can overflow it; integrators,
which have no such bound, are clamped.

No increment is too small to count. What it has below the last bit that is read stays in the
lower half of the state, or in a `carry`, until enough has gathered."""


def q15_arithmetic(
    interface: Interface, branches: Sequence[Branch], states: StateTable
) -> Arithmetic:
    """With the 64-bit states of q31, where 32 bits are too few."""
    layout = layout_of(interface, branches)
    if layout is None:
        return Q31Arithmetic(interface, branches, states)
    return Q15Arithmetic(interface, branches, states, layout)


class Q15Arithmetic(Arithmetic):
    wide = e.INT32
    method = _METHOD

    def __init__(
        self, interface: Interface, branches: Sequence[Branch], states: StateTable, layout: Layout
    ):
        super().__init__(interface, branches, states)
        self._layout, self.total = layout, layout.scaling.total
        self.offset = Scale(self.total.full_scale, layout.scaling.offset_bound)

    def storage(self, branch: int, stage: int) -> Storage:
        cells, words = self.branches[branch].stages[stage].cells, self._layout.words[branch][stage]
        registers = [
            tuple(self._register(cell, word) for _ in range(cell.order))
            for cell, word in zip(cells, words, strict=True)
        ]
        part = self.interface.slow_part(branch, stage)
        count, total = part.states if part else 0, self._layout.scaling.stages[branch][stage].total
        slow = [state for (state,) in registers[:count]]
        return Storage(registers[count:], total, updates_first=True, slow=slow)

    def _register(self, cell: Cell, word: Word) -> Register:
        state = self.states.element("x", e.INT32, "the states")
        if word.packed:
            sample = Scale(word.unit * 2 ** (HALF - 1), word.bound)
            return _Packed(state, word.scale if cell.kind == "high-pass" else sample, word)
        return _Whole(state, word.scale, word, self._carry() if word.carry else None)

    def _carry(self) -> e.State:
        return self.states.element("carry", e.INT32, "increments of states, with their fractions")

    def widened(self, sample: e.Expression, full_scale: float) -> Signal:
        signal = Signal(sample, Scale(full_scale, full_scale))
        if not widens_inputs(self.interface):
            return signal
        scale = Scale(scaling.HEADROOM * full_scale, full_scale)
        return Signal(_sum(scale, (1, signal)), scale)

    def weighted_sum(self, scale: Scale, *terms: Weighted) -> e.Expression:
        return _sum(scale, *terms)

    def nearest_sum(self, scale: Scale, *terms: Weighted) -> e.Expression:
        plain, finer = _sum(scale, *terms), Scale(scale.full_scale * 2.0**-products.BYTE)
        has_room = 2 * sum(abs(weight) * x.scale.bound for weight, x in terms) < finer.full_scale
        if not has_room or all(shift.bits < 0 for shift in s.find(e.Shift, plain)):
            return plain
        return _nearest(_sum(finer, *terms), products.BYTE)

    def with_gain(self, signal: Signal, term: ControllerTerm, gain: e.Expression) -> Signal:
        # A sample times a gain is exact, so that an integrator has no rounding to sum.
        shift = 0 if signal.value.type == e.INT16 else HALF
        size = self.interface.input_range
        if signal.scale == Scale(scaling.HEADROOM * size, size):
            shift -= round(math.log2(scaling.HEADROOM))
        full_scale = _unit(signal) * term.gain_range * 2.0 ** (HALF + shift)
        scale = Scale(full_scale, signal.scale.bound * term.gain_range)
        return Signal(e.Multiply(signal.value, gain, e.INT32, shift), scale)

    def saturated(self, signal: Signal) -> e.Expression:
        return clamped(signal.value, signal.scale)

    def rounded(self, total: Signal) -> Signal:
        level = Scale(self.interface.output_range * 2**HALF)
        bits = round(math.log2(level.full_scale / total.scale.full_scale))
        return Signal(_nearest(total.value, bits), level)

    def faded(self, offset: e.State, rate: float) -> list[s.Statement]:
        size = self.total.full_scale
        word = Word(size * 2.0**-31, size, size, longest_carry(rate))
        return _Whole(offset, self.total, word, self._carry()).advance(-rate, offset)


@dataclass(frozen=True)
class _Whole(Register):
    """A 32-bit number of units, and apart from it any bits below a unit."""

    word: Word
    carry: e.State | None = None

    @property
    def increment_scale(self) -> Scale:
        return Scale(self.word.scale.full_scale * 2.0**-self.word.carry)

    def aligned(self, source: Signal) -> e.Expression:
        return _sum(self.word.scale, (1, source))

    def whole_part(self, increment: e.Expression) -> tuple[list[s.Statement], e.Expression]:
        if self.carry is None:
            return [], increment
        gathered = e.Add(e.Remainder(self.carry, self.word.carry), increment)
        return [s.Assign(self.carry, gathered)], e.Shift(self.carry, self.word.carry)

    def add(self, amount: e.Expression) -> list[s.Statement]:
        return [s.increase(self.main, amount)]

    def advance(self, rate: float, change: e.Expression) -> list[s.Statement]:
        gap = Signal(change, Scale(self.word.scale.full_scale, self.word.gap))
        gathering, whole = self.whole_part(_sum(self.increment_scale, (rate, gap)))
        return [*gathering, *self.add(whole)]

    def integrate(self, value: e.Expression, source: Signal) -> list[s.Statement]:
        gathering, whole = self.whole_part(_sum(self.increment_scale, (1, source)))
        return [*gathering, s.Assign(self.main, clamped(e.Add(value, whole), self.scale))]


@dataclass(frozen=True)
class _Packed(_Whole):
    """The upper half is a sample, and the lower half is its carry."""

    @property
    def stored(self) -> Signal:
        return Signal(self.main, self.increment_scale)

    def value(self) -> e.Expression:
        return e.Convert(e.Shift(self.main, HALF), e.INT16)

    def difference(self, feed: e.Expression, value: e.Expression) -> e.Expression:
        return e.Subtract(feed, e.Convert(value, e.INT32))


def _unit(signal: Signal) -> float:
    return signal.scale.full_scale * 2.0 ** (1 - signal.value.type.bits)


def _sum(scale: Scale, *terms: Weighted) -> e.Expression:
    unit, parts = scale.full_scale * 2.0**-31, []
    for weight, x in terms:
        most = min(x.scale.bound, x.scale.full_scale) / _unit(x)
        parts += products.times(weight * _unit(x) / unit, x.value, most)
    return products.summed(parts, e.INT32)


def _nearest(value: e.Expression, bits: int) -> e.Expression:
    return e.Shift(e.Add(value, e.Constant(2 ** (bits - 1), e.INT32)), bits)
