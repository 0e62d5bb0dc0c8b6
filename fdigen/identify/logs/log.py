"""A logged test: a plant's input and output against time."""

import math
from dataclasses import dataclass

import numpy as np

from fdigen.base.arrays import Reals

FEWEST_SAMPLES = 20
MOST_SAMPLES = 500_000


@dataclass(frozen=True, eq=False)
class Log:
    """The input holds each value until the next sample."""

    time: Reals
    """In seconds from the first sample."""
    input: Reals
    output: Reals
    numbers: np.ndarray
    """Of each sample: its line in the file, or its index in the arrays."""
    called: str = "line"
    """What a message calls such a number."""
    setpoint: Reals | None = None
    """If a column has one. It need not mean that the loop was closed."""
    may_be_swapped: bool = False
    """The user did not say which column is the input, so the data may overrule the names."""
    input_before: float | None = None
    """The input before the first sample, if the user said that it stepped there."""
    cell_units: tuple[float, float] | None = None
    """If they are a cell's current and voltage, the input's unit in A and the output's in V."""

    def __len__(self) -> int:
        return len(self.time)

    @property
    def duration(self) -> float:
        return float(self.time[-1])

    @property
    def period(self) -> float:
        """The usual time between samples."""
        steps = np.diff(self.time)
        return float(np.median(steps[steps > 0]))

    @property
    def noise(self) -> float:
        """The standard deviation of the output's white noise, from its second differences."""
        return float(np.std(np.diff(self.output, 2))) / math.sqrt(6)
