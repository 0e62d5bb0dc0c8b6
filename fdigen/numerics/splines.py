"""B-splines of degree 1 and 2 on given knots.

Their basis functions are never negative and add up to 1. So whatever linear inequality holds for
every control point, such as the sign of a step response, holds between the knots too.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from fdigen.base.arrays import Reals

PEAKS = (0.21, 0.79)
"""The fractions of an interval at which the error of a quadratic spline is largest."""
_ROUNDS = 12


@dataclass(frozen=True)
class Spline:
    knots: tuple[float, ...]
    degree: int

    @property
    def intervals(self) -> int:
        return len(self.knots) - 1

    @property
    def size(self) -> int:
        """The number of control points."""
        return self.intervals + self.degree

    @cached_property
    def nodes(self) -> Reals:
        """Where it interpolates: one value for each control point."""
        return self.spread((0.5,)) if self.degree == 2 else np.array(self.knots)

    @cached_property
    def from_nodes(self) -> Reals:
        """The matrix from values at the nodes to control points."""
        return np.asarray(np.linalg.inv([self.basis(node) for node in self.nodes]), float)

    @cached_property
    def shares(self) -> Reals:
        """In degree 2, for each interval: its first basis function at its start, and its last at
        its end."""
        widths = np.pad(np.diff(self.knots), 1)
        return widths[1:-1, None] / (widths[1:-1, None] + np.c_[widths[:-2], widths[2:]])

    def spread(self, fractions: tuple[float, ...]) -> Reals:
        """Both ends, and these fractions of each interval, in order."""
        knots = np.array(self.knots)
        inner = knots[:-1, None] + np.diff(knots)[:, None] * fractions
        return np.union1d(inner, knots[[0, -1]])

    def basis(self, value: float) -> Reals:
        """The weight of each control point. A value outside counts as the nearer end."""
        place = float(np.interp(value, self.knots, range(len(self.knots))))
        index = min(int(place), self.intervals - 1)
        f, weights = place - index, np.zeros(self.size)
        if self.degree == 1:
            weights[index : index + 2] = 1 - f, f
        else:
            first, last = self.shares[index] * [(1 - f) ** 2, f**2]
            weights[index : index + 3] = first, 1 - first - last, last
        return weights


def product(factors: Sequence[Reals]) -> Reals:
    """For several variables, from a basis or a matrix for each. The last counts fastest."""
    first, *others = factors
    return np.asarray(np.kron(first, product(others)), float) if others else first


def fewest_knots(
    low: float, high: float, errors: Callable[[Spline], Reals], most: int
) -> Spline | None:
    """A spline for which each interval's error is at most 1; None if `most` intervals are too few.

    The error of an interval goes as the cube of its width, so each round spaces the knots for equal
    errors, as in chapter XII of de Boor's "A Practical Guide to Splines".
    """
    if errors(line := Spline((low, high), 1)).max() <= 1:
        return line
    # A range of several octaves is mostly that of a gain or a time constant.
    octaves = math.log2(high / low) if low > 0 else 0
    inner = np.geomspace(low, high, round(octaves) + 1)[1:-1] if octaves > 4 else np.zeros(0)
    spline = Spline((low, *_rounded(inner, low, high), high), 2)
    for count in range(_ROUNDS):
        found = np.nan_to_num(errors(spline), nan=1e9)
        if found.max() <= 1:
            return spline
        # The law holds only near the goal, so no interval becomes more than three at once.
        # Uneven neighbours have errors of their own, so errors and widths are both smoothed.
        needed = np.append(0, np.cumsum(_smoothed((1.2 * found).clip(0.01, 27)) ** (1 / 3)))
        intervals = min(max(math.ceil(needed[-1]), spline.intervals + (count > 2)), most)
        knots = np.interp(np.linspace(0, needed[-1], intervals + 1), needed, spline.knots)
        widths = np.exp(_smoothed(np.log(np.diff(knots)), "odd"))
        inner = low + (high - low) * np.cumsum(widths)[:-1] / widths.sum()
        spline = Spline((low, *_rounded(inner, low, high), high), 2)
    return None


def _smoothed(values: Reals, ends: Literal["even", "odd"] = "even") -> Reals:
    return np.convolve(np.pad(values, 1, "reflect", reflect_type=ends), [0.25, 0.5, 0.25], "valid")


def _rounded(knots: Reals, low: float, high: float) -> list[float]:
    """To a hundredth of the narrowest interval, which keeps a design's last digits out of them."""
    narrowest = np.diff([low, *knots, high]).min()
    return [round(knot, 2 - math.floor(math.log10(narrowest))) for knot in knots.tolist()]
