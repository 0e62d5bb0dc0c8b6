"""The module's ports. Each routine of the program is a command, with a valid flag of its own."""

from dataclasses import dataclass

from fdigen.digital.interface import Interface
from fdigen.digital.routines import RoutineRole, Signature, routines_of

FIXED_PORTS = ("clk", "rst", "in_ready", "out_valid", "out_data")


@dataclass(frozen=True)
class Command:
    routine: Signature

    @property
    def name(self) -> str:
        return "sample" if self.routine.role is RoutineRole.SAMPLE else self.routine.command

    @property
    def valid(self) -> str:
        """The port that asks for it."""
        return f"{self.routine.command}_valid"

    @property
    def arguments(self) -> tuple[str, ...]:
        """The port for each of the routine's arguments."""
        return tuple(each.port for each in self.routine.arguments)


def commands_of(interface: Interface, presets: bool) -> tuple[Command, ...]:
    """In the order in which they act if they come at the same clock. The sample is the last.

    That is the table's order, reversed. Of routines with the same flag, a module has the later.
    """
    commands: dict[str, Command] = {}
    for routine in routines_of(interface).values():
        if routine.command and (presets or routine.role is not RoutineRole.PRESET):
            commands[routine.command] = Command(routine)
    return tuple(reversed(commands.values()))


def flags_of(interface: Interface) -> list[Signature]:
    """The routines that a module answers all the time, each on an output of its name."""
    return [each for each in routines_of(interface).values() if each.role is RoutineRole.QUERY]


def input_ports(commands: tuple[Command, ...]) -> dict[str, bool]:
    """Whether each input carries a sample, and not a flag. Those of the sample come first."""
    ports: dict[str, bool] = {}
    for command in reversed(commands):
        ports |= {command.valid: False} | dict.fromkeys(command.arguments, True)
    return ports
