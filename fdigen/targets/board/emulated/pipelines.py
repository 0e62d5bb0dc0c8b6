"""Estimates cycles from the instructions that ran, for the cores whose emulator counts none.

The rules are those of Arm's Cortex-M3 Technical Reference Manual (DDI 0337E, section 18.2): one
cycle for an instruction, two for a load, one more for each register in a list, and two more for a
branch that is taken. The slower instructions have typical figures. Memory has no wait states.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

_REFILL_CYCLES = 2
_SINGLE_LOAD = re.compile(r"v?ldr(?!d)")


class Instruction(NamedTuple):
    address: int
    size: int
    mnemonic: str
    operands: str


@dataclass(frozen=True, eq=False)
class CoreTiming:
    slow: Mapping[str, int]
    """Cycles by a pattern for the start of a mnemonic. The first match counts; none means one."""
    overlaps_loads: bool = False
    """A load that follows a load takes a cycle less."""

    def cycles(self, path: Sequence[Instruction]) -> int:
        """The cost of running these in order. The last only shows where the one before it went."""
        return sum(_cycles(self, this, following) for this, following in pairwise(path))


@lru_cache(maxsize=1 << 14)
def _cycles(pipeline: CoreTiming, this: Instruction, following: Instruction) -> int:
    if registers := re.search(r"\{(.*)\}", this.operands):
        cycles = 1 + sum(map(_words, registers[1].split(", ")))
    else:
        cycles = next(
            (n for start, n in pipeline.slow.items() if re.match(start, this.mnemonic)), 1
        )
    if pipeline.overlaps_loads:
        cycles -= all(_SINGLE_LOAD.match(each.mnemonic) for each in (this, following))
    branched = following.address != this.address + this.size
    return cycles + _REFILL_CYCLES if branched else cycles


def _words(registers: str) -> int:
    """The size of `lr`, `s16-s19` or `d8`."""
    ends = [int(number) for number in re.findall(r"\d+", registers)] or [0]
    return (ends[-1] - ends[0] + 1) * (2 if registers.startswith("d") else 1)


CORTEX_M0 = CoreTiming({"ldr|str|bl$": 2})
_THUMB_2 = {"ldrd|strd": 3, "ldr": 2, "[su]div": 7}
CORTEX_M3 = CoreTiming(_THUMB_2 | {"ml[as]": 2, "[su]mull": 4, "[su]mlal": 5}, overlaps_loads=True)
CORTEX_M4 = CoreTiming(
    _THUMB_2 | {"vldr|vstr": 2, "vn?ml[as]|vfn?m[as]": 3, "vdiv|vsqrt": 14}, overlaps_loads=True
)
RV32 = CoreTiming({"l[bhw]u?$|mul": 2, "div|rem": 33})
"""No particular chip: a small in-order core with a serial divider."""
