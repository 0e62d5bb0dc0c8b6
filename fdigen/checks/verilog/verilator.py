"""Verilator: its lint, and a run that is long enough for the slowest pole."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fdigen.base import tools
from fdigen.base.errors import FdigenError
from fdigen.base.resources import render
from fdigen.checks.signals import noise
from fdigen.targets.c.library import Library
from fdigen.targets.verilog.module import Module

_SECONDS = 600
_TIME_CONSTANTS = 5  # a state has then come within 1% of its end
_FEWEST_SAMPLES = 10_000
_MOST_SAMPLES = 1_000_000  # in each of the three parts of the run
_MOST_CLOCKS = 20_000_000  # likewise; each takes about a second
_LEAVING = 1 / 64  # the noise in the last part, as a share of full scale


class BuildError(FdigenError):
    """Verilator could not compile its model, as without make or a C++ compiler."""


@dataclass(frozen=True)
class LongRun:
    expected: np.ndarray
    wrong: int
    time_constants: float
    """Of the slowest pole, in each part of the run."""


def lint(module: Module, folder: Path) -> list[str]:
    """The first line of each complaint. Raises MissingToolError."""
    command = [tools.VERILATOR.find(), "--lint-only", "-Wall", module.path]
    done = tools.run(command, cwd=folder, timeout=_SECONDS)
    complaints = re.findall(r"^%(?!Error: Exiting).*", done.stderr, re.M)
    return complaints or ["Verilator failed, and did not say why"] * bool(done.returncode)


def long_run(module: Module, folder: Path, scratch: Path, library: Library) -> LongRun:
    """Full scale up, full scale down, and then a decay under small noise. Raises BuildError."""
    interface, ports = module.interface, module.commands[-1].arguments
    poles = interface.model.poles
    rates = np.abs(np.log(np.maximum(np.abs(1 + poles[poles != 0]), 1e-9)))
    # An integrator has no time constant, so the bottom of the band stands in for one.
    rate = float(rates.min(initial=interface.band[0] * interface.dt))
    most = min(_MOST_SAMPLES, _MOST_CLOCKS // module.datapath.clocks)
    length = int(min(max(_TIME_CONSTANTS / max(rate, 1e-300), _FEWEST_SAMPLES), most))
    error = np.concatenate([np.ones(length), -np.ones(length), _LEAVING * noise(0, length)])
    signals = [error, -error / 2][: len(ports)]
    inputs = interface.format.encode(np.column_stack(signals), 1.0)
    expected = _twin_outputs(library, inputs)

    _build(module, folder, scratch)
    inputs.tofile(scratch / "inputs.bin")
    tools.run([scratch / "model" / "long_run"], cwd=scratch, timeout=_SECONDS)
    written = scratch / "outputs.bin"
    found = np.fromfile(written, expected.dtype) if written.exists() else expected[:0]
    same = np.count_nonzero(found == expected[: len(found)])
    return LongRun(expected, len(expected) - int(same), length * rate)


def _twin_outputs(library: Library, inputs: np.ndarray) -> np.ndarray:
    state, outputs = library.new_state(), np.empty(len(inputs), inputs.dtype)
    library.call("init", state)
    if inputs.shape[1] == 1:
        library.call("process", state, inputs, outputs, len(outputs))
    else:
        pointer, update = library.ffi.from_buffer(state), library.function("update")
        outputs[:] = [update(pointer, *pair) for pair in zip(*inputs.T.tolist(), strict=True)]
    return outputs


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
