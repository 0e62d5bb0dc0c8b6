"""The step as the body of a loop over samples, which is where both block kernels start."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, TypeVar, cast

from fdigen.digital.program import expressions as e
from fdigen.digital.program import statements as s
from fdigen.digital.structure.cells import Cell

Tree = TypeVar("Tree")
Leaf = e.Constant | e.Local | e.State
Folds = dict[int, str]
"""By its turn, the arguments that tell `NAME_fold_copy` where a compensated state is kept."""


@dataclass(frozen=True)
class BlockLoop:
    """Runs `body` for each sample `i` of a block, with the states in variables of its own."""

    before: tuple[s.Statement, ...]
    body: tuple[s.Statement, ...]
    after: tuple[s.Statement, ...]
    folds: Folds

    @staticmethod
    def of(body: Sequence[s.Statement]) -> "BlockLoop":
        """A compiler must assume that an output may overwrite a state, but not a variable."""
        cached = {
            state: e.Local(
                state.name + ("" if state.index is None else f"_{state.index}"), state.type
            )
            for state in s.find(e.State, body)
        }
        names = {state: f"&{local.name}" for state, local in cached.items()}
        folds = {turn: f"{names[high]}, {names[low]}" for turn, high, low in compensated(cached)}
        changed = [*assigned(body), *(state for state in cached if is_high(state))]
        return BlockLoop(
            tuple(s.Let(local.name, state) for state, local in cached.items()),
            tuple(substituted(tuple(body), lambda leaf: cached.get(leaf, leaf))),  # type: ignore[arg-type]
            tuple(s.Assign(state, local) for state, local in cached.items() if state in changed),
            folds,
        )


def is_high(leaf: Leaf) -> bool:
    """Whether it is the large part of a compensated state, which only a fold changes."""
    return isinstance(leaf, e.State) and leaf.name == "high"


def compensated(states: Iterable[e.State]) -> Iterator[tuple[int, e.State, e.State]]:
    """The turn, `high` and `low` of each such state among them."""
    for state in states:
        if is_high(state) and isinstance(state.index, int):
            yield state.index, state, replace(state, name="low")


def loop_body(step: s.Routine) -> list[s.Statement]:
    """The step on `inputs[i]` and `outputs[i]`, without its fold.

    The last input is stored as early as it can be, so that later statements do not depend on it.
    """
    (sample,) = step.parameters
    *working, ending = (each for each in step.body if not any(s.find(s.Call, each)))
    assert isinstance(ending, s.Block)
    *stores, result = ending.body
    assert isinstance(result, s.Return)
    body = [s.Let(sample.name, replace(sample, name="inputs[i]")), *working]
    for store in stores:
        (state,) = s.find(e.State, store)
        last = max(index for index, each in enumerate(body) if state in s.find(e.State, each))
        body.insert(last + 1, store)
    return [*body, s.Block("", (s.Assign(replace(sample, name="outputs[i]"), result.value),))]


def cell_of(statement: s.Statement) -> Cell | None:
    return statement.cell if isinstance(statement, s.Block) else None


def chains_in(statements: Iterable[s.Statement]) -> list[list[s.Statement]]:
    """Each chain of cells as one list, and every other statement as a list of its own."""
    chains: list[list[s.Statement]] = []
    for statement in statements:
        if (cell := cell_of(statement)) and cell.chained:
            chains[-1].append(statement)
        else:
            chains.append([statement])
    return chains


def declared(statements: Sequence[s.Statement]) -> list[e.Local]:
    return [each.local for each in s.find(s.Let, statements)]


def assigned(statements: Sequence[s.Statement]) -> list[e.Local | e.State]:
    return [each.target for each in s.find(s.Assign, statements)]


def substituted(root: Tree, new: Callable[[Leaf], Any]) -> Tree:
    """A copy with `new` applied to each leaf, and to the variable of each `Let`, in order."""
    copy: Any = root
    if isinstance(root, Leaf):
        copy = new(root)
    elif isinstance(root, s.Let):
        copy = s.Let(new(root.local).name, substituted(root.value, new))
    elif isinstance(root, tuple):
        copy = tuple(substituted(part, new) for part in root)
    elif is_dataclass(root) and not isinstance(root, type | e.Type | Cell):
        parts = {each.name: substituted(getattr(root, each.name), new) for each in fields(root)}
        copy = replace(root, **parts)
    return cast(Tree, copy)
