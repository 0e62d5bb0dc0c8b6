"""The compiled C over the whole range of its parameters, and while they change.

The other checks run at the middle of the range, where `NAME_init` leaves the filter.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fdigen.approx.out_of_band import OutOfBandLimits
from fdigen.approx.shared.result import SharedDesign, largest
from fdigen.approx.spec import Deviation
from fdigen.base import progress
from fdigen.base.arrays import Reals
from fdigen.base.results import Check
from fdigen.checks import signals
from fdigen.checks.code.accuracy import whole_cycles
from fdigen.checks.code.recovery import recovery_checks
from fdigen.checks.code.runs import run_length
from fdigen.checks.limits import (
    FAULT_ADVICE,
    RESPONSE_LIMIT,
    feature_limit,
    rounding_advice,
    rounding_limit,
)
from fdigen.checks.reference.scheduled import scheduled_output, tap_signals
from fdigen.checks.scripts.scheduled import as_received, fixed_at, setter_calls
from fdigen.digital.formats import power_of_two_above
from fdigen.digital.interface import Interface
from fdigen.digital.routines import routines_of
from fdigen.options.code import CodeOptions
from fdigen.rational.scheduled import tap_steps, taps_at
from fdigen.system.family import Values, corners, middle, named
from fdigen.targets.c.library import HostBuild, Library
from fdigen.targets.script import Script, ScriptedCall, relative_errors

_STEP_SAMPLES = 15_000_000  # of all values together
_SLOWEST_SINE = 3e-4  # radians a sample; the steps cover what is slower
_SINES, _SINE_LEVELS = 5, 2**20
_CHANGES = 1500  # samples, with a call of each setter before each
_CANCELLATION = 0.1  # errors are judged against no less than this part of the terms' summed sizes
_RATCHET = 2.0  # times as far from the middle's output as any corner's is


@dataclass(frozen=True, eq=False)
class Pinned(Library):
    """The same C, whose `init` also sets the parameters. Any check of a fixed filter can run it."""

    values: Values = ()

    @staticmethod
    def of(library: Library, values: Values) -> "Pinned":
        return Pinned(library.ffi, library.handle, fixed_at(library.interface, values), values)

    def function(self, name: str) -> Any:
        plain = super().function

        def init(state: Any) -> None:
            plain("init")(state)
            for call in setter_calls(self.interface, self.values):
                plain(call.routine.name)(state, call.samples.item())

        return init if name == "init" else plain(name)


@dataclass(frozen=True, eq=False)
class RangeVerification:
    checks: list[Check]
    errors: list[Deviation]
    """Of the C against the exact system, at each of the design's values."""


def verify_range(build: HostBuild, design: SharedDesign, options: CodeOptions) -> RangeVerification:
    library, interface = build.unlimited, build.unlimited.interface
    sweep, count = _Sweep(library, design), len(design.values)
    steps, sines = [], []
    with progress.task("running the C over its range", count) as task, np.errstate(all="ignore"):
        for values, accuracy, outside in zip(
            design.values, design.accuracy, design.outside, strict=True
        ):
            steps.append(sweep.step(values, outside.limits))
            sines.append(sweep.sines(values, accuracy.error))
            task.advance()
    errors, advice = [error for error, _ in sines], rounding_advice(interface)
    step_error, reversals = np.max(steps, axis=0).tolist()
    sine_error = float(np.max([error for _, error in sines]))
    excess = float(np.max([each.excess_gain for each in design.outside]))
    limit = feature_limit(interface)
    checks = [
        *largest(errors).checks(f"against exact at {count} values", design.spec.tolerance, advice),
        Check("reversals of the step at any of them", reversals, 0, "", advice),
        Check("gain above the band", excess, 1 + RESPONSE_LIMIT, "of its ceiling", advice),
        Check(f"steps of {sweep.length:,} samples", step_error, limit, "relative", advice),
        Check("sines against the model", sine_error, limit, "relative", advice),
        *_change_checks(library, options.guard),
        *_at_the_corners(build, design, options),
    ]
    return RangeVerification(checks, errors)


class _Sweep:
    """Steps and sines at one value after another. Their taps are the same for all."""

    def __init__(self, library: Library, design: SharedDesign) -> None:
        self._library, self._interface, self._design = library, library.interface, design
        self.length = min(run_length(library.interface), _STEP_SAMPLES // len(design.values))
        low, high = (end * design.dt for end in design.spec.band)
        worst = (
            max(design.accuracy, key=lambda each: each.error.db).worst_angles[0],
            max(design.accuracy, key=lambda each: each.error.degrees).worst_angles[1],
        )
        spread = np.geomspace(max(low, min(_SLOWEST_SINE, high)), high, _SINES)
        self._angles = np.unique([*spread, *worst]).clip(min=_SLOWEST_SINE)
        waves = [signals.sine(angle)(0, whole_cycles(angle, 64)) for angle in self._angles]
        # With few bits and a size that is a power of two, the C gets these very samples.
        waves = [np.round(wave * _SINE_LEVELS) / _SINE_LEVELS for wave in waves]
        self._waves = [tap_signals(design.model.poles, wave) for wave in waves]
        self._turns = [
            np.exp(-1j * angle * np.arange(len(wave))) * 2j / len(wave)
            for angle, wave in zip(self._angles, waves, strict=True)
        ]

    def step(self, values: Values, rules: OutOfBandLimits) -> tuple[float, float]:
        """The largest error, and the reversals."""
        design, interface = self._design, self._interface
        judged = rules.samples[rules.samples < self.length]
        read = np.append(judged, self.length - 1)
        terms = tap_steps(design.model.poles, read) * self._weights(values)
        expected = terms.sum(axis=1)
        size = float(interface.decode_input(interface.encode(_size(interface, expected))))
        inputs = np.full(self.length, interface.encode(size))
        outputs = interface.decode(_set_once(self._library, values, inputs)[read]) / size
        peaks = np.maximum(np.abs(expected), _CANCELLATION * np.abs(terms).sum(axis=1))
        noise = rounding_limit(interface) * _scale(interface, np.maximum.accumulate(peaks), size)
        # Late in a derivative's response the slow weights show, but only beside its own size.
        errors = relative_errors(
            outputs, expected, abs(expected) + noise / feature_limit(interface)
        )
        resolved = np.where(np.abs(outputs) + np.abs(expected) < 4 * noise, expected, outputs)
        return float(errors.max()), rules.reversals(resolved[:-1])

    def sines(self, values: Values, designed: Deviation) -> tuple[Deviation, float]:
        """The error against the exact system, and the largest against the model.

        As at one value, the model counts on a fine grid, and a sine for what rounding cannot
        explain of it.
        """
        design, interface, weights = self._design, self._interface, self._weights(values)
        response, worst = taps_at(design.model.poles, self._angles) @ weights, [0.0]
        for index, (taps, turns) in enumerate(zip(self._waves, self._turns, strict=True)):
            expected = taps @ weights
            fraction = power_of_two_above(_size(interface, expected) / interface.input_range) / 2
            size = fraction * interface.input_range
            outputs = (
                interface.decode(
                    _set_once(self._library, values, interface.encode(size * taps[:, 0]))
                )
                / size
            )
            scale = _scale(interface, np.abs(expected).max(), size)
            worst.append(relative_errors(outputs, expected, scale).max())
            error, doubt = (outputs - expected) @ turns, scale * interface.format.noise_floor
            response[index] += error * (1 - doubt / max(abs(error), doubt))
        omega = self._angles / design.dt
        errors = [designed]
        if (inside := omega <= design.spec.band[1] * (1 + 1e-9)).any():
            errors.append(Deviation.between(response[inside], design.wanted(values, omega[inside])))
        return largest(errors), float(max(worst))

    def _weights(self, values: Values) -> Reals:
        return self._design.model.weights(tuple(as_received(self._interface, values)[0]))


def _set_once(library: Library, values: Values, inputs: np.ndarray) -> np.ndarray:
    """The samples that come out when the parameters are set at rest, and never again."""
    routines, setters = routines_of(library.interface), setter_calls(library.interface, values)
    steps = ScriptedCall(routines["step"], inputs[:, None], in_block=True)
    return library.run(Script([ScriptedCall(routines["init"]), *setters, steps]))


def _size(interface: Interface, response: Reals) -> float:
    """Of an input that leaves a fixed-point output unsaturated."""
    room = interface.output_range / np.abs(response).max() if interface.format.fixed else 0.8
    return float(signals.HEADROOM * min(interface.input_range, room))


def _scale(interface: Interface, peak: Any, size: float) -> Any:
    """What rounding is a fraction of, for an input of size 1."""
    return interface.output_range / size if interface.format.fixed else peak


def _played(library: Library, asked: Reals, inputs: np.ndarray) -> Reals:
    """The outputs when every setter is called before every sample."""
    interface, routines = library.interface, routines_of(library.interface)
    first, *others = (
        *setter_calls(interface, asked),
        ScriptedCall(routines["step"], inputs[:, None]),
    )
    calls = [ScriptedCall(routines["init"]), first, *(replace(c, joined=True) for c in others)]
    return interface.decode(library.run(Script(calls)))


def _change_checks(library: Library, guard: bool) -> Iterator[Check]:
    interface, schedule = library.interface, library.interface.schedule
    assert schedule
    parameters, random = schedule.parameters, np.random.default_rng(0)
    ends = np.array(corners(parameters))
    lows, highs = ends[0], ends[-1]
    noise = signals.noise(0, _CHANGES)
    taps = tap_signals(schedule.model.poles, (1 + noise) / 2)
    size = _size(interface, np.abs(taps) @ np.abs(schedule.model.table).max(axis=0))
    inputs = interface.encode(size * (1 + noise) / 2)

    # Values beyond both ends, which stay for a while at first, and then for one sample each.
    asked = lows + (highs - lows) * random.uniform(-0.3, 1.3, (_CHANGES, len(parameters)))
    half, stay = _CHANGES // 2, _CHANGES // 10
    asked[:half] = asked[:half:stay].repeat(stay, axis=0)
    if not interface.format.fixed:
        asked[half::50] = np.inf
    if guard and not interface.format.fixed:
        asked[half + 1 :: 7] = np.nan
    expected = scheduled_output(
        schedule, as_received(interface, asked), interface.decode_input(inputs)
    )
    outputs = _played(library, asked, inputs)
    error = relative_errors(outputs, expected, _scale(interface, np.abs(expected).max(), 1)).max()
    # A float adds up the steps of a glide with its own rounding.
    limit = RESPONSE_LIMIT if schedule.glide_samples else feature_limit(interface)
    yield Check("a new value at every sample", float(error), limit, "relative", FAULT_ADVICE)

    changed = np.where(np.arange(_CHANGES)[:, None] < half, lows, highs)
    before, after = (
        interface.decode(_set_once(library, tuple(end), inputs)) for end in (lows, highs)
    )
    outputs = _played(library, changed, inputs)
    if not schedule.glide_samples:
        wrong = int(np.count_nonzero(outputs[half:] != after[half:]))
        yield Check("after a change, unlike never changing", wrong, 0, "samples", FAULT_ADVICE)
        return
    bump = relative_errors(outputs[half], before[half], _scale(interface, np.abs(before).max(), 1))
    yield Check(
        "bump at a change", float(bump), rounding_limit(interface), "relative", FAULT_ADVICE
    )
    # Switching on the sign of the noise is what makes an offset ratchet.
    inputs = interface.encode(size * noise)
    switched = _played(library, np.where(noise[:, None] > 0, highs, lows), inputs)
    usual, *fixed = (
        interface.decode(_set_once(library, at, inputs))
        for at in [middle(parameters), *corners(parameters)]
    )
    rounding = feature_limit(interface) * _scale(interface, np.abs(usual).max(), 1)
    drift = float(np.abs(switched - usual).max() / (np.abs(fixed - usual).max() + rounding))
    yield Check("ratchet, switching on noise", drift, _RATCHET, "of the spread", FAULT_ADVICE)


def _at_the_corners(build: HostBuild, design: SharedDesign, options: CodeOptions) -> list[Check]:
    """A preset and, in a controller, the recovery from saturation. Of each, the worst."""
    interface, checks = build.unlimited.interface, []
    routines = routines_of(interface)
    for values in corners(design.family.parameters):
        weights = design.model.weights(values)
        gain = np.abs(weights).sum()
        level = _size(interface, np.array([4 * gain]))
        row = np.array([routines["preset"].encode([level, -level * gain])], interface.array_type)
        calls = [ScriptedCall(routines["init"]), *setter_calls(interface, values)]
        calls += [ScriptedCall(routines["preset"], row), ScriptedCall(routines["step"], row[:, :1])]
        outputs = interface.decode(build.unlimited.run(Script(calls)))
        bump = relative_errors(outputs, -level * gain, _scale(interface, level * gain, 1)).item()
        found = [
            Check("bump after preset", bump, feature_limit(interface), "relative", FAULT_ADVICE)
        ]
        if options.limits or options.rate_limit:
            pinned = Pinned.of(build.as_written, values)
            found += recovery_checks(pinned, design.family.at(values), options)
        checks += [(values, check) for check in found]
    return worst_of_each(design, checks)


def worst_of_each(design: SharedDesign, checks: Sequence[tuple[Values, Check]]) -> list[Check]:
    """For each name, the check that is nearest its limit, with the values at which it was run."""

    def nearness(pair: tuple[Values, Check]) -> tuple[bool, float]:
        return pair[1].failed, pair[1].measured / (pair[1].limit or 1)

    binding = [pair for pair in checks if pair[1].limit is not None]
    names = dict.fromkeys(check.name for _, check in binding)
    worst = (max((p for p in binding if p[1].name == name), key=nearness) for name in names)
    parameters = design.family.parameters
    return [replace(check, name=f"{check.name}, at {named(parameters, at)}") for at, check in worst]
