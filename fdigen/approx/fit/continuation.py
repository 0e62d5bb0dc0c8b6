"""Sampled fits that keep the limits outside the band, found by continuation.

The constrained fit is a local method, so it is only ever asked for a small change. It starts on a
low band from the backward difference, which lags but has no fault. Three things then move in
steps, each fit starting from the last:

1. The upper band edge rises.
2. Whenever the tolerance is missed, a pole and a zero go where the error is hardest to lower.
3. The margin inside the limits shrinks if an edge has to be reached, and at the end grows as far
   as the tolerance allows.

The path ends at the first edge that is out of reach. The caller gets the fits up to there.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from fdigen.approx.fit.conditions import MARGINS, USUAL_MARGIN, Conditions
from fdigen.approx.fit.constrained import ENOUGH, Refined, constrained_fit
from fdigen.approx.fit.unconstrained import Fit, rough_fit
from fdigen.approx.fit.whole import WholeFit
from fdigen.approx.out_of_band import OutOfBandLimits, faults, out_of_band_limits
from fdigen.approx.sampling import gain_per_pole
from fdigen.approx.search import MET, smallest_meeting
from fdigen.approx.spec import Deviation, deviation
from fdigen.base.units import significant
from fdigen.rational.model import Model
from fdigen.system.expression import System

LOWEST_EDGE = 0.1
"""In radians a sample. A band that was not stated ends no lower, unless every fit there fails."""
SPARE_POLES = 2
"""How many poles the limits outside the band, or a higher edge, may cost."""

# Ten to a decade: near enough that each fit is a good start for the next.
_EDGES = (LOWEST_EDGE, 0.125, 0.16, 0.2, 0.25, 0.32, 0.4, 0.5, 0.63, 0.8, 1, 1.25, 1.6, 2, 2.5)
_EDGES_BELOW = 3  # how many are tried under `LOWEST_EDGE`
# Above the band, unless the system has a resonance there. Left free, a fit would add a sharp one.
_LEAST_DAMPING = 0.15
_BEYOND_MARGINS = 4.0  # times the tolerance: too large an error for a smaller margin to remove
_WELL_PLACED = 0.8  # a pole that leaves more of the error than this may do better elsewhere
_USEFUL_POLE = 0.97  # a pole that leaves more of the error than this is idle
_IDLE_POLES = 2  # in a row, before a fit stops growing


@dataclass(frozen=True)
class Sum:
    """A system that the fitted one is a term of, and that has to keep the limits."""

    system: System
    others: Model
    """The model of its other terms."""


@dataclass(frozen=True)
class SampledFit:
    """A point on the path."""

    edge: float
    n: int
    margin: float
    refined: Refined
    model: Model
    """The refined model times the exact factors."""
    is_met: bool
    """Whether the model is within the tolerance up to the edge, and has no fault."""


@dataclass(frozen=True)
class Continuation:
    whole: WholeFit
    tolerance: Deviation
    largest_n: int
    sums: Sequence[Sum]
    least_n: int = 0
    """So many poles are expected on the whole band, since a free fit with fewer misses."""

    def path(self, most_n: int) -> list[SampledFit]:
        """The fits that are met on ever higher bands; empty if there is none on any band.

        They may have `most_n` poles, or `SPARE_POLES` more than the first if that is more.
        """
        spec, (lowest, *edges) = self.whole.spec, self._edges()
        first = self._first(lowest)
        if not first or first.edge < lowest:
            return [first] if first else []
        fits = [first]
        most_n = min(max(most_n, first.n + SPARE_POLES, spec.n or 0), self.largest_n)
        stride = 1 if self._is_lead(lowest) else 2  # a lag changes less from one edge to the next
        while edges:
            last, edge = fits[-1], edges[:stride][-1]
            is_stated = edge == spec.band[1] and not spec.band_is_default and len(edges) == 1
            fit = self._reach(edge, last.refined.model, last.n, last.margin, most_n, is_stated)
            if fit.is_met:
                fits.append(fit)
                edges = edges[stride:]
            elif edge == edges[0]:
                break
            else:
                stride = 1
        return fits

    def finished(self, fit: SampledFit) -> SampledFit:
        """With all the poles that were asked for and the widest margin, and refined to the end."""
        n = self.whole.spec.n
        while n and fit.n < n and (larger := self._with_pole(fit, fit.refined.bottleneck)).is_met:
            fit = larger
        # A derivative's step dips after its kick. A wider margin keeps it nearer the exact one.
        widest = math.inf if not n and self._is_lead(fit.edge) else fit.margin
        for margin in (each for each in MARGINS if fit.margin <= each <= widest):
            refined = self._fitted(fit.edge, fit.refined.model, fit.n, margin, enough=0.0)
            if refined.is_met:
                return refined
        return fit

    def reaches_band(self, fits: Sequence[SampledFit]) -> bool:
        return bool(fits) and fits[-1].edge == self.whole.spec.band[1]

    def faults(self, model: Model, edge: float) -> set[str]:
        """Of any of the sums, with the band ending at `edge`."""
        spec = self.whole.spec
        band, aims = (spec.band[0], edge), (spec.default_edge, spec.lead_gain)
        return {
            fault
            for each in self.sums
            for fault in faults(model + each.others, each.system, band, self._dt, *aims)
        }

    def _first(self, edge: float) -> SampledFit | None:
        """At `edge` or, for a lead, below it: a derivative's lag is in proportion to the edge."""
        previous = math.inf
        for attempt in range(1 + _EDGES_BELOW):
            if not (start := self._backward_difference(edge)):
                break
            fit = self._reach(edge, *start, USUAL_MARGIN, self.largest_n, must=not attempt)
            if fit.is_met:
                return fit
            used = fit.refined.used
            if not self._is_lead(edge) or used > 0.9 * previous:
                break
            # A tenth lower than proportion asks, and by at least a step of `_EDGES`.
            edge, previous = _rounded_up(edge / max(1.1 * used, 1.3)), used
            if edge <= 2 * self.whole.spec.band[0]:
                break
        return None

    def _reach(
        self, edge: float, start: Model, n: int, margin: float, most_n: int, must: bool
    ) -> SampledFit:
        """One step of the path. If it `must` be taken, the margin gives way where poles fail."""
        fit = self._grown(self._fitted(edge, start, n, margin), most_n)
        if fit.is_met or not must or fit.refined.used > _BEYOND_MARGINS:
            return fit
        # At the limits of its drive, a controller's kick is cut off, and no dip is negligible.
        narrower = [m for m in MARGINS if m < margin and (m or not self.whole.spec.is_controller)]
        fits = (self._grown(self._fitted(edge, start, n, each), most_n) for each in narrower)
        return next((each for each in fits if each.is_met), fit)

    def _grown(self, fit: SampledFit, most_n: int) -> SampledFit:
        """With poles added until it is met; or else the best on the way."""
        idle, best = 0, fit
        while not fit.is_met and fit.n < most_n and idle < _IDLE_POLES:
            # If the last pole did not help, the next goes above the band, to shape the step.
            fit = self._with_pole(fit, 2 * fit.edge) if idle else self._with_best_pole(fit)
            helped = fit.is_met or fit.refined.used < _USEFUL_POLE * best.refined.used
            idle, best = (0, fit) if helped else (idle + 1, best)
        return best

    def _with_best_pole(self, fit: SampledFit) -> SampledFit:
        """At the bottleneck or, if that gains little at the end of the path, above the band."""
        larger = self._with_pole(fit, fit.refined.bottleneck)
        gained = larger.is_met or larger.refined.used < _WELL_PLACED * fit.refined.used
        if gained or fit.edge < self.whole.spec.band[1]:
            return larger
        above = self._with_pole(fit, 2 * fit.edge)
        return above if above.is_met or above.refined.used < larger.refined.used else larger

    def _with_pole(self, fit: SampledFit, speed: float) -> SampledFit:
        """Refitted with one more pole near `speed`, which a zero cancels at first."""
        model = fit.refined.model
        # Of a few places nearby, the furthest from any root keeps the linearisation regular.
        places = -min(speed, 2 / self._dt) * 1.15 ** np.arange(-2, 3)
        apart = np.abs(np.append(model.poles, model.zeros)[:, None] / places - 1)
        pole = places[apart.min(axis=0, initial=1).argmax()]
        start = Model([*model.zeros, pole * (1 + 1e-6)], [*model.poles, pole], model.gain)
        return self._fitted(fit.edge, start, fit.n + 1, fit.margin)

    def _fitted(
        self, edge: float, start: Model, n: int, margin: float, enough: float = ENOUGH
    ) -> SampledFit:
        whole, dt = self.whole.up_to(edge), self._dt
        error = self.tolerance.nepers_and_radians.max()
        conditions = [
            Conditions(self._limits(each.system, edge), dt, margin, error, whole.known, each.others)
            for each in self.sums
        ]
        problem, above = whole.problem(n), self._limits(whole.system, edge).exact_gain
        if above.max() <= max(above[0], above[-1]):
            problem = replace(problem, least_damping=_LEAST_DAMPING)
        # A lag nearly always reaches the whole band, so it does not pay to put off such a pole.
        may_give_up = n < self.least_n and not self._is_lead(edge)
        refined = constrained_fit(problem, start, self.tolerance, conditions, enough, may_give_up)
        model = refined.model * whole.known
        used = refined.used
        if used <= MET:  # at the fitted frequencies; now between them too
            used = deviation(model, whole.system, whole.spec.band, dt).fraction_of(self.tolerance)
        is_met = used <= MET and not self.faults(model, edge)
        return SampledFit(edge, n, margin, refined, model, is_met)

    def _backward_difference(self, edge: float) -> tuple[Model, int] | None:
        """A start and its n. It is a pole or two short, so that each goes where it is needed."""
        whole, dt = self.whole.up_to(edge), self._dt

        @cache
        def rough(n: int) -> Fit:
            problem = whole.problem(n)
            s = problem.points
            backward = whole.system.at(s / (1 + s * dt / 2)) / whole.known.at(s)
            # The backward difference has its poles right of z = 0, which is at s = -2/dt.
            problem = replace(problem, target=backward, fastest=2.2 / dt)
            return rough_fit(problem, whole.start(*whole.roots(n)))

        rate = gain_per_pole(whole.spec.band)
        near = min(self.tolerance.nepers_and_radians.min(), 1) * min(4, math.exp(1.5 * rate))
        n = smallest_meeting(lambda n: rough(n).error / near, range(self.largest_n + 1), 0, rate)
        if whole.spec.n:
            n = max(n, whole.spec.n - SPARE_POLES - 1)
        return (rough(n).model, n) if rough(n).error < 10 * near else None

    @property
    def _dt(self) -> float:
        return self.whole.needs.dt or math.nan

    def _limits(self, system: System, edge: float) -> OutOfBandLimits:
        spec = self.whole.spec
        band = (spec.band[0], edge)
        return out_of_band_limits(system, self._dt, band, spec.default_edge, spec.lead_gain)

    def _is_lead(self, edge: float) -> bool:
        return any(self._limits(each.system, edge).is_lead for each in self.sums)

    def _edges(self) -> list[float]:
        low, high = self.whole.spec.band
        edges = (_rounded_up(edge / self._dt) for edge in _EDGES)
        return [*(edge for edge in edges if 2 * low < edge < 0.95 * high), high]


def _rounded_up(value: float) -> float:
    """To two digits, so that an edge that is printed can be typed again."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return significant(math.ceil(value / unit - 1e-9) * unit, 2)
