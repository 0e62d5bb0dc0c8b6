"""Sound fits for a sample period: as few poles, and as high a band, as soundness allows.

The fit starts on a low band from the backward difference, which is sound but lags. The top of the
band then rises in steps, each fit starting from the last. Whenever the tolerance is missed, a
pole and a zero are added where the error is hardest to lower.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fdigen.approx.fit.conditions import Conditions, Margins
from fdigen.approx.fit.constrained import ENOUGH, Refined, constrained_fit
from fdigen.approx.fit.unconstrained import Fit, rough_fit
from fdigen.approx.fit.whole import WholeFit
from fdigen.approx.out_of_band import NEGLIGIBLE, faults, out_of_band_limits
from fdigen.approx.sampling import gain_per_pole
from fdigen.approx.search import MET, smallest_meeting
from fdigen.approx.spec import Deviation, deviation
from fdigen.rational.model import Model
from fdigen.system.expression import System

LOWEST_EDGE = 0.1
"""In radians a sample. A band that was not stated ends no lower, if any sound model allows."""
SPARE_POLES = 2
"""How many poles soundness, or a higher band, may cost."""

# Ten to a decade: near enough that each fit is a good start for the next.
_EDGES = (LOWEST_EDGE, 0.125, 0.16, 0.2, 0.25, 0.32, 0.4, 0.5, 0.63, 0.8, 1, 1.25, 1.6, 2, 2.5)
_USUAL = Margins(floor=0.1)  # clear of zero, so that rounding or a clipped kick reverses nothing
# A derivative's step dips after its kick. These keep it nearer the exact one, if that is free.
_SMOOTHER = (Margins(floor=0.6), Margins(floor=0.3))
# These are for a band that has to be reached, and that the usual margins miss.
_BARE = Margins(floor=0.01, gain=0.99, ripple=math.inf)
_LAST_RESORT = Margins(floor=0.0, slack=0.7 * NEGLIGIBLE, gain=0.99, ripple=math.inf)
# Above the band, unless the system has a resonance there. Left free, a fit would add a sharp one.
_LEAST_DAMPING = 0.15
_BEYOND_MARGINS = 4.0  # a share of the tolerance that giving up the margins does not mend
_IDLE_POLES = 2  # in a row that gain under 3%, before a fit stops growing
_LOWER_EDGES = 3  # tries below `LOWEST_EDGE`


@dataclass(frozen=True)
class Sum:
    """A system that the fitted one is a term of, and that has to be sound."""

    system: System
    others: Model
    """The model of its other terms."""


@dataclass(frozen=True)
class SampledFit:
    top: float
    n: int
    margins: Margins
    refined: Refined
    used: float
    """Of the tolerance; infinite if the model is not sound."""
    model: Model
    """The refined model times the exact factors."""


@dataclass(frozen=True)
class Continuation:
    whole: WholeFit
    tolerance: Deviation
    largest_n: int
    sums: Sequence[Sum]

    def rising(self, most_n: int) -> list[SampledFit]:
        """The sound fits within tolerance on ever higher bands, up to the specification's.

        They may have `most_n` poles, or `SPARE_POLES` more than the first if that is more. The
        list is empty if no band has one.
        """
        spec, (lowest, *tops) = self.whole.spec, self._tops()
        # At the limits of its drive, a controller's kick is cut off, and no dip is negligible.
        relaxed = (_BARE,) if spec.is_controller else (_BARE, _LAST_RESORT)
        fit = usual = self._first(lowest, _USUAL)
        if not usual or not fit:
            return []
        for margins in relaxed:
            if fit.used > MET and usual.refined.used < _BEYOND_MARGINS:
                fit = self._first(lowest, margins) or fit
        if fit.used > MET:
            return self._lower(usual)
        found = [fit]
        most_n = min(max(most_n, fit.n + SPARE_POLES, spec.n or 0), self.largest_n)
        for top in tops:
            fit = found[-1]
            is_stated = top == spec.band[1] and not spec.band_is_default
            for margins in (fit.margins, *relaxed) if is_stated else (fit.margins,):
                fit = self._grown(self._fitted(top, fit.n, fit.refined.model, margins), most_n)
                if fit.used <= MET:
                    found.append(fit)
                    break
            else:
                break
        return found

    def mended(self, model: Model, n: int, most_n: int) -> SampledFit:
        """From a model of the whole band that is nearly sound."""
        start = model / self.whole.known
        return self._grown(self._fitted(self.whole.spec.band[1], n, start, _USUAL), most_n)

    def is_whole_band(self, fits: Sequence[SampledFit]) -> bool:
        return bool(fits) and fits[-1].top == self.whole.spec.band[1]

    def faults(self, model: Model, top: float = 0.0) -> set[str]:
        """Of any of the sums, with the band ending at `top` or where the specification's does."""
        spec = self.whole.spec
        band, aims = (spec.band[0], top or spec.band[1]), (spec.default_edge, spec.lead_gain)
        return {
            fault
            for each in self.sums
            for fault in faults(model + each.others, each.system, band, self._dt, *aims)
        }

    def finished(self, fit: SampledFit) -> SampledFit:
        """With all the poles that were asked for, and refined to the end."""
        while fit.n < (self.whole.spec.n or 0):
            larger = self._with_pole(fit, fit.refined.bottleneck)
            if larger.used > MET:
                break
            fit = larger
        smoother = _SMOOTHER if not self.whole.spec.n and self._is_lead(fit.top) else ()
        for margins in (*smoother, fit.margins):
            refined = self._fitted(fit.top, fit.n, fit.refined.model, margins, enough=0.0)
            if refined.used <= MET:
                return refined
        return fit

    @property
    def _dt(self) -> float:
        return self.whole.needs.dt or math.nan

    def _is_lead(self, top: float) -> bool:
        band = (self.whole.spec.band[0], top)
        return any(out_of_band_limits(each.system, self._dt, band).is_lead for each in self.sums)

    def _tops(self) -> list[float]:
        low, high = self.whole.spec.band
        tops = (_rounded_up(top / self._dt) for top in _EDGES)
        return [*(top for top in tops if 2 * low < top < 0.95 * high), high]

    def _up_to(self, top: float) -> WholeFit:
        spec = self.whole.spec
        return replace(self.whole, spec=replace(spec, band=(spec.band[0], top)))

    def _first(self, top: float, margins: Margins) -> SampledFit | None:
        """Grown from a fit that is a pole or two short, so that each goes where it is needed."""
        whole, dt = self._up_to(top), self._dt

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
        start = rough(n)
        if not start.error < 10 * near:
            return None
        return self._grown(self._fitted(top, n, start.model, margins), self.largest_n)

    def _lower(self, fit: SampledFit) -> list[SampledFit]:
        """A fit below `LOWEST_EDGE`. The lag of a sound derivative is in proportion to the top."""
        if not self._is_lead(fit.top):
            return []
        for _ in range(_LOWER_EDGES):
            top = _rounded_up(fit.top / max(1.1 * fit.refined.used, 1.3))
            lower = self._first(top, _USUAL) if top > 2 * self.whole.spec.band[0] else None
            if lower and lower.used <= MET:
                return [lower]
            if not lower or lower.refined.used > 0.9 * fit.refined.used:
                break
            fit = lower
        return []

    def _grown(self, fit: SampledFit, most_n: int) -> SampledFit:
        idle, best = 0, fit
        while fit.used > MET and fit.n < most_n and idle < _IDLE_POLES:
            # If the last pole did not help, the next goes above the band, to shape the step.
            fit = self._with_pole(fit, 2 * fit.top if idle else fit.refined.bottleneck)
            helped = fit.used <= MET or fit.refined.used < 0.97 * best.refined.used
            idle, best = (0, fit) if helped else (idle + 1, best)
        return best

    def _with_pole(self, fit: SampledFit, speed: float) -> SampledFit:
        model = fit.refined.model
        # Of a few places nearby, the furthest from any root keeps the linearisation regular.
        places = -min(speed, 2 / self._dt) * 1.15 ** np.arange(-2, 3)
        apart = np.abs(np.append(model.poles, model.zeros)[:, None] / places - 1)
        pole = places[apart.min(axis=0, initial=1).argmax()]
        start = Model([*model.zeros, pole * (1 + 1e-6)], [*model.poles, pole], model.gain)
        return self._fitted(fit.top, fit.n + 1, start, fit.margins)

    def _fitted(
        self, top: float, n: int, start: Model, margins: Margins, enough: float = ENOUGH
    ) -> SampledFit:
        whole, dt = self._up_to(top), self._dt
        # An error in the band shows in the step response too.
        aim = replace(margins, ripple=margins.ripple + self.tolerance.nepers_and_radians.max())
        band, aims = whole.spec.band, (whole.spec.default_edge, whole.spec.lead_gain)
        conditions = [
            Conditions(
                out_of_band_limits(each.system, dt, band, *aims), dt, aim, whole.known, each.others
            )
            for each in self.sums
        ]
        problem, above = (
            whole.problem(n),
            out_of_band_limits(whole.system, dt, band, *aims).exact_gain,
        )
        if above.max() <= max(above[0], above[-1]):
            problem = replace(problem, least_damping=_LEAST_DAMPING)
        refined = constrained_fit(problem, start, self.tolerance, conditions, enough)
        model = refined.model * whole.known
        used = refined.used
        if used <= MET:
            used = deviation(model, whole.system, band, dt).fraction_of(self.tolerance)
        if used <= MET and self.faults(model, top):
            used = math.inf
        return SampledFit(top, n, margins, refined, used, model)


def _rounded_up(value: float) -> float:
    """To two digits, so that a top that is printed can be typed again."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.ceil(value / unit - 1e-9) * unit:.2g}")
