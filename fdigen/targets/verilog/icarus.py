"""The self-checking test bench, and runs of it in Icarus Verilog."""

import math
import re
import shutil
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from fdigen.base import tools
from fdigen.base.resources import render
from fdigen.base.results import Files
from fdigen.digital.routines import RoutineRole
from fdigen.targets.script import Script
from fdigen.targets.verilog.module import Module

_SECONDS = 600
_VERDICT = re.compile(r"^(?:PASS|FAIL): (\d+) rows, (\d+) samples, (\d+) wrong, (\d+) timing", re.M)


@dataclass(frozen=True)
class BenchOutcome:
    """What one run of the bench counted. It is all NaN if the run did not reach its end."""

    samples: float
    wrong: float
    timing_faults: float
    message: str
    """The first thing that the simulator complained of."""


def bench_path(module: Module) -> str:
    return f"verilog/{module.interface.name}_tb.v"


def bench_files(module: Module, scripts: Mapping[str, Script]) -> Files:
    """A bench that plays these scripts unless it is given another."""
    text = render(
        "verilog/bench.v.j2",
        module=module,
        name=module.interface.name,
        width=module.interface.format.bits,
        columns=_columns(module),
        scenarios={name: list(_rows(module, script)) for name, script in scripts.items()},
    )
    return {bench_path(module): text}


class Bench:
    """The bench in `folder`, compiled with the module. Raises MissingToolError."""

    def __init__(
        self, module: Module, folder: Path, scratch: Path, design: Sequence[str | Path] = ()
    ) -> None:
        """`design` has the compiler's arguments for something to test in the module's place."""
        self._module, self._scratch = module, scratch
        compiler = tools.ICARUS.find()
        self._simulator = shutil.which("vvp", path=Path(compiler).parent) or shutil.which("vvp")
        if not self._simulator:
            raise tools.ICARUS.missing()
        sources = [*(design or ["-g2005", module.path]), bench_path(module)]
        command = [compiler, "-o", scratch.resolve() / "bench.vvp", *sources]
        done = tools.run(command, cwd=folder, timeout=_SECONDS)
        self._refusal = (done.stderr or "it does not compile") if done.returncode else ""

    def run(self, script: Script | None = None) -> BenchOutcome:
        """Plays a script that has its answers, or else the bench's own."""
        log, options = self._refusal, []
        rows = None if script is None else list(_rows(self._module, script))
        if rows is not None:
            options = ["+rows=rows.txt"]
            lines = (" ".join(map(str, row)) + "\n" for row in rows)
            (self._scratch / "rows.txt").write_text("".join(lines), encoding="ascii")
        if not log:
            command = [str(self._simulator), "-n", "bench.vvp", *options]
            log = tools.run(command, cwd=self._scratch, timeout=_SECONDS).stdout
        message = next(iter(log.splitlines()), "the simulation ended early")
        if verdict := _VERDICT.search(log):
            played, samples, wrong, faults = map(int, verdict.groups())
            if (samples or faults) and (rows is None or played == len(rows)):
                return BenchOutcome(samples, wrong, faults, message)
        return BenchOutcome(math.nan, math.nan, math.nan, message)


def _columns(module: Module) -> list[str]:
    return ["gap", "rst", *module.inputs, *(f"ask_{flag}" for flag in module.flags), "expected"]


def _rows(module: Module, script: Script) -> Iterator[list[int]]:
    """One for each edge of the clock that carries commands or a reset.

    It has the idle clocks before that edge, each input port, and the output that must follow.
    """
    assert script.expected is not None
    expected = iter(module.interface.encode_output(script.expected).tolist())
    commands = {command.routine.name: command for command in module.commands}
    for group in script.groups():
        resets = any(call.routine.role is RoutineRole.RESET for call in group)
        idle = dict.fromkeys(_columns(module), 0) | {"gap": group[0].gap, "rst": int(resets)}
        calls = [(call, commands.get(call.routine.name)) for call in group]
        for arguments in zip(*(call.rows() for call in group), strict=True):
            row = dict(idle)
            for (call, command), samples in zip(calls, arguments, strict=True):
                if command:
                    row.update(zip(command.arguments, samples, strict=True))
                    row[command.valid] = int(resets or not call.ignored)
                if call.routine.role is RoutineRole.QUERY:
                    row[f"ask_{call.routine.name}"] = 1
                if call.answers:
                    row["expected"] = next(expected)
            yield list(row.values())
