import json
from dataclasses import replace

import numpy as np
import pytest

import fdigen
from fdigen.control.evidence import KnownPlant
from fdigen.control.tuning import search
from fdigen.control.tuning.task import task_of
from fdigen.options.tune import TuneOptions
from fdigen.report.sections.tuning import tune_section
from fdigen.system.delay import parse_plant

PLANT = "exp(-0.3s)/(s+1)"


@pytest.fixture(scope="module")
def tuned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tuned")
    return folder, fdigen.tune(PLANT, folder, dt="20ms")


@pytest.mark.slow
def test_the_report_sets_the_pid_beside_the_result(tuned):
    folder, result = tuned
    report = json.loads((folder / "report.json").read_text())
    own, whole = report["tune"], report["tune"]["whole_order"]
    assert result.passed
    assert report["controller"] == own["controller"] == result.system
    assert report["iae"] < 0.97 * whole["iae_load"]
    assert (whole["lam"], whole["mu"]) == (1, 1)
    for key in ("overshoot_percent", "gain_margin_db", "phase_margin_deg", "noise_gain", "states"):
        assert min(own[key], whole[key]) > 0
    page = (folder / "report.html").read_text()
    for words in ("Load step: the drive", "Nyquist curve", "Ms = 1.4", "dead time +30%"):
        assert words in page


@pytest.mark.slow
def test_the_bound_holds_with_half_a_sample_of_delay(tuned):
    _, result = tuned
    s = 1j * np.geomspace(0.01, 1000, 100_000)
    gain = fdigen.parse(result.system).at(s) * np.exp(-0.31 * s) / (s + 1)
    assert 1.39 < np.abs(1 / (1 + gain)).max() <= 1.4


@pytest.mark.slow
def test_c_takes_the_controller_plant_period_and_band_from_the_folder(tuned, tmp_path, short_runs):
    folder, result = tuned
    built = fdigen.c(folder, tmp_path)
    report, stored = built.to_json(), json.loads((folder / "tune.json").read_text())
    assert built.passed
    assert not built.warnings
    assert fdigen.parse(built.system) == fdigen.parse(result.system)
    assert fdigen.load_c(tmp_path).dt == 0.02
    assert report["design"]["band"][0] == stored["band"][0]
    assert "exp(-0.3*s)" in report["loop"]["summary"]
    slower = fdigen.c(folder, tmp_path, dt=0.04, verify=False)
    assert "Tune it again with --dt 0.04" in slower.warnings[0]


@pytest.mark.slow
def test_a_coarse_period_is_allowed_for_in_the_compiled_loop(tmp_path, short_runs):
    """With the hold alone allowed for, the C's loop has an Ms of 1.76 on this furnace."""
    furnace = "1/(14994s^{1.31}+6009.5s^{0.97}+1.69)"
    assert fdigen.tune(furnace, tmp_path / "tuned", controller="pid", dt=1).passed
    fdigen.c(tmp_path / "tuned", tmp_path / "c", verify=False)
    pulse = fdigen.load_c(tmp_path / "c").process([1.0] + [0.0] * 999)
    steps = fdigen.step_response(furnace, np.arange(1, 1001))
    z = np.exp(0.01 + 1j * np.linspace(0.1, np.pi, 300))[:, None] ** -np.arange(1000)
    gain = (z @ pulse) * (z @ np.diff(steps, prepend=[0, 0])[:-1])
    assert np.abs(1 / (1 + gain)).max() < 1.44


@pytest.mark.slow
def test_a_small_gain_from_fractions_is_said():
    notes = fdigen.tune("(1-2s)/(s+1)^3", objective="setpoint").to_json()["tune"]["notes"]
    assert "under 3%" in notes[0]


@pytest.mark.slow
def test_a_large_gain_from_fractions_is_said_with_its_price_in_noise():
    notes = fdigen.tune("1/(s+1)^3", ms=1.6).to_json()["tune"]["notes"]
    assert "times the noise gain" in notes[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("given", "failing"),
    [
        ({}, "largest sensitivity"),
        ({"crossover": 1.5, "phase_margin": 60}, "crossover, off by"),
        ({"bandwidth": 1}, "highest crossover"),
    ],
)
def test_a_wrong_controller_fails_its_checks(given, failing):
    options = TuneOptions.read({"controller": "pid", **given})
    task = task_of(KnownPlant(parse_plant(PLANT)), options, None)
    found, _ = search.tuned_and_whole(task.problem, options)
    wrong = replace(found, controller=replace(found.controller, ki=1.2 * found.controller.ki))
    assert tune_section(found, found, task).status == "passed"
    assert failing in [c.name for c in tune_section(wrong, wrong, task).checks if c.failed]


@pytest.mark.parametrize(
    ("plant", "options", "words"),
    [
        ("1/(s+1)", {}, "--dt, or the highest crossover with --bandwidth"),
        ("1/(s+1)^2", {"controller": "pid"}, "nothing in this plant limits the gain"),
        ("exp(-3s)/(s-1)", {"controller": "pi"}, "no pi was found that makes"),
        ("s/(s+1)^2", {}, "blocks DC"),
        ("s+1", {}, "rises without end"),
        ("0", {}, "zero at every frequency"),
        (PLANT, {"controller": "fopd"}, "no integral action"),
        (PLANT, {"ms": 1}, "--ms must be from 1.01"),
        (PLANT, {"crossover": 1}, "both --crossover and --phase-margin"),
        (PLANT, {"crossover": 1, "phase_margin": 60, "ms": 2}, "take the place of --ms"),
        (PLANT, {"crossover": 1, "phase_margin": 60, "controller": "PI"}, "two gains"),
        (PLANT, {"crossover": "5Hz", "phase_margin": 60, "dt": 0.1}, "too fast for --dt"),
    ],
)
def test_refusals_name_the_way_out_and_write_nothing(plant, options, words, tmp_path):
    with pytest.raises(fdigen.InputError, match=words):
        fdigen.tune(plant, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_a_project_file_gives_the_same_bytes(tmp_path):
    project = tmp_path / "loop.toml"
    project.write_text(
        f'format = 1\noutput = "a"\nplant = "{PLANT}"\nController = "PI"\nms = 1.6\n'
    )
    fdigen.tune(project)
    fdigen.tune(PLANT, tmp_path / "b", controller="pi", ms=1.6)
    assert (tmp_path / "a/tune.json").read_bytes() == (tmp_path / "b/tune.json").read_bytes()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("{", "damaged"),
        ('{"format": 99}', "upgrade"),
        ('{"format": 1, "band": [2, 1], "dt": 1}', "damaged"),
    ],
)
def test_a_damaged_or_newer_tune_is_refused(text, words, tmp_path):
    (tmp_path / "tune.json").write_text(text)
    with pytest.raises(fdigen.InputError, match=words):
        fdigen.design(tmp_path)


def test_a_tune_past_the_size_limit_is_refused(tmp_path):
    (tmp_path / "tune.json").write_text("{}".ljust(1_000_001))
    with pytest.raises(fdigen.InputError, match="limit of 1 MB"):
        fdigen.design(tmp_path)
