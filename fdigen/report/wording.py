"""The words and numbers that the terminal and the HTML report share."""

import math
from dataclasses import dataclass

from fdigen.base.results import Check
from fdigen.report.result import Result, Section

VERDICTS = {"passed": "PASSED", "failed": "FAILED", "unverified": "UNVERIFIED"}


@dataclass(frozen=True)
class CheckRow:
    name: str
    measured: str
    limit: str
    status: str
    """`passed`, `failed`, or empty for a value that has no limit."""


def check_row(check: Check) -> CheckRow:
    if check.limit is None:
        return CheckRow(check.name, _quantity(check.measured, check.unit, 3), "", "")
    # A failure never shows the same number twice.
    digits = 3
    while check.failed and f"{check.measured:.{digits}g}" == f"{check.limit:.{digits}g}":
        if digits == 17:
            break
        digits += 1
    return CheckRow(
        check.name,
        _quantity(check.measured, check.unit, digits),
        _quantity(check.limit, check.unit, digits),
        "failed" if check.failed else "passed",
    )


def advice(section: Section) -> list[str]:
    """What to do about the section's failures, each thing once."""
    return list(dict.fromkeys(c.advice for c in section.checks if c.failed and c.advice))


def verdict_reason(result: Result) -> str:
    """What follows the verdict word."""
    binding = [c for section in result.sections for c in section.checks if c.limit is not None]
    failed = sum(check.failed for check in binding)
    unverified = ", ".join(section.title for section in result.sections if section.unverified)
    parts = []
    if failed:
        parts.append(f"{failed} of {_checks(len(binding))} failed.")
    elif len(binding) > 1 and not unverified:
        parts.append(f"all {len(binding)} checks held.")
    elif binding:
        parts.append(f"{_checks(len(binding))} held.")
    if unverified:
        parts.append(f"Not verified: {unverified}.")
    parts = parts or ["No check has a limit, so none could have failed."]
    parts += dict.fromkeys(section.caveat for section in result.sections if section.caveat)
    if count := len(result.warnings):
        parts.append("Read the warning." if count == 1 else f"Read the {count} warnings.")
    return " ".join(parts)


def _checks(count: int) -> str:
    return f"{count} check{'' if count == 1 else 's'}"


def _quantity(value: float, unit: str, digits: int) -> str:
    if math.isnan(value):
        return "not a number"
    if math.isinf(value):
        return "infinite"
    if 10**digits - 1 <= abs(value) < 1e7:
        text = f"{value:.0f}"
    else:
        text = f"{value + 0.0:.{digits}g}".replace("e+", "e").replace("e-0", "e-")
        text = text.replace("e0", "e")
    return f"{text} {unit}".rstrip()
