"""The parts of a C file that depend on the design, for the templates to lay out."""

import math
import re
from dataclasses import dataclass, field

from fdigen.digital.structure import Branch, Cell, Stage


@dataclass(frozen=True)
class Member:
    """A member of the state structure."""

    type: str
    name: str
    comment: str
    count: int | None = None
    initial: str = ""
    """What `NAME_init` stores, if not zero."""
    kept_by_preset: bool = False


@dataclass(frozen=True)
class Block:
    comment: str
    lines: list[str]


@dataclass
class Listing:
    members: list[Member] = field(default_factory=list)
    step: list[Block] = field(default_factory=list)
    preset: list[str] = field(default_factory=list)
    set_gains: list[str] = field(default_factory=list)
    turns: int = 0
    """The calls of the fold in one round of the slow states."""

    def uses(self, text: str) -> bool:
        lines = (*(line for b in self.step for line in b.lines), *self.preset, *self.set_gains)
        return any(text in line for line in lines)

    def preset_uses(self, variable: str) -> bool:
        return any(re.search(rf"\b{variable}\b", line) for line in self.preset)


def stage_caption(branch: Branch, stage: Stage) -> str:
    number = next(index for index, other in enumerate(branch.stages) if other is stage)
    title = f"{branch.gain.term}: direct term" if branch.gain else "Direct term"
    return title + f" of stage {number + 1}" * (len(branch.stages) > 1)


def caption(cell: Cell, dt: float) -> str:
    """The comment above a cell's code."""
    if cell.kind == "integrator":
        return "Integrator" + ", fed by the one above" * cell.chained
    if cell.is_difference:
        return "First difference"
    kind = cell.kind.capitalize()
    if cell.damping is not None:
        ratio = min((cell.damping + cell.rate**2) / (2 * cell.rate), 1)
        return f"{kind}, second order, near {cell.rate / dt:.3g} rad/s with damping {ratio:.2g}"
    corner = 2 * cell.rate / (2 - cell.rate) / dt
    return f"{kind} at {corner:.4g} rad/s" + ", fed by the one above" * cell.chained


def anti_windup(updates: list[str], pushes_up: str, pushes_down: str) -> Block:
    """`above` and `below` say whether the output is at a limit."""
    condition = f"!((above && ({pushes_up})) || (below && ({pushes_down})))"
    return Block(
        "Anti-windup: the memory stands still while the input would keep the output at a limit",
        [f"if ({condition}) {{", *(f"    {line}" for line in updates), "}"],
    )


def outward_signs(branch: Branch, source: str, zero: str) -> tuple[str, str]:
    """The conditions under which an integrating branch's input drives it up, and down."""
    up, down = "><" if branch.steady_gain > 0 else "<>"
    return f"{source} {up} {zero}", f"{source} {down} {zero}"


def fade_rate(band: tuple[float, float], dt: float) -> float:
    """With no integrator to take it over, the offset of a gain change fades at mid-band speed."""
    return min(max(math.sqrt(band[0] * band[1]) * dt, 1e-4), 1e-1)
