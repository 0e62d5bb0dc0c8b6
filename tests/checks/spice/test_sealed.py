"""The user's set-up changes no verdict, and a broken simulator is not blamed on the netlist."""

import os
import shutil
import subprocess

import pytest

import fdigen

pytestmark = pytest.mark.slow

# A leak of 1e9 ohms from each node is as large as this part's own impedance.
SYSTEM, QUICK = "1e9 s^-0.5", {"band": (1, 30), "n": 2, "method": "oustaloup"}
LEAK = "option rshunt=1e9\n"


def netlist_section(folder, **options):
    return fdigen.spice(SYSTEM, folder / "out", **QUICK, **options).sections[1]


@pytest.fixture
def program(tmp_path, monkeypatch):
    """Puts a shell script in a simulator's place."""

    def install(name, script):
        (tmp_path / "bin").mkdir()
        (tmp_path / "bin" / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / "bin" / name).chmod(0o755)
        monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}{os.pathsep}{os.environ['PATH']}")

    return install


@pytest.mark.parametrize("simulator", ["pyspice", "ngspice"])
def test_start_up_files_warnings_and_locale_change_nothing(tmp_path, monkeypatch, simulator):
    plain = netlist_section(tmp_path, simulator=simulator)
    for start_up in (".spiceinit", "spinit"):
        (tmp_path / start_up).write_text(LEAK)
    (tmp_path / ".gnucaprc").write_text("quit\n")
    (tmp_path / "sitecustomize.py").write_text(
        "import sys\nprint('Shared.py:1: SyntaxWarning: invalid escape', file=sys.stderr)"
    )
    monkeypatch.chdir(tmp_path)
    for variable in ("HOME", "SPICE_USERINIT_DIR", "SPICE_SCRIPTS", "PYTHONPATH"):
        monkeypatch.setenv(variable, str(tmp_path))
    monkeypatch.setenv("PYTHONWARNINGS", "error")
    monkeypatch.setenv("LC_ALL", "de_DE.UTF-8")
    found = netlist_section(tmp_path, simulator=simulator)
    assert found.status == "passed" and found.facts["simulator"] == simulator
    assert found.checks == plain.checks and "gnucap" in found.tools

    # Left to itself, ngspice does read the file.
    (tmp_path / ".spiceinit").write_text("echo start-up file read\n")
    command = ["ngspice", "-b", "out/spice/fdi_bench.cir"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert "start-up file read" in done.stdout


@pytest.mark.parametrize(
    ("script", "finding"),
    [
        ("kill -SEGV $$", "ended with status -11"),
        ("exit 0", "could not solve a divider"),
        # A build of ngspice with an option set, which no file of ours can switch off.
        (f'echo "{LEAK}" > .spiceinit; shift; exec {shutil.which("ngspice")} "$@"', "divider"),
    ],
    ids=["crashes", "says nothing", "leaks"],
)
def test_a_failure_of_ngspice_leaves_the_netlist_unverified(tmp_path, program, script, finding):
    program("ngspice", script)
    section = netlist_section(tmp_path, simulator="ngspice")
    assert section.status == "unverified" and not section.checks
    assert "says nothing about the netlist" in section.unverified
    assert finding in section.unverified


@pytest.mark.parametrize("script", ["kill -SEGV $$", "echo no plugins"])
def test_a_failure_of_gnucap_is_a_warning(tmp_path, program, script):
    program("gnucap", script)
    section = netlist_section(tmp_path, simulator="ngspice")
    assert section.status == "passed" and "gnucap" not in section.tools
    (warning,) = section.warnings
    assert warning.startswith("gnucap failed")
