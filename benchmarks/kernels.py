"""The multirate form and `NAME_process` on the emulated targets, beside CMSIS-DSP.

See docs/benchmarks/cost.md. It fails if a goal is missed.
"""

import shutil
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import cmsis_peer
import numpy as np
from instructions import DESIGNS, MOST_AVR_CYCLES, SYSTEM, Kernel, in_blocks, measure, print_table

import fdigen
from fdigen.checks.reference.linear import reference_output
from fdigen.inputs.stored.build import load_build
from fdigen.targets.board.emulated.catalogue import TARGETS
from fdigen.targets.c.filter import compile_filter

BLOCK = 32
MOST_INSTRUCTIONS = 70
"""Of the multirate form on the Cortex-M4F, as a mean."""
SHARE_WITHOUT_FPU, SHARE_IN_BLOCKS = 0.7, 0.85
"""The largest ratios to CMSIS-DSP."""
SAMPLES = 2_000_000

# The harness counts calls of `fdi_step`, so one of those filters a whole block.
_IN_BLOCKS = """\
#include "fdi.h"
__attribute__((noinline)) void fdi_process(fdi_state_t *, const float *, float *, size_t);
#define fdi_step fdi_one_sample
#include "filter.inc"
#undef fdi_step

float fdi_step(fdi_state_t *state, float input)
{
    static float block[2][%d];
    block[0][0] = input;
    fdi_process(state, block[0], block[1], sizeof block[0] / sizeof input);
    return block[1][0];
}
"""


def ours(scratch: Path, design: str, form: str, number_type: str = "float") -> Kernel:
    folder = scratch / f"{design}-{form}-{number_type}"
    fdigen.c(SYSTEM, folder, verify=False, form=form, type=number_type, **DESIGNS[design])
    return Kernel(f"`{form}`", folder, load_build(folder).interface)


def ours_in_blocks(kernel: Kernel) -> Kernel:
    folder = shutil.copytree(kernel.folder, f"{kernel.folder}-blocks")
    source = Path(folder, kernel.interface.source_path)
    source.rename(source.with_name("filter.inc"))
    source.write_text(_IN_BLOCKS % BLOCK)
    return replace(kernel, label="`NAME_process`", folder=Path(folder))


def errors(kernel: Kernel) -> list[str]:
    """Of the host build against the model at the full rate, as shares of the peak."""
    index, interface = np.arange(SAMPLES), kernel.interface
    compiled, found = compile_filter(kernel.folder, interface, kernel.host_flags), []
    noise = np.random.default_rng(0).uniform(-1, 1, SAMPLES)
    for shape in (index >= 0, np.sin(10 * interface.band[0] * interface.dt * index), noise):
        signal = interface.decode_input(interface.encode(0.9 * shape))
        expected = reference_output(interface.model, signal)
        compiled.reset()
        found.append(np.abs(compiled.process(signal) - expected).max() / np.abs(expected).max())
    return [f"{error:.1e}" for error in found]


def fixed_point(scratch: Path, targets: list[str]) -> list[str]:
    """Prints the table of the default design in q15 and q31, and returns the goals it missed."""
    rows, missed = [], []
    for number_type in ("q15", "q31"):
        pair = [ours(scratch, "default", form, number_type) for form in ("delta", "multirate")]
        for target in (TARGETS[name] for name in targets if name != "cortex-m4"):
            _, slow = costs = [measure(kernel, target, scratch) for kernel in pair]
            counts = (f"{cost.cycles:,} / {cost.longest_cycles:,}" for cost in costs)
            rows.append(
                [target.core, number_type, *counts, f"{slow.flash_bytes:,}", str(slow.ram_bytes)]
            )
            has_goal = (target.name, number_type) == ("atmega328p", "q15")
            if has_goal and slow.longest_cycles > MOST_AVR_CYCLES["default"]:
                missed.append("multirate in q15")
    columns = ["Target", "Type", "`delta`", "`multirate`", "Flash", "RAM"]
    print_table("Cycles in fixed point, mean / longest", columns, rows)
    return missed


def main(scratch: Path, targets: list[str]) -> list[str]:
    """Prints the tables, and returns the goals that were missed."""
    sources = cmsis_peer.unpack_sources(scratch)
    cross = [*sources, *cmsis_peer.library_headers(scratch)]
    kernels, missed = {}, []
    for design in DESIGNS:
        delta, folder = ours(scratch, design, "delta"), scratch / f"{design}-peer"
        interface = cmsis_peer.write_peer(delta.interface, folder)
        peer = Kernel("CMSIS-DSP", folder, interface, sources, cross)
        kernels[design] = (delta, ours(scratch, design, "multirate"), peer)
    rows = [[design, k.label, *errors(k)] for design, three in kernels.items() for k in three]
    print_table("Errors", ["Design", "Kernel", "Step", "Slow sine", "Noise"], rows)

    rows = []
    for target in (TARGETS[name] for name in targets):
        for design, three in kernels.items():
            delta, slow, peer = costs = [measure(kernel, target, scratch) for kernel in three]
            ratio = slow.instructions / peer.instructions
            counts = (f"{c.instructions:,} / {c.longest_instructions:,}" for c in costs)
            sizes = (f"{slow.flash_bytes:,}", str(slow.ram_bytes), str(slow.stack_bytes))
            rows.append([target.core, design, *counts, f"{ratio:.2f}", *sizes])
            met = (
                ratio <= SHARE_WITHOUT_FPU
                and slow.longest_instructions <= delta.longest_instructions
            )
            met &= target.name != "cortex-m4" or slow.instructions <= MOST_INSTRUCTIONS
            missed += [f"multirate on the {target.core}"] * (design == "default" and not met)
    columns = ["Target", "Design", "`delta`", "`multirate`", "CMSIS-DSP", "Ratio"]
    print_table("Instructions, mean / longest", [*columns, "Flash", "RAM", "Stack"], rows)
    missed += fixed_point(scratch, targets)

    rows = []
    for design, (delta, _, peer) in kernels.items():
        pair = ours_in_blocks(delta), in_blocks(peer)
        mine, theirs = (measure(k, TARGETS["cortex-m4"], scratch, compared=2) for k in pair)
        ratio = mine.instructions / theirs.instructions
        counts = (f"{cost.instructions / BLOCK:.0f}" for cost in (mine, theirs))
        sizes = (
            f"{getattr(mine, n):,} / {getattr(theirs, n):,}" for n in ("flash_bytes", "stack_bytes")
        )
        rows.append([design, *counts, f"{ratio:.2f}", *sizes])
        missed += ["blocks"] * (ratio > SHARE_IN_BLOCKS)
    columns = ["Design", "`NAME_process`", "CMSIS-DSP", "Ratio", "Flash", "Stack"]
    print_table(f"Instructions a sample in blocks of {BLOCK}, on the Cortex-M4F", columns, rows)
    return missed


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="fdigen-benchmark-") as name:
        if goals := main(Path(name), sys.argv[1:] or list(TARGETS)):
            sys.exit(f"missed: {', '.join(goals)}")
