"""Checks of how the C is called: in blocks, in place, and on memory that held something else."""

import itertools
from collections.abc import Sequence

import numpy as np

from fdigen.base.results import Check
from fdigen.checks import signals
from fdigen.checks.limits import FAULT_ADVICE, rounding_limit
from fdigen.digital.routines import routines_of
from fdigen.targets.c.library import HostBuild, Library, guard_bytes

# No sample, one, and both sides of the lengths that a kernel might unroll or take in blocks.
_BLOCK_LENGTHS = (0, 1, 2, 3, 5, 8, 15, 16, 17, 31, 32, 33, 64, 65, 129, 300)
# Folds cut a block into pieces. A first block of each length gives a piece of each length too.
_FIRST_LENGTHS = range(64)
_BAD_EVERY = 5  # samples; this puts a NaN first, last and in the middle of blocks
_FILLS = (0x00, 0x5A, 0xFF)  # as a float: zero, a huge number and NaN


def call_checks(build: HostBuild, guarded: bool) -> list[Check]:
    """Noise must give the same bits however the calls are made.

    The other checks hold one of these ways to the reference, so this extends them to the rest.
    If the C is `guarded` against NaN, the noise has some.
    """
    library = build.as_written
    interface, count = library.interface, sum(_BLOCK_LENGTHS)
    # It grows from small to large, so that a limit shows and does not hide all the rest.
    growth = np.geomspace(1e-4, 1 if interface.format.fixed else 100, count) * interface.input_range
    inputs = interface.encode(growth * signals.noise(0, count))
    if guarded:
        inputs[::_BAD_EVERY] = np.nan
    libraries = [library, *build.other_kernels]
    steps = [_in_steps(each, inputs) for each in libraries]
    # Other kernels add up the same terms in another order, in their steps too.
    allowed = rounding_limit(interface) * np.abs(steps[0]).max()
    differences = sum(_differing(np.abs(other - steps[0]) <= allowed, True) for other in steps[1:])
    overwritten = 0
    ways = [(fill, fill == _FILLS[1], _BLOCK_LENGTHS) for fill in _FILLS]
    for each, expected in zip(libraries, steps, strict=True):
        for fill, in_place, lengths in (*ways, *((0, False, [n]) for n in _FIRST_LENGTHS)):
            state = _initialised(each, fill)
            outputs, strays = _in_blocks(each, state, inputs, lengths, in_place)
            differences += _differing(outputs, expected[: len(outputs)])
            overwritten += strays + _differing(guard_bytes(state), fill)
    return [
        Check("blocks that differ from steps", differences, 0, "samples", FAULT_ADVICE),
        Check("writes outside the state and output", overwritten, 0, "", FAULT_ADVICE),
    ]


def _initialised(library: Library, fill: int) -> np.ndarray:
    state = library.new_state(fill)
    library.call("init", state)
    if (interface := library.interface).gain_ranges:
        # This changes nothing, unless it reads what `init` should have cleared.
        gains = routines_of(interface)["set_gains"].encode([t.gain for t in interface.terms])
        library.call("set_gains", state, *gains)
    return state


def _in_steps(library: Library, inputs: np.ndarray) -> np.ndarray:
    state = _initialised(library, _FILLS[0])
    return np.array([library.call("step", state, x) for x in inputs.tolist()], inputs.dtype)


def _in_blocks(
    library: Library, state: np.ndarray, inputs: np.ndarray, lengths: Sequence[int], in_place: bool
) -> tuple[np.ndarray, int]:
    """The outputs of `NAME_process`, and how many other samples it changed."""
    outputs, strays = np.empty(sum(lengths), inputs.dtype), 0
    for start, stop in itertools.pairwise([0, *itertools.accumulate(lengths)]):
        given = np.pad(inputs[start:stop], 1, constant_values=1)
        source = given.copy()
        target = source if in_place else np.ones_like(source)
        library.call("process", state, source[1:], target[1:], stop - start)
        outputs[start:stop] = target[1:-1]
        strays += _differing(target[[0, -1]], 1)
        strays += 0 if in_place else _differing(source.view(np.uint8), given.view(np.uint8))
    return outputs, strays


def _differing(actual: np.ndarray, expected: np.ndarray | int) -> int:
    """A NaN differs from everything."""
    return int(np.count_nonzero(actual != expected))
