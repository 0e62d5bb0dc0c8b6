"""Whether a log fixes its plant well enough to tune on, and the evidence that goes with it."""

import math

import numpy as np

from fdigen.base.results import Check
from fdigen.base.units import significant
from fdigen.control.evidence import Evidence
from fdigen.identify.logs.identification import Identification, Validation
from fdigen.identify.logs.rivals import most_different

POOR_FIT = 0.2
"""Of the response's spread, not counting the sensor's noise: a miss that anyone can see."""
_GAIN_RANGE = 2.0  # a loop with an Ms of 1.4 on the middle one keeps an Ms under 2 on both ends
_RISE_TO_COME = 1.5  # an integrator has less once the log has lasted as long as its lag
_MOST_DRIFT = 0.5  # of the response; if all of that is wrong, the gain still keeps its sign
_WORSE = 2.0  # times the error that is to be expected, at which a validation has failed
_CLOSE = 0.02  # of the output's spread; a validation this close has held, whatever was expected


def fit_checks(identified: Identification) -> list[Check]:
    """Only the first that fails gives advice, since the later ones are its symptoms."""
    (least, most), time = identified.allowed.heights, identified.allowed.time
    repeat = (
        f"With any controller off, hold the input for {_rounded(2 * time)} s, step it by as much "
        f"as is safe, hold it for {_rounded(4 * time)} s, and step it back for as long."
    )
    limits = [
        *_feedback_limits(identified),
        *(
            (
                "levels at which the sensor may saturate",
                1,
                0,
                f"The readings stop at {level:g}. The plant may have settled there, or the sensor "
                "saturated while the plant went on. Repeat the test with a smaller step.",
            )
            for level in identified.prepared.unproven_rails
        ),
        *_drift_limits(identified, repeat),
        (
            "signs of the gain that the log allows",
            1 if least > 0 else 2,
            1,
            "The log does not fix the sign of the gain: noise or drift could have moved the "
            f"output as much as the input did. {repeat}",
        ),
        (
            "largest gain that it allows, over the least",
            most / least if least > 0 else math.inf,
            _GAIN_RANGE,
            f"The log does not fix the size of the gain: {time:.3g} s after a step, the output "
            f"may have moved {least:.2g} to {most:.2g} times as far as this model's. {repeat}",
        ),
        (
            "steepest rise after the log, over that in it",
            _rise_to_come(identified),
            _RISE_TO_COME,
            "The readings end while the output is still gathering speed, so they do not show "
            "whether the plant levels off, rings or integrates. Log for several times as long, "
            "with a step that keeps the sensor within its range.",
        ),
        (
            "misfit beyond the noise, over the response",
            identified.misfit,
            POOR_FIT,
            f"The model misses the output by {identified.misfit:.0%} of the response's spread. "
            f"{_cure_for_misfit(identified)}",
        ),
    ]
    checks: list[Check] = []
    for name, measured, limit, advice in limits:
        is_first = not any(check.failed for check in checks)
        checks.append(Check(name, measured, limit, "", advice if is_first else ""))
    return checks


def validation_check(first: Identification, validation: Validation) -> Check:
    second = validation.second
    expected = max(first.fit.rms, second.sensor.noise)
    limit = max(_WORSE * expected, _CLOSE * float(np.std(second.experiment.output)))
    # A larger step has larger errors too, so its own best fit also sets what can be expected.
    if second.misfit <= POOR_FIT:
        limit = max(limit, math.sqrt(_WORSE) * second.fit.rms)
    advice = (
        "Test the plant near the operating point at which it will work, or tune on this fit, "
        "which allows for the plants of both logs."
    )
    return Check("simulated output, RMS error", validation.tried.rms, limit, "", advice)


def evidence_of(identified: Identification, validation: Validation | None) -> Evidence:
    """A validation that fails adds the second log's plants to the rivals."""
    experiment, rivals = identified.experiment, dict(identified.allowed.rivals)
    log, failure = experiment.log, _failure(identified)
    if validation and validation_check(identified, validation).failed:
        second, best = validation.second, identified.fit.plant
        rivals |= {f"the second log, {key}": plant for key, plant in second.allowed.rivals.items()}
        rivals = most_different(best, rivals, identified.allowed.time, log.period)
        rivals["the second log"] = second.fit.plant
        failure = failure or _conflict(identified, second)
    inputs = np.append(log.input, experiment.input_before)
    return Evidence(
        rivals,
        identified.sensor,
        significant(log.period, 7),
        identified.operating_point,
        (float(inputs.min()), float(inputs.max())),
        (float(experiment.output.min()), float(experiment.output.max())),
        failure,
    )


def _rise_to_come(identified: Identification) -> float:
    """The steepest slope of a step that lasts twice as long as the log, over that within it."""
    delay = identified.fit.dynamics.delay
    time = delay + np.linspace(0, 2, 201) * (identified.experiment.time_after_move - delay)
    slopes = np.abs(np.diff(identified.fit.step(time)))
    return float(slopes.max() / slopes[:100].max())


def _failure(identified: Identification) -> str:
    return next((check.advice for check in fit_checks(identified) if check.failed), "")


def _conflict(first: Identification, second: Identification) -> str:
    if failure := _failure(second):
        return f"The model does not hold on the second log, and that has no plant either. {failure}"
    if first.fit.gain * second.fit.gain < 0:
        return "The two logs give gains of opposite signs. Check their columns, and test again."
    return ""


def _feedback_limits(identified: Identification) -> list[tuple[str, float, float, str]]:
    if not (feedback := identified.feedback):
        return []
    # A working controller opposes its plant. One that agrees with it is the plant that was fitted.
    shows_plant = feedback.is_excited and feedback.direction * identified.fit.gain < 0
    advice = (
        "A controller moved the input, and feedback with no change of the set point does not show "
        "the plant. Step the set point and log it too, or switch to manual and step the input."
    )
    return [("feedback that hides the plant", int(not shows_plant), 0, advice)]


def _drift_limits(identified: Identification, repeat: str) -> list[tuple[str, float, float, str]]:
    """A drift may bend, and only an input that also comes back tells that from a response."""
    experiment, fit = identified.experiment, identified.fit
    if not experiment.unknowns or experiment.moves_both_ways:
        return []
    drift = fit.drift_at(experiment.time[experiment.time >= experiment.first_move])
    ratio = float(np.ptp(drift) / (np.ptp(fit.response) or math.nan))
    advice = (
        f"The output drifts {ratio:.2g} times as far as the input moves it, so a bend in that "
        f"drift could pass for the response. {repeat}"
    )
    return [("drift after the step, over the response", ratio, _MOST_DRIFT, advice)]


def _cure_for_misfit(identified: Identification) -> str:
    if identified.name != identified.justified:
        return f"Leave out `model`, which takes {identified.justified}."
    return (
        "Look at the residuals for a disturbance or a limit of the actuator. Repeat the test with "
        "everything else held still, and with steps near the operating point."
    )


def _rounded(seconds: float) -> str:
    return f"{float(f'{seconds:.1g}'):g}"
