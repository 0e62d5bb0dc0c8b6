"""A connection to the generated C on a target or a board: verify it, or run it sample by sample."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from fdigen.base import progress, tools
from fdigen.base.results import Section
from fdigen.checks.board import cost
from fdigen.checks.board.compare import Outputs
from fdigen.checks.board.section import TargetRun, hil_section
from fdigen.checks.board.signals import ProbeSignal, make_signals
from fdigen.digital.interface import Interface
from fdigen.options.target import DEFAULT_TIMEOUT, TargetOptions
from fdigen.targets.board.emulated.catalogue import TARGETS
from fdigen.targets.board.emulated.emulators import emulator_command, emulator_version
from fdigen.targets.board.emulated.images import Image, host_program, target_image
from fdigen.targets.board.platform import Platform, behind_port, emulated
from fdigen.targets.board.protocol.agent import Agent
from fdigen.targets.board.protocol.frames import FrameKind
from fdigen.targets.board.protocol.links import process_link, serial_link

# How much of the long step a target runs. The host build runs all of it.
# Each is about a second of the target's time.
_LONG_STEP_INSTRUCTIONS = 1e7
_LONG_STEP_SECONDS = 1.0
_LONG_STEP_UNTIMED = 1000


class Session:
    """Made by `connect`."""

    def __init__(
        self,
        folder: Path,
        interface: Interface,
        options: TargetOptions,
        scratch: Path,
        agent: Agent,
        platform: Platform,
        image: Image | None,
    ) -> None:
        self.platform = platform
        self._folder, self._interface, self._options = folder, interface, options
        self._scratch, self._agent, self._image = scratch, agent, image
        self.reset()

    def reset(self) -> None:
        """Call `NAME_init`."""
        self._agent.init()

    def step(self, value: float) -> float:
        """Call `NAME_step` once, in the system's own units."""
        output = self._agent.stream(self._interface.encode([value]))
        return float(self._interface.decode(output)[0])

    def update(self, setpoint: float, measured: float) -> float:
        """Call `NAME_update` once."""
        row = self._interface.encode([[setpoint, measured]])
        return float(self._interface.decode(self._agent.stream(row, FrameKind.UPDATE))[0])

    def verify(self) -> Section:
        """Stream the test signals, judge every output and measure the cost. Ends with a reset."""
        interface = self._interface
        with progress.task("running the host build"):
            signals = make_signals(interface, self._options.samples)
            host = self._on_host(signals, [])
            opened = interface.open_limit_flags
            linear = self._on_host(signals, opened) if opened else host
        *short, long_step = signals
        total = sum(len(signal.inputs) for signal in signals)
        with progress.task(f"streaming to {self.platform.name}", total) as task:
            # These come first, so that the longest step covers them.
            outputs = [signal.run(self._agent, task.advance) for signal in short]
            measured = self._measure(next(s.inputs for s in short if s.name == "noise"))
            affordable = long_step.positions < self._affordable_samples(measured)
            outputs.append(long_step.selected(affordable).run(self._agent, task.advance))
        self.reset()
        run = TargetRun(
            signals,
            target=outputs,
            host=host,
            host_without_limits=linear,
            host_compiler=tools.version_of(tools.host_compiler()),
            repeated_requests=self._agent.repeated_requests,
            resets=self._agent.resets,
        )
        return hil_section(interface, self.platform, measured, run, self._options.clock)

    def _on_host(self, signals: Sequence[ProbeSignal], flags: Sequence[str]) -> Outputs:
        """The C may have been edited, so it runs in a child process and never in this one."""
        program = host_program(self._folder, self._interface, self._scratch, flags)
        with process_link([program], f"the host build of {self._interface.source_path}") as link:
            agent = Agent(link, self._interface, max(self._options.timeout, DEFAULT_TIMEOUT))
            return [signal.run(agent) for signal in signals]

    def _measure(self, noise: np.ndarray) -> cost.Cost:
        if self._options.target and self._image:
            return cost.on_emulator(self._agent, noise, TARGETS[self._options.target], self._image)
        return cost.on_board(self._agent, noise)

    def _affordable_samples(self, measured: cost.Cost) -> float:
        if measured.instructions:
            return max(_LONG_STEP_INSTRUCTIONS / measured.instructions, 1)
        if measured.seconds:
            return max(min(_LONG_STEP_SECONDS, self._options.timeout) / measured.seconds, 1)
        return _LONG_STEP_UNTIMED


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
        yield Session(folder, interface, options, scratch, agent, platform, image)
