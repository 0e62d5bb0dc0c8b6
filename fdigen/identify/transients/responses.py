"""What a cell of 1 ohm makes of a logged input, exactly and at any spacing of the rows."""

from dataclasses import replace

import numpy as np
from scipy.linalg.lapack import dtbtrs

from fdigen.base.arrays import Reals
from fdigen.identify.transients.transient import CELL, Cells, Recording, Transient, TransientModel


class Responses:
    def __init__(self, transient: Transient) -> None:
        times = np.union1d(transient.time, transient.edges)
        self._steps, self._held = np.diff(times), transient.input_at(times[:-1])
        self._readings = np.searchsorted(times, transient.time)
        self.input = transient.input_at(transient.time)
        current = self._held + (transient.rest if transient.kind == CELL else 0.0)
        self.charge = np.append(0.0, np.cumsum(current * self._steps))[self._readings]

    def of_cells(self, time_constants: Reals) -> Reals:
        """A row for each reading, and a column for each cell."""
        return self._columns([self._states(self._steps / tau) for tau in time_constants])

    def slopes(self, time_constants: Reals) -> Reals:
        """The same, differentiated by the logarithm of each time constant."""
        columns = []
        for tau in time_constants:
            ratio = self._steps / tau
            decay, gap = np.exp(-ratio), self._states(ratio)[:-1] - self._held
            columns.append(_recurrence(decay, ratio * decay * gap))
        return self._columns(columns)

    def of_impedance(self, cells: Cells) -> Reals:
        own = self.of_cells(np.array(cells.time_constants)) @ np.array(cells.resistances)
        return np.asarray(cells.resistance * self.input + own)

    def of_model(self, cells: Cells) -> Reals:
        """With the level at rest, and the open-circuit voltage's slope."""
        moved = self.of_impedance(cells) + cells.slope * self.charge
        return np.asarray(cells.level + cells.polarity * moved)

    def _states(self, ratio: Reals) -> Reals:
        return _recurrence(np.exp(-ratio), -np.expm1(-ratio) * self._held)

    def _columns(self, states: list[Reals]) -> Reals:
        return np.reshape(states, (len(states), len(self._steps) + 1)).T[self._readings]


def _recurrence(factors: Reals, added: Reals) -> Reals:
    """x[k + 1] = factors[k] * x[k] + added[k] from x[0] = 0, which is a bidiagonal system."""
    bands = np.zeros((2, len(factors) + 1), order="F")
    bands[1, :-1] = -factors
    return np.asarray(dtbtrs(bands, np.append(0.0, added)[:, None], uplo="L", diag="U")[0][:, 0])


def recording_of(model: TransientModel) -> Recording:
    """The readings without what the impedance leaves out."""
    transient, cells = model.transient, model.cells
    drift = cells.slope * Responses(transient).charge
    own = cells.polarity * (transient.output - cells.level) - drift
    return Recording(replace(transient, output=own))
