"""Everything that touches PySpice, which is under the GPLv3.

As a script, this reads the path of ngspice's shared library and then ngspice commands from
standard input, and runs them. Each line that ngspice prints goes to standard output after the
word stdout or stderr. It imports nothing from fdigen, so a crash ends only this process.
"""

import logging
import os
import sys
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

CANNOT_LOAD = 3

Line = tuple[str, Sequence[str], float | str]
"""A device's name, its nodes, and its value or model."""


def subcircuit(name: str, pins: Sequence[str], lines: Iterable[Line], nested: str) -> Any:
    """`nested` is the SPICE text of any subcircuit that the lines call."""
    with warnings.catch_warnings():
        # PySpice's docstrings have invalid escapes, which show where it has no bytecode.
        warnings.simplefilter("ignore")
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


def _load(library: str) -> Any:
    if library:
        # By itself PySpice looks for a name that only Linux's development package has, and on
        # Windows for a copy of its own. It takes this path as a format string.
        os.environ.setdefault("NGSPICE_LIBRARY_PATH", library.replace("{", "{{").replace("}", "}}"))
        if sys.platform == "win32" and Path(library).is_absolute():
            os.add_dll_directory(str(Path(library).parent))  # for the libraries that it needs
    import PySpice
    from PySpice.Spice.NgSpice.Shared import NgSpiceShared

    class Relay(NgSpiceShared):
        def send_char(self, message: str, ngspice_id: int) -> int:
            # PySpice takes any unknown line on standard error for a failure, such as the
            # "Using SPARSE 1.3" of ngspice 42 and later. The parent judges the lines instead.
            self._error_in_stderr = self._error_in_stdout = False
            print(message, flush=True)
            return 0

    logging.disable()
    spice = Relay.new_instance()
    print(f"stdout PySpice-{PySpice.__version__}")
    return spice


def _main() -> int:
    library, *commands = sys.stdin.read().split("\n")
    try:
        spice = _load(library)
    except Exception as error:  # PySpice raises many kinds, and any of them means the same
        print(f"{type(error).__name__}: {error}", file=sys.stderr)
        return CANNOT_LOAD
    for command in commands:
        try:
            spice.exec_command(command)
        except NameError as error:  # PySpice's class for a command that failed
            print(f"stderr Error: {error}")
    return 0


if __name__ == "__main__":
    sys.exit(_main())
