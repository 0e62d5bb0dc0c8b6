"""A second opinion on the AC response from gnucap, which shares no code with ngspice."""

import math
import os
import re
import shutil
import tempfile
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from fdigen.analog.netlist import Netlist
from fdigen.analog.subcircuit import ROLES
from fdigen.analog.synthesis.conditioning import digits_lost
from fdigen.analog.two_pin import PassiveNetwork
from fdigen.approx.sampling import on_axis
from fdigen.base import tools
from fdigen.base.errors import FdigenError
from fdigen.base.resources import render
from fdigen.base.results import Check
from fdigen.checks.spice.sweep import disagreement, in_band, mismatch_advice
from fdigen.targets.spice.decks import RIGS
from fdigen.targets.spice.ngspice import Waveform

_AGREEMENT = 1e-5  # gnucap does not pivot, which costs it about a digit more than ngspice
# Past these it loses more: the ratio of the band's edges, and digits as in `digits_lost`.
_WIDEST, _MOST_DIGITS = 1e9, 9
_POINTS = 100
_TIMEOUT = 30.0


@dataclass(frozen=True)
class Opinion:
    checks: tuple[Check, ...] = ()
    version: str = ""
    failure: str = ""
    """A warning, if gnucap itself failed."""


def second_opinion(netlist: Netlist, library: bytes) -> Opinion:
    """Empty unless gnucap is installed and can solve such a circuit."""
    if not shutil.which("gnucap") or not _within_reach(netlist):
        return Opinion()
    try:
        waveform, version = sweep(netlist, library)
        if not len(waveform[0]) and not len(sweep(netlist, _stand_in(netlist))[0][0]):
            raise FdigenError("it could not solve a circuit of plain resistors")
    except FdigenError as error:
        return Opinion(failure=f"gnucap failed ({error}), so only ngspice checked the netlist.")
    omega, simulated = in_band(netlist, waveform)
    distance = disagreement(simulated, netlist.expected(on_axis(omega)))
    advice = mismatch_advice(netlist)
    return Opinion((Check("AC in gnucap", distance, _AGREEMENT, "relative", advice),), version)


def _stand_in(netlist: Netlist) -> bytes:
    """A library that no working simulator fails on, which tells its faults from the netlist's."""
    pins = ROLES[netlist.circuit.role].pins
    resistors = (f"R{i} {first} {second} 1\n" for i, (first, second) in enumerate(pairwise(pins)))
    return (
        f".subckt {netlist.subcircuit_name} {' '.join(pins)}\n{''.join(resistors)}.ends\n".encode()
    )


def _within_reach(netlist: Netlist) -> bool:
    """gnucap does not pivot, and treats inductors and voltage sources as plain admittances.

    That costs it too many digits over very wide bands, with a tiny inductor in series, and with
    the sources in series that buffered cells have. It also inverts the matrix of coupled
    inductors, which is singular where the coupling is perfect.
    """
    circuit, band = netlist.circuit, netlist.design.spec.band
    if (
        isinstance(circuit, PassiveNetwork)
        and digits_lost(circuit.network, band, "RLC") > _MOST_DIGITS
    ):
        return False
    return circuit.kind != "active" and not netlist.couplings and band[1] / band[0] <= _WIDEST


def sweep(netlist: Netlist, library: bytes) -> tuple[Waveform, str]:
    """The response over the band, and gnucap's version. Raises FdigenError if it crashes."""
    low, high = (omega / math.tau for omega in netlist.design.spec.band)
    deck = render(
        "spice/gnucap.ckt.j2",
        name=netlist.subcircuit_name,
        pins=" ".join(ROLES[netlist.circuit.role].pins),
        library=library.decode("ascii", "replace").strip(),
        rig=RIGS[netlist.circuit.role],
        sweep=f"{low!r} {high!r} * {(high / low) ** (1 / _POINTS)!r}",
    )
    with tempfile.TemporaryDirectory(prefix="fdigen-") as folder:
        Path(folder, "deck.ckt").write_text(deck, encoding="utf-8")
        # gnucap reads .gnucaprc from the home folder.
        apart = os.environ | {"HOME": folder}
        done = tools.run(
            ["gnucap", "-b", "deck.ckt"], timeout=_TIMEOUT, cwd=Path(folder), env=apart
        )
    if done.returncode:
        raise FdigenError(f"it ended with status {done.returncode}")
    number = r"[ \t]*(-?[\d.]+(?:E[-+]?\d+)?)"
    rows = np.array(re.findall(rf"(?m)^{number} {number} {number}\s*$", done.stdout), dtype=float)
    hertz, real, imaginary = rows.reshape(-1, 3).T
    version = re.search(r"main version: (.*)", done.stdout)
    return (hertz, real + on_axis(imaginary)), version[1].strip() if version else "unknown version"
