"""A log with what is assumed of it: which readings count, how it began, and how it drifts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.identify.logs.log import Log
from fdigen.identify.logs.screening import rows_after_gaps

CLEAR_MOVE = 0.25
"""Of the input's range. Less may be noise, or a controller's answer to noise."""
_MOST_OPEN_GAPS = 8  # each is one more unknown


@dataclass(frozen=True, eq=False)
class Experiment:
    log: Log
    used: np.ndarray
    """Whether each reading of the output counts. The input is taken from every row."""
    input_before: float
    output_before: float | None = None
    """Where the output rested, if that is known. Otherwise it is fitted."""
    drifts: bool = False
    """The output has a steady drift of its own."""
    settles: bool = False
    """The output starts away from rest, and nears it with a time constant of its own."""

    @property
    def time(self) -> Reals:
        return self.log.time[self.used]

    @property
    def output(self) -> Reals:
        return self.log.output[self.used]

    @property
    def unknowns(self) -> int:
        """How many values the drift and the start take."""
        return self.drifts + 2 * self.settles

    @cached_property
    def changes(self) -> tuple[Reals, Reals]:
        """The input's, as times and sizes. One in a gap comes early, for the longer dead time."""
        time, rows = self.log.time.copy(), self._hidden_changes
        time[rows] = self.log.time[rows - 1]
        return time[self._sizes != 0], self._sizes[self._sizes != 0]

    @cached_property
    def first_move(self) -> float:
        """When the input first moves clearly."""
        time, sizes = self.changes
        away = np.abs(np.cumsum(sizes))
        return float(time[np.argmax(away >= CLEAR_MOVE * away.max())])

    @property
    def moves_both_ways(self) -> bool:
        levels = np.cumsum(np.append(0, self.changes[1]))
        rise = (levels - np.minimum.accumulate(levels)).max()
        fall = (np.maximum.accumulate(levels) - levels).max()
        return bool(min(rise, fall) >= CLEAR_MOVE * np.ptp(levels))

    @property
    def time_after_move(self) -> float:
        return float(self.time[-1]) - self.first_move

    @cached_property
    def is_timed(self) -> bool:
        """Whether the changes outside the gaps are large enough to show the dead time."""
        seen = self._sizes.copy()
        seen[self._hidden_changes] = 0
        hidden = np.abs(self._sizes[self._hidden_changes]).max(initial=0)
        return bool(np.ptp(np.cumsum(np.append(0, seen))) >= CLEAR_MOVE * hidden)

    @cached_property
    def open_gaps(self) -> list[tuple[float, float]]:
        """The start and the end of each gap in which the input is left to the fit."""
        if not self.is_timed:
            return []
        time, rows = self.log.time, self._hidden_changes
        doubt = np.abs(self._sizes[rows]) * (time[rows] - time[rows - 1])
        widest = rows[np.argsort(-doubt)[:_MOST_OPEN_GAPS]]
        return list(zip(time[widest - 1].tolist(), time[widest].tolist(), strict=True))

    @property
    def longest_hiding_gap(self) -> float:
        rows = self._hidden_changes
        return float((self.log.time[rows] - self.log.time[rows - 1]).max(initial=0))

    @cached_property
    def _sizes(self) -> Reals:
        return np.diff(self.log.input, prepend=self.input_before)

    @cached_property
    def _hidden_changes(self) -> np.ndarray:
        rows = rows_after_gaps(self.log)
        return rows[self._sizes[rows] != 0]


def first_input(log: Log) -> float:
    """The level at which the input starts. A measured or controlled input is noisy there."""
    away = np.abs(log.input - log.input[0])
    quiet = log.input[: np.argmax(away >= CLEAR_MOVE * away.max())]
    moves = np.diff(quiet)
    turns = np.count_nonzero(np.diff(np.sign(moves[moves != 0])))
    is_noisy = turns > max(2, len(quiet) / 10)
    return float(quiet[: len(quiet) * 3 // 4].mean() if is_noisy else log.input[0])
