"""Properties of an exact system: its stability, its resonances, and its slopes at both ends."""

import math
from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache, reduce
from operator import or_

import numpy as np

from fdigen.base.arrays import Complexes, Reals
from fdigen.base.errors import InputError
from fdigen.numerics.grids import OFF_AXIS, beside_axis, merged, refined
from fdigen.numerics.winding import phase_along
from fdigen.system.expression import TANH_DOMAIN, System, Tanh, Term

LOW, HIGH = -1, 1
LOWEST, HIGHEST = 1e-20, 1e20
"""In rad/s: the ends of every grid, many decades beyond any physical loop."""

Counts = Counter[System]
"""Roots by the sum they come from, so that a shared denominator counts once."""

_PER_DECADE = 12
_CANCELLED = math.log(1e-8)  # a sum this far below its terms has half its digits left
_REACH = 60.0  # the contour spans exp(-_REACH) to exp(_REACH) rad/s


def end_order(system: System, end: int) -> Fraction:
    """The `a` for which the system goes as s^a, at the LOW or HIGH end of the frequency axis."""
    return _asymptote(system, end)[0]


def asymptote(system: System, end: int) -> tuple[Fraction, float]:
    """The `a` and the signed `c` for which the system goes as c*s^a at the LOW or HIGH end."""
    order, log = _asymptote(system, end)
    with np.errstate(all="ignore"):
        return order, float(np.exp(log).real)


def value_at_end(system: System, end: int) -> float:
    """The system's value at the LOW or HIGH end of the frequency axis."""
    if not system.terms:
        return 0.0
    order, coefficient = asymptote(system, end)
    if not order:
        return coefficient
    return 0.0 if order * end < 0 else coefficient * math.inf


def _asymptote(base: System | Tanh, end: int) -> tuple[Fraction, complex]:
    """The order and the logarithm of the coefficient."""
    if isinstance(base, Tanh):
        order, log = _asymptote(base.argument, end)
        if end * order < 0:  # the argument vanishes, and tanh(x) goes as x
            return order, log
        return Fraction(0), 0.0 if order else np.log(np.tanh(np.exp(log)))
    parts = [_term_asymptote(term, end) for term in base.terms]
    order = end * max(end * order for order, _ in parts)
    logs = np.array([log for own, log in parts if own == order])
    relative_sum = np.exp(logs - logs.real.max()).sum().real
    if abs(relative_sum) > 1e-12:
        return order, logs.real.max() + np.log(complex(relative_sum))
    # The leading terms cancel, as in 1 - 1/(1 + s^0.5): measure the slope while digits remain.
    radius = _usable_reach(base, end)
    near, far = base.log_at(np.exp([radius - end, radius]) + 0j)
    order = Fraction(end * (far - near).real).limit_denominator(1000)
    return order, far - float(order) * radius


def _term_asymptote(term: Term, end: int) -> tuple[Fraction, complex]:
    order, log = term.order, np.log(complex(term.gain))
    for base, power in term.factors:
        inner_order, inner_log = _asymptote(base, end)
        order, log = order + power * inner_order, log + float(power) * inner_log
    return order, log


def cancellation(total: System, s: Complexes) -> Reals:
    """The logarithm of a sum's size over that of its largest term. It dips at a root."""
    largest = np.max([term.log_at(s).real for term in total.terms], axis=0)
    return total.log_at(s).real - largest


def sums_in(system: System) -> Iterator[System]:
    """Every sum in the expression, innermost first. Each pole and zero is a root of one."""
    for term in system.terms:
        for base, _ in term.factors:
            if isinstance(base, System):
                yield from sums_in(base)
    if len(system.terms) > 1:
        yield system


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
        usable = np.flatnonzero(cancellation(total, omega.astype(complex)) > _CANCELLED)
        omega = omega[usable[0] : usable[-1] + 1] if len(usable) > 1 else omega
    for part in dict.fromkeys([*sums, system]):
        omega, _ = refined(lambda w, part=part: part.log_at(beside_axis(w)), omega)  # type: ignore[misc]
    omega.flags.writeable = False
    return omega


def _usable_reach(system: System, end: int) -> float:
    """The log of the farthest real s at which the sum is still more than rounding."""
    radii = -end * np.linspace(-_REACH, _REACH, 121)
    usable = radii[cancellation(system, np.exp(radii) + 0j) > _CANCELLED]
    if len(usable) < 2:
        raise InputError(f"the terms of {system} cancel at every frequency; it is zero")
    return float(usable[0])


def unstable_poles(system: System, margin: float = OFF_AXIS) -> int:
    """How many poles lie right of the imaginary axis. A negative margin counts those on it too.

    Poles at the origin are integrators, and are never counted.
    """
    return _roots_right_of_axis(system, margin)[1].total()


def is_minimum_phase(system: System) -> bool:
    return not _roots_right_of_axis(system, OFF_AXIS)[0].total()


def require_stable(system: System) -> None:
    if count := unstable_poles(system):
        raise InputError(
            f"the system is unstable: it has {count} pole{'s' if count > 1 else ''} in the right "
            "half-plane, so its response grows without bound. Check the signs of its "
            "coefficients; an unstable plant belongs in `plant`"
        )
    if unstable_poles(system, -OFF_AXIS):
        raise InputError(
            "the system is not stable: it has poles on the imaginary axis, so it oscillates for "
            "ever and rounding could make it unstable. Add a little damping"
        )


@lru_cache(maxsize=1024)
def _roots_right_of_axis(base: System | Tanh, margin: float) -> tuple[Counts, Counts]:
    """(zeros, poles), by the argument principle on each sum."""
    if isinstance(base, Tanh):
        _require_positive_real_part(base.argument)
        return Counter(), Counter()
    counts = [_term_roots(term, margin) for term in base.terms]
    if len(counts) == 1:
        return counts[0]
    poles = reduce(or_, (poles for _, poles in counts))
    zeros = poles.total() - round(_phase_around(base, margin)[-1] / math.pi)
    return +Counter({base: zeros}), poles


def _term_roots(term: Term, margin: float) -> tuple[Counts, Counts]:
    zeros: Counts = Counter()
    poles: Counts = Counter()
    for base, power in term.factors:
        if power.denominator != 1 and isinstance(base, System):
            _require_single_valued(base)
        above, below = _roots_right_of_axis(base, margin)[:: 1 if power > 0 else -1]
        for _ in range(math.ceil(abs(power))):
            zeros, poles = zeros + above, poles + below
    return zeros, poles


def _require_positive_real_part(argument: System) -> None:
    """Then its tanh has neither zeros nor poles in the right half-plane."""
    if (
        any(_roots_right_of_axis(argument, OFF_AXIS))
        or argument.at(1.0).real < 0
        or np.abs(_phase_around(argument, OFF_AXIS)).max() >= math.pi / 2
    ):
        raise InputError(f"the system is not stable with tanh({argument}): {TANH_DOMAIN}")


def _require_single_valued(base: System) -> None:
    if any(_roots_right_of_axis(base, OFF_AXIS)):
        raise InputError(
            f"the system is unstable: ({base}) has a fractional power and a root in the right "
            "half-plane, which is a branch point. Check the signs of its coefficients"
        )
    if base.at(1.0).real < 0 or np.abs(_phase_around(base, OFF_AXIS)).max() > math.pi:
        raise InputError(
            f"the phase of ({base}) reaches 180 degrees, where a fractional power has two "
            "values. Write it as positive factors of order two or less, each with that power"
        )


@lru_cache(maxsize=128)
def _phase_around(system: System, margin: float) -> Reals:
    """The phase along the upper half of the contour: up from the real axis, out, and down."""
    low, high = _usable_reach(system, LOW), _usable_reach(system, HIGH)
    angle = math.pi / 2 - margin
    # A zero beside one of the sum's own poles turns the phase by a whole turn, and shows nowhere
    # else. So the contour stops at every resonance of the sums inside.
    inner = (base for term in system.terms for base, _ in term.factors if isinstance(base, System))
    stops = np.log(merged(np.zeros(0), *map(resolving_grid, dict.fromkeys(inner))))
    ray = np.r_[low, stops[(stops > low) & (stops < high)], high] + 1j * angle
    return phase_along(system.log_at, np.r_[low, ray, high])
