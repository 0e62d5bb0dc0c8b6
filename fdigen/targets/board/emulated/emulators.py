"""The commands that run an image with its UART on standard input and output, and their logs."""

import re
import shutil
from collections.abc import Sequence
from pathlib import Path

from fdigen.base import tools
from fdigen.base.errors import FdigenError, MissingToolError
from fdigen.base.resources import resource
from fdigen.targets.board.emulated.catalogue import SIMAVR, Target

_SECONDS = 60


def emulator_command(target: Target, elf: Path, timed: Sequence[int] = ()) -> list[str | Path]:
    """For simavr, this also builds a runner and a HEX file beside `elf`.

    simavr counts the cycles of each call to an address in `timed`; see `counted_cycles`.
    """
    if target.emulator is SIMAVR:
        log = elf.with_suffix(".cycles")
        return [_simavr_runner(elf.parent), _intel_hex(target, elf), log, *map(str, timed)]
    return [
        target.emulator.find(),
        *target.machine,
        *("-nodefaults", "-display", "none", "-monitor", "none"),
        # The multiplexer is here for its buffer, which makes a one-byte UART three times as
        # fast. No byte equals 256, so none is taken for its escape character.
        *("-chardev", "stdio,id=uart,signal=off,mux=on", "-echr", "256", "-serial", "chardev:uart"),
        *("-icount", f"shift={target.instruction_shift},sleep=off"),
        *("-kernel", elf),
    ]


def counted_cycles(elf: Path) -> list[int]:
    """The cycles of each timed call that simavr has finished so far."""
    return [int(line) for line in elf.with_suffix(".cycles").read_bytes().split()]


def tracing_command(target: Target, elf: Path) -> list[str | Path]:
    """QEMU, logging each instruction that it runs; see `traced_addresses`."""
    version = tuple(map(int, re.findall(r"\d+", emulator_version(target))[:2]))
    stepwise = ["-accel", "tcg,one-insn-per-tb=on"] if version >= (8, 1) else ["-singlestep"]
    log = ("-d", "exec,nochain", "-D", elf.with_suffix(".trace"))
    return [*emulator_command(target, elf), *stepwise, *log]


def traced_addresses(elf: Path) -> list[int]:
    addresses = re.findall(rb"^Trace .*?\[\w+/(\w+)/", elf.with_suffix(".trace").read_bytes(), re.M)
    return [int(address, 16) for address in addresses]


def emulator_version(target: Target) -> str:
    if target.emulator is SIMAVR:
        return "libsimavr"  # it has no way to tell its version
    return tools.version_of([target.emulator.find()])


def _simavr_runner(folder: Path) -> Path:
    runner, source = folder / "simavr-runner", resource("firmware/simavr/runner.c")
    command = [*tools.host_compiler(), "-O2", str(source), "-o", str(runner), "-lsimavr"]
    if program := shutil.which(SIMAVR.program):
        prefix = Path(program).parents[1]  # a compiler does not look in Homebrew's by itself
        command += [f"-I{prefix / 'include'}", f"-L{prefix / 'lib'}"]
    if tools.run(command, timeout=_SECONDS).returncode:
        raise MissingToolError(
            f"simavr's library and headers were not found; they are needed for {SIMAVR.purpose}. "
            f"Install them with: {SIMAVR.install_command}"
        )
    return runner


def _intel_hex(target: Target, elf: Path) -> Path:
    path = elf.with_suffix(".hex")
    only_flash = ("-j", ".text", "-j", ".data")
    done = tools.run(
        [target.binutil("objcopy"), "-O", "ihex", *only_flash, elf, path], timeout=_SECONDS
    )
    if done.returncode:
        raise FdigenError(f"could not make a HEX file: {done.stderr.strip()}")
    return path
