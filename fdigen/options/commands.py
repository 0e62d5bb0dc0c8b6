"""Which options each command takes, and how they are written on a command line."""

import re
import shlex
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from fdigen.options.code import CodeOptions
from fdigen.options.design import DesignOptions, ModelOptions
from fdigen.options.equations import EquationOptions
from fdigen.options.fit import DataOptions, StepTestOptions
from fdigen.options.loop import LoopOptions
from fdigen.options.netlist import NetlistOptions
from fdigen.options.output import OutputOptions
from fdigen.options.parameters import ParameterOptions
from fdigen.options.schema import Given, Option, OptionGroup
from fdigen.options.source import SourceOptions
from fdigen.options.target import TargetOptions
from fdigen.options.tune import TuneOptions
from fdigen.options.varying import RangeOptions, VariableOptions
from fdigen.options.verilog import VerilogOptions

Groups = dict[str, list[Option]]
"""Options under the headings of a command's help."""


def _groups(*groups: type[OptionGroup], without: Collection[str] = ()) -> Groups:
    return {g.title: [o for o in g.options() if o.name not in without] for g in groups}


def _borrowed(group: type[OptionGroup], **helps: str) -> list[Option]:
    """Some of a group's options, for a command in which they need other words."""
    return [replace(o, help=helps[o.name]) for o in group.options() if o.name in helps]


_SYSTEM = (SourceOptions, ParameterOptions, DesignOptions)
_DATA = _groups(DataOptions, VariableOptions)
_SPECTRUM = [
    *_borrowed(
        DesignOptions,
        n="RC and RL cells, besides a series R, L and C. [the fewest near the floor]",
        band="Fit only the points between these: 10mHz 1kHz. [all]",
    ),
    *_borrowed(
        SourceOptions,
        circuit="Fit this circuit's values in place of cells: R0-p(R1,CPE1).",
        values="A start for those values. [none is needed]",
    ),
]
# Without a netlist, the role only says whether a circuit's C is its impedance or its admittance.
_ROLE = {"Role": [option for option in NetlistOptions.options() if option.name == "as_"]}
_VERILOG = _borrowed(
    CodeOptions,
    type="q15 or q31. [q15]",
    tunable="Add the ports gains_valid, gains_kp and so on, for changing gains at run time.",
    setpoint_weights="Add the port setpoint, and make in_data the measurement. The proportional "
    "term sees B times the set point, and the derivative term C times it.",
    tracking="Add the ports track_valid and track_data, for the drive that was really applied.",
    tracking_time="How soon tracking takes effect. [the integral time]",
    actuator="The drive's real range. Adds the port setpoint, and all ports carry absolute values.",
    sensor_range="A reading outside it is bad. Adds the port setpoint.",
    feedforward="Add the ports feedforward_valid and feedforward_data.",
)
_SAMPLING = [option for option in CodeOptions.options() if option.name == "sampling"]
_VERILOG += _SAMPLING
_SCALING = (
    *("input_range", "output_range", "limits", "rate_limit", "anti_windup"),
    *("operating_point", "fault_time", "safe_output"),
)
_VERILOG += [o for o in CodeOptions.options() if o.name in _SCALING] + VerilogOptions.options()
_EQUATIONS = _groups(EquationOptions, without=("duration",))  # the closed loop has that flag
_STEP = _borrowed(DesignOptions, dt="The step: 0.001, 1ms. [chosen for `tol`]")
_INTEGRATORS = _borrowed(
    DesignOptions,
    band="A method's band, in rad/s. [0.01/duration to 10/dt]",
    method="Model each 1/s^a by minimax, wei1 to wei4, poinot, oustaloup, li, sabatier or "
    "matsuda. [by quadrature of its kernel]",
    n="Modes for each state. [enough for `tol`; 20 for a method]",
    k="How often wei1 to wei4 repeat each pole, up to 3. [1]",
    epsilon="The ripple of wei3 and wei4, in dB. [the paper's special value]",
)
_LOG = _borrowed(DataOptions, columns="The log's columns, by name or number: time=1,input=3.")
_LOG += [o for o in DataOptions.options() if o.name in ("sheet", "decimal")]
_LOG += [o for o in StepTestOptions.options() if o.name == "time_unit"]

COMMANDS: dict[str, Groups] = {
    "design": _groups(*_SYSTEM, ModelOptions) | {"C": _SAMPLING} | _ROLE | _DATA,
    "compare": _groups(*_SYSTEM, without=("method", "tol_db", "tol_deg", "epsilon")) | _DATA,
    "spice": _groups(*_SYSTEM, OutputOptions, NetlistOptions, EquationOptions) | _DATA,
    "c": _groups(*_SYSTEM, OutputOptions, CodeOptions, RangeOptions, LoopOptions)
    | _EQUATIONS
    | _ROLE
    | _DATA,
    "build": _groups(
        *_SYSTEM, OutputOptions, CodeOptions, RangeOptions, LoopOptions, NetlistOptions
    )
    | _EQUATIONS
    | _DATA,
    "verilog": _groups(*_SYSTEM, OutputOptions)
    | {VerilogOptions.title: _VERILOG}
    | _groups(LoopOptions)
    | _ROLE
    | _DATA,
    "fit": {"Spectrum": _SPECTRUM}
    | _groups(StepTestOptions, DataOptions, VariableOptions)
    | {"Output": _borrowed(OutputOptions, name="What the report calls the model. [fdi]")},
    "tune": _groups(TuneOptions, ParameterOptions)
    | {
        "Sampling": _borrowed(
            DesignOptions, dt="Allow for this sample period: 10ms. [the log's, or continuous]"
        )
    }
    | {"Output": _borrowed(OutputOptions, name="What the report calls the controller. [fdi]")},
    "simulate": {"Run": EquationOptions.options() + _STEP + ParameterOptions.options()}
    | {"Integrators": _INTEGRATORS, "Log": _LOG}
    | _groups(SourceOptions)
    | {
        "Output": _borrowed(
            OutputOptions,
            name="What the report calls the run. [fdi]",
            verify="Run the checks, or only solve. [on]",
        )
    },
    "hil": _groups(TargetOptions, LoopOptions),
}


def options_of(command: str) -> list[Option]:
    return [option for group in COMMANDS[command].values() for option in group]


_EVERY_OPTION = [option for command in COMMANDS for option in options_of(command)]
FLAGS = {option.name: option.flag for option in _EVERY_OPTION} | {
    f"no_{option.name}": f"--no-{option.flag[2:]}" for option in _EVERY_OPTION if option.negative
}


def spelt(message: str) -> str:
    """The message with a flag for each option that it names: `tol_db` becomes --tol-db."""
    return re.sub(r"`(\w+)`", lambda match: FLAGS.get(match[1], match[0]), message)


def command_line(command: str, arguments: Collection[str], given: Given) -> str:
    """The command for these options, which have been checked, quoted for a POSIX shell."""
    words = ["fdigen", command, *arguments]
    for option in options_of(command):
        if option.name in given and option.name != "check":
            words += _words(option, given[option.name])
    return shlex.join(words)


def _words(option: Option, value: Any) -> list[str]:
    if not option.values:
        if option.read(value, option.name):
            return [option.flag]
        return [FLAGS[f"no_{option.name}"]] if option.negative else []
    if option.repeats and " " in option.values:
        return [
            str(word) for row in option.read(value, option.name) for word in (option.flag, *row)
        ]
    if " " in option.values:
        return [option.flag, *map(str, value)]
    if isinstance(value, Mapping):
        value = [f"{key}={item}" for key, item in value.items()]
    if option.takes_list and isinstance(value, Collection) and not isinstance(value, str):
        return [option.flag, ",".join(map(str, value))]
    return [option.flag, str(value)]
