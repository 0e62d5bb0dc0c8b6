"""The part of an interface that belongs to a real machine: its operating point and its sensor."""

import math
from dataclasses import dataclass, replace

from fdigen.base.errors import InputError
from fdigen.digital.formats import power_of_two_above
from fdigen.digital.interface import Interface
from fdigen.options.code import CodeOptions

USUAL_FAULT_SAMPLES = 10
_MOST_FAULT_SAMPLES = 2**30  # the count is a 32-bit integer
_BEYOND_THE_SENSOR = 1.001  # a reading that saturates the input must be outside the sensor's range
_BEYOND_THE_LOG = 2  # a machine is run further than its step test went


@dataclass(frozen=True)
class LoggedLevels:
    """What a step test shows of a machine's absolute values."""

    drive: float
    measured: float
    """Both at rest."""
    farthest: float
    """The reading that is farthest from rest."""


def on_the_bench(interface: Interface, options: CodeOptions, log: LoggedLevels | None) -> Interface:
    """With the options' defaults filled in. Raises InputError if they do not fit together."""
    samples = USUAL_FAULT_SAMPLES if options.actuator else None
    if options.fault_time is not None:
        if options.fault_time > _MOST_FAULT_SAMPLES * interface.dt:
            longest = _MOST_FAULT_SAMPLES * interface.dt
            raise InputError(f"`fault_time` must be at most {longest:.3g} s at this `dt`")
        samples = max(1, math.ceil(options.fault_time / interface.dt * (1 - 1e-9)))
    interface = replace(
        interface,
        operating_point=_operating_point(options, log),
        sensor_range=options.sensor_range,
        fault_samples=samples,
        feedforward=options.feedforward,
    )
    if interface.watches_sensor:
        safe = _nearest_zero(options.limits) if options.safe_output is None else options.safe_output
        interface = replace(interface, safe_output=safe)
    if interface.format.fixed:
        interface = replace(interface, input_range=_input_range(interface, options, log))
    return interface


def _nearest_zero(ends: tuple[float, float] | None) -> float:
    return min(max(0.0, ends[0]), ends[1]) if ends else 0.0


def _operating_point(options: CodeOptions, log: LoggedLevels | None) -> tuple[float, float] | None:
    if not options.actuator:
        return None
    source, way_out = "`operating_point`", "correct one of them"
    if options.operating_point:
        drive, measured = options.operating_point
    elif log:
        drive, measured = log.drive, log.measured
        source, way_out = (
            "the fit's operating point",
            "use the log's units, or give `operating_point`",
        )
    else:
        return _nearest_zero(options.actuator), _nearest_zero(options.sensor_range)
    for what, value, name, ends in (
        ("drive", drive, "`actuator`", options.actuator),
        ("measurement", measured, "`sensor_range`", options.sensor_range),
    ):
        if ends and not ends[0] <= value <= ends[1]:
            raise InputError(
                f"{source} has a {what} of {value:.4g}, which is outside {name} "
                f"{ends[0]:g} {ends[1]:g}; {way_out}"
            )
    return drive, measured


def _input_range(interface: Interface, options: CodeOptions, log: LoggedLevels | None) -> float:
    """It holds every reading, and the difference of any two."""
    readings = [*(options.sensor_range or ()), *(interface.operating_point or ())[1:]]
    if not readings:
        return options.input_range
    largest = _BEYOND_THE_SENSOR * max(map(abs, readings))
    if options.given("input_range"):
        if largest > options.input_range:
            what = "`sensor_range`" if options.sensor_range else "the operating point"
            raise InputError(
                f"`input_range` {options.input_range:g} must reach beyond {what}, to at least "
                f"{largest:.5g}; raise it{', or leave it out' if options.sensor_range else ''}"
            )
        return options.input_range
    if not options.sensor_range:
        if not log:
            raise InputError(
                f"{interface.type} takes its input's range from the sensor; "
                "give `sensor_range` LO HI, or `input_range`"
            )
        readings += [log.measured, log.farthest]
        largest = _BEYOND_THE_LOG * max(map(abs, readings))
    return power_of_two_above(max(largest, max(readings) - min(readings)))
