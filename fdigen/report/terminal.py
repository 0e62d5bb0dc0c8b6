"""A result as a few lines of ASCII text."""

import re
import shutil
import textwrap
from collections.abc import Sequence

from fdigen.report.result import Result, Section, Table
from fdigen.report.wording import VERDICTS, CheckRow, advice, check_row, verdict_reason

_STYLES = {"passed": "1;32", "failed": "1;31", "unverified": "1;33", "title": "1", "": "2"}
_MARKS = {"passed": "ok", "failed": "FAILED", "": ""}
_SIGNS = "µ u μ u Ω ohm Ω ohm ° deg ± +/- × x · * − - – - — - ≤ <= ≥ >= ≈ ~ … ... → -> ² ^2"
_GREEK = "α alpha ε epsilon λ lambda π pi τ tau ω omega Γ Gamma"
_PAIRS = f"{_SIGNS} {_GREEK} ‘ ' ’ ' “ \" ” \"".split()
_ASCII = str.maketrans(dict(zip(_PAIRS[0::2], _PAIRS[1::2], strict=True)))
_NUMBER = re.compile(r"[-+]?\.?\d\S*( \S+)?|infinite|-?")


def render(result: Result, colour: bool) -> str:
    """The checks and the verdict. `colour` is for a terminal, where long lines are folded too."""
    rows = [check_row(check) for section in result.sections for check in section.checks]
    widths = _widths([("", "measured", "limit"), *map(_cells, rows)])
    lines = [_paint(_plain(result.name), "title", colour) + f" = {_plain(result.system)}"]
    if rows:
        heading = _check_line(CheckRow("", "measured", "limit", ""), widths, colour=False)
        lines.append(_paint(heading, "", colour))
    for section in result.sections:
        lines += _section_lines(section, widths, colour)
    lines += ["", *warning_lines(result.warnings, colour)]
    verdict = _paint(VERDICTS[result.status], result.status, colour)
    return "\n".join([*lines, f"{verdict}: {_plain(verdict_reason(result))}"])


def warning_lines(warnings: Sequence[str], colour: bool) -> list[str]:
    return [
        line for text in warnings for line in _labelled("WARNING", text, "unverified", colour, "")
    ]


def table(content: Table) -> str:
    """The title and aligned columns, with numbers to the right."""
    rows = [[_plain(cell) for cell in row] for row in (content.columns, *content.rows)]
    widths = _widths(rows)
    numeric = [all(map(_NUMBER.fullmatch, column[1:])) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join(
            cell.rjust(width) if right else cell.ljust(width)
            for cell, width, right in zip(row, widths, numeric, strict=True)
        ).rstrip()
        for row in rows
    ]
    title = [_plain(content.title)] if content.title else []
    return "\n".join([*title, *(f"  {line}" for line in lines)])


def _section_lines(section: Section, widths: Sequence[int], colour: bool) -> list[str]:
    lines = _labelled(section.title, section.summary, "title", colour, indent="")
    lines += [_check_line(check_row(check), widths, colour) for check in section.checks]
    for content in section.tables:
        if content.in_terminal:
            lines.append(textwrap.indent(table(content), "  "))
    for note in section.notes:
        lines += _labelled("note", note, "", colour)
    if section.unverified:
        # Never folded, since it may end in a command to copy.
        label = _paint("UNVERIFIED:", "unverified", colour)
        lines.append(f"  {label} {_plain(section.unverified)}")
    for text in advice(section):
        lines += _labelled("advice", text, "failed", colour)
    return lines


def _check_line(row: CheckRow, widths: Sequence[int], colour: bool) -> str:
    name, measured, limit = _cells(row)
    line = f"  {name:<{widths[0]}}  {measured:>{widths[1]}}  {limit:>{widths[2]}}"
    return f"{line}  {_paint(_MARKS[row.status], row.status, colour)}".rstrip()


def _labelled(label: str, text: str, style: str, colour: bool, indent: str = "  ") -> list[str]:
    label = f"{_plain(label)}:"
    lines = [f"{indent}{label} {_plain(text)}"]
    if colour:
        lines = textwrap.wrap(
            lines[0],
            max(shutil.get_terminal_size().columns - 1, 40),
            subsequent_indent="    ",
            break_long_words=False,
            break_on_hyphens=False,
        )
    return [lines[0].replace(label, _paint(label, style, colour), 1), *lines[1:]]


def _cells(row: CheckRow) -> tuple[str, str, str]:
    return _plain(row.name), _plain(row.measured), _plain(row.limit)


def _widths(rows: Sequence[Sequence[str]]) -> list[int]:
    return [max(map(len, column)) for column in zip(*rows, strict=True)]


def _paint(text: str, style: str, colour: bool) -> str:
    return f"\x1b[{_STYLES[style]}m{text}\x1b[0m" if colour and text else text


def _plain(text: str) -> str:
    """Printable ASCII on one line: safe in any pipe, and unable to steer a terminal."""
    spelt = re.sub(r"\s", " ", text.translate(_ASCII))
    return re.sub(r"[^ -~]", lambda match: ascii(match[0])[1:-1], spelt)
