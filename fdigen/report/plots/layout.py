"""The one place that decides how a plot looks: its ranges, ticks, colours and lines."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from fdigen.report.plots.axes import Axis, placed_on_axis
from fdigen.report.result import Curve, Plot

EQUAL_FRAME = (3, 2)
"""The width and the height of a plot whose axes have one scale."""
AREA_OPACITY = 0.22
MARKER_WIDTH = 6  # pixels
FAILURE_COLOUR, GRID_COLOUR = "#b3261e", "#e6e9ed"

# Okabe and Ito's palette, which colour-blind readers can tell apart. The dashes keep curves
# visible where they lie on one another, and in print.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_DASHES = ((), (5.0, 3.0), (1.5, 2.5), (7.0, 2.0, 1.5, 2.0))
_EXACT_COLOUR = "#b4b9c0"
_WIDTH, _EXACT_WIDTH = 1.6, 5.0
# Fractions of a range: above and below every plot, and beside one whose markers would be cut.
_HEADROOM, _MARKER_ROOM = 0.06, 0.03


@dataclass(frozen=True)
class Trace:
    """A curve, and how to draw it."""

    curve: Curve
    colour: str
    width: float
    dashes: tuple[float, ...] = ()
    """The lengths of the dashes and gaps, in widths."""

    @property
    def shape(self) -> Literal["line", "area", "points"]:
        if self.curve.upper is not None:
            return "area"
        return "points" if self.curve.points else "line"


@dataclass(frozen=True)
class PlotLayout:
    plot: Plot
    x: Axis
    y: Axis
    traces: list[Trace]


def lay_out(plot: Plot) -> PlotLayout:
    curves = plot.curves
    xs = [placed_on_axis(curve.x, plot.log_x) for curve in curves]
    heights = [plot.limits, *(c.y for c in curves), *(c.upper for c in curves)]
    ys = [placed_on_axis(values, plot.log_y) for values in heights if values is not None]
    margin = _MARKER_ROOM if any(curve.points for curve in curves) else 0.0
    x = Axis.around(np.concatenate([[], *xs]), plot.log_x, margin)
    y = Axis.around(np.concatenate(ys), plot.log_y, _HEADROOM)
    if plot.equal_axes:
        aspect = EQUAL_FRAME[0] / EQUAL_FRAME[1]
        height = max(y.high - y.low, (x.high - x.low) / aspect)
        x, y = x.widened(height * aspect), y.widened(height)
    return PlotLayout(plot, x, y, list(_traces(curves)))


def _traces(curves: Sequence[Curve]) -> Iterator[Trace]:
    """The exact answer is a broad grey line for the others to lie on."""
    count = 0
    for curve in curves:
        if curve.label.lower() == "exact":
            yield Trace(curve, _EXACT_COLOUR, _EXACT_WIDTH)
        else:
            colour, dashes = _COLOURS[count % len(_COLOURS)], _DASHES[count % len(_DASHES)]
            yield Trace(curve, colour, _WIDTH, dashes)
            count += 1
