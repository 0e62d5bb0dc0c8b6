"""Held sampling from outside: the compiled C's step response beside the exact one.

That comes from Laplace inversion of the system as it was asked for, so no model has a part in it.
"""

import numpy as np

from fdigen.approx.held import HeldDesign, step_scale, step_tolerance
from fdigen.base.arrays import Reals
from fdigen.base.results import Check
from fdigen.checks import signals
from fdigen.checks.code.runs import SignalRun, run_signal
from fdigen.checks.limits import form_limit, rounding_advice, rounding_limit
from fdigen.numerics.laplace import step_response
from fdigen.targets.c.library import Library

_FIRST_SAMPLES = 256  # run again by themselves, since a long fixed-point step must start small
_INVERSION = 1e-6  # relative; well above the error of the exact response
_MOST_RADIANS = 1000.0  # of ringing; the inversion follows more, but slowly
_DIED_AWAY = 20.0  # time constants


def held_checks(library: Library, design: HeldDesign, step: SignalRun) -> list[Check]:
    """`step` is a long one. What the number format's rounding may add is not counted."""
    interface, (first, last) = library.interface, design.binding_times()
    for pole in design.poles[design.poles.imag > 0].tolist():
        if _DIED_AWAY * abs(pole) > _MOST_RADIANS * -pole.real:
            last = min(last, max(_MOST_RADIANS / abs(pole), interface.dt))
    start = run_signal(library, signals.step, _FIRST_SAMPLES, also_at=np.arange(_FIRST_SAMPLES))
    errors: list[Reals] = []
    for run in (start, step):
        time = (run.positions + 1.0) * interface.dt
        if not (judged := (time >= first * (1 - 1e-9)) & (time <= last * (1 + 1e-9))).any():
            continue
        exact = step_response(design.system.at, time[judged])
        scale = step_scale(design.system, time[judged], exact)
        if design.is_exact:
            scale = np.maximum.accumulate(scale)
        rounding = rounding_limit(interface) * run.scale + form_limit(interface) * run.peak
        errors.append((np.abs(run.outputs[judged] - exact) - rounding).clip(min=0) / scale)
    if not errors:
        return []  # the band ends far below the longest run, and the sines stand for the step
    name = "against the exact held step, beyond rounding"
    error = float(np.concatenate(errors).max())
    return [Check(name, error, _limit(design), "relative", rounding_advice(interface))]


def _limit(design: HeldDesign) -> float:
    if design.keeps_coefficients:
        return _INVERSION
    if design.spec.tolerance:
        return step_tolerance(design.spec.tolerance)
    # Nothing was promised but the model's own error, and q15 may round it by a little.
    return 1.5 * design.step_error() + 2e-3
