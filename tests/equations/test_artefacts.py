import math
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import fdigen
from fdigen.jobs import stages

STRICT = "-std=c99 -pedantic -Wall -Wextra -Wconversion -Wdouble-promotion -Wshadow -Werror"
RELAXATION = "input u; D^0.5 x = -k*x + u; k = 1; x(0) = 1"


def edited(text, pattern, replacement):
    changed, count = re.subn(pattern, replacement, text, count=1)
    assert count
    return changed


@pytest.fixture(scope="module")
def drafts(tmp_path_factory):
    folder, options = tmp_path_factory.mktemp("drafts"), {"duration": 2, "dt": 2e-3}
    return {each: stages.prepare(each, RELAXATION, folder, options) for each in ("c", "spice")}


def test_chen_in_c(chen_c):
    folder, result = chen_c
    assert result.passed and result.to_json()["c"]["defect"] < 1e-4
    assert "The memory holds for 100 s" in (folder / "c/src/chen.h").read_text()
    assert "math.h" not in (folder / "c/src/chen.c").read_text()
    solver = fdigen.load_c(folder)
    assert (solver.states, solver.parameters) == (["x", "y", "z"], ["a", "b", "c"])
    assert solver.process(1000)[-1] == pytest.approx([-13.73041, -16.16777, 22.61468], abs=0.02)
    with pytest.raises(fdigen.InputError, match="q cannot be set"):
        solver.set(q=0.8)


@pytest.mark.slow
def test_chen_on_the_cortex_m4(chen_c, tmp_path):
    folder = shutil.copytree(chen_c[0], tmp_path / "chen")
    result = fdigen.run_hil(folder, target="cortex-m4", samples=400)
    assert result.passed and result.facts["longest_step_instructions"] <= 500
    source = folder / "c/src/chen.c"
    source.write_text(edited(source.read_text(), r"v_b \* v_z", "3.0f * v_z"))
    checks = fdigen.run_hil(folder, target="cortex-m4", samples=400).to_json()["hil"]["checks"]
    assert [check["passed"] for check in checks] == [True, False]


@pytest.mark.slow
def test_every_operation_in_c_in_ngspice_and_on_a_target(mixed, tmp_path):
    result = fdigen.build(mixed, tmp_path, duration=2, dt=2e-3, solver="implicit")
    assert result.passed and result.to_json()["spice"]["pins"] == ["u", "x", "y", "z"]
    command = ["gcc", *STRICT.split(), "-fsyntax-only", tmp_path / "c/src/fdi.c"]
    assert subprocess.run(command, capture_output=True, text=True, timeout=60).stderr == ""
    assert fdigen.run_hil(tmp_path, target="cortex-m4", samples=100).passed


def test_float_keeps_a_long_tail(tmp_path):
    fdigen.c("D^0.5 x = -x; x(0) = 1", tmp_path, dt=1e-3, duration=3000, verify=False)
    exact = (1 - 1 / 6000) / math.sqrt(3000 * math.pi)
    assert fdigen.load_c(tmp_path).process(3_000_000)[-1, 0] == pytest.approx(exact, rel=2e-4)


@pytest.mark.parametrize(
    ("command", "pattern", "replacement"),
    [
        ("c", "", ""),
        ("c", r"sum0 \+= state->mode\[5\];", ""),
        ("c", r"state->p_k = value;", "(void)value;"),
        ("c", r" \+ v_u;", ";"),
        ("c", r"states\[0\] = state->x\[0\];", "states[0] = 0.0f;"),
        ("spice", "", ""),
        ("spice", r"(?m)^(C1_5 \S+ \S+) \S+", r"\1 1e3"),
        ("spice", r"V=1\+", "V=1.01+"),
        ("spice", r"\+v\(u\)", ""),
        ("spice", r"I=", "I=nonsense*"),
    ],
)
def test_a_broken_artefact_is_refused(command, pattern, replacement, drafts, tmp_path):
    draft, path = drafts[command], {"c": "c/src/fdi.c", "spice": "spice/fdi.lib"}[command]
    files = draft.files | {path: edited(draft.files[path], pattern, replacement)}
    result = stages.finish(replace(draft, files=files, folder=tmp_path))
    assert result.status == ("failed" if pattern else "passed")


def test_a_project_file_names_equations(examples, tmp_path):
    shutil.copy(examples / "duffing.fde", tmp_path)
    (tmp_path / "drive.csv").write_text("t,u\n0,0\n1,1\n")
    project = tmp_path / "fdigen.toml"
    project.write_text(
        'format = 1\nsystem = "duffing.fde"\noutput = "out"\nmake = "c"\ninput = "drive.csv"\n'
        'duration = 1\ndt = 0.002\nset = "c=0.2"\nverify = false\n'
    )
    assert "c = 0.2;" in fdigen.build(project).system
    assert fdigen.build(project, check=True).passed
    assert fdigen.simulate(project)["u"] == pytest.approx(np.linspace(0, 1, 501))
    assert (tmp_path / "out/trajectory.csv").exists() and (tmp_path / "out/c/src/fdi.c").exists()


@pytest.mark.slow
def test_a_stored_solver_still_works(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "stored/solver-1", tmp_path / "solver")
    states = fdigen.load_c(folder).process(np.zeros(1000))
    assert states[-1, 0] == pytest.approx(math.e * math.erfc(1), abs=1e-4)
    assert fdigen.run_hil(folder, target="cortex-m3", samples=100).passed
