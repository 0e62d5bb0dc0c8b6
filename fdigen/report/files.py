"""The report files of an output folder: making them, and reading a result back from them."""

import hashlib
import json
import math
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from fdigen.base.results import Check, Files, strict_json
from fdigen.base.textfile import read_text
from fdigen.inputs.stored import migrations
from fdigen.inputs.stored.codec import MALFORMED, decode
from fdigen.inputs.stored.report import MAX_BYTES, read_report
from fdigen.options.commands import spelt
from fdigen.report.page import page
from fdigen.report.plots.thinning import thinned
from fdigen.report.result import Curve, Plot, Result, Section, Table

_FIGURES = ".fdigen-figures.json"
"""What the page shows and `report.json` does not hold, kept so that `hil` can draw it again."""
REPORT_PATHS = ("report.json", "report.html", _FIGURES)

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
    data, result = read_report(Path(folder), lambda data: (data, _result(data)))
    try:
        figures = json.loads(read_text(Path(folder, _FIGURES), MAX_BYTES))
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
        title=decode(str, stored["title"]),
        tables=[Table(**table) for table in stored["tables"]],
        plots=plots,
        drawings=decode(dict[str, str], stored["drawings"]),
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
        name=decode(str, data["name"]),
        system=decode(str, data["system"]),
        command=decode(str, data["command"]),
        sections=list(sections.values()),
        files=decode(list[str], data["files"]),
        facts={key: value for key, value in rest.items() if key not in sections},
        commands=decode(dict[str, str], migrations.commands(data)),
    )
    # The first reports called a result passed even if none of its checks had a limit.
    is_empty_pass = data["status"] == "passed" and not result.can_fail
    if result.status != data["status"] and not is_empty_pass:
        raise ValueError("the verdict does not follow from the checks")
    return result


def _section(key: str, data: dict[str, Any]) -> Section:
    checks = [
        Check(
            decode(str, check["name"]),
            math.nan if check["measured"] is None else _number(check["measured"]),
            None if check["limit"] is None else _number(check["limit"]),
            decode(str, check["unit"]),
            decode(str, check.get("advice", "")),
        )
        for check in decode(list, data["checks"])
    ]
    return Section(
        key=key,
        title=key.replace("_", " ").capitalize(),
        summary=decode(str, data["summary"]),
        checks=checks,
        facts={name: value for name, value in data.items() if name not in _SECTION_KEYS},
        notes=decode(list[str], data["notes"]),
        tools=decode(dict[str, str], data["tools"]),
        unverified=decode(str, data.get("unverified", "")),
        warnings=decode(list[str], data.get("warnings", [])),
        caveat=decode(str, data.get("caveat", "")),
    )


def _number(stored: Any) -> float:
    """A count stays an integer, so that the report is written again as it was."""
    return stored if isinstance(stored, int) else decode(float, stored)
