import math

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import erfcx

from fdigen import parse, s
from fdigen.numerics.laplace import (
    bromwich_line,
    hyperbola,
    inverse,
    inverse_sampled,
    invert,
    step_response,
    transient,
)

PLANT = parse("1/(0.8s^2.2+0.5s^0.9+1)")
LOOP = parse("20.5+3.7343s^1.15") * PLANT


@pytest.mark.parametrize(
    ("system", "known"),
    [
        (
            parse("1/(14994s^{1.31}+6009.5s^{0.97}+1.69)"),
            {100: 0.0091491297, 1000: 0.099209659, 5000: 0.36688231, 20000: 0.57911993},
        ),
        (PLANT, {1: 0.42397625, 3: 1.5667253, 5: 0.58508299, 10: 0.82033252}),
        (
            LOOP / (1 + LOOP),
            {0.25: 0.8889031, 0.5: 1.2876523, 1: 0.95792734, 2: 0.98236861, 5: 0.95271358},
        ),
    ],
    ids=["furnace", "plant", "loop"],
)
def test_step_responses_on_which_talbot_and_de_hoog_agree(system, known):
    response = step_response(system.at, list(known))
    np.testing.assert_allclose(response, list(known.values()), rtol=1e-7)


@pytest.mark.parametrize("alpha", [-0.9, -0.5, 0.1, 0.5, 1, 1.7])
def test_powers_of_s_against_the_closed_form(alpha):
    t = np.geomspace(1e-6, 1e6, 13)
    wanted = t**alpha / math.gamma(1 + alpha)
    np.testing.assert_allclose(step_response((s**-alpha).at, t), wanted, rtol=1e-6)


def test_a_lead_against_mpmath():
    def transform(p):
        return mpmath.sqrt(1 + p) / mpmath.sqrt(1 + p / 30) / p

    times = [0.01, 0.3, 5]
    wanted = [float(mpmath.invertlaplace(transform, t, method="talbot")) for t in times]
    response = step_response(parse("((1 + s)/(1 + s/30))^0.5").at, times)
    np.testing.assert_allclose(response, wanted, rtol=1e-7)


@pytest.mark.parametrize("t", [np.linspace(1, 1000, 200), np.array([900.0])])
def test_a_lightly_damped_oscillation_is_followed_for_many_cycles(t):
    damped = math.sqrt(1 - 1e-6)
    wanted = 1 - np.exp(-1e-3 * t) * (np.cos(damped * t) + 1e-3 / damped * np.sin(damped * t))
    response = step_response(parse("1/(s^2 + 0.002 s + 1)").at, t)
    np.testing.assert_allclose(response, wanted, atol=1e-6)


def test_a_growing_response_needs_its_growth_rate():
    t = np.array([1.0, 20.0])
    np.testing.assert_allclose(step_response((1 / (s - 1)).at, t, 1.0), np.expm1(t), rtol=1e-7)


@settings(max_examples=20)
@given(st.floats(-3, 3), st.floats(-2, 2))
def test_every_rule_gives_the_step_of_a_half_order_lag(decade, decades_from_corner):
    end = 10**decade
    corner = 10**decades_from_corner / math.sqrt(end)

    def transform(p):
        return corner / (np.sqrt(p) + corner) / p

    t = np.linspace(0, end, 513)[64:]
    nodes, weights = hyperbola(1 / end, 1e4 / end, 0.5)
    for response in (
        invert(transform, t),
        inverse(transform(bromwich_line(end, 512)), end)[63:],
        (np.exp(np.outer(t, nodes)) @ (weights * transform(nodes))).real,
    ):
        np.testing.assert_allclose(response, 1 - erfcx(corner * np.sqrt(t)), atol=1e-6)


@settings(max_examples=10)
@given(st.floats(0.003, 0.9), st.floats(-3, 3))
def test_a_transient_is_followed_until_its_ringing_has_faded(damping, decade):
    omega = 10**decade
    decay, turn = damping * omega, math.sqrt(1 - damping**2) * omega
    ringing = transient(lambda p: turn / ((p + decay) ** 2 + turn**2), 1 / omega, 10 / omega, 1.0)
    t = ringing.time
    assert ringing.complete and math.exp(-decay * t[-1]) < 1e-4
    np.testing.assert_allclose(ringing.values, np.exp(-decay * t) * np.sin(turn * t), atol=1e-4)


@given(st.floats(-1, 1))
def test_the_samples_of_a_first_order_filter_are_exact_from_the_first(pole):
    z = np.exp(bromwich_line(64.0, 64))
    np.testing.assert_allclose(inverse_sampled(z / (z - pole)), pole ** np.arange(64), atol=1e-8)
