"""Set-point weights, the rate limit and tracking, in the compiled C."""

import math

import numpy as np
import pytest

from fdigen.base.errors import InputError
from fdigen.inputs.stored.build import decode_interface, encode_interface
from fdigen.targets.c.filter import compile_filter

pytestmark = pytest.mark.slow

PID = "2 + 3/s^0.7 + 0.5 s^0.6"
DT = 0.01
both_types = pytest.mark.parametrize("number_type", ["float", "q31"])


@pytest.fixture
def controller(make_c):
    def make(system, number_type="float", **options):
        ranges = {"output_range": 64} if number_type == "q31" else {}
        options = {"dt": DT, "band": (0.01, 20), "type": number_type} | ranges | options
        return compile_filter(*make_c(system, **options))

    return make


def pid_step(time, kp, ki, kd):
    """The step response of kp + ki/s^0.7 + kd s^0.6. That of s^a is t^-a / gamma(1 - a)."""
    return kp + ki * time**0.7 / math.gamma(1.7) + kd * time**-0.6 / math.gamma(0.4)


def overridden(compiled, error, drive, samples):
    for _ in range(samples):
        output = compiled.step(error)
        compiled.track(drive)
    return output


@both_types
def test_each_term_sees_its_share_of_the_set_point(controller, number_type):
    compiled = controller(PID, number_type, setpoint_weights=(0.4, 0.1), tunable=True)
    time = (np.arange(200) + 0.5) * DT
    for kp, ki, kd in [(2, 3, 0.5), (5, 1, 2)]:
        for setpoint, measured in [(0.5, 0), (0, -0.5), (0.8, 0.3)]:
            compiled.reset()
            compiled.set_gains(kp, ki, kd)
            outputs = [compiled.update(setpoint, measured) for _ in time]
            errors = np.array([0.4, 1, 0.1]) * setpoint - measured
            exact = pid_step(time, *errors * [kp, ki, kd])
            assert outputs[50:] == pytest.approx(exact[50:], abs=0.03)


@both_types
def test_a_derivative_on_the_measurement_gives_no_kick_and_step_still_takes_the_error(
    controller, number_type
):
    compiled = controller(PID, number_type, setpoint_weights=(1, 0))
    assert compiled.update(0.5, 0) == pytest.approx(0.5 * pid_step(DT / 2, 2, 3, 0), abs=0.02)
    noise = np.random.default_rng(0).uniform(-0.5, 0.5, 100)
    compiled.reset()
    from_update = [compiled.update(0, -error) for error in noise]
    compiled.reset()
    assert compiled.process(noise).tolist() == from_update


@both_types
def test_update_starts_and_changes_gains_without_a_bump(controller, number_type):
    options = {"setpoint_weights": (0.3, 0), "tunable": True, "limits": (-9, 9)}
    compiled = controller(PID, number_type, **options)
    compiled.preset_update(0.7, 0.7, 4)
    assert [compiled.update(0.7, 0.7) for _ in range(500)] == pytest.approx([4] * 500, abs=1e-4)
    compiled.set_gains(7, 1, 2)
    assert compiled.update(0.7, 0.7) == pytest.approx(4, abs=1e-4)


def test_a_bad_set_point_or_measurement_repeats_its_own_last_value(controller):
    compiled = controller(PID, setpoint_weights=(0.5, 0))
    clean = [compiled.update(*pair) for pair in [(1, 0.2), (1, 0.3), (2, 0.3), (2, 0.3)]]
    compiled.reset()
    pairs = [(1, 0.2), (math.nan, 0.3), (2, math.inf), (-math.inf, math.nan)]
    assert [compiled.update(*pair) for pair in pairs] == clean


def test_a_fixed_point_error_saturates_and_does_not_wrap(controller):
    compiled = controller("2 + 1/(1 + s)", "q31", setpoint_weights=(2, 0))
    largest = compiled.step(1)
    compiled.reset()
    assert compiled.update(1, -1) == pytest.approx(largest)


@both_types
def test_the_output_ramps_at_the_rate_limit(controller, number_type):
    compiled = controller("8", number_type, rate_limit=10, limits=(-1, 3))
    outputs = compiled.process(np.repeat([1.0, -1.0], 50))
    up, down = np.minimum(0.1 * np.arange(1, 51), 3), np.maximum(3 - 0.1 * np.arange(1, 51), -1)
    assert outputs == pytest.approx([*up, *down], abs=1e-4)
    compiled.preset(0.25, 2)
    assert compiled.step(0.25) == pytest.approx(2)


@both_types
def test_the_memory_does_not_wind_up_behind_the_rate_limit(controller, number_type):
    def lead_of_the_sum(**options):
        """How far the output goes on after the error has gone."""
        compiled = controller("10/s^0.9", number_type, rate_limit=1, **options)
        return compiled.process(np.repeat([1.0, 0.0], 300)).max() - 3

    assert -0.2 < lead_of_the_sum() < 0.02
    assert lead_of_the_sum(anti_windup=False) > 2.9


@both_types
@pytest.mark.parametrize("sign", [1, -1])
def test_a_pi_tracks_the_applied_drive_with_its_integral_time(controller, number_type, sign):
    """Back-calculation with Tt = Ti gives 1 - exp(-t / Ti)."""
    compiled = controller(f"{sign}*(2 + 1/s)", number_type, tracking=True)
    for elapsed in (1, 2, 3):
        expected = 1.5 * (1 - math.exp(-elapsed))
        assert overridden(compiled, 0, 1.5, 200) == pytest.approx(expected, abs=0.01)


@both_types
@pytest.mark.parametrize("system", ["2 + 3/s^0.7", "1 + 1/s^1.5", "(2 + 3/s^0.8)/(1 + s/50)"])
def test_tracking_prevents_windup_in_manual_mode(controller, number_type, system):
    compiled = controller(system, number_type, tracking=True, tracking_time=0.3)
    outputs = [overridden(compiled, 0.1, 1, samples) for samples in (1000, 9000)]
    assert outputs == pytest.approx([1.1, 1.1], abs=0.15)
    compiled.reset()
    assert compiled.process(np.full(10_000, 0.1))[-1] > 7


@pytest.mark.parametrize("band", [None, (0.01, 20)])
@pytest.mark.parametrize(
    "system", ["1 + 1/s^1.3", "1 + 1/s^1.4", "1 + 1/s^1.7", "2 + 3/s^0.5 + 0.2 s^0.5"]
)
def test_tracking_reaches_the_drive_however_the_filter_is_staged(controller, system, band):
    compiled = controller(system, tracking=True, tracking_time=0.3, band=band)
    # The tail of a half-order loop is 1 / sqrt(pi t / T), which is 0.056 after 100 times T.
    tail = 0.056 if "s^0.5" in system else 0.01
    assert overridden(compiled, 0, 1, 3000) == pytest.approx(1, abs=tail)


@both_types
def test_tracking_its_own_output_changes_nothing(controller, number_type):
    compiled = controller(PID, number_type, tracking=True, limits=(-2, 2))
    errors = np.random.default_rng(0).uniform(-0.3, 0.5, 300)
    alone, tracked = compiled.process(errors).tolist(), []
    compiled.reset()
    for error in errors:
        tracked.append(compiled.step(error))
        compiled.track(tracked[-1])
    assert tracked == alone


@both_types
def test_a_slow_rate_limit_does_not_slow_the_tracking(controller, number_type):
    compiled = controller("2 + 1/s", number_type, tracking=True, rate_limit=0.5)
    assert overridden(compiled, 0, 5, 1) == 0
    assert overridden(compiled, 0, 5, 1) == pytest.approx(5 - 0.5 * DT, abs=1e-5)
    overridden(compiled, 0, 5, 2000)
    assert compiled.process(np.zeros(2000))[-1] == pytest.approx(5, abs=1e-2)


def test_the_interface_stores_every_feature(make_c):
    options = {"setpoint_weights": (0.5, 0), "rate_limit": 3, "tracking": True, "limits": (0, 9)}
    _, stored = make_c("2 + 4/s + s/(1 + s/100)", **options)
    assert (stored.setpoint_weights, stored.rate_limit, stored.held_poles) == ((0.5, 0), 3, (0,))
    found = [(term.name, term.gain, term.setpoint_weight) for term in stored.terms]
    assert found == [("kp", 2, 0.5), ("ki", 4, 1), ("kd", 1, 0)]
    assert encode_interface(decode_interface(encode_interface(stored))) == encode_interface(stored)


@pytest.mark.parametrize(
    ("system", "options", "message"),
    [
        ("1/s", {"setpoint_weights": (0.5, 0)}, "no proportional term"),
        ("1 + 1/s", {"setpoint_weights": (-1, 0)}, "from 0 to 2"),
        ("1 + 1/s", {"setpoint_weights": 0.5}, "B and C"),
        ("1 + 1/s", {"setpoint_weights": (1, 0), "form": "biquad"}, "needs the delta form"),
        ("1/(1 + s)", {"tracking": True}, "has none"),
        ("1 + 1/s^2", {"tracking": True}, "ring"),
        ("1 + 1/s", {"tracking": True, "tracking_time": 1e-3}, "--tracking-time"),
        ("1 + 1/s", {"tracking_time": 1}, "give --tracking too"),
        ("1 + 1/s", {"rate_limit": 1e-3, "limits": (0, 100)}, "cannot resolve"),
        ("1 + 1/s", {"rate_limit": 1, "cmsis": True}, "cannot go with --rate-limit"),
    ],
)
def test_a_feature_that_cannot_work_is_refused(make_c, system, options, message):
    with pytest.raises(InputError, match=message):
        make_c(system, **options)
