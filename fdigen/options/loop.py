"""The closed loop that the C is run in."""

from dataclasses import dataclass

from fdigen.base import units
from fdigen.base.errors import InputError
from fdigen.options.schema import OptionGroup, as_given, option, quantity

SENSOR_NOISE = (
    quantity(0, 1e12),
    "RMS",
    "The noise and quantisation of the measurement, in its unit. [the fit's, or none]",
)


@dataclass(frozen=True, kw_only=True)
class LoopOptions(OptionGroup):
    title = "Closed loop"

    plant: object = option(
        as_given,
        "EXPR",
        "Run the C as this plant's controller, in unity feedback. The plant may have a dead "
        "time, as in exp(-0.3s)/(s + 1), or be the folder of a fit to a step test.",
    )
    setpoint: float | None = option(
        lambda given, name: units.number(given, what=name),
        "R",
        "The size of the step. [1, or half the change in a fit's log]",
    )
    duration: float | None = option(
        units.duration,
        "T",
        "How long to run, in seconds; for equations, how long the memory must hold. "
        "[until the loop has settled]",
    )
    sensor_noise: float | None = option(*SENSOR_NOISE)

    def check_combination(self) -> None:
        if self.plant is None and (stray := self.given("setpoint", "duration", "sensor_noise")):
            raise InputError(f"{stray} belongs to a closed loop; give `plant` too")
