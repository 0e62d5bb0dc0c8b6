"""From a synthetic spectrum or a saved fit to artefacts that are checked against the points."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import fdigen
from fdigen.jobs import stages

SAMPLE = Path(__file__).parents[1] / "inputs/samples/gamry.DTA"
STORED_PLANT = Path(__file__).parents[1] / "stored/fit-1/plant"
HERTZ = np.geomspace(1, 1e4, 30)
ARC = (HERTZ, 20 + 100 / (1 + 0.01 * (2j * np.pi * HERTZ) ** 0.7))


def against_points(result, key):
    section = next(section for section in result.sections if section.key == key)
    return next(check for check in section.checks if "measured points" in check.name)


@pytest.mark.slow
def test_a_file_becomes_a_verified_netlist_and_c(tmp_path, short_runs):
    result = fdigen.build(SAMPLE, tmp_path)
    assert result.passed and result.system == "R0-p(R1,C1)"
    assert against_points(result, "spice").measured < 1e-3
    assert (percent := against_points(result, "c").measured) < 2
    assert f"The C is {percent:.3g}% RMS" in str(result)
    assert fdigen.load_c(tmp_path).process(np.ones(2000))[-1] == pytest.approx(110, rel=0.012)
    page = (tmp_path / "report.html").read_text()
    assert all(title in page for title in ("Nyquist", "Phase", "Residuals", "Error against n"))


@pytest.mark.slow
@pytest.mark.parametrize("job", ["spice", "c"])
def test_an_artefact_of_other_data_is_refused(job, tmp_path, short_runs):
    draft = stages.prepare(job, ARC, tmp_path, {"n": 5})
    other = stages.prepare(job, (HERTZ, 1.05 * ARC[1]), tmp_path, {"n": 5})
    assert against_points(stages.finish(replace(draft, files=other.files)), job).failed


@pytest.mark.slow
def test_a_named_circuit_as_an_admittance_at_a_slower_rate(tmp_path, short_runs):
    result = fdigen.c(ARC, tmp_path, circuit="R0-p(R1,CPE1)", as_="admittance", dt=1e-3)
    assert result.passed
    assert result.to_json()["c"]["measured"]["points"] == np.count_nonzero(1e3 / 2 / np.pi > HERTZ)


@pytest.mark.slow
def test_a_folder_keeps_its_fit_and_gathers_the_artefacts(tmp_path):
    fitted = fdigen.fit(ARC, tmp_path, n=3)
    saved = (tmp_path / "fit.json").read_text()
    for make in (fdigen.spice, fdigen.c):
        assert make(tmp_path, tmp_path, verify=False).system == fitted.system
    assert (tmp_path / "fit.json").read_text() == saved
    assert {"data", "fit", "spice", "c"} <= set(json.loads((tmp_path / "report.json").read_text()))
    assert len(fdigen.design(tmp_path, n=5).poles) > len(fdigen.design(tmp_path).poles) >= 3


def test_a_band_past_the_data_is_called_extrapolated(tmp_path):
    result = fdigen.spice(SAMPLE, tmp_path, band=("1mHz", "10kHz"), verify=False)
    assert "extrapolated" in result.warnings[0]


def test_a_plant_as_the_system_warns_of_its_dead_time(tmp_path):
    result = fdigen.spice(STORED_PLANT, tmp_path, verify=False)
    assert "exp" not in result.system and "dead time of 11.8" in result.warnings[0]


@pytest.mark.slow
def test_a_project_file_holds_the_options_of_a_fit(tmp_path):
    shutil.copy(SAMPLE, tmp_path / "cell.DTA")
    project = tmp_path / "fdigen.toml"
    project.write_text(
        'format = 1\nsystem = "cell.DTA"\noutput = "out"\ncircuit = "R0-p(R1,C1)"\ndrop = [1, 2]\n'
        'columns = { frequency = "Freq", magnitude = "Zmod", phase = 8 }\n'
    )
    found = fdigen.fit(project).to_json()
    assert found["fit"]["values"] == pytest.approx([10, 100, 1e-5], rel=1e-5)
    assert found["data"]["points"] == 10 and (tmp_path / "out/fit.json").exists()
    assert fdigen.spice(project, verify=False).system == "R0-p(R1,C1)"


@pytest.mark.slow
def test_the_command_prints_json_and_a_line_that_repeats_it(cli):
    found = json.loads(cli("fit", SAMPLE, "-n", 1, "--drop", "1-2", "--json").stdout)
    assert found["system"] == "R0-p(R1,C1)" and found["rms"] < 1e-6
    assert found["command"].endswith("gamry.DTA -n 1 --drop 1-2")


@pytest.mark.parametrize(
    "system, options, message",
    [
        ("missing.DTA", {}, "missing.DTA"),
        (SAMPLE.parent, {}, "holds no fit"),
        (SAMPLE, {"dt": 1}, "too long for data"),
        (STORED_PLANT, {"sweep": 2}, "finished fit"),
        ("s^-0.5", {"sweep": 2}, "file of measurements"),
        (Path(__file__).parents[2] / "examples/oven-step.csv", {}, "is a step test"),
    ],
)
def test_refusals(system, options, message):
    with pytest.raises(fdigen.InputError, match=message):
        fdigen.design(system, **options)


@pytest.mark.parametrize(
    "change, message",
    [({"format": 99}, "upgrade fdigen"), ({"hertz": [1]}, "damaged"), ({"values": []}, "damaged")],
)
def test_a_saved_fit_that_cannot_be_read(change, message, tmp_path):
    stored = json.loads((STORED_PLANT.parent / "cell/fit.json").read_text())
    (tmp_path / "fit.json").write_text(json.dumps(stored | change))
    with pytest.raises(fdigen.InputError, match=message):
        fdigen.design(tmp_path)
