"""The sizes of a closed loop's steps."""

import math

import numpy as np

from fdigen.base.errors import InputError
from fdigen.base.units import significant
from fdigen.control.conditions import LoopConditions
from fdigen.control.responses import Response
from fdigen.digital.interface import Interface
from fdigen.system.analysis import LOW, asymptote, value_at_end

ABOVE_THE_NOISE = 20
"""A step of so many times the sensor's noise shows its overshoot and its offset."""
_SENSOR_INSET = 0.1  # of its range
_ROOM_USED = 0.5  # of what the log, the limits or the input's range allow


def drive_range(interface: Interface) -> tuple[float, float]:
    """Where the output saturates, as rounded: at its limits, else at full scale or nowhere.

    Like every drive in a run, these count from the drive at rest.
    """
    low, high = interface.decode(interface.encode_output(interface.limits or (-np.inf, np.inf)))
    return float(low) - interface.rest_drive, float(high) - interface.rest_drive


def resting_level(interface: Interface) -> float:
    """The reading from which the runs start.

    Near an end of the sensor's range it is moved inwards, so that noise and loads have room. That
    changes nothing, unless set-point weights count from a fixed level.
    """
    (least, most), level = interface.good_readings, interface.rest_measured
    weighted = any(term.setpoint_weight != 1 for term in interface.terms)
    if not interface.sensor_range or (weighted and not interface.takes_origin):
        return level
    inset = _SENSOR_INSET * (most - least)
    return min(max(level, least + inset), most - inset)


def reading_room(interface: Interface) -> dict[int, float]:
    """How far the plant's output can go up (1) and down (-1) while the controller still sees it."""
    if not interface.has_update:
        return dict.fromkeys((1, -1), largest_error(interface))
    (least, most), level = interface.good_readings, resting_level(interface)
    if not least < level < most:
        raise InputError(
            f"the loop rests at a reading of {level:g}, which `sensor_range` must have inside it; "
            "widen that range, or give `actuator` and `operating_point`"
        )
    largest = largest_error(interface)
    return {1: min(most - level, largest), -1: min(level - least, largest)}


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
    room = reading_room(interface)[1 if given > 0 else -1]
    if abs(given) > room and (interface.sensor_range or interface.operating_point):
        raise InputError(
            f"`setpoint` is the size of a step from rest, and one of {given:g} from "
            f"{resting_level(interface):.4g} leaves the range of the readings; make it smaller"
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
    seen = reading_room(interface)
    if not (change or noise):
        return way * min(
            1.0,
            _ROOM_USED * seen[way]
            if interface.operating_point or interface.sensor_range
            else largest_error(interface),
        )

    wanted = max(_ROOM_USED * abs(change) or 1.0, ABOVE_THE_NOISE * noise)
    plants = [conditions.best, *conditions.rivals.values()]
    weakest = min(abs(value_at_end(plant.system, LOW)) for plant in plants) or math.inf
    reaches = {
        side: _ROOM_USED * min(drive * weakest if drive > 0 else 0, seen[side])
        for side, drive in room.items()
    }
    if reaches[way] < min(ABOVE_THE_NOISE * noise, reaches[-way]):
        way = -way
    return way * significant(min(wanted, reaches[way]), 2)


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
