"""Plants: a system followed by a dead time."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fdigen.base.arrays import Complexes
from fdigen.base.errors import InputError
from fdigen.system.expression import System, number_text
from fdigen.system.parser import parse_with_delay


@dataclass(frozen=True)
class Plant:
    """`system * exp(-delay * s)`. It may be unstable or integrating."""

    system: System
    delay: float = 0.0
    """The dead time, in seconds."""

    def __post_init__(self) -> None:
        if not 0 <= self.delay < math.inf:
            raise InputError(f"a dead time must be finite and not negative, not {self.delay}")

    def response(self, omega: ArrayLike) -> Complexes:
        """The exact complex response at `omega` in rad/s, dead time included."""
        return self.at(1j * np.asarray(omega, dtype=float))

    def at(self, s: ArrayLike) -> Complexes:
        """The value at complex `s` in the right half-plane."""
        points = np.asarray(s, dtype=complex)
        with np.errstate(all="ignore"):
            return np.exp(self.system.log_at(points) - self.delay * points)

    def __str__(self) -> str:
        """Plain ASCII that `parse_plant` reads back, with every digit of every number."""
        text = self.system.text(all_digits=True)
        if not self.delay:
            return text
        if len(self.system.terms) > 1:
            text = f"({text})"
        return f"{text}*exp(-{number_text(self.delay, all_digits=True)}*s)"


def parse_plant(text: str) -> Plant:
    """The plant that `text` describes, such as "2*exp(-0.3s)/(5s^0.9 + 1)"."""
    return Plant(*parse_with_delay(text))
