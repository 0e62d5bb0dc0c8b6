"""Drops the points of a plot that would not show, so that reports stay small and quick."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fdigen.base.arrays import Reals
from fdigen.report.plots.axes import placed_on_axis
from fdigen.report.result import Curve, Plot

Indices = NDArray[np.intp]

_COLUMNS = 400
_TOLERANCE = 5e-4  # of the curve's own width and height
_ROUNDS = 10


def thinned(plot: Plot) -> Plot:
    """A plot that looks the same, with every peak and gap kept."""
    return replace(plot, curves=[_thinned_curve(curve, plot) for curve in plot.curves])


def _thinned_curve(curve: Curve, plot: Plot) -> Curve:
    edges = [curve.y] if curve.upper is None else [curve.y, curve.upper]
    x, *ys = np.broadcast_arrays(*(np.asarray(v, dtype=float).ravel() for v in (curve.x, *edges)))
    across = placed_on_axis(x, plot.log_x)
    visible = [_visible(across, placed_on_axis(y, plot.log_y), curve.points) for y in ys]
    kept = np.unique(np.concatenate(visible))
    upper = None if curve.upper is None else ys[1][kept]
    return replace(curve, x=x[kept], y=ys[0][kept], upper=upper)


def _visible(x: Reals, y: Reals, points: bool) -> Indices:
    known = np.isfinite(x + y)
    shown = np.flatnonzero(known)
    if not len(shown):
        return shown
    x, y = _unit_range(x[shown]), _unit_range(y[shown])
    if points:
        cells = np.round(x * _COLUMNS) * (_COLUMNS + 1) + np.round(y * _COLUMNS)
        return shown[np.unique(cells, return_index=True)[1]]
    kept = _column_extremes(x, y)
    kept = shown[kept[_corners(x[kept], y[kept])]]
    # A gap keeps the points on both sides of it, and one that marks it.
    changes = np.flatnonzero(np.diff(known))
    if len(changes) > _COLUMNS:
        return kept
    return np.concatenate([kept, changes, changes + 1])


def _unit_range(values: Reals) -> Reals:
    return (values - values.min()) / (np.ptp(values) or 1.0)


def _column_extremes(x: Reals, y: Reals) -> Indices:
    """The ends, and the lowest and highest point of each pass through a column of pixels."""
    if len(x) <= 2 * _COLUMNS + 4:
        return np.arange(len(x))
    entering = np.diff(np.floor(x * _COLUMNS), prepend=-1) != 0
    starts, passes = np.flatnonzero(entering), np.cumsum(entering) - 1
    chosen = [np.array([0, len(x) - 1])]
    for extreme in (np.minimum, np.maximum):
        hits = np.flatnonzero(y == extreme.reduceat(y, starts)[passes])
        chosen.append(hits[np.diff(passes[hits], prepend=-1) != 0])
    return np.unique(np.concatenate(chosen))


def _corners(x: Reals, y: Reals) -> Indices:
    """Douglas and Peucker's simplification, splitting every chord at once in each round."""
    z = x + 1j * y
    kept = np.unique([0, len(z) - 1, y.argmin(), y.argmax(), x.argmin(), x.argmax()])
    if len(z) < 3:
        return kept
    for _ in range(_ROUNDS):
        chord = np.searchsorted(kept, np.arange(len(z)), side="right").clip(max=len(kept) - 1) - 1
        start, along = z[kept[chord]], np.diff(z[kept])[chord]
        fraction = ((z - start) * along.conj()).real / np.maximum(np.abs(along) ** 2, 1e-30)
        distance = np.abs(z - start - fraction.clip(0, 1) * along)
        worst = np.maximum.reduceat(distance, kept[:-1])[chord]
        loose = worst > _TOLERANCE
        if not loose.any():
            return kept
        kept = np.union1d(kept, np.flatnonzero(loose & (distance == worst)))
    return np.union1d(kept, np.flatnonzero(loose))  # noise: what is still loose stays whole
