"""What the lowering asks of a number format. It never looks at a width or a shift itself."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

from fdigen.digital.interface import ControllerTerm, Interface
from fdigen.digital.program.expressions import Constant, Expression, State, Subtract, Type
from fdigen.digital.program.statements import Assign, Member, Statement
from fdigen.digital.structure.cells import Branch

FEWEST_RATE_STEPS = 100
"""Of a ramp's resolution in one sample, for a rate limit that is right to 1%."""


@dataclass(frozen=True)
class Scale:
    """What a fixed-point number stands for. Floating point keeps the defaults."""

    full_scale: float = 1.0
    """The value of 2^(bits - 1), so the upper half of a number has the scale of the whole."""
    bound: float = math.inf
    """The largest size that the signal can have."""


@dataclass(frozen=True)
class Signal:
    value: Expression
    scale: Scale = Scale()

    def like(self, value: Expression) -> "Signal":
        return Signal(value, self.scale)


Weighted = tuple[float, Signal]


class StateTable:
    """Collects the members of the state as they are asked for."""

    def __init__(self) -> None:
        self._members: dict[str, Member] = {}

    def scalar(self, name: str, type: Type, comment: str = "", kept: bool = False) -> State:
        return self.declare(Member(name, Constant(0, type), comment, kept_by_preset=kept))

    def declare(self, member: Member) -> State:
        self._members.setdefault(member.name, member)
        return State(member.name, member.type)

    def element(self, name: str, type: Type, comment: str) -> State:
        """One more element of an array."""
        index = self.count(name)
        self._members[name] = Member(name, Constant(0, type), comment, index + 1)
        return State(name, type, index)

    def count(self, name: str) -> int:
        return self._members[name].count or 0 if name in self._members else 0

    def members(self) -> tuple[Member, ...]:
        """Arrays first, then the widest first, so that a structure of them needs no padding.

        Short arrays come before long ones, so that more states are in reach of a short offset.
        """
        members = self._members.values()
        return tuple(sorted(members, key=lambda m: (not m.count, -m.type.bits, m.count or 0)))


@dataclass(frozen=True)
class Register(ABC):
    """Where one state of a cell is kept, and how it is read and advanced."""

    main: State
    """What a preset writes. Any other part of the register is zero then."""
    scale: Scale
    """Of the cell's signal."""

    @property
    def stored(self) -> Signal:
        return Signal(self.main, self.scale)

    @property
    def increment_scale(self) -> Scale:
        """Of what `whole_part` takes."""
        return self.scale

    @property
    def holds_gap(self) -> bool:
        """Whether a high-pass cell keeps its input less its state here, in place of the state."""
        return False

    def aligned(self, source: Signal) -> Expression:
        """The cell's input, in the type and scale of a gap."""
        return source.value

    def value(self) -> Expression:
        return self.main

    def gap(self, feed: Expression) -> Expression:
        """The aligned input less the state."""
        return self.difference(feed, self.value())

    def difference(self, feed: Expression, value: Expression) -> Expression:
        """The same, for a `value` that has been read already."""
        return Subtract(feed, value)

    def whole_part(self, increment: Expression) -> tuple[list[Statement], Expression]:
        """Statements that put aside what `main` is too coarse for, and the rest, to add to it."""
        return [], increment

    def add(self, amount: Expression) -> list[Statement]:
        """Adds what `whole_part` has left."""
        return self.advance(1, amount)

    @abstractmethod
    def advance(self, rate: float, change: Expression) -> list[Statement]:
        """Adds `rate` times `change`, which has the type and scale of a gap."""

    @abstractmethod
    def integrate(self, value: Expression, source: Signal) -> list[Statement]:
        """Adds the input, with no bound on how long that goes on. `value` is the state."""


@dataclass(frozen=True)
class Storage:
    """How a stage is computed."""

    registers: Sequence[tuple[Register, ...]]
    """For each cell: its state, and in a second-order cell its velocity. A first difference may
    have none, and is then taken from the stage's last input. Cells of a `SlowPart` are left out."""
    total: Scale
    updates_first: bool = False
    """Whether a cell's states advance before it joins the sum, which spares an 8-bit core's
    registers."""
    slow: Sequence[Register] = ()
    """In fixed point, the states of the `SlowPart`. Each takes increments in the wide type."""


class Arithmetic(ABC):
    """One design's arithmetic. Raises InputError if the format cannot carry the design."""

    total = Scale()
    """Of the sum that becomes the output."""
    offset = Scale()
    """Of the offset in a sum of terms: `total`, with a bound of its own."""

    def __init__(self, interface: Interface, branches: Sequence[Branch], states: StateTable):
        self.interface, self.branches, self.states = interface, branches, states

    @property
    @abstractmethod
    def wide(self) -> Type:
        """The type of sums and states."""

    @property
    @abstractmethod
    def method(self) -> str:
        """How the states are kept, as lines of a comment. Read after every `storage` call."""

    @abstractmethod
    def storage(self, branch: int, stage: int) -> Storage:
        """Allots the states of one stage."""

    @abstractmethod
    def widened(self, sample: Expression, full_scale: float) -> Signal:
        """A sample as a signal. For set-point weights or tracking, it has room for three ranges."""

    @abstractmethod
    def weighted_sum(self, scale: Scale, *terms: Weighted) -> Expression:
        """In the wide type. The caller knows that it fits `scale`."""

    @abstractmethod
    def with_gain(self, signal: Signal, term: ControllerTerm, gain: Expression) -> Signal:
        """The signal times a run-time gain, which is a sample in the range of `term`."""

    def nearest_sum(self, scale: Scale, *terms: Weighted) -> Expression:
        """A `weighted_sum` outside the step, where it is worth some time to round it well."""
        return self.weighted_sum(scale, *terms)

    def faded(self, offset: State, rate: float) -> list[Statement]:
        """Takes the fraction `rate` from a state that has the scale `total`."""
        fade = self.weighted_sum(self.total, (rate, Signal(offset, self.total)))
        return [Assign(offset, Subtract(offset, fade))]

    def saturated(self, signal: Signal) -> Expression:
        """The signal, held within the bound of its scale."""
        return signal.value

    def saturated_sum(self, like: Signal, *terms: Weighted) -> Expression:
        """A sum of at most three times the bound of `like`, held within that bound, in its type."""
        return self.saturated(like.like(self.weighted_sum(like.scale, *terms)))

    def rounded(self, total: Signal) -> Signal:
        """The sum in units of an output sample, and still in a type wide enough for any sum."""
        return total

    def upkeep(self) -> list[Statement]:
        """What the registers need at the start of each step. Read after every `storage` call."""
        return []

    def sane_exponent(self) -> int | None:
        """No input below 2 to this power causes an overflow. None if no input at all does."""
        return None


def bounded(signal: Signal, bound: float) -> Signal:
    return Signal(signal.value, replace(signal.scale, bound=bound))
