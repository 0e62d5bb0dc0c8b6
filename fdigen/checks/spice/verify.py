"""Every check of a netlist, from one run of ngspice and one of gnucap."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fdigen.analog.netlist import Netlist
from fdigen.analog.parts.montecarlo import MonteCarlo
from fdigen.approx.sampling import on_axis
from fdigen.base import progress
from fdigen.base.arrays import Complexes, Reals
from fdigen.base.errors import FdigenError
from fdigen.base.results import Check
from fdigen.checks.spice import gnucap, steps, sweep
from fdigen.targets.spice import decks as spice
from fdigen.targets.spice import ngspice

_BOARD_POINTS = 60  # a board's sweep only has to show that its values reached the simulator


@dataclass(frozen=True)
class VerifiedNetlist:
    engine: str
    versions: Mapping[str, str]
    sweep: sweep.Sweep
    steps: steps.StepResponses | None
    gnucap: gnucap.Opinion
    checks: list[Check]
    boards: Check | None
    """Of a sample of the Monte Carlo's boards, if there is one."""


def verify_netlist(netlist: Netlist, folder: Path, spread: MonteCarlo | None) -> VerifiedNetlist:
    """Simulates the files in `folder`. Raises MissingToolError if ngspice is missing or fails."""
    library, bench = netlist.library_name, netlist.bench_name
    files = {name: _read(folder / name) for name in (library, bench)}
    windows = {f"step-{i}.sp": window for i, window in enumerate(steps.windows(netlist))}
    decks = {"ac.sp": sweep.deck(netlist, library)}
    decks |= {name: steps.deck(netlist, library, window) for name, window in windows.items()}
    sampled = []
    for index, board in enumerate(spread.sample if spread else ()):
        sampled.append(f"board-{index}.sp")
        files[f"board-{index}.sub"] = spice.subcircuits(netlist.subcircuit_name, board).encode()
        decks[sampled[-1]] = sweep.deck(netlist, f"board-{index}.sub", _BOARD_POINTS)
    files |= {name: text.encode() for name, text in decks.items()}
    with progress.task("simulating in ngspice"):
        run = ngspice.simulate(files, [bench, *decks], spice.PROBE, netlist.options.simulator)

    in_frequency = sweep.judged(netlist, run.waveforms.get("ac.sp"))
    in_time = steps.judged(netlist, [(w, run.waveforms.get(name)) for name, w in windows.items()])
    said = list(run.complaints)
    if not said and bench not in run.waveforms:
        said = [f"{bench} did not run"]
    second = gnucap.second_opinion(netlist, files[library])
    checks = [
        *in_frequency.checks,
        *(in_time.checks if in_time else []),
        *second.checks,
        Check("simulator warnings", len(said), 0, "", f"ngspice: {'; '.join(said[:3])}"),
    ]
    boards = None
    if spread:
        boards = sample_check(netlist, spread, [run.waveforms.get(name) for name in sampled])
    versions = {**run.versions, **({"gnucap": second.version} if second.version else {})}
    return VerifiedNetlist(run.engine, versions, in_frequency, in_time, second, checks, boards)


def simulated_response(netlist: Netlist, folder: Path, omega: Reals) -> Complexes:
    """What ngspice finds for the library in `folder` at exactly these frequencies, in rad/s.

    It is NaN if the library does not run. Raises MissingToolError.
    """
    distinct, places = np.unique(omega, return_inverse=True)
    files = {
        netlist.library_name: _read(folder / netlist.library_name),
        "ac.sp": sweep.deck(netlist, netlist.library_name).encode(),
    }
    analyses = [f"ac lin 1 {hertz!r} {hertz!r}" for hertz in (distinct / math.tau).tolist()]
    run = ngspice.simulate(files, ["ac.sp"], spice.PROBE, netlist.options.simulator, analyses)
    _, values = run.waveforms.get("ac.sp", ((), np.zeros(0)))
    if len(values) != len(distinct):
        values = np.full(len(distinct), math.nan)
    return values[places].astype(complex)


def sample_check(
    netlist: Netlist, run: MonteCarlo, waveforms: Sequence[ngspice.Waveform | None]
) -> Check:
    errors = []
    for board, waveform in zip(run.sample, waveforms, strict=True):
        omega, simulated = sweep.in_band(netlist, waveform)
        errors.append(sweep.disagreement(simulated, board.response(on_axis(omega))))
    advice = "ngspice disagrees with the Monte Carlo; do not rely on the yield. Narrow `band`."
    name = f"{len(errors)} trials against ngspice"
    return Check(name, float(np.max(errors)), sweep.AGREEMENT, "relative", advice)


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise FdigenError(f"cannot read {path}: {error.strerror}; build it again") from error
