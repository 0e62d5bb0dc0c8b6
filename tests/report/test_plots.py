"""The page and matplotlib draw a plot from one layout."""

import numpy as np
import pytest

from fdigen.report.plots.figure import figure
from fdigen.report.plots.svg import draw
from fdigen.report.result import Curve, Plot

X = np.geomspace(0.01, 100, 50)
CURVES = [Curve("exact", X, np.log10(X)), Curve("model", X, np.log10(X) / 2)]
PLOT = Plot("Gain", "rad/s", "dB", CURVES, log_x=True, limits=[3.0])


def test_both_outputs_have_the_same_ticks_in_the_same_places_and_the_same_colours():
    drawing, (axes,) = draw(PLOT), figure([PLOT]).axes
    np.testing.assert_allclose(axes.get_xticks(), [0.01, 0.1, 1, 10, 100])
    assert [(percent, tick.exponent) for percent, tick in drawing.x_ticks] == [
        *((0, "−2"), (25, "−1"), (50, "0"), (75, "1"), (100, "2"))
    ]
    labels = [label.get_text() for label in axes.get_yticklabels()]
    assert labels == [tick.text for _, tick in drawing.y_ticks] == ["−2", "−1", "0", "1", "2", "3"]
    low, high = axes.get_ylim()
    from_the_top = 100 * (high - axes.get_yticks()) / (high - low)
    assert [percent for percent, _ in drawing.y_ticks] == pytest.approx(from_the_top, abs=0.01)
    colours = [trace.colour for trace, _ in drawing.paths]
    assert [line.get_color() for line in axes.lines[:2]] == colours


def test_a_figure_follows_a_zoom_and_an_added_curve():
    (axes,) = figure([PLOT]).axes
    axes.set_xlim(0.9, 6)
    assert [label.get_text() for label in axes.get_xticklabels()] == ["1", "2", "5"]
    axes.plot([1, 2], [0, 50])
    assert axes.get_ylim()[1] >= 50
