"""A stable system's whole transient, by FFT along the Bromwich line.

Time is covered in spans, each four times as long as the one before, so that the first instants
and a power-law tail are both resolved. Each span must reproduce the end of the one before. Any
oscillation that is still alive shows there, and the span gets the points that it needs.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from fdigen.base.arrays import Complexes, Reals
from fdigen.system.laplace import Transform

_GROWTH = 4
_DAMPING = 20.0  # aliasing falls as exp(-_DAMPING), rounding grows as exp(_DAMPING / 2)
_FEWEST_POINTS = 2**9
_MOST_POINTS = 2**19  # about 50,000 cycles, and a second of work
_MOST_SPANS = 40
_AGREEMENT = 1e-7  # of the peak, as a mean over the overlap
_CHEAP_POINTS = 2**13
_COSTLY_AGREEMENT = 1e-4  # past _CHEAP_POINTS, ringing too faint for any figure is let go
_FADED = 1e-4  # of the peak: well inside the band that defines settling
_POINTS_AT_ONCE = 2**15  # stays in the cache, and lets Ctrl-C through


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
    blocks = np.array_split(bromwich_line(end, count), math.ceil((count + 1) / _POINTS_AT_ONCE))
    return inverse(np.concatenate([transform(block) for block in blocks]), end)


def bromwich_line(end: float | Reals, count: int) -> Complexes:
    """Where `inverse` needs a transform. A column of ends gives a row for each."""
    return np.divide(_DAMPING / 2 + 1j * np.pi * np.arange(count + 1), end)


def inverse(values: Complexes, end: float | Reals) -> Reals:
    """The signal at (1, ..., count) * end/count, from its transform along the last axis.

    `end` is half the period of the Fourier series.
    """
    count = values.shape[-1] - 1
    window, undamping = _weights(count)
    return np.fft.irfft(values * window)[..., 1 : count + 1] * undamping / end


@lru_cache(maxsize=4)
def _weights(count: int) -> tuple[Reals, Reals]:
    """An exponential filter confines the effect of a kink or a jump to a few points around it."""
    share = np.arange(count + 1) / count
    return np.exp(-36 * share**10), count * np.exp(_DAMPING / 2 * share[1:])
