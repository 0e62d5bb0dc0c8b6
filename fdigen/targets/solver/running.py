"""Takes any solver through a run, a block of steps at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fdigen.base import progress
from fdigen.base.arrays import Reals
from fdigen.system.equations.drive import Drive

_VALUES_AT_ONCE = 1 << 15  # they stay in the cache, and Ctrl-C gets through between blocks
_BLOWN_UP = 1e100
_MOST_SHOWN = 8


class Stepper(Protocol):
    def start(self, inputs: Reals, /) -> Reals:
        """The states at the time 0."""

    def process(self, inputs: Reals, /) -> Reals:
        """A row of states for each row of inputs. Both are at the end of a step."""


@dataclass(frozen=True)
class BlowUp:
    """The last sample that was still a number."""

    time: float
    states: Reals

    def text(self, names: Sequence[str]) -> str:
        largest = np.sort(np.argsort(-np.abs(self.states))[:_MOST_SHOWN])
        values = ", ".join(f"{names[index]} = {self.states[index]:.6g}" for index in largest)
        return f"t = {self.time:.6g}, with {values}"


@dataclass(frozen=True, eq=False)
class Trace:
    time: Reals
    states: Reals
    """A row for each time, up to any blow-up."""
    blow_up: BlowUp | None = None


def run(
    stepper: Stepper,
    drive: Drive,
    dt: float,
    steps: int,
    every: int = 1,
    watch: Callable[[Reals], None] = lambda _: None,
) -> Trace:
    """Keeps the start, each `every`th step, and the last. `watch` sees every row, in blocks."""
    last = stepper.start(drive.at(np.zeros(1))[0])
    kept = np.append(np.arange(0, steps, every), steps)
    states, filled = np.empty((len(kept), len(last))), 1
    states[0] = last
    watch(states[:1])
    at_once = _VALUES_AT_ONCE // len(last)
    with progress.task("solving the equations", steps) as task:
        for done in range(0, steps, at_once):
            count = min(at_once, steps - done)
            block = stepper.process(
                drive.at(dt * np.arange(done + 1, done + count + 1, dtype=np.float64))
            )
            is_whole = bool(np.abs(block).max() < _BLOWN_UP)
            if not is_whole:
                count = int(np.argmin(np.abs(block).max(axis=1) < _BLOWN_UP))
            end = int(np.searchsorted(kept, done + count, "right"))
            states[filled:end] = block[:count] if every == 1 else block[kept[filled:end] - done - 1]
            filled, last = end, block[count - 1] if count else last
            if not is_whole:
                return Trace(dt * kept[:end], states[:end], BlowUp(dt * (done + count), last))
            watch(block)
            task.advance(count)
    return Trace(dt * kept, states)
