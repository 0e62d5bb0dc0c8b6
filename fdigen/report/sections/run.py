"""Sections on the run itself: what it wrote, what was out of date, and what failed before it."""

from collections.abc import Sequence
from pathlib import Path

from fdigen.base.results import Check
from fdigen.report.result import Section


def output_section(summary: str, notes: Sequence[str]) -> Section:
    return Section("output", "Output", summary, notes=notes)


def earlier_section(summary: str, failed: Sequence[Check]) -> Section:
    return Section("earlier", "Earlier stages", summary, failed)


def saved_plant_section(summary: str, warnings: Sequence[str]) -> Section:
    return Section("fit", "Fit", summary, warnings=warnings)


def freshness_section(folder: Path, count: int, stale: Sequence[str]) -> Section:
    """Of `count` generated files, those in `stale` are not as `folder` has them."""
    return Section(
        "check",
        "Check",
        f"{count} generated files against those in {folder}",
        [Check("files out of date", len(stale), 0, "", "Run the command without `check`.")],
        {"out_of_date": stale},
        notes=[f"{path} is missing, different or left over." for path in stale],
    )
