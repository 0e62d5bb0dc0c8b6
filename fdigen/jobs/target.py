"""The `hil` job: run an output folder's C on a target, and add the result to its report."""

from dataclasses import replace
from pathlib import Path

from fdigen import storage
from fdigen.base.errors import FdigenError, InputError
from fdigen.base.results import Result, Section
from fdigen.base.storedfile import MALFORMED
from fdigen.checks.board.session import connect
from fdigen.checks.loop import LoopPlan, verify_loop
from fdigen.control.conditions import LoopConditions
from fdigen.digital.interface import Interface
from fdigen.inputs.stored.tune import load_tune, tune_file
from fdigen.jobs.backends.loop import asked_loop, with_plant_as_text
from fdigen.jobs.publishing import EVERYTHING, HIL_SECTIONS, with_output
from fdigen.jobs.request import TUNED_ON_ONE_PLANT
from fdigen.options.commands import FLAGS, command_line
from fdigen.options.loop import LoopOptions
from fdigen.options.schema import Given
from fdigen.options.target import TargetOptions
from fdigen.report import REPORT_PATHS, load_result, report_files
from fdigen.report.sections.loop import loop_section
from fdigen.report.sections.run import earlier_section
from fdigen.system.parser import parse

_USUAL_LOOP_SAMPLES = 5000  # each is a round trip on the serial line
_NOT_ABOUT_THE_C = ("spice", "monte_carlo", *HIL_SECTIONS)
_HEADLINE = (
    *("emulated", "instructions_per_sample", "longest_step_instructions"),
    *("cycles_per_sample", "longest_step_cycles", "cycles_exact"),
    *("seconds_per_sample", "longest_step_seconds", "period_share"),
)


def stored_result(folder: Path) -> Result:
    """An output folder's report. Every command that reads a folder starts here."""
    storage.recover(folder)
    return load_result(folder)


def stored_interface(folder: Path, stored: Result) -> Interface:
    for section in stored.sections:
        if section.key == "c":
            return Interface.from_json(section.facts)
    if names := stored.facts.get("systems"):
        raise InputError(f"{folder} holds several systems; name one, as in {folder / names[0]}")
    raise InputError(f"{folder} holds no C; make it with: fdigen c SYSTEM -o {folder}")


def _built_loop(folder: Path, stored: Result) -> tuple[LoopConditions | None, Given, list[str]]:
    """The conditions and the options of the folder's own loop, and the plants that it failed on.

    All come from the report, so the fit that they were read from may have moved.
    """
    built = next((section.facts for section in stored.sections if section.key == "loop"), None)
    if built is None:
        return None, {}, []
    try:
        failed = [str(each["label"]) for each in built.get("plants", ()) if each["fault"]]
        options = {key: built[key] for key in ("plant", "setpoint")}
        return LoopConditions.from_json(built), options, failed
    except (InputError, *MALFORMED) as error:
        raise InputError(
            f'the "loop" part of {folder / "report.json"} is damaged; build the folder again'
        ) from error


def _loop_on_target(
    stored: Result, interface: Interface, built: LoopConditions | None, options: Given
) -> LoopPlan | None:
    asked = LoopOptions.read(options)
    if asked.plant is None:
        return None
    design = next((section.facts for section in stored.sections if section.key == "design"), {})
    controller = parse(str(design.get("expression", stored.system)))
    # What was asked for counts, and not what the generator says that it did.
    anti_windup = FLAGS["no_anti_windup"] not in stored.command.split()
    return asked_loop(controller, interface, asked, built, _USUAL_LOOP_SAMPLES, anti_windup)


def _earlier_warnings(folder: Path, stored: Result) -> list[str]:
    warnings = [w for s in stored.sections if s.key not in _NOT_ABOUT_THE_C for w in s.warnings]
    if (tune := tune_file(folder)) and load_tune(tune).bounds is None:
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


def run_on_target(folder: Path, options: Given) -> Result:
    chosen, stored = TargetOptions.read(options), stored_result(folder)
    interface = stored_interface(folder, stored)
    options = with_plant_as_text(options)
    built, as_built, failed_on_host = _built_loop(folder, stored)
    loop_options = options if "plant" in options else {**as_built, **options}
    loop = _loop_on_target(stored, interface, built, loop_options)
    earlier = _earlier_warnings(folder, stored)
    storage.check_target(folder, REPORT_PATHS)
    with connect(folder, interface, chosen) as session:
        signals = session.verify()
        sections = [replace(signals, warnings=[*earlier, *signals.warnings])]
        if loop:
            closed = loop_section(verify_loop(loop, session, failed_on_host), session.platform.name)
            sections.append(replace(closed, key="hil_loop", title="Closed loop on the target"))

    # A board can take long, and a build in the meantime must not get this report.
    stored = stored_result(folder)
    if stored_interface(folder, stored).design_id != interface.design_id:
        raise FdigenError(f"{folder} was built again while its C was being tested; run this again")
    command = command_line("hil", [str(folder)], options)
    kept = [section for section in stored.sections if section.key not in HIL_SECTIONS]
    whole = replace(stored.made_by("hil", command), sections=[*kept, *sections])
    notes = storage.publish(folder, report_files(whole), keep=EVERYTHING)
    facts = {key: value for key, value in sections[0].facts.items() if key in _HEADLINE}
    sections = [*_earlier_failures(folder, kept, sections), *sections]
    result = Result(stored.name, stored.system, command, sections, facts=facts)
    return with_output(result, f"added to {folder / 'report.html'}", notes)
