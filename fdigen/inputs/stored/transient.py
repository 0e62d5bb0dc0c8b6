"""A transient and its cells, as fit.json holds them."""

from dataclasses import dataclass

import numpy as np

from fdigen.identify.transients.transient import (
    KINDS,
    Cells,
    Findings,
    Transient,
    TransientModel,
)
from fdigen.inputs.stored.codec import require


@dataclass(frozen=True)
class StoredTransient:
    kind: str
    time: list[float]
    output: list[float]
    edges: list[float]
    levels: list[float]
    rest: float

    @staticmethod
    def of(transient: Transient) -> "StoredTransient":
        columns = (transient.time, transient.output, transient.edges, transient.levels)
        time, output, edges, levels = (column.tolist() for column in columns)
        return StoredTransient(transient.kind, time, output, edges, levels, transient.rest)

    def transient(self) -> Transient:
        time, output = np.array([self.time, self.output])
        edges, levels = np.array([self.edges, self.levels])
        require(self.kind in KINDS and levels.any() and np.ptp(time))
        require(np.all(np.diff(time) >= 0) and np.all(np.diff(edges) >= 0))
        transient = Transient(self.kind, time, output, edges, levels, self.rest)
        require(transient.longest > 0 and np.all(transient.scale > 0))
        return transient


@dataclass(frozen=True)
class TransientFit:
    cells: Cells
    findings: Findings
    points: StoredTransient

    @staticmethod
    def of(model: TransientModel) -> "TransientFit":
        return TransientFit(model.cells, model.findings, StoredTransient.of(model.transient))

    def model(self) -> TransientModel:
        cells = self.cells
        require(cells.resistance >= 0 and cells.total > 0 and abs(cells.polarity) == 1)
        require(all(value > 0 for value in (*cells.resistances, *cells.time_constants)))
        model = TransientModel(self.points.transient(), cells, self.findings)
        _ = model.circuit  # reading it is the test of it
        return model
