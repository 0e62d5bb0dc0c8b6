"""Models alone: one design, or every method side by side."""

from dataclasses import replace
from pathlib import Path

from fdigen.approx.design import Design, approximate, with_warnings
from fdigen.inputs.subject import resolve_task
from fdigen.jobs.request import Request, at_one_value, read_request, request_for
from fdigen.options.commands import command_line
from fdigen.options.design import ModelOptions
from fdigen.options.schema import Given
from fdigen.report.result import Result
from fdigen.report.wording import advice


def design_model(system: object, options: Given) -> Design:
    request = read_request(system, options)
    if ModelOptions.read(options).sampled or request.code.given("sampling"):
        model, _ = request.sampled_model()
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
    from fdigen.approx.compare import compare_methods
    from fdigen.jobs.publishing import EVERYTHING, with_output
    from fdigen.report.sections.comparison import comparison_section

    task = resolve_task("compare", system, "system", options)
    # Any method that takes -k will do for reading the options.
    request, options = request_for(task.subject, {"method": "wei2", **task.options}), task.options
    at_one_value(request, "compare")
    if request.spec.is_controller and not request.tuned_for:
        options = {"exact_integrator": True, **options}  # the command has no flag for limits
    section = comparison_section(compare_methods(request.system, request.spec))
    section = replace(section, notes=[*section.notes, *_failures_of_source(request)])
    result = Result(
        "H", request.text, command_line("compare", request.source.arguments, options), [section]
    )
    if folder is None:
        return result
    from fdigen.report.plots.figure import svg_file  # matplotlib is slow to import

    picture = {"compare.svg": svg_file(section.plots)}
    notes = storage.publish(folder, picture, keep=EVERYTHING)
    return with_output(
        replace(result, files=list(picture)), f"Wrote {folder / 'compare.svg'}", notes
    )
