"""Chooses the slow states and their frame: the cheapest whose error the tolerance has room for."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce
from operator import mul
from typing import Any

import numpy as np

from fdigen.approx.design import Design
from fdigen.approx.spec import DB_PER_NEPER, Deviation, log_error
from fdigen.base.arrays import Reals
from fdigen.digital.arithmetic.q15_layout import layout_of
from fdigen.digital.interface import LONGEST_FRAME, Interface, SlowPart
from fdigen.digital.multirate.frame import FrameMatrices
from fdigen.digital.structure.cells import Branch, Cell, Stage
from fdigen.digital.structure.expansion import envelope
from fdigen.digital.structure.factoring import watched_angles
from fdigen.rational.discrete import DiscreteModel

MULTIRATE_LIMIT = 1e-3
"""The largest error on any sine, aliases included, as a fraction of `gain_at`: a tenth of 0.1 dB.

After a step it is a fraction of the largest output so far.
"""

_PLANNED_FRACTION = 0.8  # of the room, since a sine that starts from rest adds a transient
_PERIODS = (8, 16, 32, LONGEST_FRAME)
# In arithmetic operations: a slow state at the full rate; the frame's sums and its counter at
# every sample; and once a frame, each state's turn and the frame's end.
_A_STATE, _A_SAMPLE, _A_TURN = 5.5, 8.0, 14.0
_LEAST_SAVING = 3.0  # less is not worth the longer code and the longer longest step
_MOST_CANCELLATION = 32.0  # five bits, which keeps float within a quarter of its rounding limit
# Beside each multiple of the frame rate, in radians a sample. An integrator's error is 0/0 on it.
_OFFSETS = np.outer([-1, 1], np.geomspace(1e-7, 1e-2, 6)).ravel()


def slow_parts(
    interface: Interface, branches: Sequence[Branch], design: Design
) -> tuple[SlowPart, ...]:
    """At most one for each branch; none where no states are slow enough to save anything."""
    angles = _angles(interface, design, LONGEST_FRAME)
    room = _PLANNED_FRACTION * _room(interface, design, angles)
    parts: list[SlowPart] = []
    # A frame is no saving if its rounding would take q15 from 32-bit states to 64.
    is_short = interface.format.is_short and layout_of(interface, branches)
    for number, branch in enumerate(branches):
        # Gains can be tuned, so each term must be as exact by itself as the whole is.
        model = branch.model * _tuned_gain(branch)
        own = _PLANNED_FRACTION * MULTIRATE_LIMIT * gain_at(model, interface, angles)
        for part in _cheapest_first(interface, branch, number):
            frame = FrameMatrices(part)
            if not _is_accurate(frame, model):
                continue
            if ((error := frame.sine_error(angles)) <= room.clip(0, own)).all():
                if is_short and not layout_of(
                    replace(interface, multirate=(*parts, part)), branches
                ):
                    continue
                parts.append(part)
                room = room - error
                break
    return tuple(parts)


def gain_at(model: DiscreteModel, interface: Interface, angles: Reals) -> Reals:
    """What an error is a fraction of: the gain, but no less than the least in the band."""
    band = np.geomspace(*interface.band, 400) * interface.dt
    return np.maximum(np.abs(model.at_angles(angles)), np.abs(model.at_angles(band)).min())


def multirate_error(interface: Interface, design: Design) -> tuple[Reals, Reals]:
    """Frequencies over the band in rad/s, and at each the largest error relative to the gain."""
    angles = _angles(interface, design, max(part.period for part in interface.multirate))
    angles = angles[_in_band(interface, angles)]
    error = np.sum([FrameMatrices(part).sine_error(angles) for part in interface.multirate], axis=0)
    return angles / interface.dt, error / np.abs(interface.model.at_angles(angles))


def deviation_with(
    interface: Interface, design: Design, omega: Reals, relative: Reals
) -> Deviation:
    """Against the exact system, if errors of these sizes point in the worst direction."""
    error = log_error(interface.model.at_angles(omega * interface.dt), design.wanted(omega))
    return Deviation(
        float((np.abs(error.real) + relative).max(initial=0)) * DB_PER_NEPER,
        math.degrees((np.abs(error.imag) + relative).max(initial=0)),
    )


def _angles(interface: Interface, design: Design, period: int) -> Reals:
    """The band, what lies above it, and the surroundings of each multiple of the frame rate."""
    band = design.frequencies() * interface.dt
    multiples = math.tau / period * np.arange(1, period // 2 + 1)
    near = (multiples[:, None] + _OFFSETS).ravel()
    return np.concatenate([band, np.geomspace(band[-1], 3.1, 100), near[near < math.pi]])


def _in_band(interface: Interface, angles: Reals) -> np.ndarray:
    low, high = (end * interface.dt for end in interface.band)
    return (angles >= low * (1 - 1e-9)) & (angles <= high * (1 + 1e-9))


def _room(interface: Interface, design: Design, angles: Reals) -> Reals:
    """The error that a sine of size 1 may have. A tolerance that is missed anyway sets no bound."""
    relative, inside = np.full(len(angles), MULTIRATE_LIMIT), _in_band(interface, angles)
    if (tolerance := design.spec.tolerance) and design.error.fraction_of(tolerance) <= 1:
        exact = design.wanted(angles[inside] / interface.dt)
        error = log_error(interface.model.at_angles(angles[inside]), exact)
        left = tolerance.nepers_and_radians[:, None] - np.abs([error.real, error.imag])
        relative[inside] = left.min(axis=0).clip(0, MULTIRATE_LIMIT)
    return relative * gain_at(interface.model, interface, angles)


def _is_accurate(frame: FrameMatrices, branch: DiscreteModel) -> bool:
    """The level is a mean of the states by their slopes, so those must not cancel.

    A step may be a reversal, and then it is twice as large as the output so far shows.
    """
    slopes = np.abs(frame.output * frame.from_mean).sum() / frame.period
    is_exact = 2 * frame.step_error(branch) <= _PLANNED_FRACTION * MULTIRATE_LIMIT
    return is_exact and bool(slopes < _MOST_CANCELLATION * abs(frame.slope))


def _tuned_gain(branch: Branch) -> float:
    return branch.term.gain if branch.term and branch.tunable else 1.0


def _cheapest_first(interface: Interface, branch: Branch, number: int) -> Iterator[SlowPart]:
    """From the stage that has the most cells."""
    place, stage = max(enumerate(branch.stages), key=lambda pair: len(pair[1].cells))
    one = DiscreteModel([], [], 1.0)
    before = reduce(mul, map(Stage.model, branch.stages[:place]), one * _tuned_gain(branch))
    after = reduce(mul, map(Stage.model, branch.stages[place + 1 :]), one)
    savings = {
        (count, period): count * _A_STATE - _A_SAMPLE - (count + 1) * _A_TURN / period
        for count in _counts(interface, stage)
        for period in _PERIODS
        # Each state needs a sample of the frame, and a time constant of several frames.
        if count < period and abs(stage.cells[count - 1].poles[0]) * period < 0.25
    }
    for count, period in sorted(savings, key=lambda choice: -savings[choice]):
        if savings[count, period] > _LEAST_SAVING:
            yield SlowPart(number, place, period, *_state_space(stage.cells[:count]), before, after)


def _counts(interface: Interface, stage: Stage) -> Iterator[int]:
    """How many of the first cells could be slow: whole chains, which anti-windup treats alike."""
    level = envelope(stage, watched_angles(interface.model, interface.band, interface.dt)).min()
    for chain in stage.chains():
        cells = stage.cells[: chain.stop]
        # A slow high-pass cell is its input less its state, and the two are summed apart.
        passed = sum(abs(cell.weight) for cell in cells if cell.kind == "high-pass")
        if passed > _MOST_CANCELLATION * level:
            return
        if cells[-1].order > 1 or cells[-1].is_integral != cells[0].is_integral:
            return
        if interface.format.fixed and len(chain) > 1 and cells[-1].kind == "integrator":
            return  # no bound is worked out for a frame of one integrator that feeds another
        yield chain.stop


def _state_space(cells: Sequence[Cell]) -> tuple[Any, list[float], list[float], float]:
    """The arrays of a `SlowPart`. Each signal is a row over the states and then the input."""
    unit = np.eye(len(cells) + 1)
    rows, signal, total = [], unit[-1], 0 * unit[-1]
    for state, cell in zip(unit, cells, strict=False):
        source = signal if cell.chained else unit[-1]
        rows.append(source if cell.kind == "integrator" else cell.rate * (source - state))
        signal = source - state if cell.kind == "high-pass" else state
        total = total + cell.weight * signal
    *output, direct = total.tolist()
    return np.array(rows)[:, :-1].tolist(), np.array(rows)[:, -1].tolist(), output, direct
