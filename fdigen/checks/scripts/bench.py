"""What the C is put through as written, in absolute values and away from zero.

Wherever an output follows from the options and the transfer function alone, that is expected in
place of the reference controller's.
"""

import math
from dataclasses import dataclass

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.checks.reference.behaviour import Behaviour
from fdigen.checks.reference.linear import reference_output
from fdigen.checks.scripts.recorder import Recorder
from fdigen.checks.scripts.sizes import Sizes, reaching
from fdigen.digital.lowering.terms import chatter_samples

LONGEST_FAULT = 100_000
"""Samples of a fault time that are run to its end."""
_ROOM_USED = 0.4
_DITHER_ROUNDS = 12
_NEAR_AN_END = 1e-5  # relative; a float tells a reading so far from the end of the sensor's range


@dataclass(frozen=True)
class Levels:
    """Absolute values at which a controller works, clear of every limit."""

    drive: float
    """Well inside the limits, for presets."""
    reading: float
    error: float
    """A step that meets no limit from the drive at rest, nor from `drive`; 0 if there is none."""
    room: float
    """How far a reading may go from `reading`."""

    @staticmethod
    def of(behaviour: Behaviour, sizes: Sizes) -> "Levels":
        interface, (rest, reading) = behaviour.interface, behaviour.rest
        low, high = behaviour.limits
        if not interface.limits or high - low > 1e12:
            low, high = (
                max(low, min(rest, high) - 4 * sizes.output),
                min(high, max(rest, low) + 4 * sizes.output),
            )
        least, most = behaviour.readings
        if math.isinf(most):
            least, most = (
                reading - 8 * sizes.input - abs(reading),
                reading + 8 * sizes.input + abs(reading),
            )
        inset = (most - least) / 10
        reading = min(max(reading, least + inset), most - inset)
        room = _ROOM_USED * min(most - reading, reading - least)

        ones = np.ones(sizes.samples)
        models = [term.model * term.gain for term in interface.terms] or [interface.model]
        responses = np.array([reference_output(model, ones) for model in models])
        weight = max(1, *(term.setpoint_weight for term in interface.terms), 1)
        peak = weight * np.abs(responses).sum(axis=0).max()
        jump = weight * np.abs(np.diff(responses, prepend=0)).sum(axis=0).max()
        size = _ROOM_USED * min((high - low) / 2 / peak, behaviour.largest_step / jump)
        way = math.copysign(1, ((low + high) / 2 - rest) * responses.sum())
        error = way * reaching(behaviour, min(size, room / weight))
        return Levels(low + 0.45 * (high - low), reading, error, room)


def _linear(script: Recorder, setpoint: float, measured: float, count: int) -> Reals | None:
    """The drive after steps of these sizes from rest. None if a limit would act."""
    behaviour, ones = script.behaviour, np.ones(count)
    interface, (low, high) = behaviour.interface, behaviour.limits
    paths = [(t.model * t.gain, t.setpoint_weight) for t in interface.terms] or [
        (interface.model, 1)
    ]
    change = sum((w * setpoint - measured) * reference_output(model, ones) for model, w in paths)
    drives = np.asarray(behaviour.rest[0] + change)
    is_slow = np.abs(np.diff(change, prepend=0)).max() < behaviour.largest_step
    return drives if is_slow and low < drives.min() and drives.max() < high else None


def absolute_values(behaviour: Behaviour, sizes: Sizes) -> Recorder:
    """At the operating point the drive holds, and steps from there give the model's responses."""
    script, at = Recorder(behaviour), Levels.of(behaviour, sizes)
    drive, rest = behaviour.rest
    script.update(rest, rest, sizes.samples, drive)
    least, most = behaviour.readings
    moved = script.rounded_input(rest + at.error)
    script.update(moved, rest, sizes.samples, _linear(script, moved - rest, 0, sizes.samples))
    if least <= (moved := script.rounded_input(rest - at.error)) <= most:
        script.call("init")
        script.update(rest, rest, 1, drive)
        script.update(rest, moved, sizes.samples, _linear(script, 0, moved - rest, sizes.samples))
    script.call("preset_update", at.reading + at.error, at.reading, at.drive)
    script.update(at.reading + at.error, at.reading, 1, script.rounded_output(at.drive))
    script.update(at.reading + at.error, at.reading, sizes.samples)
    return script


def cold_starts(behaviour: Behaviour, sizes: Sizes) -> Recorder:
    """The first reading is far from the operating point. That alone must not move the drive."""
    script, at, interface = Recorder(behaviour), Levels.of(behaviour, sizes), behaviour.interface
    weighted = any(term.setpoint_weight != 1 for term in interface.terms)
    # Without an integrator, a weight rightly makes the drive depend on the level.
    holds = behaviour.rest[0] if interface.model.integrates or not weighted else None
    for side in (-1, 1):
        cold = at.reading + side * (at.room if holds is not None else abs(at.error) / 2)
        script.call("init")
        script.update(cold, cold, sizes.samples, holds)
        script.update(cold + at.error, cold, 3)
        for error in (at.error, at.reading - cold):
            script.call("init")
            script.update(cold + error, cold, sizes.samples)
            script.update(cold + error, cold + error / 2, 3)
    return script


def failing_sensor(behaviour: Behaviour, sizes: Sizes) -> Recorder:
    """Each kind of bad reading, for just under the fault time and then for longer."""
    script, at, interface = Recorder(behaviour), Levels.of(behaviour, sizes), behaviour.interface
    safe, samples = script.rounded_output(interface.safe_output), interface.fault_samples
    wanted, drive = at.reading + at.error, script.rounded_output(at.drive)
    # A fault time of hours would take too long to run. Its start is run all the same.
    fails = samples is not None and samples <= LONGEST_FAULT
    gap = (samples or 0) - 1 if fails else 4 * sizes.samples

    def ask(faulted: bool) -> None:
        if samples:
            script.faulted(faulted)

    edges, bads = _edges(behaviour)
    for bad in bads:
        script.call("init")
        ask(False)
        script.update(wanted, bad, 1, safe)
        script.update(wanted, at.reading, 3)
        script.call("preset_update", wanted, at.reading, drive)
        script.update(wanted, at.reading, 1, drive)
        script.update(wanted, bad, gap, drive)
        ask(False)
        script.update(wanted, at.reading, 3)
        script.update(wanted, bad, gap)
        if fails:
            script.update(wanted, bad, 1, safe)
            ask(True)
            script.update(wanted, bad, 3, safe)
            resumed = safe
            if interface.tracking_time and bad == bads[-1]:
                script.call("track", resumed := drive)
            # Not to a limit, where rounding would decide whether anti-windup acts.
            back = wanted + at.error * (-1 if (drive - safe) * at.error * sizes.kick > 0 else 1) / 2
            script.update(wanted, back, 1, resumed if _can_preset(behaviour) else None)
            script.update(wanted, back, sizes.samples)
    for edge in edges:
        script.call("init")
        script.call("preset_update", edge, edge, drive)
        script.update(edge, edge, min(samples or 3, LONGEST_FAULT))
        ask(False)
    return script


def _can_preset(behaviour: Behaviour) -> bool:
    return bool(behaviour.interface.terms) or bool(behaviour.system.preset_from_output.any())


def _edges(behaviour: Behaviour) -> tuple[list[float], list[float]]:
    """The outermost good readings, and bad ones: of every kind, and the nearest beyond those."""
    interface = behaviour.interface
    bads = [math.nan] if interface.format.fixed else [math.nan, math.inf]
    if not interface.sensor_range:
        return [], bads
    low, high = behaviour.readings
    step = interface.format.lsb * interface.input_range or _NEAR_AN_END * max(-low, high)
    return [low, high], [*bads, low - step, high + step]


def feedforward(behaviour: Behaviour, sizes: Sizes) -> Recorder:
    """It adds to the drive at once, counts for the limits and anti-windup, and outlasts presets."""
    script, at = Recorder(behaviour), Levels.of(behaviour, sizes)
    rest, (low, high) = behaviour.rest[0], behaviour.limits
    value = script.rounded_output(min(abs(at.drive - rest), behaviour.largest_step / 2))
    value = math.copysign(value, at.drive - rest)
    script.call("set_feedforward", value)
    script.step(0, 3, rest + value if low <= rest <= high else None)
    script.step(at.error, sizes.samples)
    script.call("preset", at.error, at.drive)
    script.step(at.error, 1, script.rounded_output(at.drive) if _can_preset(behaviour) else None)
    script.call("set_feedforward", -value / 2)
    script.step(at.error, sizes.samples)
    if behaviour.interface.limits and high - low < 1e12:
        for way in (1, -1):
            # With this, an error that would meet no limit by itself finds the drive at one.
            script.call("set_feedforward", 0)
            script.call("preset", 0, at.drive)
            script.call("set_feedforward", way * 0.7 * (high - low))
            for error in (at.error, -at.error):
                script.step(error, sizes.samples)
            script.call("set_feedforward", 0)
            script.step(0, sizes.samples)
    script.call("init")
    script.step(0, 3)
    return script


def dithered_gains(behaviour: Behaviour, sizes: Sizes) -> Recorder:
    """The reading dithers, and chooses the gains: at every sample, and then at leisure."""
    script, at, interface = Recorder(behaviour), Levels.of(behaviour, sizes), behaviour.interface
    gains = np.array([term.gain for term in interface.terms])
    wanted = at.reading + at.error / 2
    for dwell in (1, chatter_samples(interface) - 1, chatter_samples(interface)):
        script.call("init")
        script.call("preset", 0, at.drive)
        for turn in range(_DITHER_ROUNDS):
            error = at.error / 8 * (-1) ** turn
            if interface.has_update:
                script.update(wanted, wanted - error, dwell)
            else:
                script.step(error, dwell)
            script.set_gains(*gains * (1.25 if turn % 2 else 0.5))
    # On a steady error nothing is chatter. Once the error has jumped, everything is.
    for moves in ((1.02, 1.3), (0.98, 0.7)):
        script.call("preset", error := at.error / 4, at.drive)
        for turn, move in enumerate((1, 1, 1, 1, *moves, 1, 1)):
            script.step(error := error * move, 2)
            script.set_gains(*gains * (0.5 + 0.2 * turn))
        script.step(error, 2)
    return script
