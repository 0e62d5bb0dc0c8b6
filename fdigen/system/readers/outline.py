"""A circuit as it was written, before its values are put in: elements, wiring and parameters."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fdigen.base.arrays import Complexes
from fdigen.base.errors import InputError
from fdigen.system import expression
from fdigen.system.circuit import Circuit, Element, Parallel, Series, impedance
from fdigen.system.expression import System
from fdigen.system.readers.kinds import EXPONENT, ElementKind, Unit
from fdigen.system.readers.lines import SHORT, Boundary, Quantity

Values = Sequence[float] | Mapping[str, float]
"""In the order of the parameters, or by their names."""


@dataclass(frozen=True)
class Parameter:
    name: str
    """As its package calls it, such as CPE1_0 or P2w. Unique in the circuit."""
    element: str
    symbol: str
    unit: Unit
    written: float | None = None
    """The value in the text, which only pyimpspec's notation has room for."""
    default: float | None = None
    fixed: bool = False
    """Whether the text, or the element's definition, keeps it out of a fit."""
    limits: tuple[float, float] = (-math.inf, math.inf)
    """The bounds that the text sets for a fit."""

    @property
    def is_exponent(self) -> bool:
        return self.unit is EXPONENT

    def typical(self, ohms: Quantity, seconds: Quantity, exponent: Quantity) -> Quantity:
        """A value that gives its element about this size, time constant and exponent."""
        return self.unit.of(ohms, seconds, exponent)


@dataclass(frozen=True)
class Slot:
    """An element that is waiting for its values."""

    name: str
    symbol: str
    kind: ElementKind
    parameters: tuple[Parameter, ...]
    subcircuits: Mapping[str, Node | Boundary] = field(default_factory=dict)
    label: str = ""
    """What the user called it, before that was made unique."""


@dataclass(frozen=True)
class Wiring:
    in_series: bool
    parts: Sequence[Node]


Node = Slot | Wiring


def slots(node: Node | Boundary) -> Iterator[Slot]:
    """In the order of their values: an element comes after those in its sub-circuits."""
    if isinstance(node, Boundary):
        return
    for inner in node.parts if isinstance(node, Wiring) else node.subcircuits.values():
        yield from slots(inner)
    if isinstance(node, Slot):
        yield node


@dataclass(frozen=True)
class Outline:
    text: str
    root: Node

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(parameter for slot in slots(self.root) for parameter in slot.parameters)

    def ordered(self, given: Values | None) -> list[float]:
        """A value for each parameter, from those that the user gave beside the text."""
        return in_order([p.name for p in self.parameters], given, "`values`")

    def warnings(self, given: Values | None) -> tuple[str, ...]:
        """What `ordered` had to assume."""
        return ()

    def spelling(self, values: Sequence[float]) -> tuple[str, list[float] | None]:
        """The text and the values that `read_circuit` reads back as the circuit with these."""
        return self.text, [float(value) for value in values]

    def circuit(self, values: Sequence[float]) -> Circuit:
        """The exact circuit. Raises InputError for a value that its element cannot take."""
        return _not_shorted(_circuit(self.root, self._by_name(values)))

    def at(self, values: Sequence[ArrayLike], s: ArrayLike) -> Complexes:
        """The impedance at `s`, unchecked and quick. The values broadcast against `s`."""
        points = np.asarray(s, dtype=complex)
        arrays = self._by_name([np.asarray(value, dtype=float) for value in values])
        with np.errstate(all="ignore"):
            return np.asarray(_evaluated(self.root, arrays, points) + np.zeros_like(points))

    def _by_name(self, values: Sequence[Quantity]) -> dict[str, Quantity]:
        return {p.name: value for p, value in zip(self.parameters, values, strict=True)}


def in_order(names: Sequence[str], given: Values | None, source: str) -> list[float]:
    """The values for these parameters. `source` says where the user gave them."""
    listed = ", ".join(names)
    if isinstance(given, Mapping):
        if unknown := [name for name in given if name not in names]:
            raise InputError(f"{unknown[0]!r} in {source} is none of the circuit's {listed}")
        if missing := [name for name in names if name not in given]:
            raise InputError(f"{source} lacks {', '.join(missing)}")
        return [given[name] for name in names]
    values = [] if given is None else list(given)
    if len(values) != len(names):
        raise InputError(
            f"the circuit needs {len(names)} value{'s' * (len(names) != 1)} in {source} "
            f"({listed}), but has {len(values) or 'none'}"
        )
    return values


def _evaluated(node: Node | Boundary, values: Mapping[str, Quantity], s: Complexes) -> Quantity:
    if isinstance(node, Boundary):
        return node
    if isinstance(node, Slot):
        inner = [_evaluated(part, values, s) for part in node.subcircuits.values()]
        return node.kind.formula(s, *inner, *(values[p.name] for p in node.parameters))
    parts = [_evaluated(part, values, s) for part in node.parts]
    return sum(parts) if node.in_series else 1 / sum(1 / part for part in parts)


def _circuit(node: Node, values: Mapping[str, float]) -> Circuit:
    if isinstance(node, Slot):
        return Element(node.name, node.kind.words, _impedance(node, values))
    parts = [_circuit(part, values) for part in node.parts]
    if not node.in_series:
        return _joined(Parallel, [_not_shorted(part) for part in parts])
    # Fits often drive a series resistor or inductor to zero. That is a wire, so it is left out.
    return _joined(Series, [part for part in parts if not _is_wire(part)] or parts[:1])


def _impedance(slot: Slot, values: Mapping[str, float]) -> System:
    """A negative value is allowed: whether the circuit is passive depends on the whole."""
    own = {parameter: float(values[parameter.name]) for parameter in slot.parameters}
    for parameter, value in own.items():
        if not (0 <= value <= 1 if parameter.is_exponent else math.isfinite(value)):
            allowed = "between 0 and 1" if parameter.is_exponent else "finite"
            raise InputError(
                f"{slot.name} has {parameter.symbol} = {value:g}, but in a passive "
                f"{slot.kind.words} it is {allowed}; check the order of the values, or fit again "
                "with bounds"
            )
    inner = [_subcircuit(part, values) for part in slot.subcircuits.values()]
    try:
        return System.of(slot.kind.formula(expression.s, *inner, *own.values()))
    except (InputError, ArithmeticError, TypeError) as error:  # TypeError: a complex coefficient
        given = ", ".join(f"{parameter.symbol} = {value:g}" for parameter, value in own.items())
        cause = f": {error}" if inner else f" with {given}"
        raise InputError(
            f"{slot.name} has no usable impedance{cause}; correct that, or leave {slot.name} out"
        ) from error


def _subcircuit(node: Node | Boundary, values: Mapping[str, float]) -> System | Boundary:
    if isinstance(node, Boundary):
        return node
    circuit = _circuit(node, values)
    return SHORT if _is_wire(circuit) else impedance(circuit)


def _not_shorted(circuit: Circuit) -> Circuit:
    if _is_wire(circuit):
        raise InputError(f"{circuit} is zero, which shorts the circuit there; give it a value")
    return circuit


def _is_wire(circuit: Circuit) -> bool:
    return isinstance(circuit, Element) and not circuit.impedance.terms


def _joined(connection: type[Series] | type[Parallel], parts: Sequence[Circuit]) -> Circuit:
    flat = [inner for p in parts for inner in (p.parts if isinstance(p, connection) else [p])]
    return flat[0] if len(flat) == 1 else connection(flat)
