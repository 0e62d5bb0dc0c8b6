"""The section on a run of the C on an emulated microcontroller or a board."""

from typing import Any

import numpy as np

from fdigen.base.results import Check
from fdigen.checks.board import (
    BLIND_GAIN_ERROR,
    TOO_SLOW,
    ComparedSignal,
    Comparison,
    TargetVerification,
    sharpening_advice,
)
from fdigen.checks.signals import sparse_positions
from fdigen.digital.interface import Interface
from fdigen.report.result import Curve, Plot, Section, Table
from fdigen.targets.board.cost import Cost
from fdigen.targets.board.platform import Platform

_PLOT_POINTS = 1000
_PLOT_MARKERS = 40
_SHARP_GAIN_ERROR = 5e-4
"""Half of the gain error that a run promises to find. A run that would miss this warns."""


def board_section(interface: Interface, run: TargetVerification) -> Section:
    platform, cost, timing, visible = run.platform, run.cost, run.timing, run.visible_gain_error
    first_bad = next(filter(None, (c.first_bad_sample(interface) for c in run.comparisons)), None)
    on_target, warnings = run.comparisons[0], []
    if _SHARP_GAIN_ERROR < visible <= BLIND_GAIN_ERROR:
        warnings.append(
            f"The outputs are so small that a gain error below {visible:.2%} would pass. "
            + sharpening_advice(interface)
        )
    warnings += lateness(timing)
    return Section(
        key="hil",
        title="Hardware in the loop",
        summary=f"{run.samples:,} {interface.type} samples on {platform.name}",
        checks=[*run.checks, *timing],
        facts={
            "emulated": platform.emulated,
            **platform.facts,
            "compiler": platform.compiler,
            "flags": platform.flags,
            "samples": run.samples,
            "first_bad_sample": first_bad,
            "smallest_visible_gain_error": visible,
            "peak_raised": run.raised,
            **cost_facts(cost, run.clock, timing),
            "repeated_requests": run.repeated_requests,
            "resets": run.resets,
        },
        warnings=warnings,
        notes=[note for note in _notes(run, first_bad) if note],
        tables=[cost_table(interface.name, platform, cost)],
        plots=[_response_plot(on_target.parts[0], interface), _error_plot(on_target)],
        tools={**platform.tools, "host compiler": run.host_compiler},
    )


def lateness(timing: list[Check]) -> list[str]:
    warnings = []
    if late := [check for check in timing if check.limit is None and check.measured > 100]:
        warnings.append(
            f"The {late[0].name} is {late[0].measured:.0f}% of the sample period, so the filter "
            f"may not run in real time here. {TOO_SLOW}"
        )
    return warnings


def cost_facts(cost: Cost, clock: float | None, timing: list[Check]) -> dict[str, Any]:
    optional = {
        "instructions_per_sample": cost.instructions,
        "longest_step_instructions": cost.longest_instructions,
        "cycles_per_sample": cost.cycles,
        "longest_step_cycles": cost.longest_cycles,
        "cycles_exact": cost.cycles_exact if cost.cycles else None,
        "seconds_per_sample": cost.seconds,
        "longest_step_seconds": cost.longest_seconds,
        "clock_hz": clock,
        "period_share": timing[-1].measured / 100 if timing else None,
    }
    return {
        **{key: value for key, value in optional.items() if value is not None},
        "flash_bytes": cost.flash_bytes,
        "ram_bytes": cost.ram_bytes,
        "state_bytes": cost.state_bytes,
        "stack_bytes": cost.stack_bytes,
    }


def _notes(run: TargetVerification, first_bad: dict[str, Any] | None) -> list[str]:
    platform, cost, raised = run.platform, run.cost, run.raised
    notes = [platform.note]
    if cost.cycles and not cost.cycles_exact:
        notes.append("Cycles are estimated from the instructions that ran, with no wait states.")
    if cost.longest_seconds:
        notes.append("The longest step includes any interrupt that landed in it.")
    if raised:
        name = max(raised, key=raised.__getitem__)
        notes.append(
            "Large terms cancel in this filter and each is rounded, so errors are measured "
            f"against up to {raised[name]:.3g} times the peak (in the {name} signal)."
        )
    if first_bad:
        notes.append(
            "First bad sample: number {sample} of the {signal} signal is {actual:.10g} in place of "
            "{expected:.10g} ({check}).".format(**first_bad)
        )
    if run.resets:
        notes.append(f"Resets in mid-run: {run.resets}. The signal was replayed after each.")
    if run.repeated_requests:
        notes.append(f"Requests sent again after damage or silence: {run.repeated_requests}.")
    return notes


def cost_table(name: str, platform: Platform, cost: Cost) -> Table:
    def size(count: int | None) -> str:
        return "not measured" if count is None else f"{count:,} bytes"

    def pair(mean: float | None, longest: float | None, form: str) -> str:
        if mean is None:
            return "not measured"
        return form.format(mean) + (f" mean, {form.format(longest)} longest" if longest else "")

    if cost.instructions is not None:
        cycles = f"Cycles per sample, {'exact' if cost.cycles_exact else 'estimated'}"
        speed = [
            ["Instructions per sample", pair(cost.instructions, cost.longest_instructions, "{:,}")],
            [cycles, pair(cost.cycles, cost.longest_cycles, "{:,}")],
        ]
    else:
        mean, longest = (time and time * 1e6 for time in (cost.seconds, cost.longest_seconds))
        speed = [["Time per sample", pair(mean, longest, "{:.4g} µs")]]
    rows = [
        *speed,
        ["Flash", size(cost.flash_bytes)],
        ["RAM", size(cost.ram_bytes)],
        ["Stack", size(cost.stack_bytes)],
        ["Compiler", platform.compiler],
        ["Flags", platform.flags],
    ]
    title = f"Cost of {name}_step on {platform.name}"
    return Table(title, ["Quantity", "Value"], rows, in_terminal=True)


def _response_plot(part: ComparedSignal, interface: Interface) -> Plot:
    time = part.probe.positions[: len(part.actual)] * interface.dt
    line, dots = (
        slice(None, None, len(time) // points + 1) for points in (_PLOT_POINTS, _PLOT_MARKERS)
    )
    curves = [
        Curve("model", time[line], part.expected[line]),
        Curve("target", time[dots], part.actual[dots], points=True),
    ]
    return Plot("Step response on the target", "time (s)", "output", curves)


def _error_plot(comparison: Comparison) -> Plot:
    curves = []
    for part in comparison.parts:
        worst = np.maximum.accumulate(part.errors).clip(1e-17, 1e17)
        shown = sparse_positions(len(worst), 200)
        curves.append(Curve(part.probe.name, part.probe.positions[shown] + 1, worst[shown]))
    return Plot(
        "Largest error so far, target against the model",
        "samples",
        f"error, {comparison.unit}",
        curves,
        log_x=True,
        log_y=True,
        limits=[comparison.limit],
    )
