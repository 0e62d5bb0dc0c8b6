"""Long signals through the compiled C and through the model, side by side."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fdigen.base.arrays import Reals
from fdigen.checks import signals
from fdigen.checks.limits import error_scale
from fdigen.checks.reference.linear import Reference
from fdigen.digital.interface import Interface
from fdigen.targets.c.filter import Filter
from fdigen.targets.c.library import Library

_SHORTEST_RUN = 20_000  # enough for a drift to show, at no cost worth saving
_FEWEST_STEPS = 64  # of a 16-bit input; a smaller signal would show little but its own rounding
_FEWEST_SAMPLES = 512  # however soon the range is full; the input is made smaller then
_BLOCK = 1 << 16  # fits a processor's cache
_LEVEL = 0.7310586  # not a round number, whose rounding errors are smaller than most
_PHASOR_STEP = 0.05  # radians between the samples from which a slow sine's error is estimated


@dataclass(frozen=True, eq=False)
class SignalRun:
    """What one signal showed. All values are for an input of size 1."""

    samples: int
    scale: float
    """What errors are a fraction of: the peak output, or in fixed point full scale."""
    peak: float
    """The model's largest output."""
    error: float
    """The largest, as a fraction of `scale`."""
    rms: float
    """Of the error, as a fraction of `scale`."""
    positions: np.ndarray
    """The sample numbers of the three arrays below."""
    outputs: Reals
    expected: Reals
    errors_so_far: Reals
    error_phasor: complex
    """For a sine, the error at the sine's own frequency."""


def time_constant(interface: Interface) -> float:
    """Of the slowest pole, in samples."""
    poles = interface.model.poles
    return 1 / max(float(np.min(-poles.real - np.abs(poles) ** 2 / 2, initial=1.0)), 1e-12)


def run_length(interface: Interface) -> int:
    """Five time constants, within bounds."""
    samples = int(np.clip(5 * time_constant(interface), _SHORTEST_RUN, signals.LONGEST_RUN))
    if not interface.format.is_short:
        return samples
    return fitting_length(
        interface, samples, _FEWEST_STEPS * interface.format.lsb * interface.input_range
    )


def fitting_length(
    interface: Interface, samples: int, size: float, signal: signals.Waveform = signals.step
) -> int:
    """As many of `samples` as a signal of this size takes to fill a fixed-point output's range."""
    reference, room = Reference(interface.model), signals.HEADROOM * interface.output_range
    for start, count in _blocks(samples):
        if (beyond := np.abs(reference.process(size * signal(start, count))) > room).any():
            return max(start + int(beyond.argmax()), _FEWEST_SAMPLES)
    return samples


def run_signal(
    library: Library,
    signal: signals.Waveform,
    samples: int,
    advance: Callable[[float], None] = lambda count: None,
    angle: float = 0.0,
    also_at: np.ndarray | None = None,
    size: float | None = None,
) -> SignalRun:
    """Run from rest. `angle` is a sine's, in radians a sample; `also_at` adds to the positions.

    The signal is multiplied by `size`, or else by one that suits the number format.
    """
    interface, compiled = library.interface, Filter(library)
    size = size or input_size(interface, signal, samples)
    positions = signals.sparse_positions(samples, 400)
    if also_at is not None:
        positions = np.union1d(positions, also_at[also_at < samples])
    kept = np.zeros((3, len(positions)))
    reference = Reference(interface.model, interface.multirate)
    peak, worst, phasor = 0.0, 0.0, 0j
    squares, stride = 0.0, max(1, int(_PHASOR_STEP / angle)) if angle else 0
    with np.errstate(all="ignore"):
        for start, count in _blocks(samples):
            inputs = interface.decode_input(interface.encode(size * signal(start, count)))
            expected, actual = reference.process(inputs), compiled.process(inputs)
            difference = actual - expected
            errors = np.abs(difference)
            here = (positions >= start) & (positions < start + count)
            if here.any():
                picked = positions[here] - start
                between = np.maximum.reduceat(errors[: picked[-1] + 1], [0, *picked[:-1] + 1])
                so_far = np.maximum(np.maximum.accumulate(between), worst)
                kept[:, here] = actual[picked], expected[picked], so_far
            if stride:
                picked = np.arange(-start % stride, count, stride)
                turns = np.exp(-1j * angle * (start + picked))
                phasor += complex(difference[picked] @ turns) * stride
            squares += float(difference @ difference)
            peak = max(peak, float(np.abs(expected).max()))
            worst = float(np.maximum(worst, errors.max()))
            advance(count)
        scale = error_scale(interface, peak)
        return SignalRun(
            samples=samples,
            scale=scale / size,
            peak=peak / size,
            error=worst / scale if scale and not math.isnan(worst) else math.inf,
            rms=math.sqrt(squares / samples) / scale if scale else math.inf,
            positions=positions,
            outputs=kept[0] / size,
            expected=kept[1] / size,
            errors_so_far=kept[2] / scale,
            error_phasor=2j * phasor / samples / size,
        )


def _blocks(samples: int) -> Iterator[tuple[int, int]]:
    return ((start, min(_BLOCK, samples - start)) for start in range(0, samples, _BLOCK))


def input_size(interface: Interface, signal: signals.Waveform, samples: int) -> float:
    """In fixed point, as large as leaves the output unsaturated."""
    if not interface.format.fixed:
        return _LEVEL

    def peak(size: float | None = None) -> float:
        blocks = (signal(*block) for block in _blocks(samples))
        inputs = (rounded(size * block) for block in blocks) if size else blocks
        return max(np.abs(part).max() for part in map(Reference(interface.model).process, inputs))

    def rounded(values: ArrayLike) -> Reals:
        return interface.decode_input(interface.encode(values))

    room = interface.output_range
    size = signals.HEADROOM * min(interface.input_range, room / (peak() or 1.0))
    if not interface.format.is_short:
        return size
    # Rounding a small input to 16 bits changes it, and with it what an integrator makes of it.
    lsb = interface.input_range * interface.format.lsb
    steps = int(size / lsb)
    while steps and peak(steps * lsb) > (1 + signals.HEADROOM) / 2 * room:
        steps //= 2
    return (steps or 0.25) * lsb  # where even one LSB is too much, the signal rounds to nothing
