"""What a module is given in a simulation, and what its twin answers."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from fdigen.targets.c.library import Library
from fdigen.targets.verilog.module import Module

Row = dict[str, int]
"""One edge of the clock that carries commands or a reset: the value of each input port, the idle
clocks before it as `gap`, and the output that its sample must give as `expected`."""
Twin = Callable[..., Any]
"""Calls a routine of the program by its name, with raw samples."""

_STEP_LEVELS = (0.5, -0.25, 0.01, 0.0)  # of full scale; the small one shows faults in low bits
_COMMAND_SHARE = 0.08  # often enough for all to meet at one edge, with filtering in between


def columns(module: Module) -> list[str]:
    """The order of a row's values in the test bench."""
    return ["gap", "rst", *module.inputs, "expected"]


def scenarios(module: Module, samples: int, overload: int) -> dict[str, list[Row]]:
    """Each starts with a reset and has about `samples` rows; the overload has `overload`."""
    maker = _Maker(module)
    found = {
        "steps": maker.steps(samples),
        "noise": maker.noise(samples),
        "overload": maker.overload(overload),
        "gaps between samples": maker.gaps(samples),
        "resets in mid-run": maker.resets(samples),
    }
    if len(module.commands) > 1:
        found["commands on the extra ports"] = maker.commands(samples)
    return {name: [maker.row(rst=1), *rows] for name, rows in found.items()}


def compiled_twin(library: Library) -> Twin:
    state = library.new_state()
    return lambda routine, *samples: library.call(routine, state, *samples)


def answered(module: Module, rows: Sequence[Row], twin: Twin) -> list[Row]:
    """The rows with the twin's outputs."""
    answers = []
    for row in rows:
        output = 0
        if row["rst"]:
            twin("init")
        for command in module.commands:
            if row[command.valid] and not row["rst"]:
                output = twin(command.routine, *(row[port] for port in command.arguments)) or 0
        answers.append(row | {"expected": output})
    return answers


class _Maker:
    def __init__(self, module: Module) -> None:
        self._module, self._random = module, np.random.RandomState(0)  # its stream never changes
        self._least, self._most = module.interface.format.sample.ends
        self._busy = max(module.datapath.clocks, module.datapath.latency)

    def row(self, **values: int) -> Row:
        return dict.fromkeys(columns(self._module), 0) | values

    def steps(self, count: int) -> Iterator[Row]:
        for level in _STEP_LEVELS:
            yield from [self._sample(round(level * self._most))] * (count // len(_STEP_LEVELS))

    def noise(self, count: int) -> Iterator[Row]:
        """It grows from a few LSB to full scale."""
        bits = self._module.interface.format.bits
        for index in range(count):
            yield self._noisy(2 + index * (bits - 1) // count)

    def overload(self, count: int) -> Iterator[Row]:
        """Full scale upwards, twice as long downwards, and then at half the sample rate."""
        up, down = self._sample(self._most), self._sample(self._least)
        yield from [up] * (count * 3 // 10) + [down] * (count * 6 // 10)
        yield from [up, down] * (count // 20)

    def gaps(self, count: int) -> Iterator[Row]:
        """A sample is offered at every moment of the work on the last one, and after that."""
        for index in range(count):
            yield self._noisy() | {"gap": index % (self._busy + 4)}

    def resets(self, count: int) -> Iterator[Row]:
        """A reset of one clock at each moment of the work on all the commands at once.

        Every other one comes with commands of its own, which must be ignored.
        """
        moments = range(self._busy + sum(self._module.datapath.extra_clocks.values()) + 2)
        for gap in moments[:: -(-3 * len(moments) // count)]:
            yield from (self._noisy() for _ in range(max(count // len(moments) - 2, 2)))
            yield self._with_commands(self._noisy(), 1)
            beside = self._with_commands(self._noisy(), 1) if gap % 2 else self.row()
            yield beside | {"rst": 1, "gap": gap}
        yield self._noisy()

    def commands(self, count: int) -> Iterator[Row]:
        """Alone, with a sample and with each other, among inputs of every size."""
        bits = self._module.interface.format.bits
        for index in range(count):
            row = self._noisy(bits - self._random.randint(8))
            row = self._with_commands(row, 0.5 if index % 10 == 1 else _COMMAND_SHARE)
            yield row | {"in_valid": int(self._random.rand() > 0.2), "gap": int(index % 7 == 0)}

    def _value(self, bits: int) -> int:
        return int(self._random.randint(-(2 ** (bits - 1)), 2 ** (bits - 1), dtype=np.int64))

    def _sample(self, error: int) -> Row:
        if "setpoint" not in self._module.inputs:
            return self.row(in_valid=1, in_data=error)
        return self.row(in_valid=1, setpoint=error, in_data=-(error // 2))

    def _noisy(self, bits: int = 0) -> Row:
        bits = bits or self._module.interface.format.bits
        ports = self._module.commands[-1].arguments
        return self.row(in_valid=1, **{port: self._value(bits) for port in ports})

    def _with_commands(self, row: Row, chance: float) -> Row:
        bits = self._module.interface.format.bits
        for command in self._module.commands[:-1]:
            if self._random.rand() < chance:
                own = [p for p in command.arguments if p not in self._module.commands[-1].arguments]
                values = {port: self._value(bits - self._random.randint(5)) for port in own}
                row = row | {command.valid: 1} | values
        return row
