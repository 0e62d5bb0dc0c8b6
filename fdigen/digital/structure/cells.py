"""The `delta` form as plain values: cells in parallel, with stages in series where needed.

Everything is in the variable q = z - 1. Each cell's state `x` follows its input, and `input - x`
is called the gap:

    first order   x += rate * gap
    second order  v += rate * gap - damping * v;  x += rate * v
    integrator    x += input
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from fdigen.base.arrays import Complexes
from fdigen.digital.interface import ControllerTerm
from fdigen.rational.discrete import DiscreteModel

CellKind = Literal["low-pass", "high-pass", "integrator"]


@dataclass(frozen=True)
class Cell:
    kind: CellKind
    """A high-pass cell's signal is its gap. Any other's is its state."""
    rate: float
    weight: float
    damping: float | None = None
    """Set in a second-order cell."""
    velocity_weight: float = 0.0
    chained: bool = False
    """Its input is the signal of the cell before it, which is how a pole repeats."""
    is_integral: bool = False
    """Part of the integral action, which anti-windup stops. The generated C calls that "memory"."""
    start: tuple[float, float] = (0.0, 0.0)
    """`NAME_preset` sets x to start[0] * input + start[1] * output."""

    @property
    def order(self) -> int:
        return 1 if self.damping is None else 2

    @property
    def poles(self) -> tuple[complex, ...]:
        if self.damping is None:
            return (0j if self.kind == "integrator" else complex(-self.rate),)
        real = -(self.damping + self.rate**2) / 2
        imaginary = max(self.rate**2 - real**2, 0) ** 0.5
        return complex(real, imaginary), complex(real, -imaginary)

    @property
    def is_difference(self) -> bool:
        """Whether its signal is just this input less the last."""
        return self.kind == "high-pass" and self.rate == 1 and self.damping is None

    @property
    def is_well_formed(self) -> bool:
        """Whether it is stable or integrates, and a second-order cell's poles are complex."""
        if self.damping is None:
            return 0 < self.rate < 2
        return 0 < self.damping < 1 and self.damping + self.rate**2 < 2 * self.rate

    def models(self) -> tuple[DiscreteModel, DiscreteModel]:
        """The same as `taps`, as zeros and poles."""
        zeros, gain = ([], self.rate) if self.damping is None else ([-1.0], self.rate**2)
        if self.kind == "high-pass":
            zeros, gain = [0.0] if self.damping is None else [0.0, -self.damping], 1.0
        return DiscreteModel(zeros, self.poles, gain), DiscreteModel([0], self.poles, self.rate)

    def taps(self, q: Complexes) -> tuple[Complexes, Complexes]:
        """The responses of its signal and of `v` to its own input."""
        if self.damping is None:
            if self.kind == "integrator":
                return 1 / q, 0 * q
            return (q if self.kind == "high-pass" else self.rate) / (q + self.rate), 0 * q
        state, gap = self.rate**2 * (1 + q), q * (q + self.damping)
        signal = gap if self.kind == "high-pass" else state
        return signal / (state + gap), self.rate * q / (state + gap)


@dataclass(frozen=True)
class Stage:
    """`direct * input` plus the weighted signals of its cells."""

    direct: float
    cells: tuple[Cell, ...]
    start: tuple[float, float] = (1.0, 0.0)
    """Its input after `NAME_preset`, in the same terms as a cell's."""

    def terms(self, q: Complexes) -> tuple[Complexes, np.ndarray]:
        """A row for each cell: what it adds to the output, and the size of the parts of that."""
        values = np.zeros((len(self.cells), len(q)), dtype=complex)
        sizes = np.zeros(values.shape)
        signal = np.ones_like(q)
        for row, cell in enumerate(self.cells):
            own, velocity = cell.taps(q)
            signal = own * signal if cell.chained else own
            first, second = cell.weight * signal, cell.velocity_weight * velocity
            values[row], sizes[row] = first + second, np.abs(first) + np.abs(second)
        return values, sizes

    def at(self, q: Complexes) -> Complexes:
        return self.direct + self.terms(q)[0].sum(axis=0)

    def model(self) -> DiscreteModel:
        total = signal = DiscreteModel([], [], self.direct)
        for cell in self.cells:
            own, velocity = cell.models()
            signal = own * signal if cell.chained else own
            total = total + signal * cell.weight + velocity * cell.velocity_weight
        return total

    def chains(self) -> list[range]:
        """The cells' indices, grouped by the chain they are in."""
        heads = [index for index, cell in enumerate(self.cells) if not cell.chained]
        return [range(*ends) for ends in zip(heads, [*heads[1:], len(self.cells)], strict=False)]


@dataclass(frozen=True)
class Branch:
    """Stages in series. A filter is one branch, or the sum of one for each of its terms."""

    model: DiscreteModel
    """What the stages multiply to. A tunable gain is not in it."""
    stages: tuple[Stage, ...]
    steady_gain: float
    """The gain at zero frequency; with an integrator, infinity with the right sign."""
    preset_gain: float
    """The output over the input after a preset, before any state makes up the difference."""
    integrator_reach: float
    """What a unit in the last integrator adds to the output in the end; 0 if there is none."""
    term: ControllerTerm | None = None
    tunable: bool = False
    """Whether the gain of its term is applied at run time."""

    @property
    def integrates(self) -> bool:
        return bool(np.isinf(self.steady_gain))

    @property
    def feedthrough(self) -> float:
        """The fraction of an input that reaches the output in the same sample."""
        return self.model.gain

    @property
    def first_integral_stage(self) -> int | None:
        places = (
            i for i, stage in enumerate(self.stages) if any(c.is_integral for c in stage.cells)
        )
        return next(places, None)

    @property
    def gain_comes_first(self) -> bool:
        """An integrator's gain acts on its input, so that a new one leaves the past as it was."""
        return self.tunable and self.first_integral_stage is not None
