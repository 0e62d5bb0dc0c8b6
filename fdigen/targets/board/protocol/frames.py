"""The bytes of the serial protocol: frames and the greeting. See docs/protocol.md."""

import struct
import zlib
from dataclasses import dataclass
from enum import IntEnum

PROTOCOL_VERSION = 1
ANSWER = 0x80
"""Set in the kind of every frame that the agent sends."""

_END, _ESCAPE = b"\xc0", b"\xdb"
_ESCAPED_END, _ESCAPED_ESCAPE = b"\xdb\xdc", b"\xdb\xdd"
_LONGEST_FRAME = 1 << 16
_GREETING = struct.Struct("<5B4I")


class FrameKind(IntEnum):
    """Those that are not a routine's. `digital.routines` has the request of each routine."""

    GREET = 0x01
    PROCESS = 0x04
    REPEAT = 0x06
    STACK = 0x07
    TIMES = 0x09
    DAMAGED = 0xF0
    RESTARTED = 0xF1
    REFUSED = 0xF2
    CRASHED = 0xF3


@dataclass(frozen=True)
class Frame:
    kind: int
    sequence: int
    payload: bytes = b""

    def encode(self) -> bytes:
        body = bytes([self.kind, self.sequence]) + self.payload
        body += struct.pack("<I", zlib.crc32(body))
        return _END + body.replace(_ESCAPE, _ESCAPED_ESCAPE).replace(_END, _ESCAPED_END) + _END


class FrameReader:
    """Finds frames in a stream of bytes that arrive in pieces of any size."""

    def __init__(self) -> None:
        self._unfinished = b""

    def feed(self, data: bytes) -> list[Frame | None]:
        """The frames that `data` completes, with None for each run of bytes that is not one."""
        *pieces, rest = (self._unfinished + data).split(_END)
        self._unfinished = rest[-_LONGEST_FRAME:]
        return [_decode(piece) for piece in pieces if piece]


def _decode(piece: bytes) -> Frame | None:
    body = piece.replace(_ESCAPED_END, _END).replace(_ESCAPED_ESCAPE, _ESCAPE)
    if len(body) < 6 or struct.pack("<I", zlib.crc32(body[:-4])) != body[-4:]:
        return None
    return Frame(body[0], body[1], body[2:-4])


@dataclass(frozen=True)
class Greeting:
    """What the firmware says about itself."""

    floating: bool
    emulated: bool
    """The image was built for one of the emulated targets."""
    hosted: bool
    """The agent is a program under a desktop operating system."""
    times_steps: bool
    """The agent answers TIMES. Those of the first release do not."""
    sample_bytes: int
    int_bytes: int
    double_bytes: int
    design_id: int
    state_bytes: int
    block_samples: int
    clock_hz: int
    """0 if the board has no clock."""
    core: str
    compiler: str
    optimisation: str

    @staticmethod
    def decode(payload: bytes) -> "Greeting | None":
        """None unless it is a well-formed greeting of this version of the protocol."""
        if len(payload) < _GREETING.size or payload[0] != PROTOCOL_VERSION:
            return None
        _, flags, sample, integer, double, design, state, block, hz = _GREETING.unpack_from(payload)
        lines = [printable(line) for line in payload[_GREETING.size :].split(b"\n")]
        if len(lines) < 3 or not 2 <= block * sample <= _LONGEST_FRAME // 4:
            return None
        floating, emulated, hosted, times_steps = (bool(flags >> bit & 1) for bit in range(4))
        sizes = (sample, integer, double, design, state, block, hz)
        return Greeting(floating, emulated, hosted, times_steps, *sizes, *lines[:3])


def printable(data: bytes) -> str:
    """A board's bytes as short text that is safe to show in a terminal."""
    return "".join(chr(byte) if 32 <= byte < 127 else "." for byte in data[:80]).strip()
