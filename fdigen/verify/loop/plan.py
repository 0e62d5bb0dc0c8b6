"""Checks a request for a closed-loop run, and chooses how long it lasts."""

import math
from dataclasses import dataclass

import numpy as np

from fdigen import units
from fdigen.arrays import Complexes
from fdigen.digital.interface import Interface
from fdigen.errors import InputError
from fdigen.system.analysis import HIGH, LOW, end_order, unstable_poles
from fdigen.system.expression import System
from fdigen.system.laplace import step_response
from fdigen.system.parser import parse
from fdigen.verify.loop.figures import settling_time
from fdigen.verify.loop.plant import GrowingPart, growing_part

MOST_SAMPLES = 500_000
_FEWEST_SAMPLES = 100


@dataclass(frozen=True)
class LoopPlan:
    controller: System
    plant: System
    growing: GrowingPart
    setpoint: float
    samples: int
    final: float
    """What the exact loop's response to a unit step tends to."""

    def closed(self, s: Complexes) -> Complexes:
        return _closed(self.controller * self.plant, s)


def plan_loop(
    controller: System,
    interface: Interface,
    usual_samples: int,
    plant: object,
    setpoint: object = None,
    duration: object = None,
) -> LoopPlan:
    """Without a duration, the run lasts until the loop has settled, or for `usual_samples`."""
    system = _plant(plant)
    gain = controller * system
    if not (1 + gain).terms:
        raise InputError("the controller times the plant is -1, so the loop has no solution")
    # An unstable pole that a zero of the controller cancels is still there.
    hidden = unstable_poles(system) - unstable_poles(gain)
    if count := unstable_poles(1 / (1 + gain), -1e-9) + max(hidden, 0):
        raise InputError(
            f"the closed loop is unstable: even with the exact controller it has {count} "
            f"pole{'s' * (count > 1)} in the right half-plane or on its edge. "
            "Check the sign of --plant, or tune the controller again"
        )
    final = _final_value(gain)
    if duration is None:
        samples = _settled_samples(gain, final, interface.dt, usual_samples)
    else:
        samples = _asked_samples(duration, interface.dt)
    return LoopPlan(
        controller, system, growing_part(system), _setpoint(setpoint, interface), samples, final
    )


def _plant(given: object) -> System:
    try:
        plant = given if isinstance(given, System) else parse(str(given))
    except InputError as error:
        raise InputError(f"--plant: {error}") from error
    if not plant.terms:
        raise InputError("--plant is zero at every frequency, so there is no loop")
    if end_order(plant, HIGH) > 0:
        raise InputError(
            "the gain of --plant rises without end, so it has no response to held samples; "
            "add its fastest pole"
        )
    return plant


def _closed(gain: System, s: Complexes) -> Complexes:
    with np.errstate(all="ignore"):
        return 1 / (1 + np.exp(-gain.log_at(s)))


def _final_value(gain: System) -> float:
    order = end_order(gain, LOW)
    if order:
        return float(order < 0)
    return float(_closed(gain, np.array([1e-300 + 0j]))[0].real)


def _settled_samples(gain: System, final: float, dt: float, most: int) -> int:
    time = dt * np.geomspace(1, most, 300)
    settled = settling_time(time, step_response(lambda s: _closed(gain, s), time), final)
    wanted = min(max(2 * settled, _FEWEST_SAMPLES * dt), most * dt)
    decade = 10.0 ** math.floor(math.log10(wanted))
    rounded = next(m * decade for m in (1, 2, 5, 10) if m * decade >= wanted * (1 - 1e-9))
    return min(round(rounded / dt), most)


def _asked_samples(duration: object, dt: float) -> int:
    samples = units.duration(duration, "--duration") / dt
    if not 10 <= samples <= MOST_SAMPLES * (1 + 1e-9):
        raise InputError(
            f"--duration must be from 10 to {MOST_SAMPLES:,} samples, which is {10 * dt:g} to "
            f"{MOST_SAMPLES * dt:g} s here; for a longer run use a longer --dt"
        )
    return round(samples)


def _setpoint(given: object, interface: Interface) -> float:
    fixed = interface.type == "q31"
    if given is None:
        return min(1.0, interface.input_range) if fixed else 1.0
    value = units.number(given, what="--setpoint")
    if not 1e-12 <= abs(value) <= 1e12:
        raise InputError(
            "--setpoint is the size of a step from rest: from 1e-12 to 1e12 either way"
        )
    if fixed and abs(value) > interface.input_range:
        raise InputError(
            f"--setpoint {value:g} is beyond the controller's input range of "
            f"{interface.input_range:g}; lower it, or build with a larger --input-range"
        )
    return value
