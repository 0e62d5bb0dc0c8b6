"""The emit stage for a solver's C, laid out by the templates in `templates/solver/`."""

import textwrap

from fdigen.base.resources import render
from fdigen.base.results import Files
from fdigen.base.units import significant
from fdigen.digital.arithmetic.floating import real
from fdigen.digital.solver.realise import SolverCode
from fdigen.targets.c.files import private_routines
from fdigen.targets.c.functions import FunctionPrinter
from fdigen.targets.c.literals import literal, type_name

_WRAPPED = ("restart", "advance")
"""The template gives these their arrays."""


def solver_files(code: SolverCode) -> Files:
    interface, program = code.interface, code.program
    printer, sample = FunctionPrinter(interface.name), interface.format.sample
    wrapped = [program.routine(name) for name in _WRAPPED]
    private = [printer.function(each) for each in (*private_routines(program.routines), *wrapped)]
    common = {
        "interface": interface,
        "name": interface.name,
        "macro": interface.name.upper(),
        "type": interface.format.c_type,
        "functions": [printer.function(r) for r in program.routines if r.name not in _WRAPPED],
    }
    source = render(
        "solver/solver.c.j2",
        method=program.method.splitlines(),
        private=private,
        helpers=printer.expressions.helpers,
        **common,
    )
    equations = interface.equations.splitlines()
    header = render(
        "solver/solver.h.j2",
        equations=[line for each in equations for line in wrapped_line(each)],
        period=literal(real(interface.dt, sample)),
        duration=literal(real(significant(interface.duration, 12), sample)),
        members=[(type_name(member.type), member) for member in program.members],
        **common,
    )
    return {interface.header_path: header, interface.source_path: source}


def wrapped_line(equation: str) -> list[str]:
    return textwrap.wrap(equation, 90, subsequent_indent="    ", break_on_hyphens=False)
