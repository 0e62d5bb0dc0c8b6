"""From the model of an impedance or an admittance to a two-pin circuit."""

import math
from collections.abc import Sequence
from dataclasses import replace

from fdigen.analog import network as net
from fdigen.analog.controlled_sources import BufferedCells
from fdigen.analog.network import Network
from fdigen.analog.subcircuit import RealisedCircuit
from fdigen.analog.synthesis.conditioning import (
    MOST_DIGITS,
    digits_lost,
    slowest_rate,
    well_ordered,
)
from fdigen.analog.synthesis.positive_real import positive_real_network
from fdigen.analog.synthesis.topologies import DEFAULT_TOPOLOGY, TOPOLOGIES, synthesise
from fdigen.analog.two_pin import PassiveNetwork, element_by_element, term_by_term
from fdigen.approx.network.impedance import POWERS, NetworkDesign
from fdigen.approx.network.passivity import needs_buffers
from fdigen.approx.sampling import Band
from fdigen.base.errors import InputError
from fdigen.options.netlist import NetlistOptions
from fdigen.rational.model import Model

_WORTH_OFFERING = 2  # parts, which is one cell


def two_pin(designs: Sequence[NetworkDesign], options: NetlistOptions) -> RealisedCircuit:
    """The circuit of the first design, or with `fewest_parts` the smallest of all.

    Raises InputError if there is no network of the kind that the options ask for.
    """
    built, refusals = [], []
    for designed in designs:
        try:
            built.append(_built(designed, options))
        except InputError as refusal:
            if not built and not options.fewest_parts:
                raise
            refusals.append(refusal)
    if not built:
        raise refusals[0]
    first, n = built[0], built[0].design.spec.n
    # Buffered cells have no parts to count, and are the last resort. Within a tolerance, a tie
    # goes to the first, which has the user's structure.
    smallest = min(built, key=lambda each: (_count(each) or math.inf, each.error.db if n else 0))
    if options.fewest_parts:
        return smallest
    closer = n and smallest.error.db < first.error.db / 2
    if _count(first) - _count(smallest) < _WORTH_OFFERING and not closer:
        return first
    note = (
        f"Without the circuit's structure, {_count(smallest)} parts in place of {_count(first)} "
        f"follow it within {smallest.error}. For the smallest network, use `fewest_parts`."
    )
    return replace(first, notes=(*first.notes, note))


def _count(realised: RealisedCircuit) -> int:
    return len(realised.circuit.parts())


def _built(designed: NetworkDesign, options: NetlistOptions) -> RealisedCircuit:
    design, role, band = designed.design, designed.role, designed.design.spec.band
    topology, model = options.topology or DEFAULT_TOPOLOGY, design ** POWERS[role]
    if circuit := designed.circuit:
        networks = {
            name: synthesise(element, topology, band) or _general(element, band)
            for name, element in designed.elements.items()
        }
        if designed.is_users_circuit:
            network, form = element_by_element(circuit, networks), f"circuit {circuit}"
        else:
            network, form = term_by_term(circuit, networks), "series-parallel network"
    elif design.spec.k > 1 and needs_buffers(model):
        return _buffered(designed, options)
    else:
        if canonical := synthesise(model, topology, band):
            _require_solvable(canonical, model, topology, band)
        elif options.topology:
            ways = [f"Use `topology` {t}" for t in TOPOLOGIES if synthesise(model, t, band)]
            raise InputError(
                f"this {role} has no {TOPOLOGIES[topology].title} network of positive parts. "
                f"{ways[0] if ways else 'Leave out `topology`'}"
            )
        form = f"{TOPOLOGIES[topology].title} network" if canonical else "network"
        network = net.with_parts(canonical or _general(model, band), net.numbering())
    slowest = slowest_rate(model, band)
    circuit_built = PassiveNetwork(well_ordered(network, (slowest, band[1])), role, form, slowest)
    return RealisedCircuit(design, circuit_built, designed.notes, designed.warnings)


def _general(model: Model, band: Band) -> Network:
    if network := positive_real_network(model):
        return well_ordered(network, band)
    raise InputError(
        f"double precision is not enough to make a network of this model of order {model.order}. "
        "Write the formula as terms in series and in parallel, or use `as_` transfer"
    )


def _require_solvable(network: Network, model: Model, topology: str, band: Band) -> None:
    if (lost := digits_lost(network, band)) <= MOST_DIGITS:
        return
    others = {other: synthesise(model, other, band) for other in TOPOLOGIES}
    # Another topology is worth naming only if it gains a couple of digits.
    ways = [
        f"use `topology` {name}, or "
        for name, other in others.items()
        if other and digits_lost(other, band) < MOST_DIGITS - 2
    ]
    raise InputError(
        f"over this band the impedances in a {TOPOLOGIES[topology].title} network differ by "
        f"1e{lost:.0f}, which leaves a simulator too few digits. "
        f"To go on, {''.join(ways[:1])}narrow `band`"
    )


def _buffered(designed: NetworkDesign, options: NetlistOptions) -> RealisedCircuit:
    design = designed.design
    ways = "`k` 1 for a passive network, or `as_` transfer for op-amp stages"
    if options.real_parts:
        raise InputError(
            f"{options.real_parts} needs a network of real parts, but the repeated poles of "
            f"`k` {design.spec.k} take ideal buffers between two pins. Use {ways}"
        )
    note = f"Repeated poles cannot be made of R and C alone. To build this, use {ways}."
    return RealisedCircuit(design, BufferedCells(design, designed.role, design.spec.band), (note,))
