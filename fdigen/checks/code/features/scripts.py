"""Sequences of calls, recorded together with what the reference controller answers."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.checks.code.features.behaviour import Behaviour
from fdigen.checks.code.features.controller import Outputs, ReferenceController
from fdigen.targets.c.filter import Filter


@dataclass(frozen=True, eq=False)
class ScriptedCall:
    function: str
    arguments: tuple[float, ...]
    expected: Outputs = field(default_factory=lambda: Outputs.joined([]))
    """`step` and `update` are called once for each of these."""

    @property
    def count(self) -> int:
        return len(self.expected.values)


class Script:
    """Written like calls of a `Filter`. Values are rounded to samples as they are recorded.

    Where a call takes `promised`, those are its outputs as known without the reference, and are
    expected in place of the reference's.
    """

    def __init__(self, behaviour: Behaviour, careful: bool = True) -> None:
        self.behaviour, self._interface = behaviour, behaviour.interface
        self._reference = ReferenceController(behaviour, careful)
        self._calls: list[ScriptedCall] = []

    def rounded_input(self, value: float) -> float:
        return float(self._interface.decode_input(self._interface.encode(value)))

    def rounded_output(self, value: float) -> float:
        return float(self._interface.decode(self._interface.encode_output(value)))

    def reset(self) -> None:
        self._record("reset")

    def step(self, input: float, count: int, promised: Reals | float | None = None) -> None:
        self._hold("step", (input,), count, promised)

    def update(
        self, setpoint: float, measured: float, count: int, promised: Reals | float | None = None
    ) -> None:
        self._hold("update", (setpoint, measured), count, promised)

    def preset(self, input: float, output: float) -> None:
        self._record("preset", self.rounded_input(input), self.rounded_output(output))

    def preset_update(self, setpoint: float, measured: float, output: float) -> None:
        inputs = map(self.rounded_input, (setpoint, measured))
        self._record("preset_update", *inputs, self.rounded_output(output))

    def track(self, applied: float) -> None:
        self._record("track", self.rounded_output(applied))

    def set_gains(self, *gains: float) -> None:
        if not self._reference.is_just_at_a_limit():
            number_format, ranges = self._interface.format, self._interface.gain_ranges.values()
            pairs = zip(self._interface.encode_gains(gains), ranges, strict=True)
            self._record("set_gains", *(float(number_format.decode(*pair)) for pair in pairs))

    @property
    def expected(self) -> Outputs:
        return Outputs.joined([call.expected for call in self._calls])

    @property
    def last_output(self) -> float:
        return next((c.expected.values[-1] for c in reversed(self._calls) if c.count), 0.0)

    def run(self, compiled: Filter) -> Reals:
        """The outputs of the C, which must be at rest."""
        outputs: list[Reals] = [np.zeros(0)]
        for call in self._calls:
            function = getattr(compiled, call.function)
            if not call.count:
                function(*call.arguments)
            elif call.function == "step" and call.count > 1:
                outputs.append(compiled.process(np.repeat(call.arguments, call.count)))
            else:
                outputs.append(np.array([function(*call.arguments) for _ in range(call.count)]))
        return np.concatenate(outputs)

    def errors(self, outputs: Reals) -> Reals:
        """Each relative to the largest output or term so far; infinite for a NaN."""
        return _errors(outputs, self.expected)

    def can_expose(self, fault: Behaviour, skipped: str, limit: float) -> bool:
        """Whether a C that behaved as `fault`, and did nothing in `skipped`, would be refused."""
        return any(error > limit for error in self._errors_of(ReferenceController(fault), skipped))

    def _errors_of(self, faulty: ReferenceController, skipped: str) -> Iterator[float]:
        for call in self._calls:
            if call.count and call.function == skipped:
                yield _errors(np.zeros(call.count), call.expected).max()
            elif call.count:
                outputs = getattr(faulty, call.function)(*call.arguments, call.count)
                yield _errors(outputs.values, call.expected).max()
            elif call.function != skipped:
                getattr(faulty, call.function)(*call.arguments)

    def _record(self, function: str, *arguments: float) -> None:
        getattr(self._reference, function)(*arguments)
        self._calls.append(ScriptedCall(function, arguments))

    def _hold(
        self, function: str, inputs: tuple[float, ...], count: int, promised: Reals | float | None
    ) -> None:
        inputs = tuple(map(self.rounded_input, inputs))
        outputs = getattr(self._reference, function)(*inputs, count)
        if kept := len(outputs.values):
            if promised is not None:
                values = np.broadcast_to(promised, count)[:kept].clip(*self.behaviour.limits)
                outputs = Outputs(values, outputs.sizes)
            self._calls.append(ScriptedCall(function, inputs, outputs))


def _errors(outputs: Reals, expected: Outputs) -> Reals:
    with np.errstate(all="ignore"):
        errors = np.abs(outputs - expected.values) / expected.sizes
    return np.where(np.isnan(errors), math.inf, errors)
