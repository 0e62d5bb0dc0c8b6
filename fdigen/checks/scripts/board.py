"""The scripts for a target, each with the stored model's response and the scale of its errors."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.checks.reference.linear import reference_output
from fdigen.checks.scripts.scheduled import fixed_at, setter_calls
from fdigen.checks.signals import HEADROOM, sparse_positions
from fdigen.digital.interface import Interface, SlowPart
from fdigen.digital.routines import routines_of
from fdigen.numerics.filtering import one_pole
from fdigen.rational.discrete import DiscreteModel
from fdigen.system.family import corners, named
from fdigen.targets.script import Script, ScriptedCall

_LONGEST_STEP = 2**21
"""Samples that the host build and the model each run in a fraction of a second."""
_LONG_STEP_READINGS = 80
_RESTING_SAMPLES = 10
_MOST_BAD_READINGS = 2000
_CANCELLATION = 0.1
"""Errors are judged against no less than this part of the summed sizes of the partial fractions.

In float the limit is then 17 units in the last place of that sum.
"""
_LEAST_PRESET_LSB = 100
"""A fixed-point level below this would round the noise around it away."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Probe(Script):
    """It expects the linear model's outputs, or nothing if only the host build can judge."""

    name: str
    scale: float
    """The peak, or in fixed point the full scale."""
    raised: float = 1.0
    """The factor by which `scale` exceeds the peak, because large terms cancel."""
    as_written: bool = False
    """Whether it means nothing to the C with its limits out of the way."""

    def after(self, call: ScriptedCall) -> "Probe":
        """With one more call before its samples."""
        return replace(self, calls=[*self.calls[:-1], call, self.calls[-1]])


def probes(interface: Interface, samples: int) -> list[Probe]:
    """Scripts with `samples` samples among them, and last a long step that is read sparsely."""
    directions = {"overload": 1.0} | ({"negative overload": -1.0} if interface.limits else {})
    gains, updates, tracks = map(
        bool, (interface.gain_ranges, interface.has_update, interface.tracking_time)
    )
    count = -(-samples // (4 + len(directions) + gains + 2 * updates + tracks))
    noise = np.random.default_rng(0).uniform(-1, 1, count)
    square = np.where(np.arange(count) * 4 // count % 2, -1.0, 1.0)

    step, noisy = _in_range("step", np.ones(count), interface), _in_range("noise", noise, interface)
    init, noisy_steps = noisy.calls
    short = [
        step,
        _in_range("sweep", _sweep(count, interface), interface),
        replace(noisy, calls=[init, replace(noisy_steps, in_block=True)]),
        *(_overload(name, sign * square, interface) for name, sign in directions.items()),
        *_after_preset(step, noise, interface),
    ]
    if _updates_from_zero(interface):
        # No weighted error may pass the input range, where fixed point would saturate it.
        size = 1 / (1 + max(1, *map(abs, interface.setpoint_weights or ())))
        short.append(_in_range("set point", size * np.column_stack([square, noise]), interface))
    if tracks:
        assert step.expected is not None
        applied = interface.encode_output(step.expected * (2 + noise) / 4)
        track = ScriptedCall(routines_of(interface)["track"], applied[:, None], joined=True)
        short.append(replace(step, name="tracking", calls=[*step.calls, track], expected=None))
    short = [_allowing_for_cancellation(probe, interface) for probe in short]
    short += _over_the_range(noise, interface)
    short += _on_the_bench(step, noise, interface)
    return [*short, _long_step(interface, _settling_samples(interface.model, count))]


def _over_the_range(noise: Reals, interface: Interface) -> Iterator[Probe]:
    """Each corner, and a value between the knots. Then changes, which the host judges."""
    if not interface.schedule:
        return
    parameters = interface.schedule.parameters
    inner = tuple(each.low + 0.382 * (each.high - each.low) for each in parameters)
    everywhere, half = [*corners(parameters), inner], len(noise) // 2 + 1
    for values in everywhere:
        fixed = fixed_at(interface, values)
        probe = _in_range(f"at {named(parameters, values)}", (1 + noise[:half]) / 2, fixed)
        init, steps = probe.calls
        calls = [init, *setter_calls(interface, values), steps]
        yield (probe := _allowing_for_cancellation(replace(probe, calls=calls), fixed))
    changes = (call for at in everywhere[:-1] for call in (*setter_calls(interface, at), steps))
    yield replace(probe, name="changing parameters", calls=[*calls, *changes], expected=None)


def _updates_from_zero(interface: Interface) -> bool:
    return bool(interface.setpoint_weights) and not (
        interface.operating_point or interface.sensor_range
    )


def _on_the_bench(step: Probe, noise: Reals, interface: Interface) -> Iterator[Probe]:
    """Absolute values, a sensor that fails, and feedforward. `step` meets no limit."""
    routines, error = routines_of(interface), float(interface.decode_input(step.inputs[0, 0]))
    scale = max(step.scale, abs(interface.rest_drive), abs(interface.safe_output))

    def call(name: str, *rows: Sequence[float]) -> ScriptedCall:
        samples = [routines[name].encode(row) for row in rows or [()]]
        return ScriptedCall(routines[name], np.array(samples, interface.array_type))

    def probe(name: str, *calls: ScriptedCall, expected: Reals | None = None) -> Probe:
        return Probe([call("init"), *calls], expected, name=name, scale=scale, as_written=True)

    if interface.feedforward:
        assert step.expected is not None
        added = call("set_feedforward", [step.expected[-1] / 3])
        yield probe("feedforward", added, step.calls[-1])
    if not (interface.operating_point or interface.watches_sensor):
        return
    rest, (least, most) = interface.rest_measured, interface.good_readings
    if interface.operating_point:
        holding = call("update", *[(rest, rest)] * _RESTING_SAMPLES)
        yield probe("operating point", holding, expected=np.zeros(_RESTING_SAMPLES))
    level = (least + most) / 2 if interface.sensor_range else rest
    error = float(np.clip(error, (least - most) / 8, (most - least) / 8))
    noisy = call("update", *((level, level - error * (2 + x) / 4) for x in noise[::2]))
    yield probe(
        "cold start", noisy, call("preset_update", (level, level, interface.safe_output)), noisy
    )
    if interface.watches_sensor:
        bad = [(level, np.nan), (level, 2 * most - level if interface.sensor_range else np.nan)]
        asking = [call("faulted")] if interface.fault_samples else []
        count = min(interface.fault_samples or 1, _MOST_BAD_READINGS)
        dead = call("update", *(bad[index % 2] for index in range(count)))
        few = replace(noisy, samples=noisy.samples[:_RESTING_SAMPLES])
        yield probe(
            "failed sensor", few, call("update", *bad), few, *asking, dead, *asking, few, *asking
        )


def _long_step(interface: Interface, length: int) -> Probe:
    whole = _in_range("long step", np.ones(length), interface)
    assert whole.expected is not None
    (init, steps), read = whole.calls, sparse_positions(length, _LONG_STEP_READINGS)
    holds = np.diff(read, prepend=-1).tolist()
    calls = [ScriptedCall(steps.routine, steps.samples[:1], hold=hold) for hold in holds]
    return replace(whole, calls=[init, *calls], expected=whole.expected[read])


def _settling_samples(model: DiscreteModel, least: int) -> int:
    """Three time constants of the slowest pole."""
    slowest = min((abs(pole) for pole in model.poles), default=1.0)
    return int(np.clip(3 / max(slowest, 1e-12), min(4 * least, _LONGEST_STEP), _LONGEST_STEP))


def _sweep(count: int, interface: Interface) -> Reals:
    """A sine that rises from about one cycle in the whole signal to the upper band edge."""
    fastest = min(interface.band[1] * interface.dt, 2.0)
    slowest = min(2 * np.pi / count, fastest)
    return np.cos(np.cumsum(np.geomspace(slowest, fastest, count)))


def _paths(
    values: Reals, interface: Interface
) -> Iterator[tuple[DiscreteModel, Reals, Sequence[SlowPart]]]:
    """The models whose outputs add up to the filter's, each with its input and its slow states."""
    if values.size == len(values):
        yield interface.model, values.ravel(), interface.multirate
    else:
        for number, term in enumerate(interface.terms):
            slow = [part for part in interface.multirate if part.branch == number]
            yield term.model * term.gain, term.setpoint_weight * values[:, 0] - values[:, 1], slow


def _response(values: Reals, interface: Interface) -> Reals:
    return np.sum([reference_output(*path) for path in _paths(values, interface)], axis=0)


def _probe(name: str, inputs: np.ndarray, expected: Reals | None, interface: Interface) -> Probe:
    """From rest: steps, or updates if `inputs` has two columns."""
    routines = routines_of(interface)
    routine = routines["step" if inputs.ndim == 1 else "update"]
    calls = [ScriptedCall(routines["init"]), ScriptedCall(routine, inputs.reshape(len(inputs), -1))]
    scale = interface.output_range
    if expected is not None and not interface.format.fixed:
        scale = float(np.abs(expected).max()) or 1.0
    return Probe(calls, expected, name=name, scale=scale)


def _output_room(interface: Interface) -> tuple[float, float]:
    """As changes from the drive at rest."""
    low, high = (end - interface.rest_drive for end in interface.limits or (-np.inf, np.inf))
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
    return sign * HEADROOM * min(sizes)


def _in_range(name: str, shape: Reals, interface: Interface) -> Probe:
    """The signal as large as it can be while neither the output nor its rate is limited."""
    response = _response(shape, interface)
    size = _largest_size(response, interface)
    if interface.rate_limit and (jump := np.abs(np.diff(size * response, prepend=0)).max()):
        size *= min(1, HEADROOM * interface.rate_limit * interface.dt / jump)
    inputs = interface.encode(size * shape)
    if np.ptp(shape) > 0:
        expected = _response(interface.decode_input(inputs), interface)
    else:  # a step rounds to a step, so its long response need not be worked out twice
        expected = response * interface.decode_input(inputs[0])
    return _probe(name, inputs, expected, interface)


def _overload(name: str, shape: Reals, interface: Interface) -> Probe:
    """Drives the output into its limits, and fixed point to both ends of its input range."""
    if interface.format.fixed:
        return _probe(name, interface.encode(interface.input_range * shape), None, interface)
    size = 1000.0
    if interface.limits:
        peak = np.abs(_response(shape, interface)).max()
        size = 4 * max(map(abs, interface.limits)) / (peak or 1.0)
    inputs = interface.encode(size * shape)
    return _probe(name, inputs, _response(interface.decode_input(inputs), interface), interface)


def _after_preset(step: Probe, noise: Reals, interface: Interface) -> Iterator[Probe]:
    """Noise around an operating point. The model knows nothing of presets or of new gains.

    The output is preset near its steady state. Far from it, the states would be much larger than
    the output, and their rounding would hide any other error.
    """
    assert step.expected is not None
    steady = _steady_gains(interface.model)
    level = float(interface.decode_input(step.inputs[0, 0]))
    room = abs(_largest_size(np.array([level * sum(steady)]), interface)) / interface.input_range
    least = _LEAST_PRESET_LSB * interface.format.lsb * interface.input_range
    level = np.copysign(max(abs(level) * room, least), level)
    held = step.expected[-1] / 2 if interface.model.integrates else 0.0
    output = np.clip(HEADROOM * level * sum(steady) + held, *_output_room(interface))

    inputs = interface.encode(level * (1 + noise / 10))
    rough = _probe("preset", inputs, output + _response(level * noise / 10, interface), interface)
    plain = _raised_to(replace(rough, expected=None), abs(level) * sum(map(abs, steady)), interface)
    routines = routines_of(interface)

    def call(name: str, *values: float) -> ScriptedCall:
        return ScriptedCall(
            routines[name], np.array([routines[name].encode(values)], interface.array_type)
        )

    preset = plain.after(call("preset", level, interface.rest_drive + output))
    yield preset
    if interface.gain_ranges:
        # Unlike the first gains and each other, and well within their ranges.
        gains = [size / (11 + index) for index, size in enumerate(interface.gain_ranges.values())]
        yield replace(preset, name="new gains").after(call("set_gains", *gains))
    if _updates_from_zero(interface):
        rows = level / 2 * np.column_stack([np.ones(len(noise)), noise / 10 - 1])
        calls = _probe("", interface.encode(rows), None, interface).calls
        updates = replace(plain, name="preset set point", calls=calls)
        yield updates.after(call("preset_update", *rows[0], output))


def _steady_gains(model: DiscreteModel) -> list[float]:
    """The gain at DC of each partial fraction but the integrators."""
    fractions = model.partial_fractions()
    return [*fractions.polynomial] + [
        (residue / (-term.pole) ** power).real
        for term in fractions.terms
        for power, residue in enumerate(term.residues, 1)
        if term.pole
    ]


def _allowing_for_cancellation(probe: Probe, interface: Interface) -> Probe:
    """Raise the scale of a signal whose output is a small difference of large terms.

    A slow low-pass barely moves during a short signal, but its terms may, and each is rounded.
    """
    if probe.expected is None or interface.format.fixed:
        return probe
    terms = 0.0
    for model, values, _ in _paths(interface.decode_input(probe.inputs), interface):
        fractions = model.partial_fractions()
        terms += sum(map(abs, fractions.polynomial)) * np.abs(values).max()
        for term in fractions.terms:
            state = values
            for residue in term.residues:
                state = one_pole(1 + term.pole, state)
                terms += np.abs((residue * state).real).max()
    return _raised_to(probe, terms, interface)


def _raised_to(probe: Probe, terms: float, interface: Interface) -> Probe:
    factor = 1.0 if interface.format.fixed else max(1.0, _CANCELLATION * terms / probe.scale)
    return replace(probe, scale=factor * probe.scale, raised=factor)
