"""A discrete model for each value of its parameters: the poles are shared, and the weights follow.

Everything is in the variable q = z - 1. The output is a weighted sum of taps: the input itself, the
state of each section, and the velocity of each second-order one.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fdigen.base.arrays import Complexes, Reals
from fdigen.numerics.splines import Spline, product
from fdigen.rational.discrete import DiscreteModel
from fdigen.system.family import Parameter, Values


@dataclass(frozen=True)
class SharedPole:
    """A low-pass section with a gain of 1 at DC. With a rate of 0, it sums its input."""

    rate: float
    damping: float | None = None
    """Set for a complex pair."""

    @property
    def models(self) -> list[DiscreteModel]:
        """Of its taps."""
        if self.damping is None:
            return [DiscreteModel([], [-self.rate], self.rate or 1.0)]
        poles = [self.pole, self.pole.conjugate()]
        return [DiscreteModel([-1], poles, self.rate**2), DiscreteModel([0], poles, self.rate)]

    @property
    def pole(self) -> complex:
        if self.damping is None:
            return complex(-self.rate)
        real = -(self.damping + self.rate**2) / 2
        return complex(real, max(self.rate**2 - real**2, 0) ** 0.5)

    @property
    def residues(self) -> list[complex]:
        """In time, each tap is the real part of its residue over q less the pole."""
        if self.damping is None:
            return [self.rate or 1.0]
        numerators = self.rate**2 * (1 + self.pole), self.rate * self.pole
        return [each / (1j * self.pole.imag) for each in numerators]

    def at(self, q: Complexes) -> list[Complexes]:
        if self.damping is None:
            return [(self.rate or 1.0) / (q + self.rate)]
        state = self.rate**2 * (1 + q)
        return [each / (state + q * (q + self.damping)) for each in (state, self.rate * q)]

    def step(self, samples: np.ndarray) -> list[Reals]:
        if not self.rate:
            return [samples.astype(float)]
        if self.damping is None and self.rate < 1:
            growth = complex(np.log1p(-self.rate))
        else:  # a trace keeps the logarithm finite for a pole at z = 0
            growth = np.log(1 + self.pole + 1e-300)
        summed = np.expm1(samples * growth) / self.pole
        return [(residue * summed).real for residue in self.residues]


def taps_at(poles: Sequence[SharedPole], angles: Reals) -> Complexes:
    """A row for each angle in radians a sample, and a column for each tap."""
    q = np.expm1(1j * angles)
    return np.column_stack([q**0, *(tap for pole in poles for tap in pole.at(q))])


def tap_steps(poles: Sequence[SharedPole], samples: np.ndarray) -> Reals:
    """A row for each sample after a unit step, and a column for each tap."""
    return np.column_stack([np.ones(len(samples)), *(t for p in poles for t in p.step(samples))])


def tap_owners(poles: Sequence[SharedPole]) -> Iterator[int]:
    """For each tap after the input's own, the place of its pole."""
    return (place for place, pole in enumerate(poles) for _ in pole.residues)


@dataclass(frozen=True)
class Axis:
    name: str
    spline: Spline

    @property
    def parameter(self) -> Parameter:
        return Parameter(self.name, self.spline.knots[0], self.spline.knots[-1])


@dataclass(frozen=True)
class ScheduledModel:
    axes: tuple[Axis, ...]
    poles: tuple[SharedPole, ...]
    """The slowest first."""
    rows: tuple[tuple[float, ...], ...]
    """The weights of the taps at each control point. The last axis counts fastest."""

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(axis.parameter for axis in self.axes)

    @cached_property
    def table(self) -> Reals:
        return np.array(self.rows)

    def spread(self, fractions: tuple[float, ...]) -> list[Values]:
        """Every combination of the ends and of these fractions of each interval."""
        return list(itertools.product(*(a.spline.spread(fractions).tolist() for a in self.axes)))

    def weights(self, values: Values) -> Reals:
        bases = (axis.spline.basis(value) for axis, value in zip(self.axes, values, strict=True))
        return product(list(bases)) @ self.table

    def at(self, values: Values) -> DiscreteModel:
        direct, *weights = self.weights(values).tolist()
        taps = (model for pole in self.poles for model in pole.models)
        terms = (tap * weight for tap, weight in zip(taps, weights, strict=True))
        return sum(terms, DiscreteModel([], [], direct))
