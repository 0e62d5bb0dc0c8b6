"""Reads expressions in s as they are written for FOMCON, MATLAB, Python or LaTeX.

    sum     = product {("+" | "-") product}
    product = signed {("*" | "/") signed | power}      the bare power is implied multiplication
    signed  = {"+" | "-"} power
    power   = atom ["^" {"+" | "-"} atom]
    atom    = number | "s" | "pi" | bracket sum bracket | function atom | "e^" atom | call

Where those notations disagree with each other or with print, the text is refused.
"""

import math
import re
import sys
from fractions import Fraction
from typing import NamedTuple

from fdigen.base.errors import InputError
from fdigen.system import fomcon
from fdigen.system.expression import System, exact_order, s, tanh, total
from fdigen.system.reading import CLOSERS, TokenReader
from fdigen.system.tokens import Token, tokenize

_FUNCTIONS = {"sqrt": lambda x: x**0.5, "tanh": tanh, "coth": lambda x: 1 / tanh(x)}
DELAY_IN_A_SYSTEM = (
    "a delay cannot be built: its phase falls without bound, so no RC network or small stable "
    "filter follows it. If this is the process to be controlled, give it as `plant`, which "
    "takes a dead time"
)
_DELAY_FORM = "a dead time of L seconds is written exp(-L*s), with L a positive number"


def parse(text: str) -> System:
    """Read an expression in s as an exact system.

    Parameters
    ----------
    text : str
        Numbers and `s`, in rad/s, with sums, products, quotients, real powers, `sqrt`, `tanh` and
        `coth`. It may be written as for MATLAB, Python or LaTeX, or with FOMCON's `fotf`.

    Returns
    -------
    System
        The expression with its orders combined. Nothing is approximated.

    Raises
    ------
    InputError
        If the text cannot be read, is ambiguous or has a delay. The message marks the column.

    Examples
    --------
    >>> import fdigen
    >>> fdigen.parse("1/(14994s^{1.31} + 6009.5s^{0.97} + 1.69)")
    System('1/(1.69 + 6009.5*s^0.97 + 14994*s^1.31)')
    >>> fdigen.parse("fotf([2 1], [0.5 0], 3, 0)")
    System('3/(1 + 2*s^0.5)')
    """
    return _Parser(text, delay_allowed=False).whole().system


def parse_with_delay(text: str) -> tuple[System, float]:
    """The system, and the sum of the dead times that multiply it, in seconds."""
    system, delay = _Parser(text, delay_allowed=True).whole()
    return system, float(delay)


class _Value(NamedTuple):
    """`system * exp(-delay * s)`. The delay is a fraction, so that 0.1 and 0.2 add up to 0.3."""

    system: System
    delay: Fraction = Fraction(0)

    def times(self, other: "_Value") -> "_Value":
        return _Value(self.system * other.system, self.delay + other.delay)

    def to_the(self, power: float) -> "_Value":
        return _Value(self.system**power, self.delay * exact_order(power))


class _Parser(TokenReader):
    def __init__(self, text: str, delay_allowed: bool) -> None:
        super().__init__(text, tokenize(text))
        self.delay_allowed = delay_allowed
        self.last_delay: Token | None = None

    def whole(self) -> _Value:
        if self.next.kind == "end":
            raise InputError('the system is empty; give an expression in s, such as "s^-0.5"')
        value = self.sum()
        if self.next.kind != "end":
            raise self.error(self.next, f"this {self.next.text!r} closes no bracket; remove it")
        if self.last_delay and value.delay < 0:
            raise self.error(
                self.last_delay,
                "the exponent is positive, so the plant would answer before its input; "
                + _DELAY_FORM,
            )
        if value.delay > sys.float_info.max:
            raise InputError("the dead time leaves the range of a double (up to 1e308)")
        return value

    def sum(self) -> _Value:
        first = self.next
        parts = [self.product()]
        while self.next.text in ("+", "-"):
            parts.append(self.product())
        if self.last_delay and len({part.delay for part in parts}) > 1:
            raise self.error(
                self.last_delay,
                "this delay is inside a sum, and only a dead time that multiplies the whole "
                "plant can be analysed. If it delays the whole, write (...)*exp(-L*s); if only "
                "this path, write its Pade approximant, such as (2 - L*s)/(2 + L*s)",
            )
        with self.blaming(first):
            return _Value(total(part.system for part in parts), parts[0].delay)

    def product(self) -> _Value:
        value, divided = self.signed(), False
        while True:
            token = self.next
            if token.text in ("*", "/"):
                divided = self.take().text == "/"
                factor, below = self.signed(), divided
            elif token.kind in ("number", "name", "call") or token.text in CLOSERS:
                # In K/(Ts+1) e^(-Ls), only a delay above the line is causal.
                if token.text.lower() not in ("e", "exp"):
                    self.check_implied(token, divided)
                factor, below = self.power(), False
            else:
                return value
            with self.blaming(token):
                value = value.times(factor.to_the(-1) if below else factor)

    def signed(self) -> _Value:
        negative = self.sign() < 0
        value = self.power()
        return _Value(-value.system, value.delay) if negative else value

    def power(self) -> _Value:
        base = self.atom()
        if self.next.text != "^":
            return base
        caret = self.take()
        sign, first = self.sign(), self.next
        exponent = self.undelayed(first, self.atom())
        constant = exponent.monomial
        if exponent.terms and (constant is None or constant.order):
            raise self.error(first, f"s cannot be in an exponent, except in a delay: {_DELAY_FORM}")
        if self.next.text == "^":
            raise self.error(
                self.next,
                "ambiguous: MATLAB and Python group a^b^c differently. Write (a^b)^c or a^(b^c)",
            )
        self.check_bare_fraction(first, base.system)
        with self.blaming(caret):
            return base.to_the(sign * constant.gain if constant else 0)

    def check_bare_fraction(self, above: Token, base: System) -> None:
        """s^1/2 is a root in print and s/2 in code. s^2/100 is nobody's fraction."""
        if self.next.text != "/" or (base.monomial and not base.monomial.order):
            return
        below = self.tokens[self.position + 1]
        small = all(re.fullmatch(r"[1-9]|1[0-9]|20", token.text) for token in (above, below))
        if small and below.text != "1" and math.gcd(int(above.text), int(below.text)) == 1:
            a, b = above.text, below.text
            raise self.error(
                self.next, f"ambiguous: write s^({a}/{b}) for a fractional order, or (s^{a})/{b}"
            )

    def atom(self) -> _Value:
        token = self.take()
        self.descend(token)
        if token.kind == "number":
            value = _Value(self.number(token))
        elif token.kind == "name":
            value = self.named(token)
        elif token.kind == "call":
            value = self.call(token)
        elif token.text in CLOSERS:
            value = self.bracketed(token)
        else:
            met = repr(token.text) if token.text else "the end of the text"
            raise self.error(token, f"expected a number, s or a bracket, but found {met}")
        self.depth -= 1
        return value

    def number(self, token: Token) -> System:
        value = float(token.text)
        if not value and re.match(r"[0.]*[1-9]", token.text):
            value = math.inf  # too small for a double: refused like one that is too large
        with self.blaming(token):
            return System.of(value)

    def bracketed(self, opener: Token) -> _Value:
        value = self.sum()
        self.close(opener)
        return value

    def named(self, token: Token) -> _Value:
        name = token.text.lower()
        if name == "s":
            return _Value(s)
        if name == "pi":
            return _Value(System.of(math.pi))
        if name == "exp" or (name == "e" and self.next.text == "^"):
            return self.dead_time(token)
        if name == "frac":
            above, below = self.argument(token), self.argument(token)
            with self.blaming(token):
                return above.times(below.to_the(-1))
        if name in _FUNCTIONS:
            argument = self.undelayed(token, self.argument(token))
            with self.blaming(token):
                return _Value(_FUNCTIONS[name](argument))
        if name in ("sinh", "cosh", "csch", "sech"):
            raise self.error(
                token,
                f"{name} is not read; write it with tanh and coth, as in "
                "1/sinh(x) = (coth(x/2) - tanh(x/2))/2",
            )
        raise self.error(
            token,
            f"unknown name {token.text!r}. The variable is s; give every coefficient and order "
            "as a number, such as 25e-6, or give the name a value with `set`",
        )

    def call(self, token: Token) -> _Value:
        with self.blaming(token):
            system, delay = fomcon.read_call(token.text, parse)
        if delay and not self.delay_allowed:
            raise self.error(token, DELAY_IN_A_SYSTEM)
        self.last_delay = token if delay else self.last_delay
        return _Value(system, Fraction(repr(delay)))

    def dead_time(self, token: Token) -> _Value:
        """exp(-L s) or e^(-L s), after its first token."""
        if self.is_constant_next() and token.text.lower() == "exp":
            raise self.error(
                token,
                "this exponent is not a number times s. If it is meant as a constant, write its "
                f"value; {_DELAY_FORM}",
            )
        if not self.delay_allowed:
            raise self.error(token, DELAY_IN_A_SYSTEM)
        if token.text.lower() == "exp":
            sign, argument = 1.0, self.argument(token)
        else:
            self.take()
            sign, first = self.sign(), self.next
            argument = self.atom()
            bare = first.text not in CLOSERS
            if bare and (first.kind == "number" or self.number_follows()):
                raise self.error(first, "put the whole exponent in brackets, as in e^(-2s)")
        exponent = self.undelayed(token, argument)
        self.last_delay = token
        if not exponent.terms:
            return _Value(System.of(1))
        term = exponent.monomial
        if term is None or term.order != 1:
            raise self.error(token, f"this exponent is not a number times s; {_DELAY_FORM}")
        return _Value(System.of(1), Fraction(repr(-sign * term.gain)))

    def is_constant_next(self) -> bool:
        """Whether a bracket follows that has no s in it, and is not just (0)."""
        depth, has_digits = 0, False
        for token in self.tokens[self.position :]:
            depth += (token.text in CLOSERS) - (token.text in CLOSERS.values())
            if token.kind not in ("number", "operator") or not depth:
                return token.text in CLOSERS.values() and has_digits
            has_digits |= token.kind == "number" and bool(float(token.text))
        return False

    def number_follows(self) -> bool:
        """As in e^-s/2, where the 2 could belong to the exponent or to the gain."""
        return self.next.text in ("*", "/") and self.tokens[self.position + 1].kind == "number"

    def undelayed(self, token: Token, value: _Value) -> System:
        if value.delay:
            raise self.error(token, "a delay must multiply the whole plant; move it out of here")
        return value.system

    def argument(self, function: Token) -> _Value:
        if self.next.text in CLOSERS and (function.text, self.next.text) != ("sqrt", "["):
            return self.bracketed(self.take())
        if self.text[function.column] == "√" and self.next.text.lower() == "s":
            return self.atom()
        raise self.error(self.next, f"put the argument of {function.text} in round brackets")
