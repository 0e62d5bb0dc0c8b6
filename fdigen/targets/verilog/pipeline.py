"""The parallel datapath: every operation has logic of its own, and a command enters each clock.

A feedback loop must close within one clock, so all the signals of a strongly connected component
share a stage. Registers cut the paths between those. Each signal is computed as late as its readers
allow, so a section runs just before the sum takes its term, and only the input has to be delayed.
"""

from dataclasses import dataclass
from graphlib import TopologicalSorter

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from fdigen.digital.program import expressions as e
from fdigen.targets.verilog.names import Names
from fdigen.targets.verilog.transfers import (
    WIRING,
    ModuleBehaviour,
    Transfer,
    Wires,
    is_wiring,
    needed_bits,
    operands,
    resized,
    rewritten,
    scaled_product,
    substituted,
    with_replaced,
)

# The adders or comparators in series in one stage. A section's own loop has a product and two.
_STAGE_DEPTH = 3


@dataclass(frozen=True)
class Pipeline:
    flags: dict[str, e.Local]
    """By port: the register that takes a command's valid flag."""
    wires: list[Transfer]
    """Each is declared after those that it reads."""
    delays: list[Transfer]
    """The registers between stages."""
    updates: list[Transfer]
    """Of the states, and last of the output."""
    stages: dict[e.Local, int]
    """The stage of each wire, state and delay; the inputs' registers are in stage 0."""


def pipeline(behaviour: ModuleBehaviour, names: Names) -> Pipeline:
    flags = {c.valid: e.Local(names.new(f"{c.valid}_r"), e.BOOLEAN) for c in behaviour.bodies}
    graph = _Dataflow(behaviour, names)
    for command, body in behaviour.bodies.items():
        graph.add(command.name, body, flags[command.valid])
    wires, updates = graph.finished()
    stages = _stages([*wires, *updates])
    stages |= dict.fromkeys([*flags.values(), *behaviour.inputs.values()], 0)
    copies: dict[tuple[e.Local, int], e.Local] = {}
    delays = []

    def in_stage(signal: e.Expression, stage: int) -> e.Expression:
        if not isinstance(signal, e.Local) or stages[signal] == stage:
            return signal
        if (signal, stage) not in copies:
            earlier = in_stage(signal, stage - 1)
            copy = e.Local(names.new(f"{signal.name}_s{stage}"), signal.type)
            copies[signal, stage], stages[copy] = copy, stage
            delays.append(Transfer(copy, earlier))
        return copies[signal, stage]

    def aligned(transfer: Transfer) -> Transfer:
        return substituted(transfer, lambda node: in_stage(node, stages[transfer.target]))

    return Pipeline(flags, list(map(aligned, wires)), delays, list(map(aligned, updates)), stages)


class _Dataflow:
    """Static single assignment: each value that a variable or a state takes is a wire."""

    def __init__(self, behaviour: ModuleBehaviour, names: Names) -> None:
        self._names, self._registers = names, (*behaviour.states, behaviour.output)
        self._wires: Wires = {}
        self._now: dict[e.Expression, e.Expression] = {}
        """What each variable and state stands for at this point of the program."""

    def add(self, command: str, body: list[Transfer], flag: e.Local) -> None:
        """A command, which takes effect only if its flag is set."""
        for register in self._registers:
            if register in self._now and any(register in t.reads for t in body):
                self._now[register] = self._wire(
                    f"{register.name}_before_{command}", self._now[register], ""
                )
        before = dict(self._now)
        for transfer in body:
            self._assign(transfer, "_new" if command == "sample" else f"_{command}")
        for register in self._registers:
            new, old = self._now.get(register, register), before.get(register, register)
            if new != old:
                self._now[register] = e.Select(flag, new, old)

    def finished(self) -> tuple[list[Transfer], list[Transfer]]:
        """The wires, and the updates of the registers."""
        updates = []
        for register in self._registers:
            value, condition = self._now.get(register, register), None
            while isinstance(value, e.Select) and value.otherwise == register:
                condition = e.And(condition, value.condition) if condition else value.condition
                value = value.then
            updates.append(Transfer(register, value, condition=condition))
        return list(self._wires.values()), updates

    def _assign(self, transfer: Transfer, suffix: str) -> None:
        """`suffix` tells a state's new value from the state."""
        target, caption = transfer.target, transfer.caption
        transfer = with_replaced(transfer, self._now)

        def product_named(node: e.Expression) -> e.Expression:
            if not isinstance(node, e.Multiply):
                return node
            narrow = (resized(x, needed_bits(x, self._wires)) for x in (node.left, node.right))
            left, right = (x if is_wiring(x) else self._wire("operand", x, caption) for x in narrow)
            exact = e.Multiply(left, right, e.Type("integer", left.type.bits + right.type.bits))
            return scaled_product(self._wire("product", exact, caption), node)

        value = rewritten(transfer.value, product_named)
        if operands(value):
            is_register = target in self._registers
            if is_register or target in self._now:
                value = self._wire(target.name + suffix * is_register, value, caption)
            else:
                self._wires[target] = Transfer(target, value, caption)
                value = target
        if transfer.condition:
            value = e.Select(transfer.condition, value, self._now.get(target, target))
        self._now[target] = value

    def _wire(self, wish: str, value: e.Expression, caption: str) -> e.Local:
        signal = e.Local(self._names.new(wish), value.type)
        self._wires[signal] = Transfer(signal, value, caption)
        return signal


def _stages(transfers: list[Transfer]) -> dict[e.Local, int]:
    numbers = {transfer.target: number for number, transfer in enumerate(transfers)}
    edges = [(numbers[r], numbers[t.target]) for t in transfers for r in t.reads if r in numbers]
    sources, targets = np.array(edges, dtype=np.int32).reshape(-1, 2).T
    matrix = coo_array((np.ones(len(edges)), (sources, targets)), (len(numbers),) * 2)
    components = connected_components(matrix, connection="strong")[1].tolist()
    depths = dict.fromkeys(components, 0)
    readers: dict[int, set[int]] = {component: set() for component in components}
    for transfer, component in zip(transfers, components, strict=True):
        depths[component] = min(depths[component] + _depth(transfer.value), _STAGE_DEPTH)
    for source, target in edges:
        readers[components[source]] |= {components[target]} - {components[source]}
    # Counted back from the output: the stage of each component, and the depth from it to the end.
    places: dict[int, tuple[int, int]] = {}
    for component in TopologicalSorter(readers).static_order():
        back, depth = max((places[reader] for reader in readers[component]), default=(0, 0))
        depth += depths[component]
        places[component] = (
            (back, depth) if depth <= _STAGE_DEPTH else (back + 1, depths[component])
        )
    first = max(back for back, _ in places.values())
    return {signal: first - places[components[number]][0] for signal, number in numbers.items()}


def _depth(value: e.Expression) -> int:
    """The carry chains in series. A product has a stage to itself."""
    own = int(bool(operands(value)) and not isinstance(value, (*WIRING, e.Select, e.And, e.Or)))
    own = _STAGE_DEPTH if isinstance(value, e.Multiply) else own
    return own + max(map(_depth, operands(value).values()), default=0)
