"""Rewrites transfers so that sections share their adders as well as the multiplier.

Where the sections do the same sum on different operands, the operand that differs goes through one
register. The sums are then the same expression, of which synthesis builds one.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from fdigen.digital.program import expressions as e
from fdigen.digital.program.statements import find
from fdigen.targets.verilog.names import Names
from fdigen.targets.verilog.transfers import Transfer, Wires, is_wiring, registers_in, with_replaced

_FEWEST_SHARED = 3  # two adders are no larger than one adder behind a multiplexer


def sharing_sums(body: list[Transfer], names: Names) -> list[Transfer]:
    """Each `y <= y + term` takes its term from one register."""

    def increase(transfer: Transfer) -> e.Add | e.Subtract | None:
        value = transfer.value
        if isinstance(value, e.Add | e.Subtract) and value.left == transfer.target:
            return value
        return None

    counts = Counter(transfer.target for transfer in body if increase(transfer))
    registers = {
        total: e.Local(names.new(f"{total.name}_term"), total.type)
        for total, count in counts.items()
        if count >= _FEWEST_SHARED
    }
    shared = []
    for transfer in body:
        if (register := registers.get(transfer.target)) and (step := increase(transfer)):
            shared.append(Transfer(register, step.right, transfer.caption))
            transfer = replace(transfer, value=type(step)(step.left, register))
        shared.append(transfer)
    return shared


def sharing_gaps(body: list[Transfer], wires: Wires, names: Names) -> list[Transfer]:
    """Each multiplicand `u - x` takes its `x` from one register, and so does a multiplicand `x`.

    That leaves one subtractor, and one multiplexer of states. A transfer has at most one product.
    """
    gaps = [gap for product in find(e.Multiply, body) if (gap := _gap(product))]
    counts = Counter(gap.type for gap in set(gaps))
    if max(counts.values(), default=0) < _FEWEST_SHARED:
        return body
    selected = e.Local(names.new("selected"), counts.most_common(1)[0][0])
    states = {gap.right for gap in gaps if gap.type == selected.type}
    holds: e.Expression | None = None

    def selecting(transfer: Transfer) -> Iterator[Transfer]:
        nonlocal holds
        for product in find(e.Multiply, transfer.value):
            gap = _gap(product)
            state = gap.right if gap else e.converted(product.left, selected.type)
            if state in states:
                if state != holds:
                    yield Transfer(selected, state, transfer.caption)
                holds = state
                left = e.Subtract(gap.left, selected) if gap else selected
                transfer = with_replaced(transfer, {product: replace(product, left=left)})
        yield transfer
        holds = None if transfer.target in registers_in(holds, wires) else holds

    return [part for transfer in body for part in selecting(transfer)]


def _gap(product: e.Multiply) -> e.Subtract | None:
    left = product.left
    return left if isinstance(left, e.Subtract) and is_wiring(left.right) else None
