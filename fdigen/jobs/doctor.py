"""Which outside tools this machine has, and how to get the others."""

from dataclasses import dataclass, replace

from fdigen.base import tools
from fdigen.base.errors import FdigenError, MissingToolError
from fdigen.targets.board.emulated import catalogue

_SHARED_NGSPICE = replace(
    tools.NGSPICE,
    program="libngspice",
    purpose="verifying netlists through PySpice",
)


@dataclass(frozen=True)
class Finding:
    tool: str
    purpose: str
    found: str | None
    """Its version or its file; None if it is missing."""
    install: dict[str, str]
    """The command for each of debian, macos and windows."""
    problem: str = ""


def examine() -> list[Finding]:
    verilog = (tools.ICARUS, tools.VERILATOR, tools.YOSYS, tools.NEXTPNR)
    return [
        _compiler(),
        _program(tools.NGSPICE),
        _finding(_SHARED_NGSPICE, tools.NGSPICE.library()),
        *map(_program, catalogue.TOOLS),
        _finding(catalogue.SIMAVR, catalogue.SIMAVR.library()),
        *map(_program, verilog),
    ]


def _compiler() -> Finding:
    try:
        return _finding(tools.HOST_COMPILER, tools.version_of(tools.host_compiler()))
    except FdigenError as error:
        problem = str(error) if str(error).startswith("CC ") else ""
        return replace(_finding(tools.HOST_COMPILER, None), problem=problem)


def _program(tool: tools.Tool) -> Finding:
    try:
        return _finding(tool, tools.version_of([tool.find()]))
    except MissingToolError:
        return _finding(tool, None)
    except FdigenError as error:
        return replace(_finding(tool, None), problem=str(error))


def _finding(tool: tools.Tool, found: str | None) -> Finding:
    install = {"debian": tool.debian, "macos": tool.macos, "windows": tool.windows}
    return Finding(tool.program, tool.purpose, found, install)
