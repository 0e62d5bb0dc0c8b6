"""A plot's layout as a matplotlib figure, for `Model.plot` and for compare.svg.

Importing this takes half a second, so nothing that a build runs may import it.
"""

import io
from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib import rc_context, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis as DrawnAxis
from matplotlib.figure import Figure

from fdigen.base.arrays import Complexes, Reals
from fdigen.report.plots import charts, layout
from fdigen.report.plots.axes import Axis, placed_on_axis
from fdigen.report.result import Plot

_POINTS_PER_PIXEL = 72 / 96


def model_figure(omega: Reals, response: Complexes, exact: Complexes | None) -> Figure:
    """A Bode plot and, where there is an exact system, the errors against it."""
    model = {"model": response}
    if exact is None:
        return figure(charts.bode(omega, model))
    return figure(charts.bode(omega, {"exact": exact} | model) + charts.errors(omega, model, exact))


def figure(plots: Sequence[Plot]) -> Figure:
    """The plots one above another. It shows in a notebook, has `savefig`, and needs no screen."""
    drawn = Figure(figsize=(7.5, 0.3 + 2.7 * len(plots)), layout="constrained")
    for axes, plot in zip(drawn.subplots(len(plots), squeeze=False)[:, 0], plots, strict=True):
        _draw(axes, layout.lay_out(plot))
    # A notebook knows how to show figures only once pyplot has been used.
    drawn._repr_png_ = partial(_png, drawn)  # type: ignore[attr-defined]
    return drawn


def svg_file(plots: Sequence[Plot]) -> str:
    """The figure as SVG, the same for the same plots."""
    text = io.StringIO()
    with rc_context({"svg.hashsalt": "fdigen"}):
        figure(plots).savefig(text, format="svg", metadata={"Date": None})
    return text.getvalue()


def _png(drawn: Figure) -> bytes:
    image = io.BytesIO()
    drawn.savefig(image, format="png")
    return image.getvalue()


def _draw(axes: Axes, laid_out: layout.PlotLayout) -> None:
    plot = laid_out.plot
    for trace in laid_out.traces:
        _draw_trace(axes, trace)
    for height in plot.limits:
        axes.axhline(height, color=layout.FAILURE_COLOUR, linewidth=1, linestyle="--")
    axes.set_xscale("log" if plot.log_x else "linear")
    axes.set_yscale("log" if plot.log_y else "linear")
    # With `auto`, the ranges still grow for any curve that the user adds.
    axes.set_xlim(laid_out.x.value(laid_out.x.low), laid_out.x.value(laid_out.x.high), auto=True)
    axes.set_ylim(laid_out.y.value(laid_out.y.low), laid_out.y.value(laid_out.y.high), auto=True)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(_Ticks())
        axis.set_major_formatter(_TickLabels())
        axis.set_minor_locator(ticker.NullLocator())
    if plot.equal_axes:
        axes.set_aspect("equal")
    axes.set_title(_literal(plot.title), loc="left")
    axes.set_xlabel(_literal(plot.x_label))
    axes.set_ylabel(_literal(plot.y_label))
    axes.grid(color=layout.GRID_COLOUR)
    if any(curve.label for curve in plot.curves):
        axes.legend(fontsize="small", ncols=1 + len(plot.curves) // 5)


def _draw_trace(axes: Axes, trace: layout.Trace) -> None:
    curve, colour, label = trace.curve, trace.colour, _literal(trace.curve.label)
    x, y = np.asarray(curve.x), np.asarray(curve.y)
    if trace.shape == "area":
        upper = np.asarray(curve.upper)
        axes.fill_between(x, y, upper, color=colour, alpha=layout.AREA_OPACITY, label=label)
    elif trace.shape == "points":
        size = layout.MARKER_WIDTH * _POINTS_PER_PIXEL
        axes.plot(x, y, "o", color=colour, markersize=size, label=label)
    else:
        pattern = (0, trace.dashes) if trace.dashes else "-"
        axes.plot(x, y, color=colour, linewidth=trace.width, linestyle=pattern, label=label)


def _literal(text: str) -> str:
    return text.replace("$", r"\$")  # matplotlib reads $...$ as mathematics


def _ticks_in_view(drawn: object) -> dict[float, str]:
    """Labels by value. They are chosen anew for each view, so that they follow a user's zoom."""
    assert isinstance(drawn, DrawnAxis)
    log = drawn.get_scale() == "log"
    axis = Axis.around(placed_on_axis(drawn.get_view_interval(), log), log, margin=0.0)
    return {
        axis.value(t.placed): f"${t.text}^{{{t.exponent}}}$" if t.exponent else t.text
        for t in axis.ticks()
    }


class _Ticks(ticker.Locator):
    def __call__(self) -> list[float]:
        return list(_ticks_in_view(self.axis))


class _TickLabels(ticker.Formatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        return _ticks_in_view(self.axis).get(x, f"{x:.6g}")
