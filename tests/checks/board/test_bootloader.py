"""The host against the Mega 2560's real bootloader, which any byte keeps from starting a sketch.

The host's clock here is the emulated one, so a busy computer changes nothing.
"""

import subprocess
from pathlib import Path

import numpy as np
import pytest

from fdigen.base import tools
from fdigen.inputs.stored.build import load_build
from fdigen.targets.board.protocol import exchange
from fdigen.targets.board.protocol.agent import Agent
from fdigen.targets.board.protocol.frames import Frame, FrameKind

pytestmark = pytest.mark.slow
TIMEOUT = 15.0
"""What the manual asks for: once it has had a byte, this bootloader waits for 5 s of silence."""


class Board:
    """A link to tests/checks/board/mega.c, and the clock of its emulated time."""

    name, seconds_per_byte = "the Mega", 10 / 115_200

    def __init__(self, process):
        self._process, self._unsent = process, b""
        self.now, self.sent_at = 0.0, []

    def monotonic(self):
        return self.now

    def send(self, data):
        self._unsent += data
        self.sent_at.append(self.now)

    def receive(self, seconds):
        line, self._unsent = self._unsent.hex(), b""
        return self.run(line)

    def run(self, line):
        print(line, file=self._process.stdin, flush=True)
        self.now += 0.02
        answer = self._process.stdout.readline()
        assert answer, "the emulator ended"
        return bytes.fromhex(answer)


@pytest.fixture(scope="module")
def folder(originals):
    return originals("1/s", dt=1)


@pytest.fixture(scope="module")
def command(folder, mega):
    elf = mega.link(folder, "hil/fdi_hil")
    runner, sketch = elf.with_name("mega"), elf.with_suffix(".hex")
    for step in (
        ["cc", "-O2", Path(__file__).with_name("mega.c"), "-o", runner, "-lsimavr"],
        ["avr-objcopy", "-O", "ihex", "-R", ".eeprom", elf, sketch],
    ):
        tools.run(step, timeout=120).check_returncode()
    return [runner, mega.PLATFORM / "bootloaders/stk500v2/stk500boot_v2_mega2560.hex", sketch]


@pytest.fixture
def board(command, monkeypatch):
    with tools.child(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        board = Board(process)
        monkeypatch.setattr(exchange, "time", board)
        yield board


def test_greetings_a_quarter_second_apart_hold_it_in_its_bootloader(board):
    greeting = Frame(FrameKind.GREET, 1).encode().hex()
    assert not any(board.run("" if index % 13 else greeting) for index in range(100))


def test_the_host_lets_it_start_and_lets_it_start_again_after_a_reset(board, folder):
    agent = Agent(board, load_build(folder).interface, TIMEOUT)
    # It spoke as soon as the sketch had, and not before.
    assert len(board.sent_at) == 1 and 0.5 < board.sent_at[0] < 1.5
    agent.init()
    first = agent.call("step", np.ones(2, np.float32))
    board.run("reset")
    second = agent.call("step", np.ones(2, np.float32))
    # The trapezoid rule on a unit step.
    assert [*first, *second] == [0.5, 1.5, 2.5, 3.5] and agent.resets == 1
