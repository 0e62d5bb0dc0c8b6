"""The module's ports. Each routine of the program is a command, with a valid flag of its own."""

from dataclasses import dataclass

from fdigen.digital.interface import Interface

FIXED_PORTS = ("clk", "rst", "in_ready", "out_valid", "out_data")


@dataclass(frozen=True)
class Command:
    name: str
    """`track`, `gains`, `preset` or `sample`."""
    routine: str
    valid: str
    """The port that asks for it."""
    arguments: tuple[str, ...]
    """The port for each of the routine's parameters."""


def commands_of(interface: Interface, presets: bool) -> tuple[Command, ...]:
    """In the order in which they act if they come at the same clock. The sample is the last."""
    two_inputs = bool(interface.setpoint_weights)
    inputs = ("setpoint", "in_data") if two_inputs else ("in_data",)
    commands = []
    if interface.tracking_time:
        commands.append(Command("track", "track", "track_valid", ("track_data",)))
    if interface.gain_ranges:
        gains = tuple(f"gains_{name}" for name in interface.gain_ranges)
        commands.append(Command("gains", "set_gains", "gains_valid", gains))
    if presets:
        routine = "preset_update" if two_inputs else "preset"
        commands.append(Command("preset", routine, "preset_valid", (*inputs, "preset_data")))
    return (*commands, Command("sample", "update" if two_inputs else "step", "in_valid", inputs))


def input_ports(commands: tuple[Command, ...]) -> dict[str, bool]:
    """Whether each input carries a sample, and not a flag. Those of the sample come first."""
    ports: dict[str, bool] = {}
    for command in reversed(commands):
        ports |= {command.valid: False} | dict.fromkeys(command.arguments, True)
    return ports
