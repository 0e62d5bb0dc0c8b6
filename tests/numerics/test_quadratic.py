import numpy as np
import pytest

from fdigen.numerics.quadratic import Affine, minimax_step

X = np.linspace(-1, 1, 201)
POWERS = np.vander(X, 3, increasing=True)
CUBIC_ERRORS = Affine(np.append(-(X**3), X**3), np.vstack([POWERS, -POWERS]))
NO_LIMITS = Affine(np.zeros(0), np.zeros((0, 3)))


def test_the_best_parabola_through_a_cubic_is_chebyshevs():
    step, largest, multipliers = minimax_step(np.zeros((3, 3)), [CUBIC_ERRORS], NO_LIMITS)
    assert step == pytest.approx([0, 0.75, 0], abs=1e-3)
    assert largest == pytest.approx(0.25, abs=1e-3)
    assert multipliers.sum() == pytest.approx(1, abs=1e-3)


def test_a_limit_holds_at_the_cost_of_a_larger_error():
    slope_under_half = Affine(np.array([-0.5]), np.array([[0.0, 1.0, 0.0]]))
    step, largest, _ = minimax_step(np.zeros((3, 3)), [CUBIC_ERRORS], slope_under_half)
    assert (step[1], largest) == pytest.approx((0.5, 0.5), abs=1e-3)


def test_each_group_adds_its_largest_value():
    """x^2/2 + |x - 3| + max(0, x/2 - 0.1) is least at x = 0.5."""
    distance = Affine(np.array([-3.0, 3.0]), np.array([[1.0], [-1.0]]))
    penalty = Affine(np.array([0.0, -0.1]), np.array([[0.0], [0.5]]))
    no_limits = Affine(np.zeros(0), np.zeros((0, 1)))
    step, total, _ = minimax_step(np.eye(1), [distance, penalty], no_limits)
    assert (step[0], total) == pytest.approx((0.5, 2.65), abs=2e-3)
