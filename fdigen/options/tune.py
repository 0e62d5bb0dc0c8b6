"""What is asked of a tuned loop."""

import math
from dataclasses import dataclass

from fdigen.base import units
from fdigen.base.errors import InputError
from fdigen.options.loop import SENSOR_NOISE
from fdigen.options.schema import OptionGroup, one_of, option, quantity, switch

CONTROLLERS = ("pi", "pid", "fopi", "fopd", "fopid")
OBJECTIVES = ("load", "setpoint")

_NONE = ("none", "off", "inf", "infinity")


def _sensitivity(given: object, name: str) -> float:
    in_db = isinstance(given, str) and given.strip().lower().endswith("db")
    value = (
        10 ** (quantity(0, 40, "dB")(given, name) / 20) if in_db else units.number(given, "", name)
    )
    if not 1.01 <= value <= 100:
        raise InputError(
            f"{name} must be from 1.01 to 100, not {given}; 1.4 is robust, and 2 is aggressive"
        )
    return value


def _filter(given: object, name: str) -> float:
    if str(given).strip().lower() in _NONE:
        return math.inf
    if not 1 <= (value := units.number(given, "", name)) <= 1e12:
        raise InputError(f"{name} must be from 1 to 1e12, or none for no filter, not {given}")
    return value


def _drive_noise(given: object, name: str) -> float:
    if str(given).strip().lower() in _NONE:
        return math.inf
    if str(given).strip().endswith("%"):
        raise InputError(
            f"{name} is in the drive's own unit, so {given} is ambiguous; for a drive that is "
            "logged in percent, leave out the % sign"
        )
    if not 1e-12 <= (value := units.number(given, "", name)) <= 1e12:
        raise InputError(f"{name} must be from 1e-12 to 1e12, or none for no bound, not {given}")
    return value


def _frequency(given: object, name: str) -> float:
    if not 1e-12 <= (omega := units.frequency(given, name)) <= 1e12:
        raise InputError(f"{name} must be positive, from 1e-12 to 1e12 rad/s, not {given}")
    return omega


@dataclass(frozen=True, kw_only=True)
class TuneOptions(OptionGroup):
    title = "Tuning"

    controller: str = option(
        one_of(CONTROLLERS), "KIND", "pi, pid, fopi, fopd or fopid. [fopid]", "fopid"
    )
    ms: float = option(_sensitivity, "X", "The largest sensitivity, 1/|1 + L|. [1.4]", 1.4)
    worst_ms: float | None = option(
        _sensitivity, "X", "The same on every plant that a fit's log allows. [`ms` plus 0.6]"
    )
    sensor_noise: float | None = option(*SENSOR_NOISE)
    drive_noise: float | None = option(
        _drive_noise,
        "RMS",
        "How much that noise may move the drive; or none. [2% of the log's largest input]",
    )
    nominal: bool = switch("Tune on a fit's best plant alone, with no default bound on noise.")
    objective: str = option(
        one_of(OBJECTIVES), "STEP", "load or setpoint: the step whose IAE counts. [load]", "load"
    )
    filter: float = option(
        _filter,
        "N",
        "The derivative's gain levels off at N times kp; or none. [10; with a bound on noise, "
        "a tuned filter on the whole controller]",
        10.0,
    )
    bandwidth: float | None = option(
        _frequency, "W", "The highest crossover allowed, in rad/s or with a unit: 5Hz. [any]"
    )
    crossover: float | None = option(
        _frequency, "W", "In place of `ms`: cross over here with a flat phase, in rad/s or as 5Hz."
    )
    phase_margin: float | None = option(
        quantity(1, 179, "deg"), "DEG", "The phase margin at that crossover, in degrees."
    )

    def check_combination(self) -> None:
        if self.worst_ms and self.nominal:
            raise InputError(
                "`nominal` leaves out the plants that `worst_ms` is for; give only one"
            )
        if self.worst_ms and self.worst_ms < self.ms and not self.crossover:
            raise InputError(
                f"`worst_ms` {self.worst_ms:g} is below `ms` {self.ms:g}, though the best plant is "
                "one of those that the log allows; raise the first, or lower the second"
            )
        if (self.crossover is None) != (self.phase_margin is None):
            raise InputError(
                "a flat phase needs both `crossover` and `phase_margin`; to keep the crossover "
                "below a frequency, use `bandwidth`"
            )
        if self.crossover and (other := self.given("ms", "bandwidth")):
            raise InputError(
                f"`crossover` and `phase_margin` take the place of {other}; leave one side out"
            )
        if self.crossover and self.controller == "pi":
            raise InputError(
                "a PI has two gains, and a flat phase at a crossover with a margin takes three; "
                "use `controller` fopi or pid"
            )
