"""The report on a tuned controller, beside the best whole-order PID."""

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Any

from fdigen.checks.tuning import drive_noise, tuning_checks
from fdigen.control.tuning.task import TuningTask
from fdigen.control.tuning.tuned import ClosedLoop, Tuned
from fdigen.report.result import Section, Table
from fdigen.report.sections.tuning_plots import other_loops, plots

_LITTLE_GAIN = 0.03  # of the IAE: less than the error of any real plant's model
_SAME_NOISE = 1.05  # times the PID's noise gain
_AT_BOUND = 0.99
_SLOW_HOLD = 8  # degrees of lag at the crossover
_STEPS = {"load": "load", "setpoint": "set-point"}

_ROWS: dict[str, tuple[str, Callable[[Tuned], float]]] = {
    "iae_load": ("IAE, load step", lambda t: t.load.figures.iae),
    "iae_setpoint": ("IAE, set-point step", lambda t: t.setpoint.figures.iae),
    "overshoot_percent": ("overshoot, %", lambda t: t.setpoint.figures.overshoot_percent),
    "settling_time": ("settling time, s", lambda t: t.setpoint.figures.settling_time),
    "ms": ("largest sensitivity, Ms", lambda t: t.margins.max_sensitivity),
    "worst_ms": ("Ms on the worst rival", lambda t: t.worst_ms),
    "gain_margin_db": ("gain margin, dB", lambda t: t.margins.gain_margin_db),
    "phase_margin_deg": ("phase margin, deg", lambda t: t.margins.phase_margin_deg),
    "crossover": ("crossover, rad/s", lambda t: t.margins.crossover),
    "delay_margin": ("delay margin, s", lambda t: t.margins.delay_margin),
    "noise_gain": ("noise gain", lambda t: t.noise_gain),
    "drive_noise": ("noise in the drive, RMS", lambda t: t.rms_gain),
    "states": ("states in C", lambda t: t.states),
}
_WITH_EVIDENCE = ("worst_ms", "drive_noise")


def tune_section(tuned: Tuned, whole: Tuned | str, task: TuningTask) -> Section:
    """`whole` is the best PID, or why there is none."""
    options, problem = task.options, task.problem
    both = {options.controller: tuned} | ({"pid": whole} if isinstance(whole, Tuned) else {})
    figures = {name: _figures(each, task) for name, each in both.items()}
    own, others = figures[options.controller], other_loops(tuned)
    rows = [
        [title, *(_number(each[key]) for each in figures.values())]
        for key, (title, _) in _ROWS.items()
        if key not in _WITH_EVIDENCE or not math.isnan(own[key])
    ]
    facts = {
        "plant": str(problem.plant),
        "kind": options.controller,
        "objective": problem.objective,
        "dt": problem.dt,
        "sensor_noise": task.sensor.noise,
        **_facts(tuned, own),
        "rivals": [
            {"name": name, "plant": str(problem.rivals[name]), "ms": loop.margins.max_sensitivity}
            for name, loop in tuned.rivals.items()
        ],
        "whole_order": _facts(whole, figures["pid"]) if isinstance(whole, Tuned) else None,
    }
    comparison = [] if options.controller == "pid" else [_comparison(tuned, whole, task)]
    kind = "sampled" if problem.dt else "exact"
    return Section(
        "tune",
        "Tuning",
        _summary(task),
        tuning_checks(tuned, task),
        facts,
        [*comparison, *_notes(tuned, task)],
        [
            Table(f"Figures of the {kind} loop", ["", *both], rows, in_terminal=True),
            _robustness(tuned, others),
        ],
        plots(both, others),
        warnings=[*task.warnings, *_warnings(tuned, others)],
    )


def _figures(tuned: Tuned, task: TuningTask) -> dict[str, float]:
    figures = {key: row(tuned) for key, (_, row) in _ROWS.items()}
    return figures | {"drive_noise": drive_noise(tuned, task)}


def _facts(tuned: Tuned, figures: Mapping[str, float]) -> dict[str, Any]:
    return {"controller": tuned.controller.text, **asdict(tuned.controller), **figures}


def _summary(task: TuningTask) -> str:
    problem, options = task.problem, task.options
    goal = f"the least IAE of a {_STEPS[problem.objective]} step with Ms up to {options.ms:g}"
    if options.phase_margin:
        goal = (
            f"a flat phase and a margin of {options.phase_margin:g}° at {problem.crossover:g} rad/s"
        )
    limit = f" and a crossover up to {problem.bandwidth:g} rad/s" if problem.bandwidth else ""
    parts = [f"{options.controller} with {goal}{limit}", f"on {problem.plant}"]
    if count := len(problem.rivals):
        rivals = f"its {count} rivals" if count > 1 else "its rival"
        parts.append(f"with Ms up to {problem.worst_ms:g} on {rivals}")
    if math.isfinite(task.drive_noise):
        parts.append(
            f"with a noise of {task.sensor.noise:.3g} RMS moving the drive by up to "
            f"{task.drive_noise:.3g}"
        )
    parts.append(f"sampled every {problem.dt:g} s" if problem.dt else "in continuous time")
    return ", ".join(parts)


def _comparison(tuned: Tuned, whole: Tuned | str, task: TuningTask) -> str:
    if isinstance(whole, str):
        return whole
    kind = task.options.controller
    text = f"The best whole-order PID is {whole.controller.text}. "
    if math.isinf(whole.iae):
        return f"{text}Neither has a finite IAE."
    gained = 1 - tuned.iae / whole.iae
    if gained >= _LITTLE_GAIN:
        return f"{text}This {kind} lowers the IAE by {gained:.1%}{_terms(tuned, whole)}"
    if gained < -1e-3:
        text += f"Its IAE is {1 - whole.iae / tuned.iae:.1%} lower than this one's. "
    elif gained > 1e-3:
        text += f"This {kind} lowers the IAE by only {gained:.1%}. "
    if kind.startswith("fo"):
        text += "Fractional orders gain under 3% here, so prefer the PID."
    return text.strip()


def _terms(tuned: Tuned, whole: Tuned) -> str:
    """On which the two are compared."""
    if math.isfinite(tuned.problem.noise_gain):
        kept = "crossover, margin and" if tuned.problem.crossover else "bounds on Ms and the same"
        return f", with the same {kept} bound on noise."
    noise = tuned.noise_gain / whole.noise_gain
    if noise <= _SAME_NOISE:
        return ", with no more noise gain."
    price = f"{noise:.3g} times the noise gain" if math.isfinite(noise) else "no bound on noise"
    needed = "`sensor_noise` and `drive_noise`" + ("" if tuned.problem.dt else " with `dt`")
    return f", but with {price}. To compare them at equal noise, give {needed}."


def _notes(tuned: Tuned, task: TuningTask) -> list[str]:
    problem, options, notes = task.problem, task.options, list(task.notes)
    if problem.best.sign < 0:
        notes.append("The gains are negative: the drive must fall for the output to rise.")
    if tuned.worst_ms >= _AT_BOUND * problem.worst_ms:
        name = max(tuned.rivals, key=lambda name: tuned.rivals[name].margins.max_sensitivity)
        notes.append(
            f"A plant that the log cannot rule out holds the gains down: {name}. A larger step, "
            "or several steps, may rule it out."
        )
    if (lag := math.degrees(tuned.margins.crossover * (problem.dt or 0) / 2)) > _SLOW_HOLD:
        notes.append(
            f"Sampling holds this loop back: the hold alone costs {lag:.0f}° at the crossover. If "
            "the sensor can be read more often, give a shorter `dt`."
        )
    if options.crossover and tuned.controller.kd and not options.given("filter"):
        notes.append("Published flat-phase designs leave the derivative unfiltered: `filter` none.")
    if not problem.dt:
        notes.append(
            f"The states are for a sample period of {tuned.dt:g} s. "
            "Give `dt` to allow for your own in the tuning."
        )
    return notes


def _warnings(tuned: Tuned, others: Mapping[str, ClosedLoop]) -> list[str]:
    warnings = []
    if not tuned.controller.ki:
        warnings.append(
            "This controller has no integral action, so a load leaves an offset of "
            f"{abs(tuned.load.figures.final):.3g} times its size."
        )
    unstable = [name for name, loop in others.items() if not loop.margins.stable]
    if unstable and not tuned.rivals:
        warnings.append(f"The loop is not stable with the plant's {' or '.join(unstable)}.")
    return warnings


def _robustness(tuned: Tuned, others: Mapping[str, ClosedLoop]) -> Table:
    rows = [
        [name, _number(loop.margins.max_sensitivity), _number(loop.margins.phase_margin_deg)]
        for name, loop in others.items()
    ]
    heads = ["", "Ms", "phase margin, deg"]
    if not tuned.rivals:
        return Table("With another plant", heads, rows)
    rows = [[*row, str(tuned.problem.rivals[row[0]])] for row in rows]
    return Table("On the other plants that the log allows", [*heads, "plant"], rows)


def _number(value: float) -> str:
    return "-" if math.isnan(value) else "infinite" if math.isinf(value) else f"{value:.4g}"
