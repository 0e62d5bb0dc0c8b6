"""Reads one statement of a `.fde` file.

    statement = "input" name {"," name} | left "=" sum
    left      = ["D" ["^" atom]] name {"'"} ["(t)" | "(0)"] | "d" name "/dt"

A sum is written as in an expression in s, with names in place of s and with more functions.
"""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

from fdigen.base.choices import suggestion
from fdigen.system.equations.formula import FUNCTIONS, TIME, Formula, named, number
from fdigen.system.names import plain_name
from fdigen.system.reading import CLOSERS, TokenReader
from fdigen.system.tokens import Token, tokenize

LONGEST_NAME = 24
_DEEPEST = 120  # operations within one another
_LONGEST_CHAIN = 16  # terms; a longer sum is split in halves, which keeps its tree shallow
_OTHER_NAMES = {"ln": "log", "sgn": "sign", "fabs": "abs", "γ": "gamma", "tgamma": "gamma"}
_OTHER_NAMES |= {f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan")}
_OTHER_NAMES |= {"minimum": "min", "maximum": "max", "pow": "^", "power": "^"}
_CONSTANTS = {"pi": math.pi, "e": math.e}
_FORMS = "write D^0.8 x = ..., c = ..., x(0) = ..., x'(0) = ... or input u"


@dataclass(frozen=True)
class Left:
    """What a statement gives."""

    kind: Literal["input", "rate", "definition", "initial", "slope"]
    names: tuple[str, ...]


class StatementReader(TokenReader):
    """`left` comes first, for every statement, since `right` must know every name."""

    def __init__(self, text: str) -> None:
        super().__init__(text, tokenize(text, is_equation=True))
        self._known: Collection[str] = ()
        self._signals: Collection[str] = ()
        self._order: int | None = None
        """The place of the order's first token, if it is written."""
        self._primes = 0

    def left(self) -> Left:
        texts = [token.text for token in self.tokens]
        if texts[0].lower() in ("input", "inputs") and "=" not in texts:
            return Left("input", self._inputs())
        is_derived = self._operator()
        if not is_derived and texts[1:4] == ["/", "dt", "="] and re.match(r"d\w", texts[0]):
            self.position, self._primes = 4, 1
            return Left("rate", (self._checked(self.tokens[0], texts[0][1:]),))
        opener = self.take() if is_derived and self.next.text in CLOSERS else None
        name = self._name()
        while self._takes("'"):
            self._primes += 1
        is_initial = self._takes("(", "0", ")")
        self._takes("(", TIME, ")")
        if opener:
            self.close(opener)
        if is_derived and self._primes:
            raise self.error(self.tokens[0], "give the order with D or with primes, not with both")
        if not self._takes("="):
            raise self.error(self.next, f"expected = here; {_FORMS}")
        if not is_initial:
            return Left("rate" if is_derived or self._primes else "definition", (name,))
        if self._order is not None or self._primes > 1:
            raise self.error(
                self.tokens[0], f"a Caputo derivative starts from {name}(0) and {name}'(0) alone"
            )
        return Left("slope" if is_derived or self._primes else "initial", (name,))

    def right(self, known: Collection[str], signals: Collection[str]) -> Formula:
        """`signals` are the names that may be followed by (t)."""
        self._known, self._signals = known, signals
        formula = self._sum()
        if self.next.text == ",":
            raise self.error(
                self.next, "decimals take a point, and statements are parted by ; or a new line"
            )
        if self.next.text == "'":
            raise self.error(self.next, "a derivative may stand only on the left; make it a state")
        if self.next.kind != "end":
            raise self.error(self.next, f"this {self.next.text!r} has no meaning here; remove it")
        return formula

    def order(self) -> Formula:
        """Of a rate, after `right`."""
        if self._order is None:
            return number(self._primes or 1)
        self.position = self._order
        return self._name_or_number() if self.next.kind == "name" else self._atom()

    def _inputs(self) -> tuple[str, ...]:
        self.take()
        names = [self._name()]
        while self.next.kind != "end":
            if not (self._takes(",") or self._takes("(", TIME, ")")):
                names.append(self._name())
        return tuple(names)

    def _operator(self) -> bool:
        """Passes over D and its order."""
        if self.next.text != "D" or self.tokens[1].text in ("=", "'", ""):
            return False
        if [token.text for token in self.tokens[1:4]] == ["(", "0", ")"]:
            return False
        self.take()
        if self._takes("^"):
            self._order, depth = self.position, 0
            if self.next.text == "-":
                raise self.error(self.next, "an order must be above 0 and at most 2")
            while self.next.kind != "end":
                token = self.take()
                depth += (token.text in CLOSERS) - (token.text in CLOSERS.values())
                if depth <= 0:
                    break
        return True

    def _takes(self, *texts: str) -> bool:
        ahead = self.tokens[self.position : self.position + len(texts)]
        if matches := tuple(token.text for token in ahead) == texts:
            self.position += len(texts)
        return matches

    def _name(self) -> str:
        if self.next.kind != "name":
            raise self.error(self.next, f"expected a name here; {_FORMS}")
        token = self.take()
        return self._checked(token, token.text)

    def _checked(self, token: Token, written: str) -> str:
        name = plain_name(written)
        if name in (TIME, "pi"):
            meaning = "the time" if name == TIME else "3.14159..."
            raise self.error(token, f"{name} is {meaning}; choose another name")
        if not re.fullmatch(rf"[A-Za-z]\w{{0,{LONGEST_NAME - 1}}}", name, re.ASCII):
            raise self.error(
                token,
                f"a name starts with a Latin or a small Greek letter, and has at most "
                f"{LONGEST_NAME} letters, digits and underscores",
            )
        return name

    def _made(self, operation: str, *operands: Formula) -> Formula:
        formula = Formula(operation, operands)
        if formula.depth > _DEEPEST:
            raise self.error(
                self.next, f"more than {_DEEPEST} operations are nested; give a part its own name"
            )
        return formula

    def _sum(self) -> Formula:
        terms = [("+", self._product())]
        while self.next.text in ("+", "-"):
            terms.append((self.take().text, self._product()))
        return self._total(terms)

    def _total(self, terms: list[tuple[str, Formula]]) -> Formula:
        if len(terms) > _LONGEST_CHAIN:
            half = len(terms) // 2
            return self._made("+", self._total(terms[:half]), self._total(terms[half:]))
        (sign, total), *rest = terms
        if sign == "-":
            total = self._made("negate", total)
        for sign, term in rest:
            total = self._made(sign, total, term)
        return total

    def _product(self) -> Formula:
        formula, divided = self._signed(), False
        while True:
            token = self.next
            if token.text in ("*", "/"):
                divided = self.take().text == "/"
                formula = self._made(token.text, formula, self._signed())
            elif token.kind in ("number", "name") or token.text in CLOSERS:
                self.check_implied(token, divided)
                formula = self._made("*", formula, self._power())
            else:
                return formula

    def _signed(self) -> Formula:
        is_negative = self.sign() < 0
        formula = self._power()
        return self._made("negate", formula) if is_negative else formula

    def _power(self) -> Formula:
        is_euler = self.next.text == "e" and "e" not in self._known
        base = self._atom()
        if not self._takes("^"):
            return base
        is_negative = self.sign() < 0
        exponent = self._atom()
        if self.next.text == "^":
            raise self.error(
                self.next,
                "ambiguous: MATLAB and Python group a^b^c differently. Write (a^b)^c or a^(b^c)",
            )
        if is_negative:
            exponent = self._made("negate", exponent)
        return self._made("exp", exponent) if is_euler else self._made("^", base, exponent)

    def _atom(self) -> Formula:
        token = self.next
        self.descend(token)
        if token.kind == "number":
            formula = self._name_or_number()
        elif token.kind == "name":
            formula = self._named()
        elif token.text in CLOSERS:
            self.take()
            formula = self._sum()
            self.close(token)
        elif self._takes("|"):
            formula = self._made("abs", self._sum())
            if not self._takes("|"):
                raise self.error(token, "this bar is never closed; write abs(...)")
        else:
            met = repr(token.text) if token.text else "the end of the line"
            raise self.error(token, f"expected a number, a name or a bracket, but found {met}")
        self.depth -= 1
        return formula

    def _named(self) -> Formula:
        token, following = self.next, self.tokens[self.position + 1].text
        lower, name = token.text.lower(), plain_name(token.text)
        function = _OTHER_NAMES.get(lower, lower)
        if function in (*FUNCTIONS, "^", "frac") and (
            following in CLOSERS or name not in self._known
        ):
            if name in self._known:
                raise self.error(
                    token,
                    f"ambiguous: {name} is both yours and a function. Write {name}*(...) for a "
                    "product, or choose another name",
                )
            if following in CLOSERS:
                return self._call(function)
            if function != "gamma":
                raise self.error(token, f"put the argument of {token.text} in round brackets")
        if name not in self._known and following == "(" and name not in (TIME, *_CONSTANTS):
            raise self.error(
                token,
                f"unknown function {token.text!r}{suggestion(lower, FUNCTIONS)}. If it is a "
                f"parameter, add a line such as {name} = 1. The functions are "
                + ", ".join(FUNCTIONS),
            )
        formula = self._name_or_number()
        if name in self._signals and not self._takes("(", TIME, ")"):
            ahead = [each.text for each in self.tokens[self.position : self.position + 3]]
            if ahead[:2] == ["(", TIME] or ahead == ["(", "0", ")"]:
                raise self.error(
                    token,
                    f"{name} has no value at another time, since delays are not solved. For a "
                    f"product, write {name}*(...)",
                )
        return formula

    def _name_or_number(self) -> Formula:
        token = self.take()
        if token.kind == "number":
            value = float(token.text)
            if math.isinf(value) or (not value and re.match(r"[0.]*[1-9]", token.text)):
                raise self.error(token, "this number leaves the range of a double")
            return number(value)
        name = plain_name(token.text)
        if name in self._known or name == TIME:
            return named(name)
        if name in _CONSTANTS:
            return number(_CONSTANTS[name])
        if name == "D":
            raise self.error(token, "a derivative may stand only on the left; make it a state")
        if all(letter in self._known or letter == TIME for letter in name):
            raise self.error(token, f"unknown name {name!r}; for a product, write {'*'.join(name)}")
        raise self.error(
            token,
            f"unknown name {name!r}{suggestion(name, self._known)}. Give it a value, as in "
            f"{name} = 1, or an equation, or declare it with: input {name}",
        )

    def _call(self, function: str) -> Formula:
        token = self.take()
        arguments = self._arguments()
        if function == "frac" and self.next.text in CLOSERS:
            function, arguments = "/", arguments + self._arguments()
        if function in ("min", "max") and len(arguments) >= 2:
            formula, *rest = arguments
            for argument in rest:
                formula = self._made(function, formula, argument)
            return formula
        count = 2 if function in ("min", "max", "^", "/", "frac") else 1
        if len(arguments) != count or function == "frac":
            wanted = "one argument; decimals take a point" if count == 1 else "two arguments"
            raise self.error(token, f"{token.text} takes {wanted}")
        return self._made(function, *arguments)

    def _arguments(self) -> list[Formula]:
        opener = self.take()
        arguments = [self._sum()]
        while self._takes(","):
            arguments.append(self._sum())
        self.close(opener)
        return arguments
