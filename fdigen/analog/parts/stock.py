"""Which values can be bought, and what to change when some cannot."""

import math
from collections.abc import Sequence

from fdigen.analog.netlist import Netlist
from fdigen.analog.network import Part, parts_of
from fdigen.analog.notation import UNITS, engineering, value_text
from fdigen.analog.synthesis.topologies import DEFAULT_TOPOLOGY, TOPOLOGIES, synthesise
from fdigen.approx.network.impedance import POWERS
from fdigen.options.netlist import MONTE_CARLO, PREFERRED
from fdigen.system.circuit import Circuit

STOCKED = {"R": (0.1, 1e8), "C": (1e-12, 1e-4), "L": (1e-8, 10.0)}
"""Ordinary catalogue ranges. Larger capacitors are polarised, leaky and inexact."""

_LARGEST_ORDER_COMPARED = 40


def can_be_bought(part: Part) -> bool:
    low, high = STOCKED[part.kind]
    return low <= part.value <= high


def buying_notes(netlist: Netlist, given: Circuit | None) -> list[str]:
    """`given` is the user's own circuit, which cannot be scaled as a formula can."""
    circuit, design, options = netlist.circuit, netlist.design, netlist.options
    parts, rescalable = circuit.parts(), not given and circuit.kind == "passive"
    missing = [part for part in parts if not can_be_bought(part)]
    # With exact values and no tolerances, a two-pin network is a model for a simulator.
    if not missing or not (circuit.kind == "opamp" or options.given(*PREFERRED, *MONTE_CARLO)):
        return []
    worst = max(missing, key=lambda p: abs(math.log(p.value**2 / math.prod(STOCKED[p.kind]))))
    low, high = (engineering(limit, UNITS[worst.kind]) for limit in STOCKED[worst.kind])
    way = _better_network(netlist) if rescalable else None
    if way is None and options.impedance_level:
        way = "leave out `impedance_level`, or narrow `band`"
    elif way is None and not design.system.is_rational:
        way = "narrow `band` or try another `topology`"
    note = (
        f"{len(missing)} of {len(parts)} values cannot be bought, such as {worst.name} = "
        f"{value_text(worst, 3)} (stock runs from {low} to {high})."
    )
    return [f"{note} To build this, {way}." if way else note]


def _better_network(netlist: Netlist) -> str | None:
    """The least change of scale, and then of topology, that brings every value into stock."""
    design, power = netlist.design, POWERS[netlist.circuit.role]
    present = netlist.options.topology or DEFAULT_TOPOLOGY
    changes = []
    for topology in TOPOLOGIES if design.order <= _LARGEST_ORDER_COMPARED else [present]:
        network = synthesise(design**power, topology, design.spec.band)
        if not network and topology != present:
            continue
        # A resonant network has none of the topologies, but it can still be scaled.
        parts = parts_of(network) if network else netlist.circuit.parts()
        decades = _decades_into_stock(parts) if parts else None
        if decades is not None and (decades or topology != present):
            changes.append((decades != 0, topology != present, abs(decades), topology, decades))
    if not changes:
        return None
    *_, topology, decades = min(changes)
    ways = [f"multiply the system by 1e{decades * power}"] if decades else []
    if topology != present:
        ways.append(f"use `topology` {topology}")
    return " and ".join(ways)


def _decades_into_stock(parts: Sequence[Part]) -> int | None:
    """By what power of ten to multiply the impedance: none if it can be, else a middling one."""
    least, most = -math.inf, math.inf
    for part in parts:
        low, high = (math.log10(limit / part.value) for limit in STOCKED[part.kind])
        low, high = (-high, -low) if part.kind == "C" else (low, high)
        least, most = max(least, low), min(most, high)
    if math.ceil(least) > most:
        return None
    return 0 if least <= 0 <= most else round((least + most) / 2)
