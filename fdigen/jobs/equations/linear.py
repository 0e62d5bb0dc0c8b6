"""`simulate` for a linear system or a fit: its exact response to a step or to a log."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from fdigen.base.errors import InputError
from fdigen.checks.equations.linear import linear_defect
from fdigen.inputs.subject import Fit, Measurement, Subject
from fdigen.jobs.equations.request import (
    USUAL_TOLERANCE,
    duration_of,
    limits_of,
    logged_input,
    steps_for,
)
from fdigen.jobs.equations.search import factor_for, first_steps
from fdigen.jobs.request import at_one_value, request_for
from fdigen.options.design import DesignOptions
from fdigen.options.equations import EquationOptions
from fdigen.options.output import OutputOptions
from fdigen.options.schema import Given
from fdigen.report.result import Section
from fdigen.report.sections.equations import drive_warnings, linear_section
from fdigen.report.trajectory import Trajectory
from fdigen.system.delay import Plant
from fdigen.system.equations.drive import Drive, Record, Wave
from fdigen.system.response import sampled_kernel

_MOST_STEPS, _MOST_CHOSEN_STEPS = 2_000_000, 200_000
_FOR_EQUATIONS = ("method", "n", "k", "band", "epsilon", "solver")
_UNIT_STEP = Drive((Wave(1.0),), ("The input is a unit step at t = 0. `input` gives a log.",))


@dataclass(frozen=True)
class LinearSource:
    plant: Plant
    text: str
    arguments: tuple[str, ...]
    files: Mapping[str, str] = field(default_factory=dict)
    """The fit or the tuning, which a run into its own folder must not lose."""
    sections: tuple[Section, ...] = ()
    warnings: tuple[str, ...] = ()
    rest: tuple[float, float] | None = None
    """The input and the output at which a fitted plant rests."""


def linear_response(subject: Subject, given: Given) -> tuple[Trajectory, LinearSource]:
    for name in sorted(given.keys() & set(_FOR_EQUATIONS)):
        raise InputError(
            f"`{name}` is for equations. A linear system is simulated exactly, with no model; "
            "leave it out"
        )
    options, output = EquationOptions.read(given), OutputOptions.read(given)
    asked_dt, logged = DesignOptions.read(given).dt, logged_input(options, ["u"], given)
    duration, limits = duration_of(options, logged), limits_of(options, asked_dt, USUAL_TOLERANCE)
    source, drive = _source(subject, given), logged or _UNIT_STEP
    rest = (0.0, 0.0)
    if logged and source.rest:
        rest = source.rest
        note = "The plant starts at rest, with the input {:g} and the output {:g}.".format(*rest)
        drive = replace(drive, notes=(*drive.notes, note))

    if asked_dt:
        steps = steps_for(duration, asked_dt, _MOST_STEPS)
    elif drive.record:
        steps = min(max(round(duration / drive.record.period), 4), _MOST_STEPS)
    else:
        steps = first_steps(drive, duration, _MOST_STEPS)
    while True:
        dt = asked_dt or duration / steps
        time = dt * np.arange(steps + 1, dtype=np.float64)
        kernel, inputs = sampled_kernel(source.plant, dt, steps), drive.at(time)[:, 0]
        outputs = kernel.response(inputs - rest[0])
        defect = linear_defect(kernel, inputs - rest[0], outputs)
        step_error = _error_of_sampling(source.plant, drive.record, dt, outputs, rest[0])
        factor = max(factor_for(defect, limits.defect), factor_for(step_error, limits.step))
        factor = min(factor, _MOST_CHOSEN_STEPS // steps)
        if asked_dt or factor <= 1:
            break
        steps *= factor

    arrays = {"t": time, "y": outputs + rest[1], "u": inputs}
    errors = (defect, step_error) if output.verify else None
    section = linear_section(arrays, errors, limits)
    warnings = [*source.warnings, *drive_warnings(drive, duration)]
    sections = [*source.sections, replace(section, notes=drive.notes, warnings=warnings)]
    result = Trajectory.of(output.name, source.text, sections, arrays, ["y"], errors and defect)
    return result, source


def _error_of_sampling(
    plant: Plant, record: Record | None, dt: float, outputs: np.ndarray, rest: float
) -> float:
    """Against a finer run. A step, or a log whose samples are all among ours, has none."""
    steps = len(outputs) - 1
    if record is None:
        return 0.0
    places = record.time[record.time <= dt * steps] / dt
    if np.all(np.abs(places - places.round()) < 1e-6) and np.all(np.diff(places) > 0.5):
        return 0.0
    # A log that is finer than the step must show in the finer run.
    factor = max(2, min(round(2 * dt / record.period), 2 * _MOST_STEPS // steps))
    kernel = sampled_kernel(plant, dt / factor, factor * steps)
    finer = kernel.response(
        record.at(kernel.dt * np.arange(factor * steps + 1, dtype=np.float64)) - rest
    )[::factor]
    return float(np.abs(outputs - finer).max() / max(np.abs(finer).max(), np.finfo(float).tiny))


def _source(subject: Subject, given: Given) -> LinearSource:
    if isinstance(subject, Plant):
        text = str(subject if subject.delay else subject.system)
        return LinearSource(subject, text, (str(subject),))
    if isinstance(subject, Measurement):
        raise InputError(
            f"{subject.argument} holds measurements. Fit them first, with fdigen fit DATA -o DIR, "
            "and simulate that folder; a log that drives a system is its `input`"
        )
    request = request_for(subject, {name: given[name] for name in given.keys() & {"set"}})
    source = at_one_value(request, "simulate").source
    built = LinearSource(
        Plant(request.system),
        request.text,
        source.arguments,
        source.files,
        tuple(source.failed_sections),
        source.warnings,
    )
    if isinstance(subject, Fit) and isinstance(plant := subject.saved.model, Plant):
        point = subject.saved.evidence.operating_point if subject.saved.evidence else None
        rest, warnings = (point.input, point.output) if point else None, subject.saved.warnings
        return replace(built, plant=plant, text=str(plant), warnings=tuple(warnings), rest=rest)
    return built
