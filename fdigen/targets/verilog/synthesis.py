"""The module's size and speed on an iCE40 UP5K, from Yosys and nextpnr."""

import json
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from fdigen.base import progress, tools
from fdigen.base.errors import FdigenError
from fdigen.targets.verilog.module import Module

NETLIST = "netlist.v"
# Lattice's iCE40 UltraPlus data sheet. A logic cell is one LUT4, its carry and a flip-flop.
LOGIC_CELLS, DSP_BLOCKS, BLOCK_RAMS = 5280, 8, 30
# A product of 16 bits by a 16-bit constant takes about 200 LUT4s, so more than this cannot fit.
_MOST_BLOCKS_AS_LOGIC = 32
_SECONDS = 1800


@dataclass(frozen=True)
class FpgaCost:
    luts: int
    flip_flops: int
    multipliers: int
    """DSP blocks, of 16 by 16 bits."""
    multipliers_as_logic: int = 0
    """How many DSP blocks it would have taken, if that was too many."""
    logic_cells: int | None = None
    highest_clock_mhz: float | None = None
    """Both are None if the module does not fit."""
    block_rams: int = 0
    """Of 4 kbit."""


def synthesise(module: Module, folder: Path, scratch: Path) -> FpgaCost:
    """Leaves the netlist in `scratch`. Raises MissingToolError."""
    yosys, nextpnr = tools.YOSYS.find(), tools.NEXTPNR.find()
    (scratch / "module.v").write_bytes((folder / module.path).read_bytes())
    with progress.task("synthesising in Yosys"):
        cost = _mapped(yosys, module, scratch, "-dsp")
        if DSP_BLOCKS < (blocks := cost.multipliers) <= _MOST_BLOCKS_AS_LOGIC:
            cost = replace(_mapped(yosys, module, scratch, ""), multipliers_as_logic=blocks)
    has_blocks = cost.multipliers <= DSP_BLOCKS and cost.block_rams <= BLOCK_RAMS
    if has_blocks and max(cost.luts, cost.flip_flops) <= LOGIC_CELLS:
        with progress.task("placing and routing in nextpnr"):
            cost = _routed(nextpnr, scratch, cost)
    return cost


def tool_versions() -> dict[str, str]:
    programs = tools.YOSYS.find(), tools.NEXTPNR.find()
    return {Path(program).stem: tools.version_of([program]) for program in programs}


def _mapped(yosys: str, module: Module, scratch: Path, option: str) -> FpgaCost:
    name = module.interface.name
    # All ports but the clock are then dropped, as the package has too few pins for them.
    script = (
        f"read_verilog module.v; synth_ice40 {option} -top {name}; "
        f"write_verilog -noattr {NETLIST}; "
        f"delete -port {name}/x:* {name}/clk %d; write_json netlist.json"
    )
    done = tools.run([yosys, "-q", "-p", script], cwd=scratch, timeout=_SECONDS)
    if done.returncode:
        raise FdigenError(f"Yosys could not synthesise {module.path}: {_last_error(done.stderr)}")
    cells = _stored(scratch / "netlist.json")["modules"][name]["cells"].values()
    counts = Counter(cell["type"] for cell in cells)
    flip_flops = sum(count for kind, count in counts.items() if kind.startswith("SB_DFF"))
    rams = sum(count for kind, count in counts.items() if kind.startswith("SB_RAM"))
    return FpgaCost(counts["SB_LUT4"], flip_flops, counts["SB_MAC16"], block_rams=rams)


def _routed(nextpnr: str, scratch: Path, cost: FpgaCost) -> FpgaCost:
    device = ["--up5k", "--package", "sg48", "--seed", "1", "--timing-allow-fail"]
    files = ["--json", "netlist.json", "--report", "routed.json"]
    done = tools.run([nextpnr, *device, *files], cwd=scratch, timeout=_SECONDS)
    if done.returncode:
        if "place" in (error := _last_error(done.stderr)).lower():
            return cost
        raise FdigenError(f"nextpnr could not route the module: {error}")
    report = _stored(scratch / "routed.json")
    clock = min(each["achieved"] for each in report["fmax"].values())
    cells = report["utilization"]["ICESTORM_LC"]["used"]
    return replace(cost, logic_cells=cells, highest_clock_mhz=round(clock, 1))


def _stored(path: Path) -> Any:
    return json.loads(path.read_text(encoding="utf-8"))


def _last_error(log: str) -> str:
    return next((line for line in reversed(log.splitlines()) if "ERROR" in line), "no reason given")
