import control
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import fdigen
from fdigen import InputError, Model
from fdigen.rational.discrete import bilinear, speed_at, warped

OMEGA = np.geomspace(1e-5, 1e5, 31) * 1.0123
MIXED = Model([-0.5, 3, -2 + 1j, -2 - 1j], [0, -1 + 4j, -1 - 4j, -7, -7], 2.5)

sizes = st.integers(-40, 40).map(lambda i: 10 ** (i / 10))
groups = st.one_of(
    sizes.map(lambda size: [-size]),
    st.tuples(sizes, st.floats(0.1, 1.5)).map(
        lambda p: [-p[0] * np.exp(j * p[1]) for j in (1j, -1j)]
    ),
)
roots = st.lists(groups, max_size=4).map(lambda found: [r for group in found for r in group])
models = st.builds(Model, roots, roots, sizes | sizes.map(lambda size: -size))


@pytest.mark.slow
@given(models, models)
def test_algebra_agrees_with_the_values(a, b):
    x, y = a.response(OMEGA), b.response(OMEGA)
    np.testing.assert_allclose((a * b).response(OMEGA), x * y, rtol=1e-11)
    np.testing.assert_allclose((a / b).response(OMEGA), x / y, rtol=1e-11)
    np.testing.assert_allclose((a**-2).response(OMEGA), x**-2, rtol=1e-11)
    for found, wanted in ((a + b, x + y), (a - b, x - y)):
        assert np.all(np.abs(found.response(OMEGA) - wanted) <= 1e-8 * (np.abs(x) + np.abs(y)))


@given(models)
def test_a_model_cancels_against_itself(a):
    one, nothing = a / a, a - a
    assert (one.order, len(one.zeros), one.gain, nothing.gain) == (0, 0, 1, 0)


@pytest.mark.slow
def test_a_sum_over_20_decades_keeps_every_zero():
    poles = -np.geomspace(1e-10, 1e10, 41)
    total = sum(Model([], [pole], (-pole) ** 0.5) for pole in poles)
    assert np.all((poles[1:] < total.zeros) & (total.zeros < poles[:-1]))
    omega = np.geomspace(1e-11, 1e11, 45)
    wanted = ((-poles) ** 0.5 / (1j * omega[:, None] - poles)).sum(axis=1)
    np.testing.assert_allclose(total.response(omega), wanted, rtol=1e-12)


def test_repeated_roots_of_a_sum_are_repeated_and_a_notch_lies_on_the_axis():
    x = Model([0], [], 1)
    np.testing.assert_allclose((x**3 + 3 * x**2 + 3 * x + 1).zeros, [-1, -1, -1], rtol=1e-12)
    assert not (x**2 + 250_000).zeros.real.any()


@pytest.mark.parametrize("zeros", [[1j], [np.nan], [np.inf], [1 + 1j, 2 - 1j]])
def test_roots_must_be_finite_and_in_pairs(zeros):
    with pytest.raises(InputError, match="conjugate pairs"):
        Model(zeros, [], 1)


def test_a_fractional_power_of_a_model_is_refused():
    with pytest.raises(InputError, match="whole powers"):
        MIXED**0.5


def test_simulation_against_closed_forms():
    t = 0.01 * np.arange(500)
    lag, ringing = Model([], [-2], 2), Model([], [-1 + 3j, -1 - 3j], 10)
    np.testing.assert_allclose(lag.simulate(t, 0.01), t - (1 - np.exp(-2 * t)) / 2, atol=1e-12)
    step = 1 - np.exp(-t) * (np.cos(3 * t) + np.sin(3 * t) / 3)
    np.testing.assert_allclose(ringing.simulate(np.ones(500), 0.01), step, atol=1e-12)
    assert Model([], [], 3).simulate([1, 2], 0.01).tolist() == [3, 6]


def test_a_half_integrator_simulates_to_its_exact_step_response():
    step = fdigen.design("s^-0.5", band=(1e-3, 1e3), n=11).simulate(np.ones(1001), 0.1)
    assert step[-1] == pytest.approx(11.28, abs=0.03)


def test_an_improper_model_is_not_simulated():
    with pytest.raises(InputError, match="roll-off"):
        Model([0], [], 1).simulate([0, 1], 0.1)


def test_scipy_evaluates_the_same_response():
    _, response = signal.freqresp(MIXED.to_scipy(), OMEGA)
    np.testing.assert_allclose(response, MIXED.response(OMEGA), rtol=1e-12)


@pytest.mark.parametrize("model", [MIXED, MIXED**-1])
def test_python_control_evaluates_the_same_response(model):
    found = control.frequency_response(model.to_control(), OMEGA).complex
    np.testing.assert_allclose(found, model.response(OMEGA), rtol=1e-9)


def test_python_control_keeps_the_accuracy_of_a_wide_model():
    model = fdigen.design("s^-0.4", band=(1e-5, 1e5), method="wei2", n=20, k=2)
    np.testing.assert_allclose(model.to_control()(1j * OMEGA), model.response(OMEGA), rtol=1e-8)


def test_the_bilinear_transform_agrees_with_scipy():
    zeros, poles, gain = signal.bilinear_zpk(MIXED.zeros, MIXED.poles, MIXED.gain, 100)
    found, omega = bilinear(MIXED, 0.01), np.array([0.1, 10, 300])
    np.testing.assert_allclose(np.sort_complex(found.poles + 1), np.sort_complex(poles))
    _, wanted = signal.freqz_zpk(zeros, poles, gain, omega * 0.01)
    np.testing.assert_allclose(found.at_angles(omega * 0.01), wanted, rtol=1e-10)
    np.testing.assert_allclose(MIXED.response(warped(omega, 0.01)), wanted, rtol=1e-10)


def test_the_bilinear_transform_keeps_the_digits_of_a_slow_pole():
    found = bilinear(Model([], [-1e-12, -speed_at(-0.8, 1e-3)], 1), 1e-3)
    np.testing.assert_allclose(found.poles, [-1e-15, -1.8], rtol=1e-14)


def test_a_design_shows_its_system_and_error_and_plots_them():
    design = fdigen.design("s^-0.5", band=(1e-3, 1e3), n=10)
    for text in (repr(design), design._repr_html_()):
        assert "s^-0.5" in text
        assert "0.284 deg" in text
    titles = [axes.get_title("left") for axes in design.plot().axes]
    assert titles == ["Magnitude", "Phase", "Magnitude error", "Phase error"]


def test_continuous_and_discrete_models_do_not_mix():
    lag = Model([], [-2.0], 2.0)
    sampled = bilinear(lag, 0.1)
    assert not isinstance(sampled, Model)
    assert type(1 + sampled * sampled) is type(sampled)
    assert (1 + sampled * sampled).at_angles(0.0) == pytest.approx(2)
    for combine in (lambda: lag * sampled, lambda: sampled + lag):
        with pytest.raises(TypeError, match="do not combine"):
            combine()
