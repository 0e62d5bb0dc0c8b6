"""Runs decks in ngspice, through PySpice or as a program, apart from the user's own set-up."""

import os
import re
import sys
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fdigen.base import tools
from fdigen.base.errors import FdigenError, MissingToolError
from fdigen.targets.spice import pyspice_link

_TIMEOUT = 90.0  # seconds; the largest circuits that we make take a few
_TROUBLE = re.compile(r"warning|error|singular|too small|abort|failed|unknown|fatal", re.I)
_HARMLESS = re.compile(r"spinit|init(ialization)? file|codemodel|\.cm\b|\.osdi\b|graphics", re.I)
# A divider by four, which a working simulator gets right whatever it makes of the other decks. Its
# resistors are so large that a leak to ground from a stray option would show.
_CONTROL = "* control\nV1 in 0 dc 0 ac 1\nR1 in out 3e12\nR2 out 0 1e12\n.ac lin 1 1 1\n.end\n"

Waveform = tuple[np.ndarray, np.ndarray]
"""Times or frequencies in hertz, and the probe's values there."""


class SimulatorFailure(MissingToolError):
    """The simulator crashed, hung or got a known answer wrong. It says nothing of the netlist."""

    def __init__(self, engine: str, finding: str) -> None:
        program, other = ("ngspice", "pyspice")
        if engine == "pyspice":
            program, other = "ngspice's shared library", "ngspice"
        super().__init__(
            f"the simulator failed, which says nothing about the netlist: {program} {finding}. "
            f"Try `simulator` {other}, or install ngspice again with: "
            f"{tools.NGSPICE.install_command}"
        )


@dataclass(frozen=True)
class Simulation:
    engine: str
    waveforms: Mapping[str, Waveform]
    """By deck. A deck that did not run has none."""
    complaints: Sequence[str]
    """ngspice exits with 0 after a singular matrix, so its log is what counts."""
    versions: Mapping[str, str]


def simulate(
    files: Mapping[str, bytes],
    decks: Sequence[str],
    probe: str,
    simulator: str | None = None,
    analyses: Sequence[str] = ("run",),
    columns: int = 1,
) -> Simulation:
    """Run the `analyses` on each of `decks`, which are among `files`, in one child process.

    A `probe` may name several vectors, as many as `columns`.
    Without a `simulator`, the program takes over if PySpice fails. Raises MissingToolError.
    """
    if simulator is None:
        try:
            return simulate(files, decks, probe, "pyspice", analyses, columns)
        except MissingToolError:
            return simulate(files, decks, probe, "ngspice", analyses, columns)
    commands = ["version -s", "set filetype=binary", "set num_threads=1", "set appendwrite"]
    commands += _commands("control.sp", ["run"], "control.raw v(out)")
    for index, deck in enumerate(decks):
        commands += _commands(deck, analyses, f"{index}.raw {probe}")
    # ngspice's commands cannot quote every path, so it works on copies in a folder of its own.
    with tempfile.TemporaryDirectory(prefix="fdigen-") as name:
        folder = Path(name)
        for path, content in {**files, "control.sp": _CONTROL.encode()}.items():
            (folder / path).write_bytes(content)
        output, errors = run_commands(commands, folder, simulator)
        control = _read_raw(folder / "control.raw")
        read = {
            deck: _read_raw(folder / f"{index}.raw", columns) for index, deck in enumerate(decks)
        }
    said = complaints(output, errors)
    if control is None or not np.allclose(control[1], 0.25, rtol=1e-9, atol=0):
        cause = f" ({said[0]})" if said else ""
        raise SimulatorFailure(simulator, f"could not solve a divider of two resistors{cause}")
    versions = re.findall(r"\b(ngspice|PySpice)-(\d[\w.+]*)", output)
    waveforms = {deck: waveform for deck, waveform in read.items() if waveform}
    return Simulation(simulator, waveforms, said, dict(sorted(versions, reverse=True)))


def _commands(deck: str, analyses: Sequence[str], saved: str) -> list[str]:
    each = ((analysis, f"write {saved}", "destroy all") for analysis in analyses)
    return [f"source {deck}", *(command for three in each for command in three), "remcirc"]


def run_commands(commands: list[str], folder: Path, engine: str) -> tuple[str, str]:
    """What ngspice wrote to its standard output and error. Raises MissingToolError."""
    if engine == "pyspice":
        program = [sys.executable, "-P", pyspice_link.__file__]
        script = "\n".join([tools.NGSPICE.library() or "", *commands])
    else:
        lines = ["* commands", ".control", *commands, "quit", ".endc", ".end", ""]
        (folder / "commands.sp").write_text("\n".join(lines), encoding="ascii")
        program, script = [tools.NGSPICE.find(), "--no-spiceinit", "--batch", "commands.sp"], ""
    try:
        done = tools.run(program, timeout=_TIMEOUT, cwd=folder, env=_sealed(folder), stdin=script)
    except FdigenError as error:
        raise SimulatorFailure(engine, f"gave no answer ({error})") from error
    if engine == "pyspice" and done.returncode == pyspice_link.CANNOT_LOAD:
        cause = " ".join(done.stderr.strip().rpartition("\n")[2].split())[:120]
        raise MissingToolError(
            f"PySpice could not load ngspice's shared library ({cause}). Use `simulator` "
            f"ngspice, or install the library with: {tools.NGSPICE.install_command}"
        )
    output, errors = done.stdout, done.stderr
    if engine == "pyspice":
        # Python and its packages also write to standard error, so the link marks ngspice's lines.
        errors = "\n".join(re.findall(r"(?m)^stderr (.*)", output))
        output = "\n".join(re.findall(r"(?m)^stdout (.*)", output))
    # ngspice gives up on a deck that it cannot read with a message and the status 1.
    if done.returncode and not (done.returncode == 1 and complaints(output, errors)):
        raise SimulatorFailure(engine, f"ended with status {done.returncode}")
    return output, errors


def _sealed(folder: Path) -> dict[str, str]:
    """An environment in which ngspice finds only our own, empty start-up files.

    The shared library has no switch for that. It looks in SPICE_USERINIT_DIR, then in the current
    folder, and only then in the user's home.
    """
    for start_up in (".spiceinit", "spinit"):
        (folder / start_up).write_text("* no settings\n", encoding="ascii")
    theirs = re.compile(r"(?!NGSPICE_LIBRARY_PATH$)(NG)?SPICE_")
    kept = {name: value for name, value in os.environ.items() if not theirs.match(name)}
    here = dict.fromkeys(("SPICE_USERINIT_DIR", "SPICE_SCRIPTS", "SPICE_LIB_DIR"), ".")
    return kept | here | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


def complaints(output: str, errors: str) -> list[str]:
    """The warnings and errors in a log, without the notices that vary with ngspice's version."""
    # Standard output also echoes titles and names, which may hold any word.
    lines = [line for line in output.splitlines() if re.match(r"\s*(warning|error)\b", line, re.I)]
    lines += filter(_TROUBLE.search, errors.splitlines())
    return list(dict.fromkeys(" ".join(x.split()) for x in lines if not _HARMLESS.search(x)))


def _read_raw(path: Path, probes: int = 1) -> Waveform | None:
    """Every analysis in a binary raw file, one after another. None if there is none."""
    content, position, tables = path.read_bytes() if path.exists() else b"", 0, []
    heading = re.compile(
        rb"Flags: (\w+).*?No\. Variables:\s*(\d+).*?No\. Points:\s*(\d+).*?Binary:\r?\n", re.S
    )
    while match := heading.search(content, position):
        kind, columns = np.dtype(complex if match[1] == b"complex" else float), int(match[2])
        rows = min(int(match[3]), (len(content) - match.end()) // (kind.itemsize * columns))
        table = np.frombuffer(content, kind, rows * columns, match.end()).reshape(rows, columns)
        tables.append(table[:, [0, *range(-probes, 0)]])
        position = match.end() + table.nbytes
    if not tables:
        return None
    whole = np.vstack(tables)
    return whole[:, 0].real, whole[:, 1] if probes == 1 else whole[:, 1:]
