"""The program's routines as flat lists of register transfers, from which both datapaths start.

Every variable, state and port becomes a `Local` with a name that is unique in the module.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from fdigen.digital.program import expressions as e
from fdigen.digital.program import statements as s
from fdigen.targets.verilog.names import Names
from fdigen.targets.verilog.ports import Command

WIRING = (e.Shift, e.Convert, e.Remainder)
"""The operations that only pick and place bits, and so need no logic."""


@dataclass(frozen=True)
class Transfer:
    target: e.Local
    value: e.Expression
    caption: str = ""
    condition: e.Expression | None = None

    @property
    def reads(self) -> list[e.Local]:
        return list(s.find(e.Local, (self.value, self.condition)))


Wires = dict[e.Local, Transfer]
"""Variables that have no register, each with its definition."""


@dataclass(frozen=True)
class ModuleBehaviour:
    """What the module must do, with no clocks assigned yet."""

    inputs: dict[str, e.Local]
    """By port: the register that takes it."""
    states: dict[e.Local, s.Member]
    output: e.Local
    bodies: dict[Command, list[Transfer]]
    flags: dict[str, e.Expression]
    """By port: an output that depends on the states alone."""


def operands(expression: e.Expression) -> dict[str, Any]:
    return {name: part for name, part in vars(expression).items() if isinstance(part, e.Expression)}


def rewritten(root: e.Expression, change: Callable[[e.Expression], e.Expression]) -> e.Expression:
    """Applies `change` to every node, from the leaves up."""
    parts: dict[str, Any] = {name: rewritten(part, change) for name, part in operands(root).items()}
    return change(replace(root, **parts))


def substituted(transfer: Transfer, change: Callable[[e.Expression], e.Expression]) -> Transfer:
    condition = transfer.condition and rewritten(transfer.condition, change)
    return replace(transfer, value=rewritten(transfer.value, change), condition=condition)


def with_replaced(transfer: Transfer, values: Mapping[Any, e.Expression]) -> Transfer:
    """It has these values in place of the expressions that are their keys."""
    return substituted(transfer, lambda node: values.get(node, node))


def is_wiring(expression: e.Expression) -> bool:
    if isinstance(expression, WIRING):
        return is_wiring(expression.value)
    return not operands(expression)


def registers_in(root: object, wires: Wires) -> Iterator[e.Local]:
    """The registers behind the signals in an expression, or in several."""
    for signal in s.find(e.Local, root):
        yield from registers_in(wires[signal].value, wires) if signal in wires else [signal]


def needed_bits(value: e.Expression, wires: Wires) -> int:
    """A width that always holds the value. C has no type of 17 bits, but a multiplier can have."""
    bits = value.type.bits
    match value:
        case e.Constant(number, _, ""):
            bits = int(number if number >= 0 else -number - 1).bit_length() + 1
        case e.Local() if value in wires:
            bits = needed_bits(wires[value].value, wires)
        case e.Convert(inner):
            bits = needed_bits(inner, wires)
        case e.Shift(inner, distance):
            bits = needed_bits(inner, wires) - distance
        case e.Add(left, right) | e.Subtract(left, right):
            bits = max(needed_bits(left, wires), needed_bits(right, wires)) + 1
    return min(max(bits, 2), value.type.bits)


def resized(value: e.Expression, bits: int) -> e.Expression:
    """The value in a width that holds it. A sum that is narrowed is also computed so."""
    if isinstance(value, e.Add | e.Subtract) and bits < value.type.bits:
        return type(value)(resized(value.left, bits), resized(value.right, bits))
    return e.converted(value, e.Type("integer", bits))


def scaled_product(exact: e.Local, product: e.Multiply) -> e.Expression:
    """The value of `product`, from a signal that holds all its bits."""
    return e.converted(e.shifted(exact, product.shift), product.type)


def behaviour_of(program: s.Program, commands: Sequence[Command], names: Names) -> ModuleBehaviour:
    states: dict[e.Expression, e.Local] = {}
    members: dict[e.Local, s.Member] = {}
    for member in program.members:
        for state in _elements(member):
            wish = state.name if state.index is None else f"{state.name}_{state.index}"
            states[state] = e.Local(names.new(wish), state.type)
            members[states[state]] = member
    sample = program.routine("step").parameters[0].type
    ports = dict.fromkeys(port for command in reversed(commands) for port in command.arguments)
    inputs = {port: e.Local(names.new(f"{port}_r"), sample) for port in ports}
    output, bodies = e.Local("out_data", sample), {}
    for command in commands:
        routine = program.routine(command.routine.name)
        arguments = zip(routine.parameters, map(inputs.__getitem__, command.arguments), strict=True)
        prefix = "" if routine.result else f"{command.name}_"
        flattener = _Flattener(states | dict(arguments), output, names, prefix)
        bodies[command] = list(flattener.flat(routine.body, "", None))
    bodies, needed = _needed_for(output, bodies)
    kept = {state: member for state, member in members.items() if state in needed}
    flags = {
        routine.name: rewritten(result.value, lambda node: states.get(node, node))
        for routine in program.routines
        if routine.result == e.BOOLEAN
        for result in s.find(s.Return, routine.body)
    }
    return ModuleBehaviour(inputs, kept, output, bodies, flags)


def _elements(member: s.Member) -> list[e.State]:
    indices = range(member.count) if member.count else [None]
    return [e.State(member.name, member.type, index) for index in indices]


class _Flattener:
    def __init__(
        self, signals: dict[Any, e.Local], output: e.Local, names: Names, prefix: str
    ) -> None:
        self._signals, self._output, self._names, self._prefix = signals, output, names, prefix
        self._cell_captions: dict[int, str] = {}

    def flat(
        self, body: Sequence[s.Statement], caption: str, condition: e.Expression | None
    ) -> Iterator[Transfer]:
        for statement in body:
            match statement:
                case s.Let(name, value):
                    declared = self._declared(name, value, caption)
                    self._signals[statement.local] = declared.target
                    yield declared
                case s.Assign(target, value):
                    yield Transfer(self._signals[target], self._renamed(value), caption, condition)
                case s.Reset(member):
                    for state in _elements(member):
                        yield Transfer(self._signals[state], member.initial, caption, condition)
                case s.Return(value):
                    yield Transfer(self._output, self._renamed(value), "The output", condition)
                case s.Call(routine):
                    yield from self.flat(routine.body, caption, condition)
                case s.Block(comment, inner, cell):
                    if cell:  # an update that anti-windup has moved keeps the caption of its cell
                        comment = self._cell_captions.setdefault(id(cell), comment)
                    yield from self.flat(inner, comment or caption, condition)
                case s.If(test, inner):
                    flag = self._declared("enabled", test, caption)
                    yield flag
                    both = e.And(condition, flag.target) if condition else flag.target
                    yield from self.flat(inner, caption, both)
                case _:
                    raise TypeError(f"{statement} is no fixed-point statement")

    def _declared(self, name: str, value: e.Expression, caption: str) -> Transfer:
        local = e.Local(self._names.new(self._prefix + name), value.type)
        return Transfer(local, self._renamed(value), caption)

    def _renamed(self, value: e.Expression) -> e.Expression:
        return rewritten(value, lambda node: self._signals.get(node, node))


def _needed_for(
    output: e.Local, bodies: dict[Command, list[Transfer]]
) -> tuple[dict[Command, list[Transfer]], set[e.Local]]:
    """The transfers and the signals that can affect the output. Linters object to the others."""
    bodies = {command: _without_overwritten(body) for command, body in bodies.items()}
    sources: dict[e.Local, list[e.Local]] = {}
    for body in bodies.values():
        for transfer in body:
            sources.setdefault(transfer.target, []).extend(transfer.reads)
    needed, waiting = set(), [output]
    while waiting:
        needed.add(signal := waiting.pop())
        waiting += sources.pop(signal, [])
    return {c: [t for t in body if t.target in needed] for c, body in bodies.items()}, needed


def _without_overwritten(body: list[Transfer]) -> list[Transfer]:
    """A preset clears every state, and then writes some of them again."""
    kept: list[Transfer] = []
    overwritten: set[e.Local] = set()
    for transfer in reversed(body):
        if transfer.target not in overwritten:
            kept.append(transfer)
            overwritten |= set() if transfer.condition else {transfer.target}
            overwritten -= set(transfer.reads)
    return kept[::-1]
