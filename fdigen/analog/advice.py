"""What to tell the user about a netlist. Each message is given only where it applies."""

from collections.abc import Iterator

from fdigen.analog.netlist import RESERVED, Netlist
from fdigen.approx.network.impedance import POWERS, within_90_degrees
from fdigen.system.analysis import LOW, end_order

_GNUCAP_ANALYSES = ("op", "ac", "dc", "tran", "print")


def warnings(netlist: Netlist) -> Iterator[str]:
    """The ways in which the part may not be the one that was meant."""
    system, role = netlist.design.system, netlist.circuit.role
    if role == "admittance" and netlist.options.as_ is None:
        yield (
            "The part's impedance is the reciprocal of the formula: the formula was taken as an "
            "admittance in siemens, because resistors and capacitors can realise that. If it is "
            "in ohms, use `as_` impedance. `as_` admittance gives this part without the warning."
        )
    if netlist.blocks_dc:
        could_conduct = POWERS[role] * end_order(system, LOW) >= -0.5
        way_out = " With `no_exact_integrator` the model conducts DC instead."
        yield (
            "The model blocks DC, as a capacitor does. A simulator's operating point charges it "
            "fully, so a transient between a source and a load shows almost no current. Add uic "
            f"to .tran to start it discharged, as {netlist.bench_name} does."
            + (way_out if could_conduct else "")
        )
    if netlist.couplings:
        yield (
            "The network has perfectly coupled inductors, so it is for simulation only. gnucap "
            "gets those wrong: change each K line's 1 to 0.99999999 there."
        )
    if simulator := RESERVED.get(netlist.name.lower()):
        yield (
            f"The subcircuit is called {netlist.subcircuit_name}, because {simulator} keeps the "
            f"word {netlist.name} for itself."
        )


def notes(netlist: Netlist) -> Iterator[str]:
    design, circuit = netlist.design, netlist.circuit
    chosen_for_the_user = circuit.role == "transfer" and netlist.options.as_ is None
    if chosen_for_the_user and within_90_degrees(design.system, design.spec):
        yield (
            "The system was taken as a voltage transfer, with three pins. If it is in ohms, "
            "`as_` impedance gives a passive part with two."
        )
    if netlist.name.lower() in _GNUCAP_ANALYSES:
        yield (
            f"In a gnucap deck, this name hides the command .{netlist.name.lower()}. Put the "
            "library inside another subcircuit there, or choose another `name`."
        )
