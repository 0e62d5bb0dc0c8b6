"""The scripts for a Verilog module. Its twin answers them: the compiled C, or the interpreter."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fdigen.checks.signals import noise
from fdigen.digital.interface import Interface
from fdigen.digital.program.interpreter import Interpreter
from fdigen.digital.program.statements import Program
from fdigen.digital.routines import routines_of
from fdigen.targets.c.library import Library
from fdigen.targets.script import Script, ScriptedCall, answers_of
from fdigen.targets.verilog.module import Module
from fdigen.targets.verilog.ports import flags_of

_STEP_LEVELS = (0.5, -0.25, 0.01, 0.0)  # of full scale; the small one shows faults in low bits
_COMMAND_CHANCE = 0.08  # often enough for all to meet at one edge, with filtering in between
_SHIPPED_SAMPLES = 80  # in each script of the bench's own, which keeps it to about 600 lines
_FEW = 3
_LONGEST_FAULT = 2  # times a scenario's samples; of a longer fault time only the start is run
_LEAVING = 1 / 64  # the noise at the end of the long run, as a fraction of full scale


def scenarios(module: Module, samples: int, overload: int) -> dict[str, Script]:
    """Each has about `samples` samples; the overload has `overload`."""
    maker = _Maker(module)
    calls = {
        "steps": maker.steps(samples),
        "noise": maker.noise(samples),
        "overload": maker.overload(overload),
        "gaps between samples": maker.gaps(samples),
        "resets in mid-run": maker.resets(samples),
    }
    if len(module.commands) > 1:
        calls["commands on the extra ports"] = maker.commands(samples)
    if module.interface.watches_sensor:
        calls["a sensor that fails"] = maker.failures(samples)
    return {name: Script([maker.reset, *each]) for name, each in calls.items()}


def long_script(module: Module, length: int) -> Script:
    """Full scale up, full scale down, and then a decay under small noise, each of that length."""
    interface, routine = module.interface, module.commands[-1].routine
    error = np.concatenate([np.ones(length), -np.ones(length), _LEAVING * noise(0, length)])
    columns = [error, -error / 2][: len(routine.arguments)]
    samples = _as_readings(interface, interface.format.encode(np.column_stack(columns), 1.0))
    init = ScriptedCall(routines_of(interface)["init"])
    return Script([init, ScriptedCall(routine, samples, in_block=routine.name == "step")])


def _as_readings(interface: Interface, samples: np.ndarray) -> np.ndarray:
    """Rows of a set point and a reading, moved so that each reading is a good one."""
    if not interface.sensor_range:
        return samples
    least, most = map(int, interface.encode(interface.sensor_range))
    moved = samples.astype(np.int64) + (least + most) // 2
    moved[:, 1] = moved[:, 1].clip(least, most)
    return np.asarray(moved.clip(*interface.format.sample.ends), samples.dtype)


def answered(script: Script, twin: Library) -> Script:
    return replace(script, expected=twin.interface.decode(twin.run(script)))


def shipped_scripts(module: Module, program: Program) -> dict[str, Script]:
    """For the test bench. The interpreter answers them, so that writing it needs no compiler."""
    twin, scripts = Interpreter(program), scenarios(module, _SHIPPED_SAMPLES, _SHIPPED_SAMPLES)
    for name, script in scripts.items():
        answers: list[int] = []
        for group in script.groups():
            answers += answers_of(group, lambda routine: partial(twin.call, routine))
        scripts[name] = replace(script, expected=module.interface.decode(answers))
    return scripts


class _Maker:
    def __init__(self, module: Module) -> None:
        self._module, self._random = module, np.random.RandomState(0)  # its stream never changes
        self._least, self._most = module.interface.format.sample.ends
        self._bits, self._sample = module.interface.format.bits, module.commands[-1]
        self._busy = max(module.datapath.clocks, module.datapath.latency)
        self.reset = ScriptedCall(routines_of(module.interface)["init"])

    def steps(self, count: int) -> Iterator[ScriptedCall]:
        levels = [round(level * self._most) for level in _STEP_LEVELS]
        yield self._errors(np.repeat(levels, count // len(levels)))

    def noise(self, count: int) -> Iterator[ScriptedCall]:
        """It grows from a few LSB to full scale."""
        for index in range(count):
            yield self._noisy(2 + index * (self._bits - 1) // count)

    def overload(self, count: int) -> Iterator[ScriptedCall]:
        """Full scale upwards, twice as long downwards, and then at half the sample rate."""
        ends = [self._most, self._least]
        yield self._errors(np.repeat(ends, [count * 3 // 10, count * 6 // 10]))
        yield self._errors(np.tile(ends, count // 20))

    def gaps(self, count: int) -> Iterator[ScriptedCall]:
        """A sample is offered at every moment of the work on the last one, and after that."""
        for index in range(count):
            yield replace(self._noisy(), gap=index % (self._busy + 4))

    def resets(self, count: int) -> Iterator[ScriptedCall]:
        """A reset of one clock at each moment of the work on all the commands at once.

        Every other one comes with commands of its own, which must be ignored.
        """
        moments = range(self._busy + sum(self._module.datapath.extra_clocks.values()) + 2)
        stride = -(-3 * len(moments) // count)  # each moment takes at least three samples
        for gap in moments[::stride]:
            yield from (self._noisy() for _ in range(max(count // len(moments) - 2, 2)))
            yield from _at_one_edge(self._with_commands(self._noisy(), 1))
            beside = self._with_commands(self._noisy(), 1) if gap % 2 else []
            yield from _at_one_edge([self.reset, *(replace(c, ignored=True) for c in beside)], gap)
        yield self._noisy()

    def commands(self, count: int) -> Iterator[ScriptedCall]:
        """Alone, with a sample and with each other, among inputs of every size."""
        for index in range(count):
            noisy = self._noisy(self._bits - self._random.randint(8))
            *others, _ = self._with_commands(noisy, 0.5 if index % 10 == 1 else _COMMAND_CHANCE)
            sample = replace(noisy, ignored=self._random.rand() <= 0.2)
            yield from _at_one_edge([*others, sample], gap=int(index % 7 == 0))

    def failures(self, count: int) -> Iterator[ScriptedCall]:
        """Bad readings from the start, then for less than the fault time, for that, and more."""
        interface = self._module.interface
        least, most = map(int, interface.encode(interface.good_readings))
        bad = [self._least, *([least - 1, most + 1] if interface.sensor_range else [])]
        asking = [ScriptedCall(each) for each in flags_of(interface)]
        fault = min(interface.fault_samples or _FEW, max(count, _FEW) * _LONGEST_FAULT)
        for turn, length in enumerate((1, fault - 1, fault, 1, fault + 2)):
            rows = [[self._value(self._bits), bad[(turn + at) % len(bad)]] for at in range(length)]
            if rows:
                yield ScriptedCall(self._sample.routine, np.array(rows))
            yield from asking
            for edge in (least, most):
                yield ScriptedCall(self._sample.routine, np.array([[(least + most) // 2, edge]]))
                yield from asking
            for _ in range(count // 20):
                yield self._noisy(self._bits - 6)

    def _value(self, bits: int) -> int:
        return int(self._random.randint(-(2 ** (bits - 1)), 2 ** (bits - 1), dtype=np.int64))

    def _errors(self, errors: np.ndarray) -> ScriptedCall:
        columns = [errors, -(errors // 2)][: len(self._sample.arguments)]
        return self._samples(np.column_stack(columns))

    def _samples(self, rows: np.ndarray) -> ScriptedCall:
        return ScriptedCall(self._sample.routine, _as_readings(self._module.interface, rows))

    def _noisy(self, bits: int = 0) -> ScriptedCall:
        row = [self._value(bits or self._bits) for _ in self._sample.arguments]
        return self._samples(np.array([row]))

    def _with_commands(self, sample: ScriptedCall, chance: float) -> list[ScriptedCall]:
        """Each other command has that chance. On a port that it shares, it takes the sample's."""
        shared, calls = dict(zip(self._sample.arguments, sample.samples[0], strict=True)), []
        for command in self._module.commands[:-1]:
            if self._random.rand() < chance:
                row = [
                    shared[port] if port in shared else self._value(self._some_bits())
                    for port in command.arguments
                ]
                calls.append(ScriptedCall(command.routine, np.array([row])))
        return [*calls, sample]

    def _some_bits(self) -> int:
        return self._bits - self._random.randint(5)


def _at_one_edge(calls: Sequence[ScriptedCall], gap: int = 0) -> list[ScriptedCall]:
    return [replace(calls[0], gap=gap), *(replace(call, joined=True) for call in calls[1:])]
