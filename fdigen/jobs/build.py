"""`spice`, `c` and `build` for one system: plan, write to a scratch folder, verify, publish."""

import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from fdigen import storage, tools
from fdigen.approx.design import Design
from fdigen.choices import switch
from fdigen.errors import FdigenError
from fdigen.jobs import output
from fdigen.jobs.models import design_section
from fdigen.jobs.names import checked_name
from fdigen.jobs.options import Options, command_line
from fdigen.jobs.request import Request, read_request
from fdigen.report import REPORT_PATHS
from fdigen.results import Check, Files, Result, Section

_NOT_ASKED = "--no-verify was given"


@dataclass(frozen=True)
class _Part:
    """What one back end will write, and how to check it."""

    design: Design
    files: Files
    verify: Callable[[Path], list[Section]]
    describe: Callable[[str], list[Section]]


@dataclass(frozen=True)
class Plan:
    name: str
    request: Request
    folder: Path
    command: str
    parts: dict[str, _Part]
    verify: bool
    only_check: bool

    @property
    def files(self) -> Files:
        return {path: text for part in self.parts.values() for path, text in part.files.items()}


def plan(job: str, system: object, folder: Path, options: Options) -> Plan:
    """Everything that can be refused is refused here, before anything is written."""
    name, request = checked_name(options.get("name")), read_request(system, options)
    verify = switch(options.get("verify"), "--verify", True)
    only_check = switch(options.get("check"), "--check", False)
    makers = {"spice": _netlist, "c": _code}
    parts = {k: make(name, request, options) for k, make in makers.items() if job in (k, "build")}
    command = command_line(job, [*request.subject, "-o", str(folder)], options)
    planned = Plan(name, request, folder, command, parts, verify, only_check)
    if not only_check:
        storage.check_target(folder, [*planned.files, *REPORT_PATHS])
    return planned


def carry_out(planned: Plan) -> Result:
    head = Result(planned.name, planned.request.text, planned.command, [])
    if planned.only_check:
        return replace(head, sections=[_freshness(planned)])
    sections = [design_section(planned.request, {k: p.design for k, p in planned.parts.items()})]
    if planned.verify:
        sections += _verified(planned)
    else:
        sections += [s for part in planned.parts.values() for s in part.describe(_NOT_ASKED)]
    return output.deliver(planned.folder, replace(head, sections=sections), planned.files)


def _netlist(name: str, request: Request, options: Options) -> _Part:
    from fdigen.jobs import analog

    made = analog.plan_netlist(name, request, options)
    checks = (partial(analog.verify_analog, made), partial(analog.describe_analog, made))
    return _Part(made.design, made.files, *checks)


def _code(name: str, request: Request, options: Options) -> _Part:
    from fdigen.jobs import code

    made = code.plan_code(name, request, options)
    return _Part(
        made.design, made.files, partial(code.verify_c, made), partial(code.describe_c, made)
    )


def _verified(planned: Plan) -> list[Section]:
    try:
        with tempfile.TemporaryDirectory(prefix="fdigen-") as scratch, ThreadPoolExecutor() as pool:
            for path, text in planned.files.items():
                Path(scratch, path).parent.mkdir(parents=True, exist_ok=True)
                Path(scratch, path).write_bytes(text.encode())
            found = pool.map(lambda part: part.verify(Path(scratch)), planned.parts.values())
            try:
                return [section for sections in found for section in sections]
            except KeyboardInterrupt:
                tools.kill_children()
                raise
    except OSError as error:
        raise FdigenError(
            f"could not use the temporary folder: {error.strerror}. Free some space there or set "
            f"TMPDIR to another; {planned.folder} is unchanged"
        ) from error


def _freshness(planned: Plan) -> Section:
    stale = storage.outdated(planned.folder, planned.files)
    check = Check("files out of date", len(stale), 0, "", "Run the command without --check.")
    return Section(
        "check",
        "Check",
        f"{len(planned.files)} generated files against those in {planned.folder}",
        [check],
        {"out_of_date": stale},
        notes=[f"{path} is missing, different or left over." for path in stale],
    )
