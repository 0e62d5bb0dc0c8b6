"""One request, one answer, over a line that may lose, damage or add bytes."""

import math
import time

from fdigen.base.errors import FdigenError
from fdigen.targets.board.protocol.frames import ANSWER, Frame, FrameKind, FrameReader, printable
from fdigen.targets.board.protocol.links import Link

_PROMPT_REPEATS = 8
"""Damage is answered at once only so often: a chattering board must not set the pace."""
_FIRST_PAUSE = 0.05
"""The silence after which a request is first sent again, as a fraction of the time-out."""
_BOOT_SECONDS = 2.0
"""Arduino's bootloaders start the firmware after up to 1.5 s, unless a byte reaches them."""


class Restarted(Exception):
    """The agent has booted since it was last greeted, so the filter's state is gone."""


class Exchange:
    def __init__(self, link: Link, timeout: float) -> None:
        self.link = link
        self.repeats = 0
        """How many requests had to be sent again, greetings aside."""
        self._timeout = timeout
        self._reader = FrameReader()
        self._sequence = 0
        self._has_answered = False

    def await_boot(self) -> None:
        """Listen for the greeting of a board that opening the port has reset, and send nothing.

        A board that was not reset says nothing, and this returns after a bootloader's time.
        """
        if self.link.seconds_per_byte is None:
            return
        deadline = time.monotonic() + min(_BOOT_SECONDS, self._timeout)
        while (left := deadline - time.monotonic()) > 0:
            frames = self._reader.feed(self.link.receive(left))
            if any(frame and frame.kind == FrameKind.GREET | ANSWER for frame in frames):
                return

    def ask(self, kind: int, payload: bytes = b"") -> bytes:
        """The payload of the answer. Raises Restarted, or FdigenError once the time is up."""
        self._sequence = self._sequence % 255 + 1  # 0 marks frames that answer nothing
        request = Frame(kind, self._sequence, payload)
        data = request.encode()
        on_the_line = 2 * (len(data) + 100) * (self.link.seconds_per_byte or 0.0)
        pause = on_the_line + _FIRST_PAUSE * self._timeout
        if self.link.seconds_per_byte is None:
            pause = math.inf

        self.link.send(data)
        now = time.monotonic()
        deadline, repeat_at = now + self._timeout + on_the_line, now + pause
        prompt_repeats, heard, echoed = 0, b"", False
        while now < deadline:
            chunk = self.link.receive(max(min(deadline, repeat_at) - now, 0.0))
            heard = heard if len(heard) > 80 else heard + chunk
            frames = self._reader.feed(chunk)
            for frame in filter(None, frames):
                echoed |= frame == request
                if self._answers(frame, request):
                    self._has_answered = True
                    return frame.payload
            disturbed = any(frame is None or frame.sequence == 0 for frame in frames)
            now = time.monotonic()
            if now >= repeat_at or (disturbed and prompt_repeats < _PROMPT_REPEATS):
                if now < repeat_at:
                    prompt_repeats += 1
                else:  # the board may be in its bootloader, so the pauses grow until it can leave
                    pause *= 2
                self.repeats += kind != FrameKind.GREET
                self.link.send(data)
                repeat_at = now + pause
        raise FdigenError(self._why_unanswered(heard, echoed))

    def _answers(self, frame: Frame, request: Frame) -> bool:
        if frame.kind == FrameKind.CRASHED:
            raise FdigenError(
                f"{self.link.name} crashed with a processor fault. "
                "If the C was edited, look there first"
            )
        if frame.sequence != request.sequence:
            return False
        if frame.kind == FrameKind.RESTARTED and request.kind != FrameKind.GREET:
            raise Restarted
        if frame.kind == FrameKind.REFUSED:
            raise FdigenError(
                f"{self.link.name} refused a request; flash the agent from this folder's hil/ again"
            )
        return frame.kind == request.kind | ANSWER

    def _why_unanswered(self, heard: bytes, echoed: bool) -> str:
        name, time_up = self.link.name, f"within {self._timeout:g} s"
        if self.link.seconds_per_byte is None:
            return (
                f"{name} did not answer {time_up}. If the C was edited, look for an endless loop; "
                "on a busy computer, raise `timeout`"
            )
        if self._has_answered and heard:
            return (
                f"the line to {name} is too noisy: no answer came through whole {time_up}. "
                "Check the cable, or lower the baud rate at both ends"
            )
        if self._has_answered:
            return (
                f"{name} stopped answering for {self._timeout:g} s. Check its power and the cable; "
                "if the C was edited, look for an endless loop"
            )
        if echoed:
            return (
                f"{name} only echoes what it is sent; flash the agent in hil/, or check the wiring"
            )
        if heard:
            return (
                f"{name} sent {printable(heard)!r} but no greeting {time_up}; "
                "check `baud`, and that the agent in hil/ is flashed"
            )
        return (
            f"{name} is silent: no greeting {time_up}. Check that the agent in hil/ is flashed "
            "and that this is its port, or raise `timeout` if it is slow to boot"
        )
