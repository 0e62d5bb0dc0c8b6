"""The usual figures of a feedback loop, from its step response and its loop gain."""

import math
from dataclasses import dataclass

import numpy as np

from fdigen.arrays import Complexes, Reals

SETTLED_WITHIN = 0.02


@dataclass(frozen=True)
class Figures:
    """Infinity stands for a margin that nothing limits, or a response that has not settled."""

    overshoot_percent: float
    settling_time: float
    steady_state_error: float
    """As a share of the set point, once everything has settled."""
    final_error: float
    """The same at the end of the run."""
    gain_margin_db: float
    phase_margin_deg: float
    crossover: float
    """In rad/s."""


def figures(time: Reals, response: Reals, final: float, omega: Reals, gain: Complexes) -> Figures:
    """`response` is to a unit step, and tends to `final`."""
    size = abs(final) or 1.0
    overshoot = max(0.0, float(((response - final) * math.copysign(1, final)).max())) / size
    phase_margin, crossover = _phase_margin(omega, gain)
    return Figures(
        100 * overshoot,
        settling_time(time, response, final),
        1 - final,
        float(1 - response[-1]),
        _gain_margin(gain),
        phase_margin,
        crossover,
    )


def settling_time(time: Reals, response: Reals, final: float) -> float:
    band = SETTLED_WITHIN * (abs(final) or np.abs(response).max())
    outside = np.flatnonzero(~(np.abs(response - final) <= band))
    if not len(outside):
        return 0.0
    return math.inf if outside[-1] == len(time) - 1 else float(time[outside[-1] + 1])


def _crossings(values: Reals, beside: np.ndarray) -> np.ndarray:
    """`beside` wherever `values` passes through zero."""
    before = np.flatnonzero((values[:-1] > 0) != (values[1:] > 0))
    share = values[before] / (values[before] - values[before + 1])
    return beside[before] + share * (beside[before + 1] - beside[before])


def _phase_margin(omega: Reals, gain: Complexes) -> tuple[float, float]:
    level = np.log(np.abs(gain))
    margins = np.angle(-_crossings(level, gain), deg=True)
    if not len(margins):
        return math.inf, math.inf
    least = np.abs(margins).argmin()
    return float(margins[least]), float(_crossings(level, omega)[least])


def _gain_margin(gain: Complexes) -> float:
    """The smallest change of gain, up or down, that puts the loop on the edge."""
    # A sampled loop's gain is real at the Nyquist frequency, with no crossing to find.
    ends = gain[-1:].real if abs(gain[-1].imag) < 1e-3 * abs(gain[-1]) else np.zeros(0)
    real = np.concatenate([_crossings(gain.imag, gain).real, ends])
    margins = -20 * np.log10(-real[real < 0])
    return float(margins[np.abs(margins).argmin()]) if len(margins) else math.inf
