"""A scheduled model beside the family that it stands for, and its error over the range."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fdigen.approx.design import Design
from fdigen.approx.held import HeldDesign
from fdigen.approx.out_of_band import OutOfBandLimits, out_of_band_limits
from fdigen.approx.sampling import frequencies
from fdigen.approx.spec import Deviation, Spec
from fdigen.approx.substitution import exact_model
from fdigen.base.arrays import Complexes, Reals
from fdigen.numerics.aliases import held_response
from fdigen.numerics.splines import PEAKS
from fdigen.rational.model import Model
from fdigen.rational.scheduled import ScheduledModel, tap_steps, taps_at
from fdigen.system.family import Family, Values, middle

LOWER_EDGES = (1.0, 0.7, 0.5, 0.3, 0.2, 0.1, 0.07, 0.05, 0.03, 0.02, 0.01, 0.005, 0.002)
"""Fractions of a default band's upper edge, tried in turn."""

# With one parameter there is time for more than the peaks of the interpolation's error.
_FRACTIONS = (0.0, 0.1, PEAKS[0], 0.35, 0.5, 0.65, PEAKS[1], 0.9)
_FEWEST_VALUES = 16


@dataclass(frozen=True)
class Accuracy:
    """At one value."""

    error: Deviation
    worst_angles: tuple[float, float]
    """Where the magnitude and the phase are furthest off, in radians a sample."""


@dataclass(frozen=True)
class Outside:
    """At one value, what the filter does outside its band."""

    limits: OutOfBandLimits
    reversals: float
    excess_gain: float
    """Above the band, as a fraction of the ceiling."""

    @property
    def is_faulty(self) -> bool:
        return self.reversals > 0 or not self.excess_gain <= 1


class _Member(Design):
    """The filter at one value. What it does outside its band is judged for the whole range."""

    @property
    def _faults(self) -> dict[str, str]:
        return {}


@dataclass(frozen=True, eq=False)
class SharedDesign:
    family: Family
    model: ScheduledModel
    spec: Spec
    dt: float
    is_held: bool = False
    """Whether it is sampled for an input that is constant over each period."""

    @cached_property
    def values(self) -> list[Values]:
        """Where it is judged: at the ends, and between the knots."""
        axes = self.model.axes
        if len(axes) > 1:
            is_straight = any(axis.spline.degree == 1 for axis in axes)
            return self.model.spread((*PEAKS, 0.5) if is_straight else PEAKS)
        few = self.model.spread((0.0, 0.5) if axes[0].spline.degree == 1 else (0.0, *PEAKS))
        return few if len(few) >= _FEWEST_VALUES else self.model.spread(_FRACTIONS)

    @cached_property
    def outside(self) -> list[Outside]:
        """At each of `values`."""
        return [self._outside(values) for values in self.values]

    @cached_property
    def accuracy(self) -> list[Accuracy]:
        """At each of `values`."""
        return [self._accuracy(values) for values in self.values]

    @property
    def error(self) -> Deviation:
        return largest([each.error for each in self.accuracy])

    @cached_property
    def at_middle(self) -> Design:
        return self.at(middle(self.family.parameters))

    def at(self, values: Values) -> Design:
        """The prototype whose bilinear transform is the filter at these values."""
        system, sampled, rate = self.family.at(values), self.model.at(values), 2 / self.dt
        if self.is_held:
            return HeldDesign(exact_model(system), system, self.spec, 0, self.dt, sampled)
        finite = sampled.zeros[np.abs(sampled.zeros + 2) > 1e-12]
        zeros, poles = (rate * roots / (2 + roots) for roots in (finite, sampled.poles))
        gain = sampled.gain / Model(zeros, poles, 1.0).at(rate).real
        n = int(np.count_nonzero(poles))
        prototype = Model(zeros, poles, float(gain))
        return _Member(prototype, system, self.spec, n, self.dt)

    def wanted(self, values: Values, omega: Reals) -> Complexes:
        """What the filter's response would be with no error."""
        system = self.family.at(values)
        return held_response(system.at, omega, self.dt) if self.is_held else system.response(omega)

    def _accuracy(self, values: Values) -> Accuracy:
        system, poles, weights = (
            self.family.at(values),
            self.model.poles,
            self.model.weights(values),
        )
        # A held model is exact, and its reference is slow.
        omega = frequencies(
            system.response, self.spec.band, 40 if self.is_held else 200 + 40 * len(poles)
        )
        response, exact = taps_at(poles, omega * self.dt) @ weights, self.wanted(values, omega)
        error = np.log(response / exact)
        db, degrees = (omega[np.abs(part).argmax()] * self.dt for part in (error.real, error.imag))
        return Accuracy(Deviation.between(response, exact), (float(db), float(degrees)))

    def _limits(self, values: Values) -> OutOfBandLimits:
        return out_of_band_limits(self.family.at(values), self.dt, self.spec.band)

    def _outside(self, values: Values) -> Outside:
        poles, weights = self.model.poles, self.model.weights(values)
        limits = self._limits(values)
        return Outside(
            limits,
            limits.reversals(tap_steps(poles, limits.samples) @ weights),
            limits.excess_gain(np.abs(taps_at(poles, limits.omega * self.dt) @ weights)),
        )


def largest(errors: Sequence[Deviation]) -> Deviation:
    """NaN in any is NaN in the result."""
    return Deviation(*np.max([(each.db, each.degrees) for each in errors], axis=0).tolist())
