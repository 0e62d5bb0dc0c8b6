"""Exact closed-loop responses, against closed forms, mpmath and python-control."""

import math

import control
import mpmath
import numpy as np
import pytest

from fdigen import InputError, parse, s
from fdigen.control.loop import Loop
from fdigen.system.delay import Plant, parse_plant


def loop(controller, plant):
    return Loop(parse(controller), parse_plant(plant))


@pytest.mark.parametrize("unit", [1e-8, 1, 1e5])
@pytest.mark.parametrize("zeta", [0.5, 1e-3])
def test_a_second_order_loop_has_its_closed_form(zeta, unit):
    found = Loop(1 / (s * unit), Plant(1 / (s * unit + 2 * zeta))).output()
    t, ringing = np.linspace(0.01, 5 / zeta, 500), math.sqrt(1 - zeta**2)
    exact = 1 - np.exp(-zeta * t) * np.sin(ringing * t + math.acos(zeta)) / ringing
    decay = math.exp(-math.pi * zeta / ringing)
    iae = 2 * zeta + 2 * math.exp(-zeta * (math.pi - math.acos(zeta)) / ringing) / (1 - decay)
    assert found.at(t * unit) == pytest.approx(exact, abs=5e-4 if zeta < 0.1 else 1e-6)
    assert found.figures.overshoot_percent == pytest.approx(100 * decay, rel=1e-4)
    assert found.figures.iae / unit == pytest.approx(iae, rel=5e-3 if zeta < 0.1 else 1e-4)


def test_a_delayed_integrator_follows_the_method_of_steps():
    """y' (t) = 1 - y(t - 0.3) has a solution in powers of t - 0.3 k."""
    t = np.linspace(0, 5, 101)
    exact = -sum((-(t - 0.3 * k).clip(0)) ** k / math.factorial(k) for k in range(1, 18))
    found = loop("1 + 1/s", "exp(-0.3 s)/(s + 1)")
    assert found.output().at(t) == pytest.approx(exact, abs=1e-5)
    # Neither error changes sign, so each IAE is 1/ki.
    assert found.output().figures.iae == pytest.approx(1, rel=1e-4)
    assert found.output("load").figures.iae == pytest.approx(1, rel=1e-4)
    assert found.drive("load").at(t) == pytest.approx(-exact, abs=1e-5)


def test_jumps_come_round_a_delayed_loop_unblurred():
    found = loop("0.5", "exp(-s)").output()
    assert found.at([0.999, 1.001, 1.999, 2.001, 3.5]) == pytest.approx([0, 0.5, 0.5, 0.25, 0.375])
    assert found.figures.overshoot_percent == pytest.approx(50)


def test_an_unstable_plant_under_a_fractional_controller_agrees_with_mpmath():
    found = loop("5 + 2/s^0.7", "1/(s - 1)")
    transforms = {
        found.output(): lambda p: (5 + 2 / p**0.7) / (p + 4 + 2 / p**0.7) / p,
        found.output("load"): lambda p: 1 / (p + 4 + 2 / p**0.7) / p,
        found.drive(): lambda p: (5 + 2 / p**0.7) * (p - 1) / (p + 4 + 2 / p**0.7) / p,
    }
    for response, transform in transforms.items():
        exact = [float(mpmath.invertlaplace(transform, t)) for t in (0.01, 1, 100)]
        assert response.at([0.01, 1, 100]) == pytest.approx(exact, abs=1e-6)


def test_a_response_that_fades_for_ages_keeps_its_start():
    """An integrator of order 0.1 takes 1e10 s to halve the effect of a load."""
    found = loop("233.4 + 22.4/s^0.1 + 18.5 s^1.15", "1/(0.8s^2.2 + 0.5s^0.9 + 1)").output("load")

    def transform(p):
        return 1 / (0.8 * p**2.2 + 0.5 * p**0.9 + 234.4 + 22.4 / p**0.1 + 18.5 * p**1.15) / p

    times = [0.01, 0.1, 1, 1e4, 1e10]
    exact = [float(mpmath.invertlaplace(transform, t)) for t in times]
    assert found.at(times) == pytest.approx(exact, rel=1e-4)


def test_the_figures_agree_with_python_control():
    x, t = control.tf("s"), np.linspace(0, 80, 8001)
    controller, plant = 2 + 1 / x, 1 / (x + 1) ** 3
    found = loop("2 + 1/s", "1/(s + 1)^3")
    y = control.step_response(control.feedback(controller * plant), t).outputs
    info = control.step_info(y, t, final_output=1)
    figures = found.output().figures
    assert figures.overshoot_percent == pytest.approx(info["Overshoot"], abs=0.01)
    assert figures.rise_time == pytest.approx(info["RiseTime"], abs=0.01)
    assert figures.settling_time == pytest.approx(info["SettlingTime"], abs=0.01)
    assert figures.iae == pytest.approx(np.abs(1 - y)[1:].sum() * 0.01 + 0.005, rel=1e-3)
    load = control.step_response(control.feedback(plant, controller), t).outputs
    assert found.output("load").figures.peak == pytest.approx(load.max(), rel=1e-4)
    assert found.output("load").iae_until(20) == pytest.approx(
        np.abs(load[:2000]).sum() / 100, 1e-3
    )


def test_set_point_weights_change_the_set_point_response_alone():
    """With no proportional action on the set point, the error integrates to (1 + kp)/ki."""
    plain = loop("0.5 + 0.2/s", "exp(-0.5 s)/(s + 1)")
    weighted = Loop(plain.controller, plain.plant, setpoint_path=0.2 / s)
    assert weighted.output().figures.iae == pytest.approx(1.5 / 0.2, rel=1e-4)
    assert weighted.output("load").figures.iae == pytest.approx(1 / 0.2, rel=1e-4)


def test_the_iae_counts_the_whole_of_a_power_law_tail():
    """With L = s^-a the error is the Mittag-Leffler function of -t^a, which goes as t^-a."""
    assert loop("s^-0.99", "1").output().figures.iae == math.inf
    assert loop("3", "1/(s + 1)").output().figures.iae == math.inf
    # For a = 1.02 the error changes sign once and integrates to zero, so half of it is the tail.
    integral = [float(mpmath.invertlaplace(lambda p: 1 / (p**2 + p**0.98), t)) for t in (5, 6, 7)]
    assert loop("s^-1.02", "1").output().figures.iae == pytest.approx(2 * max(integral), rel=1e-3)


def test_ringing_that_outlasts_the_inversion_is_admitted(monkeypatch):
    monkeypatch.setattr("fdigen.numerics.laplace._MOST_POINTS", 2**11)
    found = loop("1e-5/s", "1/(s^2 + 2e-5 s + 1)").output("load")
    assert not found.complete
    assert found.figures.peak == pytest.approx(2, rel=1e-3)
    assert math.isnan(found.figures.iae)
    assert found.figures.settling_time == math.inf
    assert np.isnan(found.at(1e6))


def test_the_drive_of_an_unfiltered_derivative_is_refused():
    with pytest.raises(InputError, match="filter"):
        loop("1 + s", "1/(s + 1)^2").drive()


def test_the_gain_margin_is_left_out_where_it_would_understate_the_instability():
    """With a gain of 40 the curve circles -1 twice, and passes it at only 0.1 dB."""
    for controller, is_given in (("10 + 10/s", True), ("40 + 10/s", False)):
        with pytest.raises(InputError, match="unstable") as refusal:
            Loop(parse(controller), parse_plant("exp(-0.2s)/(s+1)")).require_stable()
        assert ("gain margin" in str(refusal.value)) == is_given
