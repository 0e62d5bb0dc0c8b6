"""The report files of an output folder: making them, and reading a result back from them."""

import hashlib
import json
import math
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from fdigen.base.errors import InputError
from fdigen.base.results import (
    REPORT_FORMAT,
    Check,
    Curve,
    Files,
    Plot,
    Result,
    Section,
    Table,
    strict_json,
)
from fdigen.base.storedfile import MALFORMED
from fdigen.base.textfile import read_text
from fdigen.options.commands import spelt
from fdigen.report.page import page
from fdigen.report.plots.thinning import thinned

_FIGURES = ".fdigen-figures.json"
"""What the page shows and `report.json` does not hold, kept so that `hil` can draw it again."""
REPORT_PATHS = ("report.json", "report.html", _FIGURES)

_MAX_BYTES = 50_000_000
_RESULT_KEYS = {"format", "fdigen", "passed", "status", "name", "system", "command", "files"}
_RESULT_KEYS |= {"commands", "warnings"}
_SECTION_KEYS = {
    "status",
    "summary",
    "unverified",
    "checks",
    "warnings",
    "caveat",
    "notes",
    "tools",
}


def report_files(result: Result) -> Files:
    result = _with_thin_plots(result.reworded(spelt))
    data = result.to_json()
    figures = {"report": _digest(data), "sections": {s.key: _figures(s) for s in result.sections}}
    return {
        "report.json": _json_text(data),
        "report.html": page(result),
        _FIGURES: json.dumps(figures, separators=(",", ":")) + "\n",
    }


def failed_report_files(result: Result) -> Files:
    """The report of a run that failed, named so that it can stand beside an earlier output."""
    result = result.reworded(spelt)
    return {
        "failed-report.json": _json_text(result.to_json()),
        "failed-report.html": page(_with_thin_plots(result)),
    }


def load_result(folder: str | Path) -> Result:
    """The result stored in an output folder. From `report.json` alone it has no plots or tables."""
    path = Path(folder) / "report.json"
    again = f"make it with: fdigen build SYSTEM -o {folder}"
    if not path.exists():
        raise InputError(f"{folder} has no report.json, so it is not an output folder; {again}")
    text = read_text(path, _MAX_BYTES)
    try:
        data = json.loads(text)
        stored_format = _typed(data["format"], int)
        result = _result(data) if stored_format == REPORT_FORMAT else None
    except MALFORMED as error:
        raise InputError(f"{path} is damaged or was not written by fdigen; {again}") from error
    if result is None:
        raise InputError(
            f"{path} has format {stored_format} and this fdigen reads format {REPORT_FORMAT}; "
            f"upgrade fdigen, or {again}"
        )
    try:
        figures = json.loads(read_text(path.with_name(_FIGURES), _MAX_BYTES))
        if figures["report"] != _digest(data):
            return result  # they belong to another run
        sections = [_with_figures(s, figures["sections"][s.key]) for s in result.sections]
    except MALFORMED:
        return result
    return replace(result, sections=sections)


def _with_thin_plots(result: Result) -> Result:
    sections = [replace(s, plots=[thinned(plot) for plot in s.plots]) for s in result.sections]
    return replace(result, sections=sections)


def _json_text(data: dict[str, Any]) -> str:
    return json.dumps(data, indent=2, allow_nan=False) + "\n"


def _digest(data: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(data).encode()).hexdigest()


def _figures(section: Section) -> dict[str, Any]:
    plots = [
        vars(plot) | {"curves": list(map(_stored_curve, plot.curves))} for plot in section.plots
    ]
    return {
        "title": section.title,
        "tables": [asdict(table) for table in section.tables],
        "plots": [plot | {"limits": strict_json(plot["limits"])} for plot in plots],
        "drawings": dict(section.drawings),
    }


def _stored_curve(curve: Curve) -> dict[str, Any]:
    series = {"x": curve.x, "y": curve.y, "upper": curve.upper}
    return {"label": curve.label, "points": curve.points} | {
        name: " ".join(f"{value:.9g}" for value in np.asarray(values).tolist())
        for name, values in series.items()
        if values is not None
    }


def _with_figures(section: Section, stored: dict[str, Any]) -> Section:
    plots = [
        thinned(Plot(**plot | {"curves": list(map(_curve, plot["curves"]))}))
        for plot in stored["plots"]
    ]
    return replace(
        section,
        title=_typed(stored["title"], str),
        tables=[Table(**table) for table in stored["tables"]],
        plots=plots,
        drawings={caption: _typed(svg, str) for caption, svg in stored["drawings"].items()},
    )


def _curve(stored: dict[str, Any]) -> Curve:
    x, y, upper = (np.array(stored.get(k, "").split(), dtype=float) for k in ("x", "y", "upper"))
    return Curve(stored["label"], x, y, upper if "upper" in stored else None, stored["points"])


def _result(data: dict[str, Any]) -> Result:
    rest = {key: value for key, value in data.items() if key not in _RESULT_KEYS}
    sections = {
        key: _section(key, value)
        for key, value in rest.items()
        if isinstance(value, dict) and "checks" in value
    }
    result = Result(
        name=_typed(data["name"], str),
        system=_typed(data["system"], str),
        command=_typed(data["command"], str),
        sections=list(sections.values()),
        files=_texts(data["files"]),
        facts={key: value for key, value in rest.items() if key not in sections},
        commands=_commands(data),
    )
    # The first reports called a result passed even if none of its checks had a limit.
    is_empty_pass = data["status"] == "passed" and not result.can_fail
    if result.status != data["status"] and not is_empty_pass:
        raise ValueError("the verdict does not follow from the checks")
    return result


def _commands(data: dict[str, Any]) -> dict[str, str]:
    if "commands" in data:
        return {name: _typed(line, str) for name, line in data["commands"].items()}
    # The first reports held only the lines, each of which starts with "fdigen NAME".
    return {"".join(line.split()[1:2]): line for line in data["command"].splitlines()}


def _section(key: str, data: dict[str, Any]) -> Section:
    checks = [
        Check(
            _typed(check["name"], str),
            math.nan if check["measured"] is None else _typed(check["measured"], int | float),
            _typed(check["limit"], int | float | None),
            _typed(check["unit"], str),
            _typed(check.get("advice", ""), str),
        )
        for check in _typed(data["checks"], list)
    ]
    return Section(
        key=key,
        title=key.replace("_", " ").capitalize(),
        summary=_typed(data["summary"], str),
        checks=checks,
        facts={name: value for name, value in data.items() if name not in _SECTION_KEYS},
        notes=_texts(data["notes"]),
        tools={name: _typed(text, str) for name, text in data["tools"].items()},
        unverified=_typed(data.get("unverified", ""), str),
        warnings=_texts(data.get("warnings", [])),
        caveat=_typed(data.get("caveat", ""), str),
    )


def _texts(value: Any) -> list[str]:
    return [_typed(item, str) for item in _typed(value, list)]


def _typed(value: Any, kind: Any) -> Any:
    if not isinstance(value, kind):
        raise TypeError(f"{value!r} is not {kind}")
    return value
