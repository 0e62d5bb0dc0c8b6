"""Absolute values, a failed sensor, gains and feedforward, against closed forms of a PID."""

import copy
import functools
import math
import re
from pathlib import Path

import numpy as np
import pytest

import fdigen

KP, KI, DT = 2.0, 0.1, 0.5
PID = f"{KP} + {KI}/s + 6s/(1 + s)"
DESIGN = {"dt": DT, "band": (1e-3, 0.4)}
BENCH = {"actuator": (0, 100), "operating_point": (30, 76), "sensor_range": (-10, 300)}
EVERYTHING = {"tunable": True, "feedforward": True, "setpoint_weights": (0.5, 0)}
TYPES = pytest.mark.parametrize("type", ["float", "double", "q31", "q15"])
LSBS = 0.02  # in q15 a reading has steps of 1/64, and the drive of 1/256


@pytest.fixture(scope="module")
def pid(tmp_path_factory):
    @functools.cache
    def build(**options):
        folder = tmp_path_factory.mktemp("pid") / "out"
        fdigen.c(PID, folder, verify=False, **DESIGN, **BENCH | options)
        return fdigen.load_c(folder)

    return lambda **options: copy.copy(build(**options))


def held(controller, count, wanted, measured):
    return np.array([controller.update(wanted, measured) for _ in range(count)])


def ramp(count, error):
    """A trapezoidal integral of a step."""
    return KI * DT * error * (np.arange(count) + 0.5)


@TYPES
def test_it_holds_the_operating_point_and_starts_cold_with_no_kick(pid, type):
    assert set(held(pid(type=type, **EVERYTHING), 200, 76, 76)) == {30}
    assert set(held(pid(type=type, **EVERYTHING), 200, 20, 20)) == {30}
    cold = held(pid(type=type, **EVERYTHING), 20, 40, 20)
    assert cold == pytest.approx(30 + 0.5 * KP * 20 + ramp(20, 20), abs=LSBS)


@pytest.mark.parametrize("options", [{}, {"setpoint_weights": (1, 1), "type": "q15"}])
def test_a_derivative_of_the_error_gives_no_kick_either(pid, options):
    cold = held(pid(**options), 20, 40, 20)
    assert cold == pytest.approx(30 + KP * 20 + ramp(20, 20), abs=LSBS)


def test_without_an_integrator_the_drive_at_rest_stays(tmp_path):
    fdigen.c("3 + 2s/(1 + s)", tmp_path, verify=False, **DESIGN, **BENCH)
    assert held(fdigen.load_c(tmp_path), 500, 80, 76) == pytest.approx(30 + 3 * 4)


@TYPES
@pytest.mark.parametrize("bad", [math.nan, -127, 300.1, 1e4])
def test_a_sensor_that_fails(pid, type, bad):
    controller, twin = pid(type=type, **EVERYTHING), pid(type=type, **EVERYTHING)
    last, _ = held(controller, 5, 80, 76)[-1], held(twin, 5, 80, 76)
    assert set(held(controller, 9, 80, bad)) == {last} and not controller.faulted()
    assert list(held(controller, 5, 80, 77)) == list(held(twin, 5, 80, 77))
    assert not held(controller, 500, 80, bad)[9:].any() and controller.faulted()
    assert held(controller, 9, 80, 60) == pytest.approx(KI * DT * 20 * np.arange(9), abs=LSBS)
    assert not controller.faulted()


def test_the_fault_time_and_the_safe_output_need_no_actuator(tmp_path):
    fdigen.c(PID, tmp_path, verify=False, fault_time="1.2s", safe_output=-3, **DESIGN)
    controller = fdigen.load_c(tmp_path)
    first = controller.step(1)
    assert list(controller.process([math.nan] * 4)) == [first, first, -3, -3]


@TYPES
def test_feedforward_comes_before_the_limits_and_anti_windup(pid, type):
    controller = pid(type=type, **EVERYTHING)
    controller.set_feedforward(25)
    assert set(held(controller, 3, 76, 76)) == {55}
    controller.set_feedforward(90)
    assert set(held(controller, 500, 80, 76)) == {100}
    controller.set_feedforward(0)
    assert controller.update(80, 76) == pytest.approx(30 + 0.5 * KP * 4 + ramp(1, 4)[0], abs=LSBS)


@TYPES
@pytest.mark.parametrize("dwell", [1, 3, 40])
def test_no_pattern_of_gain_changes_stores_noise(pid, type, dwell):
    """Half a degree moves the terms by 1 and 3, so each change that stored it would add up to 2."""
    controller, drives = pid(type=type, **EVERYTHING), []
    held(controller, 1, 76, 76)
    controller.preset_update(200, 200, 50)
    for turn in range(120):
        drives += [*held(controller, dwell, 200, 200 + 0.25 * (-1) ** turn)]
        controller.set_gains(*((KP, KI, 6) if turn % 2 else (KP / 2, KI, 3)))
    assert drives == pytest.approx([50] * len(drives), abs=6)
    assert np.mean(drives[-20 * dwell :]) == pytest.approx(50, abs=2.5)


@TYPES
def test_each_change_on_a_steady_error_is_bumpless(pid, type):
    controller = pid(type=type, **EVERYTHING)
    held(controller, 1, 76, 76)
    controller.preset_update(200, 195, 50)
    for kp in (4, 1, 3, 6, 7, 2, 0.5):
        before, twin = held(controller, 3, 200, 195), copy.copy(controller)
        controller.set_gains(kp, KI, 6)
        assert controller.update(200, 195) == pytest.approx(twin.update(200, 195), abs=LSBS)
        assert before.min() > 0 and before.max() < 100


@pytest.mark.parametrize("type", ["float", "q15"])
def test_a_wild_reading_does_no_more_harm_with_tracking(pid, type):
    tracked, plain = (pid(type=type, rate_limit=1, tracking=True) for _ in "12")
    for reading in [200] * 3 + [-3] + [200] * 50:
        tracked.track(drive := tracked.update(200, reading))
        assert drive == plain.update(200, reading)
    for _ in range(400):  # an override is still followed, however far away it is
        tracked.update(200, 200)
        tracked.track(80)
    assert held(tracked, 200, 200, 200)[-1] == pytest.approx(80, abs=0.1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"actuator": (0, 100), "limits": (-30, 70)}, "both bound the drive"),
        ({"operating_point": (30, 76)}, "give --actuator"),
        (BENCH | {"operating_point": (130, 76)}, "outside --actuator"),
        (BENCH | {"operating_point": (30, 760)}, "outside --sensor-range"),
        (BENCH | {"operating_point": 30}, "two values"),
        (BENCH | {"safe_output": -5}, "does not allow"),
        ({"limits": (0, 1), "safe_output": 0}, "give --fault-time"),
        (BENCH | {"fault_time": -1}, "must be from 0"),
        (BENCH | {"fault_time": 1e12}, "at most"),
        (BENCH | {"guard": False}, "leave out --no-guard"),
        (BENCH | {"type": "q15", "input_range": 256}, "must reach beyond --sensor-range"),
        (BENCH | {"type": "q15", "output_range": 64}, "--actuator reaches beyond"),
        ({"actuator": (0, 100), "type": "q31"}, "give --sensor-range"),
        ({"feedforward": True, "form": "biquad"}, "needs the delta form"),
        ({"fault_time": 0, "cmsis": True}, "cannot go with --fault-time"),
        (BENCH | {"plant": "2/(50s + 1)", "setpoint": 250}, "leaves the range of the readings"),
    ],
)
def test_options_that_contradict_each_other_are_refused(tmp_path, options, words):
    with pytest.raises(fdigen.InputError, match=words):
        fdigen.c(PID, tmp_path, verify=False, **DESIGN, **options)


def test_fixed_point_takes_its_ranges_from_the_actuator_and_the_sensor(make_c):
    _, interface = make_c(PID, type="q15", **DESIGN, **BENCH | {"sensor_range": (-200, 200)})
    assert (interface.input_range, interface.output_range) == (512, 128)


@pytest.mark.parametrize("type", ["float", "q15"])
def test_there_are_no_dead_terms_and_no_features_that_were_not_asked_for(make_c, type):
    folder, _ = make_c(PID, type=type, setpoint_weights=(1, 0), limits=(-1, 1), **DESIGN)
    source = (folder / "c/src/fdi.c").read_text()
    assert not re.search(r" y\d* = 0(\.0f)?;|1\.0f \*|started|bad_read|feedf|->fading|REST", source)
    assert "dead sensor" in (folder / "c/src/fdi.h").read_text()


def test_a_stored_controller_in_absolute_values_still_runs():
    controller = fdigen.load_c(Path(__file__).parents[1] / "stored/bench-1")
    controller.set_feedforward(5)
    assert list(held(controller, 2, 76, 76)) == [35, 35]
    assert held(controller, 10, 76, 400)[-1] == 10 and controller.faulted()
