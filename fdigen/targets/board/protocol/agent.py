"""The host's handle on a filter that runs elsewhere: on a board, an emulator or a child process."""

import struct
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fdigen.base.errors import FdigenError
from fdigen.digital.interface import Interface
from fdigen.targets.board.protocol.exchange import Exchange, Restarted
from fdigen.targets.board.protocol.frames import PROTOCOL_VERSION, FrameKind, Greeting
from fdigen.targets.board.protocol.links import Link

_MOST_RESETS = 3
_TWO_WORDS = struct.Struct("<II")


@dataclass(frozen=True)
class Repeated:
    outputs: np.ndarray
    """Those of the last round."""
    ticks: int
    """The time spent in the filter by the board's clock, without the loop around it."""


class Agent:
    """Greets the firmware, refuses the wrong one, and brings it back to where it was after a reset.

    Samples are arrays of the filter's own type, as `Interface.encode` makes them.
    """

    def __init__(self, link: Link, interface: Interface, timeout: float) -> None:
        self.resets = 0
        self._exchange = Exchange(link, timeout)
        self._name = link.name
        self.interface = interface
        self._wire_type = interface.array_type.newbyteorder("<")
        self._since_init: list[tuple[FrameKind, bytes]] = []
        self._exchange.await_boot()
        self.greeting = self._greet()

    @property
    def repeated_requests(self) -> int:
        return self._exchange.repeats

    def init(self) -> None:
        self._since_init.clear()
        self._ask(FrameKind.INIT, b"", 0)

    def preset(self, inputs_and_output: np.ndarray) -> None:
        """`NAME_preset`, or with two inputs `NAME_preset_update`."""
        self._ask(FrameKind.PRESET, self._pack(inputs_and_output), 0)

    def set_gains(self, gains: np.ndarray) -> None:
        self._ask(FrameKind.GAINS, self._pack(gains), 0)

    def stream(
        self,
        samples: np.ndarray,
        kind: FrameKind = FrameKind.STEP,
        advance: Callable[[float], None] = lambda count: None,
    ) -> np.ndarray:
        """One output for each row of samples. UPDATE and TRACK take rows of two."""
        answers = []
        rows = self.greeting.block_samples // samples[:1].size
        for start in range(0, len(samples), rows):
            block = samples[start : start + rows]
            answer_bytes = len(block) * self._wire_type.itemsize
            answers.append(self._ask(kind, self._pack(block), answer_bytes))
            advance(len(block))
        return np.frombuffer(b"".join(answers), self._wire_type)

    def repeat(self, block: np.ndarray, rounds: int) -> Repeated:
        """Step through one block many times, with nothing on the line meanwhile."""
        payload = struct.pack("<I", rounds) + self._pack(block)
        answer = self._ask(FrameKind.REPEAT, payload, _TWO_WORDS.size + block.nbytes)
        with_filter, without = _TWO_WORDS.unpack_from(answer)
        outputs = np.frombuffer(answer, self._wire_type, offset=_TWO_WORDS.size)
        return Repeated(outputs, with_filter - without)

    def stack(self, sample: np.ndarray) -> tuple[int, int]:
        """The bytes of stack that one step uses, and the most that the agent can see."""
        used, window = _TWO_WORDS.unpack(
            self._ask(FrameKind.STACK, self._pack(sample), _TWO_WORDS.size)
        )
        return used, window

    def step_times(self) -> tuple[int, int]:
        """The total and the longest time of the streamed steps since the last call, in ticks.

        Each step's time includes a constant cost of reading the clock.
        """
        total, longest = _TWO_WORDS.unpack(self._ask(FrameKind.TIMES, b"", _TWO_WORDS.size))
        return total, longest

    def _pack(self, samples: np.ndarray) -> bytes:
        return np.asarray(samples, self._wire_type).tobytes()

    def _ask(self, kind: FrameKind, payload: bytes, answer_bytes: int) -> bytes:
        self._since_init.append((kind, payload))
        unsent = self._since_init[-1:]
        while True:
            try:
                answer = [self._exchange.ask(*request) for request in unsent][-1]
                break
            except Restarted:
                self._greet_after_reset()
                unsent = self._since_init
        if len(answer) != answer_bytes:
            raise FdigenError(
                f"{self._name} answered with {len(answer)} bytes in place of {answer_bytes}; "
                "flash the agent from this folder's hil/ again"
            )
        return answer

    def _greet_after_reset(self) -> None:
        self.resets += 1
        if self.resets > _MOST_RESETS:
            raise FdigenError(
                f"{self._name} has reset {self.resets} times in this run. Check its power and its "
                "watchdog, and that the filter leaves it enough RAM"
            )
        if self._greet() != self.greeting:
            raise FdigenError(f"{self._name} came back from a reset with other firmware; run again")

    def _greet(self) -> Greeting:
        payload = self._exchange.ask(FrameKind.GREET)
        greeting, wanted = Greeting.decode(payload), self.interface
        if greeting is None:
            found = f"version {payload[0]}" if payload else "an unknown version"
            problem = (
                f"speaks {found} of the protocol, not this fdigen's version {PROTOCOL_VERSION}"
            )
            if payload[:1] == bytes([PROTOCOL_VERSION]):
                problem = "sent a malformed greeting"
        elif greeting.design_id != wanted.design_id:
            problem = (
                f"runs design {greeting.design_id:08x}, "
                f"but report.json describes design {wanted.design_id:08x}"
            )
        elif (greeting.floating, greeting.sample_bytes) != (
            not wanted.format.fixed,
            wanted.array_type.itemsize,
        ):
            number = "floating-point" if greeting.floating else "integer"
            problem = f"has {greeting.sample_bytes}-byte {number} samples, not {wanted.type}"
        else:
            return greeting
        if self._exchange.link.seconds_per_byte is None:
            raise FdigenError(f"{self._name} {problem}. The C is stale: build the folder again")
        raise FdigenError(
            f"{self._name} {problem}. Its firmware is stale: flash this folder's hil/ and c/ again"
        )
