"""Minimax for a whole system: one fit, so that all terms share their poles.

Whole powers of s and rational factors stay exact, and only what remains is fitted. For C the fit
is made at the warped frequencies, so that it is the sampled filter that matches the system.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache

import numpy as np

from fdigen.approx.fit.constrained import reach, within_tolerance
from fdigen.approx.fit.pinning import pinned_fit
from fdigen.approx.fit.power import starting_model
from fdigen.approx.fit.problem import Problem
from fdigen.approx.methods import whole_part
from fdigen.approx.out_of_band import dc_gain
from fdigen.approx.sampling import frequencies
from fdigen.approx.spec import Needs, Spec, deviation
from fdigen.approx.substitution import exact_model
from fdigen.base.arrays import Complexes, Reals
from fdigen.rational.discrete import warped
from fdigen.rational.model import Model, power_of_s
from fdigen.system.analysis import HIGH, LOW, end_order, is_minimum_phase
from fdigen.system.expression import System, Term, is_rational_factor

_REACH = 1e4  # how far outside the band a fitted pole may lie
_MOST_PINS = 12  # more would raise the gain at Nyquist until float32 has no digits left
_UNASKED_PINS = 5  # enough to hold a half derivative to 0.4 degrees up to 1/dt
_MATCHED_BELOW = 2.4  # |root * dt| up to which an exact root is kept, at z = exp(root * dt)


@dataclass(frozen=True, eq=False)
class WholeFit:
    """A system's fitting problem at any order."""

    system: System
    spec: Spec
    needs: Needs
    known: Model
    """The exact factors."""
    excess: int
    """Zeros less poles, of the whole model."""
    minimum_phase: bool

    @staticmethod
    def of(system: System, spec: Spec, needs: Needs) -> "WholeFit":
        factors = tuple(f for f in system.as_product().factors if is_rational_factor(*f))
        rational = System((Term(1.0, factors=factors),))
        exact = exact_model(rational)
        zeros, poles = (_kept(roots, needs) for roots in (exact.zeros, exact.poles))
        order = end_order(system, LOW)
        whole = whole_part(order, spec.keeps_integrator(system))
        origin = power_of_s(max(whole, 1) if needs.blocks_dc and order > 0 else whole)
        excess = _excess(system, spec)
        if needs.dt or needs.roll_off:
            excess = 0 if needs.dt else min(excess, 0)
        known = Model(zeros, poles, 1.0) * origin
        return WholeFit(system, spec, needs, known, excess, is_minimum_phase(system / rational))

    def up_to(self, edge: float) -> "WholeFit":
        """The same, with the band ending at `edge`."""
        return replace(self, spec=replace(self.spec, band=(self.spec.band[0], edge)))

    def model(self, n: int, may_give_up: bool = False) -> Model:
        """The free fit: the best model with n fitted poles, whatever it does above the band.

        If it `may_give_up`, one that cannot meet the tolerance is not refined to the end.
        """
        return _weighted(self, n, may_give_up) * self.known

    def unweighted(self, n: int) -> Model:
        """The quick first part of `model`, in which magnitude and phase count alike."""
        return _unweighted(self, n, True)[1] * self.known

    def used(self, model: Model) -> float:
        """The fraction of the tolerance that a model uses; 0 if there is no tolerance."""
        if not self.spec.tolerance:
            return 0.0
        error = deviation(model, self.system, self.spec.band, self.needs.dt)
        return error.fraction_of(self.spec.tolerance)

    def roots(self, n: int) -> tuple[int, int]:
        """How many poles and zeros are fitted: n, and a roll-off for each exact zero too many."""
        unpaired = len(self.known.zeros) - len(self.known.poles)
        poles = n + max(0, unpaired - max(self.excess, 0))
        return poles, max(0, poles + self.excess - unpaired)

    def most_pins(self) -> int:
        """Each fast pin about triples the gain at Nyquist, so many need a tolerance to ask."""
        if self.spec.tolerance or not self.needs.dt:
            return _MOST_PINS
        return _UNASKED_PINS + max(0, _excess(self.system, self.spec))

    def problem(self, n: int) -> Problem:
        low, high = self.spec.band
        dt = self.needs.dt

        def points(omega: Reals) -> Complexes:
            return 1j * (warped(omega, dt) if dt else omega).astype(complex)

        def remainder(omega: Reals) -> Complexes:
            with np.errstate(all="ignore"):
                return self.system.response(omega) / self.known.at(points(omega))

        # Ten points to each ripple of the error, and some for the shape of the system.
        count = 2 * (5 * max(self.roots(n)) + 20 + int(4 * math.log10(high / low)))
        omega = frequencies(remainder, self.spec.band, count)
        target, dc = remainder(omega), dc_gain(self.system)
        dc = dc and dc / float(self.known.at(0).real)
        # A DC gain far from the gain in the band takes a root that much further down.
        further = math.exp(abs(math.log(abs(dc / target[0])))) if dc else 1.0
        return Problem(
            points(omega),
            target,
            fastest=self.needs.roll_off or high * _REACH,
            slowest=low / _REACH / further,
            real_poles=self.needs.real_poles,
            # Undoing the warp can take a fast zero on the right.
            minimum_phase_below=(high if dt else math.inf) if self.minimum_phase else 0.0,
            dt=dt,
            dc=dc,
        )

    def start(self, poles: int, zeros: int) -> Model:
        shared, high = min(poles, zeros), self.spec.band[1]
        fast = -high * 1.3 ** np.arange(1, abs(poles - zeros) + 1)
        rest = Model(fast, [], 1.0) ** (1 if zeros > poles else -1)
        return starting_model(0.5, shared, self.spec.band) * rest


@lru_cache(maxsize=32)
def _unweighted(whole: WholeFit, n: int, may_give_up: bool) -> tuple[Problem, Model]:
    problem, tolerance = whole.problem(n), whole.spec.tolerance
    hopeless = reach(tolerance) if tolerance and may_give_up else math.inf
    return problem, pinned_fit(problem, whole.start, *whole.roots(n), whole.most_pins(), hopeless)


@lru_cache(maxsize=32)
def _weighted(whole: WholeFit, n: int, may_give_up: bool) -> Model:
    return within_tolerance(*_unweighted(whole, n, may_give_up), whole.spec.tolerance)


def _kept(roots: np.ndarray, needs: Needs) -> np.ndarray:
    """The exact roots that stay, away from the origin. Any others are left to the fit."""
    roots = roots[roots != 0]
    if not needs.dt:
        return roots
    roots = roots[np.abs(roots) * needs.dt < _MATCHED_BELOW]
    return 2 / needs.dt * np.tanh(roots * needs.dt / 2)


def _excess(system: System, spec: Spec) -> int:
    """The slope at the upper band edge, but no steeper than the system ever gets."""
    final = whole_part(end_order(system, HIGH))
    near, far = np.abs(system.response(spec.band[1] * np.array([1.0, 2.0])))
    slope = whole_part(Fraction(round(100 * math.log2(far / near)), 100)) if near and far else 0
    return int(np.clip(slope, min(final, 0), max(final, 0)))
