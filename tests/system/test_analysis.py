from fractions import Fraction

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from fdigen import InputError, parse, s
from fdigen.system.analysis import (
    HIGH,
    LOW,
    end_order,
    is_minimum_phase,
    require_stable,
    unstable_poles,
)


@pytest.mark.slow
@settings(max_examples=100)
@given(st.lists(st.integers(-9, 30).filter(bool), min_size=2, max_size=7), st.integers(1, 10))
def test_unstable_poles_are_counted_as_by_matignons_theorem(coefficients, tenths):
    # With w = s^q the denominator is a polynomial, and Re s > 0 means |arg w| < q pi/2.
    q = Fraction(tenths, 10)
    angles = np.abs(np.angle(np.roots(coefficients[::-1]))) - float(q) * np.pi / 2
    assume(np.abs(angles).min() > 1e-4)
    denominator = sum(c * s ** (q * power) for power, c in enumerate(coefficients))
    assert unstable_poles(1 / denominator) == np.sum(angles < 0)
    assert is_minimum_phase(denominator) == np.all(angles > 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    "text",
    [
        "1/(0.8s^2.2+0.5s^0.9+1)",
        "1/(s^1.9999 + 1)",
        "1/s^2.5",
        "(1 - s)/(1 + s^1.3)",
        "1/(1 + 3/(s - 1))",
        "1/(s^2 + 0.1 s + 1)^0.5",
        "sqrt(1 + " * 25 + "s" + ")" * 25,
    ],
)
def test_stable_systems_have_no_pole_on_or_right_of_the_axis(text):
    require_stable(parse(text))
    assert unstable_poles(parse(text), margin=-1e-9) == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1/(s - 1e-9)", "unstable: it has 1 pole in"),
        ("1/(s^0.5 - 1e6)", "unstable: it has 1 pole in"),
        ("1/(s^2.0001 + 1)", "unstable: it has 2 poles"),
        ("1/(s - 1) + s/(s - 1)", "unstable: it has 1 pole in"),
        ("1/(s^2 + 4)", "imaginary axis"),
        ("(1 - s)^0.5", "branch point"),
        ("(s^3 + 3s^2 + 3s + 1)^0.5", "two values"),
    ],
)
def test_an_unstable_system_is_named_as_such(text, message):
    with pytest.raises(InputError, match=message):
        require_stable(parse(text))


@pytest.mark.parametrize(
    ("text", "low", "high"),
    [
        ("1 + 2/s^0.8 + s^0.9", "-0.8", "0.9"),
        ("1 - 1/(1 + s^0.5)", "0.5", "0"),
        ("(1 + s)^0.5 - s^0.5", "0", "-0.5"),
        ("coth(sqrt(s))/sqrt(s)", "-1", "-0.5"),
    ],
)
def test_the_slopes_at_both_ends(text, low, high):
    system = parse(text)
    assert (end_order(system, LOW), end_order(system, HIGH)) == (Fraction(low), Fraction(high))


@pytest.mark.parametrize("gain", [1e-2, 1e-4, 1e-6])
@pytest.mark.parametrize("sign, count", [(1, 0), (-1, 2)])
def test_a_weak_loop_round_a_sharp_resonance_is_judged_by_its_damping(gain, sign, count):
    # The closed loop has s^2 + (0.5 + sign) * gain * s + 7 below, and all but cancels it above.
    assert unstable_poles(1 / (1 + sign * gain * s / (s**2 + 0.5 * gain * s + 7))) == count
