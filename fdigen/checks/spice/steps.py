"""Transient step responses, over the time scales of the band.

One run cannot resolve many decades, so each covers less than two. The circuit is linear, so the
time step is fixed and the simulator's tolerances, which no one setting suits at every impedance
level, are switched off.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fdigen.analog.netlist import Netlist
from fdigen.approx.sampling import on_axis
from fdigen.approx.spec import log_error
from fdigen.base.arrays import Reals
from fdigen.base.resources import render
from fdigen.base.results import Check
from fdigen.base.units import significant
from fdigen.checks.spice.sweep import mismatch_advice
from fdigen.numerics.laplace import Transform, invert
from fdigen.system.expression import System
from fdigen.targets.spice.decks import RIGS
from fdigen.targets.spice.ngspice import Waveform

AGREEMENT = 1e-3
"""Relative. Gear's method with the time steps below is about ten times better."""

_SPAN = 40.0  # of one run: its last compared time over its first
_LEAST_SPAN = 1.5  # a run that ringing cuts shorter than this is left out
_STEPS_BEFORE = 80  # time steps before the first compared time
_RISE_STEPS = 8  # the step is a short ramp, since the simulator cannot follow a jump
_MOST_STEPS = 100_000  # in one run; about a second
_SAMPLES = 30  # times compared in one run
_CLEAR_OF_EDGES = 30.0  # nearer the band's edges, a step also holds frequencies outside it
_DIED_AWAY = 12  # time constants, after which an oscillation is under a hundredth of AGREEMENT


@dataclass(frozen=True)
class Window:
    start: float
    stop: float
    step: float

    @property
    def rise(self) -> float:
        return self.start * _RISE_STEPS / _STEPS_BEFORE


@dataclass(frozen=True, eq=False)
class StepResponses:
    """At the compared times of all the windows."""

    time: Reals
    exact: Reals
    expected: Reals
    """Of the model or of the parts, as `Netlist.reference_name` says."""
    simulated: Reals
    scale: Reals
    """What an error is relative to."""
    checks: list[Check]


def windows(netlist: Netlist) -> list[Window]:
    low, high = netlist.design.spec.band
    if netlist.circuit.role == "transfer":
        high = max(high / 3, math.sqrt(low * high))  # the spike of a roll-off has to pass first
    count = math.ceil(math.log(high / low) / math.log(_SPAN))
    edges = np.geomspace(1 / high, 1 / low, count + 1).tolist()
    chosen = []
    for start, stop in pairwise(edges):
        step = start / _STEPS_BEFORE
        for pole in netlist.design.poles[netlist.design.poles.imag > 0].tolist():
            if -pole.real * start < _DIED_AWAY:
                # While it rings, the phase error of each step adds up.
                radians = abs(pole) / max(1 / stop, -pole.real)
                step = min(step, math.sqrt(AGREEMENT / 10 / radians) / abs(pole))
        stop = min(stop, step * _MOST_STEPS)
        if stop > _LEAST_SPAN * start or stop == edges[-1]:
            chosen.append(Window(start, stop, step))
    return chosen


def deck(netlist: Netlist, library: str, window: Window) -> str:
    rig = RIGS[netlist.circuit.role]
    return render(
        "spice/deck.cir.j2",
        name=netlist.subcircuit_name,
        library=library,
        rig=rig,
        stimulus=f"dc 0 pwl(0 0 {window.rise!r} 1)",
        analysis=[
            ".options method=gear trtol=1e30 abstol=1e100 vntol=1e100",
            f".tran {window.step!r} {window.stop!r} 0 {window.step!r}",
        ],
    )


def judged(
    netlist: Netlist, runs: Sequence[tuple[Window, Waveform | None]]
) -> StepResponses | None:
    if not runs:
        return None
    system, (low, high) = netlist.design.system, netlist.design.spec.band
    rows = []
    for window, waveform in runs:
        t, simulated = _sampled(window, waveform)
        expected = _ramped(netlist.expected, t, window.rise)
        rows.append([t, simulated, expected, _exact(system, t, window.rise)])
    t, simulated, expected, exact = np.hstack(rows)
    # A response that crosses zero or dies away is judged by the gain at its time scale.
    gains = np.abs(netlist.expected(np.outer([0.5 + 0j, 2, 8], 1 / t)))
    scale = np.maximum(np.abs(expected), gains.max(axis=0))

    def error(reference: Reals, kept: np.ndarray) -> float:
        return float((np.abs(simulated - reference) / scale)[kept].max())

    advice = mismatch_advice(netlist)
    name = f"step against {netlist.reference_name}"
    checks = [Check(name, error(expected, t > 0), AGREEMENT, "relative", advice)]
    valid = (t >= _CLEAR_OF_EDGES / high) & (t <= 1 / (_CLEAR_OF_EDGES * low))
    if valid.any() and not system.is_rational:
        limit = _exact_limit(netlist) if system.monomial else None
        checks.append(Check("step against exact", error(exact, valid), limit, "relative", advice))
    return StepResponses(t, exact, expected, simulated, scale, checks)


def _sampled(window: Window, waveform: Waveform | None) -> tuple[Reals, Reals]:
    """The simulator's own points nearest to evenly spread times; NaN if it stopped early."""
    wanted = np.geomspace(window.start, window.stop, _SAMPLES, endpoint=False)
    if waveform is None or not len(waveform[0]) or waveform[0][-1] < wanted[-1]:
        return wanted, np.full(_SAMPLES, math.nan)
    places = np.unique(np.searchsorted(waveform[0], wanted))
    return waveform[0][places], waveform[1][places]


def _ramped(transfer: Transform, t: Reals, rise: float) -> Reals:
    """The response to a step that takes `rise` seconds."""
    return invert(lambda s: -transfer(s) * np.expm1(-s * rise) / (rise * s * s), t)


def _exact(system: System, t: Reals, rise: float) -> Reals:
    term = system.monomial
    if term is None or system.is_rational:
        return _ramped(system.at, t, rise)
    # The mean of t^a / gamma(1 + a) over the rise.
    power = 1 - float(term.order)
    return term.gain * (t**power - (t - rise) ** power) / (math.gamma(1 + power) * rise)


def _exact_limit(netlist: Netlist) -> float:
    """Twice the error at those time scales, and a little for what the step holds beyond them."""
    low, high = netlist.design.spec.band
    omega = np.geomspace(low * _CLEAR_OF_EDGES / 5, high / _CLEAR_OF_EDGES * 5, 300)
    error = log_error(netlist.expected(on_axis(omega)), netlist.design.system.response(omega))
    return significant(2 * np.expm1(np.abs(error).max()) + 0.01, 2)
