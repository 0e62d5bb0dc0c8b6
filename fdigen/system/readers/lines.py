"""The impedance of a finite transmission line, which models diffusion and porous electrodes.

The models are those of J. Bisquert, Phys. Chem. Chem. Phys. (2000), doi:10.1039/B001708F. They
are rearranged here into tanh alone, since sinh and cosh overflow for a line that is long.
"""

from enum import Enum
from typing import Any

import numpy as np

from fdigen.base.errors import InputError
from fdigen.system import expression

Quantity = Any
"""A `System`, a number or an array: the formulas use only what all three support."""


class Boundary(Enum):
    """What may stand in place of a sub-circuit."""

    OPEN = "open"
    SHORT = "short"


OPEN, SHORT = Boundary.OPEN, Boundary.SHORT


def _tanh(x: Quantity) -> Quantity:
    return expression.tanh(x) if isinstance(x, expression.System) else np.tanh(x)


def reflecting(rail: Quantity, x: Quantity) -> Quantity:
    """With an open far end. `rail` is the whole series impedance, `x` the propagation constant."""
    return rail * _tanh(x) ** -1 / x


def absorbing(rail: Quantity, x: Quantity) -> Quantity:
    """With a shorted far end."""
    return rail * _tanh(x) / x


def terminated(rail: Quantity, x: Quantity, end: Quantity) -> Quantity:
    if isinstance(end, Boundary):
        return reflecting(rail, x) if end is OPEN else absorbing(rail, x)
    return (end + absorbing(rail, x)) / (1 + end / reflecting(rail, x))


def one_rail(rail: Quantity, wall: Quantity, length: float, end: Quantity) -> Quantity:
    """`rail` is in ohms per length, and `wall`, the interface, in ohms times length."""
    return terminated(rail * length, length * rail**0.5 / wall**0.5, end)


def porous_electrode(s: Quantity, a: float, b: float, reaction: float, tau: float) -> Quantity:
    """impedance.py's T: (A coth(x) + B / sinh(x)) / x, written with the half angle."""
    half = (reaction + tau * s) ** 0.5 / 2
    return reflecting((a + b) / 4, half) + absorbing((a - b) / 4, half)


def two_rails(
    s: Quantity,
    first: Quantity,
    second: Quantity,
    near: Quantity,
    far: Quantity,
    wall: Quantity,
    length: float,
) -> Quantity:
    """pyimpspec's general Tlm: it enters on one rail and leaves from the far end of the other."""
    if first is OPEN or second is OPEN or isinstance(wall, Boundary) or first is second is SHORT:
        raise InputError("X_1 and X_2 cannot be open or both short, and Zeta cannot be either")
    # pyimpspec puts a lone boundary at the far end, and enters on a lone rail.
    if far is OPEN:
        near, far = far, near
    if first is SHORT:
        first, second = second, first
    if second is SHORT:
        if near is SHORT:
            return 0.0
        line = one_rail(first, wall, length, far)
        return line if near is OPEN else 1 / (1 / near + 1 / line)
    return _between_rails(first, second, near, far, wall, length)


def _between_rails(
    first: Quantity, second: Quantity, near: Quantity, far: Quantity, wall: Quantity, length: float
) -> Quantity:
    """Bisquert's equation 16, in t = tanh(x/2), with each boundary as a ratio of two numbers."""
    rails = first + second
    a, b = first / rails, second / rails
    t = _tanh(length * rails**0.5 / wall**0.5 / 2)
    characteristic = rails**0.5 * wall**0.5
    (near_z, near_y), (far_z, far_y) = (_as_ratio(end, characteristic) for end in (near, far))
    above = near_z * far_z * (1 + (a - b) ** 2 * t**2) + 2 * t * (
        a**2 * near_z * far_y + b**2 * far_z * near_y
    )
    below = 2 * t * (near_z * far_z + near_y * far_y) + (1 + t**2) * (
        near_z * far_y + far_z * near_y
    )
    return length * first * b + characteristic * above / below


def _as_ratio(end: Quantity, characteristic: Quantity) -> tuple[Quantity, float]:
    """The numerator and denominator of end/characteristic, so that an open end is finite too."""
    if isinstance(end, Boundary):
        return (1.0, 0.0) if end is OPEN else (0.0, 1.0)
    return end / characteristic, 1.0
