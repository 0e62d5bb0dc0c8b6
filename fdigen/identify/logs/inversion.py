"""Step responses by Laplace inversion, as splines that serve every lag and dead time."""

import math
from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np
from scipy.interpolate import CubicSpline

from fdigen.base.arrays import Complexes, Reals
from fdigen.numerics.laplace import euler_rule

Shape = tuple[float, ...]
"""The numbers that tell one plant of a family from another, apart from gain, lag and dead time."""
Power = Callable[[float], Complexes]
"""s to the given order, at whichever points a transfer function is wanted."""

_FIRST, _LAST = 1e-7, 1e8  # in lags
# Knots this close follow a ringing of period 2π to 1e-4. They go on for the first of these spans
# in which it dies away; the last is enough for a damping ratio of 0.04.
_RINGING_STEP = 0.35
_RINGING_SPANS = (12, 24, 50, 150)
_TIME_CONSTANTS = 8  # of a ringing, after which wider knots lose less than 1e-4
_PROBES = np.geomspace(0.03, 30, 140)  # in radians a lag


def tabulated(transfer: Callable[[Shape, Power], Complexes]) -> Callable[[Shape, Reals], Reals]:
    """The step response of a family with this transfer function, at times that are not negative."""

    @lru_cache(maxsize=8)
    def spline(shape: Shape) -> CubicSpline:
        # At a resonance, the phase turns by 1/ζ for each unit of ln ω.
        on_axis = transfer(shape, lambda q: np.asarray((1j * _PROBES) ** q, complex))
        turn = np.abs(np.angle(on_axis[1:] / on_axis[:-1])).max() / math.log(
            _PROBES[1] / _PROBES[0]
        )
        span = next((s for s in _RINGING_SPANS if s >= _TIME_CONSTANTS * turn), _RINGING_SPANS[-1])
        knots, nodes, weights = _rule(span)
        values = transfer(shape, lambda q: np.asarray(nodes**q * knots[:, None] ** -q, complex))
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
