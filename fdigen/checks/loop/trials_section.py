"""What the report says of the runs with noise, on every plant."""

import math
from typing import Any

from fdigen.base.results import Check, Curve, Plot, Section, Table
from fdigen.checks.loop.plan import LoopPlan
from fdigen.checks.loop.sizes import ABOVE_THE_NOISE
from fdigen.checks.loop.trials import Trial, worst

_ROUNDING = 1e-9  # a tuning may end on its bound, and its file holds the model's inputs as text
_LOST_IN_NOISE = ABOVE_THE_NOISE / 4
_OFTEN_LIMITED = 0.1
_BUSIER = 2  # times the bound on the drive's noise; a coarse sensor's steps are not white
_COLUMNS = {
    "overshoot_percent": ("overshoot (%)", 1, ".1f"),
    "final_error": ("final error (%)", 100, ".1f"),
    "drive_rms": ("drive RMS at rest", 1, ".3g"),
    "share_at_limit": ("at a limit (%)", 100, ".0f"),
}


def trials_part(plan: LoopPlan, trials: list[Trial]) -> Section:
    """To be merged into the loop's section."""
    best, worst_case = trials[0], worst(trials)
    ran = [trial for trial in trials if trial.run]
    facts = {
        "plants": list(map(_facts, trials)),
        "worst": _facts(worst_case),
        "drive_noise": _drive_noise(plan, best),
        "drive_rms": best.figures["drive_rms"],
        "share_at_limit": best.figures["share_at_limit"],
    }
    shown = list(dict.fromkeys([best, worst_case, _farthest(ran)]))
    tables = [_table("With the sensor's noise: the best and the worst cases", shown, True)]
    if len(trials) > len(shown):
        tables.append(_table("On every plant", trials, False))
    notes = []
    if len(ran) < len(trials):
        notes.append(
            f"The target ran {len(ran)} of the {len(trials)} plants: the best, the one with the "
            "highest Ms, and any that failed on the host. Ms is checked on all."
        )
    return Section(
        "",
        "",
        "",
        checks=[*_bound_checks(plan, trials), _fault_check(trials)],
        facts=facts,
        notes=notes,
        warnings=_warnings(plan, trials),
        tables=tables,
        plots=_plots(ran, shown),
    )


def _facts(trial: Trial) -> dict[str, Any]:
    return {
        "label": trial.label,
        "plant": str(trial.loop.plant.plant),
        "max_sensitivity": trial.ms,
        "samples": len(trial.run.output) if trial.run else 0,
        "fault": trial.fault and trial.fault.kind,
        **trial.figures,
    }


def _farthest(ran: list[Trial]) -> Trial:
    errors = [abs(trial.figures["final_error"]) for trial in ran]
    ranks = [math.inf if math.isnan(error) else round(error, 2) for error in errors]
    return ran[ranks.index(max(ranks))]


def _drive_noise(plan: LoopPlan, best: Trial) -> float:
    """The figure that a tuning states: that of a linear loop, with white noise."""
    if not best.loop.margins.stable:
        return math.nan
    return plan.conditions.sensor.noise * best.loop.noise_gain


def bounded(name: str, value: float, bound: float, advice: str) -> Check:
    return Check(name, value, bound * (1 + _ROUNDING) if bound < math.inf else None, "", advice)


def ms_check(plan: LoopPlan) -> Check:
    ms = plan.sampled.margins.max_sensitivity
    name = "Ms on the best plant" if plan.rivals else "Ms"
    return bounded(name, ms, plan.conditions.bounds.ms, _way_out(plan))


def _way_out(plan: LoopPlan) -> str:
    if plan.conditions.tuned:
        return (
            "The loop is outside the bounds of its tuning. Tune it again with this `dt` and "
            "`sensor_noise`, or leave out the options that change its model."
        )
    return "Lower the controller's gain, or let fdigen tune choose one for this fit."


def _bound_checks(plan: LoopPlan, trials: list[Trial]) -> list[Check]:
    bounds, checks = plan.conditions.bounds, []
    if rivals := trials[1:]:
        rival = max(rivals, key=lambda trial: trial.ms)
        advice = f'That plant is "{rival.label}". {_way_out(plan)}'
        checks.append(bounded("Ms on the worst other plant", rival.ms, bounds.worst_ms, advice))
    if plan.conditions.sensor.noise and trials[0].loop.margins.stable:
        noise = _drive_noise(plan, trials[0])
        checks.append(bounded("noise in the drive, RMS", noise, bounds.drive_noise, _way_out(plan)))
    return checks


def _fault_check(trials: list[Trial]) -> Check:
    faulty, advice = [trial for trial in trials if trial.fault], ""
    if faulty and (fault := (trial := worst(faulty)).fault):
        place = trial.label if trial is trials[0] else f'the plant "{trial.label}"'
        advice = f"On {place}, {trial.loop.plant.plant}: {fault.text}"
    return Check("plants that diverge, hunt or stick", len(faulty), 0, "", advice)


def _warnings(plan: LoopPlan, trials: list[Trial]) -> list[str]:
    best, conditions, size, warnings = trials[0], plan.conditions, plan.setpoint.size, []
    if abs(size) < _LOST_IN_NOISE * conditions.sensor.noise:
        warnings.append(
            f"The step of {size:g} is lost in the sensor's noise of {conditions.sensor.noise:.3g}, "
            "so the runs say little. Raise `setpoint`, and the limits or `input_range` with it."
        )
    if best.fault or best.run is None or best.run.rest.out_of_reach:
        return warnings
    figures = best.figures
    if figures["share_at_limit"] > _OFTEN_LIMITED and conditions.sensor.noise:
        warnings.append(
            f"With the sensor's noise, the drive is at a limit for "
            f"{figures['share_at_limit']:.0%} of the time at the set point."
        )
    if figures["drive_rms"] > _BUSIER * conditions.bounds.drive_noise >= _drive_noise(plan, best):
        warnings.append(
            f"At rest the drive moves by {figures['drive_rms']:.3g} RMS, where white noise would "
            f"give {_drive_noise(plan, best):.3g}: the reading steps between its levels."
        )
    if short := [trial for trial in trials if trial.run and trial.run.rest.out_of_reach]:
        warnings.append(
            f'The limits keep {len(short)} of the plants, such as "{short[0].label}", from the '
            f"set point of {size:g}."
        )
    return warnings


def _table(title: str, trials: list[Trial], in_terminal: bool) -> Table:
    def row(trial: Trial) -> list[str]:
        figures = trial.figures
        cells = [
            "-" if math.isnan(figures[key]) else format(scale * figures[key], form)
            for key, (_, scale, form) in _COLUMNS.items()
        ]
        outcome = trial.fault.kind if trial.fault else "holds" if trial.run else "not run"
        return [trial.label, f"{trial.ms:.4g}", *cells, outcome]

    columns = ["plant", "Ms", *(name for name, _, _ in _COLUMNS.values()), "loop"]
    return Table(title, columns, list(map(row, trials)), in_terminal)


def _plots(ran: list[Trial], shown: list[Trial]) -> list[Plot]:
    """A run that ran away would flatten the others."""
    runs = {trial.label: trial.run for trial in ran if trial.run and not trial.run.ran_away}
    labels = [trial.label for trial in shown if trial.label in runs]
    outputs = [
        Curve(label, runs[label].time, runs[label].experiment.size * runs[label].output)
        for label in labels
    ]
    drives = [Curve(label, runs[label].time, runs[label].drive) for label in labels]
    if not labels:
        return []
    return [
        Plot("Step response with the sensor's noise", "time (s)", "plant output", outputs),
        Plot("Controller output with the sensor's noise", "time (s)", "drive", drives),
    ]
