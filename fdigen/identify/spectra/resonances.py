"""The resonances of a fitted network, from the poles and the zeros of its impedance."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.optimize import brentq

from fdigen.approx.substitution import exact_model
from fdigen.identify.spectra.spectrum import SpectrumModel
from fdigen.rational.model import Model
from fdigen.system.circuit import impedance

_PEAKED = math.sqrt(0.5)  # a pair of roots with a lower Q makes no peak or dip of its own
_RINGING = 5.0  # outside the data, only a Q above this matters to a user
_LOSSLESS = 1e9  # a higher Q is rounding
_SAME = 3.0  # a flat peak within this factor of a pair of poles is that pair
_BROAD = 1.5  # below this Q, a pair of poles beside a pair of zeros is only a shelf
_FLANK = 2.0  # in widths of a resonance, from its centre
_GRID_POINTS = 200


@dataclass(frozen=True)
class Resonance:
    kind: Literal["parallel", "series"]
    """A peak of |Z|, or a dip."""
    hertz: float
    quality: float
    """Infinite if it has no loss."""
    ohms: float
    """|Z| at that frequency."""
    is_measured: bool
    """Whether it lies within the data."""
    is_resolved: bool
    """Whether a point lies on it, and not only on its flanks."""


def resonances(model: SpectrumModel) -> list[Resonance]:
    """In the order of frequency. None are named for a circuit with fractional elements."""
    # Cells resonate only with their series L and C, which swing the phase from end to end.
    if model.has_only_cells and np.ptp(np.angle(model.spectrum.impedance)) < math.pi / 2:
        return []
    system = impedance(model.circuit)
    if not system.is_rational:
        return []
    rational, (low, high) = exact_model(system), model.spectrum.band
    poles, zeros = _pairs(rational.poles), _pairs(rational.zeros)
    peaks, dips = _standing_out(poles, rational.zeros), _standing_out(zeros, rational.poles)
    peaks += [
        (omega, quality)
        for omega, quality in _flat_peaks(rational, low, high)
        if not any(1 / _SAME < omega / other < _SAME for other, _ in peaks)
    ]

    def described(kind: Literal["parallel", "series"], omega: float, quality: float) -> Resonance:
        with np.errstate(all="ignore"):
            ohms = float(np.abs(rational.response(omega)))
        if math.isinf(quality):
            ohms = math.inf if kind == "parallel" else 0.0
        nearest = float(np.abs(model.spectrum.omega / omega - 1).min())
        is_resolved = nearest <= _FLANK / quality
        return Resonance(kind, omega / math.tau, quality, ohms, low <= omega <= high, is_resolved)

    every = [described("parallel", *pair) for pair in peaks]
    every += [described("series", *pair) for pair in dips]
    named = (each for each in every if each.is_measured or each.quality > _RINGING)
    return sorted(named, key=lambda each: each.hertz)


def _pairs(roots: np.ndarray) -> list[tuple[float, float]]:
    """The natural frequency and the Q of each pair of roots that resonates."""
    pairs = []
    for root in roots[roots.imag > 0].tolist():
        damping = 2 * abs(root.real) / abs(root)
        if damping < 1 / _PEAKED:
            pairs.append((abs(root), 1 / damping if damping > 1 / _LOSSLESS else math.inf))
    return pairs


def _standing_out(
    pairs: list[tuple[float, float]], opposite: np.ndarray
) -> list[tuple[float, float]]:
    """Without the broad ones that a pair of the `opposite` roots all but cancels."""

    def is_cancelled(omega: float, quality: float) -> bool:
        root = omega * np.exp(1j * math.acos(-0.5 / quality))
        return quality < _BROAD and bool(np.any(np.abs(opposite - root) < -root.real / 2))

    return [pair for pair in pairs if not is_cancelled(*pair)]


def _flat_peaks(rational: Model, low: float, high: float) -> list[tuple[float, float]]:
    """Where an inductive part turns capacitive, as a bead does even though its poles are real.

    Q is half the slope of the phase there, as it is for any R, L and C in parallel.
    """

    def phase(log_omega: float) -> float:
        return float(np.angle(rational.response(math.exp(log_omega))))

    grid, step = np.linspace(math.log(low), math.log(high), _GRID_POINTS), 1e-6
    reactance = rational.response(np.exp(grid)).imag
    crossings = np.flatnonzero((reactance[:-1] > 0) & (reactance[1:] < 0))
    roots = [brentq(phase, grid[i], grid[i + 1]) for i in crossings]
    return [(math.exp(x), (phase(x - step) - phase(x + step)) / (4 * step)) for x in roots]
