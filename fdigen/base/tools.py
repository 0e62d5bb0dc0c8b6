"""Outside programs: finding them, saying how to install them, and running them with a time-out."""

import ctypes.util
import os
import shlex
import shutil
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fdigen.base.errors import FdigenError, MissingToolError


@dataclass(frozen=True)
class Tool:
    """An outside program, what needs it, and the command that installs it on each system."""

    program: str
    purpose: str
    debian: str
    macos: str
    windows: str
    windows_program: str = ""
    """The program to prefer on Windows, if it has another name there."""

    @property
    def install_command(self) -> str:
        return {"darwin": self.macos, "win32": self.windows}.get(sys.platform, self.debian)

    def missing(self) -> MissingToolError:
        return MissingToolError(
            f"{self.program} was not found; it is needed for {self.purpose}. "
            f"Install it with: {self.install_command}"
        )

    def find(self) -> str:
        """The program's path. Raises MissingToolError."""
        preferred = self.windows_program if sys.platform == "win32" else ""
        path = (preferred and shutil.which(preferred)) or shutil.which(self.program)
        if not path:
            raise self.missing()
        return path

    def library(self) -> str | None:
        """The shared library that is installed with the program, as `dlopen` takes it."""
        # Homebrew's and MSYS2's libraries are near the program, where the loader does not look.
        with suppress(MissingToolError):
            folder = Path(self.find()).parent
            names = (f"lib{self.program}-0.dll", f"../lib/lib{self.program}.dylib")
            for path in (folder / name for name in names):
                if path.is_file():
                    return str(path.resolve())
        return ctypes.util.find_library(self.program)


MSYS2 = "pacman -S mingw-w64-ucrt-x86_64-"

HOST_COMPILER = Tool(
    "cc",
    "verifying C",
    "sudo apt install gcc libc6-dev",
    "xcode-select --install",
    f"{MSYS2}gcc",
)
NGSPICE = Tool(
    "ngspice",
    "verifying netlists",
    "sudo apt install ngspice libngspice0-dev",
    "brew install ngspice libngspice",
    f"{MSYS2}ngspice",
    windows_program="ngspice_con",  # plain ngspice opens a window there
)
ICARUS = Tool(
    "iverilog",
    "simulating Verilog",
    "sudo apt install iverilog",
    "brew install icarus-verilog",
    f"{MSYS2}iverilog",
)
VERILATOR = Tool(
    "verilator",
    "linting Verilog",
    "sudo apt install verilator",
    "brew install verilator",
    f"{MSYS2}verilator",
)
YOSYS = Tool(
    "yosys",
    "synthesising Verilog",
    "sudo apt install yosys",
    "brew install yosys",
    f"{MSYS2}yosys",
)
NEXTPNR = Tool(
    "nextpnr-ice40",
    "timing Verilog on an iCE40",
    "sudo apt install nextpnr-ice40",
    "brew install nextpnr-ice40",
    f"{MSYS2}nextpnr",
)

# Variables that change what a compiler or a Python child does or prints. Those that only say
# where to find things, such as PATH, CPATH and PYTHONPATH, are kept.
_UNSAFE_VARIABLES = (
    *("LANG", "LC_", "CLICOLOR", "GCC_COLORS", "GCC_COMPARE_DEBUG", "GCC_EXTRA_DIAGNOSTIC"),
    *("CCC_OVERRIDE_OPTIONS", "DEPENDENCIES_OUTPUT", "SUNPRO_DEPENDENCIES"),
    *("PYTHONDEVMODE", "PYTHONINSPECT", "PYTHONIOENCODING", "PYTHONOPTIMIZE", "PYTHONVERBOSE"),
    *("PYTHONPROFILEIMPORTTIME", "PYTHONWARN"),
)
_FIXED_VARIABLES = {"LC_ALL": "C", "PYTHONUTF8": "1", "PYTHONWARNINGS": "ignore"}


def host_compiler() -> list[str]:
    """The command that compiles C for this machine: `CC` if set, else cc, gcc or clang."""
    chosen = os.environ.get("CC", "").strip()
    if not chosen:
        for program in ("cc", "gcc", "clang"):
            if path := shutil.which(program):
                return [path]
        raise HOST_COMPILER.missing()
    words = [chosen]
    if not shutil.which(chosen):
        with suppress(ValueError):
            words = shlex.split(chosen, posix=os.name != "nt")
    if path := shutil.which(words[0]):
        return [path, *words[1:]]
    raise MissingToolError(
        f"CC is set to {chosen!r}, which was not found. Correct or unset it, or install a "
        f"C compiler with: {HOST_COMPILER.install_command}"
    )


def shared_library_flags(exports: Sequence[str]) -> list[str]:
    """The host compiler's flags for a library from which these functions can be called."""
    if sys.platform != "win32":
        return ["-shared", "-fPIC"]
    # Clang for MSVC rejects -fPIC, and its linker exports nothing unless it is told to.
    msvc = "msvc" in run([*host_compiler(), "-dumpmachine"], timeout=20).stdout
    return ["-shared", *(f"-Wl,-export:{name}" for name in exports if msvc)]


def _sealed(environment: Mapping[str, str]) -> dict[str, str]:
    """Without the user's locale and diagnostics, so that output reads the same everywhere."""
    kept = {k: v for k, v in environment.items() if not k.startswith(_UNSAFE_VARIABLES)}
    return kept | _FIXED_VARIABLES


_children: dict[subprocess.Popen[Any], threading.Thread] = {}


def kill_children(thread: threading.Thread | None = None) -> None:
    """Kill the running programs that this thread started; without a thread, all of them."""
    for process, owner in tuple(_children.items()):
        if thread in (None, owner):
            _kill(process)


def _kill(process: subprocess.Popen[Any]) -> None:
    if process.returncode is None:
        with suppress(ProcessLookupError, PermissionError):
            if sys.platform == "win32":
                process.kill()
            else:
                os.killpg(process.pid, signal.SIGKILL)


@contextmanager
def child(
    command: Sequence[str | Path], env: Mapping[str, str] | None = None, **options: Any
) -> Iterator[subprocess.Popen[Any]]:
    """Start a program. On leaving the block, it and its own children are killed and reaped.

    `env` is its whole environment, this process's by default. Either way it gets the C locale.
    """
    options["env"] = _sealed(os.environ if env is None else env)
    try:
        process = subprocess.Popen(list(map(str, command)), start_new_session=True, **options)
    except OSError as error:
        raise FdigenError(f"could not start {command[0]}: {error.strerror}") from error
    try:
        _children[process] = threading.current_thread()
        yield process
    finally:
        _children.pop(process, None)
        _kill(process)
        for stream in (process.stdin, process.stdout, process.stderr):
            if stream is not None:
                with suppress(OSError):
                    stream.close()
        process.wait()


def run(
    command: Sequence[str | Path],
    *,
    timeout: float,
    cwd: Path | None = None,
    env: Mapping[str, str] | None = None,
    stdin: str = "",
) -> subprocess.CompletedProcess[str]:
    """Run a program to its end and return its status and text. Raises FdigenError on time-out."""
    with child(
        command,
        cwd=cwd,
        env=env,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        errors="replace",
    ) as process:
        try:
            output, errors = process.communicate(stdin, timeout=timeout)
        except subprocess.TimeoutExpired:
            name = Path(command[0]).name
            raise FdigenError(f"{name} did not finish in {timeout:g} s and was stopped") from None
        return subprocess.CompletedProcess(process.args, process.returncode, output, errors)


def version_of(command: Sequence[str | Path]) -> str:
    """The first line with a digit in it that `--version` prints."""
    flag = "-V" if Path(command[0]).stem in (ICARUS.program, YOSYS.program) else "--version"
    answer = run([*command, flag], timeout=20)
    lines = (line.strip("* ") for line in (answer.stdout + answer.stderr).splitlines())
    return next((line for line in lines if any(c.isdigit() for c in line)), "unknown version")
