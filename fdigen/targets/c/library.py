"""Compiles a folder's C for this machine and loads it through cffi."""

import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fdigen.base import progress, tools
from fdigen.base.errors import FdigenError, InputError
from fdigen.base.interrupts import in_parallel
from fdigen.base.resources import render
from fdigen.digital.interface import Interface
from fdigen.digital.routines import routines_of
from fdigen.targets.script import Script, answers_of

FLAGS = ("-std=c99", "-O2")
_COMPILE_SECONDS = 180
_GUARD_BYTES = 64


@dataclass(frozen=True, eq=False)
class Library:
    """The loaded functions of one filter. They take raw samples and raw memory."""

    ffi: Any
    handle: Any
    interface: Interface

    def call(self, function: str, *arguments: Any) -> Any:
        """Call `NAME_function`. An array is passed as a pointer to its memory."""
        passed = (self.ffi.from_buffer(a) if isinstance(a, np.ndarray) else a for a in arguments)
        return self.function(function)(*passed)

    def function(self, name: str) -> Any:
        return getattr(self.handle, f"{self.interface.name}_{name}")

    def run(self, script: Script) -> np.ndarray:
        """The samples that the C answers with, on a state of its own."""
        state, array_type = self.ffi.from_buffer(self.new_state()), self.interface.array_type
        answers = [np.zeros(0, array_type)]
        for group in script.groups():
            if group[0].in_block:
                inputs = np.ascontiguousarray(group[0].samples)
                answers.append(np.empty(len(inputs), array_type))
                self.call("process", state, inputs, answers[-1], len(inputs))
            else:
                given = answers_of(group, lambda name: partial(self.function(name), state))
                answers.append(np.fromiter(given, array_type))
        return np.concatenate(answers)

    def new_state(self, fill: int = 0x5A) -> np.ndarray:
        """Memory for a state, followed by guard bytes that the C must leave alone.

        It is filled with a pattern, because a state on a stack does not start as zeros either.
        """
        return np.full(self.handle.fdigen_state_size() + _GUARD_BYTES, fill, np.uint8)


def guard_bytes(state: np.ndarray) -> np.ndarray:
    return state[-_GUARD_BYTES:]


@dataclass(frozen=True)
class HostBuild:
    """What the checks and the closed loop run."""

    as_written: Library
    unlimited: Library
    """The same C with its limits moved out of the way by their macros, so that it is linear."""
    other_kernels: Sequence[Library] = ()
    """The same C with the block kernels that other processors would choose."""


def compile_build(
    folder: Path, interface: Interface, flags: Sequence[str] = (), kernels: Sequence[int] = ()
) -> HostBuild:
    """`kernels` are values of `NAME_BLOCK_KERNEL`. Raises MissingToolError without a compiler."""
    opened = interface.open_limit_flags
    variants = [flags, [*flags, *opened]] if opened else [flags]
    chosen = [[*flags, f"-D{interface.name.upper()}_BLOCK_KERNEL={each}"] for each in kernels]
    jobs = (partial(compile_library, folder, interface, each) for each in (*variants, *chosen))
    with progress.task("compiling the C"):
        libraries = in_parallel(jobs)
    return HostBuild(libraries[0], libraries[len(variants) - 1], libraries[len(variants) :])


def compile_library(folder: Path, interface: Interface, flags: Sequence[str] = ()) -> Library:
    """Raises MissingToolError if there is no compiler."""
    return Library(
        *load_library(folder, interface.name, _declarations(interface), flags), interface
    )


def load_library(
    folder: Path, name: str, declarations: dict[str, str], flags: Sequence[str]
) -> tuple[Any, Any]:
    """cffi's interface to the C called `name`, and its handle. It has `fdigen_state_size` too."""
    from cffi import FFI

    path = f"c/src/{name}.c"
    compiler, source = tools.host_compiler(), folder.resolve() / path
    if not source.is_file():
        raise InputError(f"{folder / path} is missing; build the folder again")
    declarations = declarations | {"fdigen_state_size": "size_t fdigen_state_size(void);"}
    linking = tools.shared_library_flags(list(declarations))
    with tempfile.TemporaryDirectory(prefix="fdigen-", ignore_cleanup_errors=True) as scratch:
        shim = Path(scratch, "state-size.c")
        library = Path(scratch, "filter.dll" if sys.platform == "win32" else "filter.so")
        shim.write_text(render("c/state-size.c.j2", name=name), encoding="utf-8")
        inputs: list[str | Path] = ["-iquote", source.parent, source, shim]
        inputs += [] if sys.platform == "win32" else ["-lm"]  # MSVC has no such library
        done = tools.run(
            [*compiler, *FLAGS, *flags, *linking, *inputs, "-o", library], timeout=_COMPILE_SECONDS
        )
        if done.returncode or not library.exists():
            lines = done.stderr.strip().splitlines()[:5] or ["it printed nothing"]
            raise FdigenError(
                f"{compiler[0]} could not build {path} for this machine; "
                "check the compiler, or set CC to another:\n  " + "\n  ".join(lines)
            )
        ffi = FFI()
        ffi.cdef("\n".join(declarations.values()))
        try:
            return ffi, ffi.dlopen(str(library))
        except OSError as error:
            raise FdigenError(
                f"what {compiler[0]} built cannot be loaded; CC must be a compiler for this "
                f"machine, not a cross compiler ({error})"
            ) from error


def _declarations(interface: Interface) -> dict[str, str]:
    """The prototype of each function, by its name."""
    signatures = {"process": ("void", ["const void *", "void *", "size_t"])}
    for name, routine in routines_of(interface).items():
        result = routine.result.c_type if routine.result else "void"
        signatures[name] = (result, [each.format.c_type for each in routine.arguments])
    declarations = {}
    for function, (result, parameters) in signatures.items():
        name = f"{interface.name}_{function}"
        declarations[name] = f"{result} {name}({', '.join(['void *', *parameters])});"
    return declarations
