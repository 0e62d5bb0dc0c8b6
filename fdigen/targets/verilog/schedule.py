"""The shared datapath: spreads each command over phases, a clock each, around one multiplier.

It is list scheduling in program order: each transfer takes the first phase in which its operands
are ready and, for a product, the multiplier is free.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace

from fdigen.digital.program import expressions as e
from fdigen.digital.program.statements import find
from fdigen.targets.verilog.names import Names
from fdigen.targets.verilog.ports import Command
from fdigen.targets.verilog.sharing import sharing_gaps, sharing_sums
from fdigen.targets.verilog.transfers import (
    ModuleBehaviour,
    Transfer,
    Wires,
    is_wiring,
    needed_bits,
    operands,
    registers_in,
    resized,
    rewritten,
    scaled_product,
    substituted,
    with_replaced,
)

# The operands and the product each have a register, as in the DSP block of every FPGA family.
_MULTIPLIER_CLOCKS = 2


@dataclass(frozen=True)
class Schedule:
    wires: list[Transfer]
    """Variables that only pick bits of a register. They hold at all times."""
    multiplier: Transfer | None
    """From the registers of its operands to that of its product, at every clock."""
    phases: dict[Command, list[list[Transfer]]]
    """What happens at each clock after the one that takes the command."""


def schedule(behaviour: ModuleBehaviour, names: Names) -> Schedule:
    wires: Wires = {}
    bodies = {
        command: without_wires(stores_last(body, behaviour), behaviour, wires)
        for command, body in behaviour.bodies.items()
    }
    multiplier = multiplier_for(list(find(e.Multiply, list(bodies.values()))), wires, names)
    phases = {}
    for command, body in bodies.items():
        single = [part for transfer in body for part in one_product_each(transfer, names)]
        shared = sharing_sums(sharing_gaps(single, wires, names), names)
        phases[command] = in_phases(shared, wires, multiplier)
    return Schedule(list(wires.values()), multiplier, phases)


def stores_last(body: list[Transfer], behaviour: ModuleBehaviour) -> list[Transfer]:
    """A section writes its states as late as it can, so that it needs no copy of the old ones."""

    def can_pass(store: Transfer, later: Transfer) -> bool:
        is_in_order = store.target not in behaviour.states or later.target in behaviour.states
        depends = store.target in later.reads or later.target in store.reads
        return store.caption == later.caption and not (is_in_order or depends)

    body = list(body)
    for start in reversed(range(len(body))):
        for at in range(start, len(body) - 1):
            if not can_pass(body[at], body[at + 1]):
                break
            body[at], body[at + 1] = body[at + 1], body[at]
    return body


def without_wires(body: list[Transfer], behaviour: ModuleBehaviour, wires: Wires) -> list[Transfer]:
    """Moves into `wires` each variable whose source keeps its value for as long as it is read.

    A copy needs no wire either, and nor does a difference that is only ever multiplied.
    """
    writes = Counter(transfer.target for transfer in body)
    kept, rest = [], list(body)
    while rest:
        first = rest.pop(0)
        signal, value = first.target, first.value
        is_variable = signal not in behaviour.states and signal != behaviour.output
        is_multiplicand = isinstance(value, e.Subtract) and _is_only_multiplied(signal, rest)
        is_light = is_wiring(value) or (
            is_multiplicand and all(map(is_wiring, operands(value).values()))
        )
        if not (is_variable and writes[signal] == 1 and is_light):
            kept.append(first)
            continue
        sources = set(registers_in(value, wires))
        change = next((i for i, later in enumerate(rest) if later.target in sources), len(rest))
        if any(signal in later.reads for later in rest[change + 1 :]):
            kept.append(first)
        elif isinstance(value, e.Local | e.Subtract):
            rest = [with_replaced(later, {signal: value}) for later in rest]
        else:
            wires[signal] = first
    return kept


def _is_only_multiplied(signal: e.Local, readers: list[Transfer]) -> bool:
    as_multiplicand = sum(product.left == signal for product in find(e.Multiply, readers))
    return as_multiplicand == sum(reader.reads.count(signal) for reader in readers)


def multiplier_for(products: list[e.Multiply], wires: Wires, names: Names) -> Transfer | None:
    if not products:
        return None
    left = max(needed_bits(product.left, wires) for product in products)
    right = max(needed_bits(product.right, wires) for product in products)
    widths = {"multiplicand": left, "factor": right, "product": left + right}
    *factors, product = (e.Local(names.new(n), e.Type("integer", w)) for n, w in widths.items())
    return Transfer(product, e.Multiply(factors[0], factors[1], product.type))


def one_product_each(transfer: Transfer, names: Names) -> list[Transfer]:
    """All products but the last go to registers of their own first."""
    earlier: list[Transfer] = []
    count = len(list(find(e.Multiply, transfer.value)))

    def taken_out(node: e.Expression) -> e.Expression:
        if not isinstance(node, e.Multiply) or len(earlier) == count - 1:
            return node
        part = e.Local(names.new(f"{transfer.target.name}_part"), node.type)
        earlier.append(Transfer(part, node, transfer.caption))
        return part

    last = replace(transfer, value=rewritten(transfer.value, taken_out))
    return [*earlier, last]


def in_phases(
    body: list[Transfer], wires: Wires, multiplier: Transfer | None
) -> list[list[Transfer]]:
    phases: dict[int, list[Transfer]] = defaultdict(list)
    ready: dict[e.Local, int] = defaultdict(int)  # the first phase that sees the last write
    last_read: dict[e.Local, int] = defaultdict(int)
    busy: set[int] = set()

    def earliest(transfer: Transfer) -> int:
        return max((ready[r] for r in registers_in(transfer.reads, wires)), default=0)

    def place(transfer: Transfer, phase: int) -> None:
        phases[phase].append(transfer)
        ready[transfer.target] = phase + 1
        for register in registers_in(transfer.reads, wires):
            last_read[register] = max(last_read[register], phase)

    for transfer in body:
        loads: list[Transfer] = []
        if multiplier:
            *loads, transfer = _through(multiplier, transfer)
        phase = max(earliest(transfer), ready[transfer.target], last_read[transfer.target])
        if loads:
            start = max(phase - _MULTIPLIER_CLOCKS, *map(earliest, loads))
            while start in busy:
                start += 1
            busy.add(start)
            for load in loads:
                place(load, start)
            phase = start + _MULTIPLIER_CLOCKS
        place(transfer, phase)
    return [phases[phase] for phase in range(max(phases, default=0) + 1)]


def _through(multiplier: Transfer, transfer: Transfer) -> list[Transfer]:
    """The loads of the multiplier's operands, if it has a product, and then the transfer itself."""
    loads = []

    def loaded(node: e.Expression) -> e.Expression:
        if not isinstance(node, e.Multiply):
            return node
        for register, value in zip(multiplier.reads, (node.left, node.right), strict=True):
            loads.append(Transfer(register, resized(value, register.type.bits), transfer.caption))
        return scaled_product(multiplier.target, node)

    last = substituted(transfer, loaded)
    return [*loads, last]
