"""Prints what a command returned, as text or as JSON."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from fdigen.approx.design import Design
    from fdigen.jobs.doctor import Finding
    from fdigen.report.result import Result

_SYSTEMS = {"debian": "Debian", "macos": "macOS", "windows": "Windows (MSYS2)"}


def print_result(result: Result, as_json: bool) -> int:
    """Returns the exit status."""
    from fdigen.report import terminal

    if as_json:
        _print_json(result.to_json())
    else:
        colour = sys.stdout.isatty() and not os.environ.get("NO_COLOR")
        click.echo(terminal.render(result, colour and os.environ.get("TERM") != "dumb"))
    # Whoever reads only the exit status and standard error must still learn what to install.
    if as_json or not sys.stdout.isatty():
        for reason in dict.fromkeys(s.unverified for s in result.sections if s.tool_missing):
            click.echo(f"fdigen: {reason}", err=True)
    return result.exit_status


def print_design(model: Design, as_json: bool) -> None:
    from fdigen.options.commands import spelt
    from fdigen.report import terminal
    from fdigen.report.sections.design import design_facts, roots_table, spec_facts

    notes, warnings = ([spelt(text) for text in each] for each in (model.notes, model.warnings))
    if as_json:
        head = {"system": str(model.system), "dt": model.dt, "notes": notes, "warnings": warnings}
        _print_json(head | spec_facts(model) | design_facts(model))
        return
    method = f"{model.spec.method}, n={model.n}" if model.n else "exact"
    click.echo(f"H = {model.system}")
    click.echo("{}, {:g} to {:g} rad/s".format(method, *model.spec.band))
    click.echo(f"Largest error{' as sampled' if model.dt else ''}: {model.error}")
    click.echo(terminal.table(roots_table(f"Model of order {model.order}", model)))
    for line in (*(f"note: {text}" for text in notes), *terminal.warning_lines(warnings, False)):
        click.echo(line)


def print_comparison(result: Result, as_json: bool) -> None:
    from fdigen.report import terminal

    if as_json:
        _print_json({"system": result.system, **result.sections[0].facts, "files": result.files})
        return
    click.echo(f"H = {result.system}")
    for section in result.sections:
        click.echo(
            "\n".join([section.summary, *map(terminal.table, section.tables), *section.notes])
        )
    if not result.files:
        click.echo("For the plots, add -o DIR.")


def print_findings(findings: Sequence[Finding], as_json: bool) -> None:
    if as_json:
        _print_json({"tools": [asdict(finding) for finding in findings]})
        return
    width = max(len(finding.tool) for finding in findings)
    for finding in findings:
        state = finding.found or f"MISSING; needed for {finding.purpose}"
        click.echo(f"{finding.tool:<{width}}  {state}")
        if finding.problem:
            click.echo(f"    {finding.problem}")
    missing = [finding for finding in findings if not finding.found]
    click.echo("\nTo install what is missing:" if missing else "\nAll found. On another machine:")
    for key, title in _SYSTEMS.items():
        click.echo(f"  {title}")
        for command in dict.fromkeys(finding.install[key] for finding in missing or findings):
            click.echo(f"    {command}")


def _print_json(data: dict[str, Any]) -> None:
    click.echo(json.dumps(data, indent=2, allow_nan=False))
