"""Holds a tuned controller to its bounds.

The figures come from the exact analysis of the printed controller, which shares no grid with the
search.
"""

import math

from fdigen.base.results import Check
from fdigen.control.tuning.flat_phase import phase_slope
from fdigen.control.tuning.task import TuningTask
from fdigen.control.tuning.tuned import Tuned
from fdigen.options.tune import TuneOptions

# The model's tolerance of 0.1 dB and 1 degree moves a point with |L| = 1 by this much.
_MODEL_SHIFT = 0.021


def drive_noise(tuned: Tuned, task: TuningTask) -> float:
    """The RMS by which the sensor's noise moves the drive; NaN if that noise is not known."""
    return tuned.rms_gain * (task.sensor.noise or math.nan)


def tuning_checks(tuned: Tuned, task: TuningTask) -> list[Check]:
    problem, options, margins = task.problem, task.options, tuned.margins
    advice = "Sampling changes this loop more than a hold does. Shorten `dt`." if problem.dt else ""
    checks = [Check("unstable poles", margins.unstable_poles, 0, "", advice)]
    if problem.dt and not tuned.model:
        checks.append(Check("models that cannot be sampled", 1, 0, "", "Shorten `dt`."))
    if options.crossover:
        checks += _flat_phase_checks(tuned, options, advice)
        advice = "Lower `crossover`, or use `ms` in its place."
    else:
        checks.append(Check("largest sensitivity", margins.max_sensitivity, options.ms, "", advice))
    if problem.rivals:
        name = "largest sensitivity on a rival"
        checks.append(Check(name, tuned.worst_ms, problem.worst_ms, "", advice))
    if math.isfinite(task.drive_noise):
        checks.append(
            Check("noise in the drive", drive_noise(tuned, task), task.drive_noise, "RMS", advice)
        )
    if options.bandwidth:
        highest = max(margins.crossovers, default=0)
        checks.append(Check("highest crossover", highest, options.bandwidth, "rad/s"))
    if task.failure:
        checks.append(Check("failures of the fit", 1, 0, "", task.failure))
    return checks


def _flat_phase_checks(tuned: Tuned, options: TuneOptions, advice: str) -> list[Check]:
    """The three conditions are those of the continuous loop."""
    margins, omega, wanted = tuned.loop.margins, options.crossover, options.phase_margin
    assert omega and wanted
    checks = [
        Check("crossover, off by", 100 * abs(margins.crossover / omega - 1), 0.1, "%"),
        Check("phase margin, off by", abs(margins.phase_margin_deg - wanted), 0.05, "deg"),
        Check("slope of the phase", abs(phase_slope(tuned.loop, omega)), 0.1, "deg/decade"),
    ]
    if tuned.problem.dt:
        off, allowed = abs(tuned.margins.phase_margin_deg - wanted), math.degrees(_MODEL_SHIFT)
        checks += [
            Check("phase margin as sampled, off by", off, allowed, "deg", advice),
            Check("largest sensitivity as sampled", tuned.margins.max_sensitivity),
        ]
    return checks
