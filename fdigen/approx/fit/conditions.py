"""The limits outside the band, as conditions on a model's values that a fit can linearise.

A step response is a contour integral of the transfer function, so it is linear in the values on
that contour.
"""

import itertools
import math

import numpy as np

from fdigen.approx.out_of_band import EVERY_SAMPLE, NEGLIGIBLE, STAND_IN, OutOfBandLimits
from fdigen.base.arrays import Complexes, Reals
from fdigen.rational.discrete import warped
from fdigen.rational.model import Model

MARGINS = (0.6, 0.3, 0.1, 0.01, 0.0)
"""How far inside the limits a fit aims: the fraction of the exact step response that it keeps.
With no margin, the step may dip past zero by nearly as much as is negligible."""
USUAL_MARGIN = 0.1
"""Clear of zero, so that rounding or a clipped kick reverses nothing. With less than this, the gain
comes nearer its ceiling too, and a lead may ring."""

_RIPPLE = 0.05  # how far, relatively, a lead's settled step response may be from the exact one
_DAMPING = 18.0  # moves the contours outwards, so that aliasing is exp(-18) of the response
_CIRCLE_POINTS = 4 * EVERY_SAMPLE  # the damping then magnifies rounding by only exp(18/4)
_EULER_TERMS = 10  # summed plainly, and as many more with binomial weights
_DIP_RADIANS = 1.5  # of the band edge: about as long as the dip that cancels half a sample's lag
_SHORTEST_DIP = 6  # samples
_SETTLED_AFTER = 10  # radians of the band edge; from then on the tolerance binds the step


class Conditions:
    """The conditions on `model * known + beside`, each as an excess that must not be positive."""

    def __init__(
        self,
        limits: OutOfBandLimits,
        dt: float,
        margin: float,
        band_error: float,
        known: Model,
        beside: Model,
    ) -> None:
        """`band_error` is the relative error allowed in the band, which shows in the step too."""
        edge, last = limits.omega[0], limits.omega[-1] * (1 - 1e-4)
        late = limits.samples * dt * edge < _SETTLED_AFTER
        chosen = np.arange(len(limits.samples))
        chosen = chosen[(chosen < EVERY_SAMPLE) | (late & (chosen % 2 == 0))]
        contour, inversion = _inversion(limits.samples[chosen], dt)
        rows, self._step_bounds = _keeping_signs(limits, chosen, margin)
        if limits.is_lead and margin >= USUAL_MARGIN:
            more_rows, more_bounds = _settling(limits, chosen, edge * dt, _RIPPLE + band_error)
            rows = np.vstack([rows, more_rows])
            self._step_bounds = np.append(self._step_bounds, more_bounds)
        self._step_rows = rows @ inversion

        omega = np.union1d(np.geomspace(edge, last, 24), np.linspace(edge, last, 32))
        if limits.stands_in_to:
            omega = np.union1d(omega, limits.stands_in_to)
        exact = np.exp(np.interp(np.log(omega), np.log(limits.omega), np.log(limits.exact_gain)))
        ceiling = np.interp(omega, limits.omega, limits.ceiling(limits.exact_gain[0]))
        self._near = omega <= limits.stands_in_to
        self._ceiling = np.where(self._near, np.minimum(ceiling, STAND_IN * exact), ceiling)
        # The rest of the ceiling is for the frequencies between these.
        usable = 0.97 if margin >= USUAL_MARGIN else 0.99
        self._ceiling *= usable
        self._floor = exact[self._near] / STAND_IN / usable

        self.points = np.append(contour, 1j * warped(omega, dt))
        self._known, self._beside = known.at(self.points), beside.at(self.points)

    def excesses(self, values: Complexes) -> Reals:
        """`values` are the model's, at `points`."""
        on_contour, on_axis = np.split(values * self._known + self._beside, [-len(self._ceiling)])
        gain = np.abs(on_axis)
        step = (self._step_rows @ on_contour).real - self._step_bounds
        return np.concatenate([step, gain / self._ceiling - 1, 1 - gain[self._near] / self._floor])

    def slopes(self, values: Complexes, columns: Complexes) -> tuple[Reals, Complexes]:
        """From derivatives of ln(model): those of the excesses, and of the response over its
        ceiling."""
        count = len(self._ceiling)
        on_contour, on_axis = np.split((values * self._known)[:, None] * columns, [-count])
        whole = (values * self._known + self._beside)[-count:]
        gain = (on_axis * np.exp(-1j * np.angle(whole))[:, None]).real
        ceiling, floor = self._ceiling[:, None], self._floor[:, None]
        rows = [(self._step_rows @ on_contour).real, gain / ceiling, -gain[self._near] / floor]
        return np.vstack(rows), on_axis / ceiling


def _inversion(samples: np.ndarray, dt: float) -> tuple[Complexes, Complexes]:
    """Values of s, and a matrix whose product with a prototype's values there has the step
    response at `samples` as its real part."""
    # The first samples are an inverse z-transform, over the upper half of a circle.
    turns = np.arange(_CIRCLE_POINTS // 2) + 0.5
    z = np.exp((_DAMPING + 2j * np.pi * turns) / _CIRCLE_POINTS)
    early = z ** (samples[:EVERY_SAMPLE, None] + 1) / (z - 1) / len(z)
    # Later the sampled response is the prototype's, which Euler's summation inverts.
    k = np.arange(2 * _EULER_TERMS + 1)
    binomial = [math.comb(_EULER_TERMS, j) / 2**_EULER_TERMS for j in range(_EULER_TERMS + 1)]
    weights = np.r_[0.5, np.ones(_EULER_TERMS - 1), np.cumsum(binomial[::-1])[::-1]]
    line = _DAMPING / 2 + 1j * np.pi * k
    times = (samples[EVERY_SAMPLE:] + 0.5) * dt
    late = np.kron(np.eye(len(times)), math.exp(_DAMPING / 2) * weights * (-1.0) ** k / line)
    matrix = np.zeros((len(samples), len(z) + late.shape[1]), complex)
    matrix[: len(early), : len(z)], matrix[len(early) :, len(z) :] = early, late
    return np.append(2 / dt * (z - 1) / (z + 1), line / times[:, None]), matrix


def _keeping_signs(
    limits: OutOfBandLimits, chosen: np.ndarray, margin: float
) -> tuple[Reals, Reals]:
    """Rows and bounds on the step response at the `chosen` of the judged samples.

    It has the exact response's sign. Around each of that one's crossings it only has to be
    monotonic, so it may cross earlier or later, but once.
    """
    samples, exact = limits.samples[chosen], limits.exact_step[chosen]
    peaks = limits.peaks(limits.exact_step)[chosen]
    signs = limits.signs(limits.exact_step, NEGLIGIBLE / 10)[chosen]
    (clear,) = np.nonzero(signs)
    # Where the exact response is negligible, the last clear sign goes on.
    signs = signs[clear[np.maximum(np.searchsorted(clear, np.arange(len(signs)), "right") - 1, 0)]]
    slack = (1e-6 if margin else 0.7 * NEGLIGIBLE) * peaks
    least = np.minimum(margin * signs * exact, 2 * signs * exact) - slack
    rows, bounds = np.diag(-signs), -least
    edges = [0, *np.flatnonzero(np.diff(signs)) + 1, len(signs)]
    extremes = [a + int(np.abs(exact[a:b]).argmax()) for a, b in itertools.pairwise(edges)]
    for crossing, (before, after) in zip(edges[1:-1], itertools.pairwise(extremes), strict=True):
        time = samples[crossing]
        first = max(before, int(np.searchsorted(samples, time / 2)) - 1)
        for index in range(first + 1, min(after, np.searchsorted(samples, 2 * time + 4)) + 1):
            if index < after or after == len(signs) - 1:
                rows[index], bounds[index] = 0, slack[index]
                rows[index, index - 1 : index + 1] = signs[crossing], -signs[crossing]
    scale = np.abs(exact) + NEGLIGIBLE * peaks
    return rows / scale[:, None], bounds / scale


def _settling(
    limits: OutOfBandLimits, chosen: np.ndarray, edge: float, ripple: float
) -> tuple[Reals, Reals]:
    """Rows and bounds that make the dip after a lead's kick die out, and not ring on.

    `edge` is in radians a sample. Left free, a fit buys a little more band with a resonance.
    """
    samples, exact = limits.samples[chosen], limits.exact_step[chosen]
    dip = max(_SHORTEST_DIP, _DIP_RADIANS / edge)
    later = (samples > dip) & (chosen < limits.in_band)
    size = np.maximum.accumulate(np.abs(exact)[::-1])[::-1]
    negligible = NEGLIGIBLE * limits.peaks(limits.exact_step)[chosen]
    scale = (size + negligible)[later]
    allowed = ripple + (dip / samples[later]) ** 3 + negligible[later] / scale
    rows, middle = np.eye(len(samples))[later] / scale[:, None], exact[later] / scale
    return np.vstack([rows, -rows]), np.append(allowed + middle, allowed - middle)
