"""The right responses come from python-control and scipy.signal themselves."""

import control
import numpy as np
import pytest
from scipy import signal

from fdigen.base.errors import InputError
from fdigen.system.analysis import HIGH, LOW, end_order, unstable_poles
from fdigen.system.delay import Plant
from fdigen.system.expression import s
from fdigen.system.objects import as_plant, as_system

OMEGA = np.geomspace(0.01, 100, 9)
LEAD = control.tf([3, -1], [1, 0.2, 5, 0])


@pytest.mark.parametrize(
    "model",
    [
        LEAD,
        control.ss(LEAD),
        control.ss(LEAD) + 2,
        control.zpk([-1], [2, -3 + 1j, -3 - 1j], 4),
        control.tf([0, 0, 2], [1], dt=None),
        control.ss([], [], [], [[2.5]]),
        control.feedback(control.ss(LEAD), 1),
    ],
)
def test_a_python_control_model_keeps_its_response(model):
    np.testing.assert_allclose(as_system(model).response(OMEGA), model(1j * OMEGA), rtol=1e-11)
    assert as_plant(model) == Plant(as_system(model))


@pytest.mark.parametrize("form", ["to_tf", "to_zpk", "to_ss"])
def test_a_scipy_model_keeps_its_response(form):
    model = signal.lti([2, 1, 8], [1, 3, 5, 4, 0])
    found = as_system(getattr(model, form)()).response(OMEGA)
    np.testing.assert_allclose(found, model.freqresp(OMEGA)[1], rtol=1e-11)


def test_zeros_and_poles_stay_factors_whatever_their_number():
    zeros, poles, gain = signal.butter(31, 2.0, analog=True, output="zpk")
    found = as_system(signal.ZerosPolesGain(zeros, poles, gain)).response(OMEGA)
    np.testing.assert_allclose(abs(found), (1 + (OMEGA / 2) ** 62) ** -0.5, rtol=1e-11)


@pytest.mark.parametrize("seed", range(5))
def test_rounding_in_a_state_space_adds_no_zero_and_keeps_integrators_at_the_origin(seed):
    rotation = np.linalg.qr(np.random.default_rng(seed).normal(size=(4, 4)))[0]
    model = control.similarity_transform(control.ss(control.tf(6, [1, 5, 6, 0, 0])), rotation)
    system = as_system(model)
    assert (end_order(system, LOW), end_order(system, HIGH), unstable_poles(system)) == (-2, -4, 0)
    wanted = (6 / (s**2 * (s + 2) * (s + 3))).response(OMEGA)
    np.testing.assert_allclose(system.response(OMEGA), wanted, rtol=1e-11)


def test_a_stiff_state_space_loses_no_coefficient():
    rates = np.geomspace(1e-6, 1e6, 20)
    system = as_system(signal.StateSpace(-np.diag(rates), np.ones((20, 1)), [rates**0.5], 0))
    wanted = (rates**0.5 / (1j * OMEGA[:, None] + rates)).sum(axis=1)
    np.testing.assert_allclose(system.response(OMEGA), wanted, rtol=1e-11)


@pytest.mark.parametrize("read", [as_system, as_plant])
@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (control.tf(1, [1, -0.5], 0.1), "discrete time.*`dt`"),
        (control.ss(0.5, 1, 1, 0, True), "discrete time"),
        (signal.dlti([1], [1, -0.5]), "discrete time"),
        (signal.StateSpace(0.5, 1, 1, 0, dt=0.1), "discrete time"),
        (signal.ZerosPolesGain([], [0.5], 1, dt=0.1), "discrete time"),
        (control.ss(-1, [[1, 2]], 1, [[0, 0]]), "2 inputs and 1 output,"),
        (signal.lti([[1, 0], [1, 1]], [1, 2]), "1 input and 2 outputs"),
        (control.frd(LEAD, OMEGA), "no formula in s"),
        (signal.ZerosPolesGain([], [-1 + 1j], 1), "conjugate pairs"),
        (signal.TransferFunction([1], [1, np.nan]), "finite and real"),
        (control.tf(1, [1] * 30), "order 29, and the limit is 20"),
        (([1], [1, 1]), "of type tuple"),
        (True, "of type bool"),
    ],
)
def test_other_models_are_refused_with_the_cause(read, model, cause):
    with pytest.raises(InputError, match=cause):
        read(model)


def test_only_a_plant_may_have_a_dead_time():
    plant = as_plant("exp(-2s)/s")
    assert as_plant(plant) == Plant(1 / s, 2)
    assert as_system(as_plant("1/s")) == 1 / s
    with pytest.raises(InputError, match="delay cannot be built"):
        as_system(plant)
