"""What the C is put through with its limits in place."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from fdigen.checks.reference.behaviour import Behaviour
from fdigen.checks.scripts.recorder import Recorder
from fdigen.checks.scripts.sizes import LONGEST_HOLD, NEAR, Sizes, reaching


def tracking(behaviour: Behaviour, sizes: Sizes) -> Recorder:
    """The drive is overridden now and then, within the limits and beyond them."""
    script, rng = Recorder(behaviour), np.random.default_rng(2)
    low, high = _ends(behaviour, sizes)
    # Shortfalls of the size that an input makes up for, and last one that saturates fixed point.
    small = min(high - low, sizes.input * sizes.gain)
    for size in (small, small, high - low):
        script.call("track", rng.uniform(-0.1, 0.1) * size)
        script.step(0, 3)
        script.call("preset", 0, (low + high) / 2)
        for turn in range(10):
            for _ in range(1 + (turn % 4 == 3)):
                near = script.last_output if turn else (low + high) / 2
                script.call("track", near + rng.choice([-1, 1]) * rng.uniform(0.2, 0.9) * size)
            input = turn % 2 * rng.uniform(-0.1, 0.1) * min(sizes.input, size / sizes.gain)
            script.step(input, 1 if turn % 3 else sizes.samples // 4)
        script.call("track", high)
        script.call("init")
    if behaviour.interface.rate_limit:
        _track_ramps(script, sizes)
    return script


def _track_ramps(script: Recorder, sizes: Sizes) -> None:
    """A drive that lags the controller's own ramp: into each limit, and from a fresh start."""
    behaviour, (low, high) = script.behaviour, _ends(script.behaviour, sizes)
    way = min(behaviour.largest_step, (high - low) / 8)
    push = np.sign(sizes.kick) * reaching(behaviour, 4 * way / (abs(sizes.kick) or math.inf))
    for limit, outwards in ((high, 1), (low, -1)):
        just_short = push * (1 / 8 - min(NEAR * abs(limit), way / 4) / (4 * way))
        for input, samples in ((push, 1), (push, 2), (just_short, 1)):
            script.call("preset", 0, limit - outwards * way / 2)
            script.call("track", limit - 3 * outwards * way)
            script.step(outwards * input, samples)
            script.call("track", limit - 3 * outwards * way)
            script.step(0, sizes.samples)
        script.call("init")
        script.step(0, 1)
        script.call("track", script.last_output + outwards * way)
        script.step(0, sizes.samples)


def saturation(behaviour: Behaviour, sizes: Sizes) -> Recorder:
    """Ever larger inputs of both signs, from rest and from near each limit."""
    script, rng, interface = Recorder(behaviour), np.random.default_rng(3), behaviour.interface
    low, high = _ends(behaviour, sizes)
    gains = np.array([term.gain for term in interface.terms])
    for number, fraction in enumerate(np.geomspace(0.1, 8, 9)):
        level = reaching(behaviour, fraction * max(-low, high) / sizes.gain)
        if number % 3:
            inset = rng.uniform(0.01, 0.1) * (high - low)
            start = high - inset if number % 3 == 1 else low + inset
            script.call("preset", rng.uniform(-1, 1) * level, start)
        else:
            script.call("init")
        for sign in rng.permutation([1, -1]):
            for size in (1, 0.3, 0):
                script.step(sign * size * level, int(rng.integers(2, sizes.samples)))
                for _ in range(int(rng.integers(3)) if interface.gain_ranges and size else 0):
                    script.set_gains(*gains * rng.uniform(0.1, 2, len(gains)))
    _try_thresholds(script, sizes)
    return script


def windup(behaviour: Behaviour, sizes: Sizes) -> Recorder:
    """At each limit: a long push outwards and the way back, then the cases that must not hold."""
    script, interface, model = Recorder(behaviour), behaviour.interface, behaviour.interface.model
    low, high = _ends(behaviour, sizes)
    steady = math.inf if model.integrates else float(model.at(0).real)
    count = _windup_samples(behaviour, sizes)
    least = interface.input_range * interface.format.lsb if interface.format.is_short else 0
    for limit, outwards in ((high, 1), (low, -1)):
        size = max((high - low) / sizes.gain, 2 * max(-low, high) / abs(steady))
        push = outwards * _slow_sign(behaviour) * reaching(behaviour, size)
        near = limit - outwards * min(0.02 * (high - low), 0.1 * abs(push) * sizes.gain)
        script.call("preset", 0, near)
        script.step(push, count)
        script.step(0, sizes.samples)
        script.step(-0.3 * push, sizes.samples)
        if sizes.kick:
            # A smooth output creeps up to the limit, where rounding decides. This one jumps past.
            shove = math.copysign(reaching(behaviour, 0.1 * (high - low) / abs(sizes.kick)), push)
            script.call("preset", 0, near)
            script.step(shove, sizes.samples)
            script.step(0, sizes.samples)
        # Beyond the limit with no input, and with one that leads back: the slow states must run on.
        # The least input that leads further out must hold them.
        inputs = [0, -0.2 * push]
        if least:
            inputs.append(math.copysign(least, push))
        for input in inputs:
            script.call("preset", -push, near)
            script.step(-push, 3)
            script.step(input, sizes.samples)
            script.step(-push, sizes.samples)
        if not model.integrates:
            for excess in (-NEAR, NEAR):
                input = (limit + outwards * excess * max(-low, high)) / steady
                script.call("preset", input - push, limit)
                script.step(input, sizes.samples)
                script.step(input - push / 2, sizes.samples)
    return script


def preset_beyond_limits(behaviour: Behaviour, sizes: Sizes) -> Recorder:
    """The output must leave the limit as it would after a preset to the limit itself."""
    script = Recorder(behaviour)
    low, high = behaviour.limits
    push = _slow_sign(behaviour) * reaching(behaviour, 0.2 * (high - low) / sizes.gain)
    for beyond, inwards in ((high + (high - low) / 3, -push), (low - (high - low) / 3, push)):
        script.call("preset", 0, beyond)
        script.step(inwards, sizes.samples)
    for limit, inwards, near in _sides(behaviour, sizes):
        for miss in (-near, near):
            script.call("preset", 0, limit + miss)
            script.step(inwards / 2 / sizes.kick, 1)
    return script


def gain_changes_at_limits(behaviour: Behaviour, sizes: Sizes) -> Recorder:
    """The sum is within a limit or beyond it, and new gains would move it to either side."""
    script, interface = Recorder(behaviour), behaviour.interface
    gains = np.array([term.gain for term in interface.terms])
    for limit, inwards, near in _sides(behaviour, sizes):
        # From `start`, the kick of an input takes the sum to each of these distances.
        room = abs(inwards) / 2
        distances = (0.8 * room, room - near, room + near, 1.6 * room)
        start, unit = limit + inwards / 2, -math.copysign(1, inwards) / sizes.kick
        for before, after in itertools.permutations((*distances, room), 2):
            script.call("init")
            if before == room:
                script.call("preset", before * unit, limit)
            else:
                script.call("preset", 0, start)
                script.step(before * unit, 1)
            script.set_gains(*gains * after / before)
            script.step(-room * unit, 3)
    return script


def _sides(behaviour: Behaviour, sizes: Sizes) -> Iterator[tuple[float, float, float]]:
    """Each limit, a way inwards that the kick of an input can cover, and a distance near to it."""
    if not behaviour.interface.limits or not sizes.kick:
        return
    (low, high), kick = behaviour.limits, abs(sizes.kick)
    # The rate limit must not hide where the sum is.
    way = min(0.1 * (high - low), behaviour.largest_step)
    way = kick * reaching(behaviour, way / kick)
    for limit, inwards in ((high, -way), (low, way)):
        yield limit, inwards, min(NEAR * (abs(limit) or high - low), way / 16)


def _try_thresholds(script: Recorder, sizes: Sizes) -> None:
    """Single samples that stop just short of each limit and of the rate limit, or just pass it."""
    behaviour = script.behaviour
    for limit, inwards, near in _sides(behaviour, sizes):
        for miss in (-near, near):
            script.call("init")
            script.call("preset", 0, limit + inwards / 2)
            script.step((miss - inwards / 2) / sizes.kick, 1)
    if math.isfinite(largest := behaviour.largest_step) and sizes.kick:
        low, high = behaviour.limits
        for sign, miss in itertools.product((1, -1), (-NEAR, NEAR)):
            script.call("init")
            script.call("preset", 0, min(max(0.0, low + 2 * largest), high - 2 * largest))
            script.step(sign * reaching(behaviour, (1 + miss) * largest / abs(sizes.kick)), 1)


def _ends(behaviour: Behaviour, sizes: Sizes) -> tuple[float, float]:
    """The limits. Without any, outputs that the rate limit takes a while to travel between."""
    if behaviour.interface.limits:
        return behaviour.limits
    reach = behaviour.largest_step * sizes.samples / 4
    end = min(reach, behaviour.limits[1] / 4) if math.isfinite(reach) else sizes.output
    return -end, end


def _slow_sign(behaviour: Behaviour) -> float:
    """The way that a steady positive input drives the output in the end."""
    model = behaviour.interface.model
    return math.copysign(1, model.gain) * (-1) ** int(np.count_nonzero(model.zeros.real > 0))


def _windup_samples(behaviour: Behaviour, sizes: Sizes) -> int:
    """Long enough for the step response to grow by a good part of its size, if it ever does."""
    model, count = behaviour.interface.model, 4 * sizes.samples
    first, later = (model.at(1 / samples).real for samples in (sizes.samples, count))
    while count < LONGEST_HOLD and abs(later - first) < 0.3 * sizes.gain:
        count *= 4
        later = model.at(1 / count).real
    return min(count, LONGEST_HOLD)
