"""Runs every check of the module against the compiled C, and makes the report's section."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np

from fdigen.base import progress, tools
from fdigen.base.results import Check, Section
from fdigen.checks.verilog import verilator
from fdigen.checks.verilog.bench import Bench, Outcome, bench_path
from fdigen.checks.verilog.stimulus import Row, Twin, answered, compiled_twin, scenarios
from fdigen.targets.c.library import Library, compile_library
from fdigen.targets.verilog.module import Module

# Icarus runs 20,000 to 100,000 clocks a second, so these keep a design to a few seconds.
_SCENARIO_CLOCKS, _OVERLOAD_CLOCKS = 10_000, 300_000
_FEWEST_SAMPLES, _MOST_SAMPLES = 200, 1000
_FAULT = "The module differs from its C twin ({}). Report the command as a fault in fdigen."


def describe_verilog(module: Module) -> Section:
    """What is known without running anything."""
    datapath = module.datapath
    summary = (
        f"{module.path}, {module.interface.type}, {datapath.kind} datapath, "
        f"{datapath.clocks} clock{'s' * (datapath.clocks > 1)} a sample, "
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
        "multipliers": len(datapath.products),
        "multiplier_bits": datapath.multiplier_bits,
        "lowest_clock_hz": datapath.clocks / module.interface.dt,
    }
    return Section("verilog", "Verilog", summary, facts=facts)


def verify_verilog(module: Module, folder: Path, scratch: Path) -> Section:
    """Raises MissingToolError without Icarus or a C compiler. Verilator is optional."""
    library = compile_library(folder, module.interface)
    bench, runs = Bench(module, folder, scratch), _runs(module, compiled_twin(library))
    outcomes: dict[str, Outcome] = {}
    with progress.task("simulating in Icarus Verilog", len(runs) + 1) as task:
        for name, rows in (*runs.items(), ("the shipped test bench", None)):
            outcomes[name] = bench.run(rows)
            task.advance()
    faulty = (each for each in outcomes.values() if each.wrong != 0 or each.timing_faults != 0)
    advice = _FAULT.format(next((each.message for each in faulty), ""))
    checks = [
        Check(f"wrong in {name}", o.wrong, 0, "samples", advice) for name, o in outcomes.items()
    ]
    faults = sum(each.timing_faults for each in outcomes.values())
    plain = describe_verilog(module)
    section = replace(
        plain,
        checks=[*checks, Check("timing other than stated", faults, 0, "clocks", advice)],
        facts={**plain.facts, "samples_in_icarus": sum(o.samples for o in outcomes.values())},
        tools={"iverilog": tools.version_of([tools.ICARUS.find()])},
    )
    outputs = np.array([row["expected"] for rows in runs.values() for row in rows])
    if not shutil.which(tools.VERILATOR.program):
        section = replace(
            section,
            caveat="Without Verilator, the lint and the long run were left out.",
            notes=[str(tools.VERILATOR.missing())],
        )
    elif section.status != "failed":
        section, long_outputs = _with_verilator(section, module, folder, scratch, library)
        outputs = np.concatenate([outputs, long_outputs])
    if not _reach_limits(module, outputs):
        note = "No input took the output to both `limits`, so they were not both tested."
        section = replace(section, notes=[*section.notes, note])
    return section


def _runs(module: Module, twin: Twin) -> dict[str, list[Row]]:
    """The overload is lengthened until it holds the output at both limits, if it can."""
    clocks = module.datapath.clocks
    samples = overload = min(max(_SCENARIO_CLOCKS // clocks, _FEWEST_SAMPLES), _MOST_SAMPLES)
    length = samples
    while module.interface.limits and length * max(clocks, 10) <= _OVERLOAD_CLOCKS:
        rows = answered(module, scenarios(module, samples, length)["overload"], twin)
        if _reach_limits(module, np.array([row["expected"] for row in rows])):
            overload = 2 * length  # so that anti-windup has time to matter
            break
        length *= 2
    return {n: answered(module, r, twin) for n, r in scenarios(module, samples, overload).items()}


def _reach_limits(module: Module, outputs: np.ndarray) -> bool:
    limits = module.interface.limits
    return not limits or bool(np.isin(module.interface.encode_output(limits), outputs).all())


def _with_verilator(
    section: Section, module: Module, folder: Path, scratch: Path, library: Library
) -> tuple[Section, np.ndarray]:
    """Also returns the outputs of the long run."""
    complaints = verilator.lint(module, folder)
    advice = f"{' '.join(complaints[:1])}. Report the command as a fault in fdigen."
    section = replace(
        section,
        checks=[*section.checks, Check("lint warnings", len(complaints), 0, "", advice)],
        tools={**section.tools, "verilator": tools.version_of([tools.VERILATOR.find()])},
    )
    try:
        with progress.task("simulating in Verilator"):
            run = verilator.long_run(module, folder, scratch, library)
    except verilator.BuildError as error:
        warning = f"Verilator needs make and a C++ compiler, and could not build a model: {error}"
        caveat = "The long run was left out."
        return replace(section, warnings=[warning], caveat=caveat), np.zeros(0)
    check = Check("wrong in the long run", run.wrong, 0, "samples", _FAULT.format("in Verilator"))
    note = (
        f"The long run has {len(run.expected):,} samples. It stays at each end of the input's "
        f"range for {run.time_constants:.2g} times the slowest pole's time constant."
    )
    facts = {**section.facts, "samples_in_verilator": len(run.expected)}
    return replace(
        section, checks=[*section.checks, check], facts=facts, notes=[note]
    ), run.expected
