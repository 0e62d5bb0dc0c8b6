"""The library and the test bench of a circuit that solves equations, and their run in ngspice."""

import itertools
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fdigen.analog.devices import spice_number
from fdigen.analog.equations import EquationCircuit
from fdigen.analog.netlist import RESERVED
from fdigen.base import progress
from fdigen.base.resources import render
from fdigen.base.results import Files
from fdigen.system.equations.drive import Drive, Record, Wave
from fdigen.system.equations.model import Equations
from fdigen.targets.solver.files import wrapped_line
from fdigen.targets.solver.running import BlowUp, Trace
from fdigen.targets.spice import ngspice

_POINTS_A_LINE = 4


@dataclass(frozen=True)
class Bench:
    name: str
    equations: Equations
    circuit: EquationCircuit
    drive: Drive
    dt: float
    """The simulator's longest step."""
    steps: int
    duration: float
    """For which the networks hold. The bench may end sooner."""

    @property
    def library(self) -> str:
        return f"{self.name}.lib"

    @property
    def deck(self) -> str:
        return f"{self.name}_bench.cir"


def bench_files(bench: Bench) -> Files:
    circuit, equations = bench.circuit, bench.equations
    name = f"{bench.name}_" if bench.name.lower() in RESERVED else bench.name
    values = [f"{word}={spice_number(value)}" for word, value in circuit.parameters.items()]
    runs = [(h, list(run)) for h, run in itertools.groupby(circuit.devices, lambda d: d.heading)]
    at_rest = [f".ic v({node})=0" for node in circuit.at_rest]
    body = render(
        "spice/subcircuit.j2",
        name=name,
        pins=[*circuit.pins.values(), *(["params:", *values] if values else [])],
        runs=[*runs, ("The memory starts empty.", at_rest)],
        opamp="",
    )
    header = [
        "Solves these equations in a transient analysis. D^a is Caputo's derivative.",
        *(f"    {line}" for each in equations.lines() for line in wrapped_line(each)),
        "The pins are the inputs and then the states, each in volts against ground.",
        f"The memory holds for {bench.duration:g} s. Keep the time step at most {bench.dt:g} s.",
    ]
    sources = [
        f"V{index} {circuit.pins[each]} 0 {_source(signal, bench)}"
        for index, (each, signal) in enumerate(
            zip(equations.inputs, bench.drive.signals, strict=True), 1
        )
    ]
    deck = render(
        "spice/equations.cir.j2",
        bench=bench,
        name=name,
        sources=sources,
        pins=circuit.pins.values(),
        probes=_probes(bench),
        step=f"{bench.dt:.12g}",
        end=f"{bench.dt * bench.steps:.12g}",
    )
    library = render("spice/library.lib.j2", name=name, header=header, body=body)
    return {f"spice/{bench.library}": library, f"spice/{bench.deck}": deck}


def run_bench(
    bench: Bench, folder: Path, simulator: str | None
) -> tuple[Trace, ngspice.Simulation]:
    """The states at even times, as far as ngspice came. Raises MissingToolError."""
    files = {name: (folder / "spice" / name).read_bytes() for name in (bench.library, bench.deck)}
    count = len(bench.equations.states)
    with progress.task("simulating in ngspice"):
        done = ngspice.simulate(files, [bench.deck], _probes(bench), simulator, columns=count)
    times, values = done.waveforms.get(bench.deck, (np.zeros(1), np.full(count, math.nan)))
    values = values.reshape(len(times), count)
    time = bench.dt * np.arange(bench.steps + 1, dtype=np.float64)
    is_whole = times[-1] >= time[-1] * (1 - 1e-9)
    time = time if is_whole else time[time <= times[-1]]
    states = np.column_stack([np.interp(time, times, column) for column in values.T])
    return Trace(time, states, None if is_whole else BlowUp(times[-1], values[-1])), done


def _probes(bench: Bench) -> str:
    return " ".join(f"v({bench.circuit.pins[name]})" for name in bench.equations.names)


def _source(signal: Wave | Record, bench: Bench) -> str:
    if isinstance(signal, Wave):
        return f"sin({signal.level:.12g} {signal.amplitude:.12g} {signal.hertz:.12g})"
    count = int(np.searchsorted(signal.time, bench.dt * bench.steps)) + 1
    # SPICE takes no jump, so one lasts for a small part of a step.
    times = signal.time[:count] + 1e-3 * bench.dt * (np.diff(signal.time[:count], prepend=-1) == 0)
    points = [f"{t:.12g} {value:.12g}" for t, value in zip(times, signal.values, strict=False)]
    lines = (
        " ".join(points[i : i + _POINTS_A_LINE]) for i in range(0, len(points), _POINTS_A_LINE)
    )
    return "pwl(" + "\n+ ".join(lines) + ")"
