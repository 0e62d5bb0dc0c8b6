"""Each count of encirclements, against roots that are known."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.special import lambertw

from fdigen.numerics.winding import crossings, phase_along, turn_of_one_plus

SIDES = st.sampled_from([-1, 1])


def pairs(least_damping):
    def upper(decade, damping, side):
        return 10**decade * (side * 10**damping + 1j)

    return st.lists(
        st.builds(upper, st.floats(-2, 2), st.floats(least_damping, 1), SIDES),
        min_size=1,
        max_size=4,
    )


@given(pairs(least_damping=-8))
def test_the_phase_round_a_quadrant_counts_the_roots_in_it(upper):
    roots = np.array([*upper, *np.conj(upper)])
    corners = np.array([-12, -12 + 0.5j * np.pi, 12 + 0.5j * np.pi, 12])
    phase = phase_along(lambda s: np.log((s[:, None] - roots).prod(axis=1)), corners)
    assert -phase[-1] / np.pi == pytest.approx(np.sum(roots.real > 0))


@given(st.floats(0.1, 300))
def test_the_crossover_counts_the_unstable_poles_of_a_delayed_integrator(gain):
    """The roots of s + gain * exp(-s) are the values of Lambert's W at -gain."""
    roots = lambertw(-gain, np.arange(-100, 100))
    assume(np.abs(roots.real).min() > 1e-6)

    def log_at(omega):
        return np.log(gain / omega) - 1j * (np.pi / 2 + omega)

    turn = turn_of_one_plus(log_at(1e-9), log_at(1e9), np.imag([log_at(gain)]), np.array([False]))
    # The arc round the integrator takes another quarter turn.
    assert 0.5 - turn / np.pi == pytest.approx(np.sum(roots.real > 0), abs=1e-5)


@given(pairs(least_damping=-1))
def test_crossings_count_the_roots_in_a_circle(upper):
    roots = np.array(upper)
    assume(np.abs(np.abs(roots) - 1).min() > 0.05)
    circle = np.exp(2j * np.pi * np.arange(1000) / 1000)
    curve = (np.append(circle, 1)[:, None] - roots).prod(axis=1)
    inside = np.sum(np.abs(roots) < 1)
    assert crossings(np.array([curve, curve[::-1]])).sum(axis=1).tolist() == [inside, -inside]
