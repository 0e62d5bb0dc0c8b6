"""The self-checking test bench, and runs of it in Icarus Verilog."""

import math
import re
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from fdigen.base import tools
from fdigen.base.resources import render
from fdigen.base.results import Files
from fdigen.checks.verilog.stimulus import Row, answered, columns, scenarios
from fdigen.digital.program.interpreter import Interpreter
from fdigen.digital.program.statements import Program
from fdigen.targets.verilog.module import Module

_OWN_SAMPLES = 80  # in each scenario of the bench's own rows, which keeps it to about 600 lines
_SECONDS = 600
_VERDICT = re.compile(r"^(?:PASS|FAIL): (\d+) rows, (\d+) samples, (\d+) wrong, (\d+) timing", re.M)


@dataclass(frozen=True)
class Outcome:
    """What one run of the bench counted. It is all NaN if the run did not reach its end."""

    samples: float
    wrong: float
    timing_faults: float
    message: str
    """The first thing that the simulator complained of."""


def bench_path(module: Module) -> str:
    return f"verilog/{module.interface.name}_tb.v"


def bench_files(module: Module, program: Program) -> Files:
    """Writing it needs no compiler: its expected outputs are those of the program's interpreter."""
    twin, order = Interpreter(program).call, columns(module)
    own = {
        name: [[row[column] for column in order] for row in answered(module, rows, twin)]
        for name, rows in scenarios(module, _OWN_SAMPLES, _OWN_SAMPLES).items()
    }
    text = render(
        "verilog/bench.v.j2",
        module=module,
        name=module.interface.name,
        width=module.interface.format.bits,
        columns=order,
        scenarios=own,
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

    def run(self, rows: Sequence[Row] | None = None) -> Outcome:
        """Plays these rows, or else the bench's own."""
        log, options = self._refusal, []
        if rows is not None:
            order, options = columns(self._module), ["+rows=rows.txt"]
            lines = (" ".join(str(row[column]) for column in order) + "\n" for row in rows)
            (self._scratch / "rows.txt").write_text("".join(lines), encoding="ascii")
        if not log:
            command = [str(self._simulator), "-n", "bench.vvp", *options]
            log = tools.run(command, cwd=self._scratch, timeout=_SECONDS).stdout
        message = next(iter(log.splitlines()), "the simulation ended early")
        if found := _VERDICT.search(log):
            played, samples, wrong, faults = map(int, found.groups())
            if (samples or faults) and (rows is None or played == len(rows)):
                return Outcome(samples, wrong, faults, message)
        return Outcome(math.nan, math.nan, math.nan, message)
