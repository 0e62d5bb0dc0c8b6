"""Two-pin networks of resistors, capacitors and inductors, and their impedance."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from fdigen.arrays import Complexes, Reals

Values = Mapping[str, Reals]
"""Values to use in place of the parts' own, by name. One row a trial, in one column."""

KINDS = {"R": "resistor", "C": "capacitor", "L": "inductor"}


@dataclass(frozen=True)
class Part:
    kind: str
    """R, C or L."""
    value: float
    name: str = ""
    pieces: tuple[float, ...] = ()
    """The catalogue values that add up to `value`. Empty for an exact value."""


@dataclass(frozen=True)
class Series:
    members: tuple[Network, ...]


@dataclass(frozen=True)
class Parallel:
    members: tuple[Network, ...]


@dataclass(frozen=True)
class Ladder:
    """Series and shunt arms in turn. The last, of either sort, ends on the second pin."""

    members: tuple[Network, ...]
    starts_in_series: bool

    def in_series(self, index: int) -> bool:
        return (index % 2 == 0) == self.starts_in_series


@dataclass(frozen=True)
class Group:
    """The parts that stand for one element of the user's circuit."""

    members: tuple[Network]
    name: str
    kind: str


Network = Part | Series | Parallel | Ladder | Group


def joined(connection: type[Series] | type[Parallel], members: Iterable[Network]) -> Network:
    found = tuple(members)
    return found[0] if len(found) == 1 else connection(found)


def parts_of(network: Network) -> list[Part]:
    if isinstance(network, Part):
        return [network]
    return [part for member in network.members for part in parts_of(member)]


def with_parts(network: Network, change: Callable[[Part], Network]) -> Network:
    """The same structure with each part changed, in the order of `parts_of`."""
    if isinstance(network, Part):
        return change(network)
    members: Any = tuple(with_parts(member, change) for member in network.members)
    return replace(network, members=members)


def numbering(infix: str = "") -> Callable[[Part], Part]:
    """A change that names parts R1, R2, C1 and so on."""
    counts: Counter[str] = Counter()

    def named(part: Part) -> Part:
        counts[part.kind] += 1
        return replace(part, name=f"{part.kind}{infix}{counts[part.kind]}")

    return named


def in_pieces(part: Part) -> Network:
    """A value made of two parts as those two: resistors in series, capacitors in parallel."""
    if len(part.pieces) < 2:
        return part
    pieces = (
        Part(part.kind, value, part.name + letter, (value,))
        for value, letter in zip(part.pieces, "AB", strict=True)
    )
    return joined(Parallel if part.kind == "C" else Series, pieces)


def scaled(network: Network, factor: float) -> Network:
    """The network with `factor` times the impedance."""
    return with_parts(
        network, lambda p: replace(p, value=p.value / factor if p.kind == "C" else p.value * factor)
    )


def impedance(network: Network, s: Complexes, values: Values | None = None) -> Complexes:
    return _immittance(network, s, values or {}, True) + 0 * s


def admittance(network: Network, s: Complexes, values: Values | None = None) -> Complexes:
    return _immittance(network, s, values or {}, False) + 0 * s


def _immittance(network: Network, s: Complexes, values: Values, in_ohms: bool) -> Any:
    """Asking for the form that is wanted spares most divisions, which Monte Carlo runs feel."""
    if isinstance(network, Part):
        value = values.get(network.name, network.value)
        if network.kind == "R":
            return value if in_ohms else 1 / value
        return value * s if (network.kind == "L") == in_ohms else (1 / value) * (1 / s)
    if isinstance(network, Group):
        return _immittance(network.members[0], s, values, in_ohms)
    if isinstance(network, Ladder):
        total = None
        for index in reversed(range(len(network.members))):
            arm = _immittance(network.members[index], s, values, network.in_series(index))
            total = arm if total is None else arm + 1 / total
        found_in_ohms = network.starts_in_series
    else:
        found_in_ohms = isinstance(network, Series)
        total = sum(_immittance(member, s, values, found_in_ohms) for member in network.members)
    assert total is not None
    return total if found_in_ohms == in_ohms else 1 / total
