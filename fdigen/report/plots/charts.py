"""The standard plots of frequency responses."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from fdigen.base.arrays import Reals
from fdigen.report.result import Curve, Plot

FREQUENCY = "angular frequency (rad/s)"
TIME = "time (s)"


def bode(omega: ArrayLike, responses: Mapping[str, ArrayLike]) -> list[Plot]:
    """Magnitude and phase of complex responses at `omega` in rad/s."""
    x = np.asarray(omega, dtype=float)
    magnitudes = [Curve(label, x, _decibels(h)) for label, h in responses.items()]
    phases = []
    start = None
    for magnitude, response in zip(magnitudes, responses.values(), strict=True):
        phase = _unwrapped_degrees(response)
        known = np.isfinite(phase)
        if known.any():
            if start is None:
                start = _phase_from_slope(x[known], np.asarray(magnitude.y)[known])
            phase += 360 * round((start - phase[known][0]) / 360)
            start = phase[known][0]
        phases.append(Curve(magnitude.label, x, phase))
    return [
        Plot("Magnitude", FREQUENCY, "dB", magnitudes, log_x=True),
        Plot("Phase", FREQUENCY, "degrees", phases, log_x=True),
    ]


def errors(
    omega: ArrayLike,
    responses: Mapping[str, ArrayLike],
    exact: ArrayLike,
    limit_db: float | None = None,
    limit_degrees: float | None = None,
) -> list[Plot]:
    """Magnitude and phase errors against `exact`, with lines at the limits that are finite."""
    x = np.asarray(omega, dtype=float)
    with np.errstate(all="ignore"):
        ratios = {label: np.asarray(h) / np.asarray(exact) for label, h in responses.items()}
    db = [Curve(label, x, _decibels(ratio)) for label, ratio in ratios.items()]
    degrees = [Curve(label, x, np.angle(ratio, deg=True)) for label, ratio in ratios.items()]
    return [
        Plot("Magnitude error", FREQUENCY, "dB", db, log_x=True, limits=_either_way(limit_db)),
        Plot(
            "Phase error",
            FREQUENCY,
            "degrees",
            degrees,
            log_x=True,
            limits=_either_way(limit_degrees),
        ),
    ]


def _decibels(response: ArrayLike) -> Reals:
    with np.errstate(divide="ignore"):
        return 20 * np.log10(np.abs(np.asarray(response)))


def _unwrapped_degrees(response: ArrayLike) -> Reals:
    values = np.asarray(response, dtype=complex)
    known = np.isfinite(values) & (values != 0)
    phase = np.full(values.shape, np.nan)
    phase[known] = np.degrees(np.unwrap(np.angle(values[known])))
    return phase


def _phase_from_slope(omega: Reals, db: Reals) -> float:
    """90 degrees for every 20 dB a decade at the low end, so that s^-2.5 starts at -225."""
    end = len(omega) // 10
    if not 0 < omega[0] < omega[end]:
        return 0.0
    return float(90 / 20 * (db[end] - db[0]) / math.log10(omega[end] / omega[0]))


def _either_way(limit: float | None) -> tuple[float, ...]:
    return (-limit, limit) if limit is not None and math.isfinite(limit) else ()
