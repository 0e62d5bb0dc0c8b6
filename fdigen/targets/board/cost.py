"""What one sample costs where the filter runs.

A mean is taken over noise. A longest step also covers all that was streamed to the agent before.
"""

from dataclasses import dataclass

import numpy as np

from fdigen.targets.board.emulated import emulators
from fdigen.targets.board.emulated.catalogue import Target
from fdigen.targets.board.emulated.images import Image, disassembly
from fdigen.targets.board.protocol.agent import Agent
from fdigen.targets.board.protocol.links import process_link

_TIMED_SAMPLES = 256
_TIMED_SECONDS = 0.02
"""Twenty ticks of a clock that counts only milliseconds."""
_MOST_ROUNDS = 1 << 14
_STACK_TRIES = 9
_STACK_PADDING = 8
"""The deep end of a frame may never be written, so a frame can pass the window by this unseen."""
_TRACED_SAMPLES = 32
_TRACED_INSTRUCTIONS = 10_000
"""A trace takes a line of text for each, and only the mix of instructions is wanted from it."""
_TRACE_SECONDS = 60.0


@dataclass(frozen=True, kw_only=True)
class Cost:
    """None stands for what could not be measured. Counts include the call and the return."""

    instructions: int | None = None
    longest_instructions: int | None = None
    cycles: int | None = None
    longest_cycles: int | None = None
    cycles_exact: bool = False
    seconds: float | None = None
    longest_seconds: float | None = None
    flash_bytes: int | None = None
    state_bytes: int
    ram_bytes: int
    stack_bytes: int | None


def on_emulator(agent: Agent, noise: np.ndarray, target: Target, image: Image) -> Cost:
    agent.init()
    size = agent.greeting.block_samples
    samples = np.resize(noise, _TIMED_SAMPLES)
    blocks = (samples[start : start + size] for start in range(0, len(samples), size))
    ticks = sum(agent.repeat(block, 1).ticks for block in blocks) / len(samples)
    mean = ticks / target.ticks_per_instruction
    longest = mean + _ticks_above_mean(agent, samples) / target.ticks_per_instruction

    cycles = longest_cycles = None
    if target.pipeline is None:
        if calls := emulators.counted_cycles(image.path):
            cycles, longest_cycles = round(np.mean(calls[-len(samples) :])), max(calls)
    else:
        count = int(np.clip(_TRACED_INSTRUCTIONS / max(mean, 1), 1, _TRACED_SAMPLES))
        if ratio := _cycles_per_instruction(agent, samples[:count], target, image):
            cycles, longest_cycles = round(ratio * mean), round(ratio * longest)

    depths, state = _stack_depths(agent, noise), agent.greeting.state_bytes
    return Cost(
        instructions=round(mean),
        longest_instructions=round(longest),
        cycles=cycles,
        longest_cycles=longest_cycles,
        cycles_exact=target.pipeline is None,
        flash_bytes=image.flash_bytes,
        state_bytes=state,
        ram_bytes=state + image.static_bytes,
        stack_bytes=max(depths, default=None),
    )


def on_board(agent: Agent, noise: np.ndarray) -> Cost:
    agent.init()
    greeting = agent.greeting
    block = noise[: greeting.block_samples]
    # The clock of an image built for an emulator counts instructions, not time.
    timed = greeting.clock_hz and not greeting.emulated
    seconds = _seconds_per_sample(agent, block) if timed else None
    longest = None
    if seconds and greeting.times_steps:
        longest = seconds + _ticks_above_mean(agent, block) / greeting.clock_hz
    depths = _stack_depths(agent, noise)
    return Cost(
        seconds=seconds,
        longest_seconds=longest,
        state_bytes=greeting.state_bytes,
        ram_bytes=greeting.state_bytes,
        # An interrupt that lands in a try makes it look deeper, so take the middle one.
        stack_bytes=sorted(depths)[len(depths) // 2] if depths else None,
    )


def _ticks_above_mean(agent: Agent, samples: np.ndarray) -> float:
    """The longest step so far less the mean on these samples. The clock's own cost cancels."""
    _, longest_before = agent.step_times()
    agent.init()
    agent.call("step", samples)
    total, longest = agent.step_times()
    return max(longest_before, longest) - total / len(samples)


def _cycles_per_instruction(
    agent: Agent, samples: np.ndarray, target: Target, image: Image
) -> float | None:
    """Runs the samples in a second emulator, which logs each instruction, and weighs that log."""
    assert target.pipeline
    command = emulators.tracing_command(target, image.path)
    with process_link(command, f"the traced {target.core}") as link:
        traced = Agent(link, agent.interface, _TRACE_SECONDS)
        traced.init()
        traced.call("step", samples)
    code = disassembly(target, image)
    path = [code[address] for address in emulators.traced_addresses(image.path) if address in code]
    cycles = instructions = 0
    call = None
    for index, instruction in enumerate(path):
        if call is None and instruction.address in image.entries:
            call = index - 1
        elif call is not None and instruction.address == path[call].address + path[call].size:
            cycles += target.pipeline.cycles(path[call : index + 1])
            instructions += index - call
            call = None
    return cycles / instructions if instructions else None


def _seconds_per_sample(agent: Agent, block: np.ndarray) -> float | None:
    """Repeats the block until it has taken long enough for a coarse clock."""
    rounds = 1
    while True:
        seconds = agent.repeat(block, rounds).ticks / agent.greeting.clock_hz
        if seconds >= _TIMED_SECONDS or rounds >= _MOST_ROUNDS:
            return seconds / (rounds * len(block)) if seconds > 0 else None
        rounds *= 4


def _stack_depths(agent: Agent, noise: np.ndarray) -> list[int]:
    """Empty if the agent cannot see the stack, or not to its deepest point."""
    tries = [agent.stack(noise[index : index + 1]) for index in range(_STACK_TRIES)]
    seen = all(used < window - _STACK_PADDING for used, window in tries)
    return [used for used, _ in tries] if seen else []
