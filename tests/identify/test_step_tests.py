"""Fits to synthetic logs, which are made from closed forms or by scipy, with seeded noise."""

import mpmath
import numpy as np
import pytest
from scipy import signal
from scipy.special import erfcx

import fdigen
from fdigen.identify.logs.models import FAMILIES
from fdigen.options.fit import MODEL_NAMES
from fdigen.system.delay import parse_plant

TIME = np.arange(0, 120, 0.4)


def lag(t):
    return -2 * np.expm1(-t / 8)


def half_order_lag(t):
    """The step response of 2/(3 s^0.5 + 1)."""
    return 2 * (1 - erfcx(np.sqrt(t) / 3))


def logged(response, steps, time=TIME, delay=2.5, noise=0.02, seed=0):
    """About an input of 30 and an output of 70. Each step is made at a sample."""
    u, y = np.full(len(time), 30.0), 70 + noise * np.random.default_rng(seed).normal(size=len(time))
    for start, size in steps.items():
        u[time >= start] += size
        y += size * response((time - time[time >= start][0] - delay).clip(min=0))
    return time, u, y


def assert_recovers(result, model, **true):
    found = result.to_json()
    assert found["model"] == model
    for name, value in true.items():
        estimate = found["fit"]["models"][model]["parameters"][name]
        assert abs(estimate["value"] - value) < 4 * estimate["standard_error"] < 0.15 * abs(value)


@pytest.mark.parametrize(
    "name, shape",
    [
        *(("sopdt", (log_damping,)) for log_damping in (-1.5, 0.0, 1.0)),
        *(("fractional", (order,)) for order in (0.3, 1.5)),
        ("fractional2", (0.9, 1.3, 0.0)),
        ("integrating", ()),
        *(("zero", shape) for shape in ((-1.0, -2.0), (0.0, 3.0), (1.0, 0.5))),
        *(("parallel", shape) for shape in ((-1.0, 1.0, 0.3), (0.5, 2.0, 0.8))),
    ],
)
def test_step_responses_against_mpmath(name, shape):
    family, times = FAMILIES[name], np.array([0.003, 0.7, 9.1])

    def step(s):
        above, below = (
            1 + sum(c * s**q for c, q in terms(shape)) for terms in (family.numerator, family.terms)
        )
        return above / below / s ** (2 if family.integrates else 1)

    exact = [float(mpmath.invertlaplace(step, t, method="cohen")) for t in times]
    assert family.step_response(shape, times) == pytest.approx(exact, abs=2e-4)


@pytest.mark.slow
def test_a_first_order_plant_is_not_called_fractional():
    result = fdigen.fit(logged(lag, {10: 1}))
    assert_recovers(result, "fopdt", K=2, T=8, L=2.5)
    assert result.facts["rms"] == pytest.approx(0.02, rel=0.12)
    plant = parse_plant(result.to_json()["system"])
    assert plant.response(0.2) == pytest.approx(2 * np.exp(-0.5j) / (1 + 1.6j), rel=0.02)


@pytest.mark.slow
def test_a_fractional_plant_from_uneven_samples():
    time = np.cumsum(np.random.default_rng(1).uniform(0.1, 0.7, 300))
    log = logged(half_order_lag, {10: 2, 50: -3, 90: 1}, time)
    assert_recovers(fdigen.fit(log), "fractional", K=2, T=3, a=0.5, L=2.5)


@pytest.mark.slow
def test_a_ringing_plant_with_negative_gain_under_a_random_input():
    random = np.random.default_rng(2)
    u = np.append(np.zeros(10), np.repeat(random.normal(size=29), 10))
    _, y, _ = signal.lsim(([-3], [4, 1.2, 1]), np.append(np.zeros(3), u[:-3]), TIME, interp=False)
    result = fdigen.fit((TIME, u + 5, y + 0.05 * random.normal(size=len(y))))
    assert_recovers(result, "sopdt", K=-3, T=2, zeta=0.3, L=1.2)


@pytest.mark.slow
def test_three_lags_are_no_evidence_of_a_fractional_order():
    def three_lags(t):
        return 1 - np.exp(-t / 5) * (1 + t / 5 + t**2 / 50)

    assert fdigen.fit(logged(three_lags, {10: 5}, noise=0.005)).facts["model"] == "sopdt"


@pytest.mark.slow
def test_a_log_that_starts_with_the_step():
    result = fdigen.fit((TIME, np.full(len(TIME), 4), 4 * lag(TIME)), model="fopdt")
    assert parse_plant(result.system).response(0.1) == pytest.approx(2 / (1 + 0.8j), rel=1e-4)
    assert "--initial-input" in result.warnings[0]


def test_a_model_that_does_not_explain_the_log_fails():
    def ringing(t):
        return 6 * (1 - np.exp(-t / 60) * (np.cos(t / 3) + np.sin(t / 3) / 20))

    result = fdigen.fit(logged(ringing, {20: 1}), model="fopdt")
    failed = [check for section in result.sections for check in section.checks if check.failed]
    assert not result.passed and "which takes sopdt" in failed[0].advice


@pytest.mark.parametrize(
    "gain, holds", [pytest.param(1, True, marks=pytest.mark.slow), (1.15, False)]
)
def test_validation_fails_where_the_gain_differs(gain, holds):
    second = logged(lambda t: gain * lag(t), {20: -2}, seed=5)
    result = fdigen.fit(logged(lag, {10: 1}), validate=second)
    assert result.passed == result.to_json()["validation"]["holds"] == holds
    assert any("does not hold" in warning for warning in result.warnings) != holds


@pytest.mark.parametrize(
    "log, message",
    [
        (logged(lag, {}), "the input stays at 30"),
        (logged(lag, {119: 1}), "at the very end"),
        (logged(np.zeros_like, {10: 1}, noise=0), "no response"),
        pytest.param(logged(np.zeros_like, {10: 1}), "does not follow", marks=pytest.mark.slow),
    ],
)
def test_a_log_without_excitation_is_refused(log, message):
    with pytest.raises(fdigen.InputError, match=message):
        fdigen.fit(log)


def test_the_option_offers_every_family_in_the_table():
    assert tuple(FAMILIES) == MODEL_NAMES
