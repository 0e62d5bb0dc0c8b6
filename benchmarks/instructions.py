"""Cost and error on the emulated targets, beside CMSIS-DSP. See docs/benchmarks/cost.md."""

import math
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import click
import cmsis_peer
import numpy as np

import fdigen
from fdigen.base import progress, tools
from fdigen.base.errors import FdigenError
from fdigen.checks.reference.linear import Reference
from fdigen.digital.interface import Interface
from fdigen.inputs.stored.build import load_build
from fdigen.targets.board import cost
from fdigen.targets.board.emulated.catalogue import TARGETS, Target
from fdigen.targets.board.emulated.emulators import emulator_command
from fdigen.targets.board.emulated.images import target_image
from fdigen.targets.board.protocol.agent import Agent
from fdigen.targets.board.protocol.links import process_link
from fdigen.targets.c.filter import compile_filter

SYSTEM = "s^-0.4"
DESIGNS = {"paper": {"method": "wei2", "n": 10, "k": 2}, "default": {}}
GOALS = {"float": 0.70, "q31": 0.5}
"""The largest ratio to CMSIS-DSP that the paper's design may have on the Cortex-M4F."""
HALF = ("s^-0.5", {"band": (0.1, 300), "dt": 1e-3})
"""A design for small cores, on which q15's goals are set."""
MOST_AVR_CYCLES = {"half": 650, "default": 1250}
SHARE_OF_Q31_ON_M0 = 0.25

_BLOCK = 32
_CHUNK = 250_000


@dataclass(frozen=True)
class Kernel:
    label: str
    folder: Path
    interface: Interface
    host_flags: Sequence[str] = ()
    target_flags: Sequence[str] = ()


@dataclass(frozen=True)
class Pair:
    design: str
    ours: Kernel
    peer: Kernel

    @property
    def cells(self) -> list[str]:
        return [f"{self.design}, order {self.ours.interface.model.order}", self.ours.interface.type]


def make_pairs(scratch: Path) -> Iterator[Pair]:
    sources = cmsis_peer.unpack_sources(scratch)
    cross = [*sources, *cmsis_peer.library_headers(scratch)]
    designs = {name: (SYSTEM, options) for name, options in DESIGNS.items()} | {"half": HALF}
    for design, (system, options) in designs.items():
        for number_type in (*GOALS, "q15"):
            folder, other = (scratch / f"{design}-{number_type}-{who}" for who in ("ours", "peer"))
            fdigen.c(system, folder, verify=False, type=number_type, **options)
            ours = load_build(folder).interface
            peer = cmsis_peer.write_peer(ours, other)
            label = f"`{cmsis_peer.KERNELS[number_type].function}`"
            yield Pair(
                design, Kernel("fdigen", folder, ours), Kernel(label, other, peer, sources, cross)
            )


def largest_errors(pair: Pair, samples: int) -> list[float]:
    """Each kernel's largest error, built for the host, on a step, a slow sine and noise."""
    interface, random = pair.ours.interface, np.random.default_rng(0)
    filters = [compile_filter(k.folder, k.interface, k.host_flags) for k in (pair.ours, pair.peer)]
    shapes = (
        lambda index: np.ones(len(index)),
        lambda index: np.sin(10 * interface.band[0] * interface.dt * index),
        lambda index: random.uniform(-1, 1, len(index)),
    )
    worst = np.zeros(2)
    for shape in shapes:
        reference, errors, peak = Reference(interface.model), np.zeros(2), 0.0
        for compiled in filters:
            compiled.reset()
        for start in range(0, samples, _CHUNK):
            index = np.arange(start, min(start + _CHUNK, samples))
            signal = interface.decode_input(interface.encode(0.9 * shape(index)))
            expected = reference.process(signal)
            peak = max(peak, np.abs(expected).max())
            with np.errstate(invalid="ignore"):
                found = [np.abs(compiled.process(signal) - expected).max() for compiled in filters]
                errors = np.maximum(errors, found)
        scale = interface.output_range if interface.format.fixed else peak
        worst = np.maximum(worst, errors / scale)
    return worst.tolist()


def measure(kernel: Kernel, target: Target, scratch: Path, compared: int = 64) -> cost.Cost:
    """The cost of one call, from an image that is first seen to agree with the host build."""
    interface = kernel.interface
    image = target_image(kernel.folder, interface, target, scratch, kernel.target_flags)
    noise = interface.encode(np.random.default_rng(0).uniform(-0.9, 0.9, 256))
    host = compile_filter(kernel.folder, interface, kernel.host_flags)
    start = noise[:compared]
    expected = np.array([host.step(value) for value in interface.decode_input(start)])
    with process_link(emulator_command(target, image.path, image.entries), target.core) as link:
        agent = Agent(link, interface, timeout=60)
        agent.init()
        error = np.abs(interface.decode(agent.call("step", start)) - expected).max()
        if not error <= (not interface.format.fixed) * 1e-3 * np.abs(expected).max():
            raise FdigenError(f"{kernel.label} on the {target.core} differs from its host build")
        return cost.on_emulator(agent, noise, target, image)


def in_blocks(kernel: Kernel) -> Kernel:
    flag = f"-DPEER_BLOCK={_BLOCK}"
    return replace(
        kernel, host_flags=[*kernel.host_flags, flag], target_flags=[*kernel.target_flags, flag]
    )


def print_table(title: str, columns: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    print(f"### {title}\n")
    for row in (columns, ["---"] * len(columns), *rows):
        print(f"| {' | '.join(row)} |")
    print(flush=True)


def report_target(target: Target, pairs: Sequence[Pair], scratch: Path) -> list[list[cost.Cost]]:
    """Print the target's table, and return the two costs of each pair."""
    rows, costs = [], []
    for pair in pairs:
        ours, peer = both = [measure(kernel, target, scratch) for kernel in (pair.ours, pair.peer)]
        costs.append(both)
        counts, *sizes = (
            " / ".join("?" if (x := getattr(each, name)) is None else f"{x:,}" for each in both)
            for name in ("instructions", "flash_bytes", "ram_bytes", "stack_bytes")
        )
        ratio = (ours.instructions or math.nan) / (peer.instructions or math.nan)
        rows.append(
            [*pair.cells, counts, f"{ratio:.2f}", f"{ours.longest_cycles or math.nan:,}", *sizes]
        )
    cycles = "Our longest step, cycles" + (", estimated" if target.pipeline else "")
    columns = ["Design", "Type", "Instructions", "Ratio", cycles, "Flash", "RAM", "Stack"]
    version = tools.run([target.compiler.find(), "-dumpversion"], timeout=20).stdout.strip()
    title = f"{target.core} ({target.compiler.program} {version}), fdigen / CMSIS-DSP"
    print_table(title, columns, rows)
    return costs


def report_errors(pairs: Sequence[Pair], samples: int) -> None:
    rows = []
    with progress.task("measuring the errors"):
        for pair in pairs:
            errors = (f"{x:.1e}" if x < 1e3 else "diverges" for x in largest_errors(pair, samples))
            rows.append([*pair.cells, pair.ours.interface.error_unit, *errors, pair.peer.label])
    columns = ["Design", "Type", "Unit", "fdigen", "CMSIS-DSP", "Its kernel"]
    print_table("Largest errors", columns, rows)


def report_q15_goal(name: str, pairs: Sequence[Pair], costs: Sequence[Sequence[cost.Cost]]) -> bool:
    both = zip(pairs, costs, strict=True)
    ours = {(pair.design, pair.ours.interface.type): found[0] for pair, found in both}
    if name == "atmega328p":
        goals = [
            (f"cycles in the {design} design", ours[design, "q15"].longest_cycles or math.nan, most)
            for design, most in MOST_AVR_CYCLES.items()
        ]
    else:
        short, long = (ours["half", each].instructions or math.nan for each in ("q15", "q31"))
        goals = [("of q31's instructions", short / long, SHARE_OF_Q31_ON_M0)]
    for what, figure, goal in goals:
        verdict = "met" if figure <= goal else "MISSED"
        print(f"q15: {figure:.4g} {what}; the goal of {goal:g} is {verdict}.\n")
    return all(figure <= goal for _, figure, goal in goals)


def report_goals(
    pairs: Sequence[Pair], costs: Sequence[Sequence[cost.Cost]], scratch: Path
) -> bool:
    rows, all_met = [], True
    for pair, both in zip(pairs, costs, strict=True):
        number_type = pair.ours.interface.type
        if pair.design != "paper" or number_type not in GOALS:
            continue
        ours, peer = (found.instructions or 0 for found in both)
        met = ours <= GOALS[number_type] * peer
        all_met &= met
        block = measure(in_blocks(pair.peer), TARGETS["cortex-m4"], scratch, compared=2)
        goal = f"{GOALS[number_type]:.2f}, {'met' if met else 'MISSED'}"
        figures = (f"{ours:,}", f"{peer:,}", f"{ours / peer:.3f}", goal)
        rows.append([number_type, *figures, f"{(block.instructions or 0) / _BLOCK:,.0f}"])
    columns = ["Type", "fdigen", "CMSIS-DSP", "Ratio", "Goal", f"CMSIS-DSP in blocks of {_BLOCK}"]
    print_table("The paper's design on the Cortex-M4F, against the goals", columns, rows)
    return all_met


@click.command(help=__doc__)
@click.option("--target", "names", type=click.Choice(list(TARGETS)), multiple=True, help="[all]")
@click.option(
    "--samples",
    type=click.IntRange(min=100),
    default=10_000_000,
    help="The length of each signal in the table of errors. [10000000]",
)
def main(names: Sequence[str], samples: int) -> None:
    all_met = True
    try:
        with tempfile.TemporaryDirectory(prefix="fdigen-benchmark-") as name:
            scratch = Path(name)
            pairs = list(make_pairs(scratch))
            report_errors(pairs, samples)
            for target in names or sorted(TARGETS, key=lambda name: name != "cortex-m4"):
                costs = report_target(TARGETS[target], pairs, scratch)
                if target == "cortex-m4":
                    all_met &= report_goals(pairs, costs, scratch)
                if target in ("atmega328p", "cortex-m0"):
                    all_met &= report_q15_goal(target, pairs, costs)
    except FdigenError as error:
        raise click.ClickException(str(error)) from error
    if not all_met:
        raise click.ClickException("a goal was missed")


if __name__ == "__main__":
    main()
