"""The standard plots as plain values, and any plots as a matplotlib figure."""

from __future__ import annotations

import io
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from fdigen.base.arrays import Reals
from fdigen.base.results import Curve, Plot

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FREQUENCY = "angular frequency (rad/s)"
# Okabe and Ito's palette, which colour-blind readers can tell apart. The dashes keep curves
# visible where they lie on one another, and in print.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_DASHES = ((), (5.0, 3.0), (1.5, 2.5), (7.0, 2.0, 1.5, 2.0))

Style = tuple[str, float, tuple[float, ...]]
"""A curve's colour, its width, and the lengths of its dashes and gaps in widths."""


def bode(omega: ArrayLike, responses: Mapping[str, ArrayLike]) -> list[Plot]:
    """Magnitude and phase of complex responses at `omega` in rad/s."""
    x = np.asarray(omega, dtype=float)
    magnitudes = [Curve(label, x, _decibels(h)) for label, h in responses.items()]
    phases = []
    start = None
    for magnitude, response in zip(magnitudes, responses.values(), strict=True):
        phase = _unwrapped_degrees(response)
        known = np.isfinite(phase)
        if known.any():
            if start is None:
                start = _phase_from_slope(x[known], np.asarray(magnitude.y)[known])
            phase += 360 * round((start - phase[known][0]) / 360)
            start = phase[known][0]
        phases.append(Curve(magnitude.label, x, phase))
    return [
        Plot("Magnitude", _FREQUENCY, "dB", magnitudes, log_x=True),
        Plot("Phase", _FREQUENCY, "degrees", phases, log_x=True),
    ]


def errors(
    omega: ArrayLike,
    responses: Mapping[str, ArrayLike],
    exact: ArrayLike,
    limit_db: float | None = None,
    limit_degrees: float | None = None,
) -> list[Plot]:
    """Magnitude and phase errors against `exact`, with lines at the limits that are finite."""
    x = np.asarray(omega, dtype=float)
    with np.errstate(all="ignore"):
        ratios = {label: np.asarray(h) / np.asarray(exact) for label, h in responses.items()}
    db = [Curve(label, x, _decibels(ratio)) for label, ratio in ratios.items()]
    degrees = [Curve(label, x, np.angle(ratio, deg=True)) for label, ratio in ratios.items()]
    return [
        Plot("Magnitude error", _FREQUENCY, "dB", db, log_x=True, limits=_either_way(limit_db)),
        Plot(
            "Phase error",
            _FREQUENCY,
            "degrees",
            degrees,
            log_x=True,
            limits=_either_way(limit_degrees),
        ),
    ]


def styles(curves: Sequence[Curve]) -> list[Style]:
    """How to draw each curve. The exact answer is a broad grey line for the others to lie on."""
    chosen: list[Style] = []
    others = 0
    for curve in curves:
        if curve.label.lower() == "exact":
            chosen.append(("#b4b9c0", 5.0, ()))
        else:
            chosen.append((_COLOURS[others % len(_COLOURS)], 1.6, _DASHES[others % len(_DASHES)]))
            others += 1
    return chosen


def figure(plots: Sequence[Plot]) -> Figure:
    """The plots one above another. It shows in a notebook, has `savefig`, and needs no screen."""
    from matplotlib.figure import Figure

    drawn = Figure(figsize=(7.5, 0.3 + 2.7 * len(plots)), layout="constrained")
    for axes, plot in zip(drawn.subplots(len(plots), squeeze=False)[:, 0], plots, strict=True):
        _draw(axes, plot)
    # A notebook knows how to show figures only once pyplot has been used.
    drawn._repr_png_ = _Png(drawn)  # type: ignore[attr-defined]
    return drawn


def svg(plots: Sequence[Plot]) -> str:
    """The figure as SVG, the same for the same plots."""
    from matplotlib import rc_context

    text = io.StringIO()
    with rc_context({"svg.hashsalt": "fdigen"}):
        figure(plots).savefig(text, format="svg", metadata={"Date": None})
    return text.getvalue()


class _Png:
    def __init__(self, drawn: Figure) -> None:
        self.drawn = drawn

    def __call__(self) -> bytes:
        image = io.BytesIO()
        self.drawn.savefig(image, format="png")
        return image.getvalue()


def _draw(axes: Axes, plot: Plot) -> None:
    for curve, (colour, width, dashes) in zip(plot.curves, styles(plot.curves), strict=True):
        x, y, label = np.asarray(curve.x), np.asarray(curve.y), _literal(curve.label)
        if curve.upper is not None:
            axes.fill_between(x, y, np.asarray(curve.upper), color=colour, alpha=0.25, label=label)
        elif curve.points:
            axes.plot(x, y, "o", color=colour, markersize=4, label=label)
        else:
            pattern = (0, dashes) if dashes else "-"
            axes.plot(x, y, color=colour, linewidth=width, linestyle=pattern, label=label)
    for height in plot.limits:
        axes.axhline(height, color="#b3261e", linewidth=1, linestyle="--")
    axes.set_xscale("log" if plot.log_x else "linear")
    axes.set_yscale("log" if plot.log_y else "linear")
    axes.set_title(_literal(plot.title), loc="left")
    axes.set_xlabel(_literal(plot.x_label))
    axes.set_ylabel(_literal(plot.y_label))
    axes.margins(x=0)
    axes.grid(color="#e3e6ea")
    if any(curve.label for curve in plot.curves):
        axes.legend(fontsize="small", ncols=1 + len(plot.curves) // 5)


def _literal(text: str) -> str:
    return text.replace("$", r"\$")  # matplotlib reads $...$ as mathematics


def _decibels(response: ArrayLike) -> Reals:
    with np.errstate(divide="ignore"):
        return 20 * np.log10(np.abs(np.asarray(response)))


def _unwrapped_degrees(response: ArrayLike) -> Reals:
    values = np.asarray(response, dtype=complex)
    known = np.isfinite(values) & (values != 0)
    phase = np.full(values.shape, np.nan)
    phase[known] = np.degrees(np.unwrap(np.angle(values[known])))
    return phase


def _phase_from_slope(omega: Reals, db: Reals) -> float:
    """90 degrees for every 20 dB a decade at the low end, so that s^-2.5 starts at -225."""
    end = len(omega) // 10
    if not 0 < omega[0] < omega[end]:
        return 0.0
    return float(4.5 * (db[end] - db[0]) / math.log10(omega[end] / omega[0]))


def _either_way(limit: float | None) -> tuple[float, ...]:
    return (-limit, limit) if limit is not None and math.isfinite(limit) else ()
