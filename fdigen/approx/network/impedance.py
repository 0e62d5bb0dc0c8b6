"""Passive models of a two-pin system, from the simplest kind of network to the most general."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from fdigen.approx.design import Design, approximate
from fdigen.approx.network.elements import approximate_elements, assemble, fitted_poles
from fdigen.approx.network.enforcement import passive_models
from fdigen.approx.network.passivity import (
    ROUNDING,
    has_foster_form,
    is_positive_real,
    is_rc,
    needs_buffers,
)
from fdigen.approx.network.structure import as_circuit, is_passive
from fdigen.approx.network.transfer import nearly_as_good
from fdigen.approx.search import MET, smallest_meeting
from fdigen.approx.spec import DEFAULT_TOLERANCE, Spec
from fdigen.approx.substitution import exact_model
from fdigen.base import progress
from fdigen.base.errors import InputError
from fdigen.rational.model import Model
from fdigen.system.circuit import Circuit, Element, elements, impedance
from fdigen.system.expression import System

POWERS = {"impedance": 1, "admittance": -1}
"""For each two-pin role, the power of the system that is the network's impedance."""

# Poles that a passive model may need beyond a free one. Each halves the error or better, so a
# system that six more cannot follow is not passive.
_EXTRA_POLES = 6
_ONLY_IN_THE_BAND = (
    "The system is not passive outside the band, so the network follows it only inside."
)


@dataclass(frozen=True)
class NetworkDesign:
    design: Design
    role: str
    """impedance, admittance or transfer."""
    circuit: Circuit | None = None
    """The structure to keep, if the model is not to become one network."""
    elements: Mapping[str, Model] = field(default_factory=dict)
    """The impedance of each element of that circuit."""
    is_users_circuit: bool = False
    """False for a structure that was read from a formula."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def element_by_element(circuit: Circuit, system: System, role: str, spec: Spec) -> NetworkDesign:
    """A model of each element. `system` is the circuit's impedance or admittance."""
    models = approximate_elements(circuit, spec)
    whole = assemble(circuit, models)
    n = fitted_poles(circuit, whole)
    if n and spec.method != "minimax":
        n = spec.n or n
    return NetworkDesign(
        Design(whole ** POWERS[role], system, spec, n, None), role, circuit, models
    )


def from_structure(system: System, role: str, spec: Spec, merged: bool) -> NetworkDesign | None:
    """The formula's own series and parallel structure, if it has one that can be built."""
    circuit = as_circuit(system ** POWERS[role], spec.band, merged and spec.method == "minimax")
    if circuit:
        with suppress(InputError):
            design = element_by_element(circuit, system, role, spec)
            return replace(design, circuit=None) if isinstance(circuit, Element) else design
    return None


def can_share_cells(circuit: Circuit, spec: Spec) -> bool:
    """Whether some of its elements together are one RC or RL impedance."""
    fewer = as_circuit(impedance(circuit), spec.band, merged=True)
    return fewer is not None and len(elements(fewer)) < len(elements(circuit))


def passive_designs(system: System, role: str, spec: Spec, merged: bool) -> Iterator[NetworkDesign]:
    """Each way to make a passive network of the formula, the plainest first.

    There is at least one, or InputError is raised. `merged` is as in `as_circuit`.
    """
    try:
        free = _free_fit(system, spec)
    except InputError:
        # A lossless resonator is not stable enough to be fitted, but it can be built.
        if not (structured := from_structure(system, role, spec, merged)):
            raise
        yield structured
        return
    plain = of_two_kinds(free, POWERS[role])
    buffered = spec.k > 1 and needs_buffers(free ** POWERS[role])
    if not plain and (buffered or has_foster_form(free) or has_foster_form(free**-1)):
        plain = free
    if plain:
        yield NetworkDesign(plain, role)
    if structured := from_structure(system, role, spec, merged):
        yield structured
    if plain:
        return
    if general := _general(free):
        warnings = () if is_passive(system, spec.band) else (_ONLY_IN_THE_BAND,)
        yield NetworkDesign(general, role, warnings=warnings)
    elif not structured:
        raise InputError(_no_network(system, role, spec))


def of_two_kinds(free: Design, power: int) -> Design | None:
    """An RC or RL model: the free fit if it is one, else a fit whose parts cannot be negative."""
    system, spec = free.system, free.spec
    if is_rc(free) or is_rc(free**-1):
        return free
    one_sided = is_capacitive(system, spec) or is_capacitive(system**-1, spec)
    if spec.method == "minimax" and one_sided and not system.is_rational:
        with suppress(InputError):
            model = approximate_elements(Element("Z", "system", system**power), spec)["Z"]
            held = Design(model**power, system, spec, int(np.count_nonzero(model.poles)), None)
            if nearly_as_good(held, free):
                return held
    return None


def phase_in_band(system: System, spec: Spec) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.nan_to_num(np.angle(system.response(spec.grid(400))))


def within_90_degrees(system: System, spec: Spec) -> bool:
    """Whether its phase in the band is one that a passive part can have."""
    return bool(np.abs(phase_in_band(system, spec)).max() <= math.pi / 2 + ROUNDING)


def is_capacitive(system: System, spec: Spec) -> bool:
    """Whether its phase stays between -90 and 0 degrees in the band."""
    return bool(np.all(np.abs(phase_in_band(system, spec) + math.pi / 4) <= math.pi / 4 + ROUNDING))


def _free_fit(system: System, spec: Spec) -> Design:
    """As `approximate`, which refuses undamped poles; but those of L and C do no harm."""
    if system.terms and system.is_rational:
        exact = exact_model(system)
        undamped = (exact.poles != 0) & (-exact.poles.real <= ROUNDING * np.abs(exact.poles))
        if undamped.any() and is_positive_real(exact):
            return Design(exact, system, spec, 0, None)
    return approximate(system, spec)


def _general(free: Design) -> Design | None:
    """A positive-real model with the fewest poles that meet the tolerance."""
    system, spec = free.system, free.spec
    if spec.k > 1:
        return None
    if system.is_rational or spec.method != "minimax":
        # These models are exact or published, so they are not adjusted if they need not be.
        if is_positive_real(free):
            return free
        if spec.method != "minimax":
            return None

    def fraction_of_tolerance(design: Design | None) -> float:
        return design.error.fraction_of(spec.tolerance or DEFAULT_TOLERANCE) if design else math.inf

    @cache
    def best(n: int) -> Design | None:
        start, tried = free, []
        if n > free.n:
            with suppress(InputError):
                closer = approximate(system, replace(spec, n=n, tolerance=None))
                start = Design(closer, system, spec, n, None)
        for model in passive_models(start):
            tried.append(Design(model, system, spec, start.n or model.order, None))
            if fraction_of_tolerance(tried[-1]) <= MET or (
                not spec.tolerance and nearly_as_good(tried[-1], free)
            ):
                break
        return min(tried, key=fraction_of_tolerance, default=None)

    extra = 0 if spec.n or system.is_rational else _EXTRA_POLES
    with progress.task("fitting a passive model"):
        fewest = best(
            smallest_meeting(
                lambda n: fraction_of_tolerance(best(n)), range(free.n, free.n + extra + 1)
            )
        )
    return fewest if not spec.tolerance or fraction_of_tolerance(fewest) <= 1 else None


def _no_network(system: System, role: str, spec: Spec) -> str:
    if not is_passive(system, spec.band):
        return (
            f"no passive {role} has this response: its phase stays within 90 degrees in the "
            "band, but the system is not passive outside it, and no network follows it that "
            "closely. Narrow `band`, loosen `tol_db` and `tol_deg`, or use `as_` transfer"
        )
    if spec.k > 1 or spec.method != "minimax":
        way = "`k` 1" if spec.k > 1 else "`method` minimax"
        return (
            f"the {spec.method} model of this {role} has no network of positive parts. "
            f"Use {way}, or `as_` transfer"
        )
    return (
        f"no passive model of this {role} was found within {spec.tolerance}. "
        f"{'Leave out `n`' if spec.n else 'Narrow `band`'}, or loosen `tol_db` and `tol_deg`"
    )
