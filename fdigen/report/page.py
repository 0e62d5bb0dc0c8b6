"""A result as one HTML page that needs no network and no scripts."""

import base64
import re
from dataclasses import dataclass

from fdigen.base.resources import render
from fdigen.base.results import Check
from fdigen.report import wording
from fdigen.report.plots import layout
from fdigen.report.plots.svg import SIDE, draw
from fdigen.report.result import Result, Section

_LONGEST_OPEN_TABLE = 30
_PIXELS = {"": 1.0, "px": 1.0, "pt": 96 / 72, "mm": 96 / 25.4, "in": 96.0}
_WIDTH = re.compile(r"""<svg\b[^>]*?\swidth=["'](\d+\.?\d*)(px|pt|mm|in|)["']""")


@dataclass(frozen=True)
class Picture:
    """An SVG drawing as an image, whose styles and ids cannot reach the page."""

    caption: str
    address: str
    least_width: int
    """In pixels. On a narrower screen it scrolls, since its text would be too small to read."""


def page(result: Result) -> str:
    tools = {name: text for section in result.sections for name, text in section.tools.items()}
    return render(
        "report/report.html.j2",
        result=result,
        verdicts=wording.VERDICTS,
        reason=wording.verdict_reason(result),
        parts=[_part(section) for section in result.sections],
        tools=tools,
        side=SIDE,
        layout=layout,
        longest_open_table=_LONGEST_OPEN_TABLE,
    )


def _part(section: Section) -> dict[str, object]:
    return {
        "section": section,
        "checks": [(wording.check_row(check), _used(check)) for check in section.checks],
        "advice": wording.advice(section),
        "plots": [draw(plot) for plot in section.plots],
        "pictures": [_picture(caption, svg) for caption, svg in section.drawings.items()],
    }


def _used(check: Check) -> int | None:
    """The percentage of its limit that a check uses up, at most 100."""
    if check.failed:
        return 100
    if check.limit is None or not 0 <= check.measured <= check.limit < float("inf"):
        return None
    return round(100 * check.measured / check.limit) if check.limit else 0


def _picture(caption: str, svg: str) -> Picture:
    match = _WIDTH.search(svg)
    width = float(match[1]) * _PIXELS[match[2]] if match else 0.0
    address = "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()
    return Picture(caption, address, round(0.6 * width))
