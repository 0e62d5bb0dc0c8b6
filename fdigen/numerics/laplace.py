"""Numerical Laplace inversion: exact time responses, with no rational model involved.

The Bromwich integral is sampled on a vertical line. That stays right of every singularity, so
branch cuts and lightly damped poles need no special care, only enough terms. The series is summed
to suit the times that are wanted:

- at given times, each on a line of its own, by Euler's method (Abate and Whitt): `invert`;
- at evenly spaced times, all on one line, by FFT: `inverse`, and `transient` for all time.

A simulation needs a sum of decaying modes instead, which only a contour that bends into the left
half-plane gives: `hyperbola`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from fdigen.base.arrays import Complexes, Reals

Transform = Callable[[Complexes], Complexes]

# Aliasing falls as exp(-damping), and rounding grows as exp(damping / 2).
_EULER_DAMPING, _FFT_DAMPING = 22.0, 20.0

_TAIL = 16
_EULER_WEIGHTS = np.array([math.comb(_TAIL, k) for k in range(_TAIL + 1)]) / 2**_TAIL
_TERM_COUNTS = (48, 192, 768, 3072, 12288)
_SETTLED = 1e-7
_POINTS_AT_ONCE = 200_000

_GROWTH = 4
_FEWEST_POINTS = 2**9
_MOST_POINTS = 2**19  # about 50,000 cycles, and a second of work
_MOST_SPANS = 40
_AGREEMENT = 1e-7  # of the peak, as a mean over the overlap
_CHEAP_POINTS = 2**13
_COSTLY_AGREEMENT = 1e-4  # past _CHEAP_POINTS, ringing too faint for any figure is let go
_FADED = 1e-4  # of the peak: well inside the band that defines settling
_SPAN_BLOCK = 2**15  # points at once: it stays in the cache, and lets Ctrl-C through

_HYPERBOLA_NEPERS = 30.0  # that rule's error is about exp(-30)


def invert(transform: Transform, times: ArrayLike, growth: float = 0.0) -> Reals:
    """f(t) at times > 0, to about 1e-8 of its size. `growth` bounds the poles' real parts."""
    t = np.atleast_1d(np.asarray(times, dtype=float))
    values = _euler_sum(transform, t, growth, _TERM_COUNTS[0])
    unsettled = np.arange(len(t))
    for count in _TERM_COUNTS[1:]:
        finer = _euler_sum(transform, t[unsettled], growth, count)
        moved = np.abs(finer - values[unsettled]) > _SETTLED * np.abs(values).max()
        if not moved.any():
            break
        # An oscillation that one time has only just resolved is still hidden at later ones.
        later = t[unsettled] >= t[unsettled][moved].min()
        unsettled = unsettled[later]
        values[unsettled] = finer[later]
    return values


def step_response(transfer: Transform, times: ArrayLike, growth: float = 0.0) -> Reals:
    """The response to a unit step at t = 0. Pass `system.at` as `transfer`.

    An oscillation is followed for about 6000 cycles.
    """
    t = np.atleast_1d(np.asarray(times, dtype=float))
    if not len(t):
        return t
    # An oscillation shows as a change between term counts only over a range of times, which
    # the ones asked for may lie beyond.
    earliest = t.min() * _TERM_COUNTS[0] / _TERM_COUNTS[-1]
    scouts = np.geomspace(earliest, t.max(), 2 + int(math.log2(t.max() / earliest)))
    return invert(lambda s: transfer(s) / s, np.append(t, scouts), growth)[: len(t)]


def euler_rule(count: int) -> tuple[Complexes, Reals]:
    """Nodes z and weights w for which f(t) is about `sum(w * Re F(z/t)) / t`.

    The first `count` terms are summed in full, and Euler's method tapers the tail.
    """
    k = np.arange(count + _TAIL + 1)
    taper = np.concatenate([[0.5], np.ones(count - 1), np.cumsum(_EULER_WEIGHTS[::-1])[::-1]])
    return _EULER_DAMPING / 2 + 1j * np.pi * k, math.exp(_EULER_DAMPING / 2) * (-1.0) ** k * taper


def _euler_sum(transform: Transform, t: Reals, growth: float, count: int) -> Reals:
    nodes, weights = euler_rule(count)
    sums = []
    for block in np.array_split(t, min(len(t), 1 + len(t) * len(nodes) // _POINTS_AT_ONCE)):
        terms = weights * transform(growth + nodes / block[:, None]).real
        # In order, so that each term meets its neighbour of opposite sign before rounding does.
        sums.append(np.cumsum(terms, axis=1)[:, -1])
    return np.exp(growth * t) / t * np.concatenate(sums)


@dataclass(frozen=True, eq=False)
class Transient:
    time: Reals
    values: Reals
    complete: bool
    """False if it still rings at the end, for more cycles than can be followed."""


def transient(
    transform: Transform, first: float, last: float, scale: float, until: float = math.inf
) -> Transient:
    """The inverse transform, from well before `first` until it has faded and `last` has passed.

    Time is covered in spans, each four times as long as the one before, so that the first instants
    and a power-law tail are both resolved. Each span must reproduce the end of the one before. Any
    oscillation that is still alive shows there, and the span gets the points that it needs.

    `scale` is the size that errors are measured against, unless the transient's peak is larger.
    It stops at `until`, faded or not.
    """
    end = first
    values = _span(transform, end, _FEWEST_POINTS)
    # The first few points are blurred by the jump at t = 0.
    start = _FEWEST_POINTS // 16
    times, parts = [_times(end, len(values))[start:]], [values[start:]]
    for _ in range(_MOST_SPANS):
        scale = max(scale, np.abs(parts[-1]).max())
        if end >= until or (end >= last and np.abs(parts[-1]).max() <= _FADED * scale):
            break
        end *= _GROWTH
        longer = _next_span(transform, end, values, scale)
        if longer is None:
            return Transient(np.concatenate(times), np.concatenate(parts), complete=False)
        values, new = longer, slice(len(longer) // _GROWTH, None)
        times.append(_times(end, len(values))[new])
        parts.append(values[new])
    return Transient(np.concatenate(times), np.concatenate(parts), complete=True)


def _next_span(transform: Transform, end: float, before: Reals, scale: float) -> Reals | None:
    for count in sorted({_FEWEST_POINTS, max(_FEWEST_POINTS, len(before) // _GROWTH), len(before)}):
        values = _span(transform, end, count)
        stride = _GROWTH * len(before) // count
        misses = np.abs(values[: count // _GROWTH] - before[stride - 1 :: stride])
        allowed = _AGREEMENT if len(before) < _CHEAP_POINTS else _COSTLY_AGREEMENT
        if misses[len(misses) // 2 :].mean() <= allowed * scale:
            return values
    count = _GROWTH * len(before)
    return _span(transform, end, count) if count <= _MOST_POINTS else None


def _times(end: float, count: int) -> Reals:
    return np.linspace(0, end, count + 1)[1:]


def _span(transform: Transform, end: float, count: int) -> Reals:
    blocks = np.array_split(bromwich_line(end, count), math.ceil((count + 1) / _SPAN_BLOCK))
    return inverse(np.concatenate([transform(block) for block in blocks]), end)


def bromwich_line(end: float | Reals, count: int) -> Complexes:
    """Where `inverse` needs a transform. A column of ends gives a row for each."""
    return np.divide(_FFT_DAMPING / 2 + 1j * np.pi * np.arange(count + 1), end)


def inverse(values: Complexes, end: float | Reals) -> Reals:
    """The signal at (1, ..., count) * end/count, from its transform along the last axis.

    `end` is half the period of the Fourier series.
    """
    count = values.shape[-1] - 1
    window, undamping = _weights(count)
    return np.fft.irfft(values * window)[..., 1 : count + 1] * undamping / end


def inverse_sampled(values: Complexes) -> Reals:
    """The first `count` samples, from a z-transform at exp(bromwich_line(count, count)).

    That is a whole circle in z, so the series is complete and needs no filter.
    """
    count = len(values) - 1
    return np.fft.irfft(values)[:count] * np.exp(_FFT_DAMPING / 2 * np.arange(count) / count)


@lru_cache(maxsize=4)
def _weights(count: int) -> tuple[Reals, Reals]:
    """An exponential filter confines the effect of a kink or a jump to a few points around it."""
    fraction = np.arange(count + 1) / count
    # The filter falls to rounding, exp(-36), at the last term.
    return np.exp(-36 * fraction**10), count * np.exp(_FFT_DAMPING / 2 * fraction[1:])


def hyperbola(slowest: float, fastest: float, tilt: float) -> tuple[np.ndarray, np.ndarray]:
    """Nodes z and weights w for which f(t) is the real part of `sum(w * F(z) * exp(z * t))`.

    They are the trapezoidal rule on the upper half of a hyperbola that leans `tilt` radians into
    the left half-plane (Weideman and Trefethen, Math. Comp. 76, 2007). F must have no singularity
    within twice that angle. The rates `slowest` and `fastest` bound 1/t.
    """
    spacing = 2 * np.pi * tilt / _HYPERBOLA_NEPERS
    angles = 1j * np.arange(spacing / 2, math.log(2 * fastest / slowest), spacing) - tilt
    return slowest * (1 + np.sin(angles)), slowest * np.cos(angles) * spacing / np.pi
