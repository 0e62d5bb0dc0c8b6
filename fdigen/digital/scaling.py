"""Fixed-point formats: each signal gets a proven bound, and a scale that it cannot overflow."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fdigen.digital.interface import Interface
from fdigen.digital.structure import Branch, Cell, Gain, Stage
from fdigen.errors import InputError
from fdigen.rational.model import Model

INPUT_HEADROOM = 4
_GAIN_HEADROOM = 8
_MOST_SHIFT = 60
_MOST_OUTPUT_BITS = 30
_MARGIN = 1.01  # covers the rounding of coefficients and states
# 32-bit arithmetic serves where one of its units is at most this many units of the output.
_NARROW_UNITS = 32
_NARROW_SUM_UNITS = 256


@dataclass(frozen=True)
class Format:
    scale: float
    """The value that 2^63 stands for."""
    bound: float
    """The largest size that the signal can have."""


@dataclass(frozen=True)
class CellFormat:
    shift: int
    """By how many bits its scale is above that of its input."""
    signal: Format
    velocity_bound: float = 0.0
    narrow: bool = False
    """Only the upper 32 bits of its input and its state are multiplied."""


@dataclass(frozen=True)
class StageFormat:
    cells: tuple[CellFormat, ...]
    total: Format


@dataclass(frozen=True)
class Scaling:
    input: Format
    stages: tuple[tuple[StageFormat, ...], ...]
    """For each branch."""
    total: Format
    offset_bound: float = 0.0


def power_of_two_above(value: float) -> float:
    return 2.0 ** math.frexp(value)[1]


def gain_range(gain: Gain) -> float:
    """What full scale stands for in a tunable gain."""
    return power_of_two_above(abs(gain.value) * _GAIN_HEADROOM * 0.999)


def times_gain(signal: Format, gain: Gain) -> Format:
    return Format(2 * signal.scale * gain_range(gain), signal.bound * gain_range(gain))


def chosen_output_range(
    model: Model, lowest_angle: float, input_range: float, limits: tuple[float, float] | None
) -> float:
    """A power of two that holds the limits, or else the response to any input in range.

    An integrator has no largest response, so its range is that at the bottom of the band.
    """
    if limits:
        return power_of_two_above(max(map(abs, limits)))
    slowest = lowest_angle if not model.poles.all() else 1e-6 * np.abs(model.poles).min(initial=1)
    peaks = np.angle(1 + model.poles[model.poles.imag > 0])
    angles = np.concatenate([np.geomspace(slowest, math.pi, 2000), peaks])
    gains = np.abs(model.at(np.expm1(1j * angles)))
    # A step is the worst input only for a response that keeps falling. Others can swing further.
    falling = model.poles.all() and not len(peaks) and np.all(np.diff(gains) <= 1e-9 * gains[0])
    monotone = falling and np.all(model.zeros.real <= 0)
    return power_of_two_above(float(gains.max()) * input_range * (_MARGIN if monotone else 2))


def scale(branches: Sequence[Branch], interface: Interface) -> Scaling:
    # The last integrator must be able to outweigh all else, so all else is measured first.
    rest = _Scaler(interface, 0.0).all(branches)
    scaling = _Scaler(interface, 2 * interface.output_range + rest.total.bound).all(branches)
    if scaling.total.scale > interface.output_range * 2**_MOST_OUTPUT_BITS:
        raise InputError(
            f"the sections can reach {scaling.total.bound / interface.output_range:.2g} times the "
            f"output range of {interface.output_range:g}, which is more than q31 can span; "
            "raise --output-range, lower --input-range, narrow --band or use --type float"
        )
    return scaling


@dataclass(frozen=True)
class _Scaler:
    interface: Interface
    integral_reach: float
    """How far the last integrator of a branch must be able to move the output."""

    def all(self, branches: Sequence[Branch]) -> Scaling:
        source = Format(INPUT_HEADROOM * self.interface.input_range, self.interface.input_range)
        formats, terms = [], 0.0
        for branch in branches:
            gain = branch.gain
            entering = times_gain(source, gain) if gain and branch.gain_comes_first else source
            formats.append(self._branch(branch, entering))
            after = gain_range(gain) if gain and not branch.gain_comes_first else 1.0
            terms += formats[-1][-1].total.bound * after
        if branches[0].gain is None:
            last = self._as_output(branches[0].stages[-1], formats[0][-1])
            return Scaling(source, ((*formats[0][:-1], last),), last.total)
        offset = self.interface.output_range + terms
        total = Format(self._output_scale(offset + 2 * terms), offset + terms)
        return Scaling(source, tuple(formats), total, offset)

    def _branch(self, branch: Branch, entering: Format) -> tuple[StageFormat, ...]:
        integrators = [c for stage in branch.stages for c in stage.cells if c.kind == "integrator"]
        formats, source = [], entering
        for stage in branch.stages:
            cells: list[CellFormat] = []
            bound = abs(stage.direct) * source.bound
            for cell in stage.cells:
                feed = cells[-1].signal if cell.chained else source
                preset = np.abs(cell.start) @ [entering.bound, self.interface.output_range]
                if cell.kind != "integrator":
                    cells.append(_follower(cell, feed, float(preset)))
                elif cell is integrators[-1]:
                    reach = self.integral_reach / abs(branch.integrator_reach)
                    cells.append(_sized(feed, max(reach, float(preset))))
                else:
                    cells.append(_sized(feed, feed.bound * self._horizon))
                bound += abs(cell.weight) * cells[-1].signal.bound
                bound += abs(cell.velocity_weight) * cells[-1].velocity_bound
            source = Format(INPUT_HEADROOM * bound, bound) if bound else source
            formats.append(StageFormat(tuple(cells), source))
        return tuple(formats)

    @property
    def _horizon(self) -> float:
        """For how many samples an inner integrator can sum its largest input."""
        return 10 / (self.interface.band[0] * self.interface.dt)

    def _output_scale(self, bound: float) -> float:
        unit = self.interface.output_range
        return unit * power_of_two_above(max(_MARGIN * bound / unit + 1, 1))

    def _as_output(self, stage: Stage, found: StageFormat) -> StageFormat:
        """The last stage: its sum is scaled like the output, and it is narrow where it can be."""
        unit, cells = self.interface.output_range, list(found.cells)
        needed = found.total.bound
        for chain in stage.chains():
            pairs = [(stage.cells[index], cells[index]) for index in chain]
            units = sum(abs(c.weight) for c, _ in pairs) * pairs[-1][1].signal.scale
            # Anything that can overshoot would cycle for ever on its 32-bit rounding.
            calm = all(
                c.kind != "integrator" and c.damping is None and c.rate <= 1 and f.shift < 24
                for c, f in pairs
            )
            if calm and units <= _NARROW_UNITS * unit:
                needed = max(needed, *(2 * abs(c.weight) * f.signal.scale for c, f in pairs))
                cells[chain.start : chain.stop] = [replace(f, narrow=True) for _, f in pairs]
        if self._output_scale(needed) > _NARROW_SUM_UNITS * unit:
            cells, needed = list(found.cells), found.total.bound
        return StageFormat(tuple(cells), Format(self._output_scale(needed), found.total.bound))


def _follower(cell: Cell, source: Format, preset: float) -> CellFormat:
    if cell.damping is None:
        state = max(source.bound * max(1, cell.rate / (2 - cell.rate)), preset)
        velocity = 0.0
    else:
        state_gain, velocity_gain = _second_order_gains(cell.rate, cell.damping)
        state = state_gain * (source.bound + preset) + preset
        velocity = velocity_gain * (source.bound + preset)
    gap = source.bound + state
    room = max(gap, 2 * state) if cell.rate <= 1 and not velocity else 2 * (gap + velocity)
    shift = _shift_for(room, source)
    signal = Format(source.scale * 2**shift, gap if cell.kind == "high-pass" else state)
    return CellFormat(shift, signal, velocity)


def _second_order_gains(rate: float, damping: float) -> tuple[float, float]:
    """Bounds on the summed sizes of the impulse responses of x and of v.

    That of the poles alone is r^k sin((k+1) angle) / sin(angle), with a ratio of at most k + 1.
    """
    radius = math.sqrt(max(1 - damping, 0))
    decay = damping / (1 + radius)
    real = (damping + rate**2) / 2
    sine = math.sqrt(max(rate**2 - real**2, 0)) / radius if radius else 0
    poles = 1 / (decay * max(decay, sine))
    return rate**2 * poles, rate * (1 + rate * poles)


def _sized(source: Format, bound: float) -> CellFormat:
    """An integrator, which is clamped to its bound."""
    shift = _shift_for(bound + source.bound, source)
    return CellFormat(shift, Format(source.scale * 2**shift, bound))


def _shift_for(room: float, source: Format) -> int:
    shift = max(0, math.frexp(_MARGIN * room / source.scale)[1])
    if shift > _MOST_SHIFT:
        raise InputError(
            "a state would need more than 64 bits to span both ranges; "
            "lower --output-range, narrow --band or use --type float"
        )
    return shift
