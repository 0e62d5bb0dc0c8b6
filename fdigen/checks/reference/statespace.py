"""A filter's sections as one state space, for the reference controller."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.digital.interface import Interface
from fdigen.digital.lowering.terms import fade_rate
from fdigen.digital.structure.branches import starting_stages
from fdigen.digital.structure.cells import Branch
from fdigen.digital.structure.tracking import correction_weights

LONGEST_JUMP = 4096
"""Samples. Longer ones save no time, since most of a jump is lost when a limit ends it."""


@dataclass(frozen=True, eq=False)
class DeltaSystem:
    """`state += change @ state` at each sample, a form that keeps the digits of slow poles.

    The state starts with the two offsets of gain changes. Then it has, as constants, the bias of
    the sum, each branch's input and each branch's tracking correction.
    """

    change: Reals
    terms: Reals
    """A row for each branch, which gives its output."""
    integral_states: np.ndarray
    """A row for each branch, which marks the states that anti-windup holds."""
    integral_inputs: Reals
    """A row for each branch, which gives what its first integral cells take."""
    preset_from_inputs: Reals
    """A column for each branch: what a preset puts in the states for a unit input."""
    preset_from_output: Reals
    start_from_inputs: Reals
    """A column for each branch: what the first update in absolute values puts there."""

    offset, fading, bias = 0, 1, 2

    @property
    def size(self) -> int:
        return len(self.change)

    @property
    def inputs(self) -> slice:
        return slice(3, 3 + len(self.terms))

    @property
    def corrections(self) -> slice:
        return slice(3 + len(self.terms), 3 + 2 * len(self.terms))

    @staticmethod
    def empty(branches: int, states: int) -> "DeltaSystem":
        size = 3 + 2 * branches + states
        return DeltaSystem(
            np.zeros((size, size)),
            np.zeros((branches, size)),
            np.zeros((branches, size), bool),
            np.zeros((branches, size)),
            np.zeros((size, branches)),
            np.zeros(size),
            np.zeros((size, branches)),
        )


def of_branches(branches: Sequence[Branch], interface: Interface) -> DeltaSystem:
    """The delta form."""
    cells = [cell for branch in branches for stage in branch.stages for cell in stage.cells]
    system = DeltaSystem.empty(len(branches), sum(cell.order for cell in cells))
    change, unit = system.change, np.eye(system.size)
    change[system.fading, system.fading] = -fade_rate(interface)
    change[system.offset, system.offset] = (
        0 if interface.model.integrates else -fade_rate(interface)
    )
    starting = starting_stages(interface, branches)
    unused = iter(range(system.corrections.stop, system.size))
    for number, branch in enumerate(branches):
        total = signal = unit[system.inputs][number]
        weights = correction_weights(branch)
        for place, stage in enumerate(branch.stages):
            entering = total
            corrected = entering + weights[place] * unit[system.corrections][number]
            if place == branch.first_integral_stage:
                system.integral_inputs[number] = corrected
            total = stage.direct * entering
            for index, cell in enumerate(stage.cells):
                source = signal if cell.chained else corrected if cell.is_integral else entering
                x = next(unused)
                gap, states = source - unit[x], [x]
                if cell.damping is None:
                    change[x] = source if cell.kind == "integrator" else cell.rate * gap
                else:
                    states.append(v := next(unused))
                    change[v] = cell.rate * gap - cell.damping * unit[v]
                    change[x] = cell.rate * (unit[v] + change[v])
                    total = total + cell.velocity_weight * unit[v]
                signal = gap if cell.kind == "high-pass" else unit[x]
                total = total + cell.weight * signal
                system.integral_states[number, states] = cell.is_integral
                system.preset_from_inputs[x, number], system.preset_from_output[x] = cell.start
                if stages := starting[number]:
                    system.start_from_inputs[x, number] = stages[place].cells[index].start[0]
        system.terms[number] = total
    return system


def of_biquads(sections: Reals) -> DeltaSystem:
    """A cascade in direct form I, whose states are the last two values of each signal.

    A preset puts each signal at rest with the input, and the last one at the output asked for.
    The offset makes up the rest of that output, for one sample.
    """
    system = DeltaSystem.empty(1, 2 * len(sections) + 2)
    unit, first = np.eye(system.size), system.corrections.stop
    signal, level = unit[system.inputs][0], 1.0
    for number, x in enumerate(range(first, system.size, 2)):
        if number == len(sections):
            signal = signal + unit[system.offset]
        system.change[x : x + 2] = signal - unit[x], unit[x] - unit[x + 1]
        if number == len(sections):
            break
        b, a = sections[number, :3], sections[number, 3:]
        signal = b @ [signal, unit[x], unit[x + 1]] - a[1:] @ unit[x + 2 : x + 4]
        system.preset_from_inputs[x : x + 2] = level
        level *= math.fsum(b) / math.fsum(a) if abs(math.fsum(a)) > 1e-14 else 0.0
    system.change[system.offset, system.offset] = -1.0
    system.preset_from_output[-2:] = 1.0
    system.terms[0] = signal
    return system


class Jumps:
    """Many samples of `state += change @ state` at once, by powers of the matrix."""

    def __init__(self, change: Reals) -> None:
        self._changes = [change]
        """Over 1, 2, 4... samples."""
        while 2 ** len(self._changes) < LONGEST_JUMP:
            self._changes.append(2 * self._changes[-1] + self._changes[-1] @ self._changes[-1])
        self._rows = np.zeros((1, 0, 0))

    def advance(self, state: Reals, count: int) -> None:
        for bit in range(count.bit_length()):
            if count >> bit & 1:
                state += self._changes[bit] @ state

    def foresee(self, observed: Reals, state: Reals, count: int) -> Reals:
        """`observed @ state` at each of `count` samples from now."""
        rows = self._rows if np.array_equal(self._rows[0], observed) else observed[None]
        while len(rows) < count:
            later = rows.reshape(-1, rows.shape[2]) @ self._changes[len(rows).bit_length() - 1]
            rows = np.concatenate([rows, rows + later.reshape(rows.shape)])
        self._rows = rows
        return rows[:count] @ state
