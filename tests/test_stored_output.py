"""What users stored with a release must open in every later one. `tests/stored/` never changes."""

import math
import shutil
from pathlib import Path

import pytest

import fdigen
from fdigen.inputs.subject import read_plant
from fdigen.system.delay import parse_plant

pytestmark = pytest.mark.slow

STORED = Path(__file__).parent / "stored"


@pytest.mark.parametrize("release", sorted(STORED.glob("format-*")), ids=lambda path: path.name)
def test_a_stored_project_and_its_output_still_work(release, tmp_path, short_runs):
    folder = shutil.copytree(release, tmp_path / "project")
    assert fdigen.load_c(folder / "output").step(100) == 5
    assert fdigen.run_hil(folder / "output", target="cortex-m3", samples=200).passed
    assert "Error budget" in (folder / "output/report.html").read_text()
    assert fdigen.build(folder / "fdigen.toml").passed
    assert not list(folder.rglob("*.edited"))


def test_a_stored_spectrum_still_works(tmp_path):
    """The formula is that from which examples/synthetic_measurements.py made its data."""
    folder, s = shutil.copytree(STORED / "fit-1", tmp_path / "fits"), 10j
    cell = 2e-7 * s + 0.02 + 1 / (1 / 0.015 + 2 * s**0.8) + 0.003 * (2 / s) ** 0.5
    assert fdigen.design(folder / "cell").at(s) == pytest.approx(cell, rel=0.005)
    result = fdigen.spice(folder / "cell", folder / "cell")
    assert result.passed and result.to_json()["spice"]["measured"]["points"] == 61
    assert not list(folder.rglob("*.edited"))


@pytest.mark.parametrize(("release", "rivals"), [("fit-1", 0), ("fit-2", 3)])
def test_a_stored_plant_is_still_tuned_with_all_that_is_known_of_it(release, rivals):
    tuned = fdigen.tune(STORED / release / "plant", controller="pi").to_json()["tune"]
    assert len(tuned["rivals"]) == rivals
    plant = parse_plant(tuned["plant"])
    assert plant.at(0.01) == pytest.approx(1.8 * math.exp(-0.12) / (60 * 0.01**0.8 + 1), rel=0.005)


@pytest.mark.parametrize(
    ("release", "term", "dt", "loop"),
    [("tune-1", "8.777*s^1.0637", 0.5, ""), ("tune-2", "22.268*s^2.2602", 2, "and 3 more")],
)
def test_stored_tunes_still_work(release, term, dt, loop, tmp_path, short_runs):
    folder = shutil.copytree(STORED / release / "tuned", tmp_path / "tuned")
    result = fdigen.c(folder, folder)
    assert result.passed
    assert term in result.system
    assert "exp(-11.8284" in result.to_json()["loop"]["summary"]
    assert loop in result.to_json()["loop"]["summary"]
    assert any("tuned on one plant" in text for text in result.warnings) == (not loop)
    assert fdigen.load_c(folder).dt == dt
    assert not list(folder.rglob("*.edited"))


def test_a_build_into_its_plants_folder_keeps_the_fit(tmp_path):
    folder = shutil.copytree(STORED / "fit-1/plant", tmp_path / "plant")
    before = read_plant(folder)
    fdigen.c("2 + 0.05/s", folder, dt=1, plant=folder, verify=False)
    assert read_plant(folder) == before


@pytest.mark.slow
@pytest.mark.parametrize("release", sorted(STORED.glob("kernels-*/*")), ids=lambda path: path.name)
def test_stored_kernels_still_work(release, tmp_path):
    """Each is s^-0.5 at 1 ms, whose unit step reaches 2*sqrt(t/pi)."""
    folder = shutil.copytree(release, tmp_path / "output")
    assert fdigen.load_c(folder).process([1.0] * 500)[-1] == pytest.approx(0.798, rel=0.02)
    assert fdigen.run_hil(folder, target="cortex-m3", samples=200).passed
