"""A system for each value of one or two parameters."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from fdigen.base.errors import InputError
from fdigen.base.units import significant
from fdigen.system.expression import System

Values = tuple[float, ...]
"""One for each parameter, in their order."""


@dataclass(frozen=True)
class Parameter:
    name: str
    low: float
    high: float

    @property
    def middle(self) -> float:
        return significant((self.low + self.high) / 2, 15)

    def __str__(self) -> str:
        return f"{self.name} from {self.low:g} to {self.high:g}"


@dataclass(frozen=True, eq=False)
class Family:
    text: str
    parameters: tuple[Parameter, ...]
    member: Callable[[Values], System]
    _known: dict[Values, System] = field(default_factory=dict, init=False)

    def at(self, values: Values) -> System:
        """Raises InputError, with the values named."""
        if values not in self._known:
            try:
                self._known[values] = self.member(values)
            except InputError as error:
                raise InputError(f"at {named(self.parameters, values)}: {error}") from error
        return self._known[values]


def middle(parameters: Sequence[Parameter]) -> Values:
    return tuple(parameter.middle for parameter in parameters)


def corners(parameters: Sequence[Parameter]) -> list[Values]:
    return list(itertools.product(*((each.low, each.high) for each in parameters)))


def named(parameters: Sequence[Parameter], values: Values) -> str:
    return ", ".join(f"{p.name} = {value:.4g}" for p, value in zip(parameters, values, strict=True))
