"""From a realisation to its module: the text, and the ports and timing that a user must know."""

import textwrap
from dataclasses import dataclass

from fdigen.base.errors import InputError
from fdigen.base.resources import render
from fdigen.digital.interface import Interface
from fdigen.digital.realise import Realisation
from fdigen.options.verilog import VerilogOptions
from fdigen.targets.verilog import datapaths
from fdigen.targets.verilog.expressions import ExpressionPrinter, literal
from fdigen.targets.verilog.memory import ram_addresses
from fdigen.targets.verilog.microcode import block_ram
from fdigen.targets.verilog.names import Names
from fdigen.targets.verilog.ports import FIXED_PORTS, Command, commands_of, flags_of, input_ports
from fdigen.targets.verilog.transfers import behaviour_of


@dataclass(frozen=True)
class Module:
    interface: Interface
    commands: tuple[Command, ...]
    datapath: datapaths.Datapath
    text: str

    @property
    def path(self) -> str:
        return f"verilog/{self.interface.name}.v"

    @property
    def inputs(self) -> dict[str, bool]:
        return input_ports(self.commands)

    @property
    def flags(self) -> list[str]:
        """The outputs besides those of the sample."""
        return [each.name for each in flags_of(self.interface)]


def verilog_module(realisation: Realisation, options: VerilogOptions) -> Module:
    """The realisation must be in fixed point. Raises InputError for a name that Verilog has."""
    interface, program = realisation.interface, realisation.program
    if options.presets and not realisation.can_preset:
        raise InputError("this filter has no state that could hold an output; leave out `presets`")
    commands = commands_of(interface, options.presets)
    ports = input_ports(commands)
    flags = [each.name for each in flags_of(interface)]
    names = Names(interface.name, [*FIXED_PORTS, *ports, *flags, *program.named_constants])
    behaviour, printer = behaviour_of(program, commands, names), ExpressionPrinter(names)
    build = datapaths.parallel if options.parallel else datapaths.shared
    states = behaviour.states
    if options.block_ram:
        build = block_ram
        states = {state: m for state, m in states.items() if state not in ram_addresses(behaviour)}
    declared = {
        "inputs": [printer.register(register) for register in behaviour.inputs.values()],
        "states": [(printer.register(state), m) for state, m in states.items()],
        "outputs": {port: printer.text(value) for port, value in behaviour.flags.items()},
        "resets": {state.name: printer.text(m.initial) for state, m in states.items()},
    }
    datapath = build(behaviour, names, printer)
    text = render(
        f"verilog/{datapath.kind}.v.j2",
        realisation=realisation,
        interface=interface,
        name=interface.name,
        width=interface.format.bits,
        system=textwrap.wrap(str(realisation.design.system), 84),
        commands=commands,
        ports=ports,
        taken=behaviour.inputs,
        datapath=datapath,
        parameters=dict(sorted(printer.parameters.items())),
        literal=literal,
        clamps=printer.clamps,
        clamp_inputs=(names.new("value"), names.new("most")),
        unused=names.new("unused"),
        unread=textwrap.wrap(",".join(printer.unread_bits()).replace(",", ", "), 90),
        **declared,
        **datapath.values,
    )
    return Module(interface, commands, datapath, text)
