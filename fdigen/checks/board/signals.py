"""The test signals, each with the stored model's response and the scale of its errors.

A signal for `NAME_update` or `NAME_track` has two columns.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.checks.reference import reference_output
from fdigen.checks.signals import sparse_positions
from fdigen.digital.interface import Interface, SlowPart
from fdigen.rational.discrete import DiscreteModel
from fdigen.targets.board.protocol.agent import Agent
from fdigen.targets.board.protocol.frames import FrameKind

_LONGEST_STEP = 2**21
"""Samples that the host build and the model each run in a fraction of a second."""
_LONG_STEP_READINGS = 80
_HEADROOM = 0.9
_CANCELLATION = 0.1
"""Errors are judged against no less than this share of the summed sizes of the partial fractions.

In float the limit is then 17 units in the last place of that sum.
"""
_LEAST_PRESET_LSB = 100
"""A fixed-point level below this would round the noise around it away."""


@dataclass(frozen=True, eq=False)
class ProbeSignal:
    name: str
    inputs: np.ndarray
    """In the filter's own type."""
    positions: np.ndarray
    """The sample number of each output that is read. Each input is held until then."""
    expected: Reals | None
    """The linear model's outputs; None where only the host build can judge the target."""
    scale: float
    """The size that errors are measured against: the peak, or in fixed point the full scale."""
    raised: float = 1.0
    """The factor by which `scale` exceeds the peak, because large terms cancel."""
    kind: FrameKind = FrameKind.STEP
    preset: np.ndarray | None = None
    gains: np.ndarray | None = None
    """Set after the preset."""

    def selected(self, index: np.ndarray) -> "ProbeSignal":
        expected = None if self.expected is None else self.expected[index]
        return replace(
            self, inputs=self.inputs[index], positions=self.positions[index], expected=expected
        )

    def run(
        self, agent: Agent, advance: Callable[[float], None] = lambda count: None
    ) -> np.ndarray:
        """The filter's outputs, from a fresh state."""
        agent.init()
        if self.preset is not None:
            agent.preset(self.preset)
        if self.gains is not None:
            agent.set_gains(self.gains)
        if self.kind != FrameKind.REPEAT:
            return agent.stream(self.inputs, self.kind, advance)
        outputs = np.empty_like(self.inputs)
        for index, rounds in enumerate(np.diff(self.positions, prepend=-1)):
            outputs[index] = agent.repeat(self.inputs[index : index + 1], rounds).outputs[0]
            advance(1)
        return outputs


def make_signals(interface: Interface, samples: int) -> list[ProbeSignal]:
    """Signals with `samples` samples among them, and last a long step that is read sparsely."""
    directions = {"overload": 1.0} | ({"negative overload": -1.0} if interface.limits else {})
    gains, updates, tracks = map(
        bool, (interface.gain_ranges, interface.setpoint_weights, interface.tracking_time)
    )
    count = -(-samples // (4 + len(directions) + gains + 2 * updates + tracks))
    noise = np.random.default_rng(0).uniform(-1, 1, count)
    square = np.where(np.arange(count) * 4 // count % 2, -1.0, 1.0)

    step = _in_range("step", np.ones(count), interface)
    signals = [
        step,
        _in_range("sweep", _sweep(count, interface), interface),
        replace(_in_range("noise", noise, interface), kind=FrameKind.PROCESS),
        *(_overload(name, sign * square, interface) for name, sign in directions.items()),
        *_after_preset(step, noise, interface),
    ]
    if interface.setpoint_weights:
        # No weighted error may pass the input range, where fixed point would saturate it.
        size = 1 / (1 + max(1, *map(abs, interface.setpoint_weights)))
        shape = size * np.column_stack([square, noise])
        signals.append(replace(_in_range("set point", shape, interface), kind=FrameKind.UPDATE))
    if tracks:
        assert step.expected is not None
        applied = interface.encode_output(step.expected * (2 + noise) / 4)
        inputs = np.column_stack([step.inputs, applied])
        signals.append(
            replace(step, name="tracking", inputs=inputs, expected=None, kind=FrameKind.TRACK)
        )
    length = _settling_samples(interface.model, count)
    long_step = _in_range("long step", np.ones(length), interface)
    read = long_step.selected(sparse_positions(length, _LONG_STEP_READINGS))
    short = [_allowing_for_cancellation(signal, interface) for signal in signals]
    return [*short, replace(read, kind=FrameKind.REPEAT)]


def _settling_samples(model: DiscreteModel, least: int) -> int:
    """Three time constants of the slowest pole."""
    slowest = min((abs(pole) for pole in model.poles), default=1.0)
    return int(np.clip(3 / max(slowest, 1e-12), min(4 * least, _LONGEST_STEP), _LONGEST_STEP))


def _sweep(count: int, interface: Interface) -> Reals:
    """A sine that rises from about one cycle in the whole signal to the top of the band."""
    fastest = min(interface.band[1] * interface.dt, 2.0)
    slowest = min(2 * np.pi / count, fastest)
    return np.cos(np.cumsum(np.geomspace(slowest, fastest, count)))


def _paths(
    values: Reals, interface: Interface
) -> Iterator[tuple[DiscreteModel, Reals, Sequence[SlowPart]]]:
    """The models whose outputs add up to the filter's, each with its input and its slow states."""
    if values.ndim == 1:
        yield interface.model, values, interface.multirate
    else:
        for number, term in enumerate(interface.terms):
            slow = [part for part in interface.multirate if part.branch == number]
            yield term.model * term.gain, term.setpoint_weight * values[:, 0] - values[:, 1], slow


def _response(values: Reals, interface: Interface) -> Reals:
    return np.sum([reference_output(*path) for path in _paths(values, interface)], axis=0)


def _signal(name: str, inputs: np.ndarray, expected: Reals, interface: Interface) -> ProbeSignal:
    scale = interface.output_range if interface.format.fixed else float(np.abs(expected).max())
    return ProbeSignal(name, inputs, np.arange(len(inputs)), expected, scale or 1.0)


def _output_room(interface: Interface) -> tuple[float, float]:
    low, high = interface.limits or (-np.inf, np.inf)
    if interface.format.fixed:
        # Half, because terms that cancel each other can be larger than their sum.
        return max(low, -interface.output_range / 2), min(high, interface.output_range / 2)
    return low, high


def _largest_size(response: Reals, interface: Interface) -> float:
    """The factor on an input, and its sign, that keeps this response clear of saturation."""
    low, high = _output_room(interface)
    # Limits such as 0 to 100 leave room on one side only.
    sign = -1.0 if interface.limits and response[-1] * (low + high) < 0 else 1.0
    sizes = [interface.input_range]
    for limit, reached in ((high, (sign * response).max()), (-low, -(sign * response).min())):
        if limit > 0 and reached > 0:
            sizes.append(limit / reached)
    return sign * _HEADROOM * min(sizes)


def _in_range(name: str, shape: Reals, interface: Interface) -> ProbeSignal:
    """The signal as large as it can be while neither the output nor its rate is limited."""
    response = _response(shape, interface)
    size = _largest_size(response, interface)
    if interface.rate_limit and (jump := np.abs(np.diff(size * response, prepend=0)).max()):
        size *= min(1, _HEADROOM * interface.rate_limit * interface.dt / jump)
    inputs = interface.encode(size * shape)
    if np.ptp(shape) > 0:
        expected = _response(interface.decode_input(inputs), interface)
    else:  # a step rounds to a step, so its long response need not be worked out twice
        expected = response * interface.decode_input(inputs[0])
    return _signal(name, inputs, expected, interface)


def _overload(name: str, shape: Reals, interface: Interface) -> ProbeSignal:
    """Drives the output into its limits, and fixed point to both ends of its input range."""
    if interface.format.fixed:
        inputs = interface.encode(interface.input_range * shape)
        return ProbeSignal(name, inputs, np.arange(len(inputs)), None, interface.output_range)
    size = 1000.0
    if interface.limits:
        peak = np.abs(_response(shape, interface)).max()
        size = 4 * max(map(abs, interface.limits)) / (peak or 1.0)
    inputs = interface.encode(size * shape)
    return _signal(name, inputs, _response(interface.decode_input(inputs), interface), interface)


def _after_preset(step: ProbeSignal, noise: Reals, interface: Interface) -> Iterator[ProbeSignal]:
    """Noise around an operating point. The model knows nothing of presets or of new gains.

    The output is preset near its steady state. Far from it, the states would be much larger than
    the output, and their rounding would hide any other error.
    """
    assert step.expected is not None
    steady = _steady_gains(interface.model)
    level = float(interface.decode_input(step.inputs[0]))
    room = abs(_largest_size(np.array([level * sum(steady)]), interface)) / interface.input_range
    least = _LEAST_PRESET_LSB * interface.format.lsb * interface.input_range
    level = np.copysign(max(abs(level) * room, least), level)
    held = step.expected[-1] / 2 if interface.model.integrates else 0.0
    output = np.clip(_HEADROOM * level * sum(steady) + held, *_output_room(interface))

    inputs = interface.encode(level * (1 + noise / 10))
    signal = _signal("preset", inputs, output + _response(level * noise / 10, interface), interface)
    start = np.append(interface.encode(level), interface.encode_output(output))
    signal = replace(signal, expected=None, preset=start)
    signal = _raised_to(signal, abs(level) * sum(map(abs, steady)), interface)
    yield signal
    if interface.gain_ranges:
        gains = [size / (11 + index) for index, size in enumerate(interface.gain_ranges.values())]
        samples = np.array(interface.encode_gains(gains), interface.array_type)
        yield replace(signal, name="new gains", gains=samples)
    if interface.setpoint_weights:
        rows = interface.encode(level / 2 * np.column_stack([np.ones(len(noise)), noise / 10 - 1]))
        start = np.append(rows[0], start[-1])
        yield replace(
            signal, name="preset set point", inputs=rows, preset=start, kind=FrameKind.UPDATE
        )


def _steady_gains(model: DiscreteModel) -> list[float]:
    """The gain at DC of each partial fraction but the integrators."""
    fractions = model.partial_fractions()
    return [*fractions.polynomial] + [
        (residue / (-term.pole) ** power).real
        for term in fractions.terms
        for power, residue in enumerate(term.residues, 1)
        if term.pole
    ]


def _allowing_for_cancellation(signal: ProbeSignal, interface: Interface) -> ProbeSignal:
    """Raise the scale of a signal whose output is a small difference of large terms.

    A slow low-pass barely moves during a short signal, but its terms may, and each is rounded.
    """
    from scipy.signal import lfilter

    if signal.expected is None or interface.format.fixed:
        return signal
    terms = 0.0
    for model, values, _ in _paths(interface.decode_input(signal.inputs), interface):
        fractions = model.partial_fractions()
        terms += sum(map(abs, fractions.polynomial)) * np.abs(values).max()
        for term in fractions.terms:
            state = values
            for residue in term.residues:
                state = lfilter([0, 1], [1, -1 - term.pole], state)
                terms += np.abs((residue * state).real).max()
    return _raised_to(signal, terms, interface)


def _raised_to(signal: ProbeSignal, terms: float, interface: Interface) -> ProbeSignal:
    factor = 1.0 if interface.format.fixed else max(1.0, _CANCELLATION * terms / signal.scale)
    return replace(signal, scale=factor * signal.scale, raised=factor)
