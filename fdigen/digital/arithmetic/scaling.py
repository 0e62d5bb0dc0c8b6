"""Fixed-point scales: each signal gets a proven bound, and a scale that it cannot overflow."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fdigen.base.errors import InputError
from fdigen.digital.arithmetic.base import Scale
from fdigen.digital.formats import power_of_two_above
from fdigen.digital.interface import ControllerTerm, Interface
from fdigen.digital.multirate.frame import FrameMatrices
from fdigen.digital.structure.cells import Branch, Cell, Stage

HEADROOM = 4
"""A signal's full scale over its bound. The gap to a state that follows it can be twice that."""
_MOST_SHIFT = 60  # a longer shift would leave nothing of a 64-bit input
_MOST_OUTPUT_BITS = 30  # the sum keeps two bits below the output's 32, to round by
_FRAMES_BEYOND = 2
_MARGIN = 1.01  # covers the rounding of coefficients and states
# 32-bit products serve where one of their units is at most this many units of the output, which
# keeps their rounding far below the limit of 2,000 units.
_NARROW_UNITS = 32
_NARROW_SUM_UNITS = 256
_NARROW_SHIFT = 24  # a longer shift would leave under 8 bits of a 32-bit input


@dataclass(frozen=True)
class CellScale:
    shift: int
    """By how many bits its scale is above that of its input."""
    signal: Scale
    velocity_bound: float = 0.0
    narrow: bool = False
    """Only the upper 32 bits of its input and its state are multiplied."""


@dataclass(frozen=True)
class StageScale:
    cells: tuple[CellScale, ...]
    total: Scale


@dataclass(frozen=True)
class Scaling:
    stages: tuple[tuple[StageScale, ...], ...]
    """For each branch."""
    total: Scale
    offset_bound: float = 0.0


def times_gain(signal: Scale, term: ControllerTerm) -> Scale:
    return Scale(2 * signal.full_scale * term.gain_range, signal.bound * term.gain_range)


def scale(branches: Sequence[Branch], interface: Interface, scaler: type["Scaler"]) -> Scaling:
    # The last integrator must be able to outweigh all else, so all else is measured first.
    rest = scaler(interface, 0.0).all(branches)
    reach = 2 * interface.output_range + interface.largest_bias + rest.total.bound
    scaling = scaler(interface, reach).all(branches)
    if scaling.total.full_scale > interface.output_range * 2**_MOST_OUTPUT_BITS:
        raise InputError(
            f"the sections can reach {scaling.total.bound / interface.output_range:.2g} times the "
            f"output range of {interface.output_range:g}, which is more than "
            f"{interface.type} can span; raise `output_range`, lower `input_range`, "
            "narrow `band` or use `type` float"
        )
    return scaling


@dataclass(frozen=True)
class Scaler:
    """Finds the bounds, and chooses the scales of q31."""

    interface: Interface
    integral_reach: float
    """How far the last integrator of a branch must be able to move the output."""

    def all(self, branches: Sequence[Branch]) -> Scaling:
        source = Scale(HEADROOM * self.interface.input_range, self.interface.input_range)
        scales, terms = [], 0.0
        for number, branch in enumerate(branches):
            term = branch.term if branch.tunable else None
            entering = self._with_gain(source, term) if term and branch.gain_comes_first else source
            scales.append(self._branch(branch, number, entering))
            after = term.gain_range if term and not branch.gain_comes_first else 1.0
            terms += scales[-1][-1].total.bound * after
        if branches[0].term is None:
            last = self._as_output(branches[0].stages[-1], scales[0][-1])
            return Scaling(((*scales[0][:-1], last),), last.total)
        offset = self._largest_preset + terms
        if self.interface.schedule:  # its one stage has the scale of the sum, and can be narrow
            alone = replace(scales[0][0], total=Scale(bound=offset + 2 * terms))
            last = self._as_output(branches[0].stages[0], alone)
            return Scaling(
                ((replace(last, total=replace(last.total, bound=terms)),),), last.total, offset
            )
        fading = terms if self.interface.gain_ranges else 0.0  # what gain changes leave for a while
        total = Scale(self._output_scale(offset + fading + 2 * terms), offset + fading + terms)
        return Scaling(tuple(scales), total, offset)

    def _branch(self, branch: Branch, number: int, entering: Scale) -> tuple[StageScale, ...]:
        integrators = [c for stage in branch.stages for c in stage.cells if c.kind == "integrator"]
        scales, source = [], entering
        for place, stage in enumerate(branch.stages):
            cells: list[CellScale] = []
            bound, steps = abs(stage.direct) * source.bound, 1
            if part := self.interface.slow_part(number, place):
                # Slow states are up to a frame ahead of their bounds, or after a preset behind.
                frame, steps = FrameMatrices(part), _FRAMES_BEYOND * part.period
                move = float(np.abs(frame.output) @ np.abs(frame.from_mean))
                bound += _FRAMES_BEYOND * move * source.bound
            for cell in stage.cells:
                feed = cells[-1].signal if cell.chained else source
                preset = np.abs(cell.start) @ [entering.bound, self._largest_preset]
                if cell.kind != "integrator":
                    cells.append(_lag(cell, feed, float(preset)))
                elif cell is integrators[-1]:
                    reach = self.integral_reach / abs(branch.integrator_reach)
                    cells.append(_sized(feed, max(reach, float(preset)), steps))
                else:
                    cells.append(_sized(feed, feed.bound * self._horizon, steps))
                bound += abs(cell.weight) * cells[-1].signal.bound
                bound += abs(cell.velocity_weight) * cells[-1].velocity_bound
            source = Scale(self._stage_scale(bound), bound) if bound else source
            scales.append(StageScale(tuple(cells), source))
        return tuple(scales)

    @property
    def _largest_preset(self) -> float:
        """What a preset can ask of the states: an output, less the bias."""
        return self.interface.output_range + self.interface.largest_bias

    @property
    def _horizon(self) -> float:
        """For how many samples an inner integrator can sum: ten times the band's longest time."""
        return 10 / (self.interface.band[0] * self.interface.dt)

    def _with_gain(self, source: Scale, term: ControllerTerm) -> Scale:
        return times_gain(source, term)

    def _stage_scale(self, bound: float) -> float:
        return HEADROOM * bound

    def _output_scale(self, bound: float) -> float:
        unit, bound = self.interface.output_range, bound + self.interface.largest_bias
        return unit * power_of_two_above(max(_MARGIN * bound / unit + 1, 1))

    def _as_output(self, stage: Stage, stage_scale: StageScale) -> StageScale:
        """The last stage: its sum is scaled like the output, and it is narrow where it can be."""
        unit, cells = self.interface.output_range, list(stage_scale.cells)
        needed = stage_scale.total.bound
        for chain in stage.chains():
            pairs = [(stage.cells[index], cells[index]) for index in chain]
            units = sum(abs(c.weight) for c, _ in pairs) * pairs[-1][1].signal.full_scale
            # A cell that can overshoot would have a limit cycle from its 32-bit rounding.
            monotone = all(
                c.kind != "integrator"
                and c.damping is None
                and c.rate <= 1
                and f.shift < _NARROW_SHIFT
                for c, f in pairs
            )
            if monotone and units <= _NARROW_UNITS * unit:
                needed = max(needed, *(2 * abs(c.weight) * f.signal.full_scale for c, f in pairs))
                cells[chain.start : chain.stop] = [replace(f, narrow=True) for _, f in pairs]
        if self._output_scale(needed) > _NARROW_SUM_UNITS * unit:
            cells, needed = list(stage_scale.cells), stage_scale.total.bound
        return StageScale(tuple(cells), Scale(self._output_scale(needed), stage_scale.total.bound))


def _lag(cell: Cell, source: Scale, preset: float) -> CellScale:
    if cell.damping is None:
        state = max(source.bound * max(1, cell.rate / (2 - cell.rate)), preset)
        velocity = 0.0
    else:
        state_gain, velocity_gain = second_order_gains(cell.rate, cell.damping)
        state = state_gain * (source.bound + preset) + preset
        velocity = velocity_gain * (source.bound + preset)
    gap = source.bound + state
    room = max(gap, 2 * state) if cell.rate <= 1 and not velocity else 2 * (gap + velocity)
    shift = _shift_for(room, source)
    signal = Scale(source.full_scale * 2**shift, gap if cell.kind == "high-pass" else state)
    return CellScale(shift, signal, velocity)


def second_order_gains(rate: float, damping: float) -> tuple[float, float]:
    """Bounds on the summed sizes of the impulse responses of x and of v.

    That of the poles alone is r^k sin((k+1) angle) / sin(angle), with a ratio of at most k + 1.
    """
    radius = math.sqrt(max(1 - damping, 0))
    decay = damping / (1 + radius)
    real = (damping + rate**2) / 2
    sine = math.sqrt(max(rate**2 - real**2, 0)) / radius if radius else 0
    poles = 1 / (decay * max(decay, sine))
    return rate**2 * poles, rate * (1 + rate * poles)


def _sized(source: Scale, bound: float, steps: int) -> CellScale:
    """An integrator, which is clamped to its bound after the input of so many steps."""
    shift = _shift_for(bound + steps * source.bound, source)
    return CellScale(shift, Scale(source.full_scale * 2**shift, bound))


def _shift_for(room: float, source: Scale) -> int:
    shift = max(0, math.frexp(_MARGIN * room / source.full_scale)[1])
    if shift > _MOST_SHIFT:
        raise InputError(
            "a state would need more than 64 bits to span both ranges; "
            "lower `output_range`, narrow `band` or use `type` float"
        )
    return shift
