"""Frequency grids that cannot step over a resonance, however narrow it is.

`refined` finds the resonances of any function. `around` is for roots that are known.
"""

import math
from collections.abc import Callable

import numpy as np

from fdigen.base.arrays import Complexes, Reals

OFF_AXIS = 1e-9
"""In radians: a root this close to the imaginary axis counts as on it."""

_LARGEST_BEND = 0.04  # nepers or radians: between points, a straight line is then within about 1%
_NARROWEST = 1e-12  # relative width; a double cannot resolve much less
_MOST_POINTS = 100_000  # a mode takes about 200, so only rounding noise gets this far


def beside_axis(omega: Reals) -> Complexes:
    """Just left of the axis. That keeps undamped poles finite, and counts them as unstable."""
    return np.multiply(omega, complex(-OFF_AXIS, 1))


def wrapped(logs: Complexes) -> Complexes:
    """The logarithms with their imaginary parts between -pi and pi."""
    return logs - 2j * np.pi * np.round(logs.imag / (2 * np.pi))


def merged(*grids: Reals) -> Reals:
    omega = np.sort(np.concatenate(grids))
    return omega[np.diff(omega, prepend=0) > _NARROWEST * omega / 100]


def refined(
    log_at: Callable[[Reals], Complexes], omega: Reals, floor: float = -math.inf
) -> tuple[Reals, Complexes]:
    """The grid with points added until `log_at` is nearly straight between them, and its values.

    Where the real part is below `floor`, the shape is of no interest.
    """
    logs = log_at(omega)
    while len(omega) < _MOST_POINTS:
        widths = np.diff(omega) / omega[1:]
        bends = np.abs(np.diff(wrapped(np.diff(logs)) / np.log(omega[1:] / omega[:-1])))
        # A double root midway between two points looks like no change, but its neighbours do not.
        bend = np.maximum(np.append(bends, 0), np.append(0, bends)) * widths
        wanted = np.maximum(logs.real[1:], logs.real[:-1]) > floor
        (coarse,) = np.nonzero((bend > _LARGEST_BEND) & (widths > _NARROWEST) & wanted)
        if not len(coarse):
            break
        added = (omega[coarse, None] + np.diff(omega)[coarse, None] * [1 / 3, 2 / 3]).ravel()
        places = np.repeat(coarse + 1, 2)
        omega, logs = np.insert(omega, places, added), np.insert(logs, places, log_at(added))
    return omega, logs


def around(centres: Reals, widths: Reals, steps: Reals) -> Reals:
    """Frequencies so many `steps` of its own width from each resonance, within half its centre."""
    offsets = np.outer(widths, steps)
    return (centres[:, None] + offsets)[np.abs(offsets) < centres[:, None] / 2]
