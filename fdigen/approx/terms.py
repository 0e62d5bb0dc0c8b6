"""A sum designed term by term, so that each term's gain can be changed afterwards."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fdigen.approx.design import Design, approximate
from fdigen.approx.fit.continuation import Sum
from fdigen.approx.out_of_band import dc_gain
from fdigen.approx.search import MET, tightened
from fdigen.approx.spec import Needs, Spec
from fdigen.base.errors import InputError
from fdigen.rational.model import Model
from fdigen.system.analysis import LOW, end_order
from fdigen.system.expression import System

MOST_TERMS = 8  # each is a design of its own, and an argument of `NAME_set_gains`

_SEPARATE = "`tunable` and `setpoint_weights`"


@dataclass(frozen=True)
class GainTerm:
    name: str
    """kp, ki or kd, with a number where there are several of a kind."""
    gain: float
    design: Design
    """Of the term with a gain of 1."""


SumOfTerms = tuple[Design, list[GainTerm]]
"""The sum, and its terms."""


def approximate_terms(system: System, spec: Spec, needs: Needs) -> SumOfTerms:
    """Each term is made more exact until the sum meets the tolerance."""
    if not 0 < len(system.terms) <= MOST_TERMS:
        raise InputError(
            f"{_SEPARATE} take a sum of 1 to {MOST_TERMS} terms, and this has {len(system.terms)}"
        )
    if spec.exact_integrator is None:
        spec = replace(spec, exact_integrator=True)
    if system.is_rational and approximate(system, spec, needs).spec.tolerance is None:
        spec = replace(spec, tolerance=None)

    needs = replace(needs, blocks_dc=dc_gain(system) is not None)
    first = _designed(system, spec, spec, needs)

    def build(each: Spec) -> SumOfTerms:
        # A tighter tolerance reaches no higher.
        return _designed(system, spec, replace(each, band=first[0].spec.band), needs)

    def used(terms: SumOfTerms) -> float:
        return terms[0].error.fraction_of(spec.tolerance) if spec.tolerance else 0.0

    best = min(tightened(first, spec, build, used), key=used)
    if used(best) > MET:
        way_out = "leave out `n`, or loosen" if spec.n else "loosen"
        raise InputError(
            f"with the terms kept apart, as {_SEPARATE} need, their sum is off by "
            f"{best[0].error}, not {spec.tolerance}; {way_out} `tol_db` and `tol_deg`"
        )
    return best


def named_units(system: System) -> dict[str, tuple[System, float]]:
    """By the name of its gain: each term with a gain of 1, and its gain."""
    units = [(System((replace(term, gain=1.0),)), term.gain) for term in system.terms]
    units.sort(key=lambda pair: "pid".index(_letter(pair[0])))
    return dict(zip(_names([_letter(unit) for unit, _ in units]), units, strict=True))


def _designed(system: System, spec: Spec, each: Spec, needs: Needs) -> SumOfTerms:
    """The leading term comes last, because it decides whether the sum has a fault."""
    named = named_units(system)
    lead = _leading(named, needs.dt)

    def plain(edge: float) -> list[GainTerm]:
        own = replace(each, band=(each.band[0], edge))
        return [
            GainTerm(name, gain, approximate(unit, own, needs))
            for name, (unit, gain) in named.items()
            if name != lead
        ]

    def summed(terms: list[GainTerm]) -> SumOfTerms:
        terms = sorted(terms, key=lambda term: list(named).index(term.name))
        used = replace(spec, band=(spec.band[0], _lowest_edge(terms, spec)))
        n = sum(term.design.n for term in terms)
        way_out = max((term.design.way_out for term in terms), key=len)
        notes = tuple(
            f"The step response keeps its sign at these gains. {term.name}'s term alone dips "
            f"below zero, so it may not with a larger {term.name} or smaller other gains."
            for term in terms
            if term.design.reverses and not way_out and spec.method == "minimax"
        )
        return Design(_sum(terms), system, used, n, needs.dt, way_out, notes), terms

    others = plain(each.band[1])
    if lead is None:
        return summed(others)
    unit, gain = named[lead]
    own = replace(each, band=(each.band[0], _lowest_edge(others, spec)))
    in_sum = Sum(system / gain, _sum(others) / gain)
    # A term that keeps its sign alone keeps the sign of the sum at any positive gains.
    design = approximate(unit, own, needs, [in_sum, Sum(unit, Model([], [], 0))])
    if design.way_out or design.warnings:
        design = approximate(unit, own, needs, [in_sum])
    term = GainTerm(lead, gain, design)
    if design.spec.band[1] < own.band[1]:
        # On the lower band the other terms may need fewer poles.
        smaller = summed([*plain(design.spec.band[1]), term])
        if not smaller[0].warnings:
            return smaller
    return summed([*others, term])


def _leading(named: dict[str, tuple[System, float]], dt: float | None) -> str | None:
    """Of several terms whose gain rises towards the Nyquist frequency, the largest there."""
    if not dt or len(named) == 1:
        return None
    omega = np.array([1, math.pi]) / dt
    gains = {name: np.abs(gain * unit.response(omega)) for name, (unit, gain) in named.items()}
    rising = [name for name, (low, high) in gains.items() if high > low * (1 + 1e-9)]
    return max(rising, key=lambda name: gains[name][1], default=None)


def _sum(terms: Sequence[GainTerm]) -> Model:
    return sum((term.design * term.gain for term in terms), Model([], [], 0))


def _lowest_edge(terms: Sequence[GainTerm], spec: Spec) -> float:
    return min((term.design.spec.band[1] for term in terms), default=spec.band[1])


def _letter(term: System) -> str:
    order = end_order(term, LOW)
    return "p" if order == 0 else "i" if order < 0 else "d"


def _names(letters: Sequence[str]) -> list[str]:
    counts = Counter(letters)
    return [
        f"k{letter}{letters[: index + 1].count(letter) if counts[letter] > 1 else ''}"
        for index, letter in enumerate(letters)
    ]
