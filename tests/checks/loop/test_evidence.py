"""Loops on the plants that a log allows, and what each stage keeps of the one before."""

import json
import math
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import fdigen
from fdigen.control.evidence import Evidence, OperatingPoint, Sensor
from fdigen.inputs.stored.fit import SavedFit
from fdigen.system.delay import parse_plant

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("short_runs")]

STORED = Path(__file__).parents[2] / "stored"
BEST, LATE = "2 exp(-2s)/(50s+1)", "2 exp(-6s)/(50s+1)"
PI = "2 + 0.04/s"  # it cancels the lag, so the loop is 0.08 exp(-L s)/s
LOG = Evidence(
    {"more dead time": parse_plant(LATE)},
    Sensor(0.1, 0.25),
    1.0,
    OperatingPoint(30, 80),
    (30, 50),
    (80, 120),
)
SLOW_DRIVE = {"rate_limit": 0.5, "limits": (-20, 20), "anti_windup": False}
GAP = "The log has a gap."


def saved_fit(folder, best=BEST, warnings=(), **changes):
    (folder / "fit").mkdir()
    saved = SavedFit(parse_plant(best), "log.csv", warnings, replace(LOG, **changes))
    (folder / "fit/fit.json").write_text(saved.text())
    return folder / "fit"


def failures(result):
    return {c.name: c.advice for section in result.sections for c in section.checks if c.failed}


def on_target(folder, **options):
    return fdigen.run_hil(folder, target="cortex-m4", samples=100, **options)


def ms_of_pi(delay):
    """With the trapezoidal integral, and whole samples of dead time."""
    z, pole = np.exp(1j * np.geomspace(1e-3, math.pi, 20_000)), math.exp(-1 / 50)
    gain = (2 + 0.02 * (z + 1) / (z - 1)) * 2 * (1 - pole) / (z - pole) / z**delay
    return np.abs(1 / (1 + gain)).max()


def test_the_host_and_the_target_run_the_same_plants_with_the_same_noise(tmp_path):
    fit = saved_fit(tmp_path, warnings=[GAP], sensor=Sensor(0.1))
    host = fdigen.c(PI, tmp_path / "c", dt=1, plant=fit, limits=(-30, 70))
    shutil.rmtree(fit)
    target = on_target(tmp_path / "c")
    for result, key in ((host, "loop"), (target, "hil_loop")):
        loop = result.to_json()[key]
        assert result.passed and result.warnings == [GAP]
        assert "1 more that its log allows, sensor noise 0.1" in loop["summary"]
        assert loop["worst"]["label"] == "more dead time"
        assert loop["worst"]["max_sensitivity"] == pytest.approx(ms_of_pi(6), rel=2e-3)
        assert loop["drive_noise"] == pytest.approx(2 * 0.1, rel=0.05)  # mostly kp
        assert loop["drive_rms"] == pytest.approx(loop["drive_noise"], rel=0.1)


@pytest.mark.parametrize(
    ("rival", "options", "check", "words"),
    [
        ("2 exp(-25s)/(50s+1)", {}, "plants that diverge, hunt or stick", "diverges"),
        ("2 exp(-14s)/(50s+1)", {}, "Ms on the worst other plant", '"other"'),
        (LATE, {"sensor_noise": 3}, "noise in the drive, RMS", "Lower the controller's gain"),
    ],
)
def test_a_loop_that_suits_only_the_best_plant_and_a_clean_sensor_fails(
    tmp_path, rival, options, check, words
):
    fit = saved_fit(tmp_path, rivals={"other": parse_plant(rival)})
    found = failures(fdigen.c(PI, tmp_path / "c", dt=1, plant=fit, **options))
    assert words in found[check]
    assert "Ms on the best plant" not in found


@pytest.mark.parametrize(
    ("controller", "best", "rival", "options", "fault"),
    [
        # It passes the set point, and a drive that cannot go below zero cannot bring it back.
        ("4 + 0.1/s", "0.02/s", "0.02 exp(-5s)/s", {"limits": (0, 100)}, "sticks"),
        # A rate limit adds lag, which the later plant cannot afford.
        ("4 + 0.1/s", "2/(100s+1)", "2 exp(-12s)/(100s+1)", SLOW_DRIVE, "hunts"),
    ],
)
def test_a_rival_that_is_stable_as_a_linear_loop_can_still_fail(
    tmp_path, controller, best, rival, options, fault
):
    fit = saved_fit(tmp_path, best, rivals={"other": parse_plant(rival)}, sensor=Sensor(0.01))
    result = fdigen.c(controller, tmp_path / "c", dt=1, plant=fit, setpoint=10, **options)
    other = result.to_json()["loop"]["plants"][1]
    assert other["fault"] == fault and other["max_sensitivity"] is not None
    assert 'the plant "other"' in failures(result)["plants that diverge, hunt or stick"]


@pytest.mark.parametrize(("setpoint", "final"), [(10, 12.82), (-10, 0)])
def test_a_loop_that_sticks_fails_with_its_true_error(tmp_path, setpoint, final):
    options = {"dt": 1, "limits": (0, 100), "plant": "0.02 exp(-5s)/s", "setpoint": setpoint}
    result = fdigen.c("4 + 0.1/s", tmp_path, **options)
    assert f"sticks at {final}" in failures(result)["runs that stick"]
    error = result.to_json()["loop"]["compiled"]["steady_state_error"]
    assert error == pytest.approx(1 - final / setpoint, abs=1e-3)
    if setpoint > 0:  # a run too short to show the fault does not clear it
        target = on_target(tmp_path, duration=20)
        assert target.to_json()["hil_loop"]["status"] == "passed"
        assert list(failures(target)) == ["runs that stick"]


def test_a_derivative_that_noise_saturates_fails(tmp_path):
    options = {"dt": 0.001, "limits": (-12, 12), "plant": "1/(s(0.1s+1))", "sensor_noise": 0.01}
    found = failures(fdigen.c("20 + 5 s^0.8", tmp_path, **options))
    assert "Filter the derivative" in found["plants that diverge, hunt or stick"]


def test_a_weight_that_leaves_an_offset_is_named(tmp_path):
    options = {"dt": 0.01, "setpoint_weights": (0.7, 0), "plant": "exp(-0.5s)/s"}
    result = fdigen.c("0.8 + 0.1s/(1+0.05s)", tmp_path, **options)
    assert "weight B, on the proportional term, is 0.7" in result.warnings[0]
    assert result.to_json()["loop"]["compiled"]["steady_state_error"] == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("options", "words"),
    [({"limits": (0, 100)}, "give --limits -30 70"), ({"type": "q15"}, "Raise --input-range")],
)
def test_ranges_that_do_not_suit_the_log_are_pointed_out(tmp_path, options, words):
    fit = saved_fit(tmp_path)
    result = fdigen.c(PI, tmp_path / "c", dt=1, plant=fit, verify=False, **options)
    assert [words in warning for warning in result.warnings] == [True]


@pytest.mark.parametrize(("plant", "dt"), [("2/(5s+1)", 0.1), ("2500/(s^2-1600)", 0.001)])
def test_what_tune_passes_c_passes_with_the_same_figures(tmp_path, plant, dt):
    tuned = fdigen.tune(plant, tmp_path / "tuned", dt=dt, controller="pid").to_json()
    built = fdigen.c(tmp_path / "tuned", tmp_path / "c")
    loop = built.to_json()["loop"]["compiled"]
    assert built.passed
    assert loop["max_sensitivity"] == pytest.approx(tuned["ms"], rel=1e-6)
    assert loop["overshoot_percent"] == pytest.approx(tuned["tune"]["overshoot_percent"], abs=0.01)


def test_nothing_that_is_made_from_a_failed_tuning_passes(tmp_path):
    tuned, failure = tmp_path / "tuned", "Step the input by more."
    fdigen.tune(saved_fit(tmp_path, warnings=[GAP]), tuned, controller="pi")
    stored = json.loads((tuned / "tune.json").read_text())
    (tuned / "tune.json").write_text(json.dumps(stored | {"failure": failure}))
    results = [
        fdigen.verilog(tuned, tmp_path / "verilog", input_range=40, verify=False),
        fdigen.c(tuned, tmp_path / "c", plant=LATE, verify=False),
        on_target(tmp_path / "c", duration=20, sensor_noise=0),
    ]
    for result in results:
        assert failures(result) == {"earlier stages that failed": failure}
        assert GAP in result.warnings
    assert f"The tuning failed. {failure}" in fdigen.design(tuned).warnings


def test_a_controller_for_a_failed_fit_fails(tmp_path):
    fit = saved_fit(tmp_path, failure="Step the input by more.")
    result = fdigen.c(PI, tmp_path / "c", dt=1, plant=fit, verify=False)
    assert failures(result) == {"earlier stages that failed": "Step the input by more."}


def test_folders_without_evidence_say_that_they_hold_one_plant(tmp_path):
    for result in (fdigen.c(STORED / "tune-1/tuned", tmp_path), on_target(tmp_path, duration=30)):
        assert result.passed and "tuned on one plant" in result.warnings[-1]
    old_fit = STORED / "fit-1/plant"
    result = fdigen.c("0.01", tmp_path / "c", dt=1, plant=old_fit, verify=False)
    assert "holds one plant" in result.warnings[-1]
