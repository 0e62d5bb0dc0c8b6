"""A resistance and cells with fixed time constants as a sampled filter, with no fit of its own.

Each cell keeps its pole exp(-dt/tau), so none rings, and is exact for an input that is constant
over each period, or else for one that runs straight from sample to sample.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from fdigen.approx.out_of_band import OutOfBandLimits
from fdigen.approx.search import MET
from fdigen.approx.shared.result import LOWER_EDGES, SharedDesign
from fdigen.approx.spec import Spec
from fdigen.base.arrays import Reals
from fdigen.base.errors import InputError
from fdigen.base.units import significant
from fdigen.rational.scheduled import Axis, ScheduledModel, SharedPole
from fdigen.system.expression import System, s, total
from fdigen.system.family import Family, Values, middle

FOLDED_BELOW = 1 / 20
"""Of the period. Such a cell has settled to 2e-9 by the next sample."""


@dataclass(frozen=True, eq=False)
class CellTable:
    axis: Axis
    time_constants: Reals
    """The longest first."""
    rows: Reals
    """For each knot: the resistance at high frequencies, and what each cell adds to it at DC."""

    def system(self, values: Values) -> System:
        direct, *weights = (self.axis.spline.basis(values[0]) @ self.rows).tolist()
        cells = zip(weights, self.time_constants.tolist(), strict=True)
        return total([System.of(direct), *(r / (1 + tau * s) for r, tau in cells if r)])

    def folded(self, dt: float) -> int:
        """How many of the cells need no state."""
        return int(np.count_nonzero(self.time_constants < FOLDED_BELOW * dt))


@dataclass(frozen=True, eq=False, kw_only=True)
class _SampledCells(SharedDesign):
    cells: CellTable

    def _limits(self, values: Values) -> OutOfBandLimits:
        """The step response has a closed form, which spares a Laplace inversion at each value."""
        usual = super()._limits(middle(self.family.parameters))
        row = self.cells.axis.spline.basis(values[0]) @ self.cells.rows
        periods = self.dt / self.cells.time_constants
        left = np.exp(-np.outer(usual.samples, periods)) * -np.expm1(-periods) / periods
        gain = np.abs(self.family.at(values).response(usual.omega))
        step = row.sum() - left @ row[1:]
        return replace(usual, exact_step=step, exact_gain=gain, is_lead=bool(gain[-1] > gain[0]))


def sample_cells(
    cells: CellTable, text: str, spec: Spec, dt: float, is_held: bool, may_lower: bool
) -> SharedDesign:
    """With `may_lower`, the band ends where the tolerance does. Raises InputError."""
    kept = len(cells.time_constants) - cells.folded(dt)
    periods = dt / cells.time_constants[:kept]
    rates = -np.expm1(-periods)
    # The rest of a cell's resistance acts within the sample.
    weights = cells.rows[:, 1 : kept + 1] * (np.exp(-periods) if is_held else rates / periods)
    table = np.c_[cells.rows.sum(axis=1) - weights.sum(axis=1), weights]
    poles, rows = tuple(map(SharedPole, rates.tolist())), tuple(map(tuple, table.tolist()))
    model = ScheduledModel((cells.axis,), poles, rows)
    family = Family(text, (cells.axis.parameter,), cells.system)
    first = _SampledCells(family, model, spec, dt, is_held, cells=cells)
    (low, high), tolerance = spec.band, spec.tolerance
    if not tolerance or first.error.fraction_of(tolerance) <= MET:
        return first
    advice = "Shorten `dt`, or loosen `tol_db` and `tol_deg`"
    # The error grows at least in proportion to the frequency.
    start = 1 / math.sqrt(first.error.fraction_of(tolerance))
    for edge in (significant(high * each, 2) for each in LOWER_EDGES if each <= start):
        lower = replace(first, spec=replace(spec, band=(low, edge)))
        if edge > 1.1 * low and lower.error.fraction_of(tolerance) <= MET:
            if may_lower:
                return lower
            advice += f", or end `band` at {edge:g}"
            break
    raise InputError(f"as sampled, these cells are {first.error} off, past {tolerance}. {advice}")
