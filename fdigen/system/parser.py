"""Reads expressions in s as they are written for FOMCON, MATLAB, Python or LaTeX.

    sum     = product {("+" | "-") product}
    product = signed {("*" | "/") signed | power}      the bare power is implied multiplication
    signed  = {"+" | "-"} power
    power   = atom ["^" {"+" | "-"} atom]
    atom    = number | "s" | "pi" | bracket sum bracket | function atom

Where those notations disagree with each other or with print, the text is refused.
"""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager

from fdigen.errors import InputError
from fdigen.system.expression import System, s, tanh, total
from fdigen.system.tokens import Token, error_at, tokenize

MAX_NESTING = 32

_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_FUNCTIONS = {"sqrt": lambda x: x**0.5, "tanh": tanh, "coth": lambda x: 1 / tanh(x)}
_NO_DELAY = (
    "a delay is not supported: its phase falls without bound, so no RC network or small stable "
    "filter follows it. Leave it out here, and delay the samples in a buffer"
)


def parse(text: str) -> System:
    """The exact system that `text` describes. Raises InputError, with the column."""
    return _Parser(text).whole()


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = tokenize(text)
        self.position = 0
        self.depth = 0

    @property
    def next(self) -> Token:
        return self.tokens[self.position]

    def take(self) -> Token:
        self.position += 1
        return self.tokens[self.position - 1]

    def error(self, token: Token, message: str) -> InputError:
        return error_at(self.text, token.column, message)

    @contextmanager
    def blaming(self, token: Token) -> Iterator[None]:
        """Give a column to an error that the algebra raises."""
        try:
            yield
        except InputError as error:
            raise self.error(token, str(error)) from None

    def whole(self) -> System:
        if self.next.kind == "end":
            raise InputError('the system is empty; give an expression in s, such as "s^-0.5"')
        system = self.sum()
        if self.next.kind != "end":
            raise self.error(self.next, f"this {self.next.text!r} closes no bracket; remove it")
        return system

    def sum(self) -> System:
        first = self.next
        parts = [self.product()]
        while self.next.text in ("+", "-"):
            parts.append(self.product())
        with self.blaming(first):
            return total(parts)

    def product(self) -> System:
        value, divided = self.signed(), False
        while True:
            token = self.next
            if token.text in ("*", "/"):
                divided = self.take().text == "/"
                factor = self.signed()
            elif token.kind in ("number", "name") or token.text in _CLOSERS:
                self.check_implied(token, divided)
                factor = self.power()
            else:
                return value
            with self.blaming(token):
                value = value / factor if divided else value * factor

    def check_implied(self, token: Token, divided: bool) -> None:
        if token.text.lower() in ("e", "exp"):
            return  # has a message of its own
        if token.kind == "number":
            raise self.error(
                token, "an operator is missing before this number; write * or, for a power, ^"
            )
        if divided:
            raise self.error(
                token,
                "ambiguous: this factor could be above or below the line. "
                "Write 1/(2 s) for below, or (1/2)*s for above",
            )

    def sign(self) -> float:
        sign = 1.0
        while self.next.text in ("+", "-"):
            sign *= -1 if self.take().text == "-" else 1
        return sign

    def signed(self) -> System:
        negative = self.sign() < 0
        value = self.power()
        return -value if negative else value

    def power(self) -> System:
        base = self.atom()
        if self.next.text != "^":
            return base
        caret = self.take()
        sign, first = self.sign(), self.next
        exponent = self.atom()
        constant = exponent.monomial
        if exponent.terms and (constant is None or constant.order):
            raise self.error(first, f"s cannot be in an exponent; {_NO_DELAY}")
        if self.next.text == "^":
            raise self.error(
                self.next,
                "ambiguous: MATLAB and Python group a^b^c differently. Write (a^b)^c or a^(b^c)",
            )
        self.check_bare_fraction(first, base)
        with self.blaming(caret):
            return base ** (sign * constant.gain if constant else 0)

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

    def atom(self) -> System:
        token = self.take()
        self.depth += 1
        if self.depth > MAX_NESTING + 1:
            raise self.error(token, f"brackets are nested deeper than the limit of {MAX_NESTING}")
        if token.kind == "number":
            value = self.number(token)
        elif token.kind == "name":
            value = self.named(token)
        elif token.text in _CLOSERS:
            value = self.bracketed(token)
        else:
            found = repr(token.text) if token.text else "the end of the text"
            raise self.error(token, f"expected a number, s or a bracket, but found {found}")
        self.depth -= 1
        return value

    def number(self, token: Token) -> System:
        value = float(token.text)
        if not value and re.match(r"[0.]*[1-9]", token.text):
            value = math.inf  # too small for a double: refused like one that is too large
        with self.blaming(token):
            return System.of(value)

    def bracketed(self, opener: Token) -> System:
        value = self.sum()
        closer = _CLOSERS[opener.text]
        if self.next.kind == "end":
            raise self.error(opener, f"this bracket is never closed; add {closer!r}")
        if self.next.text != closer:
            raise self.error(self.next, f"expected {closer!r} to match {opener.text!r}")
        self.take()
        return value

    def named(self, token: Token) -> System:
        name = token.text.lower()
        if name == "s":
            return s
        if name == "pi":
            return System.of(math.pi)
        if name == "exp" or (name == "e" and self.next.text == "^"):
            raise self.error(token, _NO_DELAY)
        if name == "frac":
            above, below = self.argument(token), self.argument(token)
            with self.blaming(token):
                return above / below
        if name in _FUNCTIONS:
            argument = self.argument(token)
            with self.blaming(token):
                return _FUNCTIONS[name](argument)
        raise self.error(
            token,
            f"unknown name {token.text!r}. The variable is s; give every coefficient and order "
            "as a number, such as 25e-6",
        )

    def argument(self, function: Token) -> System:
        if self.next.text in _CLOSERS and (function.text, self.next.text) != ("sqrt", "["):
            return self.bracketed(self.take())
        if self.text[function.column] == "√" and self.next.text.lower() == "s":
            return self.atom()
        raise self.error(self.next, f"put the argument of {function.text} in round brackets")
