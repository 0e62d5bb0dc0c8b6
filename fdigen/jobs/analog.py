"""The netlist job: plan a circuit, then simulate the files that were written."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from fdigen import progress
from fdigen.analog.netlist import RIGS
from fdigen.analog.options import AnalogOptions
from fdigen.analog.plan import AnalogPlan, plan_analog
from fdigen.errors import MissingToolError
from fdigen.results import Check, Section
from fdigen.verify.spice import engines, steps, sweep

__all__ = [
    "AnalogOptions",
    "AnalogPlan",
    "describe_analog",
    "plan_analog",
    "pyspice_subcircuit",
    "verify_analog",
]


def describe_analog(plan: AnalogPlan, reason: str) -> list[Section]:
    return [
        Section("spice", "Netlist", plan.circuit.description, notes=plan.notes, unverified=reason)
    ]


def verify_analog(plan: AnalogPlan, folder: Path) -> list[Section]:
    library, bench = Path(plan.library_path).name, Path(plan.bench_path).name
    files = {name: (folder / "spice" / name).read_bytes() for name in (library, bench)}
    windows = {f"step{i}.sp": window for i, window in enumerate(steps.windows(plan))}
    decks = {"ac.sp": sweep.deck(plan, library)}
    decks |= {name: steps.deck(plan, library, window) for name, window in windows.items()}
    files |= {name: text.encode() for name, text in decks.items()}
    try:
        with progress.task("simulating in ngspice"):
            run = engines.simulate(
                files, [bench, *decks], RIGS[plan.circuit.role].probe, plan.options.simulator
            )
    except MissingToolError as error:
        return [replace(s, tool_missing=True) for s in describe_analog(plan, str(error))]
    checks, plots = sweep.judged(plan, run.traces.get("ac.sp"))
    more, drawn = steps.judged(plan, [(w, run.traces.get(name)) for name, w in windows.items()])
    warnings = Check(
        "simulator warnings", len(run.complaints), 0, "", "; ".join(run.complaints[:3])
    )
    (section,) = describe_analog(plan, "")
    return [
        replace(section, checks=[*checks, *more, warnings], plots=plots + drawn, tools=run.versions)
    ]


def pyspice_subcircuit(plan: AnalogPlan) -> Any:
    raise NotImplementedError
