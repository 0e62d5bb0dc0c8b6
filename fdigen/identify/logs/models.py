"""The families of plants that a log is fitted with. A new one is an entry in `EVERY_FAMILY`."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.identify.logs.family import Dynamics, Family, Kind, Polynomial, Shape, inverted

_LOG_DAMPING = (math.log(0.005), math.log(100))
_ORDERS = (0.1, 1.95)  # from 2 on, 1/(s^a + 1) is unstable
_ZEROS = (-100.0, 100.0)
_NEAREST_POLES = 1e-3  # relative; nearer than this, their residues would cancel to rounding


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
    kind: Kind,
    lag_and_zero: Callable[[Shape], tuple[float, float]],
    **fields: Any,
) -> Family:
    """(zero·s + 1)/((s^2 + 2 zeta s + 1)(lag·s + 1)). The shape starts with ln(zeta)."""

    def step_response(shape: Shape, time: Reals) -> Reals:
        third, zero = lag_and_zero(shape)
        # By partial fractions: the third lag alone, and a second-order plant with another zero.
        pair_at_third = third**2 - 2 * math.exp(shape[0]) * third + 1
        if abs(pair_at_third) < _NEAREST_POLES**2 * third:
            third *= 1 + 3 * _NEAREST_POLES
            pair_at_third = third**2 - 2 * math.exp(shape[0]) * third + 1
        residue = third * (third - zero) / pair_at_third
        lead = -residue / third
        # The pair's part is linear in its zero, which need not exist when the residue is 1.
        plain, led = (_second_order_step(shape[0], each, time) for each in (0.0, 1.0))
        return -residue * np.expm1(-time / third) + (1 - residue) * plain + lead * (led - plain)

    def terms(shape: Shape) -> Polynomial:
        third, twice_damping = lag_and_zero(shape)[0], 2 * math.exp(shape[0])
        return [(third, 3.0), (1 + twice_damping * third, 2.0), (twice_damping + third, 1.0)]

    def numerator(shape: Shape) -> Polynomial:
        return [(lag_and_zero(shape)[1], 1.0)]

    return Family(name, form, kind, step_response, terms, numerator, **fields)


def _slow_lag_and_zero(shape: Shape) -> tuple[float, float]:
    """From ln(zeta), ln of the slow lag over the next slower one, and the slow path's fraction."""
    slow = _slower_lag(shape[0]) * math.exp(shape[1])
    return slow, slow * (1 - shape[2])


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


def _three_lags_starts(fitted: Mapping[str, Dynamics]) -> list[Dynamics]:
    """Half of the dead time becomes the third lag."""
    second = fitted["sopdt"]
    third = max(second.delay / 2, second.lag / 100)
    start = second.reshaped(*second.shape, math.log(third / second.lag))
    return [replace(start, delay=second.delay / 2)]


def _third_order_starts(fitted: Mapping[str, Dynamics]) -> list[Dynamics]:
    lags, zero, parallel = fitted["three lags"], fitted["zero"], fitted["parallel"]
    slow, lead = _slow_lag_and_zero(parallel.shape)
    return [
        lags.reshaped(*lags.shape, 0.0),
        zero.reshaped(zero.shape[0], -3.0, zero.shape[1]),
        parallel.reshaped(parallel.shape[0], math.log(slow), lead),
    ]


def _two_power_starts(fitted: Mapping[str, Dynamics]) -> list[Dynamics]:
    second, single = fitted["sopdt"], fitted["fractional"]
    (log_damping,), (order,) = second.shape, single.shape
    return [
        second.reshaped(1.0, 1.0, log_damping + math.log(2)),
        single.reshaped(order, 0.5, math.log(10), lag=10 ** (-1 / order)),
    ]


EVERY_FAMILY = (
    Family(
        "fopdt",
        "K exp(-L s)/(T s + 1)",
        "lags",
        step_response=lambda shape, time: -np.expm1(-time),
        terms=lambda shape: [(1.0, 1.0)],
        starts=[()],
        values=lambda shape, lag: {"T": lag},
    ),
    Family(
        "sopdt",
        "K exp(-L s)/(T^2 s^2 + 2 zeta T s + 1)",
        "lags",
        step_response=lambda shape, time: _second_order_step(shape[0], 0.0, time),
        terms=_second_order,
        bounds=[_LOG_DAMPING],
        starts=[(math.log(damping),) for damping in (0.12, 0.35, 0.9, 2.5)],
        from_simpler=lambda fitted: [fitted["fopdt"].reshaped(math.log(5), lag=0.1)],
        values=_second_order_values,
        units={"zeta": ""},
    ),
    Family(
        "integrating",
        "K exp(-L s)/(s (T s + 1))",
        "lags",
        step_response=lambda shape, time: time + np.expm1(-time),
        terms=lambda shape: [(1.0, 1.0)],
        integrates=True,
        starts=[()],
        values=lambda shape, lag: {"T": lag},
        units={"K": "1/s"},
    ),
    Family(
        "zero",
        "K (Tz s + 1) exp(-L s)/(T^2 s^2 + 2 zeta T s + 1)",
        "zero",
        step_response=lambda shape, time: _second_order_step(shape[0], shape[1], time),
        terms=_second_order,
        numerator=lambda shape: [(shape[1], 1.0)],
        bounds=[_LOG_DAMPING, _ZEROS],
        starts=[(0.0, -1.0), (0.5, 2.0), (0.0, 3.0)],
        from_simpler=lambda fitted: [fitted["sopdt"].reshaped(*fitted["sopdt"].shape, 0.0)],
        values=lambda shape, lag: _second_order_values(shape, lag) | {"Tz": lag * shape[1]},
        units={"zeta": ""},
    ),
    _three_poles(
        "parallel",
        "K (1 - f + f/(Ts s + 1)) exp(-L s)/(T^2 s^2 + 2 zeta T s + 1)",
        "zero",
        lag_and_zero=_slow_lag_and_zero,
        bounds=[_LOG_DAMPING, (math.log(2), math.log(100)), (0.0, 0.9)],
        from_simpler=lambda fitted: [
            fitted["sopdt"].reshaped(*fitted["sopdt"].shape, math.log(10), 0.05),
            fitted["fopdt"].reshaped(math.log(1.5), math.log(6), 0.4, lag=0.2),
        ],
        values=lambda shape, lag: (
            _second_order_values(shape, lag)
            | {"Ts": lag * _slow_lag_and_zero(shape)[0], "f": shape[2]}
        ),
        units={"zeta": "", "f": ""},
    ),
    Family(
        "fractional",
        "K exp(-L s)/(T s^a + 1)",
        "fractional",
        step_response=inverted(_one_power),
        terms=_one_power,
        bounds=[_ORDERS],
        starts=[(0.4,), (0.7,), (1.0,), (1.3,), (1.7,)],
        from_simpler=lambda fitted: [fitted["fopdt"].reshaped(1.0)],
        values=lambda shape, lag: {"T": lag ** shape[0], "a": shape[0]},
        units={"T": "s^a", "a": ""},
    ),
    Family(
        "fractional2",
        "K exp(-L s)/(T2 s^b + T1 s^a + 1)",
        "fractional",
        step_response=inverted(_two_powers),
        terms=_two_powers,
        bounds=[(0.1, 1.9), (0.05, 1.9), (math.log(0.1), math.log(200))],
        starts=[(0.5, 1.0, 0.0), (0.6, 0.6, 1.0), (0.9, 1.3, -1.0), (1.0, 0.4, 0.0)],
        from_simpler=_two_power_starts,
        values=_two_power_values,
        units={"T2": "s^b", "b": "", "T1": "s^a", "a": ""},
        is_costly=True,
    ),
    # A zero can stand in for a third lag, so it must beat this.
    THREE_LAGS := _three_poles(
        "three lags",
        "three poles",
        "yardstick",
        lag_and_zero=lambda shape: (math.exp(shape[1]), 0.0),
        bounds=[_LOG_DAMPING, (-7.0, 3.0)],
        from_simpler=_three_lags_starts,
    ),
    # This has as many values as fractional2.
    THIRD_ORDER := _three_poles(
        "third order",
        "three poles and a zero",
        "yardstick",
        lag_and_zero=lambda shape: (math.exp(shape[1]), shape[2]),
        bounds=[_LOG_DAMPING, (-7.0, 7.0), _ZEROS],
        from_simpler=_third_order_starts,
    ),
)
"""Each comes after those that it holds as special cases."""

FAMILIES = {family.name: family for family in EVERY_FAMILY if family.kind != "yardstick"}
"""Those that are offered. `options.fit.MODEL_NAMES` names them too, as `--help` loads no fitter."""
