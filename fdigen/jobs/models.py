"""Models alone: one design, every method side by side, and how a report describes them."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from fdigen.approx.design import Design, approximate, with_warnings
from fdigen.approx.sampled import sampled_model
from fdigen.approx.spec import Deviation
from fdigen.base.results import Result, Section, Table, strict_json
from fdigen.jobs.request import Request, read_request
from fdigen.options.commands import command_line
from fdigen.options.design import ModelOptions
from fdigen.options.schema import Given
from fdigen.report.wording import advice


def design_model(system: object, options: Given) -> Design:
    request = read_request(system, options)
    if ModelOptions.read(options).sampled:
        model = sampled_model(request.system, request.spec, request.dt)[0]
    else:
        model = approximate(request.system, request.spec)
    return with_warnings(model, _failures_of_source(request))


def _failures_of_source(request: Request) -> list[str]:
    """For the commands that have no verdict of their own in which a failed fit would show."""
    stage = "tuning" if request.tuned_for else "fit of the data"
    return [
        " ".join([f"The {stage} failed.", *advice(section)])
        for section in request.source.failed_sections
    ]


def comparison(system: object, folder: Path | None, options: Given) -> Result:
    from fdigen import storage
    from fdigen.approx.compare import comparison_section
    from fdigen.base import charts
    from fdigen.jobs.publishing import EVERYTHING, with_output

    # Any method that takes -k will do for reading the options.
    request = read_request(system, {"method": "wei2", **options})
    section = comparison_section(request.system, request.spec)
    section = replace(section, notes=[*section.notes, *_failures_of_source(request)])
    result = Result(
        "H", request.text, command_line("compare", request.source.arguments, options), [section]
    )
    if folder is None:
        return result
    picture = {"compare.svg": charts.svg(section.plots)}
    notes = storage.publish(folder, picture, keep=EVERYTHING)
    return with_output(
        replace(result, files=list(picture)), f"Wrote {folder / 'compare.svg'}", notes
    )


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


def design_section(request: Request, designs: Mapping[str, Design]) -> Section:
    """`designs` has the model behind each back end, by the key of that back end's section."""
    first = next(iter(designs.values()))
    spec = first.spec
    summary = "{}, {:g} to {:g} rad/s".format(spec.method, *spec.band)
    if "c" in designs and designs["c"].spec.band != spec.band:
        summary += f" (the C to {designs['c'].spec.band[1]:g})"
    if spec.tolerance:
        summary += f", within {spec.tolerance}"
    warnings = dict.fromkeys(text for design in designs.values() for text in design.warnings)
    titles = {"spice": "Model of the netlist", "c": "Prototype of the C"}
    return Section(
        "design",
        "Design",
        summary,
        facts=spec_facts(first) | {"models": {k: design_facts(d) for k, d in designs.items()}},
        notes=(*request.source.notes, *(note for d in designs.values() for note in d.notes)),
        warnings=(*request.source.warnings, *warnings),
        caveat=_without_tolerance(designs.values()),
        tables=[roots_table(titles[key], design) for key, design in designs.items()],
    )
