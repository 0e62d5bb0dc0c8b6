"""The SPICE library, and the decks that drive it."""

import math
import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

from fdigen.analog.devices import spice_number
from fdigen.analog.netlist import Netlist
from fdigen.analog.opamps import Amplifier, OpAmp
from fdigen.analog.subcircuit import ROLES, Subcircuit, compared
from fdigen.approx.network.impedance import POWERS
from fdigen.approx.spec import Deviation
from fdigen.base.resources import render, resource

_BENCH_STEPS = 200


@dataclass(frozen=True)
class Rig:
    """How a test deck drives a subcircuit so that PROBE is its response."""

    source: str
    nodes: str
    stimulus: str
    meter: tuple[str, ...] = ()


PROBE = "v(out)"
RIGS = {
    "impedance": Rig("Iin 0 out", "out 0", "1 A"),
    "admittance": Rig("Vin in 0", "in low", "1 V", ("Vmeter low 0 0", "Hmeter out 0 Vmeter 1")),
    "transfer": Rig("Vin in 0", "in out 0", "1 V"),
}


def library(netlist: Netlist, warnings: Sequence[str] = ()) -> str:
    name, circuit, design = netlist.name, netlist.circuit, netlist.design
    spec, role = design.spec, ROLES[circuit.role]
    error = Deviation.between(*compared(circuit, design))
    low, high = spec.band
    method = f"{spec.method}, n={design.n}"
    if spec.k > 1:
        method += f", k={spec.k}"
    if design.system.is_rational and not design.n:
        method = "exact"
    facts = {
        "System": f"{design.system}, in {role.unit}",
        "Circuit": circuit.description,
        "Pins": f"{' '.join(role.pins)}; the system is {role.meaning}",
        "Band": f"{low:.6g} to {high:.6g} rad/s ({low / math.tau:.6g} to {high / math.tau:.6g} Hz)",
        "Model": f"{method}, order {design.order}",
        "Error": f"at most {_rounded(error)} over the band",
    }
    # Wrapping also turns any line break in a message into a space, so it all stays a comment.
    header = [
        line.encode("ascii", "backslashreplace").decode()
        for label, text in (*facts.items(), *(("Warning", each) for each in warnings))
        for line in textwrap.wrap(
            text,
            88,
            initial_indent=f"{label + ':':9}",
            subsequent_indent=" " * 9,
            break_on_hyphens=False,
        )
    ]
    body = subcircuits(netlist.subcircuit_name, circuit)
    return render("spice/library.lib.j2", name=name, header=header, body=body)


def subcircuits(name: str, circuit: Subcircuit) -> str:
    runs = groupby(circuit.devices(name), key=lambda device: device.heading)
    return render(
        "spice/subcircuit.j2",
        name=name,
        pins=ROLES[circuit.role].pins,
        runs=[(heading, list(devices)) for heading, devices in runs],
        opamp=opamp_model(name, circuit.opamp) if isinstance(circuit, Amplifier) else "",
    )


def opamp_model(name: str, opamp: OpAmp) -> str:
    """The model in spice/ with these figures, named so that two libraries can share a deck."""
    text = resource("spice/opamp.sub").read_text(encoding="ascii")
    for device, value in (("Rgain", opamp.gain), ("Cpole", opamp.pole_farads)):
        text = re.sub(rf"(?m)^({device} .* )\S+$", rf"\g<1>{spice_number(value)}", text)
    return f"* {opamp}.\n" + re.sub(r"(?m)^(\.\w+) opamp", rf"\1 {name}_opamp", text)


def bench(netlist: Netlist) -> str:
    """An operating point, a sweep over the band, and a step over the band's fastest decades."""
    name, circuit, band = netlist.name, netlist.circuit, netlist.design.spec.band
    step = float(f"{1 / band[1]:.0e}")
    rig = RIGS[circuit.role]
    return render(
        "spice/bench.cir.j2",
        name=name,
        subcircuit=netlist.subcircuit_name,
        load=_load_ohms(netlist, step * _BENCH_STEPS) if netlist.blocks_dc else None,
        rig=rig,
        role=ROLES[circuit.role],
        low=f"{band[0] / math.tau:.6g}",
        high=f"{band[1] / math.tau:.6g}",
        points=max(10, math.ceil(20 / math.log10(band[1] / band[0]))),
        step=f"{step:g}",
        longest=f"{step / 5:g}",
        stop=f"{step * _BENCH_STEPS:g}",
    )


def _load_ohms(netlist: Netlist, seconds: float) -> str:
    """A round resistance that gets about nine tenths of the source's voltage after this time."""
    ohms = abs(netlist.design.at(1 / seconds)) ** POWERS[netlist.circuit.role]
    return spice_number(float(f"{10 * ohms:.0e}"))


def _rounded(error: Deviation) -> Deviation:
    """Rounding noise would differ from one machine to the next."""
    return Deviation(round(error.db, 9), round(error.degrees, 9))
