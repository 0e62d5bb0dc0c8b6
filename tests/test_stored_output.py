"""What users stored with a release must open in every later one. `tests/stored/` never changes."""

import shutil
from pathlib import Path

import pytest

import fdigen

STORED = Path(__file__).parent / "stored"


@pytest.mark.parametrize("release", sorted(STORED.iterdir()), ids=lambda path: path.name)
def test_a_stored_project_and_its_output_still_work(release, tmp_path, short_runs):
    folder = shutil.copytree(release, tmp_path / "project")
    assert fdigen.load_c(folder / "output").step(100) == 5
    assert fdigen.run_hil(folder / "output", target="cortex-m3", samples=200).passed
    assert "Error budget" in (folder / "output/report.html").read_text()
    assert fdigen.build(folder / "fdigen.toml").passed
    assert not list(folder.rglob("*.edited"))
