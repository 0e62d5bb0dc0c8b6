"""The peer: Åström and Hägglund's AMIGO rule, on a plain least-squares fit of a rig's log.

It is told what an engineer would know: the drive at rest, and whether the plant integrates.
"""

import math

import numpy as np
from scipy import ndimage, optimize, signal

from .controllers import Pid

DERIVATIVE_GAIN_LIMIT = 10


def amigo(rig, period):
    gain, lag, delay = fitted(rig)
    delay += period / 2  # the hold
    if rig.plant.integrating:
        kp, integral_time, derivative_time = 0.45 / (gain * delay), 8 * delay, delay / 2
    else:
        kp = (0.2 + 0.45 * lag / delay) / gain
        integral_time = delay * (0.4 * delay + 0.8 * lag) / (delay + 0.1 * lag)
        derivative_time = 0.5 * delay * lag / (0.3 * delay + lag)
    gains = kp, kp / integral_time, kp * derivative_time
    return Pid(*gains, derivative_time / DERIVATIVE_GAIN_LIMIT, period, rig.plant.rest_drive)


def fitted(rig):
    """K, T and L of K exp(-L s)/(T s + 1), or of K exp(-L s)/s, for which T means nothing."""
    times, drives, readings = rig.logged
    rows = np.rint(times / rig.period).astype(int)
    grid = np.arange(rows[-1] + 1)
    held = drives[np.searchsorted(rows, grid, side="right") - 1] - rig.plant.rest_drive
    rows, readings = _without_wild_readings(rows, readings)
    readings = readings - readings.mean()

    def gain_and_residuals(values):
        log_lag, delay = values
        kept = math.exp(-math.exp(-log_lag))
        above, below = ([0, 1 - kept], [1, -kept])
        if rig.plant.integrating:
            above, below = [0, rig.period], [1, -1]
        response = np.interp(rows - delay, grid, signal.lfilter(above, below, held))
        response -= response.mean()
        gain = response @ readings / max(response @ response, 1e-300)
        return gain, readings - gain * response

    def residuals(values):
        return gain_and_residuals(values)[1] / (readings.std() or 1)

    log_lags = np.linspace(0, math.log(len(grid)), 1 if rig.plant.integrating else 9)
    starts = [(lag, delay) for lag in log_lags for delay in np.geomspace(0.5, len(grid) / 2, 20)]
    start = min(starts, key=lambda values: np.sum(residuals(values) ** 2))
    bounds = ([-3, 0], [math.log(100 * len(grid)), len(grid)])
    best = optimize.least_squares(residuals, start, bounds=bounds, max_nfev=60).x
    gain = gain_and_residuals(best)[0] or math.nan
    return gain, math.exp(best[0]) * rig.period, best[1] * rig.period


def _without_wild_readings(rows, readings):
    """Anyone would delete these on sight, so the peer does not lose by them."""
    rows, readings = rows[np.isfinite(readings)], readings[np.isfinite(readings)]
    smooth = ndimage.median_filter(readings, 9, mode="mirror")
    tame = np.abs(readings - smooth) <= np.ptp(smooth) / 5 + 6 * np.median(
        np.abs(np.diff(readings))
    )
    return rows[tame], readings[tame]
