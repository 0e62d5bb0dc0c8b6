import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fdigen import InputError, fopid, parse, s


@pytest.mark.parametrize(
    ("text", "combined"),
    [
        ("s^-0.5 * s^-0.5", "s^-1"),
        ("s^0.1 s^0.2 s^0.7", "s"),
        ("(s^(1/3))^3", "s"),
        ("sqrt(1 + s) sqrt(s + 1)", "1 + s"),
        ("(1 + s^0.5)/(s^0.5 + 1)", "1"),
        ("s^0.5 (1 + 2/s^0.5) - s^0.5", "2"),
        ("0.1 s^0.5 + 0.2 s^0.5 - 0.3 s^0.5 + s", "s"),
    ],
)
def test_orders_combine_before_anything_is_approximated(text, combined):
    assert str(parse(text)) == combined
    assert parse(text).is_rational


@given(st.integers(1, 9999))
def test_orders_computed_in_floating_point_still_combine(count):
    alpha = count / 10_000
    assert s**-alpha * s ** -(1 - alpha) == 1 / s


def test_python_and_text_build_the_same_controller():
    assert fopid(2, 3, 0.7, 0.5, 1.1) == 2 + 3 / s**0.7 + 0.5 * s**1.1
    assert fopid(2, 3, 0.7, 0.5, 1.1) == parse("0.5s^1.1 + 3/s^0.7 + 2")
    assert fopid(3, 2) == parse("3 + 2/s")
    assert np.float64(2) * s ** np.float64(0.5) == parse("2 sqrt(s)")


def test_orders_above_two_keep_their_phase():
    assert (s**-2.5).response(4.0) == pytest.approx(np.exp(-1.25j * np.pi) / 32)


def test_large_terms_do_not_overflow_on_the_way():
    assert parse("(1 + s^20)^20/(2 + s^20)^20").response(1e10) == pytest.approx(1)


def test_only_real_finite_numbers_combine_with_systems():
    with pytest.raises(TypeError, match="real numbers"):
        s + 1j
    for bad in (lambda: s**np.nan, lambda: s * np.inf, lambda: s / 0):
        with pytest.raises(InputError):
            bad()
