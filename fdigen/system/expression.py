"""Exact systems: sums of terms `gain * s^order * factor^power * ...`.

Orders are fractions, and they combine as the expression is built, so `s^-0.5 * s^-0.5` is 1/s
before anything is approximated. Products of sums stay factored.
"""

from __future__ import annotations

import math
import numbers
import sys
from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fdigen.base.arrays import Complexes
from fdigen.base.errors import InputError

MAX_ORDER = 20
TANH_DOMAIN = (
    "tanh and coth have poles where the phase of their argument is 90 degrees, so it must stay "
    "below that, as in tanh(sqrt(2*s)) or coth(sqrt(1 + 2*s))"
)


def exact_order(value: float | Fraction) -> Fraction:
    """The fraction a float stands for, so that 1 - 0.7 and 0.3 are the same order."""
    if isinstance(value, Fraction):
        return value
    if not math.isfinite(value):
        raise InputError(f"an order must be a finite number, not {value}")
    simple = Fraction(float(value)).limit_denominator(10**6)
    return (
        simple
        if abs(simple - value) <= 1e-15 * max(1, abs(value))
        else Fraction(repr(float(value)))
    )


@dataclass(frozen=True)
class Tanh:
    """tanh(argument), the shape of diffusion over a finite length."""

    argument: System

    @property
    def order(self) -> Fraction:
        """The power of s in the argument. A sum counts as diffusion, whose power is 1/2."""
        return self.argument.monomial.order if self.argument.monomial else Fraction(1, 2)

    def log_at(self, s: Complexes) -> Complexes:
        return np.log(np.tanh(np.exp(self.argument.log_at(s))))

    def text(self, all_digits: bool = False) -> str:
        return f"tanh({self.argument.text(all_digits)})"

    __str__ = text


@dataclass(frozen=True)
class Term:
    gain: float
    order: Fraction = Fraction(0)
    factors: tuple[tuple[System | Tanh, Fraction], ...] = ()
    """(base, power) pairs. A base that is a System has several terms, the lowest of order 0."""

    def __post_init__(self) -> None:
        if not sys.float_info.min <= abs(self.gain) <= sys.float_info.max:
            raise InputError("a coefficient leaves the range of a double (1e-308 to 1e308)")
        if any(abs(q) > MAX_ORDER for q in (self.order, *(q for _, q in self.factors))):
            raise InputError(
                f"orders and powers are limited to between -{MAX_ORDER} and {MAX_ORDER}"
            )

    def __mul__(self, other: Term) -> Term:
        powers = dict(self.factors)
        for base, power in other.factors:
            powers[base] = powers.get(base, 0) + power
        factors = sorted(((b, q) for b, q in powers.items() if q), key=lambda pair: str(pair[0]))
        return Term(self.gain * other.gain, self.order + other.order, tuple(factors))

    def __pow__(self, power: Fraction) -> Term:
        if self.gain < 0 and power.denominator != 1:
            raise InputError(
                "a negative quantity to a fractional power is not real; "
                "take the minus sign out of the brackets"
            )
        try:
            gain = 1 / self.gain if power == -1 else math.pow(self.gain, power)
        except OverflowError:
            gain = math.inf
        factors = tuple((base, q * power) for base, q in self.factors if power)
        return Term(gain, self.order * power, factors)

    @property
    def is_rational(self) -> bool:
        return self.order.denominator == 1 and all(
            is_rational_factor(base, power) for base, power in self.factors
        )

    def log_at(self, s: Complexes) -> Complexes:
        total = np.log(complex(self.gain)) + float(self.order) * np.log(s)
        for base, power in self.factors:
            total = total + float(power) * base.log_at(s)
        return total

    def text(self, all_digits: bool = False) -> str:
        above = [_power_text("s", self.order)] if self.order else []
        below: list[str] = []
        for base, power in self.factors:
            text = base.text(all_digits)
            text = f"({text})" if isinstance(base, System) else text
            (above if power > 0 else below).append(_power_text(text, abs(power)))
        if abs(self.gain) != 1 or not above:
            above.insert(0, number_text(abs(self.gain), all_digits))
        return ("-" if self.gain < 0 else "") + "/".join(["*".join(above), *below])

    __str__ = text


def is_rational_factor(base: System | Tanh, power: Fraction) -> bool:
    return power.denominator == 1 and isinstance(base, System) and base.is_rational


@dataclass(frozen=True, repr=False)
class System:
    """An exact function of the Laplace variable s, in rad/s.

    Make one with `parse` or `fopid`, or from `fdigen.s` and real numbers with + - * / and **.
    `fdigen.s` is the system s itself. Systems are immutable, and `str` gives text that `parse`
    reads back.

    Examples
    --------
    >>> from fdigen import s
    >>> lag = 2 / (1 + (s / 4) ** 0.5)
    >>> lag
    System('2/(1 + 0.5*s^0.5)')
    >>> s**-0.5 * s**-0.5
    System('s^-1')
    """

    terms: tuple[Term, ...]

    @staticmethod
    def of(value: System | float) -> System:
        if isinstance(value, System):
            return value
        if not isinstance(value, numbers.Real):
            raise TypeError(f"a system combines with systems and real numbers, not {value!r}")
        return System((Term(float(value)),) if value else ())

    def response(self, omega: ArrayLike) -> Complexes:
        """The exact frequency response.

        Parameters
        ----------
        omega : float or array_like
            Angular frequencies, in rad/s.

        Returns
        -------
        numpy.ndarray
            The complex value at s = j*omega, in the shape of `omega`.

        Examples
        --------
        >>> from fdigen import s
        >>> abs((s**-0.5).response([1, 100])).round(3).tolist()
        [1.0, 0.1]
        """
        return self.at(1j * np.asarray(omega, dtype=float))

    def at(self, s: ArrayLike) -> Complexes:
        """The exact value anywhere in the right half-plane.

        Parameters
        ----------
        s : complex or array_like
            Values of the Laplace variable, in rad/s. Fractional powers take the principal branch.

        Returns
        -------
        numpy.ndarray
            Complex values, in the shape of `s`.

        Examples
        --------
        >>> from fdigen import s
        >>> round(float((1 + s**0.5).at(4).real), 9)
        3.0
        """
        with np.errstate(all="ignore"):
            return np.exp(self.log_at(np.asarray(s, dtype=complex)))

    def log_at(self, s: Complexes) -> Complexes:
        """The logarithm of the value, which cannot overflow. A sum's is the principal one."""
        if not self.terms:
            return np.full_like(s, -np.inf)
        logs = np.array([term.log_at(s) for term in self.terms])
        if len(logs) == 1:
            return logs[0]
        scale = logs.real.max(axis=0)
        with np.errstate(divide="ignore"):
            return scale + np.log(np.exp(logs - scale).sum(axis=0))

    @property
    def is_rational(self) -> bool:
        return all(term.is_rational for term in self.terms)

    @property
    def monomial(self) -> Term | None:
        """The one term, if the system is just `gain * s^order`."""
        return self.terms[0] if len(self.terms) == 1 and not self.terms[0].factors else None

    def as_product(self) -> Term:
        """The system as one term: a sum becomes a factor, with its lowest power of s outside."""
        if len(self.terms) == 1:
            return self.terms[0]
        lowest = min(term.order for term in self.terms)
        inner = _collect(replace(term, order=term.order - lowest) for term in self.terms)
        return Term(1.0, lowest, ((inner, Fraction(1)),))

    def __add__(self, other: System | float) -> System:
        return total([self, System.of(other)])

    def __mul__(self, other: System | float) -> System:
        other = System.of(other)
        if not self.terms or not other.terms:
            return System(())
        return _opened(self.as_product() * other.as_product())

    def __pow__(self, power: float | Fraction) -> System:
        order = exact_order(power)
        if self.terms:
            return _opened(self.as_product() ** order)
        if order <= 0:
            raise InputError("division by zero")
        return self

    def __neg__(self) -> System:
        return self * -1.0

    def __pos__(self) -> System:
        return self

    def __sub__(self, other: System | float) -> System:
        return self + -System.of(other)

    def __rsub__(self, other: float) -> System:
        return -self + other

    def __truediv__(self, other: System | float) -> System:
        return self * System.of(other) ** -1

    def __rtruediv__(self, other: float) -> System:
        return self**-1 * other

    __radd__ = __add__
    __rmul__ = __mul__

    def text(self, all_digits: bool = False) -> str:
        """Plain ASCII that `parse` reads back: to 15 digits, or with all that a double holds."""
        return self._joined(all_digits) if all_digits else self._text

    @cached_property
    def _text(self) -> str:
        return self._joined(all_digits=False)

    def _joined(self, all_digits: bool) -> str:
        parts = [term.text(all_digits) for term in self.terms] or ["0"]
        signed = (f" - {part[1:]}" if part[0] == "-" else f" + {part}" for part in parts[1:])
        return parts[0] + "".join(signed)

    def __str__(self) -> str:
        return self._text

    def __repr__(self) -> str:
        return f"System({self._text!r})"

    def __hash__(self) -> int:
        return hash(self._text)


s = System((Term(1.0, Fraction(1)),))
"""The Laplace variable, in rad/s, from which systems are built: `2 + 0.5 / s**0.8`."""


def total(systems: Iterable[System]) -> System:
    return _collect(term for system in systems for term in system.terms)


def power_sum(coefficients: Iterable[float], orders: Iterable[float]) -> System:
    """The sum of coefficient * s^order."""
    return total(float(c) * s**order for c, order in zip(coefficients, orders, strict=True) if c)


def tanh(argument: System) -> System:
    """The stability analysis checks that an argument with several terms keeps clear of poles."""
    term = argument.monomial
    if not argument.terms or (term and not term.order):
        return System.of(math.tanh(term.gain) if term else 0)
    if term and (term.gain < 0 or abs(term.order) >= 1):
        raise InputError(TANH_DOMAIN)
    return System((Term(1.0, factors=((Tanh(argument), Fraction(1)),)),))


def fopid(kp: float, ki: float = 0, lam: float = 1, kd: float = 0, mu: float = 1) -> System:
    """The fractional PID controller `kp + ki/s^lam + kd*s^mu`.

    The arguments are in the order of FOMCON's `fracpid`.

    Parameters
    ----------
    kp : float
        The proportional gain, in units of the output per unit of the error.
    ki : float, default 0
        The integral gain, in the unit of `kp` per second to the power `lam`.
    lam : float, default 1
        The order of the integral.
    kd : float, default 0
        The derivative gain, in the unit of `kp` times seconds to the power `mu`.
    mu : float, default 1
        The order of the derivative.

    Returns
    -------
    System

    Examples
    --------
    >>> import fdigen
    >>> fdigen.fopid(2, ki=1, lam=0.9, kd=0.5, mu=0.8)
    System('2 + s^-0.9 + 0.5*s^0.8')
    """
    return kp + ki * s**-lam + kd * s**mu


def _opened(term: Term) -> System:
    """A term whose only factor is a plain sum is that sum, scaled."""
    if len(term.factors) == 1:
        base, power = term.factors[0]
        if power == 1 and isinstance(base, System):
            return _collect(Term(term.gain, term.order) * inner for inner in base.terms)
    return System((term,))


def _collect(terms: Iterable[Term]) -> System:
    """Add like terms, and sort them so that equal systems compare equal."""
    gains: dict[Term, list[float]] = {}
    for term in terms:
        gains.setdefault(replace(term, gain=1.0), []).append(term.gain)
    kept = [
        replace(shape, gain=sum(parts))
        for shape, parts in gains.items()
        # What is left of 0.1 + 0.2 - 0.3 is rounding, not a term.
        if abs(sum(parts)) > 4 * sys.float_info.epsilon * max(map(abs, parts))
    ]
    kept.sort(key=lambda t: (len(t.factors), t.order != 0, t.order, str(replace(t, gain=1.0))))
    return System(tuple(kept))


def number_text(value: float, all_digits: bool = False) -> str:
    text = f"{value:.15g}"
    if all_digits and float(text) != value:
        text = repr(float(value))
    return text.replace("e+", "e").replace("e-0", "e-")


def _power_text(base: str, power: Fraction) -> str:
    if power == 1:
        return base
    decimal = repr(float(power)).removesuffix(".0")
    return f"{base}^{decimal}" if Fraction(decimal) == power else f"{base}^({power})"
