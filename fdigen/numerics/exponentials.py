"""The kernel of a fractional integral, t^(order - 1)/Gamma(order), as a sum of exponentials.

The kernel is the integral of `sin(pi order)/pi * rate^-order * exp(-rate t)` over all rates. The
trapezoidal rule in the logarithm of the rate converges geometrically, and Gauss's rule then
replaces its endless slow tail with a few nodes. Every weight is positive.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from fdigen.base.arrays import Reals

SMALLEST_ERROR, LARGEST_ERROR = 1e-13, 0.5
_WIDEST_SPACING = 3.0  # nepers
_SLOW, _STILL = 8.0, 1e-14  # a rate times the longest time
_ROUNDS = 8  # of a fixed-point iteration that gains a digit in each
_BISECTIONS = 12


@dataclass(frozen=True, eq=False)
class Modes:
    """`direct + sum(residues / (s + rates))`, slowest first."""

    rates: Reals
    residues: Reals
    direct: float = 0.0

    def kernel(self, time: Reals) -> Reals:
        return np.exp(-np.outer(time, self.rates)) @ self.residues

    def in_time_unit(self, unit: float, order: float) -> "Modes":
        """Of the same integral, where `unit` seconds were the time 1."""
        return Modes(self.rates / unit, self.residues * unit ** (order - 1))

    def error(self, order: float, shortest: float, longest: float) -> float:
        """The largest relative error of the kernel between these times."""
        time = np.geomspace(shortest, max(longest, shortest), 400)
        return float(np.abs(self.kernel(time) * math.gamma(order) * time ** (1 - order) - 1).max())


@lru_cache(maxsize=256)
def kernel_modes(order: float, span: float, error: float, with_fast_tail: bool = False) -> Modes:
    """Within about `error` of the kernel at every time from 1 to `span`, for an order below 1.

    One more mode, `with_fast_tail`, carries the area that the others leave out before the time 1.
    """
    power = 1 - order
    spacing = 1.0
    for _ in range(_ROUNDS):
        ripple = math.sqrt(8 * math.pi) * (2 * math.pi / spacing) ** (power - 0.5)
        nepers = math.log(2 * ripple / math.gamma(power) / error)
        spacing = math.pi**2 / max(nepers, math.pi**2 / _WIDEST_SPACING)
    omitted = 10.0  # the slowest rate that is left out
    for _ in range(_ROUNDS):
        omitted = max(1.0, math.log(4 * spacing * omitted**power / math.gamma(power) / error))

    count = math.ceil(math.log(omitted * span / _STILL) / spacing)
    rates = omitted * np.exp(-spacing * np.arange(count, 0, -1))
    density = spacing * math.sin(math.pi * order) / math.pi
    residues = density * rates**power
    residues[0] /= -math.expm1(-spacing * power)  # it stands for all that are slower
    is_slow = rates * span < _SLOW
    tail = _shortened(Modes(rates[is_slow], residues[is_slow]), order, span, error / 3)
    rates, residues = (
        np.append(tail.rates, rates[~is_slow]),
        np.append(tail.residues, residues[~is_slow]),
    )
    if not with_fast_tail:
        return Modes(rates, residues)
    area, moment = (density * omitted**-p / -math.expm1(-spacing * p) for p in (order, order + 1))
    return Modes(np.append(rates, area / moment), np.append(residues, area**2 / moment))


def best_modes(order: float, span: float, count: int, with_fast_tail: bool = False) -> Modes:
    """The most accurate `kernel_modes` with at most `count` modes, or else those with fewest."""
    tight, loose = SMALLEST_ERROR, LARGEST_ERROR
    for _ in range(_BISECTIONS):
        error = math.sqrt(tight * loose)
        if len(kernel_modes(order, span, error, with_fast_tail).rates) <= count:
            loose = error
        else:
            tight = error
    return kernel_modes(order, span, loose, with_fast_tail)


def _shortened(tail: Modes, order: float, span: float, error: float) -> Modes:
    """The shortest Gauss rule for these modes that keeps the error, by Lanczos's iteration."""
    time = np.geomspace(1, span, 60)
    wanted, allowed = tail.kernel(time), error * time ** (order - 1) / math.gamma(order)
    mass = tail.residues.sum()
    basis = np.sqrt(tail.residues / mass)[None, :]
    while len(basis) < len(tail.rates):
        rates, vectors = np.linalg.eigh((basis * tail.rates) @ basis.T)
        rule = Modes(rates.clip(min=0), mass * vectors[0] ** 2)
        if np.all(np.abs(rule.kernel(time) - wanted) <= allowed):
            return rule
        following = tail.rates * basis[-1]
        for _ in range(2):  # once leaves too much rounding
            following -= (basis @ following) @ basis
        basis = np.vstack([basis, following / np.linalg.norm(following)])
    return tail
