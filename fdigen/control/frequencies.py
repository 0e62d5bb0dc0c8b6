"""Frequency grids that cannot step over a resonance, however narrow it is."""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np

from fdigen.base.arrays import Complexes, Reals
from fdigen.system.expression import System

LOWEST, HIGHEST = 1e-20, 1e20
"""In rad/s: the ends of every grid, many decades beyond any physical loop."""
OFF_AXIS = 1e-9
"""Responses are taken this many radians left of the imaginary axis. That keeps undamped poles
finite, and counts a closed-loop pole on the axis as unstable."""

_PER_DECADE = 12
_LARGEST_BEND = 0.04  # nepers or radians: between points, a straight line is then within about 1%
_NARROWEST = 1e-12  # relative width; a double cannot resolve much less
_MOST_POINTS = 100_000  # a mode takes about 200, so only rounding noise gets this far
_CANCELLED = math.log(1e-8)  # a sum this far below its terms has half its digits left


def beside_axis(omega: Reals) -> Complexes:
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


def sums_in(system: System) -> Iterator[System]:
    """Every sum in the expression, innermost first. Each pole and zero is a root of one."""
    for term in system.terms:
        for base, _ in term.factors:
            if isinstance(base, System):
                yield from sums_in(base)
    if len(system.terms) > 1:
        yield system


def share_of_terms(total: System, s: Complexes) -> Reals:
    """The logarithm of a sum's size over that of its largest term. It dips at a root."""
    largest = np.max([term.log_at(s).real for term in total.terms], axis=0)
    return total.log_at(s).real - largest


@lru_cache(maxsize=64)
def resolving_grid(system: System) -> Reals:
    """Frequencies in rad/s that resolve every pole and zero of the system.

    Each sum is followed by itself. In the whole, a nearby zero can hide a resonance from any
    fixed grid, but the phase of the sum that it is a root of turns by 180 degrees.
    """
    omega = np.geomspace(LOWEST, HIGHEST, _PER_DECADE * round(math.log10(HIGHEST / LOWEST)) + 1)
    sums = list(dict.fromkeys(sums_in(system)))
    for total in sums:
        # As in 1 - 1/(1 + s), a sum can cancel towards one end until only rounding is left.
        usable = np.flatnonzero(share_of_terms(total, omega.astype(complex)) > _CANCELLED)
        omega = omega[usable[0] : usable[-1] + 1] if len(usable) > 1 else omega
    for part in dict.fromkeys([*sums, system]):
        omega, _ = refined(lambda w, part=part: part.log_at(beside_axis(w)), omega)  # type: ignore[misc]
    omega.flags.writeable = False
    return omega


def around(roots: Complexes) -> Reals:
    """Frequencies that close in on each lightly damped root, down to its distance from the axis."""
    grids = [np.zeros(0)]
    for root in roots[np.abs(roots.real) < 0.3 * np.abs(roots.imag)]:
        centre = abs(root.imag)
        nearest = max(abs(root.real), OFF_AXIS * centre) / 4
        offsets = nearest * 2.0 ** np.arange(math.log2(0.5 * centre / nearest))
        grids += [centre - offsets, centre + offsets]
    return np.concatenate(grids)
