"""A scheduled model as one stage of cells, with a table of their weights."""

from dataclasses import dataclass, replace

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.digital.interface import Interface
from fdigen.digital.structure.branches import branch_of
from fdigen.digital.structure.cells import Branch, Cell, CellKind, Stage
from fdigen.rational.scheduled import ScheduledModel, taps_at
from fdigen.system.family import middle

# Low-pass cells are the cheaper kind, as in `expansion`.
_HARMLESS_CANCELLATION, _WORTH_A_LOW_PASS = 4.0, 1.3


@dataclass(frozen=True, eq=False)
class CellWeights:
    model: ScheduledModel
    high_pass: np.ndarray
    """For each tap, whether it is a cell's gap in place of its state."""

    @staticmethod
    def of(interface: Interface) -> "CellWeights":
        """Fast cells are high-pass from where the terms cancel least, in the worst row."""
        assert interface.schedule
        model = interface.schedule.model
        taps = taps_at(model.poles, np.geomspace(*interface.band, 60) * interface.dt)
        states = (
            pole.rate > 0 and not k for pole in model.poles for k in range(len(pole.residues))
        )
        may_turn = [False, *states]
        level, places = np.abs(model.table @ taps.T), np.arange(len(may_turn))
        choices = [CellWeights(model, (places > border) & may_turn) for border in places]
        sizes = (abs(c.table) @ np.abs(np.where(c.high_pass, 1 - taps, taps)).T for c in choices)
        worst = np.array([(size / level).max() for size in sizes])
        tolerated = max(_WORTH_A_LOW_PASS * worst.min(), _HARMLESS_CANCELLATION)
        return choices[np.flatnonzero(worst <= tolerated)[-1]]

    @property
    def table(self) -> Reals:
        return self._turned(self.model.table)

    @property
    def largest(self) -> Reals:
        """Of each column, with its sign."""
        table = self.table
        return table[np.abs(table).argmax(axis=0), range(table.shape[1])]

    def at_middle(self, interface: Interface) -> Branch:
        """The filter as `NAME_init` leaves it."""
        weights = self._turned(self.model.weights(middle(self.model.parameters)))
        return branch_of(interface.model, (self._stage(weights),), interface, interface.terms[0])

    def bounding(self, branch: Branch, weighted_first: bool) -> Branch:
        """The same cells with their largest weights. Scales that suit these suit every value."""
        (stage,), largest = branch.stages, self._stage(self.largest)
        cells = tuple(
            replace(cell, weight=most.weight, velocity_weight=most.velocity_weight)
            for cell, most in zip(stage.cells, largest.cells, strict=True)
        )
        reach = 0.0
        if branch.integrates:
            sizes = np.abs(self.table[:, 1])
            reach = float(sizes.max() if weighted_first else sizes.min())
        stage = replace(stage, direct=largest.direct, cells=cells)
        return replace(branch, stages=(stage,), preset_gain=0.0, integrator_reach=reach)

    def _turned(self, weights: Reals) -> Reals:
        """A state is the input less the gap."""
        turned = np.where(self.high_pass, -weights, weights)
        turned[..., 0] += weights[..., self.high_pass].sum(axis=-1)
        return turned

    def _stage(self, weights: Reals) -> Stage:
        taps, cells = zip(weights[1:].tolist(), self.high_pass[1:], strict=True), []
        for pole in self.model.poles:
            weight, is_gap = next(taps)
            kind: CellKind = "high-pass" if is_gap else "low-pass" if pole.rate else "integrator"
            velocity = next(taps)[0] if pole.damping else 0.0
            cells.append(Cell(kind, pole.rate or 1.0, weight, pole.damping, velocity))
        return Stage(float(weights[0]), tuple(cells))
