"""Whether a rational model is passive, and which kinds of part it needs."""

import math

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.numerics.grids import around
from fdigen.rational.model import Model

ROUNDING = 1e-9
"""A relative difference that is taken for rounding. Sums of models keep about twelve digits."""

_PER_DECADE = 40  # a real root turns the phase by at most 1.7 degrees between such points
_BEYOND = 1e3  # this far past the last root, a model follows its asymptote
_STEPS = np.sinh(np.linspace(-33, 33, 441))  # in widths of a resonance: 16% apart, up to 1e14
_BISECTIONS = 50  # narrows a step of the grid to the last digit of a double


def is_rc(model: Model) -> bool:
    """Whether its poles and zeros are real and interlaced, with a pole nearest the origin."""
    if np.iscomplexobj(model.zeros) or np.iscomplexobj(model.poles) or model.gain <= 0:
        return False
    if model.order - len(model.zeros) not in (0, 1):
        return False
    corners = np.empty(model.order + len(model.zeros))
    corners[0::2], corners[1::2] = -model.poles, -model.zeros
    return bool(np.all(corners >= 0) and np.all(np.diff(corners) > 0))


def has_foster_form(model: Model) -> bool:
    """Whether it is the impedance of an R, an L, a C, and RC and RL cells, all in series."""
    poles = model.poles
    if np.iscomplexobj(poles) or len(set(poles.tolist())) < len(poles) or np.any(poles > 0):
        return False
    fractions = model.partial_fractions()
    ohms, henries, *higher = (*fractions.polynomial, 0.0, 0.0)
    negative = [
        (t.residues[0].real, t.pole.real) for t in fractions.terms if t.residues[0].real < 0
    ]
    if any(higher) or henries < 0 or not all(pole for _, pole in negative):
        return False
    # A negative residue is an RL cell, which takes its resistance from the constant term.
    return ohms >= (1 - ROUNDING) * sum(residue / pole for residue, pole in negative)


def needs_buffers(model: Model) -> bool:
    """Whether it is a sum of chains of equal RC cells: repeated real poles, and proper."""
    poles = model.poles
    if np.iscomplexobj(poles) or len(set(poles.tolist())) == len(poles):
        return False
    return len(model.zeros) <= len(poles) and poles.max() <= 0 and np.sum(poles == 0) <= 1


def is_positive_real(model: Model) -> bool:
    """Whether some network of positive R, L and C has this impedance."""
    roots = np.concatenate([model.zeros, model.poles])
    if model.gain <= 0 or np.any(roots.real > ROUNDING * np.abs(roots)):
        return False
    return bool(np.abs(_phase(model, all_frequencies(model))).max() <= math.pi / 2 + ROUNDING)


def _phase(model: Model, omega: Reals) -> Reals:
    """The unwrapped phase of a model with a positive gain and no root right of the axis."""

    def angles(roots: np.ndarray) -> Reals:
        return np.arctan2(omega[:, None] - roots.imag, np.abs(roots.real)).sum(axis=1)

    return angles(model.zeros) - angles(model.poles)


def corner_range(model: Model) -> tuple[float, float]:
    """The sizes of the smallest and the largest root, apart from those at the origin."""
    sizes = [abs(root) for root in (*model.zeros, *model.poles) if root] or [1.0]
    return min(sizes), max(sizes)


def all_frequencies(model: Model) -> Reals:
    """Frequencies that resolve the response everywhere, however sharp its resonances."""
    low, high = corner_range(model)
    count = int(_PER_DECADE * math.log10(high / low * _BEYOND**2))
    roots = np.concatenate([model.zeros, model.poles])
    damped = roots[(roots.imag > 0) & (np.abs(roots.real) > 1e-14 * roots.imag)]
    # Out from a resonance in steps of its own width, until the plain grid takes over.
    near = around(damped.imag, damped.real, _STEPS)
    # The odd factor keeps the points off roots on the axis, which users give round values.
    return np.unique([*np.geomspace(low / _BEYOND, 1.0137 * high * _BEYOND, count), *near])


def least_resistance(model: Model) -> tuple[float, float]:
    """The least real part on the imaginary axis, and its frequency, which may be 0 or infinite.

    The model has no pole on that axis.
    """
    at_infinity = model.gain if len(model.zeros) == model.order else 0.0
    at_an_end = min((at_infinity, math.inf), (float(model.at(0.0).real), 0.0))
    omega = all_frequencies(model)
    slopes = _resistance_slope(model, omega)
    (dips,) = np.nonzero((slopes[:-1] < 0) & (slopes[1:] >= 0))
    below, above = omega[dips], omega[dips + 1]
    for _ in range(_BISECTIONS if len(dips) else 0):
        middle = (below + above) / 2
        falling = _resistance_slope(model, middle) < 0
        below, above = np.where(falling, middle, below), np.where(falling, above, middle)
    values = model.response(above)
    deeper = values.real < at_an_end[0] - ROUNDING * np.abs(values)
    deeper_dips = zip(values.real[deeper].tolist(), above[deeper].tolist(), strict=True)
    return min([at_an_end, *deeper_dips])


def _resistance_slope(model: Model, omega: Reals) -> Reals:
    s = 1j * omega[:, None]
    with np.errstate(all="ignore"):
        logarithmic = (1 / (s - model.zeros)).sum(axis=1) - (1 / (s - model.poles)).sum(axis=1)
        return -(model.response(omega) * logarithmic).imag
