"""Where and how to run `fdigen hil`."""

import shlex
from dataclasses import dataclass

from fdigen import units
from fdigen.choices import choice
from fdigen.errors import InputError
from fdigen.hil.targets import TARGETS

DEFAULT_BAUD = 115_200
DEFAULT_SAMPLES = 2500
DEFAULT_TIMEOUT = 5.0


@dataclass(frozen=True)
class HilOptions:
    """Checked options. Numbers may be given as text, and None stands for the default."""

    target: str | None
    port: str | None
    """A serial device, or a pyserial URL such as `socket://localhost:5555`."""
    baud: int
    samples: int
    """How many samples to stream, shared among the test signals."""
    timeout: float
    """Seconds to wait for each answer, repeated requests included."""
    cflags: tuple[str, ...]
    """More flags for cross-compiling the filter. They come last, so `-Os` replaces `-O2`."""

    def __init__(
        self,
        target: str | None = None,
        port: str | None = None,
        baud: int | str | None = None,
        samples: int | str | None = None,
        timeout: float | str | None = None,
        cflags: str | None = None,
    ) -> None:
        if (target is None) == (port is None):
            raise InputError(
                f"give either --target ({', '.join(TARGETS)}) to use an emulator, "
                "or --port (such as /dev/ttyACM0 or COM3) to use a board"
            )
        if port is not None and (not str(port).strip() or "\0" in str(port)):
            raise InputError("--port must name a serial port, such as /dev/ttyACM0 or COM3")
        if port is not None and cflags is not None:
            raise InputError("--cflags goes with --target; a board runs what you flashed onto it")
        if target is not None and baud is not None:
            raise InputError("--baud goes with --port; an emulated target has no baud rate")
        values = {
            "target": None if target is None else choice(target, tuple(TARGETS), "--target", ""),
            "port": None if port is None else str(port),
            "baud": units.count(baud, "--baud", 300, 20_000_000) or DEFAULT_BAUD,
            "samples": units.count(samples, "--samples", 100, 10_000_000) or DEFAULT_SAMPLES,
            "timeout": _seconds(timeout),
            "cflags": _flags(cflags),
        }
        for name, value in values.items():
            object.__setattr__(self, name, value)


def _seconds(given: object) -> float:
    value = DEFAULT_TIMEOUT if given is None else units.duration(given, "--timeout")
    if not 0.1 <= value <= 600:
        raise InputError(f"--timeout must be from 0.1 to 600 seconds, not {given}")
    return value


def _flags(given: object) -> tuple[str, ...]:
    if given is None:
        return ()
    try:
        words = shlex.split(given) if isinstance(given, str) else [""]
    except ValueError:
        words = [""]
    if not all(word.startswith("-") and word.isprintable() for word in words):
        raise InputError('--cflags takes compiler flags in one string, such as "-Os -DNDEBUG"')
    return tuple(words)
