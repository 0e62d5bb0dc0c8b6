"""The kernel for a processor with vectors: cells that compute alike become rows of a table.

Four chains in a row fill the lanes of one vector, and each lane keeps a sum of its own. On such a
processor the step deals its chains out to four sums too, so that both give the same bits.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import cycle, groupby

from fdigen.digital.program import expressions as e
from fdigen.digital.program import statements as s
from fdigen.targets.c.blocks.loops import (
    Leaf,
    assigned,
    cell_of,
    chains_in,
    declared,
    is_high,
    substituted,
)

LANES = 4  # the floats in the narrowest vector of a PC
_FEWEST_CELLS = 6  # below this, adding up the lanes costs what they save

Chain = tuple[s.Statement, ...]


@dataclass(frozen=True)
class LaneArray:
    """A coefficient or a state of each chain in a bank. An unused lane holds zero."""

    name: str
    rows: list[list[Leaf]]
    changes: bool
    """By the loop's body, or by a fold."""


@dataclass(frozen=True)
class Bank:
    """Chains that differ only in their tables. `body` computes lane `k` of row `row`."""

    tables: list[LaneArray]
    body: Chain


@dataclass(frozen=True)
class Lanes:
    """The cells of one stage, which add to `total`. Each lane has a part of that sum."""

    cells: list[s.Statement]
    total: e.Local

    @staticmethod
    def of(body: Sequence[s.Statement]) -> "Lanes | None":
        """For the largest stage. None if it is small, or has a subtraction that must be scalar."""
        runs = (list(run) for is_cell, run in groupby(body, lambda x: bool(cell_of(x))) if is_cell)
        cells = max(runs, key=len)
        first = chains_in(cells)[0]
        if set(declared(first)) & set(assigned(cells)):  # with no direct term, it starts the sum
            cells = cells[len(first) :]
        if len(cells) < _FEWEST_CELLS or any(each.ordered for each in s.find(e.Subtract, cells)):
            return None
        # The kernel folds only the compensated states that lie in its tables.
        if any(map(is_high, {*s.find(e.State, body)} - {*s.find(e.State, cells)})):
            return None
        # A weight of 1 is not written, so no table could make it zero in the unused lanes.
        weighted = (cell for cell in map(cell_of, cells) if cell)
        if any(1 in (abs(cell.weight), abs(cell.velocity_weight)) for cell in weighted):
            return None
        return Lanes(cells, next(x for x in assigned(cells) if isinstance(x, e.Local)))

    def around(
        self, body: Sequence[s.Statement], sums: Sequence[str]
    ) -> tuple[list[s.Statement], list[s.Statement]]:
        """What comes before the cells, and what comes after them: first, adding up `sums`."""
        start = body.index(self.cells[0])
        parts: list[e.Expression] = [replace(self.total, name=name) for name in sums]
        merged = s.Block("", (s.Assign(self.total, reduce(e.Add, parts)),))
        return list(body[:start]), [merged, *body[start + len(self.cells) :]]

    def dealt(self, step: Sequence[s.Statement], macro: str) -> list[s.Statement]:
        """The step with a sum for each lane. `macro` turns those into `total` where one will do.

        They are no array, as GCC would then keep every term on the stack until the end.
        """
        others = [f"{self.total.name}_{lane}" for lane in range(1, LANES)]
        opening, closing = self.around(step, [self.total.name, *others])
        sums = cycle([self.total.name, *(f"{macro}({name})" for name in others)])
        cells = (self._adding_to(next(sums), tuple(each)) for each in chains_in(self.cells))
        starts = (s.Let(name, self._nothing) for name in others)
        return [*opening, *starts, *(block for chain in cells for block in chain), *closing]

    def banks(self) -> list[Bank]:
        nothing = self._nothing
        alike = (self._adding_to("sums[k]", _alike(c, nothing)) for c in chains_in(self.cells))
        banks, first, numbers = [], 0, Counter[str]()
        for _, run in groupby(alike, _shape):
            chains = list(run)
            banks.append(_bank(chains, first % LANES, nothing, numbers))
            first += len(chains)
        return banks

    @property
    def _nothing(self) -> e.Constant:
        """Adding minus zero changes no number, not even the sign of a zero."""
        return e.Constant(-0.0, self.total.type)

    def _adding_to(self, name: str, chain: Chain) -> Chain:
        part = replace(self.total, name=name)
        return substituted(chain, lambda leaf: part if leaf == self.total else leaf)


def _alike(chain: Sequence[s.Statement], nothing: e.Constant) -> Chain:
    """Its statements, with a plain low-pass state read as a compensated one is."""
    lines = []
    for block in chain:
        assert isinstance(block, s.Block) and block.cell
        is_low_pass = block.cell.kind == "low-pass" and block.cell.order == 1
        for line in block.body:
            if isinstance(line, s.Let) and isinstance(line.value, e.State) and is_low_pass:
                line = s.Let(line.name, e.Add(nothing, line.value))
            lines.append(line)
    return tuple(lines)


def _shape(chain: Chain) -> Chain:
    """The chain with its own variables numbered, and every coefficient and state blanked."""
    numbers = {local.name: str(number) for number, local in enumerate(declared(chain))}

    def blanked(leaf: Leaf) -> e.Local:
        name = numbers.get(leaf.name, leaf.name) if isinstance(leaf, e.Local) else ""
        return e.Local(name, leaf.type)

    return substituted(chain, blanked)


def _bank(chains: list[Chain], first_lane: int, nothing: e.Constant, numbers: Counter[str]) -> Bank:
    """A column is the leaves at one place in all the chains. Each different one is a table."""
    columns = list(zip(*map(_leaves, chains), strict=True))
    changed = {target for chain in chains for target in assigned(chain)}
    additions = [line for line in s.find(s.Assign, chains[0]) if isinstance(line.target, e.Local)]
    weights = set(s.find(e.Constant, additions))
    tables: dict[tuple[Leaf, ...], LaneArray] = {}
    for column in columns:
        if column in tables or isinstance(column[0], e.Local):
            continue
        changes, role = column[0] in changed, "weight" if column[0] in weights else "rate"
        if changes:
            role = "low" if tables and [*tables.values()][-1].name.startswith("high") else "state"
        elif column[0] is nothing or isinstance(column[0], e.State):
            role = "high"
        numbers[role] += 1
        # A zero weight is negative, so that it adds minus zero; the other lanes start as zero.
        blank = nothing if role == "weight" else replace(nothing, value=0.0)
        cells = [*[blank] * first_lane, *column, *[blank] * (-(first_lane + len(column)) % LANES)]
        rows = [cells[start : start + LANES] for start in range(0, len(cells), LANES)]
        changes = changes or any(map(is_high, column))
        tables[column] = LaneArray(f"{role}{numbers[role]}", rows, changes)
    leaves = (
        e.Local(f"{tables[column].name}[row][k]", nothing.type) if column in tables else column[0]
        for column in columns
    )
    return Bank(list(tables.values()), substituted(chains[0], lambda _: next(leaves)))


def _leaves(chain: Chain) -> list[Leaf]:
    visited: list[Leaf] = []

    def kept(leaf: Leaf) -> Leaf:
        visited.append(leaf)
        return leaf

    substituted(chain, kept)
    return visited
