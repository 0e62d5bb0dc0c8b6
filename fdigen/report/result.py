"""The outcome of a run, in sections. The terminal, JSON and HTML reports all read these."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal, Self

from fdigen.base.results import REPORT_FORMAT, Check, strict_json
from fdigen.base.version import __version__

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

Status = Literal["passed", "failed", "unverified"]


@dataclass(frozen=True, eq=False)
class Curve:
    """A line; with `upper`, the area between `y` and `upper`; with `points`, markers alone."""

    label: str
    x: ArrayLike
    y: ArrayLike
    upper: ArrayLike | None = None
    points: bool = False


@dataclass(frozen=True)
class Plot:
    title: str
    x_label: str
    y_label: str
    curves: Sequence[Curve]
    log_x: bool = False
    log_y: bool = False
    limits: Sequence[float] = ()
    """Heights of horizontal lines that mark what is allowed."""
    equal_axes: bool = False
    """Both axes have one scale, as a Nyquist plot needs for a circle to look round."""


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    in_terminal: bool = False


@dataclass(frozen=True)
class Section:
    """One part of a result: the design, the netlist, the C, the closed loop or the target."""

    key: str
    """Its name in `report.json`."""
    title: str
    summary: str
    """One line on what was made and where it ran."""
    checks: Sequence[Check] = ()
    facts: Mapping[str, Any] = field(default_factory=dict)
    """JSON values, stored beside the checks. Their names are part of the report format."""
    notes: Sequence[str] = ()
    tables: Sequence[Table] = ()
    plots: Sequence[Plot] = ()
    drawings: Mapping[str, str] = field(default_factory=dict)
    """SVG text by caption."""
    tools: Mapping[str, str] = field(default_factory=dict)
    """Versions of the outside tools that ran."""
    unverified: str = ""
    """Why the checks were not run, if they were not."""
    tool_missing: bool = False
    warnings: Sequence[str] = ()
    """What may make the artefact other than what was meant. They stand beside the verdict."""
    caveat: str = ""
    """What a pass does not cover, for the verdict's own line."""

    @property
    def can_fail(self) -> bool:
        return any(check.limit is not None for check in self.checks)

    @property
    def status(self) -> Status:
        if any(check.failed for check in self.checks):
            return "failed"
        return "unverified" if self.unverified else "passed"

    def to_json(self) -> dict[str, Any]:
        return {
            "status": self.status,
            "summary": self.summary,
            **({"unverified": self.unverified} if self.unverified else {}),
            **self.facts,
            "checks": [check.to_json() for check in self.checks],
            "warnings": list(self.warnings),
            **({"caveat": self.caveat} if self.caveat else {}),
            "notes": list(self.notes),
            "tools": dict(self.tools),
        }

    def reworded(self, change: Callable[[str], str]) -> Section:
        """The same section, with `change` applied to each message."""
        return replace(
            self,
            summary=change(self.summary),
            checks=[replace(check, advice=change(check.advice)) for check in self.checks],
            notes=list(map(change, self.notes)),
            warnings=list(map(change, self.warnings)),
            unverified=change(self.unverified),
            caveat=change(self.caveat),
        )


@dataclass(frozen=True)
class Result:
    """What a command made and found. `to_json()` has all of it, as report.json does.

    Attributes
    ----------
    passed : bool
        True only if every check ran and held, and at least one of them had a limit.
    status : {"passed", "failed", "unverified"}
        A result in which no check could have failed is unverified.
    warnings : list of str
        What may make the artefacts other than what was meant, even if they passed.
    exit_status : int
        As the command line would give it.
    name, system : str
        The artefacts' name, and the system as it was read, fitted or tuned.
    command : str
        The command line that makes this result again.
    files : sequence of str
        What was written, relative to the output folder.

    Examples
    --------
    >>> import fdigen
    >>> result = fdigen.c("s^-0.5", "half", band=(1, 1000), verify=False)
    >>> result.passed, result.status
    (False, 'unverified')
    """

    name: str
    system: str
    command: str
    sections: Sequence[Section]
    files: Sequence[str] = ()
    facts: Mapping[str, Any] = field(default_factory=dict)
    """Further top-level JSON values."""
    commands: Mapping[str, str] = field(default_factory=dict)
    """The lines of `command` by the name of their command, where several filled one folder."""

    def made_by(self, name: str, line: str) -> Self:
        """The same result with this command line last, in place of an earlier one of its name."""
        commands = {key: text for key, text in self.commands.items() if key != name} | {name: line}
        return replace(self, command="\n".join(commands.values()), commands=commands)

    def reworded(self, change: Callable[[str], str]) -> Result:
        return replace(self, sections=[section.reworded(change) for section in self.sections])

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys(text for section in self.sections for text in section.warnings))

    @property
    def status(self) -> Status:
        statuses = {section.status for section in self.sections}
        if "failed" in statuses:
            return "failed"
        if "unverified" in statuses or not self.can_fail:
            return "unverified"
        return "passed"

    @property
    def can_fail(self) -> bool:
        return any(section.can_fail for section in self.sections)

    @property
    def passed(self) -> bool:
        return self.status == "passed"

    @property
    def exit_status(self) -> int:
        if self.status == "failed":
            return 1
        return 3 if any(section.tool_missing for section in self.sections) else 0

    def to_json(self) -> dict[str, Any]:
        """The contents of `report.json`."""
        head = {
            "format": REPORT_FORMAT,
            "fdigen": __version__,
            "passed": self.passed,
            "status": self.status,
            "name": self.name,
            "system": self.system,
            "command": self.command,
            "commands": self.commands,
            "warnings": self.warnings,
        }
        body = {section.key: section.to_json() for section in self.sections}
        return strict_json({**head, **self.facts, **body, "files": list(self.files)})
