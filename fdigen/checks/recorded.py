"""Compares what ngspice or the compiled C does in time with the transient that was measured.

Each runs a step over the data's time scales. It is linear, so its response to the logged input is
the sum of such steps, one for each change.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from fdigen.analog.netlist import Netlist
from fdigen.approx.design import Design
from fdigen.approx.spec import Deviation
from fdigen.base import progress
from fdigen.base.arrays import Reals
from fdigen.base.results import Check
from fdigen.checks import signals
from fdigen.checks.code.runs import fitting_length, run_signal
from fdigen.checks.limits import form_limit, rounding_limit
from fdigen.checks.spice import steps
from fdigen.identify.transients.transient import Recording, Transient
from fdigen.identify.transients.verdict import error_unit
from fdigen.numerics.laplace import step_response
from fdigen.targets.c.library import Library
from fdigen.targets.spice import decks, ngspice

_MOST_PRODUCTS = 2_000_000  # of readings and changes of the input; more readings are thinned
_FEWEST_READINGS = 200
_PER_DECADE = 100  # times at which a step is kept, with straight lines between
_INSTANT = 1e-4  # of the data's shortest time; a step has made its jump by then, and no more
_WINDOW = 40.0  # a simulation's last time over its first
_STEPS_BEFORE = 80  # time steps before its first
_SLACK = 1e-3  # of the response, for the simulator's time steps and the lines between times
_BILINEAR_SAMPLES = 3.0  # before so many, a sampled step is outside any band
_FEWEST_STEPS = 64  # of a 16-bit input


@dataclass(frozen=True, eq=False)
class AgainstRecording:
    points: Transient
    response: Reals
    rms: float
    check: Check


def netlist_against_recording(
    recording: Recording, netlist: Netlist, folder: Path
) -> AgainstRecording | None:
    """Simulates the library in `folder`. None if no reading lies in the band."""
    transient, design = recording.transient, netlist.design
    time = _lags(transient)
    count = math.ceil(math.log(time[-1] / time[0], _WINDOW))
    ends = np.geomspace(time[0], 1.01 * time[-1], count + 1).tolist()
    windows = [steps.Window(start, stop, start / _STEPS_BEFORE) for start, stop in pairwise(ends)]
    named = {f"step-{index}.sp": window for index, window in enumerate(windows)}
    library = netlist.library_name
    files = {name: steps.deck(netlist, library, each).encode() for name, each in named.items()}
    files[library] = (folder / library).read_bytes()
    with progress.task("simulating the measured transient"):
        run = ngspice.simulate(files, list(named), decks.PROBE, netlist.options.simulator)
    step = np.full(len(time), math.nan)
    for name, window in named.items():
        if (waveform := run.waveforms.get(name)) and waveform[0][-1] > 0.99 * window.stop:
            inside = (time >= window.start) & (time <= window.stop)
            # A short ramp is a step at its middle.
            step[inside] = np.interp(time[inside] + window.rise / 2, *waveform)
    exact = step_response(design.system.at, time)
    allowed = netlist.binding_tolerance if netlist.has_preferred_values else design.error
    if netlist.circuit.kind == "opamp":
        allowed = design.spec.tolerance
    is_everywhere = design.system.is_rational and netlist.circuit.kind != "opamp"
    low, high = design.spec.band
    judged = (0.0, math.inf) if is_everywhere else (1 / high, 1 / low)
    return _compared(recording, time, exact, _within(judged, time, step - exact), judged, allowed)


def code_against_recording(
    recording: Recording, library: Library, design: Design
) -> AgainstRecording | None:
    """Between two samples, the exact response fills in. None if no reading lies in the band."""
    interface, transient, (low, high) = library.interface, recording.transient, design.spec.band
    samples = min(math.ceil(transient.longest / interface.dt) + 1, signals.LONGEST_RUN)
    if interface.format.is_short:
        smallest = _FEWEST_STEPS * interface.format.lsb * interface.input_range
        samples = fitting_length(interface, samples, smallest)
    with progress.task("running the C on the measured transient"):
        run = run_signal(library, signals.step, samples)
    instants = (run.positions + (1.0 if design.is_held else 0.5)) * interface.dt
    off = run.outputs - step_response(design.system.at, instants)
    rounding = rounding_limit(interface) * run.scale + form_limit(interface) * run.peak
    off -= off.clip(-rounding, rounding)
    first = max(1 / high, interface.dt) * (1.0 if design.is_held else _BILINEAR_SAMPLES)
    judged = first, min(1 / low, instants[-1])
    time = _lags(transient)
    exact = step_response(design.system.at, time)
    deviation = _within(judged, time, np.interp(time, instants, off))
    allowed = design.spec.tolerance or design.error
    if design.keeps_coefficients:
        allowed = design.error
    return _compared(recording, time, exact, deviation, judged, allowed)


def _lags(transient: Transient) -> Reals:
    first = transient.shortest * (0.9 if transient.is_thermal else _INSTANT)
    last = transient.time[-1] - transient.edges[0]
    return np.geomspace(first, last, 2 + int(_PER_DECADE * math.log10(last / first)))


def _within(judged: tuple[float, float], time: Reals, deviation: Reals) -> Reals:
    """Outside its band an artefact promises nothing, so only a failure to run counts there."""
    inside = (time >= 0.97 * judged[0]) & (time <= 1.03 * judged[1])
    return np.where(inside | ~np.isfinite(deviation), deviation, 0.0)


def _compared(
    recording: Recording,
    time: Reals,
    exact: Reals,
    deviation: Reals,
    judged: tuple[float, float],
    allowed: Deviation | None,
) -> AgainstRecording | None:
    """The artefact may miss the readings by as much as the fit does, plus its own allowed error."""
    points = recording.transient
    since = points.time - points.clear_edges[0]
    chosen = since <= 1.01 * judged[1]
    if points.is_thermal:
        chosen &= since >= 0.99 * judged[0]
    (rows,) = np.nonzero(chosen)
    if not len(rows) or judged[0] > min(judged[1], since[rows[-1]]) * 1.01:
        return None
    most = max(_MOST_PRODUCTS // len(points.edges), _FEWEST_READINGS)
    points = points[rows[:: math.ceil(len(rows) / most)]]

    def step(values: Reals) -> Callable[[Reals], Reals]:
        return lambda lags: np.interp(lags, time, values)

    fitted = points.superposed(step(exact), recording.delay)
    response = points.superposed(step(exact + deviation), recording.delay)
    rms, (size, unit), limit = points.rms(response), error_unit(points), None
    if allowed:
        own = math.expm1(min(math.hypot(*allowed.nepers_and_radians), 1.0)) + _SLACK
        limit = size * (points.rms(fitted) + own * math.sqrt(np.mean((fitted / points.scale) ** 2)))
    advice = "It does not follow the fit; see the other checks, and keep `band` within the data."
    name = f"against {len(points):,} measured points, RMS"
    return AgainstRecording(points, response, rms, Check(name, size * rms, limit, unit, advice))
