"""The agent's sources, as every C build writes them for users to flash."""

from fdigen.base.resources import render, resource
from fdigen.base.results import Files
from fdigen.digital.interface import Interface
from fdigen.digital.solver.interface import SolverPort
from fdigen.options.target import DEFAULT_BAUD
from fdigen.targets.board.protocol.requests import requests_of
from fdigen.targets.c.packaging import arduino_name, sketch_header

_SOURCES = ("fdigen-agent.c", "fdigen-agent.h", "fdigen-platform.h")


def port_files(interface: Interface) -> Files:
    """The agent and a main program, which lack only a board's two functions."""
    return _agent(interface, f"{interface.name}.h") | {"main.c": _source("main.c")}


def agent_files(interface: Interface) -> Files:
    """The Arduino sketch and the two-function port, below `hil/`."""
    sketch, header = f"{arduino_name(interface.name)}_hil", sketch_header(interface.name)
    values = {"name": interface.name, "header": header, "sketch": sketch, "baud": DEFAULT_BAUD}
    return {
        "hil/README.md": render("hil/README.md.j2", **values),
        "hil/platformio.ini": render("hil/platformio.ini.j2", **values),
        f"hil/{sketch}/{sketch}.ino": render("hil/sketch.ino.j2", **values),
        **{f"hil/{sketch}/{name}": text for name, text in _agent(interface, header).items()},
        **{f"hil/port/{name}": text for name, text in port_files(interface).items()},
    }


def _agent(interface: Interface, header: str) -> Files:
    name, port = interface.name, {}
    if isinstance(interface, SolverPort):
        text = render("solver/port.h.j2", name=name, header=header, solver=interface.solver)
        name, header, port = "fdigen_solver", "fdigen-solver.h", {"fdigen-solver.h": text}
    design = render(
        "hil/fdigen-design.h.j2",
        name=name,
        header=header,
        sample_bits=interface.format.bits,
        # The agent has its own way with `init`: it first fills the state with a pattern.
        requests=[request for request in requests_of(interface) if request.name != "init"],
    )
    return {each: _source(each) for each in _SOURCES} | {"fdigen-design.h": design} | port


def _source(name: str) -> str:
    return resource(f"firmware/agent/{name}").read_text(encoding="utf-8")
