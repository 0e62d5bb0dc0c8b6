"""Weights that change at run time, and the interpolation that finds them, in each number format."""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from fdigen.base.arrays import Reals
from fdigen.digital.arithmetic.base import Arithmetic, Scale, Signal
from fdigen.digital.arithmetic.floating import real
from fdigen.digital.program import expressions as e

_FRACTION_BITS = 30
_MARGIN = 1.005  # covers the rounding of the interpolation
_NARROW_SUM_UNITS = 32  # output ranges; a 32-bit product then rounds to under 1e-7 of one
_FAINTEST = 1e-30  # a smaller weight is rounding error, which a float could not hold


class RealWeights:
    """A weight, a parameter and a fraction each have the type of a sample."""

    def __init__(self, arithmetic: Arithmetic) -> None:
        self._arithmetic, self.type = arithmetic, arithmetic.interface.format.sample

    def stored(self, weights: Reals, full_scale: float) -> list[float]:
        return [real(each if abs(each) > _FAINTEST else 0, self.type).value for each in weights]

    def fractions(self, values: ArrayLike) -> list[float]:
        return self.stored(np.ravel(values), 1.0)

    def narrowed(self, signal: Signal, result: Scale) -> Signal:
        """The signal in the cheapest type that is exact enough for `result`."""
        return signal

    def full_scale(self, largest: float, signal: Signal, result: Scale) -> float:
        """For a weight that multiplies `signal` on its way to `result`."""
        return 1.0

    def weighted(self, weight: Signal, signal: Signal, result: Scale) -> e.Expression:
        return e.Multiply(weight.value, signal.value, self.type)

    def slopes(self, knots: Sequence[float]) -> list[float]:
        """For each interval, what turns a distance into a fraction. The knots are samples."""
        return self.stored(1 / np.diff(knots), 1.0)

    def fraction(
        self, value: e.Expression, knot: e.Expression, slope: e.Expression, knots: Sequence[float]
    ) -> e.Expression:
        return e.Multiply(e.Subtract(value, knot), slope, self.type)

    def blend(self, *pairs: tuple[e.Expression, e.Expression]) -> e.Expression:
        """The sum of each fraction times its weight, or times another fraction."""
        products: list[e.Expression] = [e.Multiply(*pair, self.type) for pair in pairs]
        return reduce(e.Add, products)


class IntegerWeights(RealWeights):
    """For 32-bit samples. A fraction has 30 bits, so that 1 fits."""

    def stored(self, weights: Reals, full_scale: float) -> list[float]:
        return [round(each / full_scale * 2**31) for each in weights.tolist()]

    def fractions(self, values: ArrayLike) -> list[float]:
        return self.stored(np.ravel(values), 2.0 ** (31 - _FRACTION_BITS))

    def narrowed(self, signal: Signal, result: Scale) -> Signal:
        if result.full_scale > _NARROW_SUM_UNITS * self._arithmetic.interface.output_range:
            return signal
        return signal.like(e.Convert(e.Shift(signal.value, 32), e.INT32))

    def full_scale(self, largest: float, signal: Signal, result: Scale) -> float:
        """The product then needs a shift at most, and that of a narrow cell none."""
        plain = result.full_scale / (2 * signal.scale.full_scale)
        bits = max(math.ceil(math.log2(_MARGIN * (largest or plain) / plain)), -_FRACTION_BITS)
        return plain * 2.0 ** (bits if signal.value.type == e.INT64 else max(bits, 0))

    def weighted(self, weight: Signal, signal: Signal, result: Scale) -> e.Expression:
        product = e.Multiply(signal.value, weight.value, e.INT64, signal.value.type.bits - 32)
        scale = Scale(2 * signal.scale.full_scale * weight.scale.full_scale)
        return self._arithmetic.weighted_sum(result, (1, Signal(product, scale)))

    def slopes(self, knots: Sequence[float]) -> list[float]:
        return [2 ** (_FRACTION_BITS + _spare(knots)) // int(width) for width in np.diff(knots)]

    def fraction(
        self, value: e.Expression, knot: e.Expression, slope: e.Expression, knots: Sequence[float]
    ) -> e.Expression:
        distance = e.Subtract(e.Convert(value, e.INT64), e.Convert(knot, e.INT64))
        return e.Convert(e.Shift(e.Multiply(distance, slope, e.INT64), _spare(knots)), e.INT32)

    def blend(self, *pairs: tuple[e.Expression, e.Expression]) -> e.Expression:
        products: list[e.Expression] = [e.Multiply(*pair, e.INT64) for pair in pairs]
        return e.Convert(e.Shift(reduce(e.Add, products), _FRACTION_BITS), e.INT32)


def _spare(knots: Sequence[float]) -> int:
    """The most bits that the slope of the narrowest interval can have beyond a fraction's."""
    return int(np.diff(knots).min()).bit_length() - 1


def weights_for(arithmetic: Arithmetic) -> RealWeights:
    return (IntegerWeights if arithmetic.interface.format.fixed else RealWeights)(arithmetic)
