"""Two-pin networks of resistors, capacitors and inductors, and their impedance."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from fdigen.base.arrays import Complexes, Reals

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
class SeriesNetwork:
    members: tuple[Network, ...]


@dataclass(frozen=True)
class ParallelNetwork:
    members: tuple[Network, ...]


@dataclass(frozen=True)
class Ladder:
    """Series and shunt arms in turn. The last, of either sort, ends on the second pin."""

    members: tuple[Network, ...]
    starts_in_series: bool

    def in_series(self, index: int) -> bool:
        return (index % 2 == 0) == self.starts_in_series


@dataclass(frozen=True)
class ElementParts:
    """The parts that stand for one element of the user's circuit."""

    members: tuple[Network]
    name: str
    kind: str


@dataclass(frozen=True)
class BruneSection:
    """Two perfectly coupled inductors from the first pin and from a load, to one capacitor."""

    members: tuple[Network, Network, Network, Network]
    """The primary inductor, the capacitor, the secondary inductor and the load."""

    @property
    def wiring(self) -> SeriesNetwork:
        """The same connections, without the coupling."""
        primary, capacitor, secondary, load = self.members
        return SeriesNetwork(
            (primary, ParallelNetwork((capacitor, SeriesNetwork((secondary, load)))))
        )


Network = Part | SeriesNetwork | ParallelNetwork | Ladder | ElementParts | BruneSection


def joined(
    connection: type[SeriesNetwork] | type[ParallelNetwork], members: Iterable[Network]
) -> Network:
    listed = tuple(members)
    return listed[0] if len(listed) == 1 else connection(listed)


def flattened(
    connection: type[SeriesNetwork] | type[ParallelNetwork], members: Iterable[Network]
) -> Network:
    """As `joined`, but a member that is connected in the same way gives up its own members."""
    inner = (m.members if isinstance(m, connection) else (m,) for m in members)
    return joined(connection, itertools.chain.from_iterable(inner))


def dual(network: Network) -> Network:
    """The series and parallel network whose admittance is this one's impedance."""
    if isinstance(network, Part):
        if network.kind == "R":
            return Part("R", 1 / network.value)
        return Part("C" if network.kind == "L" else "L", network.value)
    connection = ParallelNetwork if isinstance(network, SeriesNetwork) else SeriesNetwork
    return connection(tuple(map(dual, network.members)))


def couplings(network: Network) -> list[tuple[str, str]]:
    """The names of each pair of coupled inductors."""
    if isinstance(network, Part):
        return []
    inner = [pair for member in network.members for pair in couplings(member)]
    if isinstance(network, BruneSection):
        primary, secondary = (parts_of(member)[0].name for member in network.members[::2])
        return [(primary, secondary), *inner]
    return inner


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
    return joined(ParallelNetwork if part.kind == "C" else SeriesNetwork, pieces)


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
    if isinstance(network, ElementParts):
        return _immittance(network.members[0], s, values, in_ohms)
    if isinstance(network, BruneSection):
        primary, capacitor, secondary, load = (
            _immittance(m, s, values, True) for m in network.members
        )
        # The impedances of a T, arranged so that its perfectly coupled terms have cancelled.
        unshared = primary + secondary - 2 * s * (primary / s * secondary / s).real ** 0.5
        total = (load * (primary + capacitor) + capacitor * unshared) / (
            load + capacitor + secondary
        )
        total_in_ohms = True
    elif isinstance(network, Ladder):
        total = None
        for index in reversed(range(len(network.members))):
            arm = _immittance(network.members[index], s, values, network.in_series(index))
            total = arm if total is None else arm + 1 / total
        total_in_ohms = network.starts_in_series
    else:
        total_in_ohms = isinstance(network, SeriesNetwork)
        total = sum(_immittance(member, s, values, total_in_ohms) for member in network.members)
    assert total is not None
    return total if total_in_ohms == in_ohms else 1 / total
