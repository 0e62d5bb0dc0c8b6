"""Long signals through the compiled C and through the reference, side by side."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from fdigen.arrays import Reals
from fdigen.digital.interface import Interface
from fdigen.verify.compiled import Filter
from fdigen.verify.reference import Reference

LONGEST_RUN = 10_000_000
_SHORTEST_RUN = 20_000
_BLOCK = 1 << 16
_HEADROOM = 0.9
# Not a round number, whose rounding errors are kinder than most.
_LEVEL = 0.7310586

Shape = Callable[[int, int], Reals]
"""From a first sample and a count to those samples, between -1 and 1."""


@dataclass(frozen=True, eq=False)
class Trial:
    """All values are for an input of size 1."""

    samples: int
    error: float
    """The largest: of the peak, or in q31 of full scale."""
    resolution: float
    """About the smallest output that rounding leaves readable."""
    positions: np.ndarray
    outputs: Reals
    """At `positions`."""
    errors_so_far: Reals
    error_phasor: complex
    """For a sine, the error at the sine's own frequency."""


def run_length(interface: Interface) -> int:
    """Five time constants of the slowest pole, within bounds."""
    poles = interface.model.poles
    decay = np.min(-poles.real - np.abs(poles) ** 2 / 2, initial=1.0)
    return int(np.clip(5 / max(decay, 1e-12), _SHORTEST_RUN, LONGEST_RUN))


def sparse_positions(samples: int, most: int) -> np.ndarray:
    """Sample numbers from the first to the last, evenly spaced on a logarithmic axis."""
    return np.unique(np.geomspace(1, samples, most).round().astype(int)) - 1


def step(start: int, count: int) -> Reals:
    return np.ones(count)


def noise(start: int, count: int) -> Reals:
    return np.random.default_rng(start).uniform(-1, 1, count)


def sine(angle: float) -> Shape:
    """Each block is a turn of the first, which is far cheaper than millions of sines."""
    first: dict[int, np.ndarray] = {}

    def shape(start: int, count: int) -> Reals:
        if count not in first:
            first[count] = np.exp(1j * angle * np.arange(count))
        return (first[count] * np.exp(1j * angle * start)).imag

    return shape


def run_trial(
    compiled: Filter,
    interface: Interface,
    shape: Shape,
    samples: int,
    advance: Callable[[float], None],
    angle: float = 0.0,
) -> Trial:
    size = _input_size(interface, shape, samples)
    positions = sparse_positions(samples, 400)
    outputs, so_far = np.zeros(len(positions)), np.zeros(len(positions))
    reference, peak, worst, phasor = Reference(interface.model), 0.0, 0.0, 0j
    stride = max(1, int(0.05 / angle)) if angle else 0
    compiled.reset()
    with np.errstate(all="ignore"):
        for start, count in _blocks(samples):
            inputs = interface.decode_input(interface.encode(size * shape(start, count)))
            expected, actual = reference.process(inputs), compiled.process(inputs)
            difference = actual - expected
            errors = np.abs(difference)
            here = (positions >= start) & (positions < start + count)
            if here.any():
                outputs[here] = actual[positions[here] - start]
                so_far[here] = np.maximum(np.maximum.accumulate(errors), worst)[
                    positions[here] - start
                ]
            if stride:
                picked = np.arange(-start % stride, count, stride)
                turns = np.exp(-1j * angle * (start + picked))
                phasor += complex(difference[picked] @ turns) * stride
            peak = max(peak, float(np.abs(expected).max()))
            worst = float(np.maximum(worst, errors.max()))
            advance(count)
        fixed = interface.type == "q31"
        scale = interface.output_range if fixed else peak or 1.0
        return Trial(
            samples,
            math.inf if math.isnan(worst) else worst / scale,
            scale / size * {"q31": 2e-8, "float": 1e-6, "double": 1e-10}[interface.type],
            positions,
            outputs / size,
            so_far / scale,
            2j * phasor / samples / size,
        )


def _blocks(samples: int) -> Iterator[tuple[int, int]]:
    return ((start, min(_BLOCK, samples - start)) for start in range(0, samples, _BLOCK))


def _input_size(interface: Interface, shape: Shape, samples: int) -> float:
    """In q31, as large as leaves the output unsaturated."""
    if interface.type != "q31":
        return _LEVEL
    reference = Reference(interface.model)
    peak = max(np.abs(reference.process(shape(*block))).max() for block in _blocks(samples))
    return _HEADROOM * min(interface.input_range, interface.output_range / (peak or 1.0))
