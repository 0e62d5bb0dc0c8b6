"""A logged test: a plant's input and output against time."""

import math
from dataclasses import dataclass

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.base.errors import InputError
from fdigen.inputs.reading import Reading
from fdigen.inputs.tables.table import listed

FEWEST_SAMPLES = 20
MOST_SAMPLES = 500_000
_SIZES = (1e-30, 1e30)  # of a signal or a duration, so that no power of one overflows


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


def checked_log(rows: Reals, numbers: np.ndarray, called: str, reading: Reading) -> Log:
    """`rows` are time, input, output and, if there is one, the set point.

    A message names a sample as `called` and its number.
    """
    whole = np.isfinite(rows[:3]).all(axis=0)
    if not whole.all():
        reading.warnings.append(
            f"Left out the samples with a missing value: {called} {listed(numbers[~whole])}."
        )
    rows, numbers = rows[:, whole], numbers[whole]
    if not FEWEST_SAMPLES <= len(numbers) <= MOST_SAMPLES:
        raise InputError(
            f"{reading.source} has {len(numbers):,} usable samples, and a step test takes from "
            f"{FEWEST_SAMPLES} to {MOST_SAMPLES:,}; log it at another rate"
        )
    if np.all(np.diff(rows[0]) <= 0):
        rows, numbers = rows[:, ::-1], numbers[::-1]
        reading.notes.append("The newest sample comes first, so the order was reversed.")
    time = rows[0] - rows[0, 0]
    if len(back := np.flatnonzero(np.diff(time) < 0)):
        raise InputError(
            f"{reading.source}, {called} {numbers[back[0] + 1]}: the time runs backwards; keep one "
            "run to a file and sort it, or name the right column with `columns`"
        )
    spans = [np.ptp(row) for row in rows[:3]]
    if not spans[0] or any(span and not _SIZES[0] < span < _SIZES[1] for span in spans):
        raise InputError(
            f"{reading.source}: the time stands still, or a column changes by less than "
            f"{_SIZES[0]:g} or more than {_SIZES[1]:g}; rescale it, or check `columns`"
        )
    setpoint = _held_over_blanks(rows[3]) if len(rows) > 3 else None
    return Log(_without_ties(time, reading), rows[1], rows[2], numbers, called, setpoint)


def _held_over_blanks(values: Reals) -> Reals | None:
    """Some loggers write a set point only when it changes."""
    known = np.flatnonzero(np.isfinite(values))
    if not len(known):
        return None
    latest = np.searchsorted(known, np.arange(len(values)), side="right") - 1
    return values[known[latest.clip(min=0)]]


def _without_ties(time: Reals, reading: Reading) -> Reals:
    """A clock that ticks more slowly than the logger stamps several samples alike."""
    ticks = np.flatnonzero(np.diff(time) > 0) + 1
    if len(ticks) > 0.9 * len(time) or len(ticks) < 2:
        return time
    reading.warnings.append(
        "Several samples share each time stamp, so they were spread evenly between the stamps."
    )
    rate = (time[ticks[-1]] - time[ticks[0]]) / (ticks[-1] - ticks[0])
    places = np.arange(len(time))
    spread = np.interp(places, ticks, time[ticks]) + rate * (places - places.clip(*ticks[[0, -1]]))
    return spread - spread[0]
