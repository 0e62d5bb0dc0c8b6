"""Cells whose weights follow parameters, and the routines that set those.

The states do not depend on the parameters, so a change needs no transfer. A controller's
parameters glide to a new value, and no offset takes up a bump, so there is none to ratchet.
"""

import math

import numpy as np

from fdigen.digital.arithmetic.base import Scale, Signal, Weighted
from fdigen.digital.arithmetic.weights import weights_for
from fdigen.digital.lowering.cells import CellWriter
from fdigen.digital.lowering.draft import ProgramDraft
from fdigen.digital.lowering.interpolation import Coordinate, write_interpolation
from fdigen.digital.lowering.limits import limited
from fdigen.digital.program import expressions as e
from fdigen.digital.program import statements as s
from fdigen.digital.schedule import setter_name
from fdigen.digital.structure.cells import Cell
from fdigen.digital.structure.scheduled import CellWeights
from fdigen.system.family import Parameter, middle

Body = tuple[s.Statement, ...]


class ScheduledCells(CellWriter):
    """The draft's one branch has each cell's largest weight, from which the scales follow."""

    def __init__(self, draft: ProgramDraft) -> None:
        super().__init__(draft)
        assert draft.interface.schedule
        self._schedule, self._numbers = draft.interface.schedule, weights_for(draft.arithmetic)
        weights = CellWeights.of(draft.interface)
        self._table, (stage,) = weights.table, draft.arithmetic.branches[0].stages
        self._first = [stage.cells[place] for place in self._schedule.weighted_first]
        self._columns: list[list[float]] = []
        """Of the table as it is stored. The cells are written in the order of the taps."""
        self._at_rest: list[Signal] = []
        """The weights whose taps equal the input after a preset."""
        self._source = Signal(draft.sample("u"))
        if draft.sane_exponent is not None:
            usual = self._schedule.model.weights(middle(self._schedule.parameters))
            growth = np.abs(weights.largest).sum() / np.abs(usual).sum()
            draft.sane_exponent -= max(0, math.ceil(math.log2(growth)))

    def _direct(self, total: Scale, weight: float, source: Signal) -> e.Expression:
        self._source, source = source, self._numbers.narrowed(source, total)
        self._at_rest.append(direct := self._next_weight(weight, source, total))
        return self._numbers.weighted(direct, source, total)

    def _feed(self, cell: Cell, source: Signal) -> Signal:
        if cell not in self._first:
            return source
        factor = self._next_weight(1.0, source, source.scale, per=cell.weight)
        return source.like(self._numbers.weighted(factor, source, source.scale))

    def _contribution(self, total: Scale, cell: Cell, terms: list[Weighted]) -> e.Expression:
        if cell in self._first:
            return super()._contribution(total, cell, terms)
        weights = [self._next_weight(largest, signal, total) for largest, signal in terms]
        if cell.kind == "low-pass" and cell.start[0]:
            self._at_rest.append(weights[0])
        pairs = zip(weights, terms, strict=True)
        parts = [self._numbers.weighted(weight, signal, total) for weight, (_, signal) in pairs]
        return e.Add(*parts) if parts[1:] else parts[0]

    def _next_weight(self, largest: float, signal: Signal, result: Scale, per: float = 1) -> Signal:
        full_scale, index = (
            self._numbers.full_scale(abs(largest), signal, result),
            len(self._columns),
        )
        self._columns.append(self._numbers.stored(self._table[:, index] / (per or 1), full_scale))
        return Signal(e.State("weights", self._numbers.type, index), Scale(full_scale))

    def routines(self, offset: e.State) -> dict[str, Body]:
        """Adds to the step and to the preset. Returns the setters, and the end of `init`."""
        draft, schedule, type = self._draft, self._schedule, self._numbers.type
        comment = "for the present " + " and ".join(each.name for each in schedule.parameters)
        draft.states.declare(
            s.Member("weights", e.Constant(0, type), comment, len(self._columns), True)
        )
        for weight in self._at_rest:
            term = self._numbers.weighted(weight, self._source, draft.arithmetic.total)
            draft.preset.append(s.Assign(offset, e.Subtract(offset, term)))
        weigh = s.Call(self._weighing())
        setters = {setter_name(each): self._setter(each, weigh) for each in schedule.parameters}
        if schedule.glide_samples:
            draft.ending.append(self._glide(weigh))
        return setters | {"init": (weigh,)}

    def _weighing(self) -> s.Routine:
        schedule, type = self._schedule, self._numbers.type
        axes = []
        for axis, parameter in zip(schedule.model.axes, schedule.parameters, strict=True):
            knots = [self._sample(parameter, knot).value for knot in axis.spline.knots]
            axes.append(Coordinate(axis.name, self._held(parameter, "now"), axis.spline, knots))
        rows = tuple(weight for row in zip(*self._columns, strict=True) for weight in row)
        table = s.Table("rows", type, rows, len(self._columns))
        weights = [e.State("weights", type, index) for index in range(len(self._columns))]
        body = write_interpolation(self._numbers, axes, table, weights)
        return s.Routine("weigh", (), body, "Looks up the weights, in the same time for any value.")

    def _setter(self, parameter: Parameter, weigh: s.Call) -> Body:
        draft, name = self._draft, parameter.name.upper()
        low = self._sample(parameter, parameter.low, f"{name}_MIN")
        high = self._sample(parameter, parameter.high, f"{name}_MAX")
        value, now = draft.sample("value"), self._held(parameter, "now")
        inside = s.Let("inside", limited(value, low, high))
        body: Body = (s.Assign(now, inside.local), weigh)
        if self._schedule.glide_samples:
            at_rest = draft.is_starting()
            body = (s.Assign(self._held(parameter, "goal"), inside.local), s.If(at_rest, body))
        return (inside, s.Block("", draft.if_sane([inside.local], *body)))

    def _glide(self, weigh: s.Call) -> s.Block:
        moves: list[s.Statement] = []
        apart: list[e.Expression] = []
        for parameter in self._schedule.parameters:
            now, goal = self._held(parameter, "now"), self._held(parameter, "goal")
            step = self._sample(parameter, self._schedule.glide_step(parameter))
            moves.append(s.Assign(now, limited(goal, e.Subtract(now, step), e.Add(now, step))))
            apart.append(e.Or(e.Compare(now, "<", goal), e.Compare(now, ">", goal)))
        gliding = s.If(e.Or(*apart) if apart[1:] else apart[0], (*moves, weigh))
        return s.Block("A new value is approached a little at each sample", (gliding,))

    def _held(self, parameter: Parameter, which: str) -> e.State:
        first = self._sample(parameter, parameter.middle)
        member = s.Member(f"{parameter.name}_{which}", first, kept_by_preset=True)
        return self._draft.states.declare(member)

    def _sample(self, parameter: Parameter, value: float, name: str = "") -> e.Constant:
        return self._draft.sample_constant(value, self._schedule.full_scale(parameter), name)
