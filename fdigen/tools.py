"""Outside programs: finding them, saying how to install them, and running them with a time-out."""

import os
import shlex
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fdigen.errors import FdigenError, MissingToolError


@dataclass(frozen=True)
class Tool:
    """An outside program, what needs it, and the command that installs it on each system."""

    program: str
    purpose: str
    debian: str
    macos: str
    windows: str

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
        path = shutil.which(self.program)
        if path is None:
            raise self.missing()
        return path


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
    "brew install ngspice",
    f"{MSYS2}ngspice",
)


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


_children: set[subprocess.Popen[Any]] = set()


def kill_children() -> None:
    """After an interrupt, which only the main thread sees, this ends the other threads' waits."""
    for process in tuple(_children):
        _kill(process)


def _kill(process: subprocess.Popen[Any]) -> None:
    if process.returncode is None:
        with suppress(ProcessLookupError, PermissionError):
            if sys.platform == "win32":
                process.kill()
            else:
                os.killpg(process.pid, signal.SIGKILL)


@contextmanager
def child(command: Sequence[str | Path], **options: Any) -> Iterator[subprocess.Popen[Any]]:
    """Start a program. On leaving the block, it and its own children are killed and reaped."""
    try:
        process = subprocess.Popen(list(map(str, command)), start_new_session=True, **options)
    except OSError as error:
        raise FdigenError(f"could not start {command[0]}: {error.strerror}") from error
    try:
        _children.add(process)
        yield process
    finally:
        _children.discard(process)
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
    answer = run([*command, "--version"], timeout=20)
    lines = (line.strip("* ") for line in (answer.stdout + answer.stderr).splitlines())
    return next((line for line in lines if any(c.isdigit() for c in line)), "unknown version")
