"""The sizes of a closed loop's steps."""

import math

import numpy as np

from fdigen.base.errors import InputError
from fdigen.control.conditions import LoopConditions
from fdigen.control.responses import Response
from fdigen.digital.interface import Interface
from fdigen.system.analysis import LOW, asymptote, value_at_end

ABOVE_THE_NOISE = 20
"""A step of so many times the sensor's noise shows its overshoot and its offset."""
_ROOM_USED = 0.5  # of what the log, the limits or the input's range allow


def drive_range(interface: Interface) -> tuple[float, float]:
    """Where the output saturates, as rounded: at its limits, else at full scale or nowhere."""
    low, high = interface.decode(interface.encode_output(interface.limits or (-np.inf, np.inf)))
    return float(low), float(high)


def largest_error(interface: Interface) -> float:
    return interface.input_range if interface.format.fixed else math.inf


def setpoint_size(given: float | None, interface: Interface, conditions: LoopConditions) -> float:
    most = largest_error(interface)
    if given is None:
        return _usual_setpoint(interface, conditions)
    if not 1e-12 <= abs(given) <= 1e12:
        raise InputError(
            "`setpoint` is the size of a step from rest: from 1e-12 to 1e12 either way"
        )
    if abs(given) > most:
        raise InputError(
            f"`setpoint` {given:g} is beyond the controller's input range of {most:g}; "
            "lower it, or build with a larger `input_range`"
        )
    return given


def _usual_setpoint(interface: Interface, conditions: LoopConditions) -> float:
    """It goes the way that the log went, or else up, unless the limits forbid that."""
    change, noise = conditions.logged_change, conditions.sensor.noise
    low, high = drive_range(interface)
    rising = asymptote(conditions.best.system, LOW)[1] > 0
    room = {1: high, -1: -low} if rising else {1: -low, -1: high}
    way = -1 if change < 0 else 1
    if room[way] <= 0 < room[-way]:
        way = -way
    if not (change or noise):
        return way * min(1.0, largest_error(interface))

    wanted = max(_ROOM_USED * abs(change) or 1.0, ABOVE_THE_NOISE * noise)
    plants = [conditions.best, *conditions.rivals.values()]
    weakest = min(abs(value_at_end(plant.system, LOW)) for plant in plants) or math.inf
    reaches = {
        side: _ROOM_USED * min(drive * weakest if drive > 0 else 0, largest_error(interface))
        for side, drive in room.items()
    }
    if reaches[way] < min(ABOVE_THE_NOISE * noise, reaches[-way]):
        way = -way
    return way * float(f"{min(wanted, reaches[way]):.2g}")


def load_size(interface: Interface, drive: Response, most: float) -> float:
    """A load that the controller should take up without reaching a limit.

    `drive` is its response to a unit load.
    """
    low, high = drive_range(interface)
    if not low <= 0 <= high:
        return -(low + high) / 2
    size = min(most, max(high, -low) / abs(drive.figures.peak))
    if interface.rate_limit:
        steps = drive.at(drive.time + interface.dt) - drive.at(drive.time)
        size = min(size, interface.rate_limit * interface.dt / np.nanmax(np.abs(steps)))
    return _ROOM_USED * size * (1 if -low >= high else -1)
