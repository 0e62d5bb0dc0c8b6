"""The families of plants, each with a gain of 1, no dead time, and time in units of its own lag.

A family has a few numbers that give its shape. The fit adds the lag, the dead time and the gain.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from fdigen.base.arrays import Complexes, Reals
from fdigen.identify.logs.inversion import Power, Shape, tabulated

Polynomial = list[tuple[float, float]]
"""The coefficient and the order of each power of s, besides a constant term of 1."""

_LOG_DAMPING = (math.log(0.005), math.log(100))
_ORDERS = (0.1, 1.95)  # from 2 on, 1/(s^a + 1) is unstable
_ZEROS = (-100.0, 100.0)
_NEAREST_POLES = 1e-3  # relative; nearer than this, their residues would cancel to rounding


@dataclass(frozen=True)
class Family:
    name: str
    form: str
    bounds: Sequence[tuple[float, float]]
    starts: Sequence[Shape]
    """Each is scanned over every lag and dead time."""
    step_response: Callable[[Shape, Reals], Reals]
    """At times that are not negative."""
    terms: Callable[[Shape], Polynomial]
    """The denominator."""
    values: Callable[[Shape, float], dict[str, float]] = lambda shape, lag: {}
    """The numbers in `form` other than K and L, from the shape and the lag in seconds."""
    units: Mapping[str, str] = field(default_factory=dict)
    """Of those that are not in seconds."""
    numerator: Callable[[Shape], Polynomial] = lambda shape: []
    integrates: bool = False

    @property
    def size(self) -> int:
        """The number of values, with the gain, the lag and the dead time."""
        return 3 + len(self.bounds)

    def step(self, shape: Shape, lag: float, time: Reals) -> Reals:
        """The step response with the lag and the times in seconds."""
        response = self.step_response(shape, time / lag)
        return lag * response if self.integrates else response


def _slower_lag(log_damping: float) -> float:
    """Of the two in s^2 + 2 zeta s + 1; 1 if they are a complex pair."""
    damping = max(math.exp(log_damping), 1.0)
    return damping + math.sqrt(damping**2 - 1)


def _second_order(shape: Shape) -> Polynomial:
    return [(1.0, 2.0), (2 * math.exp(shape[0]), 1.0)]


def _second_order_values(shape: Shape, lag: float) -> dict[str, float]:
    return {"T": lag, "zeta": math.exp(shape[0])}


def _second_order_step(log_damping: float, zero: float, time: Reals) -> Reals:
    """Of (zero·s + 1)/(s^2 + 2 zeta s + 1)."""
    damping = math.exp(log_damping)
    root = math.sqrt(max(abs(damping**2 - 1), 1e-16))
    if damping < 1:
        ringing = np.cos(root * time) + (damping - zero) / root * np.sin(root * time)
        return 1 - np.exp(-damping * time) * ringing
    apart = np.expm1(-2 * root * time)  # in this form, equal poles lose no digits
    return 1 - np.exp(-time / (damping + root)) * (1 + apart * (1 - (damping - zero) / root) / 2)


def _three_poles(
    name: str,
    form: str,
    bounds: Sequence[tuple[float, float]],
    lag_and_zero: Callable[[Shape], tuple[float, float]],
    values: Callable[[Shape, float], dict[str, float]] = lambda shape, lag: {},
) -> Family:
    """(zero·s + 1)/((s^2 + 2 zeta s + 1)(lag·s + 1)). The shape starts with ln(zeta)."""

    def step_response(shape: Shape, time: Reals) -> Reals:
        third, zero = lag_and_zero(shape)
        # By partial fractions: the third lag alone, and a second-order plant with another zero.
        pair_at_third = third**2 - 2 * math.exp(shape[0]) * third + 1
        if abs(pair_at_third) < _NEAREST_POLES**2 * third:
            third *= 1 + 3 * _NEAREST_POLES
            pair_at_third = third**2 - 2 * math.exp(shape[0]) * third + 1
        share = third * (third - zero) / pair_at_third
        lead = -share / third
        # The pair's part is linear in its zero, which need not exist when the share is 1.
        plain, led = (_second_order_step(shape[0], each, time) for each in (0.0, 1.0))
        return -share * np.expm1(-time / third) + (1 - share) * plain + lead * (led - plain)

    def terms(shape: Shape) -> Polynomial:
        third, twice_damping = lag_and_zero(shape)[0], 2 * math.exp(shape[0])
        return [(third, 3.0), (1 + twice_damping * third, 2.0), (twice_damping + third, 1.0)]

    def numerator(shape: Shape) -> Polynomial:
        return [(lag_and_zero(shape)[1], 1.0)]

    units = {"zeta": "", "f": ""}
    return Family(name, form, bounds, [], step_response, terms, values, units, numerator)


def slow_lag_and_zero(shape: Shape) -> tuple[float, float]:
    """From ln(zeta), ln of the slow lag over the next slower one, and the slow path's share."""
    slow = _slower_lag(shape[0]) * math.exp(shape[1])
    return slow, slow * (1 - shape[2])


def _all_pole(terms: Callable[[Shape], Polynomial]) -> Callable[[Shape, Reals], Reals]:
    def transfer(shape: Shape, power: Power) -> Complexes:
        return 1 / sum((c * power(q) for c, q in terms(shape)), np.array(1))

    return tabulated(transfer)


def _one_power(shape: Shape) -> Polynomial:
    return [(1.0, shape[0])]


def _two_powers(shape: Shape) -> Polynomial:
    """s^b + c·s^a + 1, from a, b − a, and the logarithm of c's margin over instability."""
    a, gap, log_margin = shape
    sin_a, sin_b, sin_gap = (math.sin(order * math.pi / 2) for order in (a, a + gap, gap))
    # At this c a root lies on the imaginary axis. Up to b = 2 every positive c is stable.
    critical = max(0.0, -sin_b) / sin_a * (sin_a / sin_gap) ** (gap / (a + gap))
    return [(1.0, a + gap), (critical + math.exp(log_margin), a)]


def _two_power_values(shape: Shape, lag: float) -> dict[str, float]:
    (_, b), (c, a) = _two_powers(shape)
    return {"T2": lag**b, "b": b, "T1": c * lag**a, "a": a}


FAMILIES = {
    family.name: family
    for family in (
        Family(
            "fopdt",
            "K exp(-L s)/(T s + 1)",
            bounds=[],
            starts=[()],
            step_response=lambda shape, time: -np.expm1(-time),
            terms=lambda shape: [(1.0, 1.0)],
            values=lambda shape, lag: {"T": lag},
        ),
        Family(
            "sopdt",
            "K exp(-L s)/(T^2 s^2 + 2 zeta T s + 1)",
            bounds=[_LOG_DAMPING],
            starts=[(math.log(damping),) for damping in (0.12, 0.35, 0.9, 2.5)],
            step_response=lambda shape, time: _second_order_step(shape[0], 0.0, time),
            terms=_second_order,
            values=_second_order_values,
            units={"zeta": ""},
        ),
        Family(
            "integrating",
            "K exp(-L s)/(s (T s + 1))",
            bounds=[],
            starts=[()],
            step_response=lambda shape, time: time + np.expm1(-time),
            terms=lambda shape: [(1.0, 1.0)],
            values=lambda shape, lag: {"T": lag},
            units={"K": "1/s"},
            integrates=True,
        ),
        Family(
            "zero",
            "K (Tz s + 1) exp(-L s)/(T^2 s^2 + 2 zeta T s + 1)",
            bounds=[_LOG_DAMPING, _ZEROS],
            starts=[(0.0, -1.0), (0.5, 2.0), (0.0, 3.0)],
            step_response=lambda shape, time: _second_order_step(shape[0], shape[1], time),
            terms=_second_order,
            values=lambda shape, lag: _second_order_values(shape, lag) | {"Tz": lag * shape[1]},
            units={"zeta": ""},
            numerator=lambda shape: [(shape[1], 1.0)],
        ),
        _three_poles(
            "parallel",
            "K (1 - f + f/(Ts s + 1)) exp(-L s)/(T^2 s^2 + 2 zeta T s + 1)",
            bounds=[_LOG_DAMPING, (math.log(2), math.log(100)), (0.0, 0.9)],
            lag_and_zero=slow_lag_and_zero,
            values=lambda shape, lag: (
                _second_order_values(shape, lag)
                | {"Ts": lag * slow_lag_and_zero(shape)[0], "f": shape[2]}
            ),
        ),
        Family(
            "fractional",
            "K exp(-L s)/(T s^a + 1)",
            bounds=[_ORDERS],
            starts=[(0.4,), (0.7,), (1.0,), (1.3,), (1.7,)],
            step_response=_all_pole(_one_power),
            terms=_one_power,
            values=lambda shape, lag: {"T": lag ** shape[0], "a": shape[0]},
            units={"T": "s^a", "a": ""},
        ),
        Family(
            "fractional2",
            "K exp(-L s)/(T2 s^b + T1 s^a + 1)",
            bounds=[(0.1, 1.9), (0.05, 1.9), (math.log(0.1), math.log(200))],
            starts=[(0.5, 1.0, 0.0), (0.6, 0.6, 1.0), (0.9, 1.3, -1.0), (1.0, 0.4, 0.0)],
            step_response=_all_pole(_two_powers),
            terms=_two_powers,
            values=_two_power_values,
            units={"T2": "s^b", "b": "", "T1": "s^a", "a": ""},
        ),
    )
}

THREE_LAGS = _three_poles(
    "three lags",
    "three poles",
    bounds=[_LOG_DAMPING, (-7.0, 3.0)],
    lag_and_zero=lambda shape: (math.exp(shape[1]), 0.0),
)
"""Never offered. A zero can stand in for a third lag, so it must beat this to be believed."""

THIRD_ORDER = _three_poles(
    "third order",
    "three poles and a zero",
    bounds=[_LOG_DAMPING, (-7.0, 7.0), _ZEROS],
    lag_and_zero=lambda shape: (math.exp(shape[1]), shape[2]),
)
"""Never offered. It has as many values as fractional2, which must beat it to be believed."""

EVERY_FAMILY = (*FAMILIES.values(), THREE_LAGS, THIRD_ORDER)
"""Each comes after those that it holds as special cases."""
