"""A controller as a sum of terms, and changes of their gains at run time.

An offset in the sum takes up whatever a preset or a change of gains would make the output jump by.
That jump includes the noise of one reading. If the reading also decides the gains, the noise has
the same sign at every change, and would add up. So after the first changes, the offset takes only
what the set point causes. The rest goes into a second offset, which fades.
Even that would bias the drive while the gains chatter, so it is then dropped.
"""

import math
from collections.abc import Sequence
from functools import reduce

from fdigen.digital.arithmetic.base import Scale, Signal, Weighted, bounded
from fdigen.digital.interface import Interface
from fdigen.digital.lowering.cells import LoweredBranch
from fdigen.digital.lowering.draft import ProgramDraft, named
from fdigen.digital.lowering.limits import limited, limits_like
from fdigen.digital.program import expressions as e
from fdigen.digital.program import statements as s

LASTING_CHANGES = 2
"""So many changes of the gains after a reset or a preset are taken up whole and for good."""
STEADY_BAND = 1 / 8
"""Terms that moved by less than this part of their size between two changes are not noise."""


def chatter_samples(interface: Interface) -> int:
    """Changes closer together than this, on a restless reading, act as in a textbook's PID."""
    return math.ceil(0.25 / fade_rate(interface))


def fade_rate(interface: Interface) -> float:
    """The fraction of itself that a fading offset loses each sample. With no integrator, both fade.

    That is the speed of the middle of the band, but a time constant of 10 to 10,000 samples: slow
    enough to be no bump, and fast enough for float to resolve.
    """
    rate = min(max(math.sqrt(math.prod(interface.band)) * interface.dt, 1e-4), 1e-1)
    # With a schedule it only follows a preset, so a shift will do in fixed point.
    return 2.0 ** round(math.log2(rate)) if interface.schedule else rate


class SumOfTerms:
    def __init__(self, draft: ProgramDraft, terms: Sequence[LoweredBranch]) -> None:
        """Adds the sum to the step."""
        self._draft, self._total = draft, draft.arithmetic.total
        first = self._in_sum((1, draft.unbiased))
        self.offset = draft.states.scalar("offset", first.type, "takes up what would be a bump")
        self._bumps: dict[e.State, Weighted] = {}
        """By gain: how much the output would fall if the routine's new value replaced it."""
        self._first_terms: list[Weighted] = []
        """What each gain multiplied last, weighted as in the sum at the first gains."""
        self._weighted: list[tuple[float, LoweredBranch, e.State]] = []
        """The terms that are not zero with no error: each with its gain at rest, and its state."""
        declaration, self.output = named("y", Signal(self.offset, self._total))
        self._body: list[s.Statement] = [declaration]
        draft.preset.append(s.Assign(self.offset, first))
        for term in terms:
            self._add(term, declaration.local)
        if not any(term.branch.integrates for term in terms):
            self._body += draft.arithmetic.faded(self.offset, fade_rate(draft.interface))
        self._body += draft.with_bias(declaration.local)
        if self._bumps:
            self._add_fading(declaration.local)
        self._last_sum = None
        if self._bumps and draft.interface.limits:
            self._last_sum = draft.states.scalar("last_sum", first.type, "before the limits")
            self._body.append(s.Assign(self._last_sum, declaration.local))
            draft.preset.append(s.Assign(self._last_sum, self._in_sum((1, draft.wanted))))
        comment = "The terms, with their gains" if self._bumps else "The sum of the terms"
        draft.step.append(s.Block(comment, tuple(self._body)))

    def _add_fading(self, total: e.Local) -> None:
        draft, states, zero = self._draft, self._draft.states, e.Constant(0, e.INT16)
        self._fading = states.scalar("fading", total.type, "the same, for later gain changes")
        self._changes = states.scalar("changes", e.INT16, "of the gains, while they are few")
        self._wait = states.scalar("wait", e.INT16, "samples until a change is no chatter")
        sooner = s.Assign(self._wait, e.Subtract(self._wait, e.Constant(1, e.INT16)))
        self._body += [
            s.increase(total, self._fading),
            *draft.arithmetic.faded(self._fading, fade_rate(draft.interface)),
            s.If(e.Compare(self._wait, ">", zero), (sooner,)),
        ]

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
            rest = e.Subtract(self.offset, self._in_sum((branch.preset_gain, at_rest)))
            self._draft.preset.append(s.Assign(self.offset, rest))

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
        self._bumps[gain] = (weight, self._fall(lowered, last, gain))
        self._first_terms.append((weight * term.gain, last))
        at_rest_gain = branch.feedthrough if branch.gain_comes_first else branch.steady_gain
        if term.setpoint_weight != 1 and at_rest_gain:
            self._weighted.append((at_rest_gain, lowered, gain))
            for source in (lowered.input, self._error_like(lowered.input)):
                draft.previous(source)
        return gain

    def _fall(self, lowered: LoweredBranch, signal: Signal, gain: e.State) -> Signal:
        """The signal times the old gain, less the same with the new one."""
        old, new = (self._times(lowered, signal, k) for k in (gain, self._draft.sample(gain.name)))
        return bounded(old.like(e.Subtract(old.value, new.value)), 2 * old.scale.bound)

    @staticmethod
    def _error_like(source: Signal) -> Signal:
        return source.like(e.Local("u", source.value.type))

    def set_gains(self) -> tuple[s.Statement, ...]:
        draft, offset = self._draft, self.offset
        parameters = tuple(draft.sample(gain.name) for gain in self._bumps)
        first, *others = (self._in_sum(bump) for bump in self._bumps.values())
        bump = s.Let("bump", first)
        body: list[s.Statement] = [bump, *(s.increase(bump.local, other) for other in others)]
        if self._last_sum:
            body.append(self._at_a_limit(self._last_sum, bump.local))
        body.append(self._without_noise(bump.local))
        moved = Signal(e.Add(offset, bump.local), draft.arithmetic.offset)
        stores = (s.Assign(*pair) for pair in zip(self._bumps, parameters, strict=True))
        body.append(s.Block("", (s.Assign(offset, draft.arithmetic.saturated(moved)), *stores)))
        moves = (
            e.Or(e.Compare(new, "<", old), e.Compare(new, ">", old))
            for old, new in zip(self._bumps, parameters, strict=True)
        )
        differs = s.Let("differs", reduce(e.Or, moves))
        return draft.if_sane(parameters, differs, s.If(differs.local, tuple(body)))

    def _without_noise(self, bump: e.Local) -> s.Block:
        """Leaves in `bump` what is to last, and gives the rest to the fading offset."""
        draft, fading, zero = self._draft, self._fading, e.Constant(0, bump.type)
        arithmetic, interface = draft.arithmetic, draft.interface
        largest = arithmetic.offset.bound - interface.output_range - interface.largest_bias
        scale = Scale(self._total.full_scale, largest)
        body: list[s.Statement] = []
        lasting: e.Expression = zero
        caused = list(self._first_terms)
        for number, (gain, lowered, state) in enumerate(self._weighted, 1):
            own, error = map(draft.previous, (lowered.input, self._error_like(lowered.input)))
            level = own.like(arithmetic.saturated_sum(own, (1, own), (-1, error)))
            declaration, level = named(f"at_no_error{number}", level)
            part = self._in_sum((gain, self._fall(lowered, level, state)))
            lasting = part if lasting == zero else e.Add(lasting, part)
            assert lowered.branch.term
            caused.append((-gain * lowered.branch.term.gain, level))
            body.append(declaration)
        rest: e.Expression = bump
        if body:
            body.append(kept := s.Let("lasting", lasting))
            lasting, rest = kept.local, e.Subtract(bump, kept.local)
        passing = s.Let("passing", arithmetic.saturated(Signal(rest, scale)))
        added = arithmetic.saturated(Signal(e.Add(fading, passing.local), scale))
        deciding, chatters = self._chatter(arithmetic.weighted_sum(scale, *caused), scale)
        body += [
            passing,
            deciding,
            s.Block(
                "", (s.Assign(fading, e.Select(chatters, zero, added)), s.Assign(bump, lasting))
            ),
        ]
        few = s.Let("few", e.Compare(self._changes, "<", e.Constant(LASTING_CHANGES, e.INT16)))
        return s.Block(
            "Later changes would store the sensor's noise, so what the error causes must fade",
            (
                few,
                s.If(few.local, (s.increase(self._changes, e.Constant(1, e.INT16)),)),
                s.If(e.Not(few.local), tuple(body)),
            ),
        )

    def _chatter(self, caused: e.Expression, scale: Scale) -> tuple[s.Block, e.Local]:
        """`caused` is what the error gives in the terms, at their first gains."""
        draft = self._draft
        before = draft.states.scalar("last_caused", caused.type, "by the error, at the last change")
        now, signal = named("caused", Signal(caused, scale))
        moved = s.Let("moved", e.Subtract(now.local, before))
        band = s.Let("band", draft.arithmetic.weighted_sum(scale, (STEADY_BAND, signal)))
        ends = band.local, e.Negate(band.local)
        above = e.And(*(e.Compare(moved.local, ">", end) for end in ends))
        below = e.And(*(e.Compare(moved.local, "<", end) for end in ends))
        soon = e.Compare(self._wait, ">", e.Constant(0, e.INT16))
        # Noise now and then gives the same value twice, so only a pause ends the chatter.
        latch = draft.states.scalar("chattering", e.INT16, "1 if that change was chatter")
        no, yes = (e.Constant(value, e.INT16) for value in (0, 1))
        restless = e.Or(e.Or(above, below), e.Compare(latch, ">", no))
        chatters = s.Let("chatters", e.And(soon, restless))
        latched = s.Assign(latch, e.Select(chatters.local, yes, no))
        wait = s.Assign(self._wait, e.Constant(chatter_samples(draft.interface), e.INT16))
        body = (now, moved, band, chatters, latched, wait, s.Assign(before, now.local))
        comment = "Chatter: a change soon after the last, on a reading that has not stayed steady"
        return s.Block(comment, body), chatters.local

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
