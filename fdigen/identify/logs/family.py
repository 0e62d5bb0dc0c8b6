"""A family of plants, with a gain of 1, no dead time, and time in units of its own lag.

A few numbers give a plant's shape. The fit adds the lag, the dead time and the gain.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache
from typing import Literal

import numpy as np
from scipy.interpolate import CubicSpline

from fdigen.base.arrays import Complexes, Reals
from fdigen.numerics.laplace import euler_rule

Shape = tuple[float, ...]
"""The numbers that tell one plant of a family from another, apart from gain, lag and dead time."""
Polynomial = list[tuple[float, float]]
"""The coefficient and the order of each power of s, besides a constant term of 1."""
Kind = Literal["lags", "zero", "fractional", "yardstick"]
"""A family competes with those of its kind first. A yardstick is never offered: it is an ordinary
plant that the others must beat to be believed."""

_FIRST, _LAST = 1e-7, 1e8  # in lags
# Knots this close follow a ringing of period 2π to 1e-4. They go on for the first of these spans
# in which it dies away; the last is enough for a damping ratio of 0.04.
_RINGING_STEP = 0.35
_RINGING_SPANS = (12, 24, 50, 150)
_TIME_CONSTANTS = 8  # of a ringing, after which wider knots lose less than 1e-4
_PROBES = np.geomspace(0.03, 30, 140)  # in radians a lag


@dataclass(frozen=True)
class Dynamics:
    shape: Shape
    lag: float
    delay: float
    settling: float = 0.0
    """The time constant of a start away from rest, if the experiment has one."""

    def reshaped(self, *shape: float, lag: float = 1.0) -> "Dynamics":
        """As a start for another family. `lag` is a factor on this one's."""
        return replace(self, shape=shape, lag=self.lag * lag)


@dataclass(frozen=True)
class Family:
    name: str
    form: str
    kind: Kind
    step_response: Callable[[Shape, Reals], Reals]
    """At times that are not negative. `inverted` makes one where there is no closed form."""
    terms: Callable[[Shape], Polynomial]
    """The denominator."""
    numerator: Callable[[Shape], Polynomial] = lambda shape: []
    integrates: bool = False
    bounds: Sequence[tuple[float, float]] = ()
    """Of each number in the shape."""
    starts: Sequence[Shape] = ()
    """Each is scanned over every lag and dead time."""
    from_simpler: Callable[[Mapping[str, Dynamics]], list[Dynamics]] = lambda fitted: []
    """More starts, from the earlier families that it holds, so that it never ends up worse."""
    values: Callable[[Shape, float], dict[str, float]] = lambda shape, lag: {}
    """The numbers in `form` other than K and L, from the shape and the lag in seconds."""
    units: Mapping[str, str] = field(default_factory=dict)
    """Of those that are not in seconds."""
    is_costly: bool = False
    """Whether to leave it out of the many fits that settle how a log began and how it drifts."""

    @property
    def size(self) -> int:
        """The number of values, with the gain, the lag and the dead time."""
        return 3 + len(self.bounds)

    def step(self, shape: Shape, lag: float, time: Reals) -> Reals:
        """The step response with the lag and the times in seconds."""
        response = self.step_response(shape, time / lag)
        return lag * response if self.integrates else response


def inverted(terms: Callable[[Shape], Polynomial]) -> Callable[[Shape, Reals], Reals]:
    """The step response of 1 over this denominator, as a spline that serves every lag and delay."""

    def transfer(shape: Shape, power: Callable[[float], np.ndarray]) -> Complexes:
        return 1 / sum((c * power(q) for c, q in terms(shape)), np.array(1))

    @lru_cache(maxsize=8)
    def spline(shape: Shape) -> CubicSpline:
        # At a resonance, the phase turns by 1/ζ for each unit of ln ω.
        on_axis = transfer(shape, lambda q: (1j * _PROBES) ** q)
        spacing = math.log(_PROBES[1] / _PROBES[0])
        turn = np.abs(np.angle(on_axis[1:] / on_axis[:-1])).max() / spacing
        span = next((s for s in _RINGING_SPANS if s >= _TIME_CONSTANTS * turn), _RINGING_SPANS[-1])
        knots, nodes, weights = _rule(span)
        values = transfer(shape, lambda q: nodes**q * knots[:, None] ** -q)
        return CubicSpline(np.log(knots), (values @ (weights / nodes)).real)

    def step_response(shape: Shape, time: Reals) -> Reals:
        return spline(shape)(np.log(time.clip(_FIRST, _LAST))) * (time / _FIRST).clip(max=1)

    return step_response


@cache
def _rule(span: int) -> tuple[Reals, Complexes, Reals]:
    """The knots, and an inversion with enough terms to see a ringing for as long as `span`."""
    knots = [
        np.geomspace(_FIRST, 0.01, 20)[:-1],
        np.geomspace(0.01, 2, 32)[:-1],
        np.arange(2, span, _RINGING_STEP),
        np.geomspace(span, 1e3, 20)[:-1],
        np.geomspace(1e3, _LAST, 20),
    ]
    return np.concatenate(knots), *euler_rule(12 + round(span / math.pi))
