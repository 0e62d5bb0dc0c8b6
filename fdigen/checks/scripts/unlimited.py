"""What the C is put through with its limits out of the way."""

import itertools
import math

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.checks.reference.behaviour import Behaviour
from fdigen.checks.reference.linear import reference_output
from fdigen.checks.scripts.recorder import Recorder
from fdigen.checks.scripts.sizes import LONGEST_HOLD, NEAR, Sizes, reaching

_SILENCE = 2048  # samples; several frames of the multirate form


def bumpless_start(behaviour: Behaviour, sizes: Sizes) -> Recorder:
    """A preset's promises: the next output is the one asked for, and a state of rest lasts."""
    script, model = Recorder(behaviour), behaviour.interface.model
    for input, output in ((1, -0.7), (-0.4, -1), (0, 0.3)):
        script.call("preset", input * sizes.input, output * sizes.output)
        script.step(input * sizes.input, 1, script.rounded_output(output * sizes.output))
    input, output = 0.0, sizes.output
    if not model.integrates:
        steady = float(model.at(0).real)
        input = script.rounded_input(sizes.input / max(1, abs(steady) * sizes.input / output))
        output = steady * input
    script.call("preset", input, output)
    # Half an LSB of a 16-bit output is a disturbance, which a section may well amplify.
    is_rounded = behaviour.interface.format.is_short and output != script.rounded_output(output)
    script.step(input, sizes.samples, None if is_rounded else output)
    return script


def presets(behaviour: Behaviour, sizes: Sizes) -> Recorder:
    """Presets and restarts in the middle of a run, and what follows them."""
    script = Recorder(behaviour)
    for input, output in ((0, 1), (0.9, 0), (-0.6, 0.8)):
        script.step(-0.8 * sizes.input, 7)
        script.call("preset", input * sizes.input, output * sizes.output)
        script.step(input * sizes.input, sizes.samples)
        script.step(0.3 * sizes.input, 5)
    script.call("init")
    script.step(0, _SILENCE)  # in floating point, nothing but exact zeros will do
    script.step(sizes.input, sizes.samples)
    return script


def gain_changes(behaviour: Behaviour, sizes: Sizes) -> Recorder:
    script, rng, terms = Recorder(behaviour), np.random.default_rng(1), behaviour.interface.terms
    gains = np.array([term.gain for term in terms])
    # Each term alone, so that a small one is not hidden: first against its own model, then changed.
    for term, alone in zip(terms, np.diag(gains), strict=True):
        response = 1.5 * term.gain * reference_output(term.model, np.ones(sizes.samples))
        input = script.rounded_input(_filling(behaviour, sizes, response))
        script.call("init")
        script.set_gains(*1.5 * alone)
        script.step(input, sizes.samples, input * response)
        script.step(-0.6 * input, 1)
        script.set_gains(*-0.7 * alone)
        script.step(0.4 * input, sizes.samples)
        if behaviour.interface.format.fixed:
            # A preset has no kick, so it can take an input large enough to show a small fault.
            large = _filling(behaviour, sizes, response[sizes.samples // 2 :] + response[0] / 100)
            script.set_gains(*3.9 * alone)
            script.call("preset", large, 0)
            script.step(large, sizes.samples)
    script.call("init")
    for turn in range(6):
        input = rng.uniform(-1, 1) * sizes.input
        if turn % 3 == 2:
            script.call("preset", input, rng.uniform(-1, 1) * sizes.output)
        else:
            script.step(input, 1 if turn % 3 else sizes.samples)
        for _ in range(1 + turn % 2):
            script.set_gains(*gains * rng.uniform(-1, 3, len(gains)))
        script.step(input, sizes.samples)
    # Quick changes on a steady reading are no chatter, even if no sample has passed.
    for input in (sizes.input / 2, -sizes.input / 2):
        script.call("preset", input, 0)
        for factor in (0.5, 1.5, 0.8, 0.3):
            script.set_gains(*gains * factor)
        script.step(input, sizes.samples)
    # A change of one gain alone, or of only its sign, is still a change.
    for alone, factor in itertools.product(np.diag(gains), (0.5, -0.5, -2)):
        script.call("init")
        script.set_gains(*gains + factor * alone)
        script.step(sizes.input / 2, 2)
        script.set_gains(*gains)
        script.step(-sizes.input / 4, 2)
    script.call("init")
    script.step(sizes.input, sizes.samples)
    return script


def setpoint_updates(behaviour: Behaviour, sizes: Sizes) -> Recorder:
    script, interface = Recorder(behaviour), behaviour.interface
    level = script.rounded_input(sizes.input / max(1, *map(abs, interface.setpoint_weights or ())))
    ones = np.full(sizes.samples, level)
    responses = [term.gain * reference_output(term.model, ones) for term in interface.terms]
    weights = np.array([term.setpoint_weight for term in interface.terms])
    _start_at_zero(script)
    script.update(level, 0, sizes.samples, weights @ responses)
    _start_at_zero(script)
    script.update(0, level, sizes.samples, -np.sum(responses, axis=0))
    script.step(0.5 * level, 3)
    script.update(-0.8 * level, -0.3 * level, 3)
    gains = np.array([term.gain for term in interface.terms])
    for setpoint, measured, output in ((0.9, 0.2, -0.6), (-0.5, -0.5, 1)):
        if interface.gain_ranges:
            script.set_gains(*gains * np.linspace(2, 0.3, len(gains)) ** setpoint)
        script.update(-0.7 * level, 0.1 * level, 2)
        script.call("preset_update", setpoint * level, measured * level, output * sizes.output)
        script.update(setpoint * level, measured * level, 1, output * sizes.output)
        script.update(setpoint * level, measured * level, sizes.samples)
    if interface.format.fixed:
        for end in (interface.input_range, -interface.input_range):
            script.call("preset_update", end, -end, 0)
            script.update(end, -end, 2)
            script.update(end, -end + sizes.input, 2)
            script.step(end, 2)
    return script


def _start_at_zero(script: Recorder) -> None:
    """In absolute values the first update is no step, so it is spent at rest."""
    script.call("init")
    if script.behaviour.interface.operating_point:
        script.update(0, 0, 1)


def bad_values(behaviour: Behaviour, sizes: Sizes) -> Recorder:
    """NaN, infinite and huge values in every argument of every function."""
    script, interface = Recorder(behaviour), behaviour.interface
    assert behaviour.largest_input
    good, gains = sizes.input, np.array([term.gain for term in interface.terms])
    for bad in (math.nan, math.inf, -math.inf, behaviour.largest_input, -behaviour.largest_input):
        script.call("init")
        for input in (bad, good, bad, bad):
            script.step(input, 1)
        script.call("preset", bad, sizes.output)
        script.step(bad, 2)
        script.step(good / 2, sizes.samples)
        script.call("preset", -good, bad)
        script.step(bad, 2)
        for index in range(len(interface.gain_ranges)):
            script.set_gains(*np.where(np.arange(len(gains)) == index, bad, 2 * gains))
            script.step(good * (-1) ** index, 2)
        if interface.feedforward:
            for value in (sizes.output, bad):
                script.call("set_feedforward", value)
                script.step(good, 2)
        if interface.has_update:
            for setpoint, measured in ((bad, bad), (good, bad), (bad, -good / 3), (bad, bad)):
                script.update(setpoint, measured, 1)
            script.step(bad, 1)
            script.call("preset_update", bad, good / 2, bad)
            script.update(-good, bad, 2)
            script.call("preset_update", good / 4, bad, sizes.output)
            script.update(bad, good, 2)
        if interface.tracking_time:
            script.call("track", bad)
            script.step(good, 2)
    largest_good = np.nextafter(interface.encode(behaviour.largest_input), interface.encode(0))
    script.call("init")
    script.step(float(largest_good), 1)
    return script


def overload(behaviour: Behaviour, sizes: Sizes) -> Recorder:
    """Fixed point must saturate, and never wrap, for inputs at the ends of their range."""
    interface = behaviour.interface
    # Unchecked, an integrator runs into its bound, and the output must stay saturated even so.
    unchecked = interface.model.integrates and not behaviour.anti_windup
    script = Recorder(behaviour, careful=not unchecked)
    for end in (interface.input_range, -interface.input_range):
        script.call("init")
        for sign in (1, -1, 1, -1):
            script.step(sign * end, 1)
        script.step(end, LONGEST_HOLD if unchecked else 4 * sizes.samples)
        if not unchecked:
            script.step(-end, sizes.samples)
        # A small gain reaches the ends of the output's range only from near them.
        for input in (0, end):
            script.call(
                "preset", 0, (1 - NEAR) * interface.output_range * np.sign(end * sizes.kick)
            )
            script.step(input, 3)
    return script


def _filling(behaviour: Behaviour, sizes: Sizes, response: Reals) -> float:
    """An input for which a step response uses a good part of a fixed-point output's range."""
    return reaching(behaviour, sizes.output / np.abs(response).max())
