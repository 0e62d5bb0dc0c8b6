"""The emulated microcontrollers, and the outside tools that build for them and run them."""

from dataclasses import dataclass, replace

from fdigen.base.tools import MSYS2, Tool
from fdigen.targets.board.emulated import pipelines

_ARM_GCC = Tool(
    "arm-none-eabi-gcc",
    "hil on the Cortex-M targets",
    "sudo apt install gcc-arm-none-eabi",
    "brew install arm-none-eabi-gcc",
    f"{MSYS2}arm-none-eabi-gcc",
)
_RISCV_GCC = Tool(
    "riscv64-unknown-elf-gcc",
    "hil on rv32",
    "sudo apt install gcc-riscv64-unknown-elf",
    "brew install riscv-software-src/riscv/riscv-tools",
    f"{MSYS2}riscv64-unknown-elf-gcc",
)
_AVR_GCC = Tool(
    "avr-gcc",
    "hil on atmega328p",
    "sudo apt install gcc-avr avr-libc",
    "brew install osx-cross/avr/avr-gcc",
    f"{MSYS2}avr-gcc",
)
_QEMU_ARM = Tool(
    "qemu-system-arm",
    "hil on the Cortex-M targets",
    "sudo apt install qemu-system-arm",
    "brew install qemu",
    f"{MSYS2}qemu",
)
_QEMU_RISCV = replace(
    _QEMU_ARM,
    program="qemu-system-riscv32",
    purpose="hil on rv32",
    debian="sudo apt install qemu-system-misc",
)
SIMAVR = Tool(
    "simavr",
    "hil on atmega328p",
    "sudo apt install simavr libsimavr-dev",
    "brew install osx-cross/avr/simavr",
    "sudo apt install simavr libsimavr-dev (inside WSL)",
)

TOOLS = (_ARM_GCC, _QEMU_ARM, _RISCV_GCC, _QEMU_RISCV, _AVR_GCC)
"""The programs. Of simavr, only the library is used."""


@dataclass(frozen=True)
class Target:
    name: str
    core: str
    compiler: Tool
    flags: tuple[str, ...]
    board: str
    """Its folder below `firmware/boards`. One with a `link.ld` is built with no C library."""
    shared_sources: tuple[str, ...]
    """Its start-up code, if that is in `firmware/boards/common`."""
    emulator: Tool
    machine: tuple[str, ...] = ()
    """QEMU's options for this board."""
    clock_hz: int = 1_000_000_000
    """The rate of the board's `fdigen_hil_clock`."""
    instruction_shift: int = 0
    """Each instruction takes 2**shift ns of emulated time, so the clock counts instructions."""
    block_bytes: int = 512
    stack_window: int = 2048
    has_double: bool = True
    pipeline: pipelines.CoreTiming | None = None
    """How to estimate cycles; None if the emulator counts them."""

    @property
    def ticks_per_instruction(self) -> float:
        return self.clock_hz * 2**self.instruction_shift / 1e9

    def binutil(self, name: str) -> str:
        """The path of e.g. `size` from this target's toolchain."""
        return replace(self.compiler, program=self.compiler.program[: -len("gcc")] + name).find()


_CORTEX_M0 = Target(
    "cortex-m0",
    "Cortex-M0",
    _ARM_GCC,
    ("-mcpu=cortex-m0", "-mthumb"),
    "microbit",
    ("cortex-m.c",),
    _QEMU_ARM,
    ("-machine", "microbit"),
    clock_hz=16_000_000,
    instruction_shift=10,  # 16 ticks an instruction, so that a single step rounds to its count
    pipeline=pipelines.CORTEX_M0,
)
_CORTEX_M3 = replace(
    _CORTEX_M0,
    name="cortex-m3",
    core="Cortex-M3",
    flags=("-mcpu=cortex-m3", "-mthumb"),
    board="mps2",
    machine=("-machine", "mps2-an385"),
    clock_hz=25_000_000,
    pipeline=pipelines.CORTEX_M3,
)
_CORTEX_M4 = replace(
    _CORTEX_M3,
    name="cortex-m4",
    core="Cortex-M4F",
    flags=("-mcpu=cortex-m4", "-mthumb", "-mfpu=fpv4-sp-d16", "-mfloat-abi=hard"),
    machine=("-machine", "mps2-an386"),
    pipeline=pipelines.CORTEX_M4,
)

TARGETS = {
    target.name: target
    for target in (
        _CORTEX_M0,
        _CORTEX_M3,
        _CORTEX_M4,
        Target(
            "rv32",
            "RV32IMAC",
            _RISCV_GCC,
            ("-march=rv32imac", "-mabi=ilp32"),
            "riscv-virt",
            (),
            _QEMU_RISCV,
            ("-machine", "virt", "-bios", "none"),
            pipeline=pipelines.RV32,
        ),
        Target(
            "atmega328p",
            "ATmega328P",
            _AVR_GCC,
            ("-mmcu=atmega328p",),
            "atmega328p",
            (),
            SIMAVR,
            block_bytes=64,
            stack_window=512,
            has_double=False,
        ),
    )
}
