"""Equivalent circuits: named elements in series and in parallel, and their exact impedance."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from fdigen.base.arrays import Complexes
from fdigen.base.errors import InputError
from fdigen.system.expression import System

_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")


@dataclass(frozen=True)
class Element:
    name: str
    """Letters, digits and underscores, so it is safe in SPICE. Unique in its circuit."""
    kind: str
    """What it is, in words: "resistor", "capacitor", "inductor", "constant-phase element"..."""
    impedance: System
    """In ohms."""

    def __post_init__(self) -> None:
        if not _NAME.fullmatch(self.name):
            raise InputError(
                f"the element name {self.name!r} must be a letter, then letters, digits or _"
            )

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True)
class _Connection:
    parts: tuple[Circuit, ...]

    def __init__(self, parts: Iterable[Circuit]) -> None:
        object.__setattr__(self, "parts", tuple(parts))
        if not self.parts:
            raise InputError("a series or parallel connection needs at least one element")
        seen: dict[str, str] = {}
        for element in (each for part in self.parts for each in elements(part)):
            key = element.name.lower()  # SPICE ignores case
            if key in seen:
                same = "" if seen[key] == element.name else f" (SPICE reads {seen[key]} the same)"
                raise InputError(
                    f"two elements are called {element.name}{same}; give each its own name"
                )
            seen[key] = element.name


class Series(_Connection):
    def __str__(self) -> str:
        return "-".join(map(str, self.parts))


class Parallel(_Connection):
    def __str__(self) -> str:
        return f"p({','.join(map(str, self.parts))})"


Circuit = Element | Series | Parallel


def elements(circuit: Circuit) -> list[Element]:
    """Every element, in the order in which they are written."""
    if isinstance(circuit, Element):
        return [circuit]
    return [element for part in circuit.parts for element in elements(part)]


def impedance(circuit: Circuit) -> System:
    """The exact impedance of the whole, in ohms."""
    if isinstance(circuit, Element):
        return circuit.impedance
    parts = [impedance(part) for part in circuit.parts]
    if isinstance(circuit, Series):
        return sum(parts, System.of(0))
    return 1 / sum((1 / part for part in parts), System.of(0))


def combined(
    circuit: Circuit, values: Mapping[str, Complexes]
) -> tuple[Complexes, dict[str, Complexes]]:
    """From each element's impedance values, the whole's, and d ln(whole) / d ln(element)."""
    if isinstance(circuit, Element):
        return values[circuit.name], {circuit.name: np.ones_like(values[circuit.name])}
    parts = [combined(part, values) for part in circuit.parts]
    in_series = isinstance(circuit, Series)
    added = np.array([value if in_series else 1 / value for value, _ in parts])
    total: np.ndarray = added.sum(axis=0)
    sensitivities = {
        name: fraction * inner
        for fraction, (_, inside) in zip(added / total, parts, strict=True)
        for name, inner in inside.items()
    }
    return total if in_series else 1 / total, sensitivities
