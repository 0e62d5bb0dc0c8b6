"""Fits whose exact answers are known: Rosenbrock's valley, and sums that were made of the terms."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag

from fdigen.numerics.least_squares import Damping, Descent, descend_together, regression
from fdigen.numerics.projection import Projection, TermSearch

TIME = np.geomspace(1e-4, 1e3, 80)[:, None]
SIZES = st.floats(0.2, 5)


def valley(x):
    return np.stack([10 * (x[..., 1] - x[..., 0] ** 2), 1 - x[..., 0]], axis=-1)


@pytest.mark.parametrize("bends", [False, True])
@settings(max_examples=15)
@given(st.floats(-2, 2), st.floats(-2, 2))
def test_a_descent_never_climbs_and_reaches_the_end_of_the_valley(bends, x, y):
    problem = SimpleNamespace(
        errors=valley, slopes=lambda x: np.array([[-20 * x[0], 10], [-1, 0]]), moved=np.add
    )
    descent = Descent(problem, np.array([x, y]), Damping(0.1, 5, 4), 1e-12, bends)
    assert max(descent.step() for _ in range(60)) <= 1
    np.testing.assert_allclose(descent.point, 1, atol=1e-9)


@pytest.mark.parametrize("bound, wanted", [(2.0, [1, 1]), (0.5, [0.5, 0.25])])
def test_many_starts_descend_together_within_their_bounds(bound, wanted):
    starts = np.random.default_rng(0).uniform(-1, 0.5, (16, 2))
    ends = descend_together(valley, starts, np.full(2, -2.0), np.array([bound, 2]))
    np.testing.assert_allclose(ends, np.tile(wanted, (16, 1)), atol=1e-5)


@given(SIZES, SIZES, st.floats(-12, 12))
def test_a_regression_does_not_depend_on_the_sizes_of_its_rows(level, slope, decade):
    t = np.linspace(0, 1, 50)
    weights = regression(np.array([t**0, t * 10**decade]), level + slope * t)
    np.testing.assert_allclose(weights, [level, slope / 10**decade], rtol=1e-9)


class Rises:
    """The steps of first-order lags, as in a thermal transient."""

    def columns(self, log_taus):
        return np.hstack([TIME**0, -np.expm1(-TIME / np.exp(log_taus))])

    def slopes(self, log_taus, weights):
        x = TIME / np.exp(log_taus)
        return -weights[1:] * x * np.exp(-x)


@settings(max_examples=10)
@given(st.floats(-1, 1), st.lists(SIZES, min_size=3, max_size=3))
def test_the_terms_of_a_transient_are_recovered_with_no_start(shift, sizes):
    log_taus, basis, grid = shift + np.array([-5, -1, 2]), Rises(), np.linspace(-9, 6, 50)
    projection = Projection(basis, basis.columns(log_taus) @ [1, *sizes], (-9, 6))
    fits = list(TermSearch(projection, grid, basis.columns(grid)[:, 1:]).growing(8, 1e-8))
    assert [len(fit.parameters) for fit in fits] == [0, 1, 2, 3]
    order = np.argsort(fits[-1].parameters)
    np.testing.assert_allclose(fits[-1].parameters[order], log_taus, atol=1e-6)
    np.testing.assert_allclose(fits[-1].weights[1:][order], sizes, rtol=1e-6)


def test_a_term_that_would_be_negative_is_left_at_zero():
    target = Rises().columns(np.array([0.0])) @ [2, -1]
    solution = Projection(Rises(), target, (-9, 6)).refined(np.array([0.0]))
    np.testing.assert_allclose(solution.weights, [target.mean(), 0])


class SharedResonator:
    """Two spectra, each with its own size of one resonator. The parameters are ln ω and ln ζ."""

    s = 1j * np.geomspace(0.1, 10, 60)[:, None]

    def columns(self, parameters):
        omega, damping = np.exp(parameters)
        response = 1 / (1 + (self.s / omega + omega / self.s) / (2 * damping))
        return block_diag(*[np.vstack([response.real, response.imag])] * 2)

    def slopes(self, parameters, weights):
        changes = [
            self.columns(parameters + h) - self.columns(parameters - h) for h in 1e-6 * np.eye(2)
        ]
        return (np.array(changes) @ weights).T / 2e-6


@settings(max_examples=10)
@given(st.floats(-0.5, 0.5), st.floats(-2.5, -0.5), SIZES, SIZES)
def test_two_spectra_share_a_resonator(log_omega, log_damping, first, second):
    basis, true = SharedResonator(), np.array([log_omega, log_damping])
    bounds = np.array([-2, -5]), np.array([2, 0])
    projection = Projection(basis, basis.columns(true) @ [first, second], bounds)
    solution = projection.refined(np.array([0.0, -1.0]))
    np.testing.assert_allclose(solution.parameters, true, atol=1e-6)
    np.testing.assert_allclose(solution.weights, [first, second], rtol=1e-6)
