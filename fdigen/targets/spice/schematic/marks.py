"""What a schematic is made of. Points are complex numbers, in half inches, with y upwards."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

LETTER_WIDTH = 0.185
LINE_HEIGHT = 0.38


@dataclass(frozen=True)
class Mark:
    kind: str
    """wire, frame, outline, dot, pin, ground, opamp, a kind of text, or a SPICE device letter."""
    points: tuple[complex, ...]
    text: str = ""
    """The words of a text, the net of a pin, or the name of a device."""


@dataclass
class Box:
    """A piece of drawing that a wire enters at 0 and leaves at `exit`, on its right edge."""

    exit: complex = 0j
    top: float = 0.0
    bottom: float = 0.0
    marks: list[Mark] = field(default_factory=list)

    @property
    def width(self) -> float:
        return self.exit.real

    def add(self, kind: str, *points: complex, text: str = "") -> None:
        self.marks.append(Mark(kind, points, text))

    def write(self, at: complex, text: str, align: str = "centre") -> None:
        """`align` is centre, left or right."""
        self.add(align, at, text=text)

    def pin(self, at: complex, net: str, side: int) -> None:
        """A terminal, with its name to the left (-1) or to the right (1)."""
        self.add("pin", at, text=net)
        self.write(at + 0.22 * side, net, "left" if side > 0 else "right")

    def place(self, other: Box, at: complex) -> complex:
        """Draw `other` with its entry here, and return where it exits."""
        self.marks += other.moved(at)
        self.top = max(self.top, at.imag + other.top)
        self.bottom = min(self.bottom, at.imag + other.bottom)
        return at + other.exit

    def mirrored(self) -> Box:
        """Left for right, so that it is entered where it was left."""
        sides = {"left": "right", "right": "left"}
        marks = [
            Mark(
                sides.get(m.kind, m.kind),
                tuple(-(p - self.exit).conjugate() for p in m.points),
                m.text,
            )
            for m in self.marks
        ]
        drop = self.exit.imag
        return Box(self.exit.conjugate(), self.top - drop, self.bottom - drop, marks)

    def moved(self, by: complex) -> Iterator[Mark]:
        return (replace(mark, points=tuple(p + by for p in mark.points)) for mark in self.marks)


def text_width(*texts: str) -> float:
    return LETTER_WIDTH * max(map(len, texts))
