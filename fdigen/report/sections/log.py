"""A step test, its fits and their validation as sections of the report."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from fdigen.base.results import Check
from fdigen.control.evidence import Evidence
from fdigen.identify.logs.experiment import Experiment, first_input
from fdigen.identify.logs.fitting import PlantFit
from fdigen.identify.logs.identification import Identification, Validation
from fdigen.identify.logs.log import Log
from fdigen.identify.logs.screening import rows_after_gaps
from fdigen.identify.logs.selection import STRONG
from fdigen.identify.logs.verdict import fit_checks, validation_check
from fdigen.identify.uncertainty import Estimate
from fdigen.inputs.reading import Reading
from fdigen.inputs.stored.codec import encode
from fdigen.numerics.laplace import step_response
from fdigen.report.plots.charts import TIME
from fdigen.report.result import Curve, Plot, Section, Table
from fdigen.report.sections.estimates import estimates_json, estimates_table
from fdigen.system.delay import Plant

_NOT_LINEAR = 1.5
_MOST_NAMED = 8  # rows or gaps in a message


def data_section(identified: Identification, reading: Reading, start_is_given: bool) -> Section:
    prepared, log = identified.prepared, identified.experiment.log
    reading = _as_understood(identified, reading, start_is_given)
    facts = reading.to_json() | {"samples": len(log), "duration": log.duration}
    facts |= {
        "period": log.period,
        "outliers": log.numbers[prepared.outliers],
        "saturated": log.numbers[prepared.saturated],
        "gaps": [log.time[row - 1 : row + 1] for row in rows_after_gaps(log)],
        "closed_loop": identified.feedback is not None,
    }
    return Section(
        "data",
        "Data",
        f"{reading.layout}, {_extent(log)}",
        facts=facts,
        notes=reading.echo(),
        warnings=reading.warnings,
        plots=[Plot("Input", TIME, "input", [Curve("logged", log.time, log.input)])],
    )


def fit_section(identified: Identification, evidence: Evidence) -> Section:
    name, fit, experiment = identified.name, identified.fit, identified.experiment
    models = {
        key: {"system": str(other.plant), "rms": other.rms, "bic": identified.scores[key]}
        | {"parameters": estimates_json(identified.estimates[key])}
        for key, other in identified.fits.items()
    }
    facts: dict[str, Any] = {"model": name, "justified": identified.justified, "models": models}
    facts |= {
        "rest": asdict(evidence.operating_point),
        "independent_samples": identified.independent_samples,
        "sensor": asdict(evidence.sensor),
        "drift": fit.background.drift,
        "dead_time_range": identified.allowed.delays,
        "rivals": encode(evidence.rivals),
    }
    rivals = [[label, str(plant)] for label, plant in evidence.rivals.items()]
    return Section(
        "fit",
        "Fit",
        f"{name}, {fit.family.form}",
        [Check("simulated output, RMS error", fit.rms), *fit_checks(identified)],
        facts,
        notes=_notes(identified, evidence),
        warnings=_warnings(identified),
        caveat=f"The model is {fit.rms:.3g} RMS from the logged output.",
        tables=[
            _side_by_side(identified),
            estimates_table(f"Values of {name}", identified.estimates[name]),
            Table("Other plants that the log allows", ["", "Plant"], rivals),
        ],
        plots=[
            _output_plot("Output", experiment, fit),
            _residual_plot(identified),
            _rivals_plot(identified, evidence),
        ],
    )


def validation_section(
    first: Identification, validation: Validation, reading: Reading, start_is_given: bool
) -> Section:
    second, rms = validation.second, validation.tried.rms
    reading = _as_understood(second, reading, start_is_given)
    check, warnings = validation_check(first, validation), list(reading.warnings)
    held = not check.failed
    if not held:
        warnings.append(
            f"The model does not hold on {reading.source}: its RMS error there is {rms:.3g}, "
            f"against {first.fit.rms:.3g} on the first log. Fitted there, it has K = "
            f"{second.fit.gain:.4g} in place of {first.fit.gain:.4g}, and an error of "
            f"{second.fit.rms:.3g}. The plant is not linear or has changed between the runs."
        )
    outcome = "holds" if held else "does not hold"
    return Section(
        "validation",
        "Validation",
        f"the model {outcome} on {reading.source}, {_extent(second.experiment.log)}",
        [check, Check("the same, fitted afresh", second.fit.rms)],
        reading.to_json() | {"rms": rms, "holds": held, "refitted": str(second.fit.plant)},
        notes=reading.echo(),
        warnings=warnings,
        plots=[_output_plot("Output of the second log", second.experiment, validation.tried)],
    )


def _as_understood(identified: Identification, reading: Reading, start_is_given: bool) -> Reading:
    """The reader's account, with what the fit made of the log."""
    prepared, experiment = identified.prepared, identified.experiment
    log, columns = experiment.log, dict(reading.columns)
    notes, warnings = list(reading.notes), list(reading.warnings)
    if prepared.swapped:
        columns |= {"input": columns["output"], "output": columns["input"]}
        warnings = [text for text in warnings if not text.startswith("The names leave it open")]
        warnings.append(
            f"The data show that {columns['input']} drives {columns['output']}, so they were taken "
            "as the plant's input and output, in that order; `columns` settles it."
        )
    if prepared.outliers.any():
        warnings.append(
            f"Left out readings that are far from their neighbours and from the model: "
            f"{_rows(log, prepared.outliers)}."
        )
    if prepared.saturated.any():
        levels = " and ".join(f"{level:g}" for level in np.unique(log.output[prepared.saturated]))
        warnings.append(
            f"The sensor saturates at {levels}, so these readings were left out: "
            f"{_rows(log, prepared.saturated)}."
        )
    if len(rows_after_gaps(log)):
        warnings.append(_gaps(identified))
    if identified.feedback:
        notes.append("The input answers the output, so the log is of a closed loop.")
    is_given = start_is_given or log.input_before is not None
    if experiment.input_before != first_input(log) and not is_given:
        (notes if np.ptp(log.input) else warnings).append(
            "The output moves from the first sample, so the input is taken to step from 0 to "
            f"{first_input(log):g} there; `initial_input` settles it."
        )
    if experiment.unknowns:
        warnings.append(_drift(identified))
    return Reading(reading.source, reading.layout, columns, notes, warnings)


def _rows(log: Log, chosen: np.ndarray) -> str:
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2)
    runs = [sorted({log.numbers[start], log.numbers[end - 1]}) for start, end in edges]
    return f"{log.called} " + _some([" to ".join(map(str, run)) for run in runs])


def _some(items: list[str]) -> str:
    named, more = ", ".join(items[:_MOST_NAMED]), len(items) - _MOST_NAMED
    return f"{named} and {more:,} more" if more > 0 else named


def _gaps(identified: Identification) -> str:
    experiment, log = identified.experiment, identified.experiment.log
    gaps = [
        f"from {log.time[row - 1]:.6g} to {log.time[row]:.6g} s (before {log.called} "
        f"{log.numbers[row]})"
        for row in rows_after_gaps(log)
    ]
    text = f"The log has {'a gap' if len(gaps) == 1 else 'gaps'} {_some(gaps)}."
    if experiment.is_timed:
        return text
    return (
        f"{text} The input moved within a gap, so the dead time is unknown from "
        "{:.3g} to {:.3g} s. The model takes the move to be as early as it can be.".format(
            *identified.allowed.delays
        )
    )


def _drift(identified: Identification) -> str:
    experiment, fit = identified.experiment, identified.fit
    parts = []
    if experiment.settles:
        parts.append(
            f"starts {fit.background.offset:+.3g} from rest, which fades with a time constant of "
            f"{fit.dynamics.settling:.3g} s"
        )
    if experiment.drifts:
        parts.append(
            f"drifts by {fit.background.drift * experiment.log.duration:+.3g} over the log"
        )
    return (
        f"Apart from the input's effect, the output {', and '.join(parts)}. That drift was fitted "
        "too. A test from rest, with a step each way, fixes the plant better."
    )


def _notes(identified: Identification, evidence: Evidence) -> list[str]:
    rest, sensor, count = evidence.operating_point, evidence.sensor, len(identified.fit.residual)
    steps = f", with steps of {sensor.step:.3g}" if sensor.step else ""
    notes = [
        f"The data justify {identified.justified}. {identified.reason}",
        f"At rest the input is {rest.input:.6g} and the output {rest.output:.6g}. "
        f"The sensor's noise is {sensor.noise:.3g} RMS{steps}.",
    ]
    if identified.independent_samples < count / 2:
        notes.append(
            f"The residuals are correlated, so the {count:,} samples count as about "
            f"{identified.independent_samples:,.0f} in the standard errors and in that choice."
        )
    if evidence.failure:
        return notes
    longest = max(plant.delay for plant in (identified.fit.plant, *evidence.rivals.values()))
    return [
        *notes,
        f"The log also allows other plants, with a dead time of up to {longest:.3g} s. Give the "
        "fit's folder to fdigen tune, which allows for them all.",
        f'The best one alone: `plant` "{identified.fit.plant}"',
    ]


def _warnings(identified: Identification) -> list[str]:
    name, fit, warnings = identified.name, identified.fit, []
    if loose := [e.name for e in identified.estimates[name] if not e.is_fixed_by_data]:
        warnings.append(
            f"The data do not fix {', '.join(loose)}: other values fit as well. "
            "Use a larger step, a longer log or a simpler `model`."
        )
    reached = float(fit.step(identified.experiment.time_after_move)) / fit.gain
    if fit.family.integrates:
        warnings.append(
            "The output does not level off within the log, so the plant is taken to integrate. "
            "If it would level off later, log for longer to get its gain."
        )
    elif reached < 1 - 1 / math.e:
        warnings.append(
            f"By the end of the log a step reaches only {reached:.0%} of its final value, so K "
            "is extrapolated. If the plant integrates, only K/T counts; if not, log for longer."
        )
    least, most = identified.allowed.heights
    if least > 0 and not least / _NOT_LINEAR < 1 < most * _NOT_LINEAR:
        warnings.append(
            f"The quick moves in the log show {least:.2g} to {most:.2g} times the gain of its slow "
            "ones, which this model follows. The plant may not be linear; both are saved."
        )
    if identified.scores[name] > identified.scores[identified.justified] + STRONG:
        warnings.append(
            f"{identified.justified} fits clearly better; leave out `model` to take it."
        )
    return warnings


def _side_by_side(identified: Identification) -> Table:
    def values(estimates: list[Estimate]) -> str:
        return " ".join(f"{e.name}={e.value:.4g}" for e in estimates)

    rows = [
        [
            f"{name} *" if name == identified.name else name,
            f"{fit.rms:.4g}",
            f"{identified.scores[name]:.1f}",
            values(identified.estimates[name]),
        ]
        for name, fit in identified.fits.items()
    ]
    title = "Models (a lower BIC is better, and a difference of 6 is strong evidence)"
    return Table(title, ["Model", "RMS", "BIC", "Values"], rows, in_terminal=True)


def _output_plot(title: str, experiment: Experiment, fit: PlantFit) -> Plot:
    log, time, output = experiment.log, experiment.time, experiment.output
    curves = [Curve("logged", time, output), Curve(fit.family.name, time, output + fit.residual)]
    if experiment.unknowns:
        curves.append(Curve("drift", time, fit.drift_at(time)))
    if not experiment.used.all():
        # A wild reading would flatten the rest, so it is marked at the edge.
        left_out = log.output[~experiment.used].clip(output.min(), output.max())
        curves.append(Curve("left out", log.time[~experiment.used], left_out, points=True))
    return Plot(title, TIME, "output", curves)


def _residual_plot(identified: Identification) -> Plot:
    likeliest = sorted(identified.fits, key=lambda name: identified.scores[name])[:2]
    names, time = dict.fromkeys([identified.name, *likeliest, "fopdt"]), identified.experiment.time
    curves = [Curve(name, time, identified.fits[name].residual) for name in names]
    return Plot("Residuals", TIME, "simulated − logged", curves)


def _rivals_plot(identified: Identification, evidence: Evidence) -> Plot:
    time = np.linspace(0, 2 * identified.allowed.time, 121)

    def step(plant: Plant) -> np.ndarray:
        response, late = np.zeros(len(time)), time > plant.delay
        response[late] = step_response(plant.system.at, time[late] - plant.delay)
        return response

    steps = np.array([step(plant) for plant in (identified.fit.plant, *evidence.rivals.values())])
    curves = [
        Curve("allowed by the log", time, steps.min(axis=0), steps.max(axis=0)),
        Curve(identified.name, time, steps[0]),
    ]
    return Plot("A unit step on every plant", TIME, "output", curves)


def _extent(log: Log) -> str:
    return f"{len(log):,} samples over {log.duration:.4g} s"
