"""Verilator: its lint, and runs that would take Icarus too long."""

import re
from pathlib import Path

import numpy as np

from fdigen.base import tools
from fdigen.base.errors import FdigenError
from fdigen.base.resources import render
from fdigen.targets.script import Script
from fdigen.targets.verilog.module import Module

_SECONDS = 600


class BuildError(FdigenError):
    """Verilator could not compile its model, as without make or a C++ compiler."""


def lint(module: Module, folder: Path) -> list[str]:
    """The first line of each complaint. Raises MissingToolError."""
    command = [tools.VERILATOR.find(), "--lint-only", "-Wall", module.path]
    done = tools.run(command, cwd=folder, timeout=_SECONDS)
    complaints = re.findall(r"^%(?!Error: Exiting).*", done.stderr, re.M)
    if done.returncode and not complaints:
        return ["Verilator failed, and did not say why"]
    return complaints


def run(module: Module, folder: Path, scratch: Path, script: Script) -> np.ndarray:
    """The answers to a script of nothing but samples, until the module stops. Raises BuildError."""
    _build(module, folder, scratch)
    array_type, written = module.interface.array_type, scratch / "outputs.bin"
    script.inputs.astype(array_type).tofile(scratch / "inputs.bin")
    tools.run([scratch / "model" / "long_run"], cwd=scratch, timeout=_SECONDS)
    return np.fromfile(written, array_type) if written.exists() else np.zeros(0, array_type)


def _build(module: Module, folder: Path, scratch: Path) -> None:
    harness = render("verilog/long-run.cpp.j2", module=module, width=module.interface.format.bits)
    (scratch / "long_run.cpp").write_text(harness, encoding="utf-8")
    (scratch / "module.v").write_bytes((folder / module.path).read_bytes())
    # Verilator's own library takes most of the build's time and none of the run's.
    make = ["-MAKEFLAGS", "OPT_GLOBAL=-O0 OPT_FAST=-O1"]
    names = ["--prefix", "Model", "--Mdir", "model", "-o", "long_run"]
    command = [tools.VERILATOR.find(), "--cc", "--exe", "--build", "-j", "2", "-Wno-fatal"]
    done = tools.run(
        [*command, *make, *names, "module.v", "long_run.cpp"], cwd=scratch, timeout=_SECONDS
    )
    if done.returncode:
        raise BuildError(next(iter(done.stderr.strip().splitlines()), "it did not say why"))
