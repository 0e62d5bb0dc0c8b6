"""A plot's layout as SVG paths and positions, for the page's template to fill in.

The paths stretch with the page while the text keeps its size, so one drawing suits a desk and a
phone. A build also saves the half second that importing matplotlib takes.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fdigen.base.arrays import Reals
from fdigen.report.plots.axes import Axis, Tick, placed_on_axis
from fdigen.report.plots.layout import PlotLayout, Trace, lay_out
from fdigen.report.result import Curve, Plot

SIDE = 2000
"""The width and height of the square that paths are drawn in."""

# In em: the width of a digit, the gap beside a label, and the least room for the two.
_DIGIT, _GAP, _LEAST_GUTTER = 0.62, 0.7, 3.2
_EXPONENT_SIZE = 0.75  # of a digit


@dataclass(frozen=True)
class Drawing:
    """Positions are in percent, from the left and from the top."""

    plot: Plot
    x_ticks: list[tuple[float, Tick]]
    y_ticks: list[tuple[float, Tick]]
    paths: list[tuple[Trace, str]]
    limits: list[float]
    gutter: float
    """The room that the labels of the y axis need, in em."""


def draw(plot: Plot) -> Drawing:
    layout = lay_out(plot)
    x_ticks = [(_percent(layout.x, tick.placed), tick) for tick in layout.x.ticks()]
    y_ticks = [(_from_the_top(layout.y, tick.placed), tick) for tick in layout.y.ticks()]
    paths = [(trace, _curve_path(layout, trace.curve)) for trace in layout.traces]
    limits = placed_on_axis(plot.limits, plot.log_y)
    heights = [_from_the_top(layout.y, limit) for limit in limits[np.isfinite(limits)]]
    digits = max((len(t.text) + _EXPONENT_SIZE * len(t.exponent) for _, t in y_ticks), default=0)
    gutter = max(_LEAST_GUTTER, _DIGIT * digits + _GAP)
    return Drawing(plot, x_ticks, y_ticks, paths, heights, gutter)


def _percent(axis: Axis, placed: float) -> float:
    return round(100 * float(axis.fraction(placed)), 2)


def _from_the_top(axis: Axis, placed: float) -> float:
    return round(100 - _percent(axis, placed), 2)


def _curve_path(layout: PlotLayout, curve: Curve) -> str:
    def along(axis: Axis, values: ArrayLike) -> Reals:
        return axis.fraction(placed_on_axis(values, axis.log))

    x, y = along(layout.x, curve.x), along(layout.y, curve.y)
    if curve.upper is None:
        return _path(x, y, curve.points)
    upper = along(layout.y, curve.upper)
    known = np.isfinite(x + y + upper)
    outline = _path(np.r_[x[known], x[known][::-1]], np.r_[y[known], upper[known][::-1]])
    return outline and f"{outline}Z"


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
