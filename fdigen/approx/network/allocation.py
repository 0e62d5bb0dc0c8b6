"""Shares poles out among a circuit's fractional elements, by what each does to the whole.

Each element is fitted alone, weighted by the whole's sensitivity to it, and the one that does
most harm gets the next cell. Near the tolerance all are refined together against the whole.
"""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from fdigen.approx.network.foster_fit import (
    FosterSum,
    Objective,
    least_squares,
    minimax,
    with_another_cell,
)
from fdigen.approx.out_of_band import dc_gain
from fdigen.approx.sampling import frequencies, on_axis
from fdigen.approx.search import MET, smallest_meeting
from fdigen.approx.spec import Deviation, Spec, log_error
from fdigen.base.arrays import Complexes, Reals
from fdigen.rational.model import Model, power_of_s
from fdigen.system.analysis import LOW, end_order
from fdigen.system.circuit import Circuit, Element, combined, elements, impedance

MOST_CELLS = 60

_ENOUGH = 0.985  # of the tolerance; the rest is for the frequencies between those fitted
_HOPELESS = 1.05  # times the tolerance; a lower bound above this ends a refinement early
_WORTH_REFINING = 4.0  # times the tolerance; refining together seldom gains more than that
_NEGLIGIBLE = 1e-3  # of an element's own error: a part that does less is left out
_MOST_DRIFT = 0.1  # nepers of the whole that one element may get wrong and others make up for

Sums = tuple[FosterSum, ...]
"""One for each fractional element."""


class ElementFit:
    """One element's best sums with 0, 1, 2... cells. An inductive one is s times its sum."""

    def __init__(
        self, element: Element, omega: Reals, sensitivity: Complexes, spec: Spec, keeps_dc: bool
    ) -> None:
        s, exact = on_axis(omega), element.impedance.response(omega)
        self.name = element.name
        self.power = int(np.angle(exact).mean() > 0)
        self.factor = s**self.power
        target = exact / self.factor
        self.importance = float(np.abs(sensitivity).max())
        weight = np.abs(sensitivity) / self.importance + 1e-4
        self.objective = Objective(
            s, lambda values: (np.log(values[0] / target), [np.ones_like(s)]), np.tile(weight, 2)
        )
        order = end_order(element.impedance, LOW) - self.power
        blocks = order < (-0.5 if spec.exact_integrator is False and not self.power else 0)
        lowest = dc_gain(element.impedance) if keeps_dc else None
        if keeps_dc and self.power and not lowest:
            blocks = False  # times s, the term 1/s would be a resistor where there is none
        start = FosterSum.without_cells(s, target, weight, blocks, lowest)
        self._sums = list(least_squares(self.objective, [start]))
        self._most = MOST_CELLS

    def with_cells(self, count: int) -> FosterSum:
        """With fewer, where more would not help."""
        while len(self._sums) <= min(count, self._most):
            if grown := with_another_cell(self.objective, self._sums[-1]):
                self._sums.append(grown)
            else:
                self._most = len(self._sums) - 1
        return self._sums[min(count, self._most)]

    def harm(self, candidate: FosterSum) -> float:
        """The error in nepers that this element alone would give the whole."""
        return self.importance * self.objective.largest([candidate])

    def model(self, chosen: FosterSum) -> Model:
        terms = chosen.terms(self.objective.s)
        # A part that the fit has all but removed would only have an absurd value.
        needed = np.abs(terms[:, 0] / terms.sum(axis=1)).max() > _NEGLIGIBLE * min(
            self.objective.largest([chosen]), 1.0
        )
        return chosen.model(bool(needed)) * power_of_s(self.power)


class CellAllocation:
    def __init__(self, circuit: Circuit, spec: Spec) -> None:
        low, high = spec.band
        density = 24 if spec.n is None else max(24, 6 * spec.n / math.log10(high / low))
        count = 40 + int(density * math.log10(high / low))
        omega = frequencies(impedance(circuit).response, spec.band, count)
        self._circuit = circuit
        self._values = {e.name: e.impedance.response(omega) for e in elements(circuit)}
        self._exact, sensitivities = combined(circuit, self._values)
        keeps_dc = dc_gain(impedance(circuit)) is not None
        self.fits = [
            ElementFit(element, omega, sensitivities[element.name], spec, keeps_dc)
            for element in elements(circuit)
            if not element.impedance.is_rational
        ]
        self._steps = [tuple(fit.with_cells(0) for fit in self.fits)]
        self._objective = Objective(
            on_axis(omega), self._whole, np.repeat(1 / _box(spec.tolerance), len(omega))
        )

    def with_cells(self, count: int) -> dict[str, Model]:
        """This many cells in all; fewer, where more would not help."""
        return self._models(self._refined(self._shared_out(count)))

    def without_cells(self) -> dict[str, Model]:
        return self._models(self._shared_out(0))

    def smallest(self) -> dict[str, Model]:
        """The fewest cells found that meet the tolerance, or else the best that was reached."""

        @cache
        def tried(sums: Sums) -> Sums:
            if self._objective.largest(sums) > _WORTH_REFINING * math.sqrt(len(sums) + 1):
                return sums
            return tuple(self._refined(sums, _ENOUGH, _HOPELESS))

        @cache
        def fraction_of_tolerance(sums: Sums) -> float:
            return self._objective.largest(tried(sums)) * MET / _ENOUGH

        counts = range(MOST_CELLS * len(self.fits) + 1)
        best = self._shared_out(
            smallest_meeting(lambda n: fraction_of_tolerance(self._shared_out(n)), counts)
        )
        # Refined together, the elements may need less than they did alone.
        for index, fit in sorted(enumerate(self.fits), key=lambda p: p[1].harm(best[p[0]])):
            while fraction_of_tolerance(best) <= MET and (cells := len(best[index].corners)):
                fewer = _replaced(tried(best), index, fit.with_cells(cells - 1))
                if fraction_of_tolerance(fewer) > MET:
                    break
                best = fewer
        return self._models(self._refined(tried(best)))

    def _shared_out(self, count: int) -> Sums:
        """Each cell in turn goes to the most harmful element that can use one."""
        while len(self._steps) <= count:
            self._steps.append(self._with_another_cell(self._steps[-1]))
        return self._steps[count]

    def _with_another_cell(self, sums: Sums) -> Sums:
        harms = np.array([fit.harm(each) for fit, each in zip(self.fits, sums, strict=True)])
        for index in np.argsort(-harms):
            grown = self.fits[index].with_cells(len(sums[index].corners) + 1)
            # An element that does a hundredth of the harm is not what stands in the way.
            if grown is not sums[index] and harms[index] > 0.01 * harms.max():
                return _replaced(sums, index, grown)
        return sums

    def _refined(
        self, sums: Sequence[FosterSum], enough: float = 0.0, hopeless: float = math.inf
    ) -> Sequence[FosterSum]:
        most = [max(_MOST_DRIFT, 2 * f.harm(each)) for f, each in zip(self.fits, sums, strict=True)]

        def faithful(trial: Sequence[FosterSum]) -> bool:
            return all(f.harm(t) <= m for f, t, m in zip(self.fits, trial, most, strict=True))

        return minimax(self._objective, sums, faithful, enough, hopeless)

    def _whole(self, sums: Sequence[Complexes]) -> tuple[Complexes, Sequence[Complexes]]:
        fitted = {fit.name: fit.factor * value for fit, value in zip(self.fits, sums, strict=True)}
        value, sensitivities = combined(self._circuit, self._values | fitted)
        return log_error(value, self._exact), [sensitivities[name] for name in fitted]

    def _models(self, sums: Sequence[FosterSum]) -> dict[str, Model]:
        return {fit.name: fit.model(each) for fit, each in zip(self.fits, sums, strict=True)}


def _replaced(sums: Sums, index: int, new: FosterSum) -> Sums:
    return (*sums[:index], new, *sums[index + 1 :])


def _box(tolerance: Deviation | None) -> Reals:
    """The errors allowed in nepers and radians. Where only one binds, the other still counts."""
    if tolerance is None:
        return np.ones(2)
    box = tolerance.nepers_and_radians
    return np.minimum(box, min(30 * box.min(), 1.0))
