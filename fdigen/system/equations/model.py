"""A set of equations that is whole: every name is known, and nothing depends on itself."""

import textwrap
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from fdigen.system.equations.formula import TIME, Formula


@dataclass(frozen=True)
class StateEquation:
    """`D^order name = rate`, with Caputo's derivative."""

    name: str
    order: float
    rate: Formula
    initial: Formula
    slope: Formula
    """At the start. It is zero unless the order is above 1."""

    @property
    def stages(self) -> tuple[float, ...]:
        """The orders, each at most 1, of the integrals that lead in turn from its rate to it."""
        return (self.order,) if self.order <= 1 else (1.0, round(self.order - 1, 14))


@dataclass(frozen=True)
class Equations:
    states: tuple[StateEquation, ...]
    inputs: Mapping[str, float]
    """Each with the value that it has when no log drives it."""
    parameters: Mapping[str, float]
    """Those that can change at run time. The others have become numbers in the formulas."""
    definitions: Mapping[str, Formula]
    """Each after those that it uses."""
    argument: str = ""
    """What stands for them in a command line."""

    @property
    def names(self) -> list[str]:
        return [state.name for state in self.states]

    @property
    def stage_orders(self) -> list[float]:
        return sorted({order for state in self.states for order in state.stages})

    @cached_property
    def is_forced(self) -> bool:
        formulas = [*self.definitions.values(), *(state.rate for state in self.states)]
        return bool(self.inputs) or any(TIME in formula.names for formula in formulas)

    def lines(self) -> Iterator[str]:
        """As a file in plain ASCII, with no comments."""
        if self.inputs:
            yield f"input {', '.join(self.inputs)}"
        for state in self.states:
            yield f"D{'' if state.order == 1 else f'^{state.order!r}'} {state.name} = {state.rate}"
        yield from (f"{name} = {formula}" for name, formula in self.definitions.items())
        yield from (f"{name} = {value!r}" for name, value in self.parameters.items())
        for state in self.states:
            yield f"{state.name}(0) = {state.initial}"
            if state.order > 1:
                yield f"{state.name}'(0) = {state.slope}"

    def __str__(self) -> str:
        """On one line. Different equations give different text, even where it is cut short."""
        whole = "; ".join(self.lines())
        return textwrap.shorten(whole, 300, placeholder=f" ... ({zlib.crc32(whole.encode()):08x})")

    def values(self, signals: Mapping[str, Any]) -> dict[str, Any]:
        """The parameters, these signals, and every definition that follows from them."""
        values = {**self.parameters, **signals}
        for name, formula in self.definitions.items():
            if formula.names <= values.keys():
                values[name] = formula.at(values)
        return values
