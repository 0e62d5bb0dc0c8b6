"""The result of `simulate`, and its table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from fdigen.base.choices import suggestion
from fdigen.base.results import Files
from fdigen.report.result import Result, Section

if TYPE_CHECKING:
    from fdigen.base.arrays import Reals

TRAJECTORY_FILE = "trajectory.csv"
_ROWS_AT_ONCE = 10_000


@dataclass(frozen=True, repr=False)
class Trajectory(Result):
    """A `Result` with arrays: ``run["x"]`` is a state, an input or a definition at the times `t`.

    A linear system has the output ``"y"`` and the input ``"u"``.

    Attributes
    ----------
    t : ndarray
        In seconds, from 0.
    arrays : dict
        Every array, by its name.
    states : list of str
        The names of the states, in the order of the equations.

    Examples
    --------
    >>> import fdigen
    >>> run = fdigen.simulate("s^-0.5", duration=4)
    >>> float(run.t[-1]), round(float(run["y"][-1]), 4)  # 2*sqrt(t/pi)
    (4.0, 2.2568)
    """

    arrays: Mapping[str, Reals] = field(default_factory=dict, compare=False)
    states: Sequence[str] = ()

    @staticmethod
    def of(
        name: str,
        system: str,
        sections: Sequence[Section],
        arrays: Mapping[str, Reals],
        states: Sequence[str],
        defect: float | None,
    ) -> Trajectory:
        facts = {"final": {each: float(arrays[each][-1]) for each in states}, "defect": defect}
        return Trajectory(name, system, "", sections, facts=facts, arrays=arrays, states=states)

    @property
    def t(self) -> Reals:
        return self.arrays["t"]

    def __getitem__(self, name: str) -> Reals:
        if name not in self.arrays:
            hint = suggestion(str(name), self.arrays)
            raise KeyError(f"there is no {name}{hint}; the arrays are {', '.join(self.arrays)}")
        return self.arrays[name]

    def __contains__(self, name: object) -> bool:
        return name in self.arrays

    def __repr__(self) -> str:
        return f"<Trajectory of {', '.join(self.arrays)}: {len(self.t):,} samples, {self.status}>"


def trajectory_file(result: Trajectory) -> Files:
    import numpy as np

    names = ["t", *result.states]
    table = np.column_stack([result[name] for name in names])
    line, parts = ",".join(["%.13g"] * len(names)) + "\n", [",".join(names) + "\n"]
    for start in range(0, len(table), _ROWS_AT_ONCE):
        block = table[start : start + _ROWS_AT_ONCE]
        parts.append(line * len(block) % tuple(block.ravel().tolist()))
    return {TRAJECTORY_FILE: "".join(parts)}
