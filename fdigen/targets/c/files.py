"""The emit stage for C: a `.h` and `.c` pair, laid out by the templates in `templates/c/`."""

import math
import textwrap
from typing import Any

import numpy as np

from fdigen.base.resources import render
from fdigen.base.results import Files
from fdigen.digital.arithmetic.floating import real
from fdigen.digital.lowering.terms import LASTING_CHANGES, chatter_samples
from fdigen.digital.program import expressions as e
from fdigen.digital.program import statements as s
from fdigen.digital.realise import Realisation
from fdigen.digital.routines import routines_of
from fdigen.targets.c.blocks.kernels import block_kernels
from fdigen.targets.c.functions import FunctionPrinter
from fdigen.targets.c.literals import literal, type_name


def c_files(realisation: Realisation) -> Files:
    interface, program = realisation.interface, realisation.program
    printer = FunctionPrinter(interface.name)
    common = {
        "interface": interface,
        "name": interface.name,
        "macro": interface.name.upper(),
        "type": interface.c_type,
        "functions": {routine.name: printer.function(routine) for routine in program.routines},
        "blocks": block_kernels(realisation, printer),
    }
    private = [printer.function(routine) for routine in private_routines(program.routines)]
    source = render(
        "c/filter.c.j2",
        method=program.method.splitlines(),
        private=private,
        helpers=printer.expressions.helpers,
        short_products=sorted(printer.expressions.short_products, key=lambda each: each.name),
        has_booleans=any(each.type == e.BOOLEAN for each in s.find(e.Local, program)),
        sane_bits=_sane_bits(realisation),
        **common,
    )
    header = render("c/filter.h.j2", **_header_values(realisation), **common)
    return {interface.header_path: header, interface.source_path: source}


def private_routines(callers: tuple[s.Routine, ...]) -> list[s.Routine]:
    """Each before any that calls it."""
    private: dict[str, s.Routine] = {}
    for call in s.find(s.Call, callers):
        private |= {each.name: each for each in (*private_routines((call.routine,)), call.routine)}
    return list(private.values())


def _sane_bits(realisation: Realisation) -> int | None:
    """The bits of the smallest number that the guard replaces."""
    largest, number_format = realisation.largest_input, realisation.interface.format
    if largest is None:
        return None
    return int(number_format.encode(largest, 1.0).view(f"uint{number_format.bits}"))


def _constants(realisation: Realisation) -> dict[str, e.Constant]:
    """A caller may want the operating point and a sample for no reading, even if the C does not."""
    interface, constants = realisation.interface, {}
    samples = {"REST_DRIVE": interface.encode_output(interface.rest_drive)}
    samples["REST_MEASURED"] = interface.encode(interface.rest_measured)
    samples["NO_READING"] = interface.encode(-math.inf) if interface.format.fixed else np.zeros(())
    for name, sample in samples.items():
        constants[name] = e.Constant(sample.item(), interface.format.sample)
    return constants | realisation.program.named_constants


def _as_comment(text: str) -> str:
    return text.replace("*/", "* /").replace("/*", "/ *").replace("\\", " ")


def _header_values(realisation: Realisation) -> dict[str, Any]:
    design, interface, program = realisation.design, realisation.interface, realisation.program
    method = f"{design.spec.method}, n={design.n}"
    if design.spec.k > 1:
        method += f", k={design.spec.k}"
    exact = "exact" if design.is_held else "exact, by the bilinear transform"
    period_type = e.FLOAT32 if interface.format.fixed else interface.format.sample
    schedule = interface.schedule
    return {
        "realisation": realisation,
        "routines": routines_of(interface).values(),
        "system": textwrap.wrap(_as_comment(schedule.text if schedule else str(design.system)), 84),
        "method": schedule.method if schedule else method if design.n else exact,
        "lasting_changes": LASTING_CHANGES,
        "chatter_samples": chatter_samples(interface),
        "period": literal(real(interface.dt, period_type)),
        "constants": {name: literal(each) for name, each in _constants(realisation).items()},
        "members": [(type_name(member.type), member) for member in program.members],
    }
