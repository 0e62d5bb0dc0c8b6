"""Tuning for a fit. The compiled C's loop is judged here with NumPy and SciPy alone."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

import fdigen
from fdigen.control.evidence import Evidence, KnownPlant, OperatingPoint, Sensor
from fdigen.control.tuning import search
from fdigen.control.tuning.task import task_of
from fdigen.inputs.stored.fit import FIT_FILE, SavedFit
from fdigen.options.tune import TuneOptions
from fdigen.report.sections.tuning import tune_section
from fdigen.system.delay import parse_plant

# Each is a gain, two lags and a dead time, in seconds.
BEST, LATE = (0.7, 140, 20, 0), (0.7, 150, 8, 14)
NOISE, LARGEST_INPUT = 0.1, 50
WARNING = "Another input moves too."


def plant(gain, slow, fast, delay):
    return parse_plant(f"{gain}*exp(-{delay}*s)/(({slow}*s + 1)*({fast}*s + 1))")


def known(**changes):
    rest, rivals = OperatingPoint(0, 21), {"more dead time": plant(*LATE)}
    evidence = Evidence(rivals, Sensor(NOISE), 1.003, rest, (0, LARGEST_INPUT), (21, 56))
    return KnownPlant(plant(*BEST), replace(evidence, **changes), [WARNING])


def fit_folder(folder, **changes):
    fit = known(**changes)
    folder.mkdir()
    (folder / FIT_FILE).write_text(SavedFit(fit.best, "log.csv", [WARNING], fit.evidence).text())
    return folder


def task(fit=None, dt=None, **options):
    return task_of(fit or known(), TuneOptions.read(options), dt)


def ms_and_noise_gain(folder, gain, slow, fast, delay):
    """From the C's pulse response. Its differences fade, though the integral does not."""
    count = 2**15
    pulse = fdigen.load_c(folder).process(np.eye(1, count)[0])
    z = np.exp(2j * np.pi * np.fft.rfftfreq(count))[1:]
    controller = np.fft.rfft(np.diff(pulse, prepend=0))[1:] / (1 - 1 / z)
    above, below, _ = signal.cont2discrete(([gain], np.convolve([slow, 1], [fast, 1])), 1)
    sensitivity = 1 / (1 + controller * np.polyval(above[0], z) / np.polyval(below, z) / z**delay)
    return np.abs(sensitivity).max(), np.sqrt(np.mean(np.abs(controller * sensitivity) ** 2))


@pytest.fixture(scope="module")
def tuned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("evidence")
    return folder / "tuned", fdigen.tune(fit_folder(folder / "fit"), folder / "tuned")


@pytest.mark.slow
def test_the_compiled_loop_keeps_all_three_bounds_with_the_stated_figures(tuned, tmp_path):
    folder, result = tuned
    stated = result.to_json()["tune"]
    fdigen.c(folder, tmp_path, type="double", verify=False)
    (ms, noise_gain), (worst_ms, _) = (ms_and_noise_gain(tmp_path, *each) for each in (BEST, LATE))
    measured = ms, worst_ms, NOISE * noise_gain
    assert result.passed
    assert np.all(np.less_equal(measured, (1.4, 2, 0.02 * LARGEST_INPUT)))
    assert measured[1:] == pytest.approx((2, 1), rel=0.01)  # both of these hold the gains down
    assert measured == pytest.approx([stated[k] for k in ("ms", "worst_ms", "drive_noise")], 1e-3)
    assert stated["dt"] == 1
    assert stated["tf"] > 0
    assert WARNING in result.warnings
    whole = stated["whole_order"]
    assert np.all(np.less_equal([whole[k] for k in ("ms", "worst_ms", "drive_noise")], (1.4, 2, 1)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("build", "options"),
    [
        (fdigen.c, {"setpoint_weights": (0.7, 0), "tunable": True, "tracking": True}),
        (fdigen.c, {"type": "q31", "input_range": 32}),
        (fdigen.verilog, {"type": "q15", "input_range": 32}),
    ],
)
def test_every_build_has_the_loop_that_was_tuned(build, options, tuned, tmp_path, short_runs):
    folder, result = tuned
    built = build(folder, tmp_path, limits=(-50, 50), **options)
    loop, stated = built.to_json()["loop"], result.to_json()["tune"]
    assert built.passed
    assert any(WARNING in warning for warning in built.warnings)
    assert loop["compiled"]["max_sensitivity"] == pytest.approx(stated["ms"], rel=1e-6)
    assert loop["worst"]["max_sensitivity"] == pytest.approx(stated["worst_ms"], rel=1e-6)
    assert loop["drive_noise"] == pytest.approx(stated["drive_noise"], rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("expression", "options"),
    [
        ("exp(-0.3s)/(s+1)", {"dt": 0.1, "ms": 2}),
        ("2/(5s+1)", {"dt": 0.1}),
        ("2500/(s^2-1600)", {"dt": "1ms", "controller": "pid"}),
    ],
)
def test_c_passes_a_coarsely_sampled_tuning(expression, options, tmp_path, short_runs):
    result = fdigen.tune(expression, tmp_path / "tuned", **options)
    built = fdigen.c(tmp_path / "tuned", tmp_path / "c")
    stated, run = result.to_json()["tune"], built.to_json()["loop"]["compiled"]
    assert result.passed
    assert built.passed
    assert run["max_sensitivity"] == pytest.approx(stated["ms"], rel=1e-6)
    assert run["overshoot_percent"] == pytest.approx(stated["overshoot_percent"], abs=0.01)


@pytest.mark.slow
def test_a_coarse_sensor_gets_a_modest_gain(tmp_path):
    """On the best plant alone and with no noise, kp is over 200."""
    time = np.arange(800.0)
    heater = 50.0 * (time >= 20)
    _, rise, _ = signal.lsim(([0.7], [2800, 160, 1]), heater, time, interp=False)
    read = 0.32 * np.round((21 + rise + np.random.default_rng(3).normal(0, 0.05, 800)) / 0.32)
    log = np.column_stack([time, heater, read])
    np.savetxt(tmp_path / "log.csv", log, "%.2f", ",", header="time,input,output", comments="")
    fdigen.fit(tmp_path / "log.csv", tmp_path / "fit")
    result = fdigen.tune(tmp_path / "fit")
    assert result.passed
    assert 5 < result.to_json()["tune"]["kp"] < 20


@pytest.mark.slow
def test_at_equal_noise_both_orders_reach_the_reference_optima():
    """The references are from a separate program, with the hold as half a sample of dead time."""
    result = fdigen.tune("1.8*exp(-12s)/(60s^0.8+1)", dt=0.5, sensor_noise=0.1, drive_noise=1)
    own = result.to_json()["tune"]
    assert result.passed
    assert own["whole_order"]["iae_load"] == pytest.approx(14.70, rel=0.01)
    assert own["iae_load"] == pytest.approx(14.31, rel=0.01)


@pytest.mark.slow
def test_a_controller_for_the_best_plant_alone_fails_on_the_evidence():
    nominal, full = task(controller="pid", nominal=True), task(controller="pid")
    found, _ = search.tuned_and_whole(nominal.problem, nominal.options)
    assert tune_section(found, found, nominal).status == "passed"
    wrong = replace(found, problem=full.problem)
    failed = [check.name for check in tune_section(wrong, wrong, full).checks if check.failed]
    assert failed == ["largest sensitivity on a rival", "noise in the drive"]


def test_the_options_set_the_bounds():
    assert (task(ms=1.6).problem.worst_ms, task(worst_ms=1.7).problem.worst_ms) == (2.2, 1.7)
    assert task(sensor_noise=0.5).problem.noise_gain == pytest.approx(2)
    assert task(drive_noise=0.5).problem.noise_gain == pytest.approx(5)
    assert task(drive_noise="none").problem.noise_gain == np.inf
    given = task(filter=8).problem
    assert (given.filter, given.shortest_tf, given.noise_gain) == (8, 0, pytest.approx(10))
    nominal = task(nominal=True)
    assert (nominal.problem.rivals, nominal.problem.noise_gain) == ({}, np.inf)
    assert "tuned on one plant" in nominal.warnings[-1]
    assert task(nominal=True, drive_noise=2).problem.noise_gain == pytest.approx(20)


def test_a_log_without_noise_asks_for_the_sensor():
    simulated = known(sensor=Sensor(1e-7))
    assert "give `sensor_noise`" in task(simulated).warnings[-1]
    assert task(simulated, sensor_noise=0.1).warnings == [WARNING]


def test_a_very_fast_log_gives_a_period_that_suits_the_loop():
    """The rival lags by 150 degrees near 0.05 rad/s, and the period is up to 0.01 of a radian."""
    assert task(known(period=1e-3)).problem.dt == 0.1
    assert task(known(period=1e-3), dt=0.01).problem.dt == 0.01


def test_a_slow_log_keeps_its_period_and_says_what_that_costs(tmp_path):
    result = fdigen.tune(fit_folder(tmp_path / "fit", period=100), controller="pi")
    own = result.to_json()["tune"]
    assert (result.passed, own["dt"]) == (True, 100)
    assert any("Sampling holds this loop back" in note for note in own["notes"])


def test_the_options_are_keys_of_a_project_file(tmp_path):
    fit_folder(tmp_path / "fit")
    keys = "worst_ms = 1.5\nsensor_noise = 0.2\ndrive_noise = 0.5\nnominal = false\n"
    head = 'format = 1\noutput = "out"\nplant = "fit"\ncontroller = "pi"\n'
    (tmp_path / "loop.toml").write_text(head + keys)
    assert fdigen.tune(tmp_path / "loop.toml").passed
    stored = json.loads((tmp_path / "out/tune.json").read_text())
    assert stored["bounds"] == {"ms": 1.4, "worst_ms": 1.5, "drive_noise": 0.5}
    assert stored["sensor"]["noise"] == 0.2


def test_a_failed_fit_never_passes(tmp_path):
    fit = fit_folder(tmp_path / "fit", failure="Step the set point.")
    with pytest.raises(fdigen.InputError, match=r"the fit failed.*Step the set point"):
        fdigen.tune(fit)
    assert not fdigen.tune(fit, tmp_path / "out", nominal=True, controller="pi").passed
    assert json.loads((tmp_path / "out/tune.json").read_text())["failure"] == "Step the set point."


def test_a_fit_of_the_first_format_says_that_it_has_one_plant():
    result = fdigen.tune(Path(__file__).parents[1] / "stored/fit-1/plant", controller="pi")
    assert result.passed
    assert any("one plant" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("fit", "options", "words"),
    [
        (known(rivals={"reversed": plant(-1, 9, 1, 0)}), {}, "does not fix the sign"),
        (known(), {"worst_ms": 1.2}, "is below"),
        (known(), {"worst_ms": 2, "nominal": True}, "give only one"),
        (known(), {"drive_noise": "2%"}, "ambiguous"),
        (KnownPlant(plant(*BEST)), {"worst_ms": 2}, "comes with none"),
        (KnownPlant(plant(*BEST)), {"drive_noise": 1}, "sensor.noise"),
        (KnownPlant(plant(*BEST)), {"drive_noise": 1, "sensor_noise": 1}, "how often"),
    ],
)
def test_bounds_that_cannot_apply_are_refused(fit, options, words):
    with pytest.raises(fdigen.InputError, match=words):
        task(fit, **options)
