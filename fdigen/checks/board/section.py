"""Turns the outputs of a run into the "hil" section of the report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fdigen.base.results import Check, Curve, Plot, Section, Table
from fdigen.checks.board import compare
from fdigen.checks.board.compare import ComparedSignal, Comparison, Outputs
from fdigen.checks.board.cost import Cost
from fdigen.checks.board.signals import ProbeSignal
from fdigen.checks.signals import sparse_positions
from fdigen.digital.interface import Interface
from fdigen.targets.board.platform import Platform

_PLOT_POINTS = 1000
_PLOT_MARKERS = 40
_SHARP_GAIN_ERROR = 5e-4
"""Half of the gain error that a run promises to find. A run that would miss this warns."""
_BLIND_GAIN_ERROR = 0.1
"""A run that would miss this has shown nothing, and fails."""
_TOO_SLOW = "Use fewer poles, a cheaper `type`, a longer `dt` or a faster processor."


@dataclass(frozen=True)
class TargetRun:
    signals: Sequence[ProbeSignal]
    target: Outputs
    host: Outputs
    host_without_limits: Outputs
    host_compiler: str
    repeated_requests: int
    resets: int


def hil_section(
    interface: Interface, platform: Platform, cost: Cost, run: TargetRun, clock: float | None
) -> Section:
    """`clock` is the processor's, in hertz."""
    comparisons = on_target, with_host, on_host = _comparisons(interface, run)
    first_bad = next(filter(None, (c.first_bad_sample(interface) for c in comparisons)), None)
    # Together these two bound the target's error against the model.
    visible = max(on_host.smallest_visible_gain_error, with_host.smallest_visible_gain_error)
    samples = sum(len(output) for output in run.target)
    raised = {signal.name: signal.raised for signal in run.signals if signal.raised > 1}
    sharpen = (
        "Build with a smaller `output_range`." if interface.format.fixed else "Raise `samples`."
    )
    checks = [comparison.check for comparison in comparisons]
    checks.append(
        Check(
            "smallest gain error that would show",
            100 * visible,
            100 * _BLIND_GAIN_ERROR,
            "%",
            f"The outputs are too small to test the filter. {sharpen}",
        )
    )
    timing = _timing_checks(interface, cost, clock)
    warnings = []
    if _SHARP_GAIN_ERROR < visible <= _BLIND_GAIN_ERROR:
        warnings.append(
            f"The outputs are so small that a gain error below {visible:.2%} would pass. {sharpen}"
        )
    if late := [check for check in timing if check.limit is None and check.measured > 100]:
        warnings.append(
            f"The {late[0].name} is {late[0].measured:.0f}% of the sample period, so the filter "
            f"may not run in real time here. {_TOO_SLOW}"
        )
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
    return Section(
        key="hil",
        title="Hardware in the loop",
        summary=f"{samples:,} {interface.type} samples on {platform.name}",
        checks=[*checks, *timing],
        facts={
            "emulated": platform.emulated,
            **platform.facts,
            "compiler": platform.compiler,
            "flags": platform.flags,
            "samples": samples,
            "first_bad_sample": first_bad,
            "smallest_visible_gain_error": visible,
            "peak_raised": raised,
            **{key: value for key, value in optional.items() if value is not None},
            "flash_bytes": cost.flash_bytes,
            "ram_bytes": cost.ram_bytes,
            "state_bytes": cost.state_bytes,
            "stack_bytes": cost.stack_bytes,
            "repeated_requests": run.repeated_requests,
            "resets": run.resets,
        },
        warnings=warnings,
        notes=[note for note in _notes(platform, cost, run, first_bad, raised) if note],
        tables=[_cost_table(interface, platform, cost)],
        plots=[_response_plot(on_target.parts[0], interface), _error_plot(on_target)],
        tools={**platform.tools, "host compiler": run.host_compiler},
    )


def _timing_checks(interface: Interface, cost: Cost, clock: float | None) -> list[Check]:
    """Shares of the sample period, the longest last. Only an exact count has a limit."""
    seconds = {"time per sample": cost.seconds, "longest step": cost.longest_seconds}
    if clock:
        name = f"{'' if cost.cycles_exact else 'estimated '}longest step at {clock / 1e6:g} MHz"
        seconds = {name: (cost.longest_cycles or np.nan) / clock}
    limit = 100 if cost.cycles_exact else None
    return [
        Check(name, 100 * taken / interface.dt, limit, "% of dt", _TOO_SLOW)
        for name, taken in seconds.items()
        if taken is not None
    ]


def _comparisons(interface: Interface, run: TargetRun) -> tuple[Comparison, Comparison, Comparison]:
    on_host = compare.against_model(interface, run.signals, run.host_without_limits, limited=False)
    bound, unit = compare.error_bound(interface, on_host), interface.error_unit
    exact = interface.format.fixed
    edited = f"If {interface.source_path} was edited, undo that or build the folder again."
    return (
        Comparison(
            "target against the model",
            compare.against_model(interface, run.signals, run.target, limited=True),
            bound,
            unit,
            "The target does not compute the design in report.json. "
            "The two checks below show whether the C or the target is at fault.",
        ),
        Comparison(
            "target against the host build" + (", bit for bit" if exact else ""),
            compare.against_host(interface, run.signals, run.target, run.host),
            0.0 if exact else bound,
            unit,
            "The same C gives other outputs on the target. "
            "Flash a board again after every edit, and check the compiler's flags.",
        ),
        Comparison(
            "host build against the model",
            on_host,
            bound,
            unit,
            f"The C does not compute the design in report.json. {edited}",
        ),
    )


def _notes(
    platform: Platform,
    cost: Cost,
    run: TargetRun,
    first_bad: dict[str, Any] | None,
    raised: Mapping[str, float],
) -> list[str]:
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


def _cost_table(interface: Interface, platform: Platform, cost: Cost) -> Table:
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
    title = f"Cost of {interface.name}_step on {platform.name}"
    return Table(title, ["Quantity", "Value"], rows, in_terminal=True)


def _response_plot(part: ComparedSignal, interface: Interface) -> Plot:
    time = part.signal.positions[: len(part.actual)] * interface.dt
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
        curves.append(Curve(part.signal.name, part.signal.positions[shown] + 1, worst[shown]))
    return Plot(
        "Largest error so far, target against the model",
        "samples",
        f"error, {comparison.unit}",
        curves,
        log_x=True,
        log_y=True,
        limits=[comparison.limit],
    )
