"""Summation forms (partial fractions), taken straight from the poles and zeros."""

from dataclasses import dataclass

import numpy as np

from fdigen.base.arrays import Complexes


@dataclass(frozen=True)
class PoleTerms:
    """`residues[0]/(s - pole) + residues[1]/(s - pole)^2 + ...`"""

    pole: complex
    residues: tuple[complex, ...]


@dataclass(frozen=True)
class PartialFractions:
    """`polynomial[0] + polynomial[1]*s + ...` plus the terms of each distinct pole."""

    polynomial: tuple[float, ...]
    terms: tuple[PoleTerms, ...]


def partial_fractions(zeros: Complexes, poles: Complexes, gain: float) -> PartialFractions:
    terms = []
    for pole in dict.fromkeys(poles.tolist()):
        inside = poles == pole
        residues = chain_coefficients(zeros, poles[~inside], gain, poles[inside])
        values = residues.tolist() if pole.imag else residues.real.tolist()
        terms.append(PoleTerms(pole if pole.imag else pole.real, tuple(values)))
    return PartialFractions(_polynomial_part(zeros, poles, gain), tuple(terms))


def chain_coefficients(
    zeros: Complexes, other_poles: Complexes, gain: float, chain: Complexes
) -> Complexes:
    """The `a` in `a[0]/(s - t[0]) + a[1]/((s - t[0])(s - t[1])) + ...` for the poles t = `chain`.

    They are divided differences of the rest of the model, built up one factor at a time by the
    product rule. No difference of two chain poles is ever divided by, so the chain may hold equal
    or nearly equal poles; for equal ones these are the ordinary residues.
    """
    table = np.zeros(len(chain), dtype=complex)
    table[-1] = gain
    if len(chain) == 1:
        shared = min(len(zeros), len(other_poles))
        above, below = chain[0] - zeros, chain[0] - other_poles
        factors = [above[:shared] / below[:shared], above[shared:], 1 / below[shared:]]
        return table * np.prod(np.concatenate(factors))
    # Zeros and poles take turns, which keeps the running product in range.
    for index in range(max(len(zeros), len(other_poles))):
        if index < len(other_poles):
            following = 0j
            for j in reversed(range(len(chain))):
                table[j] = following = (table[j] - following) / (chain[j] - other_poles[index])
        if index < len(zeros):
            table = (chain - zeros[index]) * table + np.append(table[1:], 0)
    return table


def _polynomial_part(zeros: Complexes, poles: Complexes, gain: float) -> tuple[float, ...]:
    """The leading terms of the expansion in 1/s, lowest power of s first."""
    series = np.zeros(max(0, len(zeros) - len(poles) + 1), dtype=complex)
    if len(series):
        series[0] = gain
        for zero in zeros:
            series[1:] -= zero * series[:-1]
        for pole in poles:
            for j in range(1, len(series)):
                series[j] += pole * series[j - 1]
    return tuple(series.real[::-1].tolist())
