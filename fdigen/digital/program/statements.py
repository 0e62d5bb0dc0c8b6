"""Statements, routines and the whole program. Statements run in order. Only a solver loops."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from functools import cache
from typing import Any, TypeVar

from fdigen.digital.program.expressions import (
    Add,
    Constant,
    Expression,
    Local,
    Lookup,
    Negate,
    State,
    Subtract,
    Type,
)
from fdigen.digital.structure.cells import Cell


@dataclass(frozen=True)
class Member:
    """A variable that lasts from one sample to the next, or `count` of them."""

    name: str
    initial: Constant
    comment: str = ""
    count: int | None = None
    kept_by_preset: bool = False

    @property
    def type(self) -> Type:
        return self.initial.type


@dataclass(frozen=True)
class Assign:
    target: Local | State
    value: Expression

    def __post_init__(self) -> None:
        if self.target.type != self.value.type:
            raise TypeError(f"the types differ in {self}")


@dataclass(frozen=True)
class Let:
    """Declares a variable. It lasts to the end of its routine, or of its `If`."""

    name: str
    value: Expression

    @property
    def local(self) -> Local:
        return Local(self.name, self.value.type)


@dataclass(frozen=True)
class Table:
    """Declares constants for a `Lookup`. They last to the end of their routine."""

    name: str
    type: Type
    values: tuple[float, ...]
    width: int = 8
    """How many to print on a line."""

    def at(self, index: Expression) -> Lookup:
        return Lookup(self.name, self.type, index)


@dataclass(frozen=True)
class Reset:
    """Gives every element of a member its initial value."""

    member: Member


@dataclass(frozen=True)
class Fold:
    """Moves what fits of the real `low` into `high`, and leaves the rest in `low`.

    It is the error-free step of compensated summation, so no compiler may simplify it.
    """

    high: State
    low: State


@dataclass(frozen=True)
class Solve:
    """Replaces `vector` with the solution of linear equations, and leaves `matrix` undefined.

    The matrix is stored by rows. The order of the operations is the printer's own.
    """

    matrix: Member
    vector: Member


@dataclass(frozen=True)
class If:
    condition: Expression
    body: tuple[Statement, ...]


@dataclass(frozen=True)
class For:
    """Runs its body with `index`, a counter, at 0 to `count` - 1."""

    index: Local
    count: int
    body: tuple[Statement, ...]


@dataclass(frozen=True)
class Block:
    """Statements under one comment. It is no scope."""

    comment: str
    body: tuple[Statement, ...]
    cell: Cell | None = field(default=None, repr=False)
    """The cell that they compute. Under anti-windup, its update is a second block further on."""


@dataclass(frozen=True)
class Call:
    """Runs a private routine, whose parameters are the caller's variables of the same names.

    So its body can stand in the call's place. If it returns a value, the caller returns that.
    """

    routine: Routine


@dataclass(frozen=True)
class Return:
    """Always the last statement to run."""

    value: Expression


Statement = Assign | Let | Table | Reset | Fold | Solve | If | For | Block | Call | Return


@dataclass(frozen=True)
class Routine:
    name: str
    parameters: tuple[Local, ...]
    body: tuple[Statement, ...]
    comment: str = ""

    @property
    def result(self) -> Type | None:
        return next((each.value.type for each in find(Return, self.body)), None)


@dataclass(frozen=True)
class Program:
    members: tuple[Member, ...]
    routines: tuple[Routine, ...]
    """The public ones, as `digital.routines` lists them. Private ones hang from their calls."""
    method: str
    """How it computes, as lines of a comment."""

    def routine(self, name: str) -> Routine:
        return {routine.name: routine for routine in self.routines}[name]

    @property
    def named_constants(self) -> dict[str, Constant]:
        return {constant.name: constant for constant in find(Constant, self) if constant.name}


Node = TypeVar("Node")


def find(kind: type[Node], root: object) -> Iterator[Node]:
    """Every node of one kind in a program, a part of one or a sequence of parts, in order."""
    waiting: list[Any] = [root]
    while waiting:
        node = waiting.pop()
        if isinstance(node, kind):
            yield node
        if isinstance(node, (tuple, list)):
            waiting += node[::-1]
        else:
            node_kind: type = type(node)
            for name in _parts_last_first(node_kind):
                waiting.append(getattr(node, name))


@cache
def _parts_last_first(kind: type) -> tuple[str, ...]:
    if not is_dataclass(kind) or issubclass(kind, Type | Cell):
        return ()
    return tuple(each.name for each in reversed(fields(kind)))


def increase(target: Local | State, amount: Expression) -> Assign:
    if isinstance(amount, Negate) and amount.type.kind == "integer":
        return Assign(target, Subtract(target, amount.value))
    return Assign(target, Add(target, amount))


def without_unused(statements: Sequence[Statement]) -> tuple[Statement, ...]:
    """Less each `Let` at the top level whose variable nothing reads."""
    kept: list[Statement] = []
    needed: set[Local] = set()
    for statement in reversed(statements):
        if not isinstance(statement, Let) or statement.local in needed:
            kept.append(statement)
            needed.update(find(Local, statement))
    return tuple(reversed(kept))
