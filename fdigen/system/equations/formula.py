"""The right-hand side of an equation: a tree of operations on numbers and names."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

TIME = "t"
LARGEST_WHOLE_POWER = 16
"""Up to here a whole power is a product, so it needs no library and takes a negative base."""


def _gamma(value: float) -> float:
    try:
        return math.gamma(value)
    except (ValueError, OverflowError):
        return math.nan


FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{name: getattr(np, name) for name in ("exp", "log", "log10", "sqrt", "abs", "sign")},
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "min": np.minimum,
    "max": np.maximum,
    "gamma": _gamma,
}
_OPERATIONS = FUNCTIONS | {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}
_OPERATIONS |= {"^": np.power, "negate": np.negative}
_BINDING = {"+": 1, "-": 1, "negate": 2, "*": 3, "/": 3, "^": 4}
_ATOM = 5


@dataclass(frozen=True)
class Formula:
    operation: str
    """number, name, negate, one of + - * / ^, or one of `FUNCTIONS`."""
    operands: tuple[Formula, ...] = ()
    value: float = 0.0
    name: str = ""

    @cached_property
    def depth(self) -> int:
        return 1 + max((operand.depth for operand in self.operands), default=0)

    @cached_property
    def names(self) -> frozenset[str]:
        own = {self.name} if self.name else set()
        return frozenset(own.union(*(operand.names for operand in self.operands)))

    @property
    def whole_power(self) -> int | None:
        """The exponent, if this is a power that can be written as a product."""
        if self.operation != "^" or self.operands[1].operation != "number":
            return None
        exponent = self.operands[1].value
        is_whole = exponent.is_integer() and 0 < abs(exponent) <= LARGEST_WHOLE_POWER
        return int(exponent) if is_whole else None

    def parts(self) -> Iterator[Formula]:
        yield self
        for operand in self.operands:
            yield from operand.parts()

    def at(self, values: Mapping[str, Any]) -> Any:
        """For numbers or arrays. Outside a function's domain it is NaN."""
        if not self.operands:
            return values[self.name] if self.name else self.value
        with np.errstate(all="ignore"):
            return _OPERATIONS[self.operation](*(each.at(values) for each in self.operands))

    def folded(self, constants: Mapping[str, float]) -> Formula:
        """With these values in place of their names, and every constant part as a number."""
        if self.names <= constants.keys():
            return number(self.at(constants))
        operands = tuple(operand.folded(constants) for operand in self.operands)
        return Formula(self.operation, operands) if operands else self

    def __str__(self) -> str:
        """ASCII that reads back as the same tree."""
        if not self.operands:
            return self.name or repr(self.value).removesuffix(".0")
        if self.operation in FUNCTIONS:
            return f"{self.operation}({', '.join(map(str, self.operands))})"
        binding = _BINDING[self.operation]
        if self.operation == "negate":
            return f"-{self.operands[0]._within(_BINDING['^'])}"
        left, right = self.operands
        if self.operation == "^":
            return f"{left._within(_ATOM)}^{right._within(_ATOM)}"
        is_signed = left._binding == _BINDING["negate"]
        first = str(left) if is_signed else left._within(binding)
        return f"{first} {self.operation} {right._within(max(binding + 1, _BINDING['*']))}"

    @property
    def _binding(self) -> int:
        is_negative = math.copysign(1, self.value) < 0
        return _BINDING.get("negate" if is_negative else self.operation, _ATOM)

    def _within(self, binding: int) -> str:
        return str(self) if self._binding >= binding else f"({self})"


def number(value: float) -> Formula:
    return Formula("number", value=float(value) + 0.0)


def named(name: str) -> Formula:
    return Formula("name", name=name)
