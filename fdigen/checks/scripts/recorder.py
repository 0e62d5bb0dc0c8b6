"""Writes a script from calls in the system's own units, with the reference controller's answers."""

from collections.abc import Iterator

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.checks.reference.behaviour import Behaviour
from fdigen.checks.reference.controller import Outputs, ReferenceController
from fdigen.digital.routines import RoutineRole, routines_of
from fdigen.targets.script import Script, ScriptedCall, relative_errors


class Recorder:
    """Values are rounded to samples as they are recorded.

    Where a call takes `promised`, those are its outputs as known without the reference, and are
    expected in place of the reference's.
    """

    def __init__(self, behaviour: Behaviour, careful: bool = True) -> None:
        self.behaviour, self._interface = behaviour, behaviour.interface
        self._routines = routines_of(self._interface)
        self._reference = ReferenceController(behaviour, careful)
        self._recorded: list[tuple[ScriptedCall, Outputs]] = []
        self.call("init")

    def rounded_input(self, value: float) -> float:
        return float(self._interface.decode_input(self._interface.encode(value)))

    def rounded_output(self, value: float) -> float:
        return float(self._interface.decode(self._interface.encode_output(value)))

    def call(self, name: str, *values: float) -> None:
        """Any routine that returns nothing."""
        routine, row = self._routines[name], self._samples(name, values)
        getattr(self._reference, name)(*routine.decode(row))
        self._recorded.append((ScriptedCall(routine, row[None]), Outputs.joined([])))

    def step(self, input: float, count: int, promised: Reals | float | None = None) -> None:
        self._hold("step", (input,), count, promised)

    def update(
        self, setpoint: float, measured: float, count: int, promised: Reals | float | None = None
    ) -> None:
        self._hold("update", (setpoint, measured), count, promised)

    def faulted(self, promised: bool) -> None:
        """A wrong answer is an error of 1."""
        routine = self._routines["faulted"]
        assert routine.result
        unit = np.array([routine.result.unit])
        self._recorded.append((ScriptedCall(routine), Outputs(promised * unit, unit)))

    def set_gains(self, *gains: float) -> None:
        """Left out where rounding could decide what it does."""
        if not self._reference.is_undecided():
            self.call("set_gains", *gains)

    @property
    def last_output(self) -> float:
        answered = (
            outputs
            for call, outputs in reversed(self._recorded)
            if call.routine.role is RoutineRole.SAMPLE
        )
        return next((outputs.values[-1] for outputs in answered), 0.0)

    def script(self) -> Script:
        """Its errors are relative to the largest output or term so far."""
        expected = Outputs.joined([outputs for _, outputs in self._recorded])
        return Script([call for call, _ in self._recorded], expected.values, expected.sizes)

    def can_expose(self, fault: Behaviour, skipped: str, limit: float) -> bool:
        """Whether a C that behaved as `fault`, and did nothing in `skipped`, would be refused."""
        return any(error > limit for error in self._errors_of(ReferenceController(fault), skipped))

    def _errors_of(self, faulty: ReferenceController, skipped: str) -> Iterator[float]:
        for call, expected in self._recorded:
            name, values = call.routine.name, call.routine.decode(call.samples[0])
            if call.routine.role is RoutineRole.QUERY:
                continue
            if call.answers:
                outputs = np.zeros(call.answers)
                if name != skipped:
                    outputs = getattr(faulty, name)(*values, call.answers).values
                yield relative_errors(outputs, expected.values, expected.sizes).max()
            elif name != skipped:
                getattr(faulty, name)(*values)

    def _hold(
        self, name: str, values: tuple[float, ...], count: int, promised: Reals | float | None
    ) -> None:
        routine, row = self._routines[name], self._samples(name, values)
        outputs = getattr(self._reference, name)(*routine.decode(row), count)
        if kept := len(outputs.values):
            if promised is not None:
                known = np.broadcast_to(promised, count)[:kept].clip(*self.behaviour.limits)
                outputs = Outputs(known, outputs.sizes)
            rows = np.broadcast_to(row, (kept, len(row)))
            call = ScriptedCall(routine, rows, in_block=name == "step" and kept > 1)
            self._recorded.append((call, outputs))

    def _samples(self, name: str, values: tuple[float, ...]) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.array(self._routines[name].encode(values), self._interface.array_type)
