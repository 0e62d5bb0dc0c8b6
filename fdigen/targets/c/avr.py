"""q15's products in the instructions of an AVR with a multiplier, which takes 8 bits by 8.

GCC calls a library routine for each, and multiplies bytes that are known to be zero. Here a product
is long multiplication by bytes, with only those partial products that reach the result.

The operands are `%0`, the result; `%1`, spare; `%2`, the value; `%3`, the factor; `%4`, zero; and
in a gap `%5`, the state. `mul` leaves its product in r1:r0, and GCC expects zero in r1.
"""

from dataclasses import dataclass
from typing import Literal

_BYTE = 8
_RESULT_BYTES = 4


@dataclass(frozen=True)
class ShortProduct:
    """A signed value times an unsigned 16-bit factor, shifted right. The result fits 32 bits."""

    operand: Literal["16", "32", "gap"]
    """The value's width, or that it is the difference of two 16-bit numbers."""
    shift: int

    @property
    def name(self) -> str:
        stem = "times_gap" if self.operand == "gap" else f"product{self.operand}"
        return f"{stem}_q{self.shift}" if self.shift else stem

    @property
    def needs_spare(self) -> bool:
        return self.operand == "gap" or self.shift not in (0, _BYTE)

    def instructions(self, factor_bytes: int) -> list[str]:
        """A line for each partial product."""
        return _LongMultiplication(self, factor_bytes).lines()


class _LongMultiplication:
    def __init__(self, product: ShortProduct, factor_bytes: int) -> None:
        self._is_gap = product.operand == "gap"
        self._value = _bytes_of(2, 4 if product.operand == "32" else 2)
        self._factor = _bytes_of(3, factor_bytes)
        # A shift that is no whole number of bytes goes too far, and comes back by single bits.
        self._first = -(-product.shift // _BYTE)
        self._bits_back = -product.shift % _BYTE
        spare = _bytes_of(1, self._first)
        self._places = [*spare, *_bytes_of(0, _RESULT_BYTES)]
        """The register of each byte of the product, from the lowest."""

    def lines(self) -> list[str]:
        value = self._value
        opening = []
        if self._is_gap:
            opening = ["movw %1,%2", "sub %A1,%A5", "sbc %B1,%B5"]
            value = _bytes_of(1, 2)
        steps = [opening, *self._unsigned(value), self._sign(), self._back(), ["clr r1"]]
        return ["\\n".join(step) + "\\n" for step in steps if step]

    def _unsigned(self, value: list[str]) -> list[list[str]]:
        places = self._places
        end = min(len(value) + len(self._factor), len(places))
        partials = [
            (i + j, f"mul {a},{b}")
            for i, a in enumerate(value)
            for j, b in enumerate(self._factor)
            if i + j < end
        ]
        # Partial products that do not overlap are moved into place, and the others are added.
        moved: list[list[str]] = []
        added: list[list[str]] = []
        empty = set(range(len(places)))
        for at, multiplication in sorted(partials, key=lambda each: self._turn(each[0])):
            halves = {at + half: f"r{half}" for half in (0, 1) if self._is_kept(at + half)}
            if not empty.issuperset(halves):
                sources = [*halves.values(), *["%4"] * end]
                targets = places[min(halves) : end]
                added.append([multiplication, *_with_carry("add", "adc", targets, sources)])
                continue
            empty -= set(halves)
            moves = [f"mov {places[place]},{half}" for place, half in halves.items()]
            if len(halves) == 2 and places[at][1] in "AC" and at != self._first - 1:
                moves = [f"movw {places[at]},r0"]
            moved.append([multiplication, *moves])
        cleared = [f"clr {places[place]}" for place in sorted(empty) if self._is_kept(place)]
        return [*moved, cleared, *added]

    def _turn(self, at: int) -> tuple[bool, int]:
        """Those go first that one `movw` puts in place, or of which only one byte counts."""
        return bool((at - self._first) % 2) and self._is_kept(at), at

    def _is_kept(self, place: int) -> bool:
        """Nothing is added to the lowest byte, so it carries nothing into a result above it."""
        is_dropped = place == 0 and self._first > bool(self._bits_back)
        return place < len(self._places) and not is_dropped

    def _sign(self) -> list[str]:
        """A negative value was taken as too large by one in the byte above its last."""
        targets = self._places[len(self._value) :]
        if not targets:
            return []
        correction = _with_carry("sub", "sbc", targets, [*self._factor, *["%4"] * len(targets)])
        test = [f"sbrs {self._value[-1]},7", "rjmp 1f"]
        if self._is_gap:
            test = ["cp %A2,%A5", "cpc %B2,%B5", "brge 1f"]
        return [*test, *correction, "1:"]

    def _back(self) -> list[str]:
        if not self._bits_back:
            return []
        lowest, *others = self._places[self._first - 1 :]
        return [f".rept {self._bits_back}", f"lsl {lowest}", *(f"rol {r}" for r in others), ".endr"]


def _bytes_of(operand: int, count: int) -> list[str]:
    return [f"%{letter}{operand}" for letter in "ABCD"[:count]]


def _with_carry(first: str, later: str, targets: list[str], sources: list[str]) -> list[str]:
    pairs = zip(targets, sources, strict=False)
    return [f"{later if at else first} {to},{source}" for at, (to, source) in enumerate(pairs)]
