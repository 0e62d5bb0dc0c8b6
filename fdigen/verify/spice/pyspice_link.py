"""Everything that touches PySpice, which is under the GPLv3.

As a script, this runs the ngspice commands on standard input in ngspice's shared library. It
imports nothing from fdigen, and a crash in the library ends only this process.
"""

import logging
import sys
from collections.abc import Iterable, Sequence
from typing import Any

CANNOT_LOAD = 3

Line = tuple[str, Sequence[str], float | str]
"""A device's name, its nodes, and its value or model."""


def subcircuit(name: str, pins: Sequence[str], lines: Iterable[Line], nested: str) -> Any:
    """`nested` is the SPICE text of any subcircuit that the lines call."""
    from PySpice.Spice.Netlist import SubCircuit

    built = SubCircuit(name, *pins)
    built.raw_spice = nested
    for device, nodes, value in lines:
        letter, rest = device[0].upper(), device[1:]
        if letter == "X":
            built.X(rest, value, *nodes)
        else:
            maker = {"E": "VCVS", "G": "VCCS", "H": "CCVS"}.get(letter, letter)
            getattr(built, maker)(rest, *nodes, value)
    return built


def _load() -> Any:
    import ctypes.util
    import os

    import PySpice
    from PySpice.Spice.NgSpice.Shared import NgSpiceShared

    class Relay(NgSpiceShared):
        def send_char(self, message: str, ngspice_id: int) -> int:
            # PySpice takes any unknown line on standard error for a failure, such as the
            # "Using SPARSE 1.3" of ngspice 42 and later. The parent judges the lines instead.
            self._error_in_stderr = self._error_in_stdout = False
            stream, _, text = message.partition(" ")
            print(text, file=sys.stderr if stream == "stderr" else sys.stdout)
            return 0

    logging.disable()
    try:
        spice = Relay.new_instance()
    except OSError:
        # PySpice asks for libngspice.so, which only the development package has.
        versioned = ctypes.util.find_library("ngspice")
        if not versioned or "NGSPICE_LIBRARY_PATH" in os.environ:
            raise
        spice = _from_path(Relay, versioned)
    print(f"PySpice-{PySpice.__version__}")
    return spice


def _from_path(shared: Any, path: str) -> Any:
    from cffi import FFI
    from PySpice.Spice.NgSpice import Shared

    Shared.ffi = FFI()  # the failed attempt has declared the C interface in the old one
    shared.LIBRARY_PATH = path
    return shared.new_instance()


def _main() -> int:
    try:
        spice = _load()
    except Exception as error:  # PySpice raises many kinds, and any of them means the same
        print(f"{type(error).__name__}: {error}", file=sys.stderr)
        return CANNOT_LOAD
    for command in sys.stdin.read().splitlines():
        try:
            spice.exec_command(command)
        except NameError as error:  # PySpice's class for a command that failed
            print(f"Error: {error}", file=sys.stderr)
    return 0


if __name__ == "__main__":
    sys.exit(_main())
