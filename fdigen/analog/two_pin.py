"""Passive two-pin circuits: one network, or one for each element of an equivalent circuit."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

from fdigen.analog import network as net
from fdigen.analog.devices import Device, node_names, wired
from fdigen.analog.network import ElementParts, Network, Part, Values
from fdigen.analog.subcircuit import LEAKAGE
from fdigen.base.arrays import Complexes
from fdigen.system import circuit as circuits
from fdigen.system.circuit import Circuit, Element

_FOR_DC = "For the simulator's DC solution only; negligible in the band, and not to be built"


@dataclass(frozen=True)
class PassiveNetwork:
    network: Network
    role: str
    form: str
    """How the parts are arranged, in words."""
    lowest: float
    """In rad/s, the rate beside which the parts for a DC solution are negligible."""
    kind = "passive"

    @property
    def description(self) -> str:
        used = {part.kind for part in self.parts()}
        coupled = " with coupled inductors" if net.couplings(self.network) else ""
        return f"passive {''.join(kind for kind in 'RLC' if kind in used)} {self.form}{coupled}"

    def response(self, s: Complexes, values: Values | None = None) -> Complexes:
        immittance = net.impedance if self.role == "impedance" else net.admittance
        return immittance(self.network, s, values)

    def parts(self) -> list[Part]:
        return net.parts_of(self.network)

    def with_parts(self, change: Callable[[Part], Network]) -> PassiveNetwork:
        return replace(self, network=net.with_parts(self.network, change))

    def devices(self, name: str) -> list[Device]:
        nodes = node_names()
        devices = list(wired(self.network, "a", "b", nodes))
        devices = _without_inductor_loops(devices, nodes, self.lowest, self.role == "admittance")
        return devices + _leaks(devices, self.lowest)


def element_by_element(circuit: Circuit, networks: Mapping[str, Network]) -> Network:
    """The circuit with these networks in its elements' places, and parts named after them."""
    taken: set[str] = set()

    def unique(part: Part) -> Part:
        name = part.name
        while name.lower() in taken:
            name += "_"
        taken.add(name.lower())
        return replace(part, name=name)

    def placed(inner: Circuit) -> Network:
        if not isinstance(inner, Element):
            connection = (
                net.SeriesNetwork if isinstance(inner, circuits.Series) else net.ParallelNetwork
            )
            return net.joined(connection, map(placed, inner.parts))
        network = networks[inner.name]
        if isinstance(network, Part):
            # The first letter of a name is the device type.
            fits = inner.name[0].upper() == network.kind
            network = replace(network, name=inner.name if fits else f"{network.kind}_{inner.name}")
        else:
            network = net.with_parts(network, net.numbering(f"_{inner.name}_"))
        return ElementParts((net.with_parts(network, unique),), inner.name, inner.kind)

    return placed(circuit)


def term_by_term(circuit: Circuit, networks: Mapping[str, Network]) -> Network:
    """The same for a formula's structure, where only a term of several parts is worth a name."""
    numbers = itertools.count(1)

    def placed(inner: Circuit) -> Network:
        if not isinstance(inner, Element):
            connection = (
                net.SeriesNetwork if isinstance(inner, circuits.Series) else net.ParallelNetwork
            )
            return net.flattened(connection, map(placed, inner.parts))
        network = networks[inner.name]
        return (
            network
            if isinstance(network, Part)
            else ElementParts((network,), f"Z{next(numbers)}", inner.kind)
        )

    return net.with_parts(placed(circuit), net.numbering())


class _Islands:
    """Sets of nodes that are joined."""

    def __init__(self) -> None:
        self._parent: dict[str, str] = {}

    def join(self, first: str, second: str) -> bool:
        """False if they were joined already."""
        roots = [self._root(first), self._root(second)]
        if roots[0] != roots[1]:
            self._parent[roots[1]] = roots[0]
        return roots[0] != roots[1]

    def _root(self, node: str) -> str:
        while node in self._parent:
            node = self._parent[node]
        return node


def _of_kind(devices: list[Device], kinds: str) -> list[Device]:
    return [device for device in devices if device.name[0].upper() in kinds]


def _leaks(devices: list[Device], lowest: float) -> list[Device]:
    """A resistor across each capacitor that would leave a node with no path for DC."""
    islands = _Islands()
    for device in _of_kind(devices, "RL"):
        islands.join(*device.nodes)
    largest_first = sorted(_of_kind(devices, "C"), key=lambda device: -float(device.value))
    blocking = [device for device in largest_first if islands.join(*device.nodes)]
    return [
        Device(f"Rleak_{c.name}", c.nodes, leak_ohms(float(c.value), lowest), _FOR_DC)
        for c in blocking
    ]


def _without_inductor_loops(
    devices: list[Device], nodes: Iterator[str], lowest: float, voltage_driven: bool
) -> list[Device]:
    """A resistor in series with each inductor that would close a loop of zero resistance."""
    islands = _Islands()
    if voltage_driven:
        islands.join("a", "b")
    kept, added = [], []
    for device in devices:
        if device.name[0].upper() == "L" and not islands.join(*device.nodes):
            (start, end), middle = device.nodes, next(nodes)
            ohms = 1 / leak_ohms(float(device.value), lowest)  # its dual
            added.append(Device(f"Rwire_{device.name}", (middle, end), ohms, _FOR_DC))
            device = replace(device, nodes=(start, middle))
        kept.append(device)
    return kept + added


def leak_ohms(farads: float, lowest: float) -> float:
    """A power of ten, which belongs to every series."""
    return float(f"1e{round(0.2 - math.log10(LEAKAGE * lowest * farads))}")
