"""The table of a program's public routines: what each takes and returns, and what it is for.

The program's parameters, the header, cffi's declarations, `Filter`, both ends of the serial
protocol and the Verilog ports are all made from it. A new C function is an entry here, and its
body in `lowering/`. The table depends on the interface alone, so a stored folder has one too.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property

import numpy as np

from fdigen.base.errors import InputError
from fdigen.digital.formats import NumberFormat
from fdigen.digital.interface import Interface
from fdigen.digital.schedule import setter_name


class RoutineRole(Enum):
    RESET = auto()
    SAMPLE = auto()
    """Advances by one sample period, and returns the output."""
    PRESET = auto()
    """Takes the arguments of a sample, and then the output that this sample is to give."""
    FEEDBACK = auto()
    """Says what became of the last output. On the serial line it travels with that step."""
    COMMAND = auto()
    """Any other call between two samples."""
    QUERY = auto()
    """Changes nothing, and returns a flag. In Verilog it is an output of the same name."""


@dataclass(frozen=True)
class Value:
    """An argument or a result."""

    name: str
    format: NumberFormat
    full_scale: float
    """In the system's own units. Floating point ignores it."""
    port: str
    """In Verilog. Arguments with the same port share it."""
    saturates: bool = True
    """Otherwise a value beyond full scale is refused."""
    is_flag: bool = False
    """True or false in C. In a script and on the serial line it is a sample of 1 or 0."""

    @property
    def c_type(self) -> str:
        return "bool" if self.is_flag else self.format.c_type

    @cached_property
    def unit(self) -> float:
        """What a sample of 1 stands for."""
        return float(self.format.decode(1, self.full_scale))

    @cached_property
    def _lsb(self) -> float:
        return self.format.lsb

    def encode(self, value: float) -> float:
        """As a sample. A closed loop calls this millions of times, so it mostly avoids NumPy."""
        if not self._lsb:
            return float(value)
        if abs(fraction := float(value) / self.full_scale) < 1 - self._lsb:
            return round(fraction / self._lsb)
        if not self.saturates and not abs(fraction) <= 1:
            raise InputError(
                f"{self.name} must be within ±{self.full_scale:g} in this {self.format.name} filter"
            )
        # Fixed point has no NaN. Its least sample is the one that is never a good reading.
        value = -math.inf if math.isnan(value) else value
        return self.format.encode(value, self.full_scale).item()


@dataclass(frozen=True)
class Signature:
    name: str
    """The C function is `NAME_name`, and takes the state before its arguments."""
    role: RoutineRole
    arguments: tuple[Value, ...]
    request: int
    """Its kind of frame in docs/protocol.md. Flashed boards hold these, so none may change."""
    result: Value | None = None
    command: str = ""
    """In Verilog, the port `command_valid` asks for it. Without one, a module leaves it out."""
    option: str = ""
    """What a user asks for it with, if not every filter has it."""
    present: bool = True
    comment: str = ""
    """For the header. Where it depends on the design, `templates/c/comments.h.j2` has it."""

    def encode(self, values: Sequence[float]) -> list[float]:
        return [each.encode(value) for each, value in zip(self.arguments, values, strict=True)]

    def decode(self, samples: Sequence[float] | np.ndarray) -> list[float]:
        """The values that samples of its arguments stand for."""
        return [each.unit * float(x) for each, x in zip(self.arguments, samples, strict=True)]


def every_routine(interface: Interface) -> tuple[Signature, ...]:
    """In the order of the header. Those that this filter lacks are not `present`."""
    number_format, prefix = interface.format, interface.name
    input = Value("input", number_format, interface.input_range, "in_data")
    output = Value("output", number_format, interface.output_range, "out_data")
    setpoint = replace(input, name="setpoint", port="setpoint")
    measured = replace(input, name="measured")
    wanted = replace(output, port="preset_data")
    gains = tuple(
        Value(name, number_format, full_scale, f"gains_{name}", saturates=False)
        for name, full_scale in interface.gain_ranges.items()
    )
    return (
        Signature(
            "init",
            RoutineRole.RESET,
            (),
            request=0x02,
            comment="Puts the filter at rest. Call it before any other function.",
        ),
        Signature("step", RoutineRole.SAMPLE, (input,), request=0x03, result=output, command="in"),
        Signature("preset", RoutineRole.PRESET, (input, wanted), request=0x05, command="preset"),
        Signature(
            "update",
            RoutineRole.SAMPLE,
            (setpoint, measured),
            request=0x0A,
            result=output,
            command="in",
            option="actuator or setpoint_weights",
            present=interface.has_update,
        ),
        Signature(
            "preset_update",
            RoutineRole.PRESET,
            (setpoint, measured, wanted),
            request=0x05,
            command="preset",
            option="actuator or setpoint_weights",
            present=interface.has_update,
            comment=f"As {prefix}_preset, but for the next call of {prefix}_update.",
        ),
        Signature(
            "faulted",
            RoutineRole.QUERY,
            (),
            request=0x0C,
            result=replace(output, name="faulted", port="faulted", is_flag=True),
            option="actuator or fault_time",
            present=bool(interface.fault_samples),
            comment="Whether the sensor has failed, so that the drive is the safe output.",
        ),
        Signature(
            "set_feedforward",
            RoutineRole.COMMAND,
            (replace(output, name="value", port="feedforward_data"),),
            request=0x0D,
            command="feedforward",
            option="feedforward",
            present=interface.feedforward,
            comment="From the next sample on, this joins the drive before limits and anti-windup.",
        ),
        Signature(
            "set_gains",
            RoutineRole.COMMAND,
            gains,
            request=0x08,
            command="gains",
            option="tunable",
            present=bool(gains),
        ),
        Signature(
            "track",
            RoutineRole.FEEDBACK,
            (replace(output, name="applied", port="track_data"),),
            request=0x0B,
            command="track",
            option="tracking",
            present=bool(interface.tracking_time),
        ),
        *_setters(interface),
    )


def _setters(interface: Interface) -> Iterator[Signature]:
    if schedule := interface.schedule:
        for place, each in enumerate(schedule.parameters):
            value = Value("value", interface.format, schedule.full_scale(each), each.name)
            yield Signature(setter_name(each), RoutineRole.COMMAND, (value,), request=0x20 + place)


def routines_of(interface: Interface) -> dict[str, Signature]:
    """Those that this filter has, by name."""
    return {each.name: each for each in every_routine(interface) if each.present}
