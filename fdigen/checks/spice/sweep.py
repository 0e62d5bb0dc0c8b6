"""The AC analysis: its deck, and the simulated response against the model and the system."""

import math
from dataclasses import dataclass

import numpy as np

from fdigen.analog.netlist import Netlist
from fdigen.approx.sampling import on_axis
from fdigen.approx.spec import Deviation
from fdigen.base.arrays import Complexes, Reals
from fdigen.base.resources import render
from fdigen.base.results import Check
from fdigen.targets.spice.decks import RIGS
from fdigen.targets.spice.ngspice import Waveform

AGREEMENT = 1e-6
"""Relative. It is ten times what the parts for a DC solution may change."""

_POINTS = 1000
_COVERED = 0.9  # of the band's logarithmic width; a sweep may end a step short of the edge
_SHARP = 1e3  # a value so far from both its neighbours is on a root, where ratios mean nothing
_WIDE_RANGE = 1e8  # of the gain over the band; it leaves a double little more than AGREEMENT


@dataclass(frozen=True, eq=False)
class Sweep:
    omega: Reals
    exact: Complexes
    model: Complexes
    simulated: Complexes
    checks: list[Check]


def deck(netlist: Netlist, library: str, points: int = _POINTS) -> str:
    low, high = (omega / math.tau for omega in netlist.design.spec.band)
    rig, per_decade = RIGS[netlist.circuit.role], math.ceil(points / math.log10(high / low))
    return render(
        "spice/deck.cir.j2",
        name=netlist.subcircuit_name,
        library=library,
        rig=rig,
        stimulus="dc 0 ac 1",
        analysis=[f".ac dec {per_decade} {low!r} {high!r}"],
    )


def in_band(netlist: Netlist, waveform: Waveform | None) -> tuple[Reals, Complexes]:
    """Frequencies in rad/s and the response there; NaN if the sweep did not cover the band."""
    low, high = netlist.design.spec.band
    if waveform is not None and len(waveform[0]):
        omega = waveform[0] * math.tau
        kept = omega <= high * (1 + 1e-9)  # some versions take one step more
        if math.log(omega[kept][-1] / low) > _COVERED * math.log(high / low):
            return omega[kept], waveform[1][kept]
    return np.array([low, high]), np.full(2, complex(math.nan))


def disagreement(response: Complexes, expected: Complexes) -> float:
    """The largest relative error, apart from the very tip of a lossless resonance.

    At the very bottom of a notch, it is relative to the sides.
    """
    sizes = np.pad(np.abs(expected), 1, mode="edge")
    sides = np.sort([sizes[:-2], sizes[2:]], axis=0)
    scale = np.maximum(sizes[1:-1], sides[0] / _SHARP)
    on_a_pole = ~(sizes[1:-1] <= _SHARP * sides[1]) & np.isfinite(sides[1])
    return float((np.abs(response - expected)[~on_a_pole] / scale[~on_a_pole]).max())


def judged(netlist: Netlist, waveform: Waveform | None) -> Sweep:
    design, (omega, simulated) = netlist.design, in_band(netlist, waveform)
    exact, model = design.system.response(omega), design.response(omega)
    agreement = Check(
        f"AC against {netlist.reference_name}",
        disagreement(simulated, netlist.expected(on_axis(omega))),
        AGREEMENT,
        "relative",
        mismatch_advice(netlist),
    )
    # As in the design, a lossless resonance has no relative error at its very centre.
    judged_at = design.frequencies()
    nearby = np.interp(omega, judged_at, np.abs(design.system.response(judged_at)))
    kept = (np.abs(exact) > nearby / 2) & (np.abs(exact) < nearby * 2)
    error = Deviation.between(simulated[kept], exact[kept])
    accuracy = error.checks(
        "AC against exact", netlist.binding_tolerance, _tolerance_advice(netlist)
    )
    return Sweep(omega, exact, model, simulated, [agreement, *accuracy])


def mismatch_advice(netlist: Netlist) -> str:
    sizes = np.abs(netlist.design.response(netlist.design.spec.band))
    if max(sizes) / min(sizes) > _WIDE_RANGE:
        return (
            "Over so many decades the simulator's own rounding can show. "
            "Narrow `band`, or try another `topology`."
        )
    return f"{netlist.library_name} is not the circuit that was designed; generate it again."


def _tolerance_advice(netlist: Netlist) -> str:
    if not netlist.has_preferred_values:
        return "Loosen `tol_db` and `tol_deg`, or narrow `band`."
    pairs = "" if netlist.options.pairs else "Allow two parts a value with `pairs`. "
    return f"{pairs}Use a finer series or a larger `n`, or loosen `tol_db` and `tol_deg`."
