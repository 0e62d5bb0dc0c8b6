"""The host's handle on a filter that runs elsewhere: on a board, an emulator or a child process."""

import struct
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fdigen.base.errors import FdigenError
from fdigen.digital.interface import Interface
from fdigen.digital.routines import RoutineRole, routines_of
from fdigen.targets.board.protocol.exchange import Exchange, Restarted
from fdigen.targets.board.protocol.frames import PROTOCOL_VERSION, FrameKind, Greeting
from fdigen.targets.board.protocol.links import Link
from fdigen.targets.board.protocol.requests import requests_of
from fdigen.targets.script import Script, ScriptedCall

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
        self.interface, self._routines = interface, routines_of(interface)
        self._requests = {
            tuple(routine.name for routine in request.routines): request
            for request in requests_of(interface)
        }
        self._wire_type = interface.array_type.newbyteorder("<")
        self._since_init: list[tuple[int, bytes]] = []
        self._exchange.await_boot()
        self.greeting = self._greet()

    @property
    def repeated_requests(self) -> int:
        return self._exchange.repeats

    def run(
        self, script: Script, advance: Callable[[float], None] = lambda count: None
    ) -> np.ndarray:
        """The samples that the filter answers with. `advance` is told of them as they come."""
        answers = []
        for group in script.groups():
            for block in self._play(group):
                answers.append(block)
                advance(len(block))
        return np.concatenate(answers)

    def init(self) -> None:
        self.call("init", np.zeros((1, 0)))

    def call(self, name: str, samples: np.ndarray) -> np.ndarray:
        """The answers of a routine that is called for each sample, or for each row of them."""
        call = ScriptedCall(self._routines[name], samples.reshape(len(samples), -1))
        return np.concatenate(list(self._play([call])))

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

    def _play(self, group: Sequence[ScriptedCall]) -> Iterator[np.ndarray]:
        """The answers to each frame."""
        first, names = group[0], tuple(call.routine.name for call in group)
        request = self._requests[names]
        if first.routine.role is RoutineRole.RESET:
            self._since_init.clear()
        if first.hold > 1:
            yield from (self.repeat(row, first.hold).outputs for row in first.samples)
            return
        kind = FrameKind.PROCESS if first.in_block else request.kind
        rows = np.hstack([call.samples for call in group])
        at_once = self.greeting.block_samples // request.arguments if request.takes_rows else 1
        for start in range(0, len(rows), at_once):
            block = rows[start : start + at_once]
            answer_bytes = len(block) * self._wire_type.itemsize if request.answers else 0
            answer = self._ask(kind, self._pack(block), answer_bytes)
            yield np.frombuffer(answer, self._wire_type)

    def _pack(self, samples: np.ndarray) -> bytes:
        return np.asarray(samples, self._wire_type).tobytes()

    def _ask(self, kind: int, payload: bytes, answer_bytes: int) -> bytes:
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
            version = f"version {payload[0]}" if payload else "an unknown version"
            problem = (
                f"speaks {version} of the protocol, not this fdigen's version {PROTOCOL_VERSION}"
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
