"""The `hil` job: run an output folder's C on a target, and add the result to its report."""

from dataclasses import replace
from pathlib import Path

from fdigen import storage
from fdigen.base.errors import FdigenError, InputError
from fdigen.checks.board import verify_on_target
from fdigen.checks.equations.board import verify_solver_on_target
from fdigen.checks.loop import LoopPlan, plan_loop, verify_loop
from fdigen.digital.solver.interface import SolverPort
from fdigen.inputs.stored.build import Build
from fdigen.inputs.stored.solver import SolverBuild
from fdigen.inputs.stored.tune import TUNE_FILE, TUNED_ON_ONE_PLANT, load_tune
from fdigen.inputs.subject import resolve
from fdigen.jobs.publishing import EVERYTHING, HIL_SECTIONS, with_output
from fdigen.jobs.request import NamedPlant, with_plant_as_text
from fdigen.options.commands import command_line
from fdigen.options.loop import LoopOptions
from fdigen.options.schema import Given
from fdigen.options.target import TargetOptions
from fdigen.report.files import REPORT_PATHS, load_result, report_files
from fdigen.report.result import Result, Section
from fdigen.report.sections.board import board_section
from fdigen.report.sections.loop import loop_section
from fdigen.report.sections.run import earlier_section
from fdigen.report.sections.solver import solver_board_section
from fdigen.system.parser import parse
from fdigen.targets.board.session import connect

_USUAL_LOOP_SAMPLES = 5000  # each is a round trip on the serial line
_NOT_ABOUT_THE_C = ("spice", "monte_carlo", "simulation", *HIL_SECTIONS)
_HEADLINE = (
    *("emulated", "instructions_per_sample", "longest_step_instructions"),
    *("cycles_per_sample", "longest_step_cycles", "cycles_exact"),
    *("seconds_per_sample", "longest_step_seconds", "period_share"),
)


def read_build(folder: Path) -> Build | SolverBuild:
    """Every command that reads a folder's C starts here."""
    storage.recover(folder)
    return resolve(folder, "code", {})


def _loop_plan(build: Build, options: Given) -> LoopPlan | None:
    """The loop that the options ask for, or else the one that the folder was built with."""
    built = build.loop
    if built and "plant" not in options:
        options = {"plant": built.conditions.best, "setpoint": built.setpoint, **options}
    asked = LoopOptions.read(options)
    if asked.plant is None:
        return None
    conditions = NamedPlant.read(asked.plant).conditions(asked, built.conditions if built else None)
    controller, samples = parse(build.controller), _USUAL_LOOP_SAMPLES
    return plan_loop(controller, conditions, build.interface, asked, samples, build.anti_windup)


def _earlier_warnings(folder: Path) -> list[str]:
    """Those in the folder's report that bear on its C."""
    sections = [s for s in load_result(folder).sections if s.key not in _NOT_ABOUT_THE_C]
    warnings = [text for section in sections for text in section.warnings]
    if (folder / TUNE_FILE).is_file() and load_tune(folder / TUNE_FILE).bounds is None:
        warnings.append(TUNED_ON_ONE_PLANT)
    return list(dict.fromkeys(warnings))


def _earlier_failures(folder: Path, built: list[Section], own: list[Section]) -> list[Section]:
    """The target's runs are fewer and shorter than the host's, so they cannot clear a failure."""
    repeated = {check.name for section in own for check in section.checks if check.failed}
    failed = [
        check
        for section in built
        for check in section.checks
        if check.failed and section.key not in _NOT_ABOUT_THE_C
        if not (section.key == "loop" and check.name in repeated)
    ]
    summary = f"the checks that failed when {folder} was built"
    return [earlier_section(summary, failed)] if failed else []


def _filter_sections(
    folder: Path, build: Build, chosen: TargetOptions, options: Given
) -> list[Section]:
    interface = build.interface
    loop, earlier = _loop_plan(build, options), _earlier_warnings(folder)
    failed_on_host = build.loop.failed_plants if build.loop else []
    with connect(folder, interface, chosen) as session:
        signals = board_section(interface, verify_on_target(session))
        sections = [replace(signals, warnings=[*earlier, *signals.warnings])]
        if loop:
            closed = loop_section(verify_loop(loop, session, failed_on_host), session.platform.name)
            sections.append(replace(closed, key="hil_loop", title="Closed loop on the target"))
    return sections


def _solver_sections(
    folder: Path, build: SolverBuild, chosen: TargetOptions, options: Given
) -> list[Section]:
    for name in (option.name for option in LoopOptions.options() if option.name in options):
        raise InputError(
            f"`{name}` is for a controller, and {folder} holds equations; "
            "`samples` sets the length of their run"
        )
    with connect(folder, SolverPort.of(build.interface), chosen) as session:
        section = solver_board_section(build.interface, verify_solver_on_target(session, build))
    return [replace(section, warnings=[*_earlier_warnings(folder), *section.warnings])]


def run_on_target(folder: Path, options: Given) -> Result:
    chosen, build = TargetOptions.read(options), read_build(folder)
    interface, options = build.interface, with_plant_as_text(options)
    storage.check_target(folder, REPORT_PATHS)
    if isinstance(build, SolverBuild):
        sections = _solver_sections(folder, build, chosen, options)
    else:
        sections = _filter_sections(folder, build, chosen, options)

    # A board can take long, and a build in the meantime must not get this report.
    if read_build(folder).interface.design_id != interface.design_id:
        raise FdigenError(f"{folder} was built again while its C was being tested; run this again")
    stored, command = load_result(folder), command_line("hil", [str(folder)], options)
    kept = [section for section in stored.sections if section.key not in HIL_SECTIONS]
    whole = replace(stored.made_by("hil", command), sections=[*kept, *sections])
    notes = storage.publish(folder, report_files(whole), keep=EVERYTHING)
    facts = {key: value for key, value in sections[0].facts.items() if key in _HEADLINE}
    sections = [*_earlier_failures(folder, kept, sections), *sections]
    result = Result(stored.name, stored.system, command, sections, facts=facts)
    return with_output(result, f"added to {folder / 'report.html'}", notes)
