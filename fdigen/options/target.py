"""Where and how to run the C on a microcontroller."""

import os
import shlex
from dataclasses import dataclass

from fdigen.base import units
from fdigen.base.errors import InputError
from fdigen.options.schema import OptionGroup, one_of, option, quantity, whole_number

TARGET_NAMES = ("cortex-m0", "cortex-m3", "cortex-m4", "rv32", "atmega328p")
DEFAULT_BAUD = 115_200
DEFAULT_SAMPLES = 2500
DEFAULT_TIMEOUT = 5.0


def _port(given: object, name: str) -> str:
    if not str(given).strip() or "\0" in str(given):
        raise InputError(f"{name} must name a serial port, such as /dev/ttyACM0 or COM3")
    return str(given)


def _seconds(given: object, name: str) -> float:
    value = units.duration(given, name)
    if not 0.1 <= value <= 600:
        raise InputError(f"{name} must be from 0.1 to 600 seconds, not {given}")
    return value


def _compiler_flags(given: object, name: str) -> tuple[str, ...]:
    if isinstance(given, str) and os.name == "nt":
        given = given.replace("\\", "/")  # a backslash is part of a path there, not an escape
    try:
        words = shlex.split(given) if isinstance(given, str) else [""]
    except ValueError:
        words = [""]
    if not all(word.startswith("-") and word.isprintable() for word in words):
        raise InputError(f'{name} takes compiler flags in one string, such as "-Os -DNDEBUG"')
    return tuple(words)


@dataclass(frozen=True, kw_only=True)
class TargetOptions(OptionGroup):
    title = "Target"

    target: str | None = option(
        one_of(TARGET_NAMES), "NAME", "Emulate cortex-m0, cortex-m3, cortex-m4, rv32 or atmega328p."
    )
    port: str | None = option(_port, "PORT", "A board's serial port: /dev/ttyACM0, COM3.")
    baud: int = option(
        whole_number(300, 20_000_000), "RATE", "The baud rate of that port. [115200]", DEFAULT_BAUD
    )
    samples: int = option(
        whole_number(100, 10_000_000), "N", "How many samples to stream. [2500]", DEFAULT_SAMPLES
    )
    timeout: float = option(
        _seconds, "T", "How long to wait for each answer, in seconds. [5]", DEFAULT_TIMEOUT
    )
    cflags: tuple[str, ...] = option(
        _compiler_flags, "FLAGS", 'More flags for the cross compiler: "-Os".', ()
    )
    clock: float | None = option(
        quantity(1e3, 1e10, "Hz"),
        "HZ",
        "The target's processor clock, such as 16MHz: gives the fraction of the sample period.",
    )

    def check_combination(self) -> None:
        if (self.target is None) == (self.port is None):
            raise InputError(
                f"give either `target` ({', '.join(TARGET_NAMES)}) to use an emulator, "
                "or `port` (such as /dev/ttyACM0 or COM3) to use a board"
            )
        if self.port and self.given("cflags"):
            raise InputError("`cflags` goes with `target`; a board runs what you flashed onto it")
        if self.target and self.given("baud"):
            raise InputError("`baud` goes with `port`; an emulated target has no baud rate")
        if self.port and self.given("clock"):
            raise InputError("`clock` goes with `target`; a board is timed by its own clock")
