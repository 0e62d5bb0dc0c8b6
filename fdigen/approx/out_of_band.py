"""What a sampled model must do outside its band, where no tolerance binds it.

A model is well behaved, or free of faults, if
- its step response changes sign no more often than the exact one averaged over each sample;
- above the band, a lead's gain stays under twice the exact gain, and no other system has a peak;
- a finite, non-zero DC gain is kept exactly.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from fdigen.approx.sampling import Band, frequencies
from fdigen.approx.spec import LEAD_GAIN
from fdigen.base.arrays import Reals
from fdigen.numerics.laplace import invert, step_response
from fdigen.rational.discrete import warped
from fdigen.rational.model import Model
from fdigen.rational.statespace import cascade_state_space
from fdigen.system.analysis import HIGH, LOW, asymptote, end_order
from fdigen.system.expression import System

NEGLIGIBLE = 1e-3
"""Excursions of a step response under this fraction of its peak do not count as changes of sign."""
PEAK = 1.06
"""Half a decibel: a smaller rise above the band is ripple, not a peak."""
STAND_IN = 2.0
"""Where a default band was lowered, the gain stays within this factor of the exact one."""
EVERY_SAMPLE = 64
"""So many samples are all judged. By then a pole at z = -0.8 has decayed to 1e-6."""

_ROUNDING = 1e-6  # relative; about that of a filter in float32
_PER_OCTAVE = 10  # later samples; enough to follow the oscillation of `_MOST_CHANGES`
_MOST_CHANGES = 4  # an exact response that changes sign more often is judged up to there
_TIME_CONSTANTS = 10  # of the band's low end, after which a step response has nothing new


@dataclass(frozen=True, eq=False)
class OutOfBandLimits:
    """The limits for one system, sample period and band. Get it from `out_of_band_limits`."""

    samples: np.ndarray
    """Where the step response is judged: every sample at first, then ever fewer."""
    exact_step: Reals
    """At `samples`."""
    first_peak: int
    """How many of `samples` the first peak is taken over. Later ones see the peak so far."""
    in_band: int
    """How many of `samples` come before 1/low. Later ones depend on what is below the band."""
    final_sign: float
    """Of the exact response in the end; 0 if it dies out."""
    omega: Reals
    """From the upper band edge to the Nyquist frequency, in rad/s."""
    exact_gain: Reals
    """At `omega`."""
    is_lead: bool
    """Whether the exact gain is higher at the Nyquist frequency than at the upper band edge."""
    stands_in_to: float
    """If a default band was lowered, its usual edge, up to which `STAND_IN` holds; else 0."""
    lead_gain: float
    """Under `LEAD_GAIN`, a further ceiling on the ratio to the exact gain, for any system."""

    def peaks(self, step: Reals) -> Reals:
        """The peak so far, so that an integrator's later growth hides nothing."""
        size = np.abs(step)
        return np.maximum(np.maximum.accumulate(size), size[: self.first_peak].max())

    def signs(self, step: Reals, negligible: float = NEGLIGIBLE) -> Reals:
        """1 or -1, and 0 where the response is negligible."""
        return np.sign(step) * (np.abs(step) > negligible * self.peaks(step))

    def reversals(self, step: Reals) -> float:
        """How many more times than the exact one a step response changes sign.

        `step` has the values at `samples`, or at the first of them. The result is infinite if
        there are none, or if one is not finite.
        """
        if not len(step) or not np.isfinite(step).all():
            return math.inf
        # The exact response has the benefit of the doubt. Its excursions count from a tenth of
        # the size, and it may cross zero twice as late as the model; below the band, any later.
        exact = self.signs(self.exact_step, NEGLIGIBLE / 10)
        if len(step) > self.in_band:
            exact = np.append(exact, self.final_sign)
        else:
            exact = exact[self.samples <= 2 * self.samples[len(step) - 1] + 1]
        return max(0, _changes(self.signs(step)) - _changes(exact))

    def ceiling(self, edge_gain: float) -> Reals:
        """The most gain allowed at `omega`, for a model with `edge_gain` at the upper band edge."""
        if self.lead_gain < LEAD_GAIN:
            usual = replace(self, lead_gain=LEAD_GAIN).ceiling(edge_gain)
            ratio = max(self.lead_gain, PEAK * edge_gain / self.exact_gain[0])
            return np.minimum(usual, ratio * self.exact_gain)
        if self.is_lead:
            # The second bound is for a notch above the band, which no model has to follow.
            return np.maximum(LEAD_GAIN * self.exact_gain, PEAK * edge_gain)
        return np.full(len(self.omega), PEAK * max(self.exact_gain.max(), edge_gain))

    def excess_gain(self, gain: Reals) -> float:
        """The largest ratio of a model's gain at `omega` to the ceiling; over 1 is a fault."""
        ratio = float(np.max(gain / self.ceiling(gain[0])))
        return math.inf if math.isnan(ratio) else ratio


@lru_cache(maxsize=64)
def out_of_band_limits(
    system: System, dt: float, band: Band, default_edge: float = 0.0, lead_gain: float = LEAD_GAIN
) -> OutOfBandLimits:
    samples, exact = _judged_step(system, dt, band[0])
    # A response that is smooth at the upper band edge needs a few of its radians to show a peak.
    first_peak = int(np.searchsorted(samples, max(EVERY_SAMPLE / 2, 3 / (band[1] * dt))))
    nyquist = math.pi / dt
    edge = min(band[1], 0.999 * nyquist)
    # Even steps as well as logarithmic ones: a sampled filter's ripple is evenly spaced.
    omega = np.union1d(
        frequencies(system.response, (edge, nyquist), 200), np.linspace(edge, nyquist, 200)
    ).clip(edge, nyquist * (1 - 1e-9))
    gain = np.abs(system.response(omega))
    order, coefficient = asymptote(system, LOW)
    return OutOfBandLimits(
        samples,
        exact,
        first_peak,
        in_band=int(np.searchsorted(samples, 1 / (band[0] * dt))),
        final_sign=math.copysign(order <= 0, coefficient),
        omega=omega,
        exact_gain=gain,
        is_lead=bool(gain[-1] > gain[0]),
        stands_in_to=default_edge if band[1] < default_edge else 0.0,
        lead_gain=lead_gain,
    )


def faults(
    model: Model,
    system: System,
    band: Band,
    dt: float | None,
    default_edge: float = 0.0,
    lead_gain: float = LEAD_GAIN,
) -> dict[str, str]:
    """Each fault of a model outside its band, as a sentence under the key "step", "gain" or "dc".

    With `dt`, the model is a prototype for the bilinear transform. Without, only DC is judged.
    """
    sentences = {}
    if dt:
        limits = out_of_band_limits(system, dt, band, default_edge, lead_gain)
        step = sampled_step(model, dt, limits.samples)
        if limits.reversals(step):
            sentences["step"] = _reversal(limits, step)
        gain = np.abs(model.response(warped(limits.omega, dt)))
        ratio = gain / limits.exact_gain
        stands_in = limits.omega <= limits.stands_in_to
        strays = np.where(stands_in, np.maximum(ratio, 1 / ratio) / STAND_IN, 0.0)
        if max(limits.excess_gain(gain), strays.max()) > 1:
            worst = np.argmax(np.maximum(gain / limits.ceiling(gain[0]), strays))
            sentences["gain"] = (
                f"Above the band the gain reaches {ratio[worst]:.3g} "
                f"times the exact one, at {limits.omega[worst]:.3g} rad/s."
            )
    exact, kept = dc_gain(system), float(model.at(0).real)
    if exact and not abs(kept / exact - 1) < _ROUNDING:
        sentences["dc"] = f"The gain at DC is {kept:.7g}, where the exact one is {exact:.7g}."
    return sentences


def negligible_dip(model: Model, system: System, band: Band, dt: float) -> float | None:
    """For a lead whose exact step response keeps its sign, the model's furthest value past zero."""
    limits = out_of_band_limits(system, dt, band, 0.0)
    signs = limits.signs(limits.exact_step, _ROUNDING)
    step = sampled_step(model, dt, limits.samples) * signs[0]
    dips = limits.is_lead and not _changes(signs) and step.min() < -10 * _ROUNDING * step[0]
    return float(step.min() * signs[0]) if dips and step[0] > 0 else None


def _reversal(limits: OutOfBandLimits, step: Reals) -> str:
    model, exact = (", ".join(f"{y:.3g}" for y in each[:4]) for each in (step, limits.exact_step))
    first = next(k for k in range(len(step)) if limits.reversals(step[: k + 1]))
    return (
        f"After a unit step the output reverses at sample {limits.samples[first]}: "
        f"it starts {model}, where the exact system gives {exact}."
    )


def dc_gain(system: System) -> float | None:
    """The gain at zero frequency, if it is finite and not zero."""
    if not system.terms or end_order(system, LOW):
        return None
    return asymptote(system, LOW)[1]


def averaged_step(system: System, dt: float, samples: np.ndarray) -> Reals:
    """The exact unit-step response, averaged from each sample to the next.

    `samples` start 0, 1, 2... and may thin out after `EVERY_SAMPLE`. The average is a difference
    of the ramp response, so it includes the impulse of a derivative. A second or higher
    derivative has no such average, and is averaged as many times as its order.
    """
    times = max(1, math.floor(end_order(system, HIGH)))
    early = min(len(samples), EVERY_SAMPLE)
    integral = invert(lambda s: system.at(s) / s / (s * dt) ** times, dt * np.arange(1, early + 1))
    averages = np.diff(np.append(np.zeros(times), integral), times)
    # Later the differences would lose their digits, and the value at mid-sample is as good.
    return np.append(averages, step_response(system.at, (samples[early:] + 0.5) * dt))


def sampled_step(prototype: Model, dt: float, samples: np.ndarray) -> Reals:
    """The unit-step response of a proper model under the bilinear transform, at any samples."""
    a, b, c, d = cascade_state_space(prototype.zeros + 0j, prototype.poles + 0j, prototype.gain)
    size = len(prototype.poles)
    # The trapezoid rule, with the constant input as one more state.
    slopes = np.zeros((size + 1, size + 1))
    slopes[:size, :size], slopes[:size, size] = a * dt, np.ravel(b) * dt
    change = np.linalg.solve(np.eye(size + 1) - slopes / 2, slopes)
    first = np.eye(size + 1)[size] + change[:, size] / 2
    states = np.tile(first[:, None], len(samples))
    for bit in range(int(samples.max()).bit_length()):
        states += (change @ states) * (samples >> bit & 1)
        change = 2 * change + change @ change  # over twice as many samples
    return np.append(c, d) @ states


@lru_cache(maxsize=16)
def _judged_step(system: System, dt: float, low: float) -> tuple[np.ndarray, Reals]:
    last = min(max(_TIME_CONSTANTS / (low * dt), 4 * EVERY_SAMPLE), 2.0**60)
    later = np.geomspace(EVERY_SAMPLE, last, int(_PER_OCTAVE * math.log2(last / EVERY_SAMPLE)))
    samples = np.append(np.arange(EVERY_SAMPLE), later.astype(np.int64))
    exact = averaged_step(system, dt, samples)
    (clear,) = np.nonzero(np.abs(exact) > NEGLIGIBLE * np.maximum.accumulate(np.abs(exact)))
    crossings = clear[1:][np.diff(np.sign(exact[clear])) != 0]
    if len(crossings) > _MOST_CHANGES:
        # End at an extreme, where a small shift in time cannot add a change of sign.
        start, stop = crossings[_MOST_CHANGES - 1 : _MOST_CHANGES + 1]
        end = start + int(np.abs(exact[start:stop]).argmax()) + 1
        samples, exact = samples[:end], exact[:end]
    return samples, exact


def _changes(signs: Reals) -> int:
    return int(np.count_nonzero(np.diff(signs[signs != 0])))
