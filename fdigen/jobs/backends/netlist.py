"""The netlist back end, one function a stage."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from fdigen.analog import advice
from fdigen.analog.netlist import Netlist
from fdigen.analog.network import KINDS
from fdigen.analog.opamps import Amplifier
from fdigen.analog.parts.montecarlo import MonteCarlo, monte_carlo
from fdigen.analog.parts.preferred import best_of, with_preferred_values
from fdigen.analog.parts.stock import buying_notes
from fdigen.analog.subcircuit import ROLES, RealisedCircuit, Subcircuit
from fdigen.analog.synthesis import transfer
from fdigen.analog.synthesis.impedance import two_pin
from fdigen.approx.design import Design
from fdigen.approx.network.design import network_designs
from fdigen.approx.network.impedance import NetworkDesign
from fdigen.approx.search import tightened
from fdigen.approx.spec import Spec
from fdigen.base.errors import InputError
from fdigen.base.results import Files
from fdigen.checks.spice.verify import verify_netlist
from fdigen.jobs.request import Request
from fdigen.options.commands import spelt
from fdigen.options.netlist import MONTE_CARLO, OPAMP, PREFERRED, NetlistOptions
from fdigen.report.result import Section
from fdigen.report.sections.netlist import monte_carlo_section, netlist_section, with_simulation
from fdigen.targets.spice import bom, pyspice_link
from fdigen.targets.spice import decks as spice
from fdigen.targets.spice.schematic import schematic
from fdigen.targets.spice.symbols import symbols

FOLDER = "spice"

_OPTIONS_BY_KIND = {
    "R": ("resistors", "resistor_tolerance"),
    "C": ("capacitors", "capacitor_tolerance"),
}
# Each fraction of the tolerance, and the next to try when catalogue parts miss. Past a tenth,
# the error is the parts' own.
_CLOSER_MODELS = {1.0: 0.5, 0.5: 0.25, 0.25: 0.1, 0.1: 0.0}


def design(request: Request) -> list[NetworkDesign]:
    source = request.source.circuit or request.source.system
    return network_designs(source, request.spec, request.netlist)


def realise(request: Request, designs: list[NetworkDesign]) -> Netlist:
    """Raises InputError for what cannot be realised as asked."""
    options, realised = request.netlist, _with_exact_values(request, designs)
    _refuse_idle_options(realised.circuit, options)
    if options.given(*PREFERRED):
        realised = _from_catalogue(request, realised)
    netlist = Netlist(request.name, options, realised.design, realised.circuit, realised.notes)
    notes = (
        *realised.notes,
        *buying_notes(netlist, request.source.circuit),
        *advice.notes(netlist),
    )
    return replace(netlist, notes=notes, warnings=(*realised.warnings, *advice.warnings(netlist)))


def emit(request: Request, netlist: Netlist) -> Files:
    name, circuit = netlist.name, netlist.circuit
    warnings = (*request.source.warnings, *netlist.design.warnings, *netlist.warnings)
    files = {
        netlist.library_name: spice.library(netlist, [spelt(text) for text in warnings]),
        netlist.bench_name: spice.bench(netlist),
        f"{name}_bom.csv": bom.as_csv(bom.rows(circuit, netlist.options)),
        f"{name}.svg": _schematic(request, netlist),
        **symbols(netlist),
    }
    return {f"{FOLDER}/{file}": text for file, text in files.items()}


def verify(request: Request, netlist: Netlist, folder: Path) -> list[Section]:
    """Simulates the library and the test bench as they stand in `folder`."""
    folder, spread = folder / FOLDER, _monte_carlo(netlist)
    verified = verify_netlist(netlist, folder, spread)
    section = with_simulation(_section(request, netlist), netlist, verified)
    if measured := request.source.measured:
        # These also load the fitter and the checks of the C, which other netlists do not need.
        from fdigen.checks.measured import netlist_against_points
        from fdigen.report.sections.measured import with_points

        section = with_points(section, netlist_against_points(measured, netlist, folder))
    if recording := request.source.recording:
        from fdigen.checks.recorded import netlist_against_recording
        from fdigen.report.sections.transient import with_recording

        section = with_recording(section, netlist_against_recording(recording, netlist, folder))
    return [section, monte_carlo_section(netlist, spread, verified.boards)] if spread else [section]


def describe(request: Request, netlist: Netlist) -> list[Section]:
    section, spread = _section(request, netlist), _monte_carlo(netlist)
    return [section, monte_carlo_section(netlist, spread, None)] if spread else [section]


def pyspice_subcircuit(netlist: Netlist) -> Any:
    """The circuit as a `PySpice.Spice.Netlist.SubCircuit`, with the library's name and pins."""
    name, circuit = netlist.subcircuit_name, netlist.circuit
    lines = [(device.name, device.nodes, device.value) for device in circuit.devices(name)]
    nested = spice.opamp_model(name, circuit.opamp) if isinstance(circuit, Amplifier) else ""
    return pyspice_link.subcircuit(name, ROLES[circuit.role].pins, lines, nested)


def _with_exact_values(request: Request, designs: list[NetworkDesign]) -> RealisedCircuit:
    options, model = request.netlist, designs[0].design
    if designs[0].role != "transfer":
        return two_pin(designs, options)

    def with_a_closer_model(spec: Spec) -> transfer.Stages:
        (closer,) = design(replace(request, spec=spec, netlist=replace(options, as_="transfer")))
        return transfer.opamp_stages(_judged_as(model, closer.design), options)

    try:
        first = transfer.opamp_stages(model, options)
        attempts = tightened(
            first,
            model.spec,
            with_a_closer_model,
            lambda s: s.fraction_of_tolerance,
            transfer.left_for_the_model,
        )
        return attempts[-1].accepted()
    except transfer.NoStages as refusal:
        return transfer.controlled_sources(model, options, refusal)


def _from_catalogue(request: Request, exact: RealisedCircuit) -> RealisedCircuit:
    """Where catalogue parts miss the tolerance and n is free, a closer model may meet it."""
    options = replace(request.netlist, as_=exact.circuit.role)
    by_n = {exact.design.n: with_preferred_values(exact, options)}

    def with_a_closer_model(spec: Spec) -> RealisedCircuit:
        closer = replace(request, spec=spec, netlist=options)
        realised = _with_exact_values(closer, design(closer))
        if realised.design.n not in by_n:
            realised = replace(realised, design=_judged_as(exact.design, realised.design))
            by_n[realised.design.n] = with_preferred_values(realised, options)
        return by_n[realised.design.n]

    attempts = tightened(
        by_n[exact.design.n],
        exact.design.spec,
        with_a_closer_model,
        lambda realised: realised.fraction_of_tolerance,
        lambda _, fraction: _CLOSER_MODELS[fraction],
    )
    return best_of(attempts, options)


def _judged_as(first: Design, closer: Design) -> Design:
    """A model that was made to a tighter tolerance, with the one that the user set."""
    return Design(closer, first.system, first.spec, closer.n, None)


def _refuse_idle_options(circuit: Subcircuit, options: NetlistOptions) -> None:
    if circuit.kind != "opamp" and (name := options.given(*OPAMP)):
        raise InputError(f"{name} goes with `as_` transfer; an {circuit.role} has no op-amps")
    if circuit.role == "transfer" and options.fewest_parts:
        raise InputError("`fewest_parts` goes with `as_` impedance or admittance")
    for kind, names in _OPTIONS_BY_KIND.items():
        if (name := options.given(*names)) and all(p.kind != kind for p in circuit.parts()):
            raise InputError(f"this circuit has no {KINDS[kind]}s; leave out {name}")


def _monte_carlo(netlist: Netlist) -> MonteCarlo | None:
    wanted = netlist.options.given(*PREFERRED, *MONTE_CARLO)
    return monte_carlo(netlist.circuit, netlist.design, netlist.options) if wanted else None


def _schematic(request: Request, netlist: Netlist) -> str:
    formula = "" if request.source.circuit else f" = {netlist.design.system}"
    return schematic(netlist.name + formula, netlist.drawn)


def _section(request: Request, netlist: Netlist) -> Section:
    path = f"{FOLDER}/{netlist.library_name}"
    return netlist_section(netlist, path, _schematic(request, netlist))
