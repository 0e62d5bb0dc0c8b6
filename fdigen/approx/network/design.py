"""The design stage of a netlist: what the system stands for, and models that parts can realise."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from fdigen.approx.design import approximate
from fdigen.approx.network import impedance as two_pin
from fdigen.approx.network.impedance import POWERS, NetworkDesign
from fdigen.approx.network.passivity import is_rc, needs_buffers
from fdigen.approx.network.structure import is_passive, kind_of
from fdigen.approx.network.transfer import transfer_design
from fdigen.approx.spec import Spec
from fdigen.approx.substitution import exact_model
from fdigen.base.errors import InputError
from fdigen.options.netlist import NetlistOptions
from fdigen.system.circuit import Circuit, elements, impedance
from fdigen.system.expression import System

_RESTRUCTURED = "The network has the circuit's impedance, but not its structure or names: {}."
_IDLE_TOPOLOGY = "`topology` had no effect: it is for RC or RL networks, and this is neither."


def network_designs(
    source: System | Circuit, spec: Spec, options: NetlistOptions
) -> list[NetworkDesign]:
    """The design to build, and then any others that may take fewer parts.

    Raises InputError for what no circuit of the kind that was asked for can follow.
    """
    if not isinstance(source, System):
        return _of_circuit(source, spec, options)
    if options.as_ in POWERS:
        return _of_formula(source, options.as_, spec, options)
    rc = None if options.as_ else _of_rc_parts(source, spec, options)
    if rc and options.fewest_parts:
        return _of_formula(source, rc.role, spec, options)
    return [rc or NetworkDesign(transfer_design(source, spec), "transfer")]


def _of_rc_parts(system: System, spec: Spec, options: NetlistOptions) -> NetworkDesign | None:
    """The first role in which resistors and capacitors can follow the system."""
    for role, power in POWERS.items():
        if two_pin.is_capacitive(system**power, spec):
            free = approximate(system, spec)
            if (passive := two_pin.of_two_kinds(free, power)) and is_rc(passive**power):
                return NetworkDesign(passive, role)
            if spec.k > 1 and needs_buffers(free**power) and not options.real_parts:
                return NetworkDesign(free, role)
    return None


def _of_formula(
    system: System, role: str, spec: Spec, options: NetlistOptions
) -> list[NetworkDesign]:
    if not two_pin.within_90_degrees(system, spec):
        raise InputError(
            f"no passive {role} has this response: {_too_much_phase(system, spec)}. "
            "Use `as_` transfer"
        )
    designs = two_pin.passive_designs(system, role, spec, options.fewest_parts)
    return list(designs) if options.fewest_parts else [next(designs)]


def _of_circuit(circuit: Circuit, spec: Spec, options: NetlistOptions) -> list[NetworkDesign]:
    role = options.as_ or "impedance"
    if role not in POWERS:
        raise InputError(
            f"an equivalent circuit becomes a two-pin impedance; leave out `as_` {role}"
        )
    system = impedance(circuit) ** POWERS[role]
    if negative := [e.name for e in elements(circuit) if e.impedance.at(1.0).real < 0]:
        return _with_negative_elements(system, role, spec, options, ", ".join(negative))
    try:
        own = replace(
            two_pin.element_by_element(circuit, system, role, spec), is_users_circuit=True
        )
    except InputError as refusal:
        if spec.method == "minimax":
            with suppress(InputError):
                return _restructured(
                    _of_formula(system, role, spec, options), _misfit(circuit, spec)
                )
        raise refusal
    if options.fewest_parts:
        with suppress(InputError):
            return [
                own,
                *_restructured(_of_formula(system, role, spec, options), "that takes fewer parts"),
            ]
    elif system.is_rational and options.topology:
        # No element needs a network, so the topology can only be meant for the whole.
        if is_rc(exact := exact_model(system)) or is_rc(exact**-1):
            return _restructured(_of_formula(system, role, spec, options), "`topology` was given")
        return [replace(own, warnings=(_IDLE_TOPOLOGY,))]
    elif own.design.n and spec.method == "minimax" and two_pin.can_share_cells(circuit, spec):
        return [own, *filter(None, [two_pin.from_structure(system, role, spec, merged=True)])]
    return [own]


def _with_negative_elements(
    system: System, role: str, spec: Spec, options: NetlistOptions, names: str
) -> list[NetworkDesign]:
    reason = f"SPICE gets positive parts in place of the negative {names}"
    if not options.fewest_parts and (design := two_pin.from_structure(system, role, spec, False)):
        return _restructured([design], reason)
    try:
        return _restructured(_of_formula(system, role, spec, options), reason)
    except InputError as refusal:
        if system.terms and is_passive(system, spec.band):
            raise
        is_passive_in_band = two_pin.within_90_degrees(system, spec)
        why = "" if is_passive_in_band else f": {_too_much_phase(system, spec)}"
        raise InputError(
            f"with the negative {names}, the circuit is not passive as a whole{why}. "
            "Check the signs of the values, or fit again with bounds"
        ) from refusal


def _restructured(designs: list[NetworkDesign], reason: str) -> list[NetworkDesign]:
    return [replace(each, notes=(_RESTRUCTURED.format(reason),)) for each in designs]


def _misfit(circuit: Circuit, spec: Spec) -> str:
    """Why the elements could not each have a network of their own."""
    for element in elements(circuit):
        if not element.impedance.is_rational and not kind_of(element.impedance, spec.band):
            return f"{element.name} is neither an RC nor an RL impedance"
    if spec.n:
        return "`n` is too small to give each element its own cells"
    return "the elements' own cells could not meet the tolerance"


def _too_much_phase(system: System, spec: Spec) -> str:
    degrees = math.degrees(np.abs(two_pin.phase_in_band(system, spec)).max())
    return f"its phase reaches {degrees:.1f} degrees in the band, and passive parts stay within 90"
