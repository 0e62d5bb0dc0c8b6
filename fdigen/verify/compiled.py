"""Compiles a folder's C for this machine and calls it through cffi."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fdigen import tools
from fdigen.arrays import Reals
from fdigen.digital.interface import Interface
from fdigen.errors import FdigenError, InputError
from fdigen.resources import render

FLAGS = ("-std=c99", "-O2")
_COMPILE_SECONDS = 180


class Filter:
    """The compiled C with one state. Values are in the system's own units, in q31 too."""

    def __init__(self, ffi: Any, library: Any, interface: Interface) -> None:
        self._ffi, self._library, self._interface = ffi, library, interface
        self._state = ffi.new("int64_t[]", library.fdigen_state_size() // 8 + 1)
        self.reset()

    def __copy__(self) -> "Filter":
        """Another filter with the same code and a state of its own, equal to this one's."""
        twin = Filter(self._ffi, self._library, self._interface)
        self._ffi.memmove(twin._state, self._state, self._ffi.sizeof(self._state))
        return twin

    @property
    def dt(self) -> float:
        """The sample period in seconds."""
        return self._interface.dt

    def reset(self) -> None:
        """Call `NAME_init`."""
        self._call("init")

    def step(self, value: float) -> float:
        """Call `NAME_step`."""
        output = self._call("step", self._interface.encode(value).item())
        return float(self._interface.decode(output))

    def process(self, values: ArrayLike) -> Reals:
        """Call `NAME_process`, going on from where the filter is."""
        samples = np.ascontiguousarray(self._interface.encode(values))
        if samples.ndim != 1:
            raise InputError("process takes a one-dimensional signal")
        return self._interface.decode(self._process_samples(samples))

    def _process_samples(self, samples: np.ndarray) -> np.ndarray:
        outputs = np.empty_like(samples)
        buffers = (self._ffi.from_buffer(array) for array in (samples, outputs))
        self._call("process", *buffers, len(samples))
        return outputs

    def preset(self, input: float, output: float) -> None:
        """Call `NAME_preset`."""
        interface = self._interface
        self._call("preset", interface.encode(input).item(), interface.encode_output(output).item())

    def set_gains(self, *gains: float) -> None:
        """Call `NAME_set_gains`, in a filter that was made with `tunable=True`."""
        known = self._interface.gain_ranges
        if not known or len(gains) != len(known):
            raise InputError(f"this filter's tunable gains are: {', '.join(known) or 'none'}")
        self._call("set_gains", *self._interface.encode_gains(gains))

    def _call(self, function: str, *arguments: Any) -> Any:
        return getattr(self._library, f"{self._interface.name}_{function}")(self._state, *arguments)


def compile_filter(folder: Path, interface: Interface, flags: Sequence[str] = ()) -> Filter:
    """Raises MissingToolError if there is no compiler."""
    from cffi import FFI

    compiler, source = tools.host_compiler(), folder.resolve() / interface.source_path
    if not source.is_file():
        raise InputError(f"{folder / interface.source_path} is missing; build the folder again")
    values = {"name": interface.name, "type": interface.c_type, "gains": interface.gain_ranges}
    with tempfile.TemporaryDirectory(prefix="fdigen-", ignore_cleanup_errors=True) as scratch:
        shim, library = Path(scratch, "state-size.c"), Path(scratch, "filter.so")
        shim.write_text(render("c/state-size.c.j2", **values), encoding="utf-8")
        inputs: list[str | Path] = ["-iquote", source.parent, source, shim]
        done = tools.run(
            [*compiler, *FLAGS, *flags, "-shared", "-fPIC", *inputs, "-o", library],
            timeout=_COMPILE_SECONDS,
        )
        if done.returncode or not library.exists():
            lines = done.stderr.strip().splitlines()[:5] or ["it printed nothing"]
            raise FdigenError(
                f"{compiler[0]} could not build {interface.source_path} for this machine; "
                "check the compiler, or set CC to another:\n  " + "\n  ".join(lines)
            )
        ffi = FFI()
        ffi.cdef(render("c/declarations.h.j2", **values))
        try:
            return Filter(ffi, ffi.dlopen(str(library)), interface)
        except OSError as error:
            raise FdigenError(
                f"what {compiler[0]} built cannot be loaded; CC must be a compiler for this "
                f"machine, not a cross compiler ({error})"
            ) from error
