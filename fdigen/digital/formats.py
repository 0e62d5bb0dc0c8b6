"""Number formats, as a caller of the filter sees them. `arithmetic/` has how each one computes."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fdigen.base.arrays import Reals
from fdigen.digital.program.expressions import FLOAT32, FLOAT64, INT16, INT32, Type


@dataclass(frozen=True)
class NumberFormat:
    name: str
    sample: Type
    c_type: str
    rounding_limit: float
    """The largest rounding error promised: of the peak, or in fixed point of full scale."""
    noise_floor: float
    """The smallest error that a measurement can tell from rounding, in the same unit."""
    advice: str
    """What to try when the rounding error is above its limit."""

    @property
    def fixed(self) -> bool:
        """Whether a sample is an integer that stands for a fraction of a range."""
        return self.sample.kind == "integer"

    @property
    def bits(self) -> int:
        return self.sample.bits

    @property
    def lsb(self) -> float:
        """The step between samples as a fraction of full scale; 0 in floating point."""
        return 2.0 ** (1 - self.bits) if self.fixed else 0.0

    @property
    def is_short(self) -> bool:
        """Whether one LSB is large enough to show beside a tolerance."""
        return self.bits <= 16

    @property
    def array_type(self) -> np.dtype[Any]:
        return np.dtype(f"{'int' if self.fixed else 'float'}{self.bits}")

    def encode(self, values: ArrayLike, full_scale: float) -> np.ndarray:
        """The nearest samples. Fixed point saturates, and floating point ignores `full_scale`."""
        reals = np.asarray(values, dtype=float)
        if self.fixed:
            reals = np.rint(reals / full_scale / self.lsb).clip(*self.sample.ends)
        with np.errstate(over="ignore"):
            return np.asarray(reals, dtype=self.array_type)

    def decode(self, samples: ArrayLike, full_scale: float) -> Reals:
        reals = np.asarray(samples, dtype=float)
        return reals * (full_scale * self.lsb) if self.fixed else reals


FLOAT = NumberFormat(
    "float", FLOAT32, "float", 1e-5, 1e-6, "Use `type` double or `type` q31, or narrow `band`."
)
DOUBLE = NumberFormat("double", FLOAT64, "double", 1e-8, 1e-10, "Narrow `band`, or lengthen `dt`.")
Q31 = NumberFormat(
    "q31",
    INT32,
    "int32_t",
    1e-6,
    2e-8,
    "Raise `output_range`, lower `input_range`, or narrow `band`.",
)
# Rounding the output takes half an LSB, and `arithmetic/q15_layout` keeps the rest within one.
# The fundamental of an error of that size is at most 4/pi times as large, as in a square wave.
Q15 = NumberFormat(
    "q15",
    INT16,
    "int16_t",
    1.5 * 2.0**-15,
    1.5 * 2.0**-15 * 4 / math.pi,
    "Use `type` q31, or narrow `band`.",
)

FORMATS = {each.name: each for each in (FLOAT, DOUBLE, Q31, Q15)}


def power_of_two_above(value: float) -> float:
    return 2.0 ** math.frexp(value)[1]
