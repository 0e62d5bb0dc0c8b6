"""Every option once. The command line, project files and Python calls all read this table."""

import shlex
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from fdigen.choices import suggestion
from fdigen.errors import InputError

Options = Mapping[str, Any]
"""Values as they were given, by their names in Python. An option left out is absent."""


@dataclass(frozen=True)
class Option:
    name: str
    values: str
    """What follows the flag, a word for each value; nothing for a switch."""
    help: str
    negative: bool = False
    """A switch that can also be written --no-NAME."""

    @property
    def flag(self) -> str:
        word = self.name.rstrip("_").replace("_", "-")
        return f"-{word}" if len(word) == 1 else f"--{word}"


GROUPS = {
    "Circuit": (
        Option("circuit", "TEXT", "In place of SYSTEM: a pyimpspec or impedance.py circuit."),
        Option("values", "LIST", "The values of an impedance.py circuit: 1.5,2e-3,..."),
    ),
    "Design": (
        Option("band", "LO HI", "In rad/s, or with units: 10Hz 100kHz. [1e-6/dt to 1/dt]"),
        Option("dt", "H", "Sample period in seconds, or with a unit: 1ms. [1/HI, or 1ms]"),
        Option(
            "method",
            "NAME",
            "minimax, wei1 to wei4, poinot, oustaloup, li, sabatier or matsuda. [minimax]",
        ),
        Option("n", "N", "Poles, besides any exact 1/s. [the fewest in tolerance, else 10]"),
        Option("k", "K", "How often wei1 to wei4 repeat each pole. [1]"),
        Option("epsilon", "DB", "The ripple of wei3 and wei4. [the paper's special value]"),
        Option("tol_db", "DB", "Largest magnitude error. [0.1 for minimax without -n]"),
        Option("tol_deg", "DEG", "Largest phase error. [1 for minimax without -n]"),
        Option(
            "exact_integrator",
            "",
            "Keep an exact 1/s in integrators of order up to 0.5 too. [on in controllers]",
            negative=True,
        ),
    ),
    "Output": (
        Option("name", "NAME", "C prefix, subcircuit name and file stem. [fdi]"),
        Option("verify", "", "Run the checks, or only write the files. [on]", negative=True),
        Option("check", "", "Write nothing; exit 1 if the files in DIR are out of date."),
    ),
    "C": (
        Option("type", "TYPE", "float, double or q31. [float]"),
        Option("form", "FORM", "delta (parallel increments) or biquad (the textbook's). [delta]"),
        Option("input_range", "X", "What full scale stands for at a q31 input. [1]"),
        Option("output_range", "Y", "The same at the output. [chosen and reported]"),
        Option("limits", "LO HI", "Saturate the output, with anti-windup."),
        Option("anti_windup", "", "Stop the memory at the limits. [on]", negative=True),
        Option("tunable", "", "Add NAME_set_gains, for changing each term's gain at run time."),
        Option("guard", "", "Treat a NaN input as a repeat of the last. [on]", negative=True),
        Option("cmsis", "", "Also export coefficient arrays for CMSIS-DSP."),
    ),
    "Closed loop": (
        Option("plant", "EXPR", "Run the C as this plant's controller, in unity feedback."),
        Option("setpoint", "R", "The size of the step. [1]"),
        Option("duration", "T", "How long to run. [until the loop has settled]"),
    ),
    "Netlist": (
        Option("as_", "ROLE", "impedance, admittance or transfer. [the first that RC can do]"),
        Option("topology", "NAME", "foster1, foster2, cauer1 or cauer2. [foster1]"),
        Option("resistors", "SERIES", "Preferred values, E6 to E192. [exact values]"),
        Option("capacitors", "SERIES", "Preferred values, E6 to E192. [exact values]"),
        Option("pairs", "", "Allow two parts for one value."),
        Option("trials", "N", "Monte Carlo trials over the parts' tolerances."),
        Option("seed", "N", "The seed of those trials."),
        Option("resistor_tolerance", "PERCENT", "For Monte Carlo."),
        Option("capacitor_tolerance", "PERCENT", "For Monte Carlo."),
        Option("impedance_level", "OHMS", "The level of the op-amp stages."),
        Option("opamp_gain", "GAIN", "The op-amp's gain at DC: 1e6 or 120dB."),
        Option("opamp_gbw", "HZ", "The op-amp's gain-bandwidth product: 10MHz."),
        Option("simulator", "NAME", "pyspice or ngspice. [PySpice where it loads]"),
    ),
    "Target": (
        Option("target", "NAME", "Emulate cortex-m0, cortex-m3, cortex-m4, rv32 or atmega328p."),
        Option("port", "PORT", "A board's serial port: /dev/ttyACM0, COM3."),
        Option("baud", "RATE", "Of that port. [115200]"),
        Option("samples", "N", "How many samples to stream. [2500]"),
        Option("timeout", "T", "How long to wait for each answer. [5 s]"),
        Option("cflags", "FLAGS", 'More flags for the cross compiler: "-Os".'),
    ),
    "Model": (Option("sampled", "", "Show the prototype that the C is made from."),),
}

JOBS = {
    "design": ("Circuit", "Design", "Model"),
    "compare": ("Circuit", "Design"),
    "spice": ("Circuit", "Design", "Output", "Netlist"),
    "c": ("Circuit", "Design", "Output", "C", "Closed loop"),
    "build": ("Circuit", "Design", "Output", "C", "Closed loop", "Netlist"),
    "hil": ("Target", "Closed loop"),
}
_NOT_COMPARED = ("method", "tol_db", "tol_deg", "epsilon")


def options_of(job: str, groups: Iterable[str] | None = None) -> list[Option]:
    found = (option for group in groups or JOBS[job] for option in GROUPS[group])
    return [o for o in found if not (job == "compare" and o.name in _NOT_COMPARED)]


def checked(job: str, given: Options) -> dict[str, Any]:
    """The options that are not None. Raises InputError for one that the job does not have."""
    known = [option.name for option in options_of(job)]
    for name in given:
        if name not in known:
            raise InputError(f"{job} has no option {name!r}{suggestion(name, known)}")
    return {name: value for name, value in given.items() if value is not None}


def of_group(group: str, given: Options) -> dict[str, Any]:
    return {o.name: given[o.name] for o in GROUPS[group] if o.name in given}


def command_line(job: str, subject: Collection[str], given: Options) -> str:
    """The command for these options, which have been checked, quoted for a POSIX shell."""
    words = ["fdigen", job, *subject]
    for option in options_of(job):
        if option.name in given and option.name != "check":
            words += _words(option, given[option.name])
    return shlex.join(words)


def _words(option: Option, value: Any) -> list[str]:
    if not option.values:
        if str(value).strip().lower() == "true":
            return [option.flag]
        return [f"--no-{option.flag[2:]}"] if option.negative else []
    if " " in option.values:
        return [option.flag, *map(str, value)]
    if option.name == "values" and not isinstance(value, str):
        return [option.flag, ",".join(map(str, value))]
    return [option.flag, str(value)]
