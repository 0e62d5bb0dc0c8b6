"""A connection to the generated C on a target or a board: it runs scripts, or single samples."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fdigen.base import progress
from fdigen.digital.interface import Interface
from fdigen.options.target import DEFAULT_TIMEOUT, TargetOptions
from fdigen.targets.board import cost
from fdigen.targets.board.emulated.catalogue import TARGETS
from fdigen.targets.board.emulated.emulators import emulator_command, emulator_version
from fdigen.targets.board.emulated.images import Image, host_program, target_image
from fdigen.targets.board.platform import Platform, behind_port, emulated
from fdigen.targets.board.protocol.agent import Agent
from fdigen.targets.board.protocol.links import process_link, serial_link
from fdigen.targets.script import Script


@dataclass(frozen=True)
class Session:
    """Made by `connect`. `reset`, `step` and `update` are those of `Filter`, for a closed loop."""

    folder: Path
    interface: Interface
    options: TargetOptions
    scratch: Path
    agent: Agent
    platform: Platform
    image: Image | None

    def reset(self) -> None:
        self.agent.init()

    def step(self, value: float) -> float:
        return self._sample("step", value)

    def update(self, setpoint: float, measured: float) -> float:
        return self._sample("update", setpoint, measured)

    def on_host(self, scripts: Sequence[Script], flags: Sequence[str] = ()) -> list[np.ndarray]:
        """The answers of the same C here. It may have been edited, so a child process runs it."""
        program = host_program(self.folder, self.interface, self.scratch, flags)
        with process_link([program], f"the host build of {self.interface.source_path}") as link:
            agent = Agent(link, self.interface, max(self.options.timeout, DEFAULT_TIMEOUT))
            return [agent.run(script) for script in scripts]

    def measure_cost(self, noise: np.ndarray) -> cost.Cost:
        if self.options.target and self.image:
            return cost.on_emulator(self.agent, noise, TARGETS[self.options.target], self.image)
        return cost.on_board(self.agent, noise)

    def _sample(self, name: str, *inputs: float) -> float:
        answers = self.agent.call(name, self.interface.encode([inputs]))
        return float(self.interface.decode(answers)[0])


@contextmanager
def connect(folder: Path, interface: Interface, options: TargetOptions) -> Iterator[Session]:
    """Build and start the target, or open the port, and greet the agent there."""
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="fdigen-hil-")))
        image = None
        if options.target:
            target = TARGETS[options.target]
            with progress.task(f"compiling for {target.name}"):
                image = target_image(folder, interface, target, scratch, options.cflags)
                command = emulator_command(target, image.path, image.entries)
            platform = emulated(target, image, emulator_version(target))
            link = stack.enter_context(process_link(command, platform.name))
            agent = Agent(link, interface, options.timeout)
        else:
            assert options.port
            link = stack.enter_context(serial_link(options.port, options.baud, options.timeout))
            with progress.task(f"waiting for {link.name}"):
                agent = Agent(link, interface, options.timeout)
            platform = behind_port(options.port, options.baud, agent.greeting)
        agent.init()
        yield Session(folder, interface, options, scratch, agent, platform, image)
