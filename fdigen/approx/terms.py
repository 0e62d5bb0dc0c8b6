"""A sum designed term by term, so that each term's gain can be changed afterwards."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add

from fdigen.approx.design import Design, approximate
from fdigen.approx.search import MET
from fdigen.approx.spec import Deviation, Shape, Spec
from fdigen.errors import InputError
from fdigen.system.analysis import LOW, end_order
from fdigen.system.expression import System

MOST_TERMS = 8
_TRIES = 6


@dataclass(frozen=True)
class GainTerm:
    name: str
    """kp, ki or kd, with a number where there are several of a kind."""
    gain: float
    design: Design
    """Of the term with a gain of 1."""


def approximate_terms(system: System, spec: Spec, shape: Shape) -> tuple[Design, list[GainTerm]]:
    """The sum and its terms. Each term is made more exact until the sum meets the tolerance."""
    if not 0 < len(system.terms) <= MOST_TERMS:
        raise InputError(
            f"--tunable takes a sum of 1 to {MOST_TERMS} terms, and this has {len(system.terms)}"
        )
    if spec.exact_integrator is None:
        spec = replace(spec, exact_integrator=True)
    if system.is_rational and approximate(system, spec, shape).spec.tolerance is None:
        spec = replace(spec, tolerance=None)
    each = spec
    for _ in range(_TRIES):
        terms = _terms(system, each, shape)
        model = reduce(add, (term.design * term.gain for term in terms))
        whole = Design(model, system, spec, sum(term.design.n for term in terms), shape.dt)
        share = whole.error.share_of(spec.tolerance) if spec.tolerance else 0.0
        if share <= MET:
            return whole, terms
        if spec.n or not each.tolerance:
            break
        tighter = Deviation(*(x / max(share, 1.5) for x in vars(each.tolerance).values()))
        each = replace(each, tolerance=tighter, tolerance_is_default=False)
    raise InputError(
        f"with tunable gains the sum of the terms is off by {whole.error}, not {spec.tolerance}; "
        "leave out -n or --tunable, or loosen --tol-db and --tol-deg"
    )


def _terms(system: System, spec: Spec, shape: Shape) -> list[GainTerm]:
    units = [(System((replace(term, gain=1.0),)), term.gain) for term in system.terms]
    units.sort(key=lambda pair: "pid".index(_letter(pair[0])))
    names = _names([_letter(unit) for unit, _ in units])
    return [
        GainTerm(name, gain, approximate(unit, spec, shape))
        for name, (unit, gain) in zip(names, units, strict=True)
    ]


def _letter(term: System) -> str:
    order = end_order(term, LOW)
    return "p" if order == 0 else "i" if order < 0 else "d"


def _names(letters: Sequence[str]) -> list[str]:
    counts = Counter(letters)
    return [
        f"k{letter}{letters[: index + 1].count(letter) if counts[letter] > 1 else ''}"
        for index, letter in enumerate(letters)
    ]
