"""The sections on the Verilog module and on its synthesis."""

from collections.abc import Mapping
from dataclasses import asdict, replace

from fdigen.base.results import Check
from fdigen.checks.verilog import VerilogVerification
from fdigen.report.result import Section
from fdigen.targets.verilog.icarus import bench_path
from fdigen.targets.verilog.module import Module
from fdigen.targets.verilog.synthesis import BLOCK_RAMS, DSP_BLOCKS, LOGIC_CELLS, FpgaCost


def describe_verilog(module: Module) -> Section:
    """What is known without running anything."""
    datapath = module.datapath
    summary = (
        f"{module.path}, {module.interface.type}, {datapath.kind} datapath, "
        f"{datapath.clocks} clock{'s' if datapath.clocks > 1 else ''} a sample, "
        f"latency {datapath.latency} clocks"
    )
    facts = {
        "module": module.path,
        "test_bench": bench_path(module),
        "datapath": datapath.kind,
        "width": module.interface.format.bits,
        "inputs": list(module.inputs),
        "clocks_per_sample": datapath.clocks,
        "latency": datapath.latency,
        "extra_clocks": {command.valid: count for command, count in datapath.extra_clocks.items()},
        **({"reset_clocks": datapath.reset_clocks} if datapath.reset_clocks else {}),
        "multipliers": len(datapath.products),
        "multiplier_bits": datapath.multiplier_bits,
        "lowest_clock_hz": datapath.clocks / module.interface.dt,
    }
    return Section("verilog", "Verilog", summary, facts=facts)


def verilog_section(module: Module, verified: VerilogVerification) -> Section:
    plain, notes, warnings, caveat = describe_verilog(module), [], [], ""
    facts = {**plain.facts, "samples_in_icarus": verified.samples_in_icarus}
    if verified.without_verilator:
        notes.append(verified.without_verilator)
        caveat = "Without Verilator, the lint and the long run were left out."
    elif verified.build_error:
        warnings.append(
            "Verilator needs make and a C++ compiler, and could not build a model: "
            + verified.build_error
        )
        caveat = "The long run was left out."
    elif run := verified.long_run:
        facts["samples_in_verilator"] = len(run.expected)
        notes.append(
            f"The long run has {len(run.expected):,} samples. It stays at each end of the input's "
            f"range for {run.time_constants:.2g} times the slowest pole's time constant."
        )
    if verified.missed_fault:
        warnings.append(
            "Not verified in Verilog: the safe output and `faulted`, as the fault time is too long "
            "to simulate. A build with a shorter `fault_time` differs only in that count."
        )
    if not verified.reached_limits:
        notes.append("No input took the output to both `limits`, so they were not both tested.")
    return replace(
        plain,
        checks=verified.checks,
        facts=facts,
        notes=notes,
        warnings=warnings,
        caveat=caveat,
        tools=verified.tools,
    )


def describe_synthesis(module: Module) -> Section:
    return Section("synthesis", "Synthesis", f"{module.path} on an iCE40 UP5K")


def synthesis_section(module: Module, cost: FpgaCost, tools: Mapping[str, str]) -> Section:
    """The cost has no limit: a module that is too large for this FPGA is right for another."""
    notes = ["No board was tried. The clock is nextpnr's, for the paths between registers."]
    if cost.multipliers:
        notes.append("nextpnr counts no delay inside a DSP block, so leave a margin.")
    if blocks := cost.multipliers_as_logic:
        notes.append(f"Its products would take {blocks} DSP blocks, so they are made of LUTs.")
    checks = [
        Check("LUT4s", cost.luts),
        Check("flip-flops", cost.flip_flops),
        Check("multipliers (DSP blocks)", cost.multipliers),
        *([Check("block RAMs", cost.block_rams)] if cost.block_rams else []),
    ]
    warnings, clocks = [], module.datapath.clocks
    if cost.highest_clock_mhz is None:
        warnings.append(
            f"The module does not fit the UP5K's {LOGIC_CELLS} logic cells, {DSP_BLOCKS} DSP "
            f"blocks and {BLOCK_RAMS} RAMs, so it has no clock. Take a larger FPGA, or q15 with "
            "`block_ram`."
        )
    else:
        rate = cost.highest_clock_mhz * 1e6 / clocks
        checks += [
            Check("highest clock", cost.highest_clock_mhz, unit="MHz"),
            Check("highest sample rate", rate / 1e3, unit="kHz"),
        ]
        if rate * module.interface.dt < 1:
            way_out = "take `parallel`" if clocks > 1 else "take a faster FPGA"
            if cost.block_rams:
                way_out = "leave out `block_ram`"
            warnings.append(
                f"This `dt` needs a clock of {clocks / module.interface.dt / 1e6:.3g} MHz, which "
                f"the UP5K does not reach; lengthen it, or {way_out}."
            )
    return replace(
        describe_synthesis(module),
        checks=checks,
        facts={"device": "iCE40 UP5K", **asdict(cost)},
        notes=notes,
        warnings=warnings,
        tools=tools,
    )
