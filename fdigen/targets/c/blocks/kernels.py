"""Chooses the block kernels that suit a filter, and prints their parts for `c/process.c.j2`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from fdigen.digital.program import expressions as e
from fdigen.digital.program import statements as s
from fdigen.digital.realise import Realisation
from fdigen.targets.c.blocks.lanes import LANES, Lanes
from fdigen.targets.c.blocks.loops import (
    BlockLoop,
    assigned,
    cell_of,
    compensated,
    declared,
    loop_body,
    substituted,
)
from fdigen.targets.c.blocks.passes import held_in, passes_of
from fdigen.targets.c.functions import Function, FunctionPrinter
from fdigen.targets.c.literals import literal

_BUFFERED_SAMPLES = 32  # loading a pass takes about one instruction for each of so many samples
_FEWEST_CELLS = 3  # below this a step is too short for a kernel to be worth its lines


def block_kernels(realisation: Realisation, printer: FunctionPrinter) -> dict[str, Any] | None:
    """None if `NAME_process` is a loop of steps."""
    if not (body := _body(realisation)):
        return None
    (passes, buffers), lanes = passes_of(body), Lanes.of(body)
    return {
        "turns": _turns(realisation.program.routine("step")),
        "buffers": buffers,
        "buffered": _BUFFERED_SAMPLES,
        "passes": [_printed(loop, printer, realisation.interface.name.upper()) for loop in passes],
        "lanes": lanes and _printed_lanes(lanes, body, printer),
        "step": lanes and _step_in_lanes(lanes, realisation, printer),
    }


def other_kernels(realisation: Realisation) -> list[int]:
    """The values of `NAME_BLOCK_KERNEL` that the C has and that a PC does not choose."""
    body = _body(realisation)
    return [1] if body and Lanes.of(body) else []


def _body(realisation: Realisation) -> list[s.Statement] | None:
    """What a kernel has to compute, if one would gain anything.

    A controller gets no kernel, as it has its samples one at a time. Nor does fixed point, whose
    wide states fit in no registers, or a filter that folds a state at every step.
    """
    interface, program = realisation.interface, realisation.program
    step = program.routine("step")
    controls = interface.limits or interface.rate_limit or interface.tracking_time
    controls = controls or interface.has_update or interface.feedforward
    if controls or interface.terms or interface.format.fixed or interface.multirate:
        return None
    folds, cells = len(list(s.find(s.Fold, step))), sum(bool(cell_of(b)) for b in step.body)
    if folds != any(each.name == "turn" for each in program.members) or cells < _FEWEST_CELLS:
        return None
    return loop_body(step)


def _turns(step: s.Routine) -> int:
    """After how many samples the folds repeat, or 0. Their counter starts again from one less."""
    for choice in s.find(e.Select, step):
        if choice.type == e.COUNTER and isinstance(choice.then, e.Constant):
            return int(choice.then.value) + 1
    return 0


def _variables(loop: BlockLoop) -> list[e.Local | e.State]:
    stored = s.find(e.Local, loop.after)
    return [*assigned(loop.body), *stored]


def _printed(loop: BlockLoop, printer: FunctionPrinter, macro: str) -> dict[str, Any]:
    """A pass. Its coefficients are variables, so that they stay in registers."""
    held = {each: e.Local(f"k{n}", each.type) for n, each in enumerate(held_in(loop), 1)}
    loads = (
        s.Let(local.name, replace(local, name=f"{macro}_HELD({literal(constant)})"))
        for constant, local in held.items()
    )
    variables, body = _variables(loop), list[str]()
    before = printer.fragment((*loop.before, *loads), variables)
    after = printer.fragment(loop.after, variables)
    for statement in substituted(loop.body, lambda leaf: held.get(leaf, leaf)):  # type: ignore[arg-type]
        body += printer.lines([statement])
        if cell_of(statement):
            body.append(f"{macro}_IN_ORDER;")
    return {"before": before, "body": body[not body[0] :], "after": after, "folds": loop.folds}


def _step_in_lanes(lanes: Lanes, realisation: Realisation, printer: FunctionPrinter) -> Function:
    step = realisation.program.routine("step")
    body = lanes.dealt(step.body, f"{realisation.interface.name.upper()}_SUM")
    sums = {*declared(body)} - {*declared(step.body)}
    return replace(printer.function(step), lines=printer.fragment(body, [*assigned(body), *sums]))


def _printed_lanes(
    lanes: Lanes, body: Sequence[s.Statement], printer: FunctionPrinter
) -> dict[str, Any]:
    opening, closing = lanes.around(body, [f"sums[{k}]" for k in range(LANES)])
    banks = lanes.banks()
    loop, tables = BlockLoop.of([*opening, *closing]), [t for bank in banks for t in bank.tables]
    places = {
        state: (f"{table.name}[{row}]", k)
        for table in tables
        for row, states in enumerate(table.rows)
        for k, state in enumerate(states)
        if table.changes and isinstance(state, e.State)
    }
    stores = (s.Assign(x, e.Local(f"{row}[{k}]", x.type)) for x, (row, k) in places.items())
    folds = {
        turn: f"{places[high][0]}, {places[low][0]}, {places[high][1]}u"
        for turn, high, low in compensated(places)
    }
    variables = _variables(loop)
    return {
        "tables": [
            (table, any(s.find(e.State, table.rows)), [_listed(r, printer) for r in table.rows])
            for table in tables
        ],
        "folds": folds,
        "total": lanes.total.name,
        "before": printer.fragment(loop.before, variables),
        "opening": printer.fragment(loop.body[: len(opening)], variables),
        "banks": [(bank.tables[0].rows, printer.fragment(bank.body)) for bank in banks],
        "closing": printer.fragment(loop.body[len(opening) :], variables),
        "after": printer.fragment((*stores, *loop.after)),
    }


def _listed(values: Sequence[e.Expression], printer: FunctionPrinter) -> str:
    return "{" + ", ".join(map(printer.expressions.text, values)) + "}"
