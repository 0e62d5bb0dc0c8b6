import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from fdigen.numerics.roots import minima_in, newton, roots_in

TURNS = np.pi * np.arange(1, 6)


@given(st.floats(0.01, 1.4), st.floats(0.01, 1.4))
def test_each_bracket_gives_its_root_or_its_minimum(below, above):
    low, high = TURNS - below, TURNS + above
    np.testing.assert_allclose(roots_in(np.sin, low, high), TURNS, rtol=1e-12)
    places, least = minima_in(lambda x: 2 - np.cos(2 * x), low, high)
    np.testing.assert_allclose(places, TURNS, atol=2e-5)
    np.testing.assert_allclose(least, 1, atol=1e-9)


@given(st.floats(1.1, 2.5), st.floats(-4, 4))
def test_newton_finds_the_root_of_a_fractional_power(order, decade):
    root = 10**decade * np.exp(1j * np.pi / order)
    with np.errstate(all="ignore"):
        reached = newton(lambda s: np.log((s / 10**decade) ** order + 1), root * np.array([0.7, 2]))
    np.testing.assert_allclose(reached, root, rtol=1e-10)
