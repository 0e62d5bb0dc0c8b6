"""The inside of the module, for each kind of datapath, laid out by `templates/verilog/`."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from fdigen.digital.program import expressions as e
from fdigen.digital.program.statements import find
from fdigen.targets.verilog.expressions import ExpressionPrinter, folded
from fdigen.targets.verilog.names import Names
from fdigen.targets.verilog.pipeline import pipeline
from fdigen.targets.verilog.ports import Command
from fdigen.targets.verilog.schedule import schedule
from fdigen.targets.verilog.transfers import ModuleBehaviour, Transfer


@dataclass(frozen=True)
class Datapath:
    kind: str
    """`shared`, `parallel` or `block-ram`, which names its template too."""
    values: dict[str, Any]
    """What the template prints."""
    clocks: int
    """From the clock that takes a sample to the first that can take the next."""
    latency: int
    """From the clock that takes a sample to the one that finds `out_valid` high."""
    extra_clocks: dict[Command, int]
    """What each other command adds to both of those."""
    products: list[e.Multiply]
    """One for each multiplier."""
    reset_clocks: int = 0
    """For how long `in_ready` stays low after a reset."""

    @property
    def multiplier_bits(self) -> tuple[int, int]:
        """The widths of the widest operands."""
        left = max((product.left.type.bits for product in self.products), default=0)
        return left, max((product.right.type.bits for product in self.products), default=0)


def shared(behaviour: ModuleBehaviour, names: Names, printer: ExpressionPrinter) -> Datapath:
    plan = schedule(behaviour, names)
    *others, sample = plan.phases
    transfers = list(find(Transfer, [*plan.phases.values(), plan.multiplier]))
    working = dict.fromkeys(t.target for t in transfers if t.target not in behaviour.states)
    del working[behaviour.output]
    lengths = [len(phases) for phases in plan.phases.values()]
    firsts = dict(zip(plan.phases, itertools.accumulate(lengths, initial=1), strict=False))
    written = [[t.target for t in phase] for phase in plan.phases[sample]]
    output_at = next(at for at, targets in enumerate(written) if behaviour.output in targets)
    values = {
        "phase": names.new("phase"),
        "phase_bits": sum(lengths).bit_length(),
        "idle": names.new("IDLE"),
        "labels": {command: names.new(command.name.upper()) for command in plan.phases},
        "firsts": firsts,
        "output_phase": firsts[sample] + output_at,
        "flags": {command: names.new(f"{command.valid}_r") for command in list(plan.phases)[1:]},
        "multiplier": plan.multiplier and _statement(plan.multiplier, printer)[0],
        "registers": [printer.register(signal) for signal in working],
        "wires": [line for wire in plan.wires for line in printer.wire(wire.target, wire.value)],
        "phases": {
            command: [_statements(phase, printer) for phase in phases]
            for command, phases in plan.phases.items()
        },
    }
    values["more_wires"] = printer.new_wires()
    extra = {command: len(plan.phases[command]) for command in others}
    products = list(find(e.Multiply, plan.multiplier))
    return Datapath("shared", values, lengths[-1] + 1, output_at + 2, extra, products)


def parallel(behaviour: ModuleBehaviour, names: Names, printer: ExpressionPrinter) -> Datapath:
    plan = pipeline(behaviour, names)
    delays = sorted(plan.delays, key=lambda delay: plan.stages[delay.target])
    flags = dict.fromkeys(plan.flags.values())
    for delay in delays:
        flags |= {delay.target: None} if delay.value in flags else {}
    wires = (
        (wire.caption, [*lines[:-1], f"{lines[-1]}  // stage {plan.stages[wire.target]}"])
        for wire in plan.wires
        for lines in [printer.wire(wire.target, wire.value)]
    )
    assert plan.updates[-1].condition
    values = {
        "flags": plan.flags,
        "cleared": list(flags),
        "registers": [
            printer.register(x) for x in (*plan.flags.values(), *(d.target for d in delays))
        ],
        "wires": list(_paragraphs(wires, spaced=True)),
        "delays": _statements(delays, printer),
        "updates": _statements(plan.updates, printer),
        "output_flag": printer.text(plan.updates[-1].condition),
        "more_wires": printer.new_wires(),
    }
    extra = dict.fromkeys(list(behaviour.bodies)[:-1], 0)
    products = list(find(e.Multiply, plan.wires))
    return Datapath("parallel", values, 1, plan.stages[behaviour.output] + 2, extra, products)


def _statement(transfer: Transfer, printer: ExpressionPrinter) -> list[str]:
    guard = f"if ({printer.text(transfer.condition)}) " if transfer.condition else ""
    return folded(f"{guard}{transfer.target.name} <= {printer.text(transfer.value)};")


def _statements(transfers: list[Transfer], printer: ExpressionPrinter) -> list[str]:
    """Their order is free. Those without a caption come first, so as not to stand under one."""
    captions = list(dict.fromkeys(["", *(transfer.caption for transfer in transfers)]))
    ordered = sorted(transfers, key=lambda transfer: captions.index(transfer.caption))
    return list(_paragraphs((t.caption, _statement(t, printer)) for t in ordered))


def _paragraphs(parts: Iterable[tuple[str, list[str]]], spaced: bool = False) -> Iterator[str]:
    for caption, group in itertools.groupby(parts, key=lambda part: part[0]):
        if spaced:
            yield ""
        if caption:
            yield f"// {caption}"
        for _, lines in group:
            yield from lines
