"""A model as a cascade of small state-space sections, and its response in time."""

import numpy as np

from fdigen.base.arrays import Complexes, Reals
from fdigen.base.errors import InputError

Matrices = tuple[Reals, Reals, Reals, Reals]


def real_factors(roots: Complexes) -> list[Complexes]:
    """The roots in twos, conjugates together, smallest first. One real root may be left alone."""
    real = roots[roots.imag == 0]
    groups = [real[i : i + 2] for i in range(0, len(real), 2)]
    groups += [np.array([root, root.conjugate()]) for root in roots[roots.imag > 0]]
    return sorted(groups, key=lambda group: (-len(group), abs(group[0])))


def paired_sections(zeros: Complexes, poles: Complexes) -> list[tuple[Complexes, Complexes]]:
    """A proper model's (zeros, poles) as real sections of order two at most."""
    above, below = real_factors(zeros), real_factors(poles)
    above += [zeros[:0]] * (len(below) - len(above))
    return list(zip(above, below, strict=True))


def cascade_state_space(zeros: Complexes, poles: Complexes, gain: float) -> Matrices:
    size = len(poles)
    a, b, c, d = np.zeros((size, size)), np.zeros(size), np.zeros(size), gain
    row = 0
    for above, below in paired_sections(zeros, poles):
        denominator = np.poly(below).real
        numerator = np.pad(np.atleast_1d(np.poly(above)).real, (len(below) - len(above), 0))
        remainder = (numerator - numerator[0] * denominator)[1:]
        # The second state is the first one's integral, scaled to a like size.
        scale = np.array([1.0, np.abs(below).max() or 1.0])[: len(below)]
        own = slice(row, row + len(below))
        a[row], b[row] = c, d
        a[row, own] = -denominator[1:] / scale
        if len(below) == 2:
            a[row + 1, row] = scale[1]
        c, d = c * numerator[0], d * numerator[0]
        c[own] = remainder / scale
        row += len(below)
    return a, b[:, None], c[None, :], np.array([[d]])


def simulate(system: Matrices, signal: Reals, dt: float) -> Reals:
    from scipy.signal import lsim

    if signal.ndim != 1 or not dt > 0:
        raise InputError("simulate takes a one-dimensional signal and a positive dt in seconds")
    if not len(system[0]) or len(signal) < 2:
        return system[3][0, 0] * signal
    return lsim(system, signal, dt * np.arange(len(signal)))[1]
