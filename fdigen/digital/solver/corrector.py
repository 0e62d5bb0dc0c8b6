"""Solves `x = base + gain * rates(x)` for the states at the end of a step."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

from fdigen.digital.arithmetic.floating import real
from fdigen.digital.program import expressions as e
from fdigen.digital.program import statements as s
from fdigen.digital.solver.formulas import size, times

MOST_ITERATIONS = 12
# By the bits of the type: the relative step of a difference quotient, and the relative change
# after which Newton's next one would be lost in rounding.
NUDGE = {32: 3e-4, 64: 1.5e-8}
SETTLED = {32: 1e-4, 64: 1e-8}
TINY = 1e-20


@dataclass(frozen=True)
class Corrector:
    members: tuple[s.Member, ...]
    start: tuple[s.Statement, ...]
    """After the first rates are known."""
    step: tuple[s.Statement, ...]
    """It leaves the states and their rates."""


def explicit(
    bases: Sequence[e.Expression], gains: Sequence[e.Expression], rates: s.Call, corrections: int
) -> Corrector:
    """Predicts the rates on a straight line, then corrects."""
    type, rows = bases[0].type, range(len(bases))
    x, rate, earlier = ([e.State(name, type, i) for i in rows] for name in ("x", "rate", "earlier"))

    def estimate(values: Sequence[e.Expression]) -> list[s.Statement]:
        return [s.Assign(x[i], e.Add(bases[i], times(gains[i], values[i]))) for i in rows]

    keep = tuple(s.Assign(earlier[i], rate[i]) for i in rows)
    ahead = [e.Subtract(e.Add(rate[i], rate[i]), earlier[i]) for i in rows]
    predict = s.Block("Predict.", (*estimate(ahead), *keep, rates))
    correct = s.Block("Correct.", (*estimate(rate), rates))
    member = s.Member("earlier", real(0, type), "the rates a step ago", len(rows))
    return Corrector((member,), keep, (predict, *[correct] * corrections))


def implicit(
    bases: Sequence[e.Expression], gains: Sequence[e.Expression], rates: s.Call
) -> Corrector:
    """Newton's method from the last states, with a Jacobian of difference quotients."""
    type, rows = bases[0].type, range(len(bases))
    zero, tiny = real(0, type), real(TINY, type)
    matrix = s.Member("matrix", zero, "room for Newton's method", len(rows) ** 2)
    vectors = [s.Member(name, zero, "", len(rows)) for name in ("change", "unmoved")]
    x, rate, change, unmoved = (
        [e.State(name, type, i) for i in rows] for name in ("x", "rate", "change", "unmoved")
    )
    scales = [s.Let(f"scale{i}", e.Add(size(x[i]), tiny)) for i in rows]
    settled = s.Let("is_settled", e.Constant(False, e.BOOLEAN))
    residuals = [e.Subtract(e.Add(bases[i], times(gains[i], rate[i])), x[i]) for i in rows]
    bounds = [
        times(real(SETTLED[type.bits], type), e.Add(size(x[i]), scales[i].local)) for i in rows
    ]
    small: list[e.Expression] = [e.Compare(size(change[i]), "<", bounds[i]) for i in rows]
    iteration: tuple[s.Statement, ...] = (
        rates,
        *(s.Assign(change[i], residuals[i]) for i in rows),
        *(s.Assign(unmoved[i], rate[i]) for i in rows),
        _jacobian(gains, rates),
        s.Solve(matrix, vectors[0]),
        *(s.increase(x[i], change[i]) for i in rows),
        s.Assign(settled.local, reduce(e.And, small)),
    )
    unsettled = s.If(e.Not(settled.local), iteration)
    loop = s.For(e.Local("iteration", e.COUNTER), MOST_ITERATIONS, (unsettled,))
    newton = s.Block("Newton's method.", (*scales, settled, loop, rates))
    return Corrector((matrix, *vectors), (), (newton,))


def _jacobian(gains: Sequence[e.Expression], rates: s.Call) -> s.For:
    """Of `x - gain * rates(x)`."""
    type, column = gains[0].type, e.Local("column", e.COUNTER)
    moved, entry = e.State("x", type, column), s.Let("entry", column)
    before = s.Let("before", moved)
    extent = e.Add(size(before.local), size(e.State("change", type, column)))
    nudge = s.Let("nudge", e.Add(times(real(NUDGE[type.bits], type), extent), real(TINY, type)))
    body: list[s.Statement] = [before, nudge, entry, s.increase(moved, nudge.local), rates]
    for row, gain in enumerate(gains):
        fall = e.Subtract(e.State("unmoved", type, row), e.State("rate", type, row))
        is_diagonal = e.Compare(column, "==", e.Constant(row, e.COUNTER))
        identity = e.Select(is_diagonal, real(1, type), real(0, type))
        slope = e.Add(identity, times(gain, e.Divide(fall, nudge.local)))
        if row:
            body.append(s.increase(entry.local, e.Constant(len(gains), e.COUNTER)))
        body.append(s.Assign(e.State("matrix", type, entry.local), slope))
    return s.For(column, len(gains), (*body, s.Assign(moved, before.local)))
