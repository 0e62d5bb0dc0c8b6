"""float and double. Slow states use compensated summation; `precision` says which."""

import math
from dataclasses import dataclass

import numpy as np

from fdigen.base.errors import InputError
from fdigen.digital.arithmetic.base import Arithmetic, Register, Scale, Signal, Storage, Weighted
from fdigen.digital.arithmetic.precision import Care, care_for
from fdigen.digital.interface import ControllerTerm
from fdigen.digital.program import expressions as e
from fdigen.digital.program import statements as s
from fdigen.digital.structure.cells import Cell
from fdigen.digital.structure.factoring import watched_angles

# A fold stalls an out-of-order processor and interrupts a block kernel, so most steps have none.
# But the longer a state waits for its turn, the coarser its increments are rounded.
_STEPS_A_FOLD = 12
_LONGEST_WAIT = 128
# By width: the largest size of a coefficient or an output, some decades short of overflow.
_CEILINGS = {32: 1e36, 64: 1e300}
_LONGEST_RUN = 1e12  # samples: 30 years at 1 kHz
_INNER_ROOM = 1e3  # for terms that are larger than their sum

_METHOD = """\
The output is a weighted sum of simple sections, each in increment form:

    low-pass   x += d * (u - x), where d = 1 - pole keeps its digits however slow the pole
    high-pass  h = u - x; or, where it is fast, h += change in u, then h *= pole"""
_RESONANT = """
    resonant   v += f * (u - x) - c * v, then x += f * v"""
_COMPENSATED = """

The increment of a slow state can be smaller than the state's last digit. So such a state is
high + low: increments collect in `low`, and the states take turns at folding it into `high`.
This is compensated summation, at a fraction of its usual cost."""


class FloatingArithmetic(Arithmetic):
    @property
    def wide(self) -> e.Type:
        return self.interface.format.sample

    @property
    def method(self) -> str:
        resonant = self.interface.model.poles.imag.any()
        return (
            _METHOD
            + (_RESONANT if resonant else "")
            + (_COMPENSATED if self.states.count("high") else "")
        )

    def storage(self, branch: int, stage: int) -> Storage:
        interface, stages = self.interface, self.branches[branch].stages
        angles = watched_angles(interface.model, interface.band, interface.dt)
        cares = care_for(stages[stage], angles, self.wide, len(stages))
        pairs = list(zip(stages[stage].cells, cares, strict=True))
        slow = interface.slow_part(branch, stage)
        registers = [self._registers(*pair) for pair in pairs[slow.states if slow else 0 :]]
        return Storage(registers, Scale())

    def _registers(self, cell: Cell, care: Care) -> tuple[Register, ...]:
        def allot() -> Register:
            if not care.compensated:
                state = self.states.element("x", self.wide, "states that one number can hold")
                return _Register(state, Scale(), state, cell.kind == "high-pass")
            high = self.states.element("high", self.wide, "slow states, each of them high + low")
            low = self.states.element("low", self.wide, "their recent increments")
            return _Compensated(high, Scale(), low, False, care.ordered)

        return () if cell.is_difference else tuple(allot() for _ in range(cell.order))

    def widened(self, sample: e.Expression, full_scale: float) -> Signal:
        return Signal(sample)

    def weighted_sum(self, scale: Scale, *terms: Weighted) -> e.Expression:
        present = [(weight, signal.value) for weight, signal in terms if weight]
        if len(present) < 2:
            return _times(*present[0]) if present else real(0, self.wide)
        (weight, value), *others = present
        total = _times(weight, value) if weight > 0 else e.Negate(_times(-weight, value))
        for weight, value in others:
            total = (e.Add if weight > 0 else e.Subtract)(total, _times(abs(weight), value))
        return total

    def with_gain(self, signal: Signal, term: ControllerTerm, gain: e.Expression) -> Signal:
        return Signal(e.Multiply(gain, signal.value, self.wide))

    def upkeep(self) -> list[s.Statement]:
        count = self.states.count("high")
        if not count:
            return []
        calls = math.ceil(count / _LONGEST_WAIT)
        turns = min(count * _STEPS_A_FOLD, _LONGEST_WAIT * calls)
        body = self._fold_in_turn(count, turns) if count > 1 else (self._fold(0),)
        comment = "When its turn has come, moves what fits of a `low` into its `high`."
        return [s.Call(s.Routine("fold", (), body, comment))] * calls

    def _fold_in_turn(self, count: int, turns: int) -> tuple[s.Statement, ...]:
        turn = self.states.scalar("turn", e.COUNTER, "the slow state to fold next, if any")
        index = s.Let("i", turn)
        zero, one, end, last = (e.Constant(n, e.COUNTER) for n in (0, 1, count, turns - 1))
        following = e.Select(e.Compare(index.local, "==", zero), last, e.Subtract(index.local, one))
        due = s.If(e.Compare(index.local, "<", end), (self._fold(index.local),))
        return index, s.Block("", (due, s.Assign(turn, following)))

    def _fold(self, index: int | e.Local) -> s.Fold:
        return s.Fold(e.State("high", self.wide, index), e.State("low", self.wide, index))

    def sane_exponent(self) -> int:
        model, ceiling = self.interface.model, _CEILINGS[self.wide.bits]
        angles = np.geomspace(1 / _LONGEST_RUN, math.pi, 200)
        largest_gain = np.abs(model.at_angles(angles)).max()
        largest_state = _LONGEST_RUN if model.integrates else 1.0
        safe = ceiling / _INNER_ROOM / max(largest_gain, largest_state)
        # Several integrators overflow on any input in the end, so ordinary inputs always pass.
        ordinary = min(1e12, ceiling / 10 / abs(model.gain))
        return math.floor(math.log2(max(safe, ordinary)))


@dataclass(frozen=True)
class _Register(Register):
    increments: e.State
    high_pass: bool

    @property
    def holds_gap(self) -> bool:
        # A gap decays to zero, where floating point has digits to spare.
        return self.high_pass

    def advance(self, rate: float, change: e.Expression) -> list[s.Statement]:
        return [s.increase(self.increments, _times(rate, change))]

    def integrate(self, value: e.Expression, source: Signal) -> list[s.Statement]:
        return self.add(source.value)


@dataclass(frozen=True)
class _Compensated(_Register):
    ordered: bool

    def value(self) -> e.Expression:
        return e.Add(self.main, self.increments)

    def gap(self, feed: e.Expression) -> e.Expression:
        return e.Subtract(e.Subtract(feed, self.main, self.ordered), self.increments)


def real(value: float, type: e.Type) -> e.Constant:
    if type == e.FLOAT64:
        return e.Constant(float(value) + 0.0, type)
    if value and not 1 / _CEILINGS[32] <= abs(value) <= _CEILINGS[32]:
        raise InputError(
            f"a coefficient of {value:.3g} is beyond the range of float; "
            "use `type` double, or rescale the system"
        )
    return e.Constant(float(np.float32(value)) + 0.0, type)


def _times(weight: float, value: e.Expression) -> e.Expression:
    if abs(real(weight, value.type).value) == 1:
        return value if weight > 0 else e.Negate(value)
    return e.Multiply(real(weight, value.type), value, value.type)
