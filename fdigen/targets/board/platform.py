"""Where a run took place, claiming no more than is known."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fdigen.targets.board.emulated.catalogue import Target
from fdigen.targets.board.emulated.images import Image
from fdigen.targets.board.protocol.frames import Greeting
from fdigen.targets.board.protocol.links import hardware_ports


@dataclass(frozen=True)
class Platform:
    name: str
    """For use in a sentence: "the emulated Cortex-M4F"."""
    emulated: bool | None
    """None where nothing shows whether there is real hardware behind a port."""
    compiler: str
    flags: str
    facts: Mapping[str, Any]
    tools: Mapping[str, str] = field(default_factory=dict)
    note: str = ""


def emulated(target: Target, image: Image, emulator_version: str) -> Platform:
    return Platform(
        f"the emulated {target.core}",
        True,
        image.compiler,
        " ".join(image.flags),
        {"target": target.name},
        {target.compiler.program: image.compiler, target.emulator.program: emulator_version},
        "This ran in an emulator, not on a board.",
    )


def behind_port(port: str, baud: int, greeting: Greeting) -> Platform:
    is_emulated: bool | None
    if greeting.emulated:
        name, is_emulated = f"the emulated {greeting.core} core on {port}", True
        note = "The firmware says that it was built for an emulator, so this is not a board."
    elif greeting.hosted:
        name, is_emulated = f"the program on {port}", True
        note = "The agent runs as a program under an operating system, not on a microcontroller."
    elif _is_hardware(port):
        name, is_emulated, note = f"the {greeting.core} board on {port}", False, ""
    else:
        name, is_emulated = f"the {greeting.core} device on {port}", None
        note = (
            f"{port} is not a hardware serial port of this computer, "
            "so it is not known whether a board or an emulator answered."
        )
    sizes = {"int_bytes": greeting.int_bytes, "double_bytes": greeting.double_bytes}
    facts = {"port": port, "baud": baud, "core": greeting.core, **sizes}
    return Platform(name, is_emulated, greeting.compiler, greeting.optimisation, facts, note=note)


def _is_hardware(port: str) -> bool:
    # macOS lists /dev/cu.* but not their /dev/tty.* twins; Windows ignores letter case.
    names = {port, port.upper(), port.replace("/dev/tty.", "/dev/cu."), str(Path(port).resolve())}
    return not names.isdisjoint(hardware_ports())
