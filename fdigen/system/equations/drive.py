"""What the inputs do in a run."""

import math
from dataclasses import dataclass

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.system.equations.model import Equations

PROBE_AMPLITUDE = 0.2  # of an input's value, or of 1 if that is larger
_FEWEST_CYCLES = 2


@dataclass(frozen=True)
class Wave:
    """A constant, or a sine about it."""

    level: float
    amplitude: float = 0.0
    hertz: float = 0.0

    def at(self, time: Reals) -> Reals:
        return self.level + self.amplitude * np.sin(2 * math.pi * self.hertz * time)


@dataclass(frozen=True, eq=False)
class Record:
    """Samples from the time 0 on, joined by straight lines. The last one holds for ever."""

    time: Reals
    values: Reals

    def at(self, time: Reals) -> Reals:
        return np.interp(time, self.time, self.values)

    @property
    def period(self) -> float:
        gaps = np.diff(self.time)
        return float(np.median(gaps[gaps > 0]))


@dataclass(frozen=True)
class Drive:
    signals: tuple[Wave | Record, ...]
    """One for each input."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def at(self, time: Reals) -> Reals:
        """A row for each time."""
        values = np.empty((len(time), len(self.signals)))
        for column, signal in enumerate(self.signals):
            values[:, column] = signal.at(time)
        return values

    @property
    def record(self) -> Record | None:
        return next((each for each in self.signals if isinstance(each, Record)), None)


def held(equations: Equations) -> Drive:
    levels = ", ".join(f"{name} = {level:g}" for name, level in equations.inputs.items())
    note = f"The inputs are held at {levels}. `set` gives other values, and `input` a log."
    return Drive(tuple(map(Wave, equations.inputs.values())), (note,) if levels else ())


def probing(equations: Equations, duration: float) -> Drive:
    """Each input moves in its own way, so that an artefact which mixes them up fails."""
    waves = tuple(
        Wave(level, PROBE_AMPLITUDE * max(abs(level), 1), (_FEWEST_CYCLES + index) / duration)
        for index, level in enumerate(equations.inputs.values())
    )
    moves = ", ".join(
        f"{name} about {wave.level:g} by {wave.amplitude:g}"
        for name, wave in zip(equations.inputs, waves, strict=True)
    )
    note = f"The check moved the inputs on slow sines: {moves}. `input` gives a log in their place."
    return Drive(waves, (note,) if waves else ())
