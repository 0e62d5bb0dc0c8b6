"""The `block_ram` datapath: a ROM has a word for each phase, whose fields steer the registers."""

import itertools
from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import Any

from fdigen.digital.program import expressions as e
from fdigen.digital.program.statements import find
from fdigen.targets.verilog.datapaths import Datapath
from fdigen.targets.verilog.expressions import ExpressionPrinter, folded
from fdigen.targets.verilog.memory import Phases, RamSchedule, ram_schedule
from fdigen.targets.verilog.names import Names
from fdigen.targets.verilog.transfers import ModuleBehaviour, Transfer


@dataclass(frozen=True)
class _Field:
    name: str
    bits: int = 1
    values: dict[int, int] = field(default_factory=dict)
    """By phase. It is zero in the others."""


def block_ram(behaviour: ModuleBehaviour, names: Names, printer: ExpressionPrinter) -> Datapath:
    plan = ram_schedule(behaviour, names)
    *others, sample = plan.phases
    parts: list[Phases] = [[[]], *plan.phases.values(), plan.clearing]
    *starts, end = itertools.accumulate(map(len, parts), initial=0)
    firsts = dict(zip(plan.phases, starts[1:], strict=False))
    phases = [phase for part in parts for phase in part]
    output_at = next(
        at for at, phase in enumerate(phases) if behaviour.output in (t.target for t in phase)
    )

    words = _Words(plan, phases, names, printer)
    lasts = {command: firsts[command] + len(plan.phases[command]) - 1 for command in plan.phases}
    values: dict[str, Any] = {
        "is_idle": words.flag("is_idle", [0]),
        "is_done": words.flag("is_done", [lasts[sample], end - 1]),
        "ends": {each: words.flag(f"ends_{each.name}", [lasts[each]]) for each in others},
        "has_output": words.flag("has_output", [output_at]),
        "ram": plan.addresses and words.ram(),
    }
    transfers = find(Transfer, [*phases, plan.multiplier])
    targets = dict.fromkeys(transfer.target for transfer in transfers)
    working = (x for x in targets if x not in behaviour.states and x != behaviour.output)
    values |= {
        "registers": [printer.register(signal) for signal in working],
        "transfers": words.transfers(),
        "multiplier": plan.multiplier
        and f"{plan.multiplier.target.name} <= {printer.text(plan.multiplier.value)};",
        "more_wires": printer.new_wires(),
        "fields": words.slices(),
        "control_bits": sum(each.bits for each in words.fields),
        "words": words.rows(),
        "labels": {command: names.new(command.name.upper()) for command in plan.phases},
        "firsts": firsts,
        "clear_phase": starts[-1],
        "phase_bits": (end - 1).bit_length(),
        "flags": {command: names.new(f"{command.valid}_r") for command in list(plan.phases)[1:]},
        **{key: names.new(key) for key in ("phase", "next_phase", "control")},
        **{key: names.new(key.upper()) for key in ("idle", "clear")},
    }
    return Datapath(
        "block-ram",
        values,
        len(plan.phases[sample]) + 1,
        output_at - firsts[sample] + 2,
        {command: len(plan.phases[command]) for command in others},
        list(find(e.Multiply, plan.multiplier)),
        reset_clocks=len(plan.clearing),
    )


class _Words:
    """Collects the fields of the control word, and the statements that they steer."""

    def __init__(
        self,
        plan: RamSchedule,
        phases: Phases,
        names: Names,
        printer: ExpressionPrinter,
    ) -> None:
        self._plan, self._phases, self._names, self._printer = plan, phases, names, printer
        self._transfers = [(at, each) for at, phase in enumerate(phases) for each in phase]
        self.fields: list[_Field] = []

    def flag(self, wish: str, phases: list[int]) -> str:
        return self._field(wish, 1, dict.fromkeys(phases, 1))

    def _field(self, wish: str, bits: int, values: dict[int, int]) -> str:
        self.fields.append(_Field(self._names.new(wish), bits, values))
        return self.fields[-1].name

    def ram(self) -> dict[str, Any]:
        plan, text = self._plan, self._printer.text
        addresses: dict[e.Expression, int] = {**plan.addresses}  # type: ignore[dict-item]
        bits = max((len(addresses) - 1).bit_length(), 1)
        reads = {at: addresses[t.value] for at, t in self._transfers if t.value in addresses}
        writes = {at: t for at, t in self._transfers if t.target in addresses}
        by_condition: dict[str, list[int]] = defaultdict(list)
        for at, write in writes.items():
            by_condition[f" && ({text(write.condition)})" if write.condition else ""].append(at)
        return {
            "name": self._names.new("states"),
            "contents": ", ".join(state.name for state in plan.addresses),
            "bits": plan.read_data.type.bits,
            "last": 2**bits - 1,
            "read_data": plan.read_data.name,
            "write_data": text(plan.write_data),
            "reads": self.flag("reads", list(reads)),
            "read_address": self._field("read_address", bits, reads),
            "writes": " || ".join(self.flag("writes", p) + c for c, p in by_condition.items()),
            "write_address": self._field(
                "write_address", bits, {at: addresses[t.target] for at, t in writes.items()}
            ),
        }

    def transfers(self) -> list[str]:
        """For each register, its different sources and the fields that choose among them."""
        sources: dict[e.Local, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
        for at, transfer in self._with_coefficients():
            if transfer.target not in (self._plan.read_data, *self._plan.addresses):
                sources[transfer.target][self._statement(transfer)].append(at)
        return [line for pair in sources.items() for line in self._choice(*pair)]

    def _with_coefficients(self) -> list[tuple[int, Transfer]]:
        factor = self._plan.multiplier.reads[1] if self._plan.multiplier else None
        numbers = {
            at: int(t.value.value)
            for at, t in self._transfers
            if t.target == factor and isinstance(t.value, e.Constant) and not t.value.name
        }
        if not factor or not numbers:
            return self._transfers
        column = e.Local(self._field("coefficient", factor.type.bits, numbers), factor.type)
        return [
            (at, replace(t, value=column) if t.target == factor and at in numbers else t)
            for at, t in self._transfers
        ]

    def _statement(self, transfer: Transfer) -> str:
        text = f"{transfer.target.name} <= {self._printer.text(transfer.value)};"
        if transfer.condition:
            return f"begin if ({self._printer.text(transfer.condition)}) {text} end"
        return text

    def _choice(self, register: e.Local, sources: dict[str, list[int]]) -> list[str]:
        """Zero comes first, as a flip-flop's own reset gives it for nothing."""
        *others, last = sorted(sources, key=lambda statement: not statement.endswith("'sd0;"))
        load = self.flag(f"load_{register.name}", [at for each in sources.values() for at in each])
        if not others:
            return folded(f"if ({load}) {last}")
        choices = [
            f"{'else if' if n else 'if'} ({self.flag(f'{register.name}_from_{n}', sources[s])}) {s}"
            for n, s in enumerate(others)
        ]
        lines = (f"    {line}" for each in (*choices, f"else {last}") for line in folded(each))
        return [f"if ({load}) begin", *lines, "end"]

    def slices(self) -> list[tuple[str, int, str]]:
        """Each field's name, its width, and its bits in the word. The first is the highest."""
        top, slices = sum(each.bits for each in self.fields) - 1, []
        for each in self.fields:
            low = top - each.bits + 1
            slices.append((each.name, each.bits, f"{top}:{low}" if each.bits > 1 else f"{top}"))
            top = low - 1
        return slices

    def rows(self) -> list[tuple[str, str]]:
        """Each phase's digits, with each number set apart, and the sections that begin there."""
        rows, seen = [], {""}
        for at, phase in enumerate(self._phases):
            digits = ""
            for each in self.fields:
                number = format(each.values.get(at, 0) % 2**each.bits, f"0{each.bits}b")
                digits += f"_{number}_" if each.bits > 1 else number
            captions = [c for c in dict.fromkeys(t.caption for t in phase) if c not in seen]
            seen.update(captions)
            rows.append((digits.replace("__", "_").strip("_"), "; ".join(captions)))
        return rows
