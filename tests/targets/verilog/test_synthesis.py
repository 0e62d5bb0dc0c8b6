"""Yosys and nextpnr, for an iCE40 UP5K."""

import shutil
from pathlib import Path

import pytest

from fdigen import FdigenError
from fdigen.checks.scripts.verilog import answered, scenarios
from fdigen.report.sections.verilog import synthesis_section
from fdigen.targets.c.library import compile_library
from fdigen.targets.script import Script
from fdigen.targets.verilog.icarus import Bench
from fdigen.targets.verilog.synthesis import NETLIST, FpgaCost, synthesise


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "most_luts", "samples"), [({}, 1000, 30), ({"block_ram": True}, 350, 6)]
)
def test_the_half_integrator_is_small_and_its_netlist_equals_the_c(
    written, options, most_luts, samples
):
    made = written("s^-0.5", band=(0.1, 300), dt=1e-3, **options)
    cost = synthesise(made.module, made.folder, made.folder)
    assert 32 * 6 < cost.luts <= most_luts
    assert bool(cost.block_rams) == bool(options)
    assert cost.flip_flops > 32 * 6
    assert 1 <= cost.multipliers <= 2
    assert cost.highest_clock_mhz >= 24

    assert "SB_MAC16" in (made.folder / NETLIST).read_text()
    cells = Path(shutil.which("yosys")).resolve().parents[1] / "share/yosys/ice40/cells_sim.v"
    design = ["-g2012", "-DNO_ICE40_DEFAULT_ASSIGNMENTS", "-s", "fdi_tb", cells, NETLIST]
    calls = [
        call
        for part in scenarios(made.module, samples, samples + 10).values()
        for call in part.calls
    ]
    script = answered(Script(calls), compile_library(made.folder, made.module.interface))
    outcome = Bench(made.module, made.folder, made.folder, design).run(script)
    assert (outcome.wrong, outcome.timing_faults) == (0, 0), outcome.message
    assert outcome.samples > 4 * samples


@pytest.mark.slow
def test_a_module_that_yosys_cannot_read_is_refused(written):
    made = written("2")
    (made.folder / made.module.path).write_text("module fdi(;")
    with pytest.raises(FdigenError, match=r"Yosys could not synthesise verilog/fdi\.v: .*ERROR"):
        synthesise(made.module, made.folder, made.folder)


@pytest.mark.parametrize(
    ("cost", "warning"),
    [
        (FpgaCost(9000, 2000, 40), "does not fit"),
        (FpgaCost(100, 50, 1, 0, 120, 3.9), "needs a clock of 4 MHz"),
        (FpgaCost(100, 50, 1, 0, 120, 4.1), ""),
    ],
)
def test_a_module_that_is_too_large_or_too_slow_gets_a_warning(cost, warning, written):
    module = written("2", dt=1e-6).module
    assert module.datapath.clocks == 4
    warnings = synthesis_section(module, cost, {}).warnings
    assert len(warnings) == bool(warning)
    assert warning in "".join(warnings)
