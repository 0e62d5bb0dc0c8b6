"""The kernel for a scalar FPU: several passes over a block, each with a few cells.

This is loop fission. A pass keeps its states and coefficients in registers, so that they are
loaded once a block and not once a sample. What a later pass needs waits in a buffer.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from fdigen.digital.program import expressions as e
from fdigen.digital.program import statements as s
from fdigen.targets.c.blocks.loops import BlockLoop, assigned, chains_in, declared

# Arm's and RISC-V's FPUs have 32 registers, and the signals of a pass take four.
_REGISTERS = 28
# A further pass costs about as many instructions a sample as loading so many coefficients.
_RELOADED = 6


def passes_of(body: Sequence[s.Statement]) -> tuple[list[BlockLoop], list[str]]:
    """The passes, and the names of the buffers between them."""
    starts, end = [0], 0
    for chain in chains_in(body):
        so_far = body[starts[-1] : end]
        is_full = _registers([*so_far, *chain]) > max(_REGISTERS, _registers(so_far))
        is_nearly_done = _registers(body[starts[-1] :]) <= _REGISTERS + _RELOADED
        if is_full and not is_nearly_done and so_far and _may_part(body[:end], body[end:]):
            starts.append(end)
        end += len(chain)

    loops, buffers = [], dict[e.Local, s.Assign]()
    for start, stop in zip(starts, [*starts[1:], end], strict=True):
        own = body[start:stop]
        needed, later = ({*s.find(e.Local, part)} for part in (own, body[stop:]))
        loads = [s.Let(x.name, _buffered(x)) for x in declared(body[:start]) if x in needed]
        made = [x for x in (*declared(own), *assigned(own)) if isinstance(x, e.Local)]
        stores = {x: s.Assign(_buffered(x), x) for x in made if x in later}
        loops.append(BlockLoop.of([*loads, *own, s.Block("", tuple(stores.values()))]))
        buffers |= stores
    return loops, [f"{each.name}_block" for each in buffers]


def held_in(loop: BlockLoop) -> list[e.Constant]:
    """The coefficients for which a pass has registers. It loads any others at each sample.

    A compiler may turn a product with a power of two into a sum, and then fuse another product in
    its place. It must do so in a block as in the step, so it has to see such a number.
    """
    constants = dict.fromkeys(s.find(e.Constant, loop.body))
    free = _REGISTERS - len(loop.before)
    return [each for each in constants if abs(math.frexp(each.value)[0]) > 0.5][: max(free, 0)]


def _buffered(local: e.Local) -> e.Local:
    return replace(local, name=f"{local.name}_block[i]")


def _registers(statements: Sequence[s.Statement]) -> int:
    return len({*s.find(e.State, statements), *s.find(e.Constant, statements)})


def _may_part(before: Sequence[s.Statement], after: Sequence[s.Statement]) -> bool:
    """A state must stay in one pass. So must a product and its addition, which may be fused."""
    products = {each.local for each in s.find(s.Let, before) if isinstance(each.value, e.Multiply)}
    bound = {*s.find(e.State, before), *products.difference(assigned(before))}
    return bound.isdisjoint((*s.find(e.State, after), *s.find(e.Local, after)))
