"""Whole systems, continuous and sampled, against plain Python arithmetic on a dense grid."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import fdigen
from fdigen import InputError, parse
from fdigen.approx.design import approximate
from fdigen.approx.spec import DEFAULT_TOLERANCE, Deviation, Needs, Spec

BAND, DT = (1e-3, 1e3), 1e-3
SAMPLED = Needs(dt=DT)


def plant(s):
    return 1 / (0.8 * s**2.2 + 0.5 * s**0.9 + 1)


def pid(s):
    return 1 + 2 / s**0.8 + 0.05 * s**0.9


# Each function takes fdigen.s or an array. The number is the most poles it may need.
SYSTEMS = {
    "PD": (lambda s: 20.5 + 3.7343 * s**1.15, BAND, 7),
    "PI": (lambda s: 2 + 0.5 / s**0.9, BAND, 5),
    "PID": (lambda s: 233.4 + 22.4 / s**0.1 + 18.5 * s**1.15, BAND, 9),
    "whole-order PID": (lambda s: 3 + 2 / s + 0.5 * s, BAND, 4),
    "lead": (lambda s: ((1 + s / 0.1) / (1 + s / 10)) ** 0.5, BAND, 3),
    "furnace": (lambda s: 1 / (14994 * s**1.31 + 6009.5 * s**0.97 + 1.69), BAND, 8),
    "plant": (plant, BAND, 7),
    "sharp resonance": (lambda s: 1 / (s**1.9999 + 1), BAND, 2),
    "notch": (lambda s: (s**1.99 + 1) / (s**2 + s + 1), BAND, 4),
    "exact notch": (lambda s: s**-0.5 * (s**2 + 0.001 * s + 99) / (s**2 + 5 * s + 99), BAND, 12),
    "nearly cancelling": (lambda s: s**0.5 - s**0.501, BAND, 9),
    "cancelling at the top": (lambda s: (1 + s) ** 0.5 - s**0.5, BAND, 7),
    "non-minimum phase": (lambda s: (1 - s**0.5) / (1 + s**0.5), BAND, 7),
    "negative": (lambda s: -2 * s**-0.4 - 1, BAND, 8),
    "tiny": (lambda s: 1e-8 * s**0.5 + 1e-9, BAND, 9),
    "lag on a wide band": (lambda s: 1 / (0.01 * s + 1), (1e-9, 1e3), 2),
    "derivative on a wide band": (lambda s: s**0.7, (1e-9, 1e3), 18),
    "above every corner": (plant, (100, 1000), 5),
    "narrow band": (pid, (900, 1000), 3),
    "two thirds of Nyquist": (lambda s: s**-0.5, (1, 2000), 8),
}
# The first needs it to keep its gain down above the band, and the second to keep its DC gain.
ONE_MORE_AS_SAMPLED = ("nearly cancelling", "cancelling at the top")


def z_poles(design):
    return (2 / DT + design.poles) / (2 / DT - design.poles)


def measured(design, function):
    omega = np.geomspace(*design.spec.band, 30_000)
    if design.dt:
        response = design.response(2 / DT * np.tan(omega * DT / 2))
    else:
        response = design.response(omega)
    return Deviation.between(response, function(1j * omega))


def assert_accurate_and_stable(design, function):
    error = measured(design, function)
    assert error.fraction_of(DEFAULT_TOLERANCE) <= 1
    assert error.db <= 1.002 * design.error.db + 1e-9
    assert error.degrees <= 1.002 * design.error.degrees + 1e-9
    assert np.all((design.poles.real < 0) | (design.poles == 0))
    if design.dt:
        assert len(design.zeros) <= design.order
        assert z_poles(design).real.min(initial=0) > -0.81


@pytest.mark.slow
@pytest.mark.parametrize("needs", [Needs(), SAMPLED], ids=["continuous", "sampled"])
@pytest.mark.parametrize("name", SYSTEMS)
def test_the_tolerance_binds_the_whole_system_with_few_poles(name, needs):
    function, band, most_poles = SYSTEMS[name]
    design = approximate(function(fdigen.s), Spec(band, tolerance=DEFAULT_TOLERANCE), needs)
    assert_accurate_and_stable(design, function)
    assert design.order <= most_poles + (needs is SAMPLED and name in ONE_MORE_AS_SAMPLED)


gains = st.integers(-20, 20).map(lambda i: 10 ** (i / 10))
orders = st.integers(5, 130).map(lambda i: i / 100)


@pytest.mark.slow
@settings(max_examples=25)
@given(gains, orders, gains, orders, st.integers(1, 7), st.sampled_from([Needs(), SAMPLED]))
def test_any_pid_controller_meets_the_tolerance_and_integrates(ki, lam, kd, mu, decades, needs):
    spec = Spec((10.0 ** (3 - decades), 1e3), tolerance=DEFAULT_TOLERANCE)
    design = approximate(fdigen.fopid(1, ki, lam, kd, mu), spec, needs)
    assert_accurate_and_stable(design, lambda s: 1 + ki / s**lam + kd * s**mu)
    assert np.sum(design.poles == 0) == 1


@pytest.mark.parametrize("order", [-0.5, 0.5])
def test_ten_poles_undo_the_warp_up_to_one_radian_a_sample(order):
    design = approximate(fdigen.s**order, Spec(BAND, n=10), SAMPLED)
    zeros, poles, gain = signal.bilinear_zpk(design.zeros, design.poles, design.gain, 1 / DT)
    omega = np.geomspace(*BAND, 20_000)
    _, response = signal.freqz_zpk(zeros, poles, gain, omega * DT)
    assert Deviation.between(response, (1j * omega) ** order).fraction_of(Deviation(0.06, 0.4)) <= 1
    assert len(poles) == 10
    assert poles.real.min() > -0.9


def test_the_papers_methods_keep_the_plain_bilinear_transform():
    spec = Spec(BAND, "wei2", 10, 2)
    plain, sampled = (approximate(fdigen.s**-0.4, spec, needs) for needs in (Needs(), SAMPLED))
    assert (plain.poles.tolist(), plain.gain) == (sampled.poles.tolist(), sampled.gain)


@pytest.mark.parametrize("spec", [Spec(BAND, "wei2", 10), Spec(BAND, tolerance=DEFAULT_TOLERANCE)])
def test_a_fractional_pd_stops_ringing_within_tens_of_samples(spec):
    design = approximate(parse("20.5 + 3.7343 s^1.15"), spec, SAMPLED)
    digital = signal.bilinear_zpk(design.zeros, design.poles, design.gain, 1 / DT)
    step = signal.sosfilt(signal.zpk2sos(*digital), np.ones(200))
    assert np.abs(np.diff(step[50:], 2)).max() < 1e-4 * np.abs(step).max()


@pytest.mark.slow
def test_a_large_n_does_not_buy_accuracy_with_gain_at_nyquist():
    design = approximate(fdigen.s**0.5, Spec(BAND, n=30), SAMPLED)
    assert abs(design.gain) < 300 * (np.pi / DT) ** 0.5


def test_complex_poles_also_stay_away_from_nyquist():
    design = approximate(parse("1/(0.01 s + 1)^0.99"), Spec((1, 2800), n=16), SAMPLED)
    assert z_poles(design).real.min() > -0.81


@pytest.mark.slow
def test_a_band_too_near_nyquist_is_refused_with_the_way_out():
    spec = Spec((1, 3100), tolerance=DEFAULT_TOLERANCE)
    with pytest.raises(InputError, match=r"as sampled: the best is n=\d+.*shorten `dt`"):
        approximate(plant(fdigen.s), spec, SAMPLED)


@pytest.mark.parametrize("text", ["3 + 2/s", "3 + 2/s^1", "3 + 2 s^-0.5 s^-0.5"])
def test_a_pi_controller_is_exactly_the_trapezoid_rule(text):
    design = fdigen.design(text, sampled=True)
    digital = signal.bilinear_zpk(design.zeros, design.poles, design.gain, 1 / DT)
    above, below = signal.zpk2tf(*digital)
    np.testing.assert_allclose([above, below], [[3 + DT, -3 + DT], [1, -1]], rtol=1e-14)


def test_a_rational_system_keeps_its_own_roots():
    design = fdigen.design("(s + 2)/(s^2 + 2 s + 5) + 1/(s + 3)")
    np.testing.assert_allclose(design.poles, [-1 + 2j, -1 - 2j, -3], rtol=1e-14)
    np.testing.assert_allclose(design.gain * np.poly(design.zeros), [2, 7, 11], rtol=1e-14)


def test_a_long_sum_of_lags_is_exact():
    design = fdigen.design("+".join(f"1/(s+{i})" for i in range(1, 61)))
    assert design.poles.tolist() == list(range(-1, -61, -1))
    assert_accurate_and_stable(design, lambda s: sum(1 / (s + i) for i in range(1, 61)))


@pytest.mark.parametrize(("wanted", "count"), [(None, 1), (True, 1), (False, 0)])
def test_a_controller_has_true_integral_action_unless_told_otherwise(wanted, count):
    design = fdigen.design("1 + 1/s^0.3", exact_integrator=wanted)
    assert np.sum(design.poles == 0) == count


def test_a_roll_off_makes_a_model_proper_with_real_poles_below_it():
    needs = Needs(roll_off=1e4, real_poles=True)
    design = approximate(pid(fdigen.s), Spec(BAND, tolerance=DEFAULT_TOLERANCE), needs)
    assert_accurate_and_stable(design, pid)
    assert np.isrealobj(design.poles)
    assert len(design.zeros) <= design.order
    assert design.poles.min() >= -1e4


@pytest.mark.parametrize("name", ["PD", "lead", "plant"])
def test_other_methods_model_a_system_part_by_part(name):
    function, band, _ = SYSTEMS[name]
    design = approximate(function(fdigen.s), Spec(band, "matsuda", 20))
    assert_accurate_and_stable(design, function)


@pytest.mark.parametrize(
    ("text", "spec", "needs", "message"),
    [
        ("1/(s^2.1 + 1)", Spec(BAND), Needs(), "unstable: it has 2 poles"),
        ("s^0.5/(s^2 + 1)", Spec(BAND), Needs(), "imaginary axis"),
        ("s^0.5 - s^0.5", Spec(BAND), Needs(), "zero at every frequency"),
        ("1e200 s^0.5", Spec(BAND), Needs(), "rescale"),
        ("1 + s^0.5", Spec(BAND, n=101), Needs(), "limited to n=100"),
        ("s^0.5", Spec(BAND, n=61), SAMPLED, "limited to n=60"),
        ("(1 + s^0.5)^20", Spec(BAND, "wei2", 30), Needs(), "limit of 400 poles"),
    ],
)
def test_refusals_name_the_cause(text, spec, needs, message):
    with pytest.raises(InputError, match=message):
        approximate(parse(text), spec, needs)
