"""The integrators in the program: `approx.integrators.Weights` says what they compute."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from fdigen.approx.integrators import Scheme
from fdigen.base.units import significant
from fdigen.digital.arithmetic.floating import real
from fdigen.digital.program import expressions as e
from fdigen.digital.program import statements as s
from fdigen.digital.solver.formulas import times

TABLE = "table"
# A float that takes more steps than this to fade would gather 1e-5 of rounding.
_LONGEST_PLAIN = 1000
_LEAST_LEFT = 1e-6  # of a mode after one step; below it, an early one would be mostly rounding
_NEGLIGIBLE = 1e-30
_DECAYS, _GAINS, _FIRST_GAINS = range(3)


@dataclass(frozen=True)
class Integral:
    """One stage of one state."""

    order: float
    rate: e.Expression
    known: e.State
    """The part of its next value that the past decides."""


def table_of(scheme: Scheme) -> list[float]:
    """Every number that depends on the step."""
    return [scheme.dt, *(x for weights in scheme.weights.values() for x in weights.numbers())]


class Memory(ABC):
    """What both kinds share: all but where the numbers and the modes are kept."""

    def __init__(self, scheme: Scheme, integrals: Sequence[Integral], type: e.Type) -> None:
        self._scheme, self._integrals, self._type = scheme, integrals, type
        self._table = table_of(scheme)
        self._starts, start = {}, 1
        for order, weights in scheme.weights.items():
            self._starts[order], start = start, start + len(weights.numbers())

    @property
    def dt(self) -> e.Expression:
        return self._number(0)

    def now(self, order: float) -> e.Expression:
        return self._number(self._starts[order])

    @abstractmethod
    def members(self) -> list[s.Member]: ...

    def start(self) -> list[s.Statement]:
        firsts = [
            s.Assign(each.known, times(self._number(self._starts[each.order] + 2), each.rate))
            for each in self._integrals
        ]
        return [*firsts, *self._start_modes()]

    def update(self) -> list[s.Statement]:
        statements: list[s.Statement] = []
        for index, each in enumerate(self._integrals):
            rate = s.Let(f"rate{index}", each.rate)
            statements += [rate, s.Let(f"sum{index}", times(self._last(each.order), rate.local))]
        sums = [
            s.Assign(each.known, e.Local(f"sum{index}", self._type))
            for index, each in enumerate(self._integrals)
        ]
        return [*statements, *self._update_modes(), s.Block("", tuple(sums))]

    @abstractmethod
    def _number(self, place: int) -> e.Expression:
        """Of the table."""

    @abstractmethod
    def _start_modes(self) -> list[s.Statement]: ...

    @abstractmethod
    def _update_modes(self) -> list[s.Statement]:
        """Mode by mode, so that states of one order share each number."""

    def _last(self, order: float) -> e.Expression:
        return self._number(self._starts[order] + 1)

    def _banks(self) -> Iterator[tuple[float, int, list[int]]]:
        """Each order, with the count of its modes and the integrals that have them."""
        for order, weights in self._scheme.weights.items():
            indices = [i for i, each in enumerate(self._integrals) if each.order == order]
            yield order, len(weights.decays), indices

    def _row(self, order: float, row: int) -> int:
        """Where the decays, the gains or the first gains start in the table."""
        return self._starts[order] + 3 + row * len(self._scheme.weights[order].decays)

    def _advanced(
        self, index: int, old: s.Let, kept: e.State, gain: e.Expression, decay: e.Expression | None
    ) -> list[s.Statement]:
        """Adds a mode to its sum, and advances it. `kept` is all of it, or its low part."""
        # In this order, two fused operations change it in its own register.
        faded = e.Subtract(kept, times(decay, old.local)) if decay else kept
        new = e.Add(faded, times(gain, e.Local(f"rate{index}", self._type)))
        return [old, s.increase(e.Local(f"sum{index}", self._type), old.local), s.Assign(kept, new)]


class TabledMemory(Memory):
    """Its numbers are in the state, so that one short program serves every step size."""

    def members(self) -> list[s.Member]:
        zero = real(0, self._type)
        modes = sum(count * len(indices) for _, count, indices in self._banks())
        return [s.Member(TABLE, zero, count=len(self._table)), s.Member("mode", zero, count=modes)]

    def _number(self, place: int) -> e.Expression:
        return e.State(TABLE, self._type, place)

    def _start_modes(self) -> list[s.Statement]:
        def body(index: int, mode: e.State, numbers: list[e.Local]) -> list[s.Statement]:
            return [s.Assign(mode, times(numbers[0], self._integrals[index].rate))]

        return self._loops([_FIRST_GAINS], body)

    def _update_modes(self) -> list[s.Statement]:
        def body(index: int, mode: e.State, numbers: list[e.Local]) -> list[s.Statement]:
            return self._advanced(index, s.Let(f"old{index}", mode), mode, *numbers)

        return self._loops([_GAINS, _DECAYS], body)

    def _loops(
        self, rows: list[int], body: Callable[[int, e.State, list[e.Local]], list[s.Statement]]
    ) -> list[s.Statement]:
        counter, first_mode = e.Local("k", e.COUNTER), 0
        loops: list[s.Statement] = []
        for order, count, indices in self._banks():
            statements: list[s.Statement] = []
            numbers = []
            for row in rows:
                place = s.Let(
                    f"at{row}", e.Add(counter, e.Constant(self._row(order, row), e.COUNTER))
                )
                number = s.Let(f"number{row}", e.State(TABLE, self._type, place.local))
                statements += [place, number]
                numbers.append(number.local)
            for index in indices:
                place = s.Let(f"place{index}", e.Add(counter, e.Constant(first_mode, e.COUNTER)))
                statements += [
                    place,
                    *body(index, e.State("mode", self._type, place.local), numbers),
                ]
                first_mode += count
            loops.append(s.For(counter, count, tuple(statements)))
        return loops


class WrittenMemory(Memory):
    """Its numbers are constants in straight code. In float, its slow modes are compensated.

    The others are kept a step early, as they were before they last faded. Their new value is then
    what the sum needs, so the old one takes no register.
    """

    def __init__(self, scheme: Scheme, integrals: Sequence[Integral], type: e.Type) -> None:
        super().__init__(scheme, integrals, type)
        self._counts = {"mode": 0, "low": 0}
        self._places: dict[tuple[int, int], e.State] = {}
        for order, mode, indices in self._modes():
            name = "low" if self._is_compensated(order, mode) else "mode"
            for index in indices:
                self._places[index, mode] = e.State(name, type, self._counts[name])
                self._counts[name] += 1

    def members(self) -> list[s.Member]:
        zero, members = real(0, self._type), []
        if self._counts["mode"]:
            members.append(s.Member("mode", zero, "the fading memory", self._counts["mode"]))
        if count := self._counts["low"]:
            members += [
                s.Member("high", zero, "slow modes are high + low", count),
                s.Member("low", zero, "", count),
                s.Member("turn", e.Constant(0, e.COUNTER), "the next to move from low to high"),
            ]
        return members

    def _number(self, place: int) -> e.Expression:
        return self._real(self._table[place])

    def _real(self, value: float) -> e.Constant:
        # Twelve digits are ample, and the last few of a double depend on the machine.
        return real(significant(value, 12) if abs(value) > _NEGLIGIBLE else 0.0, self._type)

    def _modes(self) -> Iterator[tuple[float, int, list[int]]]:
        """Fastest first, since those are the smallest terms of a sum."""
        for order, count, indices in self._banks():
            yield from ((order, mode, indices) for mode in reversed(range(count)))

    def _start_modes(self) -> list[s.Statement]:
        statements: list[s.Statement] = [
            s.Reset(member) for member in self.members() if member.name in ("high", "turn")
        ]
        for order, mode, indices in self._modes():
            first = self._scheme.weights[order].first_gains[mode]
            gain = self._real(first / (self._fading(order, mode) or 1))
            statements += [
                s.Assign(self._places[index, mode], times(gain, self._integrals[index].rate))
                for index in indices
            ]
        return statements

    def _update_modes(self) -> list[s.Statement]:
        blocks = [
            s.Block("", tuple(line for i in indices for line in self._update(order, mode, i)))
            for order, mode, indices in self._modes()
        ]
        return [*blocks, *self._fold()]

    def _fading(self, order: float, mode: int) -> float | None:
        """What a step leaves of a mode, if that is kept a step early."""
        left = 1 - float(self._scheme.weights[order].decays[mode])
        return left if left > _LEAST_LEFT and not self._is_compensated(order, mode) else None

    def _is_compensated(self, order: float, mode: int) -> bool:
        is_slow = self._scheme.weights[order].decays[mode] * _LONGEST_PLAIN < 1
        return bool(self._type == e.FLOAT32 and is_slow and self._scheme.steps > _LONGEST_PLAIN)

    def _last(self, order: float) -> e.Expression:
        """Less what the early modes bring of the same rate."""
        weights = self._scheme.weights[order]
        fadings = [self._fading(order, mode) for mode in range(len(weights.gains))]
        early = sum(gain / left for gain, left in zip(weights.gains, fadings, strict=True) if left)
        return self._real(round(1 - early / weights.last, 12) * weights.last)

    def _update(self, order: float, mode: int, index: int) -> list[s.Statement]:
        weights, kept = self._scheme.weights[order], self._places[index, mode]
        whole = e.Add(e.State("high", self._type, kept.index), kept) if kept.name == "low" else kept
        left, decay = self._fading(order, mode), weights.decays[mode]
        gain = self._real(weights.gains[mode] / (left or 1))
        old = s.Let(f"old{index}_{mode}", whole)
        _, summed, advance = self._advanced(
            index, old, kept, gain, self._real(decay) if decay else None
        )
        if not left:
            return [old, summed, advance]
        summed = s.increase(e.Local(f"sum{index}", self._type), kept)
        return [old, advance, summed] if decay else [advance, summed]

    def _fold(self) -> list[s.Statement]:
        if not self._counts["low"]:
            return []
        turn = s.Let("turn", e.State("turn", e.COUNTER))
        high, low = (e.State(name, self._type, turn.local) for name in ("high", "low"))
        zero, one, last = (e.Constant(n, e.COUNTER) for n in (0, 1, self._counts["low"] - 1))
        following = e.Select(e.Compare(turn.local, "==", last), zero, e.Add(turn.local, one))
        body = (turn, s.Fold(high, low), s.Assign(e.State("turn", e.COUNTER), following))
        return [s.Block("One slow mode a step keeps what rounding would lose.", body)]
