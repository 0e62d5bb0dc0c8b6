"""What a caller must know about a filter whose weights follow one or two parameters."""

import math
from dataclasses import dataclass

import numpy as np

from fdigen.digital.formats import power_of_two_above
from fdigen.rational.scheduled import ScheduledModel
from fdigen.system.family import Parameter

_ROOM_TO_GLIDE = 1.02  # a step beyond either end still fits a fixed-point sample
_LEAST_GLIDE = 2.0**-20  # of the value, which is eight units in the last place of a float


@dataclass(frozen=True)
class Schedule:
    model: ScheduledModel
    text: str
    """The system, with the names in it."""
    method: str
    """How it was made, for the header."""
    error: str
    """The largest over the band and the range, likewise."""
    remarks: tuple[str, ...] = ()
    """Further sentences for the header."""
    glide_samples: int = 0
    """In a controller, how long a parameter takes to cross its range. 0 changes it at once."""
    weighted_first: tuple[int, ...] = ()
    """The places of the poles that take their weight at their input: a controller's integral
    action. A new value then leaves what they have gathered as it is."""

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.model.parameters

    @property
    def is_well_formed(self) -> bool:
        """For one that was read from a file."""
        axes, poles = self.model.axes, self.model.poles
        taps = 1 + sum(1 if pole.damping is None else 2 for pole in poles)
        return (
            len(axes) in (1, 2)
            and all(axis.name.isascii() and axis.name.isidentifier() for axis in axes)
            and all(axis.spline.degree in (1, 2) for axis in axes)
            and all(np.diff(axis.spline.knots).min() > 0 for axis in axes)
            and self.model.table.shape == (math.prod(axis.spline.size for axis in axes), taps)
            and all(
                0 <= pole.rate < 2 and (pole.damping is None or pole.pole.imag) for pole in poles
            )
            and self.glide_samples >= 0
        )

    def full_scale(self, parameter: Parameter) -> float:
        """What it stands for in fixed point."""
        return power_of_two_above(_ROOM_TO_GLIDE * max(-parameter.low, parameter.high))

    def glide_step(self, parameter: Parameter) -> float:
        step = (parameter.high - parameter.low) / self.glide_samples
        return max(step, _LEAST_GLIDE * max(-parameter.low, parameter.high))


def setter_name(parameter: Parameter) -> str:
    return f"set_{parameter.name}"
