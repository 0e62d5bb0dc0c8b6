"""Fixtures for the tests of circuits and of their files."""

import subprocess

import numpy as np
import pytest

from fdigen.jobs.backends import netlist
from fdigen.jobs.request import read_request

DRIVES = {
    "impedance": ("I1 0 x dc 0 ac 1 pulse(0 1 0 {t} {t} 1e9)\nX1 x 0 part", "v(x)"),
    "admittance": ("V1 x 0 dc 0 ac 1 pulse(0 1 0 {t} {t} 1e9)\nX1 x 0 part", "-i(v1)"),
    "transfer": ("V1 u 0 dc 0 ac 1 pulse(0 1 0 {t} {t} 1e9)\nX1 u x 0 part\nR1 x 0 1k", "v(x)"),
}


@pytest.fixture(scope="session")
def plan():
    """A netlist, with the text of its files as the attribute `files`."""

    def made(system, **options):
        asked = read_request(system, {"band": (1e-3, 1e3), "name": "part"} | options)
        realised = netlist.realise(asked, netlist.design(asked))
        vars(realised)["files"] = netlist.emit(asked, realised)
        return realised

    return made


@pytest.fixture
def sweep(tmp_path):
    """A user's deck with ngspice's default options, apart from the package's own verification."""

    def run(made):
        low, high = np.array(made.design.spec.band) / (2 * np.pi)
        drive, probe = DRIVES[made.circuit.role]
        (tmp_path / "part.lib").write_text(made.files["spice/part.lib"], encoding="ascii")
        (tmp_path / "deck.cir").write_text(
            f"* a user's deck\n.include part.lib\n{drive.format(t=1 / high)}\n.control\n"
            f"set numdgt=15\nop\ntran {1 / high} {50 / high}\nac dec 25 {low} {high}\n"
            f"wrdata ac.txt {probe}\nquit\n.endc\n.end\n"
        )
        done = subprocess.run(
            ["ngspice", "-b", "deck.cir"], cwd=tmp_path, capture_output=True, text=True, timeout=60
        )
        log = (done.stdout + done.stderr).lower()
        assert not any(word in log for word in ("warning", "error", "singular", "abort")), log
        hertz, real, imaginary = np.loadtxt(tmp_path / "ac.txt").T
        kept = hertz <= high * (1 + 1e-9)
        return 2 * np.pi * hertz[kept], (real + 1j * imaginary)[kept]

    return run


@pytest.fixture(scope="session")
def devices():
    """The lines of the first subcircuit as {name: (nodes, value)}."""

    def read(made):
        lines = made.files["spice/part.lib"].split(".ends")[0].splitlines()
        rows = [line.split() for line in lines if line[0] not in "*."]
        return {row[0]: (row[1:-1], row[-1]) for row in rows}

    return read
