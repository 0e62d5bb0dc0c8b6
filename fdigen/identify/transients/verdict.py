"""Whether cells explain a transient, judged against its own noise, and what is missing if not."""

import math
from dataclasses import replace

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.base.results import Check
from fdigen.base.units import significant
from fdigen.identify.transients.problem import CellProblem
from fdigen.identify.transients.responses import Responses
from fdigen.identify.transients.transient import Cells, Transient, TransientModel

_THERMAL_MISFIT = 0.04  # RMS; a curve that is read from a data sheet's plot is off by about half
_LOG_MISFIT = 0.1  # of the response's spread
_NOISE_FACTOR = 1.5
_MOST_NOISE = 3.0  # times those misfits; beyond it, very different cells would pass alike
_ROUGH = 5.0  # times the misfit that is otherwise allowed, for a number of cells that was chosen
_FALL = 0.1  # of a thermal curve's height so far
_STEEPEST = 1.15  # decades a decade; cells rise by at most 1
_UNSETTLED = 0.05  # of the total resistance, still to come when the data end
_AT_BOUND = 0.99
_EXPLAINED = 0.4  # of the floor
_MEDIAN_OF_NORMAL = 0.6745  # of the absolute value, in standard deviations
_WILD = 0.01  # of the readings; if so few hold most of the error, they are at fault
_WORSE = 2.0  # times the first log's error, at which a validation has failed


def noise_of(transient: Transient, closest: Reals) -> float:
    """From the second differences of what the closest fit leaves, which a misfit hardly has."""
    bends = np.abs(np.diff(transient.errors(closest), 2))
    spread = float(np.median(bends)) / _MEDIAN_OF_NORMAL or float(np.sqrt(np.mean(bends**2)))
    return significant(spread / math.sqrt(6), 4)


def fit_checks(model: TransientModel) -> list[Check]:
    """With `n`, it is the fit with any number of cells that must explain the data."""
    transient, findings, responses = model.transient, model.findings, Responses(model.transient)
    usual, size, unit = _THERMAL_MISFIT, 100.0, "%"
    if not transient.is_thermal:
        usual = _LOG_MISFIT * float(np.std(responses.of_impedance(model.cells)))
        size, unit = error_unit(transient)
    limit = min(math.hypot(usual, _NOISE_FACTOR * findings.noise), _MOST_NOISE * usual)
    advice = findings.missing
    if _NOISE_FACTOR * findings.noise > max(limit, findings.floor):
        advice = "The noise hides the response. Measure with a larger input, or average more."
    errors = transient.errors(responses.of_model(model.cells))
    rms = size * float(np.sqrt(np.mean(errors**2)))
    largest = Check("against the points, largest", size * float(np.abs(errors).max()), None, unit)
    if not findings.is_n_given:
        return [Check("against the points, RMS", rms, size * limit, unit, advice), largest]
    best = Check("with any number of cells, RMS", size * findings.floor, size * limit, unit, advice)
    more = (
        "" if best.failed else "So few cells are no model of the data. Raise `n`, or leave it out."
    )
    return [Check("against the points, RMS", rms, size * _ROUGH * limit, unit, more), largest, best]


def error_unit(transient: Transient) -> tuple[float, str]:
    """What an error is multiplied by to be shown, and its unit then."""
    return {"thermal impedance": (100.0, "%"), "cell": (1e3, "mV")}.get(transient.kind, (1.0, ""))


def still_to_come(model: TransientModel) -> float:
    """The fraction of a step's rise that comes after the data end; 0 if that is small."""
    cells = model.cells
    left = 1 - float(cells.step(np.array(model.transient.longest))) / cells.total
    return left if left > _UNSETTLED else 0.0


def validation_check(model: TransientModel, second: Transient) -> Check:
    """The second log has a level and an open-circuit voltage of its own, and the same impedance."""
    cells, responses = model.cells, Responses(second)
    own = cells.polarity * responses.of_impedance(cells)
    apart = np.column_stack([np.ones(len(second)), responses.charge][: 2 if cells.slope else 1])
    background = apart @ np.linalg.lstsq(apart, second.output - own, rcond=None)[0]
    first = model.transient.rms(Responses(model.transient).of_model(cells))
    limit, (size, unit) = max(_WORSE * first, _LOG_MISFIT * float(np.std(own))), error_unit(second)
    advice = (
        "The cells do not hold on the second log. Fit one for each temperature, state of charge "
        "or size of the input."
    )
    rms = second.rms(own + background)
    return Check("simulated output, RMS error", size * rms, size * limit, unit, advice)


def what_is_missing(problem: CellProblem, densest: Cells) -> str:
    transient = problem.transient
    errors = np.abs(transient.errors(problem.responses.of_model(densest)))
    size, unit = error_unit(transient)
    worst = f"{size * errors.max():.3g} {unit}".replace(" %", "%").strip()
    head = f"The closest cells are {worst} off at {transient.time[errors.argmax()]:.4g} s."
    return f"{head} {_cause(problem, densest, errors)}"


def _cause(problem: CellProblem, densest: Cells, errors: Reals) -> str:
    transient, floor = problem.transient, problem.rms(densest)
    squares = np.sort(errors**2)
    if squares[-math.ceil(_WILD * len(squares)) :].sum() > 0.8 * squares.sum():
        return "A few wild readings hold most of the error. Take them out of the file."
    if transient.is_thermal:
        return _thermal_cause(transient)
    is_slow = max(densest.time_constants, default=0) > _AT_BOUND * transient.longest
    ramped = CellProblem(transient, with_slope=True)
    if is_slow and ramped.rms(ramped.on_grid()) < _EXPLAINED * floor:
        return (
            f"The output ramps, and {transient.longest:.3g} s cannot show a cell that slow. Log "
            "until it levels off, or use `model` integrating."
        )
    if problem.with_any_signs() < _EXPLAINED * floor or _is_delayed(problem, floor):
        return (
            "The response has a dead time, a slow start, an overshoot or ringing, which positive "
            "cells never have. Choose another `model`, such as sopdt."
        )
    return (
        "More cells do not help. If the residuals ring, use `model` sopdt. If not, look for a "
        "disturbance or a start away from rest; in a cell, for a change of temperature or too wide "
        "a range of charge. Then fit a shorter part of the log."
    )


def _is_delayed(problem: CellProblem, floor: float) -> bool:
    transient = problem.transient
    for delay in np.geomspace(transient.shortest, transient.longest / 4, 8):
        later = replace(transient, edges=transient.edges + delay)
        if later.longest > transient.shortest:
            trial = CellProblem(later, with_slope=False)
            if trial.rms(trial.on_grid()) < _EXPLAINED * floor:
                return True
    return False


def _thermal_cause(transient: Transient) -> str:
    time, height = transient.time, transient.output
    falls = 1 - height / np.maximum.accumulate(height)
    if falls.max() > _FALL:
        return (
            f"The curve falls by {falls.max():.0%} up to {time[falls.argmax()]:.3g} s, and a "
            "thermal impedance only rises. Turn a cooling curve into the change since its start, "
            "cut off any electrical transient, and keep one curve to a file."
        )
    octave = np.log(np.interp(2 * time, time, height) / height) / math.log(2)
    if octave.max() > _STEEPEST:
        return (
            f"Near {time[octave.argmax()]:.3g} s the curve is steeper than a straight ramp, "
            "which takes a delay: the sensor is away from the heat, or time 0 is before the step. "
            "Correct the times, or fit a plant with `step` 0 1."
        )
    if np.interp(time[-1] / 2, time, height) < 0.7 * height[-1]:
        return (
            f"The curve still rises steeply at its end, and {time[-1]:.3g} s cannot show a cell "
            "that slow. Measure until it levels off."
        )
    return "The curve has a sharper bend than any cells can make. Check the points near there."
