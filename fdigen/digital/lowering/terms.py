"""A controller as a sum of terms, and changes of their gains at run time.

An offset in the sum takes up whatever a preset or a change of gains would make the output jump by.
"""

import math
from collections.abc import Sequence

from fdigen.digital.arithmetic.base import Signal, Weighted, bounded
from fdigen.digital.interface import Interface
from fdigen.digital.lowering.cells import LoweredBranch
from fdigen.digital.lowering.draft import ProgramDraft, named
from fdigen.digital.lowering.limits import limited, limits_like
from fdigen.digital.program import expressions as e
from fdigen.digital.program import statements as s


def fade_rate(interface: Interface) -> float:
    """With no integrator to take it over, the offset loses this fraction of itself each sample.

    That is the speed of the middle of the band, but a time constant of 10 to 10,000 samples: slow
    enough to be no bump, and fast enough for float to resolve.
    """
    return min(max(math.sqrt(math.prod(interface.band)) * interface.dt, 1e-4), 1e-1)


class SumOfTerms:
    def __init__(self, draft: ProgramDraft, terms: Sequence[LoweredBranch]) -> None:
        """Adds the sum to the step."""
        self._draft, self._total = draft, draft.arithmetic.total
        first = self._in_sum((1, draft.wanted))
        self._offset = draft.states.scalar("offset", first.type, "takes up what would be a bump")
        self._bumps: dict[e.State, Weighted] = {}
        """By gain: how much the output would fall if the routine's new value replaced it."""
        declaration, self.output = named("y", Signal(self._offset, self._total))
        self._body: list[s.Statement] = [declaration]
        draft.preset.append(s.Assign(self._offset, first))
        for term in terms:
            self._add(term, declaration.local)
        if not any(term.branch.integrates for term in terms):
            self._body += draft.arithmetic.faded(self._offset, fade_rate(draft.interface))
        self._last_sum = None
        if self._bumps and draft.interface.limits:
            self._last_sum = draft.states.scalar("last_sum", first.type, "before the limits")
            self._body.append(s.Assign(self._last_sum, declaration.local))
            draft.preset.append(s.Assign(self._last_sum, first))
        comment = "The terms, with their gains" if self._bumps else "The sum of the terms"
        draft.step.append(s.Block(comment, tuple(self._body)))

    def _add(self, lowered: LoweredBranch, total: e.Local) -> None:
        branch, contribution, at_rest = lowered.branch, lowered.output, lowered.entering
        if branch.tunable:
            gain = self._tunable(lowered)
            if not branch.gain_comes_first:
                contribution, at_rest = (
                    self._times(lowered, x, gain) for x in (contribution, at_rest)
                )
        self._body.append(s.increase(total, self._in_sum((1, contribution))))
        if branch.preset_gain:
            rest = e.Subtract(self._offset, self._in_sum((branch.preset_gain, at_rest)))
            self._draft.preset.append(s.Assign(self._offset, rest))

    def _tunable(self, lowered: LoweredBranch) -> e.State:
        """Declares a term's gain, and keeps what that gain multiplied last."""
        draft, branch, term = self._draft, lowered.branch, lowered.branch.term
        assert term
        initial = draft.sample_constant(term.gain, term.gain_range, term.name.upper())
        gain = draft.states.declare(s.Member(term.name, initial, term.text, kept_by_preset=True))
        if branch.gain_comes_first or lowered.output == lowered.input:
            weight, last = branch.feedthrough, draft.previous(lowered.input)
        else:
            output = lowered.output
            state = draft.states.scalar(
                f"last_{term.name}_term", output.value.type, "without its gain"
            )
            weight, last = 1.0, output.like(state)
            self._body.append(s.Assign(state, output.value))
            at_rest = draft.arithmetic.weighted_sum(last.scale, (branch.preset_gain, lowered.input))
            if branch.preset_gain:
                draft.preset.append(s.Assign(state, at_rest))
        old, new = (self._times(lowered, last, value) for value in (gain, draft.sample(term.name)))
        change = old.like(e.Subtract(old.value, new.value))
        self._bumps[gain] = (weight, bounded(change, 2 * old.scale.bound))
        return gain

    def set_gains(self) -> tuple[s.Statement, ...]:
        draft, offset = self._draft, self._offset
        parameters = tuple(draft.sample(gain.name) for gain in self._bumps)
        first, *others = (self._in_sum(bump) for bump in self._bumps.values())
        bump = s.Let("bump", first)
        body: list[s.Statement] = [bump, *(s.increase(bump.local, other) for other in others)]
        if self._last_sum:
            body.append(self._at_a_limit(self._last_sum, bump.local))
        moved = Signal(e.Add(offset, bump.local), draft.arithmetic.offset)
        stores = (s.Assign(*pair) for pair in zip(self._bumps, parameters, strict=True))
        body.append(s.Block("", (s.Assign(offset, draft.arithmetic.saturated(moved)), *stores)))
        return draft.if_sane(parameters, *body)

    def _at_a_limit(self, last_sum: e.State, bump: e.Local) -> s.Block:
        """A sum that stays beyond its limit needs no offset. Any other starts from that limit."""
        ends = zip(("low", "high"), limits_like(self._draft, self._total), strict=True)
        lets = [s.Let(*end) for end in ends]
        lets += [s.Let("before", last_sum), s.Let("after", e.Subtract(last_sum, bump))]
        low, high, before, after = (let.local for let in lets)
        above = e.And(e.Compare(before, ">", high), e.Compare(after, ">", high))
        below = e.And(e.Compare(before, "<", low), e.Compare(after, "<", low))
        stays, shown = (
            s.Let("stays", e.Or(above, below)),
            s.Let("shown", limited(before, low, high)),
        )
        kept = s.Assign(last_sum, e.Select(stays.local, after, shown.local))
        return s.Block(
            "Only the limited output is kept, so that no excess is left in the offset",
            (*lets, stays, shown, kept, s.Assign(bump, e.Subtract(last_sum, after))),
        )

    def _times(self, lowered: LoweredBranch, signal: Signal, gain: e.Expression) -> Signal:
        assert lowered.branch.term
        return self._draft.arithmetic.with_gain(signal, lowered.branch.term, gain)

    def _in_sum(self, term: Weighted) -> e.Expression:
        return self._draft.arithmetic.weighted_sum(self._total, term)
