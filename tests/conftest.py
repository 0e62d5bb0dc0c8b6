import itertools
import json
import os
import subprocess
import sys

# The tests run side by side, so more threads in each would only compete.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

import fdigen
from fdigen.inputs.stored.build import decode_interface

pytest_plugins = ["tests.netlist_fixtures"]

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture
def cli(tmp_path):
    """Runs the command in a new process, in the test's own folder."""

    def run(*words, env=None):
        return subprocess.run(
            [sys.executable, "-m", "fdigen", *map(str, words)],
            cwd=tmp_path,
            env=os.environ | (env or {}),
            capture_output=True,
            text=True,
            timeout=300,
        )

    return run


@pytest.fixture
def short_runs(monkeypatch):
    """For tests that are about something other than the slowest pole."""
    monkeypatch.setattr("fdigen.checks.signals.LONGEST_RUN", 100_000)


@pytest.fixture
def make_c(tmp_path):
    """Generates C without verifying it, and returns its folder and its interface."""
    numbers = itertools.count()

    def make(system, **options):
        folder = tmp_path / f"c{next(numbers)}"
        fdigen.c(system, folder, verify=False, **options)
        stored = json.loads((folder / "report.json").read_text())
        return folder, decode_interface(stored["c"])

    return make
