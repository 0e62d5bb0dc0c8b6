"""The integrators in the program: `approx.integrators.Weights` says what they compute."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from fdigen.approx.integrators import Scheme
from fdigen.digital.arithmetic.floating import real
from fdigen.digital.program import expressions as e
from fdigen.digital.program import statements as s
from fdigen.digital.solver.formulas import times

TABLE = "table"
# A float that takes more steps than this to fade would gather 1e-5 of rounding.
_LONGEST_PLAIN = 500
_FAST_DECAY = 0.02  # above it, 1 - decay keeps enough of the decay's digits in a float
_NEGLIGIBLE = 1e-30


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


class Memory:
    """With `tabled`, the numbers are in the state, so that one program serves every step."""

    def __init__(
        self, scheme: Scheme, integrals: Sequence[Integral], type: e.Type, tabled: bool
    ) -> None:
        self._scheme, self._integrals, self._type, self._tabled = scheme, integrals, type, tabled
        self._table = table_of(scheme)
        self._starts, start = {}, 1
        for order, weights in scheme.weights.items():
            self._starts[order], start = start, start + len(weights.numbers())
        self._counts = {"mode": 0, "low": 0}
        self._places: dict[tuple[int, int], e.State] = {}
        for order, mode, indices in self._banks():
            name = "low" if self._is_compensated(order, mode) else "mode"
            for index in indices:
                self._places[index, mode] = e.State(name, type, self._counts[name])
                self._counts[name] += 1

    @property
    def dt(self) -> e.Expression:
        return self._number(0)

    def now(self, order: float) -> e.Expression:
        return self._number(self._starts[order])

    def table(self) -> list[s.Member]:
        zero = real(0, self._type)
        return [s.Member(TABLE, zero, count=len(self._table))] if self._tabled else []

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

    def start(self) -> list[s.Statement]:
        statements: list[s.Statement] = [
            s.Reset(member) for member in self.members() if member.name in ("high", "turn")
        ]
        for each in self._integrals:
            first = self._number(self._starts[each.order] + 2)
            statements.append(s.Assign(each.known, times(first, each.rate)))
        for order, mode, indices in self._banks():
            gain = self._of_mode(order, mode, 2)
            statements += [
                s.Assign(self._places[index, mode], times(gain, self._integrals[index].rate))
                for index in indices
            ]
        return statements

    def update(self) -> list[s.Statement]:
        """Mode by mode, so that states of one order share each constant."""
        statements: list[s.Statement] = []
        for index, each in enumerate(self._integrals):
            rate, last = s.Let(f"rate{index}", each.rate), self._starts[each.order] + 1
            statements += [rate, s.Let(f"sum{index}", times(self._number(last), rate.local))]
        for order, mode, indices in self._banks():
            updates = [line for index in indices for line in self._update(order, mode, index)]
            statements.append(s.Block("", tuple(updates)))
        sums = [
            s.Assign(each.known, e.Local(f"sum{index}", self._type))
            for index, each in enumerate(self._integrals)
        ]
        return [*statements, s.Block("", tuple(sums)), *self._fold()]

    def _update(self, order: float, mode: int, index: int) -> list[s.Statement]:
        place, total = self._places[index, mode], e.Local(f"sum{index}", self._type)
        stored: e.Expression = place
        if place.name == "low":
            stored = e.Add(e.State("high", self._type, place.index), place)
        old = s.Let(f"old{index}_{mode}", stored)
        gained = times(self._of_mode(order, mode, 1), e.Local(f"rate{index}", self._type))
        decay = self._scheme.weights[order].decays[mode]
        lost = times(self._of_mode(order, mode, 0), old.local)
        if order == 1:
            change = s.increase(place, gained)
        elif decay > _FAST_DECAY and not self._tabled:
            change = s.Assign(place, e.Add(times(self._real(1 - decay), old.local), gained))
        else:
            change = s.increase(place, e.Subtract(gained, lost))
        return [old, s.increase(total, old.local), change]

    def _fold(self) -> list[s.Statement]:
        if not self._counts["low"]:
            return []
        turn = s.Let("turn", e.State("turn", e.COUNTER))
        high, low = (e.State(name, self._type, turn.local) for name in ("high", "low"))
        zero, one, last = (e.Constant(n, e.COUNTER) for n in (0, 1, self._counts["low"] - 1))
        following = e.Select(e.Compare(turn.local, "==", last), zero, e.Add(turn.local, one))
        body = (turn, s.Fold(high, low), s.Assign(e.State("turn", e.COUNTER), following))
        return [s.Block("One slow mode a step keeps what rounding would lose.", body)]

    def _banks(self) -> Iterator[tuple[float, int, list[int]]]:
        """Each mode of each order, fastest first, with the integrals that have it."""
        for order, weights in self._scheme.weights.items():
            indices = [i for i, each in enumerate(self._integrals) if each.order == order]
            for mode in reversed(range(len(weights.decays))):
                yield order, mode, indices

    def _is_compensated(self, order: float, mode: int) -> bool:
        is_slow = self._scheme.weights[order].decays[mode] * _LONGEST_PLAIN < 1
        return bool(self._type == e.FLOAT32 and is_slow and self._scheme.steps > _LONGEST_PLAIN)

    def _of_mode(self, order: float, mode: int, row: int) -> e.Expression:
        """The rows are the decays, the gains and the first gains."""
        count = len(self._scheme.weights[order].decays)
        return self._number(self._starts[order] + 3 + row * count + mode)

    def _number(self, place: int) -> e.Expression:
        if self._tabled:
            return e.State(TABLE, self._type, place)
        return self._real(self._table[place])

    def _real(self, value: float) -> e.Constant:
        # Twelve digits are ample, and the last few of a double depend on the machine.
        return real(float(f"{value:.12g}") if abs(value) > _NEGLIGIBLE else 0.0, self._type)
