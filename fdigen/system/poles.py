"""A system's poles in a sector round the positive real axis, with their principal parts."""

import math
from dataclasses import dataclass

import numpy as np

from fdigen.base.arrays import Complexes
from fdigen.numerics.roots import newton
from fdigen.system.analysis import cancellation, resolving_grid, sums_in
from fdigen.system.expression import System

_RAYS = 13  # rays of starting points, at most 13 degrees apart
_NEAR_A_ROOT = math.log(0.8)  # away from its roots, a sum is about as large as its largest term
_AT_A_ROOT = math.log(1e-11)
_CIRCLE = np.exp(2j * np.pi * (np.arange(32) + 0.5) / 32)
_HIGHEST_MULTIPLICITY = 6


@dataclass(frozen=True, eq=False)
class Pole:
    """`coefficients[0]/(s - place) + coefficients[1]/(s - place)^2 + ...`, and its conjugate."""

    place: complex
    coefficients: Complexes

    def at(self, s: Complexes) -> Complexes:
        def one_side(points: Complexes) -> Complexes:
            powers = np.arange(1, len(self.coefficients) + 1)
            return (1 / (points[:, None] - self.place)) ** powers @ self.coefficients

        return one_side(s) + one_side(s.conj()).conj() if self.place.imag else one_side(s)


def poles_within(system: System, angle: float) -> list[Pole]:
    """The poles less than `angle` radians from the positive real axis, one of each pair."""
    places: list[complex] = []
    for total in dict.fromkeys(sums_in(system)):
        places += [root for root in _roots(total, angle) if _is_new(root, places)]
    mirrored = np.array([*places, *(place.conjugate() for place in places)])
    poles = []
    for place in places:
        others = np.abs(mirrored[mirrored != place] - place)
        # The circle must stay clear of other roots, of the origin and of the negative real axis.
        radius = 0.3 * others.min(initial=abs(place) if place.real > 0 else place.imag)
        if len(coefficients := _principal_part(system, place, radius)):
            poles.append(
                Pole(place, coefficients if place.imag else coefficients.real.astype(complex))
            )
    return poles


def _is_new(root: complex, known: list[complex]) -> bool:
    return all(abs(root - other) > 1e-9 * abs(root) for other in known)


def _roots(total: System, angle: float) -> list[complex]:
    """The search starts from every dip of the sum along a fan of rays."""
    angles = np.append(np.linspace(0, angle, _RAYS), np.pi / 2)
    fan = np.exp(1j * angles)[:, None] * resolving_grid(total)
    with np.errstate(all="ignore"):
        depths = cancellation(total, fan)
        inner = depths[:, 1:-1]
        dips = (inner < depths[:, :-2]) & (inner <= depths[:, 2:]) & (inner < _NEAR_A_ROOT)
        s = fan[:, 1:-1][dips]
        # Roots that are close together share a dip, so each gets a start on either side too.
        s = newton(total.log_at, np.concatenate([s, s * (1.05 + 0.03j), s * (0.95 + 0.03j)]))
        s = s[(cancellation(total, s) < _AT_A_ROOT) & (np.abs(np.angle(s)) < angle)]
        return _distinct(total, np.where(s.imag < 0, s.conj(), s))


def _distinct(total: System, points: Complexes) -> list[complex]:
    """Rounding scatters a multiple root. Points are one root if the sum vanishes between them."""
    roots = []
    while len(points):
        between = points[0] + (np.append(points, points[0].conjugate()) - points[0]) * [
            [0.37],
            [0.61],
        ]
        same = cancellation(total, between).max(axis=0) < _AT_A_ROOT
        same[0] = True
        root = complex(points[same[:-1]].mean())
        roots.append(complex(root.real) if same[-1] else root)
        points = points[~same[:-1]]
    return roots


def _principal_part(system: System, place: complex, radius: float) -> Complexes:
    """By Cauchy's integral round a circle. It is empty if the system has no pole there."""
    values = system.at(place + radius * _CIRCLE)
    powers = np.arange(1, _HIGHEST_MULTIPLICITY + 1)
    scaled = (values * _CIRCLE ** powers[:, None]).mean(axis=1)
    # Higher terms that are this small come from the error in `place`, or from rounding.
    least = max(1e-6 * np.abs(scaled).max(), 1e-10 * np.abs(values).max())
    count = np.flatnonzero(np.abs(scaled) > least).max(initial=-1) + 1
    return (scaled * radius**powers)[:count]
