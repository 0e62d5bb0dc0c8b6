"""A discrete model as a cascade of biquads, with SciPy's layout of coefficients."""

import math

import numpy as np

from fdigen.base.arrays import Complexes, Reals
from fdigen.digital.interface import Interface


def range_ratio(interface: Interface) -> float:
    return interface.input_range / interface.output_range


def scaled_biquads(interface: Interface) -> Reals:
    """Rows as in SciPy's `sos`, with a peak gain of one half up to each biquad but the last."""
    model = interface.model
    # A missing zero lies at infinity. A pole and a zero at z = 0 make the order even.
    padding = [-1.0] * (model.order % 2 if model.order else 2)
    zeros = [*model.zeros, *[np.inf] * (model.order - len(model.zeros)), *padding]
    pairs = zip(_pairs(zeros), _pairs([*model.poles, *padding]), strict=True)
    sections = np.array([[*_quadratic(above), *_quadratic(below)] for above, below in pairs])

    angles = np.geomspace(interface.band[0] * interface.dt / 10, 3.1, 1000)
    peaks = np.abs(biquad_responses(sections, angles).cumprod(axis=0)).max(axis=1)
    gains_so_far = np.append(0.5 / peaks[:-1], model.gain * range_ratio(interface))
    sections[:, :3] *= (gains_so_far / np.append(1.0, gains_so_far[:-1]))[:, None]
    return sections


def _pairs(roots: list[complex]) -> list[tuple[complex, complex]]:
    """Conjugates together, and each slow real root with a fast one.

    Rounding moves a root by about eps / (distance to its partner), so two slow roots in one
    section would be far worse.
    """
    real = sorted((root for root in roots if not root.imag), key=abs)
    pairs = [(root, root.conjugate()) for root in roots if root.imag > 0]
    pairs += zip(real[: len(real) // 2], reversed(real), strict=False)
    return sorted(pairs, key=lambda pair: abs(pair[0]), reverse=True)


def _quadratic(pair: tuple[complex, complex]) -> Reals:
    """The coefficients, in powers of 1/z, for two roots in the variable z - 1."""
    first, second = ([0, 1] if np.isinf(root) else [1, -1 - root] for root in pair)
    return np.convolve(first, second).real


def biquad_responses(sections: Reals, angles: Reals) -> Complexes:
    """In powers of z - 1, so that no digit is lost near z = 1."""
    delta = np.expm1(1j * angles)

    def at(row: Reals) -> Complexes:
        return (row[0] * delta + (2 * row[0] + row[1])) * delta + math.fsum(row)

    return np.array([at(section[:3]) / at(section[3:]) for section in sections])
