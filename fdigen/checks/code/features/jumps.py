"""Many samples of a state space at once, by powers of its matrix."""

import numpy as np

from fdigen.base.arrays import Reals

LONGEST_JUMP = 4096
"""Samples. Longer ones save no time, since most of a jump is lost when a limit ends it."""


class Jumps:
    """For `state += change @ state`, with inputs that stay constant."""

    def __init__(self, change: Reals) -> None:
        self._changes = [change]
        """Over 1, 2, 4... samples."""
        while 2 ** len(self._changes) < LONGEST_JUMP:
            self._changes.append(2 * self._changes[-1] + self._changes[-1] @ self._changes[-1])
        self._rows = np.zeros((1, 0, 0))

    def advance(self, state: Reals, count: int) -> None:
        for bit in range(count.bit_length()):
            if count >> bit & 1:
                state += self._changes[bit] @ state

    def foresee(self, observed: Reals, state: Reals, count: int) -> Reals:
        """`observed @ state` at each of `count` samples from now."""
        rows = self._rows if np.array_equal(self._rows[0], observed) else observed[None]
        while len(rows) < count:
            later = rows.reshape(-1, rows.shape[2]) @ self._changes[len(rows).bit_length() - 1]
            rows = np.concatenate([rows, rows + later.reshape(rows.shape)])
        self._rows = rows
        return rows[:count] @ state
