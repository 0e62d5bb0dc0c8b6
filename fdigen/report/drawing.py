"""Lays a plot out as SVG paths and ticks, for the template to fill in.

The paths stretch with the page while the text keeps its size, so one drawing suits a desk and a
phone. It also takes a small part of the time that matplotlib would.
"""

from dataclasses import dataclass

import numpy as np

from fdigen.base import charts
from fdigen.base.arrays import Reals
from fdigen.base.results import Plot
from fdigen.report.axes import Axis, Tick
from fdigen.report.thinning import on_axis

SIDE = 2000
"""The width and height of the square that paths are drawn in."""
_EQUAL_ASPECT = 3 / 2  # as .frame.equal has it in report.css


@dataclass(frozen=True)
class Trace:
    label: str
    shape: str
    """`line`, `area` or `points`."""
    path: str
    colour: str
    width: float
    dashes: str


@dataclass(frozen=True)
class Drawing:
    plot: Plot
    x_ticks: list[Tick]
    y_ticks: list[Tick]
    traces: list[Trace]
    limits: list[float]
    """In percent from the top."""
    gutter: float
    """The room that the labels of the y axis need, in em."""


def draw(plot: Plot) -> Drawing:
    xs = [on_axis(curve.x, plot.log_x) for curve in plot.curves]
    ys = [on_axis(curve.y, plot.log_y) for curve in plot.curves]
    uppers = [on_axis(c.y if c.upper is None else c.upper, plot.log_y) for c in plot.curves]
    limits = on_axis(plot.limits, plot.log_y)
    marker_room = 0.03 if any(curve.points for curve in plot.curves) else 0.0
    across = Axis.around(np.concatenate([[], *xs]), plot.log_x, marker_room)
    up = Axis.around(np.concatenate([limits, *ys, *uppers]), plot.log_y, 0.06)
    if plot.equal_axes:
        height = max(up.high - up.low, (across.high - across.low) / _EQUAL_ASPECT)
        across, up = across.widened(height * _EQUAL_ASPECT), up.widened(height)

    traces = []
    for index, (colour, width, dashes) in enumerate(charts.styles(plot.curves)):
        curve = plot.curves[index]
        x, y, upper = across.share(xs[index]), up.share(ys[index]), up.share(uppers[index])
        if curve.upper is not None:
            known = np.isfinite(x + y + upper)
            outline = _path(np.r_[x[known], x[known][::-1]], np.r_[y[known], upper[known][::-1]])
            shape, path = "area", outline and f"{outline}Z"
        else:
            shape, path = "points" if curve.points else "line", _path(x, y, curve.points)
        pattern = " ".join(f"{length * width:g}" for length in dashes) or "none"
        traces.append(Trace(curve.label, shape, path, colour, width, pattern))

    y_ticks = [Tick(round(100 - t.percent, 2), t.text, t.exponent) for t in up.ticks()]
    longest = max((len(t.text) + 0.75 * len(t.exponent) for t in y_ticks), default=0)
    heights = np.round(100 - 100 * up.share(limits[np.isfinite(limits)]), 2).tolist()
    return Drawing(plot, across.ticks(), y_ticks, traces, heights, max(3.2, 0.62 * longest + 0.7))


def _path(x: Reals, y: Reals, points: bool = False) -> str:
    """Lines through the points, broken at each NaN; or a dot at each."""
    known = np.isfinite(x + y)
    starts = ~np.r_[False, known][:-1][known]
    places = np.rint(SIDE * np.array([x[known], 1 - y[known]])).astype(int).T.tolist()
    if points:
        return "".join(f"M{a} {b}h.1" for a, b in places)
    return "".join(
        f"{'M' if start else ' '}{a} {b}" for start, (a, b) in zip(starts, places, strict=True)
    )
