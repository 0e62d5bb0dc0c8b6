"""Routines and statements in C."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import dropwhile
from typing import assert_never

from fdigen.digital.program import expressions as e
from fdigen.digital.program import statements as s
from fdigen.targets.c.expressions import ExpressionPrinter, is_promoted
from fdigen.targets.c.literals import literal, type_name


@dataclass(frozen=True)
class Function:
    comment: str
    signature: str
    lines: list[str]


class FunctionPrinter:
    def __init__(self, prefix: str) -> None:
        self._prefix = prefix
        self.expressions = ExpressionPrinter(prefix)
        self._variable: set[e.Local | e.State] = set()

    def function(self, routine: s.Routine) -> Function:
        declared = "".join(f", {type_name(p.type)} {p.name}" for p in routine.parameters)
        result = type_name(routine.result) if routine.result else "void"
        # A routine that only returns a flag changes nothing.
        state = f"{'const ' if routine.result == e.BOOLEAN else ''}{self._prefix}_state_t *state"
        signature = f"{result} {self._prefix}_{routine.name}({state}{declared})"
        self._variable = {assignment.target for assignment in s.find(s.Assign, routine.body)}
        read = set(s.find(e.Local, routine.body))
        unused = [parameter.name for parameter in routine.parameters if parameter not in read]
        if not any(next(s.find(kind, routine.body), None) for kind in (e.State, s.Reset, s.Call)):
            unused.insert(0, "state")
        lines = [*(f"(void){name};" for name in unused), *self.lines(routine.body)]
        return Function(routine.comment, signature, lines if lines[0] else lines[1:])

    def fragment(
        self, statements: Sequence[s.Statement], variables: Iterable[e.Local | e.State] = ()
    ) -> list[str]:
        """A part of a function that a template lays out, and that changes `variables`."""
        self._variable = set(variables)
        return list(dropwhile(lambda line: not line, self.lines(statements)))

    def lines(self, statements: Sequence[s.Statement]) -> Iterator[str]:
        for statement in statements:
            yield from self._statement(statement)

    def _statement(self, statement: s.Statement) -> list[str]:
        text = self.expressions.text
        match statement:
            case s.Let(name, value):
                qualifier = "" if statement.local in self._variable else "const "
                return [f"{qualifier}{type_name(value.type)} {name} = {text(value)};"]
            case s.Assign(target, e.Add(left, right) | e.Subtract(left, right, False) as value) if (
                left == target and not is_promoted(target.type)
            ):
                return [
                    f"{text(target)} {'+' if isinstance(value, e.Add) else '-'}= {text(right)};"
                ]
            case s.Assign(target, value):
                return [f"{text(target)} = {text(value)};"]
            case s.Table(name, type, values, width):
                entries = [literal(e.Constant(value, type)) + "," for value in values]
                rows = [" ".join(entries[k : k + width]) for k in range(0, len(entries), width)]
                heading = [f"static const {type_name(type)} {name}[{len(values)}] = {{"]
                return [*heading, *(f"    {row}" for row in rows), "};"]
            case s.Block(comment, body, cell):
                # An update that anti-windup has moved needs no paragraph of its own.
                heading = [""] if comment or (body and not cell) else []
                if comment:
                    heading.append(f"/* {comment} */")
                return [*heading, *self.lines(body)]
            case s.If(condition, body):
                return _braced(f"if ({text(condition)})", list(self.lines(body)))
            case s.For(e.Local(name, counter), count, body):
                loop = f"for ({type_name(counter)} {name} = 0u; {name} < {count}u; {name}++)"
                return _braced(loop, list(self.lines(body)))
            case s.Reset(s.Member(name, initial, count=None)):
                return [f"state->{name} = {text(initial)};"]
            case s.Reset(s.Member(name, initial, count=count)):
                loop = f"for (size_t i = 0u; i < {count}u; i++)"
                return _braced(loop, [f"state->{name}[i] = {text(initial)};"])
            case s.Call(routine):
                arguments = ", ".join(["state", *(each.name for each in routine.parameters)])
                call = f"{self._prefix}_{routine.name}({arguments});"
                call = f"return {call}" if routine.result else call
                return ["", call] if routine.parameters else [call]
            case s.Return(value):
                return [f"return {text(value)};"]
            case s.Fold(high, low):
                return _fold(type_name(high.type), text(high), text(low))
            case s.Solve(matrix, vector):
                self.expressions.helpers.add("solve")
                return [f"{self._prefix}_solve(state->{matrix.name}, state->{vector.name});"]
            case _:
                assert_never(statement)


def _fold(real: str, high: str, low: str) -> list[str]:
    return [
        "/* `volatile` keeps -ffast-math from simplifying what is left in `low` to zero. */",
        f"volatile {real} *const high = &{high};",
        f"volatile {real} *const low = &{low};",
        f"const {real} old_high = *high;",
        f"const {real} old_low = *low;",
        "",
        "*high = old_high + old_low;",
        "*low = *high - old_high; /* what has moved */",
        "*low = old_low - *low;",
    ]


def _braced(heading: str, lines: Sequence[str]) -> list[str]:
    return [f"{heading} {{", *(line and f"    {line}" for line in lines), "}"]
