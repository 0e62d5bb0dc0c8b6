"""A sum of powers of s behind one low-pass filter, as a sampled model with few poles.

The filter and every whole power of s go through the bilinear transform as they are. Only a
fractional power is fitted, and only as closely as the sum needs it. All terms share the filter's
poles, so the whole has them once.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache

import numpy as np

from fdigen.approx.design import Design
from fdigen.approx.search import MET
from fdigen.approx.spec import Deviation, Spec, log_error
from fdigen.approx.substitution import exact_model
from fdigen.base.arrays import Complexes, Reals
from fdigen.rational.discrete import warped
from fdigen.rational.model import Model, power_of_s
from fdigen.system.expression import System, Term, total

# Radians a sample, for the band edge. At the first, warping moves a slope of 40 dB a decade
# by 0.06 dB. The second is for a steeper flank, beside a pair of complex zeros.
_EDGES = (0.2, 0.1)
_MOST_POLES = 10  # for a fractional power; a loop's band needs half as many
_POINTS = 120
_ABOVE_BAND = 4.0  # times the tolerance: what the fit aims for from the band edge on
_PAST_FILTER = 3.0  # times the filter's corner: the gain has fallen to a ninth there
_HIGHEST_WARPED = 6.0  # over dt: the prototype's frequency for 80% of the Nyquist frequency
_MATTERS = 0.03  # of the sum: poles start where a term is at least this large
_FIT_FRACTION = 0.97  # of the tolerance, which leaves room for the peaks between the points


@dataclass(frozen=True)
class FilteredSum:
    """`sum(powers) / lag`."""

    powers: tuple[Term, ...]
    lag: System

    @staticmethod
    def of(system: System) -> "FilteredSum | None":
        """None unless it is powers of s over a polynomial of the second degree."""
        if len(system.terms) != 1:
            return None
        (term,) = system.terms
        lags = [base for base, power in term.factors if power == -1]
        if len(lags) != 1 or not isinstance(lag := lags[0], System):
            return None
        powers = (system * lag).terms
        is_quadratic = [(t.order, t.factors) for t in lag.terms] == [(0, ()), (1, ()), (2, ())]
        if not is_quadratic or any(power.factors or power.order >= 2 for power in powers):
            return None
        return FilteredSum(powers, lag)

    @property
    def as_sum(self) -> System:
        """With the filter in each term."""
        return total(System((power,)) / self.lag for power in self.powers)


@dataclass(frozen=True)
class FilteredModel:
    whole: Design
    units: tuple[Model, ...]
    """For each power, with the filter and a gain of 1."""
    n: tuple[int, ...]
    """The fitted poles of each."""


@lru_cache(maxsize=4)
def filtered_model(system: System, spec: Spec, dt: float) -> FilteredModel | None:
    """None unless it is a filtered sum, and this model of it meets the tolerance with no fault."""
    parts = FilteredSum.of(system)
    is_usual = spec.method == "minimax" and not spec.n and spec.band_is_default
    if not (parts and is_usual and spec.tolerance and spec.exact_integrator):
        return None
    lowpass = exact_model(1 / parts.lag)
    for edge in dict.fromkeys(min(spec.band[1], edge / dt) for edge in _EDGES):
        used = replace(spec, band=(spec.band[0], edge), default_edge=edge)
        powers = _PowerFit(parts, used.band, spec.tolerance, dt).models()
        summed = sum((p.gain * m for p, m in zip(parts.powers, powers, strict=True)), _ZERO)
        n = tuple(int(np.count_nonzero(model.poles)) for model in powers)
        whole = Design(summed * lowpass, system, used, sum(n), dt)
        if whole.error.fraction_of(spec.tolerance) <= MET:
            units = tuple(model * lowpass for model in powers)
            return None if whole.warnings else FilteredModel(whole, units, n)
    return None


_ZERO = Model([], [], 0)


def _whole_power(order: Fraction) -> int:
    """An integral keeps an exact pole at s = 0, and a derivative an exact zero."""
    return int(np.sign(float(order)))


class _PowerFit:
    """Real poles and zeros for what is fractional in each power, by the error of the sum."""

    def __init__(
        self, parts: FilteredSum, band: tuple[float, float], tolerance: Deviation, dt: float
    ) -> None:
        self._powers, self._tolerance = parts.powers, tolerance.nepers_and_radians
        corner = math.sqrt(parts.lag.terms[0].gain / parts.lag.terms[2].gain)
        last = max(min(_PAST_FILTER * corner, _HIGHEST_WARPED / dt), 2 * band[1])
        inside = np.geomspace(*band, _POINTS)
        above = np.geomspace(band[1], last, _POINTS // 4)[1:]
        self._s: Complexes = np.multiply(1j, np.append(warped(inside, dt), above))
        self._weights = np.append(np.ones_like(inside), np.full_like(above, 1 / _ABOVE_BAND))
        # In the band, the fit also makes up for the warping.
        exact = 1j * np.append(inside, above)
        self._target = System(parts.powers).at(exact) * parts.lag.at(self._s) / parts.lag.at(exact)
        self._fitted = [p for p in parts.powers if p.order.denominator != 1]
        whole = [p for p in parts.powers if p.order.denominator == 1]
        self._rest = sum(p.gain * self._s ** int(p.order) for p in whole)

    def models(self) -> list[Model]:
        """With the fewest poles that meet the tolerance, or else the most that are tried."""
        fits = dict(zip(self._fitted, self._smallest_fit() if self._fitted else [], strict=True))
        return [
            _model(fits[power]) * power_of_s(_whole_power(power.order))
            if power in fits
            else power_of_s(int(power.order))
            for power in self._powers
        ]

    def _smallest_fit(self) -> Reals:
        """A row for each fractional power: the logarithms of its gain, its zeros and its poles."""
        from scipy.optimize import least_squares

        def cubed(x: Reals) -> Reals:
            """The sixth power of the errors is near enough to their largest."""
            return self._errors(x) ** 3

        for n in range(_MOST_POLES + 1):
            x = np.concatenate([self._start(power, n) for power in self._fitted])
            low, high = self._bounds(n)
            for residuals in (self._errors, cubed):
                x = least_squares(residuals, x, bounds=(low, high), ftol=1e-3, max_nfev=40).x
                errors = np.abs(self._errors(x))
                # No sharing out of the errors brings the largest below their RMS.
                if np.sqrt(np.mean(errors**2)) > 1:
                    break
            if errors.max() <= _FIT_FRACTION:
                break
        return x.reshape(len(self._fitted), -1)

    def _bounds(self, n: int) -> Reals:
        """A pole beyond the last point would ring when it is sampled."""
        low, high = np.log(np.abs(self._s[[0, -1]]))
        poles = (low - math.log(10), high)
        zeros = (poles[0], high + math.log(100))
        return np.array([(-np.inf, np.inf), *[zeros] * n, *[poles] * n] * len(self._fitted)).T

    def _start(self, power: Term, n: int) -> Reals:
        """Oustaloup's even spacing, over the frequencies at which the term matters."""
        size = np.abs(power.gain * self._s ** float(power.order) / self._target)
        matters = np.abs(self._s[size >= min(_MATTERS, size.max() / 2)])
        low, high = np.log(matters[[0, -1]])
        fraction = float(power.order) - _whole_power(power.order)
        zeros, poles = (
            low + (high - low) * (np.arange(n) + (1 + side * fraction) / 2) / max(n, 1)
            for side in (-1, 1)
        )
        middle = 1j * math.exp((low + high) / 2)
        row = np.concatenate([[0.0], zeros, poles])
        row[0] = math.log(abs(middle**fraction / _response(row, np.array([middle]))[0]))
        return row

    def _errors(self, x: Reals) -> Reals:
        """In magnitude and then in phase, as fractions of the tolerance."""
        rows = x.reshape(len(self._fitted), -1)
        summed = self._rest + np.zeros_like(self._s)
        for power, row in zip(self._fitted, rows, strict=True):
            summed += power.gain * self._s ** _whole_power(power.order) * _response(row, self._s)
        error = log_error(summed, self._target) * self._weights
        return np.append(error.real / self._tolerance[0], error.imag / self._tolerance[1])


def _response(row: Reals, s: Complexes) -> Complexes:
    zeros, poles = np.exp(row[1:]).reshape(2, -1, 1)
    return math.exp(row[0]) * np.prod((s + zeros) / (s + poles), axis=0)


def _model(row: Reals) -> Model:
    zeros, poles = -np.exp(row[1:]).reshape(2, -1)
    return Model(zeros, poles, math.exp(row[0]))
