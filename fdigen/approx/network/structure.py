"""A formula's own series and parallel structure, read as an equivalent circuit.

Terms that add are in series, and the terms of a reciprocal are in parallel. The leaves are what
can be built: passive rational functions, and fractional ones of the RC or the RL kind.
"""

import itertools
import math
import textwrap
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from fdigen.approx.network.passivity import is_positive_real
from fdigen.approx.sampling import Band
from fdigen.approx.substitution import exact_model
from fdigen.system.analysis import HIGH, LOW, end_order
from fdigen.system.circuit import Circuit, Element, Parallel, Series
from fdigen.system.expression import System, total

# An RC impedance has all its singularities on the negative real axis. A resonance shows as a
# wrong phase on one of these rays from the origin, the last of which runs just above that axis.
_RAYS = math.pi * np.array([[0.25], [0.5], [0.75], [0.97]])
_SIGNS = {"RC": -1, "RL": 1}  # of the phase
_BEYOND = 1e4  # how far outside the band the kind of an element is judged
_SLACK = 1e-7  # radians, for rounding where terms cancel
_LONGEST_LABEL = 60  # characters, which fit over an element in a schematic
_FAR = 1e40  # times a band's edge, where even an order of 0.2 has settled to eight digits


def kind_of(system: System, band: Band) -> str | None:
    """RC or RL, if a network of those parts, perhaps an infinite one, has this impedance."""
    return next((kind for kind in _SIGNS if _is_of_kind(system, kind, band)), None)


def is_passive(system: System, band: Band) -> bool:
    """Whether its real part is nowhere negative in the right half-plane, far past the band."""
    angles = _phases(system, band, math.pi * np.array([[0], [0.25], [0.45], [0.5]]))
    return bool(np.all(np.abs(angles) <= math.pi / 2 + _SLACK))


def _is_of_kind(system: System, kind: str, band: Band) -> bool:
    angles = _SIGNS[kind] * _phases(system, band, _RAYS)
    return bool(np.all((angles >= -_SLACK) & (angles <= _RAYS + _SLACK)))


def _phases(system: System, band: Band, rays: np.ndarray) -> np.ndarray:
    count = int(20 * math.log10(band[1] / band[0] * _BEYOND**2))
    # The odd factor keeps the points off lossless resonances, which users give round values.
    radii = 1.0137 * np.geomspace(band[0] / _BEYOND, band[1] * _BEYOND, count)
    return np.angle(system.at(radii * np.exp(1j * rays)))


def as_circuit(system: System, band: Band, merged: bool) -> Circuit | None:
    """The circuit with this impedance, or None if some piece of the formula is not passive.

    With `merged`, pieces of one kind become one element, so that they share their cells.
    """
    numbers = itertools.count(1)

    def element(impedance: System) -> Element:
        words = textwrap.shorten(str(impedance), _LONGEST_LABEL, placeholder=" ...")
        return Element(f"Z{next(numbers)}", words, impedance)

    def read(impedance: System) -> Circuit | None:
        whole = not impedance.is_rational and kind_of(impedance, band)
        if not (whole and merged):
            for power, connection in ((1, Series), (-1, Parallel)):
                terms = _passive_terms(impedance**power, band)
                pieces = _merged(terms, band) if merged else terms
                if len(pieces) > 1 and (parts := _each(read, (p**power for p in pieces))):
                    return connection(parts)
        exact = impedance.is_rational and is_positive_real(exact_model(impedance))
        return element(impedance) if whole or exact else None

    return read(system)


def _each(read: Callable[[System], Circuit | None], pieces: Iterable[System]) -> list[Circuit]:
    """Every piece as a circuit, or nothing if one of them fails."""
    circuits = []
    for piece in pieces:
        if (circuit := read(piece)) is None:
            return []
        circuits.append(circuit)
    return circuits


def _passive_terms(system: System, band: Band) -> list[System]:
    """The terms of a sum, with each negative loop turned into a positive one of the other kind.

    -R/(1 + x) is R x/(1 + x) - R, so a negative RC loop is an RL loop that takes its resistance
    from the constant term.
    """
    constant, terms = 0.0, []
    for term in (System((term,)) for term in system.terms):
        if term.monomial and not term.monomial.order:
            constant += term.monomial.gain
        elif (ohms := _negative_loop(term, band)) is None:
            terms.append(term)
        else:
            terms.append(_over_one_line(term, ohms))
            constant -= ohms
            # The same rounding as in 0.3 - 0.1 - 0.2.
            if abs(constant) <= 1e-12 * ohms:
                constant = 0.0
    return [System.of(constant), *terms] if constant else terms


def _negative_loop(term: System, band: Band) -> float | None:
    """The largest resistance of -term, if that is an RC or RL loop and so has one."""
    kind = kind_of(-term, band)
    if kind is None or end_order(term, LOW if kind == "RC" else HIGH):
        return None
    return float(-term.at(band[0] / _FAR if kind == "RC" else band[1] * _FAR).real)


def _over_one_line(term: System, ohms: float) -> System:
    """`term + ohms` over a common denominator, where nothing is left to cancel numerically."""
    (only,) = term.terms
    below = System((replace(only, gain=1.0, factors=tuple(f for f in only.factors if f[1] < 0)),))
    above = term / below + ohms / below
    sizes = [abs(each.gain) for each in (term / below).terms]
    kept = (t for t in above.terms if t.order or t.factors or abs(t.gain) > 1e-7 * min(sizes))
    return System(tuple(kept)) * below


def _merged(terms: list[System], band: Band) -> list[System]:
    """The terms of each kind as one, where one of them is fractional. A resistor is of both."""
    rest, groups = list(terms), []
    for kind in _SIGNS:
        alike = [term for term in rest if _is_of_kind(term, kind, band)]
        if not all(term.is_rational for term in alike):
            groups.append(total(alike))
            rest = [term for term in rest if term not in alike]
    return [*rest, *groups]
