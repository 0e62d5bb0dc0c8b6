"""Held sampling, against closed forms and SciPy's zero-order hold."""

import math
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal, special

import fdigen
from fdigen.checks.reference.linear import reference_output
from fdigen.jobs.backends import code
from fdigen.jobs.request import read_request
from fdigen.numerics.aliases import held_response
from fdigen.rational.holding import held
from fdigen.rational.model import Model
from fdigen.targets.c.files import c_files

FOSTER = "0.02/(1+2e-5s) + 0.25/(1+5e-4s) + 0.6/(1+0.002s) + 0.45/(1+0.012s)"
CELLS = ((0.02, 2e-5), (0.25, 5e-4), (0.6, 2e-3), (0.45, 0.012))
TIME = 0.01 * np.arange(1, 201)


def step_of(model, count=200):
    return reference_output(model, np.ones(count))


@given(st.lists(st.integers(-24, 8), min_size=1, max_size=10, unique=True), st.booleans())
@settings(max_examples=20)
def test_any_foster_chain_is_exact(exponents, with_resistor):
    rates = 10.0 ** (np.array(exponents) / 3)
    model = sum((Model([], [-rate], rate) for rate in rates), Model([], [], float(with_resistor)))
    q = np.expm1(1j * np.geomspace(1e-10, 3, 30))[:, None]
    exact = with_resistor + (-np.expm1(-rates) * (1 + q) / (q - np.expm1(-rates))).sum(axis=1)
    assert held(model, 1.0).at(q[:, 0]) == pytest.approx(exact, rel=1e-7)


@pytest.mark.parametrize(
    ("model", "exact"),
    [
        (Model([], [0, 0, 0], 6), TIME**3),
        (Model([], [-0.1] * 5, 1e-5), special.gammainc(5, 0.1 * TIME)),
        (Model([0], [-1 + 500j, -1 - 500j], 500), np.exp(-TIME) * np.sin(500 * TIME)),
        (Model([0, -3], [-1], 1), 2 * np.exp(-TIME)),
        (Model([], [-1, -1e6, -1e6], 1e12), 1 - np.exp(-TIME) / (1 - 1e-6) ** 2),
    ],
    ids=["integrators", "steep", "above Nyquist", "improper", "fast modes"],
)
def test_whole_order_steps_are_exact(model, exact):
    assert step_of(held(model, 0.01)) == pytest.approx(exact, rel=1e-8, abs=1e-11 * abs(exact[0]))


def test_the_sum_of_aliases_is_scipys_hold_one_sample_on():
    omega, z = np.array([0.1, 30, 300]), np.exp(0.01j * np.array([0.1, 30, 300]))
    top, bottom, _ = signal.cont2discrete(([3, 1], [1e-3, 1, 2]), 0.01)
    response = held_response(lambda s: (3 * s + 1) / (1e-3 * s * s + s + 2) + 5, omega, 0.01)
    assert response == pytest.approx(5 + z * np.polyval(top[0], z) / np.polyval(bottom, z), 1e-6)


@pytest.mark.parametrize("order", [0.5, -0.5, 1.3])
def test_a_fractional_step_holds_from_the_first_sample(order):
    design = fdigen.design(fdigen.s**-order, dt=0.01, band=(0.01, 100), sampling="held")
    assert step_of(design.discrete) == pytest.approx(TIME**order / math.gamma(1 + order), 0.012)


def test_bilinear_warns_where_a_passive_network_rings():
    assert "`sampling` held" in " ".join(fdigen.design(FOSTER, dt=0.01, sampled=True).warnings)
    assert not fdigen.design("s^-0.5", band=(1, 1000), sampled=True).warnings


def test_a_derivative_alone_is_refused():
    with pytest.raises(fdigen.InputError, match="gives nothing"):
        fdigen.design("s", dt=0.01, sampling="held")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number_type", "error"), [("float", 3e-5), ("double", 1e-12), ("q31", 1e-5), ("q15", 0.02)]
)
def test_a_pulse_of_power_gives_the_exact_temperature(tmp_path, short_runs, number_type, error):
    scaled = {"input_range": 128} if number_type[0] == "q" else {}
    assert fdigen.c(FOSTER, tmp_path, dt=0.01, sampling="held", type=number_type, **scaled).passed
    assert "Low-pass at 83.33 rad/s" in (tmp_path / "c/src/fdi.c").read_text()
    rise = fdigen.load_c(tmp_path).process([100] + [0] * 199)
    step = sum(-100 * r * np.expm1(-TIME / tau) for r, tau in CELLS)
    assert rise == pytest.approx(np.diff(step, prepend=0), abs=error)
    assert rise[0] == pytest.approx(112.04, abs=0.01) and rise.min() >= 0


@pytest.mark.slow
def test_verilog_and_a_target_hold_too(tmp_path, short_runs):
    options = {"dt": 0.01, "band": (1, 100), "sampling": "held"}
    assert fdigen.verilog("1/(1 + s^0.5)", tmp_path, **options).passed
    assert fdigen.run_hil(tmp_path, target="cortex-m3", samples=200).passed


@pytest.mark.slow
def test_a_generator_with_a_wrong_period_is_refused(tmp_path, short_runs, monkeypatch):
    """The model and the C agree with each other, so only the exact response can tell."""

    def short(model, dt, settled):
        return held(model, 0.99 * dt, settled)

    monkeypatch.setattr("fdigen.approx.held.held", short)
    result = fdigen.c(FOSTER, tmp_path, dt=0.01, sampling="held")
    failed = [check.name for each in result.sections for check in each.checks if check.failed]
    assert failed == ["against the exact held step, beyond rounding"]


@pytest.mark.slow
def test_edited_c_is_refused(tmp_path, short_runs):
    request = read_request(FOSTER, {"dt": 0.01, "sampling": "held"})
    plan = code.realise(request, code.design(request))
    for path, text in c_files(plan.realisation).items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(re.sub("return y;", "return 1.0001f * y;", text))
    checks = code.verify(request, plan, tmp_path)[0].checks
    assert any(check.failed and "held step" in check.name for check in checks)
