"""The schedule of the `block_ram` datapath: the sections' states go through the ports of a RAM.

Logic grows with the number of different transfers, so each is rewritten in a few common steps:

    product   (minuend - subtrahend) * factor
    sum       total <= total + term
    store     write_data <= addend + term, and from there to the RAM

What then differs between two sections is a coefficient and an address, which a ROM can hold. Sums
wrap in Verilog, so taking their parts in turn changes no result.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

from fdigen.digital.program import expressions as e
from fdigen.digital.program.statements import find
from fdigen.targets.verilog.names import Names
from fdigen.targets.verilog.ports import Command
from fdigen.targets.verilog.schedule import (
    in_phases,
    multiplier_for,
    one_product_each,
    stores_last,
    without_wires,
)
from fdigen.targets.verilog.transfers import (
    ModuleBehaviour,
    Transfer,
    Wires,
    needed_bits,
    resized,
    with_replaced,
)

Phases = list[list[Transfer]]
_Part = tuple[type[e.Add] | type[e.Subtract], e.Expression]


@dataclass(frozen=True)
class RamSchedule:
    """A transfer from a state in `addresses` is a read of the RAM, and one to it is a write."""

    addresses: dict[e.Local, int]
    read_data: e.Local
    write_data: e.Local
    multiplier: Transfer | None
    phases: dict[Command, Phases]
    clearing: Phases
    """What follows a reset, which cannot reach into a RAM."""


@dataclass(frozen=True)
class _WriteAfterRead(Transfer):
    """Waits for the last read to end: a RAM may not be read and written at one address at once."""

    read_data: e.Local | None = None

    @property
    def reads(self) -> list[e.Local]:
        return list(find(e.Local, (self.value, self.condition, self.read_data)))


def ram_addresses(behaviour: ModuleBehaviour) -> dict[e.Local, int]:
    """The arrays are what grows with the order. A controller's few other states stay registers."""
    arrays = [x for x, m in behaviour.states.items() if m.count and not m.initial.value]
    widest = max((state.type.bits for state in arrays), default=0)
    return {x: address for address, x in enumerate(x for x in arrays if x.type.bits == widest)}


def ram_schedule(behaviour: ModuleBehaviour, names: Names) -> RamSchedule:
    bodies = {command: _inlined(body, behaviour) for command, body in behaviour.bodies.items()}
    rewriter = _Rewriter(behaviour, list(find(e.Multiply, list(bodies.values()))), names)
    bodies = {command: rewriter.rewritten(body) for command, body in bodies.items()}
    multiplier = multiplier_for(list(find(e.Multiply, list(bodies.values()))), {}, names)
    read_data, write_data = rewriter.register("read_data"), rewriter.register("write_data")
    clearing = [Transfer(state, write_data) for state in rewriter.addresses]
    if clearing:
        clearing.insert(0, Transfer(write_data, _zero(write_data)))
    return RamSchedule(
        rewriter.addresses,
        read_data,
        write_data,
        multiplier,
        {command: in_phases(body, {}, multiplier) for command, body in bodies.items()},
        [[transfer] for transfer in clearing] or [[]],
    )


def _inlined(body: list[Transfer], behaviour: ModuleBehaviour) -> list[Transfer]:
    """Without the variables that only pick bits of a register or a state."""
    wires: Wires = {}
    body = without_wires(stores_last(body, behaviour), behaviour, wires)
    for wire in reversed(wires.values()):
        body = [with_replaced(transfer, {wire.target: wire.value}) for transfer in body]
    return body


class _Rewriter:
    def __init__(self, behaviour: ModuleBehaviour, products: list[e.Multiply], names: Names):
        self._names = names
        self.addresses = ram_addresses(behaviour)
        self._word = next((state.type for state in self.addresses), e.INT32)
        self._lasting = {*behaviour.states, *behaviour.inputs.values(), behaviour.output}
        bits = max((needed_bits(product.left, {}) for product in products), default=2)
        self._operand = e.Type("integer", bits)
        self._registers: dict[str, e.Local] = {}
        self._variables: dict[tuple[str, e.Type], list[e.Local]] = defaultdict(list)

    def register(self, name: str, type: e.Type | None = None) -> e.Local:
        """One that all the sections and commands share."""
        if name not in self._registers:
            self._registers[name] = e.Local(self._names.new(name), type or self._word)
            self._lasting.add(self._registers[name])
        return self._registers[name]

    def rewritten(self, body: list[Transfer]) -> list[Transfer]:
        totals = {each.target for each in body if _parts(each.value)[0] == (e.Add, each.target)}
        body = [step for each in body for step in self._in_sums(each, each.target in totals)]
        body = [step for each in body for step in one_product_each(each, self._names)]
        body = [step for each in body for step in self._with_operands(each)]
        return list(self._through_ports(self._reusing_variables(body)))

    def _in_sums(self, transfer: Transfer, is_total: bool) -> Iterator[Transfer]:
        target, value = transfer.target, transfer.value
        is_stored = target in self.addresses
        if not (is_stored or is_total) or target.type != self._word or value == _zero(target):
            yield transfer
            return
        inner = value.value if isinstance(value, e.Clamp) else value
        (operation, first), *parts = _parts(inner)
        if operation is e.Subtract or target not in find(e.Local, first) or not parts:
            first, parts = _zero(target), [(operation, first), *parts]
        # A register gathers its own sum, unless that would change what a later part reads.
        is_plain = inner is value and not transfer.condition and target not in find(e.Local, parts)
        if not is_stored and not is_plain:
            yield transfer
            return
        total, term = self.register("addend") if is_stored else target, self.register("term")
        steps = [Transfer(total, first, transfer.caption)] if first != total else []
        for operation, part in parts:
            steps.append(Transfer(term, self._as_product(part), transfer.caption))
            steps.append(Transfer(total, operation(total, term), transfer.caption))
        last = steps.pop().value
        yield from steps
        if isinstance(value, e.Clamp):
            last = replace(value, value=last)
        yield replace(transfer, value=last)

    def _as_product(self, part: e.Expression) -> e.Expression:
        """A carry's whole part takes the multiplier's path, which has those shifts already."""
        if not (isinstance(part, e.Shift) and part.bits > 0 and part.value in self.addresses):
            return part
        half = part.type.bits // 2
        first = half if part.bits >= half else 0
        value = e.shifted(part.value, first)
        if needed_bits(value, {}) > self._operand.bits:
            return part
        if first:
            value = e.Convert(value, e.Type("integer", half))
        return e.Multiply(value, e.Constant(1, e.INT16), part.type, part.bits - first)

    def _with_operands(self, transfer: Transfer) -> Iterator[Transfer]:
        """States come by the minuend and inputs by the subtrahend, so each has few sources."""
        product = next(find(e.Multiply, transfer.value), None)
        if product is None:
            yield transfer
            return
        value, factor, zero = product.left, product.right, e.Constant(0, self._operand)
        pair = (value.left, value.right) if isinstance(value, e.Subtract) else (value, zero)
        has_room = isinstance(value, e.Subtract) or needed_bits(value, {}) < self._operand.bits
        may_turn = has_room and not self._stored_in(pair[0])
        if may_turn and (opposite := _opposite(factor)):
            pair, factor = pair[::-1], opposite
        operands = [self.register(name, self._operand) for name in ("minuend", "subtrahend")]
        for register, operand in zip(operands, pair, strict=True):
            yield Transfer(register, resized(operand, self._operand.bits), transfer.caption)
        shared = replace(product, left=e.Subtract(operands[0], operands[1]), right=factor)
        yield with_replaced(transfer, {product: shared})

    def _reusing_variables(self, body: list[Transfer]) -> list[Transfer]:
        """A section's variable takes the register of an earlier one's, once that is free."""
        last_use = {x: at for at, each in enumerate(body) for x in (each.target, *each.reads)}
        busy_until: dict[e.Local, int] = {}
        renamed: dict[e.Expression, e.Local] = {}
        for at, transfer in enumerate(body):
            if (variable := transfer.target) in self._lasting or variable in renamed:
                continue
            alike = self._variables[re.sub(r"_?\d+", "", variable.name), variable.type]
            register = next((each for each in alike if busy_until.get(each, -1) < at), variable)
            if register is variable:
                alike.append(variable)
            renamed[variable], busy_until[register] = register, last_use[variable]
        return [
            replace(with_replaced(each, renamed), target=renamed.get(each.target, each.target))
            for each in body
        ]

    def _through_ports(self, body: list[Transfer]) -> Iterator[Transfer]:
        read_data, write_data = self.register("read_data"), self.register("write_data")
        last_read, addend = None, self.register("addend")
        addend_was_read = False
        for transfer in body:
            states, places = self._stored_in(transfer.value), dict[e.Expression, e.Expression]()
            for number, state in enumerate(sorted(states, key=lambda x: x != last_read), 1):
                if state != last_read:
                    yield Transfer(read_data, state, transfer.caption)
                places[state], last_read = read_data, state
                if number < len(states):
                    places[state] = held = self.register(f"held_{number}")
                    yield Transfer(held, read_data, transfer.caption)
            transfer = with_replaced(transfer, places)
            if transfer.target == addend and addend not in transfer.reads:
                addend_was_read = bool(states)
            if transfer.target not in self.addresses:
                yield transfer
                continue
            yield Transfer(write_data, transfer.value, transfer.caption)
            # A sum that began with a read comes after every read of its state anyway.
            waits_for = None if addend_was_read and addend in transfer.reads else read_data
            yield _WriteAfterRead(
                transfer.target, write_data, transfer.caption, transfer.condition, waits_for
            )
            last_read = None if last_read == transfer.target else last_read

    def _stored_in(self, value: e.Expression) -> list[e.Local]:
        return [state for state in dict.fromkeys(find(e.Local, value)) if state in self.addresses]


def _parts(value: e.Expression, is_added: bool = True) -> list[_Part]:
    if isinstance(value, e.Add | e.Subtract):
        keeps_sign = isinstance(value, e.Add)
        return [*_parts(value.left, is_added), *_parts(value.right, is_added == keeps_sign)]
    if isinstance(value, e.Negate):
        return _parts(value.value, not is_added)
    return [(e.Add if is_added else e.Subtract, value)]


def _opposite(factor: e.Expression) -> e.Constant | None:
    if isinstance(factor, e.Constant) and not factor.name and factor.value > factor.type.ends[0]:
        return replace(factor, value=-factor.value)
    return None


def _zero(like: e.Local) -> e.Constant:
    return e.Constant(0, like.type)
