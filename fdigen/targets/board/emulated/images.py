"""Compiles a folder's C, as it stands, together with the agent: for a target or for the host."""

import re
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from fdigen.base import tools
from fdigen.base.errors import FdigenError, InputError, MissingToolError
from fdigen.base.resources import resource
from fdigen.digital.interface import Interface
from fdigen.digital.routines import RoutineRole, routines_of
from fdigen.digital.solver.interface import SolverPort
from fdigen.targets.board.emulated.catalogue import Target
from fdigen.targets.board.emulated.pipelines import Instruction
from fdigen.targets.board.sources import port_files

_COMPILE_SECONDS = 180
# GNU C lets the compiler fuse a multiplication and an addition, as firmware projects do.
_OPTIMISED = ("-std=gnu99", "-O2")
_SEPARABLE = ("-ffunction-sections", "-fdata-sections")
_AGENT_STACK_BYTES = 100  # what the agent itself uses, above the window that it paints
_AVR_MEMORY = {"flash": 32 * 1024, "RAM": 2048}


@dataclass(frozen=True)
class Image:
    """Firmware for a target, and what the filter alone takes of it."""

    path: Path
    compiler: str
    flags: tuple[str, ...]
    flash_bytes: int
    """`NAME_init`, `NAME_step`, their constants, and the arithmetic routines they call."""
    static_bytes: int
    """RAM that they take apart from the state and the stack."""
    entries: tuple[int, ...]
    """The addresses of the functions that run once a sample: `NAME_step` and `NAME_update`."""


def host_program(
    folder: Path, interface: Interface, scratch: Path, flags: Sequence[str] = ()
) -> Path:
    """The agent as a program for this computer, speaking on standard input and output."""
    source, work, agent = _prepare(folder, interface, scratch)
    program = work / "agent.exe"
    board = resource("firmware/boards/host/board.c")
    compiler = [*tools.host_compiler(), *_OPTIMISED]
    _build([*compiler, *flags, "-c", source, "-o", work / "filter.o"], interface, "the host")
    # Optimising the agent would take longer than running it.
    options = ["-O0", *flags, "-DFDIGEN_HIL_BLOCK_BYTES=2048u"]
    maths = [] if sys.platform == "win32" else ["-lm"]  # for edited C; MSVC has no such library
    command = [*compiler, *options, *agent, board, work / "filter.o", "-o", program, *maths]
    _build(command, interface, "the host")
    return program


def target_image(
    folder: Path, interface: Interface, target: Target, scratch: Path, cflags: Sequence[str] = ()
) -> Image:
    if interface.type == "double" and not target.has_double:
        raise InputError(
            f"double has only 4 bytes on the {target.core}; build with `type` float or q31"
        )
    compiler = target.compiler.find()
    source, work, agent = _prepare(folder, interface, scratch)
    board, shared = (resource(f"firmware/boards/{name}") for name in (target.board, "common"))
    bare = (board / "link.ld").exists()
    flags = (*target.flags, *_OPTIMISED, *_SEPARABLE, *(["-ffreestanding"] if bare else []))
    linking: list[str | Path] = [work / "filter.o", "-Wl,--gc-sections"]
    if bare:
        linking += [shared / "memory.c", "-nostdlib", "-L", shared, "-T", board / "link.ld"]
    if bare and isinstance(interface, SolverPort) and interface.solver.uses_libm:
        _require_libm(compiler, target)
        linking += ["-lm", "-lc"]  # libm sets errno
    linking.append("-lgcc" if bare else "-lm")

    def build(output: str, *arguments: str | Path) -> Path:
        command = [compiler, *flags, "-iquote", shared, "-iquote", work, *arguments]
        _build([*command, "-o", work / output], interface, f"the {target.core}")
        return work / output

    build("filter.o", *cflags, "-c", source)
    settings = {
        "EMULATED": 1,
        "CLOCK_HZ": f"{target.clock_hz}ul",
        "BLOCK_BYTES": f"{target.block_bytes}u",
        "STACK_WINDOW": f"{target.stack_window}u",
    }
    defines = [f"-DFDIGEN_HIL_{name}={value}" for name, value in settings.items()]
    support = [board / "board.c", *(shared / name for name in target.shared_sources)]
    image = build("agent.elf", *defines, *_header_flags(cflags), *agent, *support, *linking)
    if not bare:
        _require_room(target, interface, *_sizes(target, image))
    names = [
        name for name, each in routines_of(interface).items() if each.role is RoutineRole.SAMPLE
    ]
    per_sample = _addresses(target, image, [f"{interface.name}_{name}" for name in names])
    roots = [f"-Wl,-e,{interface.name}_step"]
    roots += [f"-Wl,-u,{name}" for name in (f"{interface.name}_init", *per_sample)]
    alone = build("filter.elf", "-nostartfiles", *roots, *linking)
    version, entries = tools.version_of([compiler]), tuple(per_sample.values())
    return Image(image, version, (*flags, *cflags), *_sizes(target, alone), entries)


def disassembly(target: Target, image: Image) -> dict[int, Instruction]:
    """The image's instructions by their addresses."""
    listing = tools.run([target.binutil("objdump"), "-d", image.path], timeout=_COMPILE_SECONDS)
    lines = re.findall(r"^ *(\w+):\t([\da-f ]+)\t(\S+)\t?(.*)", listing.stdout, re.MULTILINE)
    instructions = (
        Instruction(int(address, 16), len(code.replace(" ", "")) // 2, mnemonic, operands)
        for address, code, mnemonic, operands in lines
    )
    return {instruction.address: instruction for instruction in instructions}


def _addresses(target: Target, elf: Path, functions: Sequence[str]) -> dict[str, int]:
    listing = tools.run([target.binutil("nm"), elf], timeout=_COMPILE_SECONDS)
    symbols = re.findall(r"^(\w+) T (\w+)", listing.stdout, re.MULTILINE)
    return {name: int(address, 16) for address, name in symbols if name in functions}


def _header_flags(cflags: Sequence[str]) -> list[str]:
    """Those of the user's flags that can change what the filter's header declares."""
    return [flag for flag in cflags if flag.startswith(("-D", "-U", "-I"))]


def _prepare(
    folder: Path, interface: Interface, scratch: Path
) -> tuple[Path, Path, list[str | Path]]:
    """The filter's source, a fresh folder with the agent in it, and the agent's arguments."""
    for relative in (interface.header_path, interface.source_path):
        if not (folder / relative).is_file():
            raise InputError(f"{folder / relative} is missing; build the folder again")
    source = folder.resolve() / interface.source_path
    work = Path(tempfile.mkdtemp(dir=scratch))
    for name, text in port_files(interface).items():
        (work / name).write_text(text, encoding="utf-8")
    includes: list[str | Path] = ["-iquote", source.parent, "-iquote", work]
    return source, work, [*includes, work / "fdigen-agent.c", work / "main.c"]


def _build(command: Sequence[str | Path], interface: Interface, where: str) -> None:
    done = tools.run(command, timeout=_COMPILE_SECONDS)
    if done.returncode == 0:
        return
    if re.search(r"region .* overflowed|not within region|will not fit", done.stderr):
        raise _too_large(interface, f"the memory of {where}")
    # collect2 only says that the linker failed. The linker's own lines say why.
    lines = [line for line in done.stderr.strip().splitlines() if not line.startswith("collect2")]
    telling = [line for line in lines if re.search("error|undefined reference", line)] or lines
    raise FdigenError(
        f"{interface.source_path} does not build for {where}:\n  " + "\n  ".join(telling[:5])
    )


def _sizes(target: Target, elf: Path) -> tuple[int, int]:
    """Bytes of flash and of RAM."""
    listing = tools.run([target.binutil("size"), "-B", elf], timeout=_COMPILE_SECONDS)
    sizes = re.search(r"^\s*(\d+)\s+(\d+)\s+(\d+)", listing.stdout, re.MULTILINE)
    if sizes is None:
        raise FdigenError(f"could not read the size of the image: {listing.stderr.strip()}")
    text, data, zeroed = map(int, sizes.groups())
    return text + data, data + zeroed


def _require_libm(compiler: str, target: Target) -> None:
    path = tools.run(
        [compiler, *target.flags, "-print-file-name=libm.a"], timeout=20
    ).stdout.strip()
    if not Path(path).is_absolute():
        raise MissingToolError(
            f"the equations call libm, and {target.compiler.program} has none for the "
            f"{target.core}. Install a toolchain with newlib, or choose another `target`"
        )


def _require_room(target: Target, interface: Interface, flash: int, ram: int) -> None:
    # avr-gcc links for the largest chip of the family, and leaves no room for a stack.
    for memory, needed in {
        "flash": flash,
        "RAM": ram + target.stack_window + _AGENT_STACK_BYTES,
    }.items():
        if needed > _AVR_MEMORY[memory]:
            room = f"the {target.core}'s {memory} ({needed:,} of {_AVR_MEMORY[memory]:,} bytes)"
            raise _too_large(interface, room)


def _too_large(interface: Interface, room: str) -> InputError:
    return InputError(
        f"{interface.name} and the test agent do not fit in {room}; "
        "use fewer poles, -Os in `cflags` or a larger target"
    )
