"""The rational models behind the artefacts."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from fdigen.approx.design import Design
from fdigen.approx.spec import Deviation
from fdigen.base.results import strict_json
from fdigen.report.result import Section, Table


def design_facts(design: Design) -> dict[str, Any]:
    """Roots are [real, imaginary] pairs, in rad/s."""
    return strict_json(
        {
            "n": design.n,
            "order": design.order,
            "band": design.spec.band,
            "gain": design.gain,
            "zeros": design.zeros + 0j,
            "poles": design.poles + 0j,
            "error_db": design.error.db,
            "error_deg": design.error.degrees,
        }
    )


def spec_facts(design: Design) -> dict[str, Any]:
    spec = design.spec
    tolerance = spec.tolerance
    return strict_json(
        {
            "expression": str(design.system),
            "band": spec.band,
            "method": spec.method,
            "k": spec.k,
            "tol_db": tolerance and tolerance.db,
            "tol_deg": tolerance and tolerance.degrees,
        }
    )


def roots_table(title: str, design: Design) -> Table:
    def text(roots: Any, index: int) -> str:
        if index >= len(roots):
            return ""
        return f"{roots[index]:.9g}" if roots[index].imag else f"{roots[index].real:.9g}"

    count = max(len(design.zeros), len(design.poles))
    rows = [[text(design.zeros, index), text(design.poles, index)] for index in range(count)]
    return Table(f"{title}: gain {design.gain:.9g}", ["zeros (rad/s)", "poles (rad/s)"], rows)


def _without_tolerance(designs: Iterable[Design]) -> str:
    """A pass without a tolerance says nothing of accuracy, so the verdict gives the error."""
    errors = [design.error for design in designs if not design.spec.tolerance]
    if not errors:
        return ""
    worst = Deviation(max(e.db for e in errors), max(e.degrees for e in errors))
    return f"No tolerance was set: the error is {worst}."


def design_section(
    designs: Mapping[str, Design], notes: Sequence[str], warnings: Sequence[str]
) -> Section:
    """`designs` has the model behind each back end, by the key of that back end's section.

    The notes and warnings are those of reading the system.
    """
    first = next(iter(designs.values()))
    spec = first.spec
    summary = "{}, {:g} to {:g} rad/s".format(spec.method, *spec.band)
    if "c" in designs and designs["c"].spec.band != spec.band:
        summary += f" (the C to {designs['c'].spec.band[1]:g})"
    if spec.tolerance:
        summary += f", within {spec.tolerance}"
    own_warnings = dict.fromkeys(text for design in designs.values() for text in design.warnings)
    titles = {"spice": "Model of the netlist", "c": "Prototype of the C"}
    return Section(
        "design",
        "Design",
        summary,
        facts=spec_facts(first) | {"models": {k: design_facts(d) for k, d in designs.items()}},
        notes=(*notes, *(note for d in designs.values() for note in d.notes)),
        warnings=(*warnings, *own_warnings),
        caveat=_without_tolerance(designs.values()),
        tables=[roots_table(titles[key], design) for key, design in designs.items()],
    )
