"""The difference equations of the cells, and their values after a preset."""

import cmath
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field

from fdigen.digital.arithmetic.base import Register, Scale, Signal, Storage, Weighted, bounded
from fdigen.digital.interface import Interface, SlowPart
from fdigen.digital.lowering import tracking
from fdigen.digital.lowering.draft import ProgramDraft, named
from fdigen.digital.lowering.multirate import SlowStates
from fdigen.digital.program import expressions as e
from fdigen.digital.program import statements as s
from fdigen.digital.structure.branches import starting_stages
from fdigen.digital.structure.cells import Branch, Cell, Stage
from fdigen.digital.structure.tracking import correction_weights


@dataclass
class LoweredBranch:
    branch: Branch
    input: Signal
    """Before any gain."""
    entering: Signal
    """What its first stage takes."""
    output: Signal
    drive: Weighted
    """A signal that feeds its integral action, with the sign of the output's move in the end."""
    uncorrected: Signal | None = None
    """With tracking, that signal before its correction."""
    held: list[s.Statement] = field(default_factory=list)
    """The updates of its integral action, left for anti-windup to place."""
    starting: tuple[Stage, ...] | None = None
    """Its stages as the first update sets them, if it does."""


class CellWriter:
    """Adds branches to the step. Under anti-windup, it keeps back the integral action's updates."""

    def __init__(self, draft: ProgramDraft) -> None:
        self._draft = draft
        self._sum = draft.arithmetic.weighted_sum
        self._stage_numbers, self._cell_numbers = itertools.count(1), itertools.count(1)
        self._starting = starting_stages(draft.interface, draft.arithmetic.branches)

    def write(self, index: int, source: Signal) -> LoweredBranch:
        draft = self._draft
        branch, entering = draft.arithmetic.branches[index], source
        if branch.term and branch.gain_comes_first:
            gain = e.State(branch.term.name, draft.interface.format.sample)
            product = draft.arithmetic.with_gain(source, branch.term, gain)
            declaration, entering = named(f"{gain.name}_u", product)
            draft.step.append(s.Block(f"The input of {branch.term.text}", (declaration,)))
            draft.preset.append(declaration)
            draft.start_up.append(declaration)
        lowered = LoweredBranch(branch, source, entering, entering, (branch.steady_gain, entering))
        lowered.starting = self._starting[index]
        for place, stage in enumerate(branch.stages):
            number = next(self._stage_numbers)
            is_output = not branch.term and stage is branch.stages[-1]
            if stage.cells or stage.direct != 1 or is_output:
                storage = draft.arithmetic.storage(index, place)
                slow = draft.interface.slow_part(index, place)
                self._stage(lowered, place, storage, slow, "" if is_output else str(number))
        return lowered

    def _stage(
        self,
        lowered: LoweredBranch,
        place: int,
        storage: Storage,
        slow: SlowPart | None,
        suffix: str,
    ) -> None:
        draft, stage, source = self._draft, lowered.branch.stages[place], lowered.output
        weight = stage.direct + (slow.direct if slow else 0)
        direct = Signal(self._direct(storage.total, weight, source), storage.total)
        total, change = (
            s.Let(f"y{suffix}", direct.value),
            e.Local(f"change{suffix}", source.value.type),
        )
        # With no direct term, the first cell declares the sum.
        is_declared = bool(weight) or not stage.cells
        opening: list[s.Statement] = [total] if is_declared else []

        def add(amount: e.Expression) -> s.Statement:
            nonlocal is_declared
            was_declared, is_declared = is_declared, True
            return s.increase(total.local, amount) if was_declared else s.Let(total.name, amount)

        if any(not registers or registers[0].holds_gap for registers in storage.registers):
            opening += self._change(lowered, place, change.name)
        caption = _stage_caption(lowered.branch, place, is_declared)
        if opening or lowered.branch.term:
            draft.step.append(s.Block(caption, tuple(opening)))
        signal, tracked = source, self._integral_input(lowered, place, f"tracked{suffix}")

        if slow:
            feed = tracked if stage.cells[0].is_integral else source
            self._slow(lowered, SlowStates(draft, slow, stage, storage, feed), place, add)
        for index, registers in enumerate(storage.registers, slow.states if slow else 0):
            cell = stage.cells[index]
            feed = signal if cell.chained else tracked if cell.is_integral else source
            if registers:
                self._preset_cell(lowered, place, index, registers[0])
                reads, terms, updates = self._cell(cell, registers, self._feed(cell, feed), change)
            else:
                reads, terms, updates = [], [(cell.weight, source.like(change))], []
            signal, adding = terms[0][1], add(self._contribution(storage.total, cell, terms))
            if cell.is_integral and draft.interface.held_poles:
                lowered.held.append(s.Block("", tuple(updates), cell))
                updates = []
            reads += [*updates, adding] if storage.updates_first else [adding, *updates]
            draft.step.append(s.Block(_caption(cell, draft.interface), tuple(reads), cell))
        lowered.output = direct.like(total.local)

    # `schedule` replaces these three, to take the weights from the state.

    def _direct(self, total: Scale, weight: float, source: Signal) -> e.Expression:
        return self._sum(total, (weight, source))

    def _feed(self, cell: Cell, source: Signal) -> Signal:
        return source

    def _contribution(self, total: Scale, cell: Cell, terms: list[Weighted]) -> e.Expression:
        return self._sum(total, *terms)

    def _integral_input(self, lowered: LoweredBranch, place: int, name: str) -> Signal:
        draft, branch, source = self._draft, lowered.branch, lowered.output
        correction = correction_weights(branch)[place] if draft.interface.tracking_time else 0.0
        if not correction:
            return source
        if lowered.uncorrected:
            first = lowered.uncorrected, lowered.drive[1]
            return tracking.passed_on(draft, source, correction, first, name)
        lowered.uncorrected, lowered.drive = source, tracking.corrected(draft, branch, source, name)
        return lowered.drive[1]

    def _slow(
        self,
        lowered: LoweredBranch,
        states: SlowStates,
        place: int,
        add: Callable[[e.Expression], s.Statement],
    ) -> None:
        """Under anti-windup, their frame stands still with them."""
        draft, cells = self._draft, states.cells
        reads, updates = [add(states.contribution())], states.updates()
        if cells[0].is_integral and draft.interface.held_poles:
            lowered.held.append(s.Block("", tuple(updates), cells[0]))
            updates = []
        draft.step.append(s.Block(states.caption, (*reads, *updates)))
        draft.preset += states.preset(lowered.entering, cells)
        if lowered.starting:
            starting = lowered.starting[place].cells[: len(cells)]
            draft.start_up += states.preset(lowered.entering, starting)

    def _change(self, lowered: LoweredBranch, place: int, name: str) -> list[s.Statement]:
        """Declares how much the stage's input has changed since the last sample."""
        draft, source = self._draft, lowered.output
        if source == lowered.input:
            before = draft.previous(source).value
            assert isinstance(before, e.State)
            if lowered.starting and s.Assign(before, source.value) not in draft.start_up:
                draft.start_up.append(s.Assign(before, source.value))
            return [s.Let(name, e.Change(source.value, before))]
        last = draft.states.element("earlier", source.value.type, "the last inputs of inner stages")
        self._preset(lowered, source.like(last), lambda stages: stages[place].start)
        return [s.Let(name, e.Change(source.value, last)), s.Assign(last, source.value)]

    def _cell(
        self, cell: Cell, registers: tuple[Register, ...], source: Signal, change: e.Local
    ) -> tuple[list[s.Statement], list[Weighted], list[s.Statement]]:
        """Its reads; its terms of the output, with its own signal first; and its updates."""
        state, number = registers[0], next(self._cell_numbers)
        feed, high_pass = state.aligned(source), cell.kind == "high-pass"
        if state.holds_gap:
            own = s.Let(f"h{number}", e.Add(state.main, change))
        else:
            own = (
                s.Let(f"h{number}", state.gap(feed))
                if high_pass
                else s.Let(f"x{number}", state.value())
            )
        signal = Signal(own.local, state.scale)
        reads: list[s.Statement] = [own]
        updates: list[s.Statement] = []
        terms = [(cell.weight, signal)]
        slope = signal if high_pass else signal.like(state.difference(feed, own.local))
        if cell.damping is not None:
            read, velocity = named(f"v{number}", Signal(registers[1].value(), state.scale))
            velocity = bounded(velocity, math.inf)
            # The bound of a low-pass cell's signal does not hold for its gap or its velocity.
            forces = (cell.rate, bounded(slope, math.inf)), (-cell.damping, velocity)
            gathering, whole = registers[1].whole_part(self._sum(state.increment_scale, *forces))
            push = s.Let(f"dv{number}", whole)
            reads.append(read)
            terms.append((cell.velocity_weight, velocity))
            updates += [*gathering, push, *registers[1].add(push.local)]
            slope = signal.like(e.Add(velocity.value, push.local))

        if cell.kind == "integrator":
            updates += state.integrate(own.local, source)
        elif not state.holds_gap:
            updates += state.advance(cell.rate, slope.value)
        elif slope is signal:
            updates.append(s.Assign(state.main, self._sum(state.scale, (1 - cell.rate, signal))))
        else:
            rest = self._sum(state.scale, (1, signal), (-cell.rate, slope))
            updates.append(s.Assign(state.main, rest))
        return reads, terms, updates

    def _preset_cell(self, lowered: LoweredBranch, place: int, index: int, state: Register) -> None:
        def start_in(stages: tuple[Stage, ...]) -> tuple[float, float]:
            feed, start = stages[place].start, stages[place].cells[index].start
            return (feed[0] - start[0], feed[1] - start[1]) if state.holds_gap else start

        self._preset(lowered, state.stored, start_in)

    def _preset(
        self,
        lowered: LoweredBranch,
        state: Signal,
        start_in: Callable[[tuple[Stage, ...]], tuple[float, float]],
    ) -> None:
        """Writes a state's value after a preset, and before the first update."""
        assert isinstance(state.value, e.State)
        draft = self._draft
        for body, stages in (
            (draft.preset, lowered.branch.stages),
            (draft.start_up, lowered.starting),
        ):
            if stages and any(start := start_in(stages)):
                terms = (start[0], lowered.entering), (start[1], draft.unbiased)
                body.append(
                    s.Assign(state.value, draft.arithmetic.nearest_sum(state.scale, *terms))
                )


def _stage_caption(branch: Branch, place: int, has_direct_term: bool) -> str:
    if branch.term and not branch.model.order:
        return "Proportional term"
    if not has_direct_term:
        title = branch.term.text if branch.term else "The change in the input"
        return f"{title}, stage {place + 1}" if len(branch.stages) > 1 else title
    title = f"{branch.term.text}: direct term" if branch.term else "Direct term"
    return f"{title} of stage {place + 1}" if len(branch.stages) > 1 else title


def _caption(cell: Cell, interface: Interface) -> str:
    dt = interface.dt
    chained = ", fed by the one above" if cell.chained else ""
    if cell.kind == "integrator":
        return "Integrator" + chained
    if cell.is_difference:
        return "First difference"
    kind = cell.kind.capitalize()
    if interface.sampling == "held" and (z := 1 + cell.poles[0]):
        pole = cmath.log(z) / dt
        if cell.damping is None:
            return f"{kind} at {-pole.real:.4g} rad/s{chained}"
        ratio = -pole.real / abs(pole)
        return f"{kind}, second order, seen at {abs(pole):.3g} rad/s with damping {ratio:.2g}"
    if cell.damping is not None:
        ratio = min((cell.damping + cell.rate**2) / (2 * cell.rate), 1)
        return f"{kind}, second order, near {cell.rate / dt:.3g} rad/s with damping {ratio:.2g}"
    corner = 2 * cell.rate / (2 - cell.rate) / dt
    return f"{kind} at {corner:.4g} rad/s{chained}"
