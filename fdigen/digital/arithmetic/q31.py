"""q31: 32-bit samples and coefficients, 64-bit states and sums. `scaling` chooses the scales.

It also computes those q15 filters for which 32-bit states are too few.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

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
from fdigen.digital.interface import ControllerTerm, Interface
from fdigen.digital.program import expressions as e
from fdigen.digital.program import statements as s
from fdigen.digital.structure.cells import Branch

_LARGEST_SHIFT = 60  # with the two bits of a power of two, still below the width of a state
_SPARE_BITS = 7  # a rate that keeps 23 bits without a shift is exact enough, and far cheaper

_METHOD = """\
The output is a weighted sum of simple sections, each in increment form:

    low-pass   x += d * (u - x), where d = 1 - pole is a 32-bit number and a shift
    high-pass  h = u - x
    resonant   v += f * (u - x) - c * v, then x += f * v

States and sums have 64 bits. Each is scaled so that no input can overflow it; integrators,
which have no such bound, are clamped."""


class Q31Arithmetic(Arithmetic):
    wide = e.INT64
    method = _METHOD

    def __init__(self, interface: Interface, branches: Sequence[Branch], states: StateTable):
        super().__init__(interface, branches, states)
        self._scaling = scaling.scale(branches, interface, scaling.Scaler)
        self.total = self._scaling.total
        self.offset = Scale(self.total.full_scale, self._scaling.offset_bound)

    def storage(self, branch: int, stage: int) -> Storage:
        def allot(cell_scale: scaling.CellScale) -> Register:
            state = self.states.element("x", e.INT64, "the states")
            return (_Narrow if cell_scale.narrow else _Wide)(
                state, cell_scale.signal, cell_scale.shift
            )

        scales = self._scaling.stages[branch][stage]
        pairs = list(zip(self.branches[branch].stages[stage].cells, scales.cells, strict=True))
        part = self.interface.slow_part(branch, stage)
        count = part.states if part else 0
        slow = [allot(replace(cell_scale, narrow=False)) for _, cell_scale in pairs[:count]]
        registers = [
            tuple(allot(cell_scale) for _ in range(cell.order))
            for cell, cell_scale in pairs[count:]
        ]
        return Storage(registers, scales.total, slow=slow)

    def widened(self, sample: e.Expression, full_scale: float) -> Signal:
        scale = Scale(scaling.HEADROOM * full_scale, full_scale)
        return Signal(self.weighted_sum(scale, (1, Signal(sample, Scale(full_scale)))), scale)

    def weighted_sum(self, scale: Scale, *terms: Weighted) -> e.Expression:
        parts = (_times(w * x.scale.full_scale / scale.full_scale, x.value) for w, x in terms)
        return products.summed((part for part in parts if part != _ZERO), e.INT64)

    def with_gain(self, signal: Signal, term: ControllerTerm, gain: e.Expression) -> Signal:
        gain = e.shifted(e.converted(gain, e.INT32), gain.type.bits - 32)
        product = e.Multiply(signal.value, gain, e.INT64, 32)
        return Signal(product, scaling.times_gain(signal.scale, term))

    def saturated(self, signal: Signal) -> e.Expression:
        return clamped(signal.value, signal.scale)

    def rounded(self, total: Signal) -> Signal:
        level = Scale(self.interface.output_range * 2 ** (64 - self.interface.format.bits))
        bits = round(math.log2(level.full_scale / total.scale.full_scale))
        half = e.Constant(2 ** (bits - 1), e.INT64)
        return Signal(e.Shift(e.Add(total.value, half), bits), level)


@dataclass(frozen=True)
class _Wide(Register):
    shift: int
    """By how many bits its scale is above that of its input."""

    def aligned(self, source: Signal) -> e.Expression:
        return e.shifted(source.value, self.shift)

    def advance(self, rate: float, change: e.Expression) -> list[s.Statement]:
        return [s.increase(self.main, _times(rate, change))]

    def integrate(self, value: e.Expression, source: Signal) -> list[s.Statement]:
        return [s.Assign(self.main, clamped(e.Add(value, self.aligned(source)), self.scale))]


@dataclass(frozen=True)
class _Narrow(_Wide):
    """Only the upper halves of its input and its state are multiplied."""

    def aligned(self, source: Signal) -> e.Expression:
        return e.shifted(_upper_half(source.value), self.shift)

    def value(self) -> e.Expression:
        return _upper_half(self.main)

    def advance(self, rate: float, change: e.Expression) -> list[s.Statement]:
        mantissa, shift = _mantissa(rate)
        if 0 < shift <= _SPARE_BITS:
            mantissa, shift = round(rate * 2**32), 0
        product = e.Multiply(change, e.Constant(mantissa, e.INT32), e.INT64)
        return [s.increase(self.main, e.shifted(product, shift))]


_ZERO = e.Constant(0, e.INT64)


def _times(factor: float, value: e.Expression) -> e.Expression:
    """`factor` is between fractions of full scale. The result has 64 bits, and `value` 32 or 64."""
    mantissa, shift = _mantissa(factor)
    missing = 64 - value.type.bits
    if abs(mantissa) == 2**30:
        power = e.shifted(e.converted(value, e.INT64), shift + 2 - missing)
        return power if mantissa > 0 else e.Negate(power)
    if missing:
        mantissa, shift = round(factor * 2**32), 0
    product = e.Multiply(value, e.Constant(mantissa, e.INT32), e.INT64, 32 - missing)
    return e.shifted(product, shift) if mantissa else _ZERO


def _mantissa(factor: float) -> tuple[int, int]:
    """The 32-bit m and the shift for which factor = m / 2^(32 + shift)."""
    shift = min(-math.frexp(factor * (1 + 2**-31))[1] - 1, _LARGEST_SHIFT)
    return round(math.ldexp(factor, 32 + shift)), shift


def _upper_half(value: e.Expression) -> e.Expression:
    return value if value.type == e.INT32 else e.Convert(e.Shift(value, 32), e.INT32)


def clamped(value: e.Expression, scale: Scale) -> e.Expression:
    fraction = min(scale.bound / scale.full_scale, 1)
    # Cutting the bound to 40 bits keeps the last digits of a design out of the generated text.
    most = int(fraction * 2**40) << 23 >> (64 - value.type.bits)
    return e.Clamp(value, e.Constant(most, value.type)) if fraction < 1 else value
