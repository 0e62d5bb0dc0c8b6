"""Holds the written Verilog to its compiled C twin, bit for bit and clock for clock."""

import shutil
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from fdigen.base import progress, tools
from fdigen.base.arrays import Reals
from fdigen.base.results import Check
from fdigen.checks.scripts.verilog import answered, long_script, scenarios
from fdigen.targets.c.library import Library, compile_library
from fdigen.targets.script import Script
from fdigen.targets.verilog import verilator
from fdigen.targets.verilog.icarus import Bench, BenchOutcome
from fdigen.targets.verilog.module import Module

# Icarus runs 20,000 to 100,000 clocks a second, so these keep a design to a few seconds.
_SCENARIO_CLOCKS, _OVERLOAD_CLOCKS = 10_000, 300_000
_FEWEST_SAMPLES, _MOST_SAMPLES = 200, 1000
# For each of the three parts of the long run. A state comes within 1% of its end in five time
# constants, and Verilator takes about a second for the most clocks.
_TIME_CONSTANTS = 5
_SHORTEST_PART, _LONGEST_PART, _MOST_PART_CLOCKS = 10_000, 1_000_000, 20_000_000
_FAULT = "The module differs from its C twin ({}). Report the command as a fault in fdigen."


@dataclass(frozen=True, eq=False)
class LongRun:
    expected: Reals
    wrong: int
    time_constants: float
    """Of the slowest pole, in each part of the run."""


@dataclass
class VerilogVerification:
    checks: list[Check]
    samples_in_icarus: float
    tools: dict[str, str] = field(default_factory=dict)
    reached_limits: bool = False
    """Whether the output was seen at both limits, if it has any."""
    missed_fault: bool = False
    """Whether the fault time is too long for any script to have reached its end."""
    without_verilator: str = ""
    """How to install it, if it is missing."""
    build_error: str = ""
    """Why Verilator could not build a model, if it could not."""
    long_run: LongRun | None = None


def verify_verilog(module: Module, folder: Path, scratch: Path) -> VerilogVerification:
    """Raises MissingToolError without Icarus or a C compiler. Verilator is optional."""
    twin = compile_library(folder, module.interface)
    bench, scripts = Bench(module, folder, scratch), _scripts(module, twin)
    verified = _in_icarus(bench, scripts)
    if module.interface.fault_samples:
        bad_runs = (len(call.samples) for call in scripts["a sensor that fails"].calls)
        verified.missed_fault = max(bad_runs) < module.interface.fault_samples
    if not shutil.which(tools.VERILATOR.program):
        verified.without_verilator = str(tools.VERILATOR.missing())
    elif not any(check.failed for check in verified.checks):
        _add_verilator(verified, module, folder, scratch, twin)
    outputs = [each.expected for each in (*scripts.values(), verified.long_run) if each]
    verified.reached_limits = _reach_limits(module, *outputs)
    return verified


def _scripts(module: Module, twin: Library) -> dict[str, Script]:
    """The overload is lengthened until it holds the output at both limits, if it can."""
    clocks = module.datapath.clocks
    samples = overload = min(max(_SCENARIO_CLOCKS // clocks, _FEWEST_SAMPLES), _MOST_SAMPLES)
    length = samples
    while module.interface.limits and length * max(clocks, 10) <= _OVERLOAD_CLOCKS:
        trial = answered(scenarios(module, 1, length)["overload"], twin)
        if _reach_limits(module, trial.expected):
            overload = 2 * length  # so that anti-windup has time to matter
            break
        length *= 2
    scripts = scenarios(module, samples, overload)
    return {name: answered(script, twin) for name, script in scripts.items()}


def _reach_limits(module: Module, *outputs: Reals | None) -> bool:
    interface = module.interface
    limits = interface.decode(interface.encode_output(interface.limits or ()))
    return all(any(limit in each for each in outputs if each is not None) for limit in limits)


def _in_icarus(bench: Bench, scripts: dict[str, Script]) -> VerilogVerification:
    outcomes: dict[str, BenchOutcome] = {}
    with progress.task("simulating in Icarus Verilog", len(scripts) + 1) as task:
        for name, script in (*scripts.items(), ("the shipped test bench", None)):
            outcomes[name] = bench.run(script)
            task.advance()
    faulty = (each for each in outcomes.values() if each.wrong != 0 or each.timing_faults != 0)
    advice = _FAULT.format(next((each.message for each in faulty), ""))
    checks = [
        Check(f"wrong in {name}", o.wrong, 0, "samples", advice) for name, o in outcomes.items()
    ]
    faults = sum(each.timing_faults for each in outcomes.values())
    return VerilogVerification(
        [*checks, Check("timing other than stated", faults, 0, "clocks", advice)],
        sum(each.samples for each in outcomes.values()),
        {"iverilog": tools.version_of([tools.ICARUS.find()])},
    )


def _add_verilator(
    verified: VerilogVerification, module: Module, folder: Path, scratch: Path, twin: Library
) -> None:
    complaints = verilator.lint(module, folder)
    advice = f"{' '.join(complaints[:1])}. Report the command as a fault in fdigen."
    verified.checks.append(Check("lint warnings", len(complaints), 0, "", advice))
    verified.tools["verilator"] = tools.version_of([tools.VERILATOR.find()])
    try:
        with progress.task("simulating in Verilator"):
            verified.long_run = run = _long_run(module, folder, scratch, twin)
    except verilator.BuildError as error:
        verified.build_error = str(error)
    else:
        advice = _FAULT.format("in Verilator")
        verified.checks.append(Check("wrong in the long run", run.wrong, 0, "samples", advice))


def _long_run(module: Module, folder: Path, scratch: Path, twin: Library) -> LongRun:
    """Long enough for the slowest pole."""
    interface, poles = module.interface, module.interface.model.poles
    rates = np.abs(np.log(np.maximum(np.abs(1 + poles[poles != 0]), 1e-9)))
    # An integrator has no time constant, so the lower band edge stands in for one.
    rate = float(rates.min(initial=interface.band[0] * interface.dt))
    most = min(_LONGEST_PART, _MOST_PART_CLOCKS // module.datapath.clocks)
    length = int(min(max(_TIME_CONSTANTS / max(rate, 1e-300), _SHORTEST_PART), most))
    script = long_script(module, length)
    expected, answers = twin.run(script), verilator.run(module, folder, scratch, script)
    same = np.count_nonzero(answers == expected[: len(answers)])
    return LongRun(interface.decode(expected), len(expected) - int(same), length * rate)
