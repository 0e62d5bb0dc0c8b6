"""The C back end for a parameter that varies. It adds the range to what `code` does."""

from dataclasses import dataclass, replace
from pathlib import Path

from fdigen.approx.design import Design
from fdigen.approx.shared.cells import sample_cells
from fdigen.approx.shared.design import share_poles
from fdigen.approx.shared.result import SharedDesign
from fdigen.base.errors import InputError
from fdigen.base.results import Check, Files
from fdigen.checks.code.schedule import Pinned, verify_range, worst_of_each
from fdigen.checks.loop import verify_loop
from fdigen.checks.scripts.scheduled import fixed_at
from fdigen.checks.spectra import code_against_spectra
from fdigen.digital.schedule import Schedule
from fdigen.digital.scheduling import realise_shared
from fdigen.identify.spectra.shared_network import SharedFit
from fdigen.jobs.backends import code
from fdigen.jobs.request import Request
from fdigen.report.result import Section
from fdigen.report.sections.loop import loop_section
from fdigen.report.sections.schedule import describe_range, range_section
from fdigen.system.family import Family, corners
from fdigen.targets.c.filter import Filter
from fdigen.targets.c.library import HostBuild, compile_build

_SUPPORTED = {
    *("type", "input_range", "output_range", "sampling", "guard", "form"),
    *("limits", "rate_limit", "anti_windup", "feedforward"),
    *("actuator", "operating_point", "sensor_range", "fault_time", "safe_output"),
}
_ONE_VALUE = "or make C for one value with `set`"


@dataclass(frozen=True)
class ScheduledCode:
    design: Design
    shared: SharedDesign
    middle: code.Code


def design(request: Request) -> SharedDesign:
    _refuse_unsupported(request)
    varying, spec, is_held = request.source.varying, request.spec, request.code.sampling == "held"
    assert varying
    if isinstance(varying, Family):
        return share_poles(varying, spec, request.dt)
    may_lower, spec = (
        not request.source.band_is_stated,
        replace(spec, method="measured cells", default_edge=0.0),
    )
    cells = varying.network.resistive()
    return sample_cells(cells, request.text, spec, request.dt, is_held, may_lower)


def _refuse_unsupported(request: Request) -> None:
    options, is_expression = request.code, isinstance(request.source.varying, Family)
    asked = [f"`{name}`" for name in sorted(options.stated - _SUPPORTED) if getattr(options, name)]
    others = {
        "`type` q15": options.type == "q15",
        f"`form` {options.form}": options.form != "delta",
        f"`method` {request.spec.method}": request.spec.method != "minimax",
        "`sampling` held": options.sampling == "held" and is_expression,
        "`as_` admittance": request.netlist.as_ == "admittance",
        "`plant`": request.loop.plant is not None and not is_expression,
    }
    if asked := asked + [name for name, is_asked in others.items() if is_asked]:
        raise InputError(
            f"{asked[0]} cannot go with a parameter that varies; leave it out, {_ONE_VALUE}"
        )


def realise(request: Request, shared: SharedDesign) -> ScheduledCode:
    method = f"{shared.spec.method}, with {len(shared.model.poles)} shared poles"
    schedule = Schedule(
        shared.model, request.text, method, str(shared.error), _remarks(request, shared)
    )
    realisation = realise_shared(
        request.name, shared, request.code, schedule, code.logged_levels(request)
    )
    loop = code.loop_plan(request, shared.at_middle.system, realisation.interface)
    return ScheduledCode(shared.at_middle, shared, code.Code(shared.at_middle, realisation, loop))


def _remarks(request: Request, shared: SharedDesign) -> tuple[str, ...]:
    if (fit := request.source.varying) is None or isinstance(fit, Family):
        return ()
    cells = fit.network.resistive()
    remarks = [
        "The input is a current in amperes, and the output the voltage across the cells. Add it to "
        "your own table of the open-circuit voltage, with a charging current positive.",
        "The series capacitance is left out, since it repeats the slope of that table, and so is "
        "the series inductance. The filter holds nothing slower than the data, whose lowest "
        f"frequency has a time constant of {1 / fit.widest.band[0]:.3g} s.",
    ]
    if folded := cells.folded(request.dt):
        remarks.append(
            f"Cells that are much faster than the period are folded into the series resistance: "
            f"{folded} of the {len(cells.time_constants)}."
        )
    if (edge := shared.spec.band[1]) < request.spec.band[1]:
        remarks.append(f"As sampled, the cells hold the tolerance up to {edge:g} rad/s.")
    return tuple(remarks)


def emit(request: Request, made: ScheduledCode) -> Files:
    return code.emit(request, made.middle)


def verify(request: Request, made: ScheduledCode, folder: Path) -> list[Section]:
    realisation = made.middle.realisation
    build = compile_build(folder, realisation.interface)
    verified = verify_range(build, made.shared, request.code)
    checks = [*verified.checks, *_loop_checks(request, made, build)]
    if isinstance(fit := request.source.varying, SharedFit):
        checks += code_against_spectra(build.unlimited, made.shared, fit)
    over_range = range_section(realisation, made.shared, checks, verified.errors)
    return [over_range, *code.verify_build(request, made.middle, folder, build)]


def _loop_checks(request: Request, made: ScheduledCode, build: HostBuild) -> list[Check]:
    """The closed loop at each corner of the range."""
    family, checks = made.shared.family, []
    for values in corners(family.parameters) if made.middle.loop else ():
        interface = fixed_at(build.as_written.interface, values)
        plan = code.loop_plan(request, family.at(values), interface)
        assert plan
        section = loop_section(verify_loop(plan, Filter(Pinned.of(build.as_written, values))), "")
        checks += [(values, replace(each, name=f"loop: {each.name}")) for each in section.checks]
    return worst_of_each(made.shared, checks)


def describe(request: Request, made: ScheduledCode) -> list[Section]:
    over_range = describe_range(made.middle.realisation, made.shared)
    return [over_range, *code.describe(request, made.middle)]
