"""Models for an input that is constant over each period, such as a power or a current.

A whole-order system is held as it is, which is exact. A fractional one gets a continuous model
that reaches above the band, since the edges of a held input do, and that model is held.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache, reduce
from operator import add

import numpy as np

from fdigen.approx.design import Design, approximate, check_system
from fdigen.approx.out_of_band import EVERY_SAMPLE, out_of_band_limits, sampled_step
from fdigen.approx.sampling import Band
from fdigen.approx.search import MET
from fdigen.approx.spec import Deviation, Spec
from fdigen.approx.substitution import exact_model
from fdigen.approx.terms import MOST_TERMS, GainTerm, SumOfTerms, named_units
from fdigen.base.arrays import Complexes, Reals
from fdigen.base.errors import InputError
from fdigen.numerics.aliases import held_response
from fdigen.numerics.laplace import step_response
from fdigen.rational.discrete import DiscreteModel
from fdigen.rational.holding import held
from fdigen.rational.model import Model
from fdigen.system.analysis import HIGH, end_order
from fdigen.system.expression import System

# For each try: how far the continuous model reaches above the band, and its part of the tolerance.
_TRIES = ((4.0, 1.0), (10.0, 0.6), (30.0, 0.25), (100.0, 0.05))
_FITTED_SETTLED = 1e-5  # a fitted mode that falls so far in a period is far below any tolerance
_CLEAR_OF_LOW_EDGE = 30.0  # nearer to it, a step also holds frequencies below the band
_RINGING = 0.01  # of the step response so far, which is the default tolerance


class HeldDesign(Design):
    """A continuous model, whose `error` is that behind a hold, against the system behind one."""

    is_held = True

    def __init__(
        self, model: Model, system: System, spec: Spec, n: int, dt: float, discrete: DiscreteModel
    ) -> None:
        vars(self)["discrete"] = discrete
        super().__init__(model, system, spec, n, dt)
        vars(self)["error"] = Deviation(0.0, 0.0)
        if not system.is_rational:
            omega = self.frequencies()
            vars(self)["error"] = Deviation.between(self.delivered(omega), self.wanted(omega))

    @property
    def is_exact(self) -> bool:
        return self.system.is_rational

    @property
    def period(self) -> float:
        assert self.dt
        return self.dt

    @property
    def keeps_coefficients(self) -> bool:
        return self.is_exact and (self.spec.tolerance_is_default or not self.spec.tolerance)

    @property
    def warnings(self) -> tuple[str, ...]:
        if end_order(self.system, HIGH) < 1 or not self.spec.is_controller:
            return self._inherited
        lost = (
            "A held input has no slope at the end of its period, so an unfiltered derivative adds "
            "nothing to the output. Give it a filter, or use `sampling` bilinear."
        )
        return (*self._inherited, lost)

    @property
    def notes(self) -> tuple[str, ...]:
        return (
            "The input is taken to be constant over each period, and each step returns the output "
            "at the end of that period.",
        )

    @property
    def _faults(self) -> dict[str, str]:
        return {}

    def delivered(self, omega: Reals) -> Complexes:
        return self.discrete.at_angles(omega * self.period)

    def wanted(self, omega: Reals) -> Complexes:
        if self.is_exact:
            return self.delivered(omega)
        return _wanted(self.system, self.period, np.asarray(omega, dtype=float).tobytes())

    def binding_times(self) -> Band:
        """When, after a step, the tolerance binds the output. An exact model holds for ever."""
        low, high = self.spec.band
        if self.is_exact:
            return 0.0, math.inf
        first = max(1, math.floor(1 / (high * self.period) + 1e-9)) * self.period
        return first, max(first, 1 / (_CLEAR_OF_LOW_EDGE * low))

    def step_error(self) -> float:
        """The model's largest in those times, as a fraction of `step_scale`."""
        if self.is_exact:
            return 0.0
        time = np.unique(np.round(np.geomspace(*self.binding_times(), 80) / self.period))
        time *= self.period
        exact = step_response(self.system.at, time)
        error = np.abs(step_response(self.at, time) - exact) / step_scale(self.system, time, exact)
        return float(error.max())

    def fraction_of(self, tolerance: Deviation) -> float:
        """In the band, or in the step response, which the tolerance on the magnitude binds."""
        return max(self.error.fraction_of(tolerance), self.step_error() / step_tolerance(tolerance))


def step_tolerance(tolerance: Deviation) -> float:
    return math.expm1(min(float(tolerance.nepers_and_radians[0]), 1.0))


def step_scale(system: System, time: Reals, exact: Reals) -> Reals:
    """A response that crosses zero or dies away is judged by the gain at its time scale."""
    return np.maximum(np.abs(exact), np.abs(system.at(1 / time)))


@lru_cache(maxsize=8)
def _wanted(system: System, dt: float, omega: bytes) -> Complexes:
    return held_response(system.at, np.frombuffer(omega), dt)


def held_model(system: System, spec: Spec, dt: float, apart: bool, settled: float) -> SumOfTerms:
    """The whole and, with `apart`, its terms. A mode under `settled` after a period has no state.

    Raises InputError.
    """
    check_system(system, spec)
    if apart and len(system.terms) > MOST_TERMS:
        raise InputError(f"terms can be kept apart in a sum of at most {MOST_TERMS}")
    tolerance = spec.tolerance
    tried: list[tuple[float, SumOfTerms]] = []
    for inner in _continuous_specs(spec):
        try:
            designed = _designed(system, spec, inner, dt, apart, settled)
        except InputError:
            if not tried:
                raise
            break
        whole = designed[0]
        assert isinstance(whole, HeldDesign)
        tried.append((whole.fraction_of(tolerance or Deviation(1.0, 6.6)), designed))
        if whole.is_exact or (tolerance and tried[-1][0] <= MET):
            return designed
    used, best = min(tried, key=lambda pair: pair[0])
    if tolerance and used > 1:
        raise InputError(
            f"{spec.method} cannot meet {tolerance} with `sampling` held: the best model is "
            f"{used:.3g} times as far off. To go on, {'leave out `n`, or ' if spec.n else ''}"
            "loosen `tol_db` and `tol_deg`"
        )
    return best


def _continuous_specs(spec: Spec) -> Iterator[Spec]:
    low, high = spec.band
    for reach, part in _TRIES:
        tolerance = spec.tolerance.times(part) if spec.tolerance and not spec.n else None
        yield replace(spec, band=(low, high * reach), tolerance=tolerance, default_edge=0.0)


def _designed(
    system: System, spec: Spec, inner: Spec, dt: float, apart: bool, settled: float
) -> SumOfTerms:
    def one(part: System, own: Spec) -> HeldDesign:
        model, n, faint = _continuous(part, own, settled)
        if not (discrete := held(model, dt, faint)).gain:
            raise InputError(
                f"with `sampling` held, {part} gives nothing at the end of a period, when its "
                "response to a step is over. Shorten `dt`, or use `sampling` bilinear"
            )
        return HeldDesign(model, part, spec, n, dt, discrete)

    if not apart:
        return one(system, inner), []
    if inner.exact_integrator is None:
        inner = replace(inner, exact_integrator=True)
    named = named_units(system)
    terms = [GainTerm(name, gain, one(unit, inner)) for name, (unit, gain) in named.items()]
    model = reduce(add, (term.design * term.gain for term in terms))
    discrete = reduce(add, (term.design.discrete * term.gain for term in terms))
    n = sum(term.design.n for term in terms)
    return HeldDesign(model, system, spec, n, dt, discrete), terms


def _continuous(system: System, spec: Spec, settled: float) -> tuple[Model, int, float]:
    if system.is_rational:
        return exact_model(system), 0, settled
    design = approximate(system, spec)
    return design, design.n, _FITTED_SETTLED


def ringing(design: Design) -> list[str]:
    """A warning if the bilinear transform turns back a passive network's one-way step response."""
    system, spec, dt = design.system, design.spec, design.dt
    if not dt or spec.is_controller or end_order(system, HIGH) > 0:
        return []
    if not np.all(system.response(np.geomspace(spec.band[0], 1e3 / dt, 100)).real >= 0):
        return []
    limits = out_of_band_limits(system, dt, spec.band)
    exact = limits.exact_step[:EVERY_SAMPLE]
    step = sampled_step(design, dt, limits.samples[:EVERY_SAMPLE])
    way, size = math.copysign(1, exact[-1] - exact[0]), np.abs(exact).max()

    def setback(response: Reals) -> float:
        return float((np.maximum.accumulate(way * response) - way * response).max() / size)

    if setback(exact) > _RINGING / 10 or setback(step) <= _RINGING:
        return []
    return [
        f"The bilinear transform makes this passive network ring: after a step its output turns "
        f"back by {setback(step):.0%} of its peak, which the exact one never does. If the input is "
        "constant over each period, as a power or a current often is, use `sampling` held."
    ]
