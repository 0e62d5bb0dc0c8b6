import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import BSpline

from fdigen.numerics.splines import PEAKS, Spline, fewest_knots


@given(
    st.lists(st.floats(0.01, 5), min_size=1, max_size=6), st.sampled_from([1, 2]), st.floats(0, 1)
)
def test_the_basis_is_scipys(widths, degree, fraction):
    knots = np.cumsum([-1.0, *widths])
    spline, value = Spline(tuple(knots), degree), knots[0] + fraction * np.ptp(knots)
    theirs = BSpline(np.pad(knots, degree, "edge"), np.eye(spline.size), degree)(value)
    assert spline.basis(value) == pytest.approx(theirs, abs=1e-9)


@pytest.mark.parametrize(("function", "low", "high"), [(np.exp, -3, 3), (np.reciprocal, 0.01, 10)])
def test_the_knots_hold_the_error_everywhere(function, low, high):
    def errors(spline, fractions=PEAKS):
        values = spline.spread(fractions)[1:-1]
        points = spline.from_nodes @ function(spline.nodes)
        misses = np.array([spline.basis(x) @ points for x in values]) / function(values) - 1
        return np.abs(misses).reshape(spline.intervals, -1).max(axis=1) / 2e-3

    spline = fewest_knots(float(low), float(high), errors, 48)
    assert errors(spline, tuple(np.linspace(0.02, 0.98, 25))).max() < 1.3
