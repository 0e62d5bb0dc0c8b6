import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fdigen.numerics.grids import around, merged, refined


@given(st.floats(-2, 2), st.floats(-8, -1), st.sampled_from([1, 2]))
def test_a_refined_grid_finds_the_peak_of_any_resonance(decade, decades_of_damping, multiplicity):
    centre, damping = 10**decade, 10**decades_of_damping

    def log_at(omega):
        x = omega / centre
        return -multiplicity * np.log(1 - x**2 + 2j * damping * x)

    omega, logs = refined(log_at, np.geomspace(1e-4, 1e4, 97))
    peak = -np.log(2 * damping * np.sqrt(1 - damping**2))
    assert logs.real.max() == pytest.approx(multiplicity * peak, abs=0.01)
    assert np.all(np.diff(omega) > 0) and len(omega) < 1000
    np.testing.assert_array_equal(logs, log_at(omega))


def test_points_round_known_roots_stay_within_half_their_centres():
    points = around(np.array([10.0, 100.0]), np.array([1.0, 1.0]), np.array([-8, -1, 1, 8]))
    assert points.tolist() == [9, 11, 92, 99, 101, 108]


def test_merged_grids_keep_one_of_two_points_that_differ_by_rounding():
    assert merged(np.array([0.3, 2]), np.array([0.1 + 0.2, 1])).tolist() == [0.3, 1, 2]
