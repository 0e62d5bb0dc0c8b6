"""Tracking of the drive that was really applied, by back-calculation.

The shortfall of the drive goes into the whole integral action, not into the integrator alone.
So the slow states of a fractional integrator follow the applied drive too, and none winds up.
"""

from fdigen.digital.arithmetic.base import Signal, Weighted, bounded
from fdigen.digital.lowering.draft import ProgramDraft, named
from fdigen.digital.program import expressions as e
from fdigen.digital.program import statements as s
from fdigen.digital.structure.cells import Branch
from fdigen.digital.structure.tracking import tracking_gain


def corrected(draft: ProgramDraft, branch: Branch, source: Signal, name: str) -> Weighted:
    """Declares the input of a branch's first integral cells, and returns it with their gain."""
    arithmetic, interface = draft.arithmetic, draft.interface
    assert interface.tracking_time
    sharing = sum(other.integrates for other in arithmetic.branches)
    gain = sharing * tracking_gain(branch, interface.dt / interface.tracking_time)
    # A correction of twice the input's bound already saturates the sum.
    shortfall = bounded(_shortfall(draft), 2 * source.scale.bound * abs(gain))
    shortfall = shortfall.like(arithmetic.saturated(shortfall))
    comment = "Tracking: the memory's input, corrected towards the drive that was applied"
    return gain, _declared(draft, name, comment, source, (1 / gain, shortfall))


def passed_on(
    draft: ProgramDraft, source: Signal, weight: float, first: tuple[Signal, Signal], name: str
) -> Signal:
    """Declares the input of later ones. `first` is that of the first, plain and corrected."""
    plain, tracked = first
    comment = "Tracking: this stage's share of the correction"
    return _declared(draft, name, comment, source, (weight, tracked), (-weight, plain))


def _declared(
    draft: ProgramDraft, name: str, comment: str, source: Signal, *correction: Weighted
) -> Signal:
    total = draft.arithmetic.saturated_sum(source, (1, source), *correction)
    declaration, tracked = named(name, source.like(total))
    draft.step.append(s.Block(comment, (declaration,)))
    return tracked


def write_tracking(
    draft: ProgramDraft, total: Signal, output: e.Expression
) -> tuple[e.Expression, tuple[s.Statement, ...]]:
    """Makes the step keep its output. Returns where it does, and the body of `track`."""
    applied, shortfall = draft.sample("applied"), _shortfall(draft).value
    assert isinstance(shortfall, e.State)
    zero = e.Constant(0, shortfall.type)
    comment = "or the drive applied in its place"
    at_rest = draft.rest_drive if draft.interface.rest_drive else e.Constant(0, applied.type)
    last = draft.states.declare(s.Member("last_output", at_rest, comment))
    draft.ending += [s.Assign(shortfall, zero), s.Assign(last, output)]
    draft.preset.append(s.Assign(last, draft.start))

    new, old = (draft.widened_output(sample) for sample in (applied, last))
    gap = bounded(new.like(e.Subtract(new.value, old.value)), 2 * new.scale.bound)
    difference = s.Let("difference", draft.arithmetic.weighted_sum(total.scale, (1, gap)))
    body: list[s.Statement] = [s.increase(shortfall, difference.local), s.Assign(last, applied)]
    if draft.interface.rate_limit:
        ramp, lag = (e.State(name, shortfall.type) for name in ("ramp", "lag"))
        body += [
            s.increase(ramp, difference.local),
            s.increase(shortfall, lag),
            s.Assign(lag, zero),
        ]
    return last, draft.if_sane([applied], difference, s.Block("", tuple(body)))


def _shortfall(draft: ProgramDraft) -> Signal:
    comment = "the applied drive less what was asked for"
    state = draft.states.scalar("shortfall", draft.arithmetic.wide, comment)
    return Signal(state, draft.arithmetic.total)
