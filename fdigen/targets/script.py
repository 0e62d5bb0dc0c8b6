"""A script: calls of a filter's routines, and the answers that they must give.

`checks/scripts/` writes them. The compiled C, the agent on a board, the simulators of Verilog and
the program's interpreter each run one.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, starmap
from typing import Any

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.digital.routines import Signature

_ROWS_AT_ONCE = 4096  # as Python's lists, millions of rows would take hundreds of megabytes


@dataclass(frozen=True, eq=False)
class ScriptedCall:
    routine: Signature
    samples: np.ndarray = field(default_factory=lambda: np.zeros((1, 0)))
    """A column for each argument, in the filter's own type. Each row is one call."""
    joined: bool = False
    """Each row directly follows the same row of the call before; in Verilog, at the same clock."""
    in_block: bool = False
    """In C, these steps go through `NAME_process`."""
    hold: int = 1
    """A step is taken this often, and only the last one answers. That spares a serial line."""
    gap: int = 0
    """In Verilog, the idle clocks before it."""
    ignored: bool = False
    """Only its arguments reach a module's ports, or a reset overrides it. C is not called."""

    @property
    def answers(self) -> int:
        return len(self.samples) if self.routine.result and not self.ignored else 0

    def rows(self) -> Iterator[list[Any]]:
        for start in range(0, len(self.samples), _ROWS_AT_ONCE):
            yield from self.samples[start : start + _ROWS_AT_ONCE].tolist()


@dataclass(frozen=True, eq=False)
class Script:
    calls: Sequence[ScriptedCall]
    """The first is `init`."""
    expected: Reals | None = None
    """Each answer, in the system's own units. None where only a twin can tell."""
    scale: Reals | float = 1.0
    """What errors are measured against: one size, or one for each answer."""

    def groups(self) -> list[list[ScriptedCall]]:
        """Each call that is not `joined`, with those that are joined to it."""
        groups: list[list[ScriptedCall]] = []
        for call in self.calls:
            if not call.joined:
                groups.append([])
            groups[-1].append(call)
        return groups

    @property
    def inputs(self) -> np.ndarray:
        """The arguments of each answer, with zeros where a routine has fewer than another."""
        rows = [call.samples for call in self.calls if call.answers]
        most = max(each.shape[1] for each in rows)
        padded = (np.pad(each, ((0, 0), (0, most - each.shape[1]))) for each in rows)
        return np.concatenate(list(padded), dtype=rows[0].dtype, casting="unsafe")

    @property
    def positions(self) -> np.ndarray:
        """The number of the sample that each answer belongs to."""
        holds = np.repeat([each.hold for each in self.calls], [each.answers for each in self.calls])
        return np.cumsum(holds) - 1

    def errors(self, outputs: Reals) -> Reals:
        assert self.expected is not None
        return relative_errors(outputs, self.expected, self.scale)


def relative_errors(outputs: Reals, expected: Reals, scale: Reals | float) -> Reals:
    """One that cannot be worked out is infinite, so it fails."""
    with np.errstate(all="ignore"):
        errors = np.abs(outputs - expected) / scale
    return np.where(np.isnan(errors), np.inf, errors)


def answers_of(
    group: Sequence[ScriptedCall], function: Callable[[str], Callable[..., Any]]
) -> Iterator[Any]:
    """Makes the calls of a group one by one. `function` finds each routine by its name."""

    def results(call: ScriptedCall) -> Iterator[Any]:
        routine = function(call.routine.name)
        if call.hold == 1:
            return starmap(routine, call.rows())
        return ([routine(*row) for _ in range(call.hold)][-1] for row in call.rows())

    in_turn = zip(*(results(call) for call in group if not call.ignored), strict=True)
    return (result for result in chain.from_iterable(in_turn) if result is not None)
