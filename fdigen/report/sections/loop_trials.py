"""What the report says of the runs with noise, on every plant."""

import math
from dataclasses import replace
from typing import Any

from fdigen.checks.loop.plan import LoopPlan
from fdigen.checks.loop.sizes import ABOVE_THE_NOISE
from fdigen.checks.loop.trials import PlantTrial, drive_noise, worst
from fdigen.report.plots.charts import TIME
from fdigen.report.result import Curve, Plot, Section, Table

_LOST_IN_NOISE = ABOVE_THE_NOISE / 4
_OFTEN_LIMITED = 0.1
_BUSIER = 2  # times the bound on the drive's noise; a coarse sensor's steps are not white
_COLUMNS = ("overshoot (%)", "final error (%)", "drive RMS at rest", "at a limit (%)")


def with_trials(section: Section, plan: LoopPlan, trials: list[PlantTrial]) -> Section:
    best, worst_case = trials[0], worst(trials)
    ran = [trial for trial in trials if trial.run]
    facts = {
        "plants": list(map(_facts, trials)),
        "worst": _facts(worst_case),
        "drive_noise": drive_noise(plan),
        "drive_rms": best.figures.drive_rms,
        "share_at_limit": best.figures.fraction_at_limit,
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
    return replace(
        section,
        facts={**section.facts, **facts},
        notes=[*section.notes, *notes],
        warnings=[*section.warnings, *_warnings(plan, trials)],
        tables=[*section.tables, *tables],
        plots=[*section.plots, *_plots(shown)],
    )


def _facts(trial: PlantTrial) -> dict[str, Any]:
    return {
        "label": trial.label,
        "plant": str(trial.loop.plant.plant),
        "max_sensitivity": trial.ms,
        "samples": len(trial.run.output) if trial.run else 0,
        "fault": trial.fault and trial.fault.kind,
        "overshoot_percent": trial.figures.overshoot_percent,
        "steady_state_error": trial.figures.steady_state_error,
        "final_error": trial.figures.final_error,
        "drive_rms": trial.figures.drive_rms,
        "share_at_limit": trial.figures.fraction_at_limit,
    }


def _farthest(ran: list[PlantTrial]) -> PlantTrial:
    errors = [abs(trial.figures.final_error) for trial in ran]
    ranks = [math.inf if math.isnan(error) else round(error, 2) for error in errors]
    return ran[ranks.index(max(ranks))]


def _warnings(plan: LoopPlan, trials: list[PlantTrial]) -> list[str]:
    best, conditions, size, warnings = trials[0], plan.conditions, plan.setpoint.size, []
    if abs(size) < _LOST_IN_NOISE * conditions.sensor.noise:
        warnings.append(
            f"The step of {size:g} is lost in the sensor's noise of {conditions.sensor.noise:.3g}, "
            "so the runs say little. Raise `setpoint`, and the limits or `input_range` with it."
        )
    if best.fault or best.run is None or best.run.rest.out_of_reach:
        return warnings
    figures = best.figures
    if figures.fraction_at_limit > _OFTEN_LIMITED and conditions.sensor.noise:
        warnings.append(
            f"With the sensor's noise, the drive is at a limit for "
            f"{figures.fraction_at_limit:.0%} of the time at the set point."
        )
    if figures.drive_rms > _BUSIER * conditions.bounds.drive_noise >= drive_noise(plan):
        warnings.append(
            f"At rest the drive moves by {figures.drive_rms:.3g} RMS, where white noise would "
            f"give {drive_noise(plan):.3g}: the reading steps between its levels."
        )
    if short := [trial for trial in trials if trial.run and trial.run.rest.out_of_reach]:
        warnings.append(
            f'The limits keep {len(short)} of the plants, such as "{short[0].label}", from the '
            f"set point of {size:g}."
        )
    return warnings


def _table(title: str, trials: list[PlantTrial], in_terminal: bool) -> Table:
    def text(value: float, form: str) -> str:
        return "-" if math.isnan(value) else format(value, form)

    rows = [
        [
            trial.label,
            f"{trial.ms:.4g}",
            text(trial.figures.overshoot_percent, ".1f"),
            text(100 * trial.figures.final_error, ".1f"),
            text(trial.figures.drive_rms, ".3g"),
            text(100 * trial.figures.fraction_at_limit, ".0f"),
            trial.fault.kind if trial.fault else "holds" if trial.run else "not run",
        ]
        for trial in trials
    ]
    return Table(title, ["plant", "Ms", *_COLUMNS, "loop"], rows, in_terminal)


def _plots(trials: list[PlantTrial]) -> list[Plot]:
    """A run that ran away would flatten the others."""
    runs = [(trial.label, trial.run) for trial in trials if trial.run and not trial.run.ran_away]
    if not runs:
        return []
    outputs = [Curve(label, run.time, run.experiment.size * run.output) for label, run in runs]
    drives = [Curve(label, run.time, run.drive) for label, run in runs]
    return [
        Plot("Step response with the sensor's noise", TIME, "plant output", outputs),
        Plot("Controller output with the sensor's noise", TIME, "drive", drives),
    ]
