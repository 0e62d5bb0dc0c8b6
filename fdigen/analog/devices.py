"""The lines of a netlist, and the wiring of two-pin networks into them."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import Decimal

from fdigen.analog.network import (
    BruneSection,
    ElementParts,
    Ladder,
    Network,
    ParallelNetwork,
    Part,
    couplings,
)
from fdigen.base.units import significant


@dataclass(frozen=True)
class Device:
    name: str
    """Its first letter is the SPICE device type."""
    nodes: tuple[str, ...]
    value: float | str
    heading: str = ""
    """The comment above the run of devices that it belongs to."""

    def __str__(self) -> str:
        value = self.value if isinstance(self.value, str) else spice_number(self.value)
        return " ".join([self.name, *self.nodes, value])


def spice_number(value: float) -> str:
    """Digits that read back as the same double, with no suffix: to SPICE, 1M is a thousandth."""
    digits = Decimal(repr(float(value))).normalize()
    return format(digits, "f" if -4 <= digits.adjusted() < 6 else "e").replace("e+", "e")


def written_value(part: Part) -> float:
    """Twelve digits are ample, and the last few of a double depend on the machine."""
    return significant(part.value, 12)


def node_names() -> Iterator[str]:
    return (f"n{index}" for index in itertools.count(1))


def wired(
    network: Network, start: str, end: str, nodes: Iterator[str], heading: str = ""
) -> Iterator[Device]:
    """The network between two nodes. Inner nodes take their names from `nodes`."""
    if isinstance(network, Part):
        yield Device(network.name, (start, end), written_value(network), heading)
        return
    if isinstance(network, BruneSection):
        (primary, secondary), *_ = couplings(network)
        for device in wired(network.wiring, start, end, nodes, heading):
            # SPICE puts the dot on an inductor's first node, and both face away from the capacitor.
            yield replace(device, nodes=device.nodes[::-1]) if device.name == secondary else device
        yield Device(f"K{primary}", (primary, secondary), 1.0, heading)
        return
    if isinstance(network, ElementParts):
        heading = f"{network.name}: {network.kind}"
    for index, member in enumerate(network.members):
        across = isinstance(network, ParallelNetwork) or (
            isinstance(network, Ladder) and not network.in_series(index)
        )
        if across or index == len(network.members) - 1:
            yield from wired(member, start, end, nodes, heading)
        else:
            following = next(nodes)
            yield from wired(member, start, following, nodes, heading)
            start = following
