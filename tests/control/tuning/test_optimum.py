"""The optima are judged here with NumPy and SciPy alone, not with the package's loop analysis."""

import math
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import trapezoid

import fdigen
from fdigen.control.tuning import flat_phase
from fdigen.control.tuning.controller import Controller
from fdigen.control.tuning.grid import grid_of
from fdigen.control.tuning.iae import iae_near
from fdigen.control.tuning.optimum import least_iae
from fdigen.control.tuning.problem import TuningProblem
from fdigen.system.delay import parse_plant

PLANTS = {
    "exp(-s)/(s+1)": lambda s: np.exp(-s) / (s + 1),
    "exp(-0.3s)/(s+1)": lambda s: np.exp(-0.3 * s) / (s + 1),
    "1/(s+1)^4": lambda s: 1 / (s + 1) ** 4,
}
# The least IAE with Ms <= 1.4 and N = 10, by SLSQP from several starts in a separate program.
# Its last figure is over a finite time with lam = 1.02; over all time that controller has 2.37.
OPTIMA = {
    ("exp(-s)/(s+1)", "setpoint"): {"pi": 2.682, "pid": 1.940, "fopid": 1.821},
    ("exp(-0.3s)/(s+1)", "load"): {"pi": 0.711, "pid": 0.427, "fopid": 0.387},
    ("1/(s+1)^4", "load"): {"pi": 5.209, "pid": 2.476, "fopid": 1.233},
}
SERVO = "1.0263/(s(0.71s+1))"


def at(c, s):
    derivative = c.kd * s**c.mu
    return c.kp + c.ki / s**c.lam + derivative / (1 + derivative / (c.filter * c.kp))


def largest_sensitivity(controller, plant):
    s = 1j * np.geomspace(1e-3, 1e3, 200_000)
    return np.abs(1 / (1 + at(controller, s) * plant(s))).max()


def iae_by_fft(controller, plant, objective, end=400.0, count=2**17):
    damping = 12 / end
    s = damping + 2j * np.pi * np.fft.rfftfreq(count, end / count)
    error = (plant(s) if objective == "load" else 1) / (1 + at(controller, s) * plant(s)) / s
    time = np.arange(count // 2) * end / count
    values = np.fft.irfft(error)[: count // 2] * np.exp(damping * time) * count / end
    return trapezoid(np.abs(values), time)


def problem(plant, objective="load", filter=10, **more):
    return TuningProblem(parse_plant(plant), objective, filter, **more)


@pytest.mark.parametrize("kind", ["pi", "pid", pytest.param("fopid", marks=pytest.mark.slow)])
@pytest.mark.parametrize(("plant", "objective"), OPTIMA)
def test_within_two_percent_of_the_reference_optima(plant, objective, kind):
    found = least_iae(problem(plant, objective), kind)
    assert largest_sensitivity(found, PLANTS[plant]) <= 1.4
    iae = iae_by_fft(found, PLANTS[plant], objective)
    assert iae == pytest.approx(OPTIMA[plant, objective][kind], rel=0.02)


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.integers(-7, 6), st.sampled_from([-1e-6, -3.0, 0.02, 1e5]))
def test_the_optimum_scales_with_time_and_gain(decades, gain):
    scale = 10.0**decades
    found = least_iae(problem(f"{gain}*exp(-{0.3 * scale}*s)/({scale}*s + 1)"), "pi")
    usual = least_iae(problem("exp(-0.3s)/(s+1)"), "pi")
    assert found.kp * gain == pytest.approx(usual.kp, rel=0.01)
    assert found.ki * gain * scale == pytest.approx(usual.ki, rel=0.01)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.sampled_from(["exp(-0.2s)/(s-1)", "exp(-s)/s^2", "-1/(s^1.5+1)^2", "1/((s-1)(s-2)(s+9))"]),
    st.lists(st.floats(-3, 3), min_size=3, max_size=3),
    st.floats(0.5, 1.7),
    st.floats(0.3, 1.7),
)
def test_the_quick_judgement_agrees_with_the_exact_one(plant, logs, lam, mu):
    task, row = problem(plant), np.array([*logs, lam, mu, math.inf])
    quick = grid_of(task).least_distance(row)
    exact = 1 / task.loop(task.controller(row)).margins.max_sensitivity
    assert quick == pytest.approx(exact, abs=0.03)


def test_the_iae_counts_a_tail_that_a_higher_order_postpones():
    """Without overshoot, IAE = 1/ki. Any order above 1 must give all of that area back later."""
    task = problem("1/(s+1)^4")
    whole, above = (Controller(0.3, 0.1, lam, 0, 1, 10).row for lam in (1, 1.001))
    assert iae_near(task, whole)(whole) == pytest.approx(10, rel=1e-3)
    assert iae_near(task, above)(above) == pytest.approx(20, rel=0.02)


def test_an_unstable_plant_is_stabilised():
    found = least_iae(problem("1/((s-1)(0.05s+1)^2)", ms=2), "pi")
    characteristic = np.polyadd(np.poly([0, 1, -20, -20]) / 400, [found.kp, found.ki])
    assert np.roots(characteristic).real.max() < 0
    assert largest_sensitivity(found, lambda s: 1 / ((s - 1) * (0.05 * s + 1) ** 2)) <= 2


def test_a_narrow_resonance_is_not_stepped_over():
    found = least_iae(problem("40000/((s+1)*(s^2+0.08*s+40000))"), "pi")
    s = 1j * np.linspace(199, 201, 20_001)
    assert np.abs(1 + at(found, s) * 4e4 / ((s + 1) * (s**2 + 0.08 * s + 4e4))).min() >= 1 / 1.4


def test_a_bandwidth_bounds_the_crossover():
    found = least_iae(problem("1/(s+1)^2", bandwidth=10), "pid")
    s = 1j * np.geomspace(10, 1e5, 5000)
    gains = np.abs(at(found, s) / (s + 1) ** 2)
    assert 0.99 < gains[0] == gains.max() <= 1


def test_the_published_flat_phase_design():
    """Li, Luo and Chen's conditions give 2.6992(1 + 0.6192 s^0.9694) for this servo."""
    task = problem(SERVO, "setpoint", math.inf, crossover=2.51)
    found = flat_phase.flat_phase(task, "fopd", 83.9)
    published = (2.6992, 0.6192, 0.9694)
    assert (found.kp, found.kd / found.kp, found.mu) == pytest.approx(published, rel=1e-4)


@pytest.mark.parametrize("kind", ["fopi", "pid", "fopid"])
def test_a_flat_phase_meets_its_three_conditions(kind):
    task = problem("exp(-0.02s)/(0.4s+1)", crossover=10)
    found = flat_phase.flat_phase(task, kind, 70)
    s = 10j * np.array([0.999, 1, 1.001])
    below, gain, above = at(found, s) * np.exp(-0.02 * s) / (0.4 * s + 1)
    assert abs(gain) == pytest.approx(1, abs=1e-3)
    assert np.degrees(np.angle(-gain)) == pytest.approx(70, abs=0.02)
    assert abs(np.angle(above / below)) < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize(
    ("plant", "options"),
    [
        ("exp(-0.5s)/(s-1)", {"controller": "pid", "ms": 1.4}),
        ("1/(s+1)^3", {"controller": "pid", "crossover": 1, "phase_margin": 150}),
        ("exp(-0.3s)/(s+1)", {"controller": "pid", "crossover": 10, "phase_margin": 60}),
    ],
)
def test_the_nearest_specification_in_a_refusal_can_be_met(plant, options):
    with pytest.raises(fdigen.InputError, match="nearest") as refusal:
        fdigen.tune(plant, **options)
    flag, value = re.search(r"is --([\w-]+) ([\d.]+)", str(refusal.value)).groups()
    assert fdigen.tune(plant, **options | {flag.replace("-", "_"): value}).passed
