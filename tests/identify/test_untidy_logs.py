"""Logs with the faults of real ones. The truth is a closed form, or a loop stepped here."""

import math
from contextlib import suppress

import numpy as np
import pytest

import fdigen
from fdigen.inputs.subject import read_plant
from fdigen.system.delay import parse_plant

pytestmark = pytest.mark.slow

GAIN, LAG, DELAY = 1.5, 30.0, 6.0
TIME = np.arange(0.0, 300.0)
DRIVE = np.where(TIME >= 50, 40.0, 20.0)


def noise(size=0.1, seed=3):
    return size * np.random.default_rng(seed).normal(size=len(TIME))


def risen(start=50.0):
    return -20 * GAIN * np.expm1(-(TIME - start - DELAY).clip(min=0) / LAG)


def written(folder, rows=slice(None), **columns):
    table = np.column_stack([TIME, *columns.values()])[rows]
    header = ",".join(["time", *columns])
    np.savetxt(folder / "log.csv", table, "%.6g", ",", header=header, comments="")
    return folder / "log.csv"


def assert_true_plant(result, within=0.03):
    assert result.passed
    for omega in (0.005, 1 / LAG, 0.15):
        true = GAIN * np.exp(-1j * omega * DELAY) / (1 + 1j * omega * LAG)
        assert parse_plant(result.system).response(omega) == pytest.approx(true, rel=within)


def warns(result, words):
    return any(words in warning for warning in result.warnings)


def advice(result):
    return " ".join(c.advice for s in result.sections for c in s.checks if c.failed)


def closed_loop(setpoint, load):
    """A PI controller on the true plant, which the hold makes exact at the samples."""
    pole, state, integral = math.exp(-1 / LAG), 0.0, 0.0
    drive, measured, errors = np.zeros(len(TIME)), np.zeros(len(TIME)), noise(0.03)
    for k in range(len(TIME)):
        measured[k] = state + errors[k]
        integral += 0.03 * (error := setpoint[k] - measured[k])
        drive[k] = 0.9 * error + integral
        late = drive[k - 6] + load[k - 6] if k >= 6 else 0.0
        state = pole * state + (1 - pole) * GAIN * late
    return 20 + drive, 60 + measured


def test_the_evidence_is_saved_and_holds_the_true_plant(tmp_path):
    reading = 0.25 * np.round((60 + risen() + noise(0.2)) / 0.25)
    result = fdigen.fit(written(tmp_path, input=DRIVE, output=reading), tmp_path / "fit")
    assert_true_plant(result)
    facts, evidence = result.to_json(), read_plant(tmp_path / "fit").evidence
    assert facts["operating_point"] == pytest.approx({"input": 20, "output": 60}, abs=0.1)
    assert facts["noise"] == pytest.approx(math.hypot(0.2, 0.25 / math.sqrt(12)), rel=0.15)
    assert (evidence.sensor.step, evidence.period, evidence.largest_input) == (0.25, 1, 40)
    assert facts["plants"][1:] == [str(plant) for plant in evidence.rivals.values()]
    ratios = [
        parse_plant(text).response(0.15) * (1 + 0.15j * LAG) * np.exp(0.15j * DELAY) / GAIN
        for text in facts["plants"]
    ]
    assert min(np.angle(ratios)) < 0 < max(np.angle(ratios))
    assert min(np.abs(ratios)) < 1 < max(np.abs(ratios))


@pytest.mark.parametrize(
    "background", [0.012 * TIME, -7 * np.exp(-TIME / 70)], ids=["steady", "from cold"]
)
def test_a_drift_is_fitted_and_named(background):
    result = fdigen.fit((TIME, DRIVE, 60 + risen() + background + noise()))
    assert_true_plant(result, within=0.05)
    assert warns(result, "drift was fitted")


def test_a_creep_before_the_step_does_not_invent_an_earlier_one():
    creep = 0.3 * np.minimum(TIME / 50, 1)
    result = fdigen.fit((TIME, DRIVE - 20, 22 + risen() + creep + noise(0.01)))
    assert_true_plant(result, within=0.05)
    assert result.to_json()["operating_point"]["input"] == 0


def test_dropouts_are_left_out_by_their_lines(tmp_path):
    reading = 60 + risen() + noise()
    reading[[70, 71, 200]] = -127
    result = fdigen.fit(written(tmp_path, input=DRIVE, output=reading))
    assert_true_plant(result)
    assert result.to_json()["data"]["outliers"] == [72, 73, 202]


def test_a_saturated_sensor_is_fitted_round():
    result = fdigen.fit((TIME, DRIVE, np.minimum(60 + risen() + noise(), 85)))
    assert_true_plant(result, within=0.05)
    assert warns(result, "saturates at 85")


def test_a_ramp_into_a_rail_that_a_gap_hides_is_not_taken_to_settle(tmp_path):
    late = (TIME - 56).clip(min=0)
    level = np.minimum(60 + 0.02 * (late + 10 * np.expm1(-late / 10)) + noise(0.01), 60.75)
    kept = (TIME < 88) | (TIME > 180)
    result = fdigen.fit(written(tmp_path, kept, input=DRIVE, output=np.round(16 * level) / 16))
    gains = [abs(parse_plant(text).response(0.01)) for text in result.facts["plants"]]
    assert not result.passed or min(gains) > 0.7 * 0.001 / 0.01


def test_a_sensor_that_saturates_while_the_output_gathers_speed_fails():
    ringing = 300 * (1 - np.cos((TIME - 56).clip(min=0) / 80))
    result = fdigen.fit((TIME, DRIVE, np.minimum(60 + ringing + noise(), 90)))
    assert not result.passed and "gathering speed" in advice(result)


def test_a_coarse_sensor_that_saturates_within_a_few_readings_is_refused():
    late = (TIME - 50).clip(min=0)
    reading = np.minimum(60 + 8 * (late + 2 * np.expm1(-late / 2)), 96).round()
    with pytest.raises(fdigen.InputError, match="saturates at 96"):
        fdigen.fit((TIME, DRIVE, reading))


def test_a_noisy_output_that_happens_to_start_near_zero_implies_no_step_from_zero():
    reading = 2.5 + risen(start=-DELAY) + noise(1.2, seed=1)
    with pytest.raises(fdigen.InputError, match="initial-input"):
        fdigen.fit((TIME, np.full(len(TIME), 40), reading))


def test_a_bend_in_a_large_drift_is_no_response():
    bent = 60 - 0.05 * TIME + 0.04 * (TIME - 70).clip(0, 90)
    result = fdigen.fit((TIME, DRIVE, bent + noise(0.02)))
    assert not result.passed and "a bend in that drift" in advice(result)


def test_a_tiny_logged_step_does_not_vouch_for_a_large_one_from_zero():
    with suppress(fdigen.InputError):
        log = TIME, 40 + DRIVE / 1000, 60 + 5 * np.exp(-TIME / 20) + noise()
        assert not fdigen.fit(log).passed


def test_a_flat_sensor_with_one_blip_is_not_taken_for_the_drive(tmp_path):
    log = written(tmp_path, a=DRIVE, b=np.where(TIME == 110, 79.25, 79.375))
    with pytest.raises(fdigen.InputError, match=r"no response|does not follow"):
        fdigen.fit(log)


def test_a_step_within_a_gap_leaves_the_dead_time_open(tmp_path):
    kept = (TIME < 40) | (TIME > 62)
    result = fdigen.fit(written(tmp_path, kept, input=DRIVE, output=60 + risen() + noise()))
    shortest, longest = result.to_json()["fit"]["dead_time_range"]
    assert shortest < DELAY < longest
    assert warns(result, "a gap from 39 to 63 s")


def test_a_set_point_shows_a_closed_loop(tmp_path):
    setpoint = np.where(TIME >= 20, 8.0, 0) - np.where(TIME >= 160, 5.0, 0)
    drive, measured = closed_loop(setpoint, np.zeros(len(TIME)))
    result = fdigen.fit(written(tmp_path, setpoint=60 + setpoint, a=measured, b=drive))
    assert_true_plant(result)
    assert result.to_json()["data"]["closed_loop"]


def test_the_data_say_which_column_drives_the_other(tmp_path):
    result = fdigen.fit(written(tmp_path, Input=60 + risen() + noise(), Output=DRIVE))
    assert_true_plant(result)
    assert warns(result, "drives")


def test_feedback_against_a_load_fails_and_cannot_be_tuned(tmp_path):
    drive, measured = closed_loop(np.zeros(len(TIME)), np.where(TIME >= 40, -6.0, 0))
    result = fdigen.fit((TIME, drive, measured), tmp_path)
    assert not result.passed and "Step the set point" in advice(result)
    with pytest.raises(fdigen.InputError, match="Step the set point"):
        fdigen.tune(tmp_path)


def test_a_step_lost_in_a_wandering_room_fails():
    wander = np.cumsum(noise(0.25, seed=8))
    result = fdigen.fit((TIME, DRIVE, 60 + 0.1 * risen() + wander + noise()))
    assert not result.passed and "The log does not fix" in advice(result)


def test_a_plant_quicker_than_the_log_gets_no_resonance_between_the_samples():
    late = (TIME - 52.25).clip(min=0)
    step = 1 - np.exp(-0.25 * late) * np.cos(6.3 * late)
    plants = fdigen.fit((TIME, DRIVE, 60 + 30 * step + noise())).facts["plants"]
    omega = np.geomspace(np.pi, 300, 1000)
    assert max(np.abs(parse_plant(text).response(omega)).max() for text in plants) < 1.3 * GAIN


LATE = (TIME - 56).clip(min=0)


@pytest.mark.parametrize(
    "model, step, true",
    [
        (
            "integrating",
            0.01 * (LATE + 12 * np.expm1(-LATE / 12)),
            "0.01 exp(-6s)/(s (12s + 1))",
        ),
        (
            "zero",
            1 - np.exp(-LATE / 20) * (1 + (20 + 25) * LATE / 400),
            "(1 - 25s) exp(-6s)/(20s + 1)^2",
        ),
        (
            "parallel",
            1 - 0.6 * np.exp(-LATE / 5) * (1 + LATE / 5) - 0.4 * np.exp(-LATE / 70),
            "(0.6/(5s + 1)^2 + 0.4/(70s + 1)) exp(-6s)",
        ),
    ],
)
def test_the_log_chooses_among_the_models(model, step, true):
    result = fdigen.fit((TIME, DRIVE, 60 + 20 * step + noise(0.05)))
    assert result.passed and result.facts["model"] == model
    for omega in (0.02, 0.1):
        expected = parse_plant(true).response(omega)
        assert parse_plant(result.system).response(omega) == pytest.approx(expected, rel=0.04)


def test_a_failed_validation_saves_the_second_plant_too(tmp_path):
    second = TIME, DRIVE, 60 + 1.6 * risen() + noise(seed=4)
    result = fdigen.fit((TIME, DRIVE, 60 + risen() + noise()), tmp_path, validate=second)
    assert not result.passed
    gains = [abs(plant.at(1e-4)) for plant in read_plant(tmp_path).evidence.rivals.values()]
    assert max(gains) == pytest.approx(1.6 * GAIN, rel=0.05)
