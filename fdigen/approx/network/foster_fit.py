"""Fits RC impedances whose parts are positive by construction.

The unknowns are the logarithms of the residues and poles of a Foster sum, so no step can leave
the passive networks. A free fit of poles and zeros gives no such promise once it is weighted, or
once several elements are fitted together.

This is not `numerics.projection`, which solves for the residues by linear least squares. Here the
largest error counts, and it is that of a whole circuit, in which no element's residues are linear.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fdigen.approx.sampling import gain_per_pole
from fdigen.base.arrays import Complexes, Reals
from fdigen.numerics.lawson import lawson
from fdigen.numerics.least_squares import Damping, Descent
from fdigen.rational.model import Model

Whole = Callable[[Sequence[Complexes]], tuple[Complexes, Sequence[Complexes]]]
"""From the sums' values to ln(whole/exact), and to d ln(whole) / d ln(sum) for each sum."""

_REACH = 1e3  # how far outside the band a pole may lie; further out it acts as a plain R or C
_DAMPING = Damping(first=0.1, rise=5, fall=4, least=1e-4)
_MOST_STEPS = 80  # a fit that has not settled by then is in a long, flat valley


@dataclass(frozen=True, eq=False)
class FosterSum:
    """`residues[0] + residues[1]/s + sum(residues[2:] / (s + corners))`; 1/s may be absent."""

    residues: Reals
    corners: Reals
    lowest: float | None = None
    """If set, the value at DC, or else the residue of 1/s. Every fit keeps it exactly."""

    @staticmethod
    def without_cells(
        s: Complexes, target: Complexes, weight: Reals, blocks: bool, lowest: float | None
    ) -> FosterSum:
        """A first guess: a resistor, and a series capacitor if the element blocks DC."""
        sizes = np.log(np.abs([target, target * s] if blocks else [target]))
        residues = np.exp(sizes @ weight / weight.sum()) / len(sizes)
        residues[-1] = lowest or residues[-1]
        return FosterSum(residues, np.zeros(0), lowest)

    def changed(self, residues: Reals, corners: Reals) -> FosterSum:
        """With these values, scaled so that `lowest` is kept."""
        unscaled = FosterSum(residues, corners, self.lowest)
        scale = self.lowest / unscaled.at_dc().sum() if self.lowest else 1.0
        return FosterSum(residues * scale, corners, self.lowest)

    def at_dc(self) -> Reals:
        """What each term adds to `lowest`."""
        if self.plain == 2:
            return self.residues * (np.arange(len(self.residues)) == 1)
        return self.residues / np.r_[1.0, self.corners]

    @property
    def plain(self) -> int:
        """How many terms come before the cells."""
        return len(self.residues) - len(self.corners)

    def terms(self, s: Complexes) -> Complexes:
        """One column a term."""
        shapes = np.ones((len(s), len(self.residues)), dtype=complex)
        shapes[:, 1:] /= s[:, None] + self._poles()
        shapes *= self.residues
        return shapes

    def model(self, keep_constant: bool = True) -> Model:
        constant = self.residues[0] if keep_constant else 0.0
        kept = self.changed(np.r_[constant, self.residues[1:]], self.corners)
        cells = (Model([], [-p], r) for p, r in zip(self._poles(), kept.residues[1:], strict=True))
        return sum(cells, Model([], [], kept.residues[0]))

    def _poles(self) -> Reals:
        return np.concatenate([np.zeros(self.plain - 1), self.corners])


@dataclass(frozen=True, eq=False)
class Objective:
    s: Complexes
    whole: Whole
    scale: Reals
    """Multiplies the real parts of the error, and then the imaginary parts."""

    def errors(self, sums: Sequence[FosterSum]) -> Reals:
        return self.rows(self.whole([each.terms(self.s).sum(axis=1) for each in sums])[0])

    def largest(self, sums: Sequence[FosterSum]) -> float:
        return float(np.abs(self.errors(sums)).max())

    def slopes(self, sums: Sequence[FosterSum]) -> Reals:
        """The errors' derivatives by the logarithms of each sum's residues, then corners."""
        terms = [each.terms(self.s) for each in sums]
        values = [columns.sum(axis=1) for columns in terms]
        blocks = []
        for index, sensitivity in enumerate(self.whole(values)[1]):
            each, by_residue = sums[index], terms[index] * (sensitivity / values[index])[:, None]
            by_corner = -each.corners / (self.s[:, None] + each.corners)
            by_corner *= by_residue[:, each.plain :]
            if each.lowest:
                # Whatever a change adds at DC, the scaling takes from the whole sum.
                scaling = np.outer(sensitivity, each.at_dc() / each.lowest)
                by_residue, by_corner = by_residue - scaling, by_corner + scaling[:, each.plain :]
            blocks += [by_residue, by_corner]
        return self.rows(np.hstack(blocks))

    def moved(self, sums: Sequence[FosterSum], change: Reals) -> Sequence[FosterSum]:
        low, high = self.corner_range()
        factors, moved = np.exp(change), []
        for each in sums:
            count, cells = len(each.residues), len(each.corners)
            corners = (each.corners * factors[count : count + cells]).clip(low, high)
            moved.append(each.changed(each.residues * factors[:count], corners))
            factors = factors[count + cells :]
        return moved

    def descent(self, sums: Sequence[FosterSum]) -> Descent[Sequence[FosterSum]]:
        return Descent(self, sums, _DAMPING, rounding=1e-12 * self.scale.max(), bends=True)

    def rows(self, values: Complexes) -> Reals:
        return (np.concatenate([values.real, values.imag]).T * self.scale).T

    def corner_range(self) -> tuple[float, float]:
        return abs(self.s[0]) / _REACH, abs(self.s[-1]) * _REACH


def least_squares(objective: Objective, sums: Sequence[FosterSum]) -> Sequence[FosterSum]:
    descent = objective.descent(sums)
    slow = 0
    for _ in range(_MOST_STEPS):
        # Three steps in a row that gain under 0.5% end it.
        slow = slow + 1 if descent.step() > 0.995 else 0
        if slow == 3:
            break
    return descent.point


def minimax(
    objective: Objective,
    sums: Sequence[FosterSum],
    admissible: Callable[[Sequence[FosterSum]], bool],
    enough: float = 0.0,
    hopeless: float = math.inf,
) -> Sequence[FosterSum]:
    """Lawson's iteration, until the largest error is `enough` or sure to stay above `hopeless`."""
    descent = objective.descent(sums)

    def step(_: object, errors: Reals, weights: Reals) -> tuple[Sequence[FosterSum], Reals]:
        descent.weights = weights
        descent.step()
        return descent.point, descent.errors

    best, _ = lawson(
        sums,
        descent.errors,
        step,
        enough=enough,
        hopeless=hopeless,
        admissible=admissible,
        steps=_MOST_STEPS,
    )
    return best


def with_another_cell(objective: Objective, current: FosterSum) -> FosterSum | None:
    """One sum, refitted with one more cell; None if no positive cell helps."""
    # A cell has to gain 2%. Once one gains most of what theory predicts, no other start is tried.
    best, least = None, 0.98 * np.linalg.norm(objective.errors([current]))
    usual = least * math.exp(-0.7 * gain_per_pole((abs(objective.s[0]), abs(objective.s[-1]))))
    for start in _starts_with_another_cell(objective, current):
        (grown,) = least_squares(objective, [start])
        misfit = np.linalg.norm(objective.errors([grown]))
        if misfit < least:
            best, least = grown, misfit
        if least < usual:
            break
    return best


def _starts_with_another_cell(objective: Objective, current: FosterSum) -> Iterator[FosterSum]:
    count = len(current.corners)
    if count >= 3:
        # The same distribution of time constants, cut a little finer.
        order = np.argsort(current.corners)
        cells = np.log([current.residues[current.plain :][order], current.corners[order]])
        places = np.linspace(0, count - 1, count + 1)
        residues, corners = (np.exp(np.interp(places, np.arange(count), row)) for row in cells)
        plain = current.residues[: current.plain]
        yield current.changed(np.r_[plain, residues * (count - 1) / count], corners)

    low, high = objective.corner_range()
    corners = np.geomspace(100 * low, high / 100, 8 + int(3 * math.log10(high / low)))
    value = current.terms(objective.s).sum(axis=1)
    shapes = 1 / ((objective.s[:, None] + corners) * value[:, None])
    if current.lowest and current.plain == 1:
        shapes -= 1 / (corners * current.lowest)
    columns, errors = objective.rows(shapes), objective.errors([current])
    # Only what moving the present parts cannot do counts as a gain.
    spanned = np.linalg.qr(objective.slopes([current]))[0]
    novel = columns - spanned @ (spanned.T @ columns)
    lengths = np.linalg.norm(novel, axis=0) + 1e-7 * np.linalg.norm(columns, axis=0)
    # The cell starts small, since the others have yet to make room for it.
    room = min(1.0, 3 * np.abs(errors).max() / objective.scale.max())
    # The most promising corner, and the fifth, which is far enough off to end elsewhere.
    ranked = np.argsort(errors @ novel / lengths)
    for place in (ranked[0], ranked[4]):
        residue = room / np.abs(shapes[:, place]).max()
        yield current.changed(
            np.r_[current.residues, residue], np.r_[current.corners, corners[place]]
        )
