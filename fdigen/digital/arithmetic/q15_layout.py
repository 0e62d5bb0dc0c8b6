"""How q15 keeps each state: in the cheapest way for which the output's error is proven small."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.digital.arithmetic import scaling
from fdigen.digital.arithmetic.base import FEWEST_RATE_STEPS, Scale
from fdigen.digital.arithmetic.products import BYTE
from fdigen.digital.arithmetic.q15_frames import frame_error, slow_words
from fdigen.digital.arithmetic.q15_words import LASTING, IntegerSignal, Word, cell_error, words_for
from fdigen.digital.formats import power_of_two_above
from fdigen.digital.interface import ControllerTerm, Interface, SlowPart
from fdigen.digital.multirate.frame import FrameMatrices
from fdigen.digital.structure.cells import Branch, Cell, Stage

# In output LSBs, before the output is rounded: the error at any time, and what may remain of it
# under a steady input. With half an LSB, the output can only alternate between two neighbours.
_BUDGET = np.array([1.0, 0.5])
_SUM_UNITS = 8  # lost at most in a set point's weight, or in the offset of a sum of terms


@dataclass(frozen=True)
class Layout:
    words: Sequence[Sequence[Sequence[Word]]]
    """By branch, stage and cell."""
    inputs: Sequence[Sequence[IntegerSignal]]
    """By branch and stage."""
    scaling: scaling.Scaling
    error: float
    """The most that the output can be off before it is rounded, in its LSBs."""


def widens_inputs(interface: Interface) -> bool:
    """Weights and tracking need bits below the input's LSB, and an error needs one above."""
    return bool(interface.has_update or interface.tracking_time)


def layout_of(interface: Interface, branches: Sequence[Branch]) -> Layout | None:
    """None if 32-bit states and sums cannot keep the error within the budget."""
    scales = scaling.scale(branches, interface, _Scaler)
    if interface.tracking_time and interface.gain_ranges:
        return None  # the exact product of a gain and an input leaves no room for a correction
    step = (interface.rate_limit or math.inf) * interface.dt
    if step < FEWEST_RATE_STEPS * scales.total.full_scale * 2.0**-31:
        return None
    planner = _Planner(interface, branches, scales)
    if not planner.is_within_budget():
        return None
    # The lightest cells go first, so that as many as possible are cheap.
    for place in sorted(planner.options, key=planner.weight):
        for choice in range(len(planner.options[place])):
            planner.choices[place] = choice
            if planner.is_within_budget():
                break
    return planner.run()[0]


class _Scaler(scaling.Scaler):
    """Scales are powers of two times a range, so that integer coefficients stay integers."""

    def all(self, branches: Sequence[Branch]) -> scaling.Scaling:
        scales = super().all(branches)
        stages = []
        for branch, (*inner, last) in zip(branches, scales.stages, strict=True):
            # A term is summed in the scale of the output, so that it needs no shift on its way.
            full_scale = scales.total.full_scale
            if branch.term and branch.tunable and not branch.gain_comes_first:
                full_scale /= 2 * branch.term.gain_range
            stages.append((*inner, replace(last, total=Scale(full_scale, last.total.bound))))
        return replace(scales, stages=tuple(stages))

    def _with_gain(self, source: Scale, term: ControllerTerm) -> Scale:
        return Scale(2 * source.bound * term.gain_range, source.bound * term.gain_range)

    def _stage_scale(self, bound: float) -> float:
        unit = self.interface.input_range
        return unit * power_of_two_above(super()._stage_scale(bound) / unit)

    def _output_scale(self, bound: float) -> float:
        return max(super()._output_scale(bound), self.interface.output_range * 2**BYTE)

    def _as_output(self, stage: Stage, scale: scaling.StageScale) -> scaling.StageScale:
        return replace(scale, total=Scale(self._output_scale(scale.total.bound), scale.total.bound))


Place = tuple[int, int, int]
"""A cell's branch, its stage and its index there."""
_Outcome = tuple[Word, IntegerSignal, Reals]
"""A cell's word, its signal, and its part of the stage's error."""


class _Planner:
    """Bounds the output's error, for a choice among each cell's options. The last is the finest."""

    def __init__(self, interface: Interface, branches: Sequence[Branch], scales: scaling.Scaling):
        self._interface, self._branches, self._scales = interface, branches, scales
        self.options: dict[Place, list[Word]] = {}
        self.choices: dict[Place, int] = {}
        self._known: dict[object, _Outcome] = {}
        self._frames = {part.branch: FrameMatrices(part) for part in interface.multirate}

    def weight(self, place: Place) -> float:
        return abs(self._branches[place[0]].stages[place[1]].cells[place[2]].weight)

    def is_within_budget(self) -> bool:
        return bool(np.all(self.run()[1] <= _BUDGET))

    def run(self) -> tuple[Layout, Reals]:
        interface, unit = self._interface, self._scales.total.full_scale * 2.0**-31
        words: list[list[list[Word]]] = []
        inputs: list[list[IntegerSignal]] = []
        error = (_SUM_UNITS * unit if interface.terms else 0.0) * LASTING
        for number, branch in enumerate(self._branches):
            signal = self._entering(branch)
            words.append([])
            inputs.append([])
            for index in range(len(branch.stages)):
                inputs[-1].append(signal)
                stage_words, signal = self._stage(number, index, signal)
                words[-1].append(stage_words)
            gain = branch.term.gain_range if branch.term and branch.tunable else 1.0
            error = error + signal.error * (1.0 if branch.gain_comes_first else gain)
            error = error + unit * LASTING * branch.tunable
        error = error / (interface.output_range * interface.format.lsb)
        return Layout(words, inputs, self._scales, float(error[0])), error

    def _entering(self, branch: Branch) -> IntegerSignal:
        size, exact = self._interface.input_range, np.zeros(2)
        if branch.term and branch.gain_comes_first:
            size *= branch.term.gain_range
            return IntegerSignal(Scale(2 * size, size), 32, exact)
        if not widens_inputs(self._interface):
            return IntegerSignal(Scale(size, size), 16, exact)
        wide = IntegerSignal(Scale(scaling.HEADROOM * size, size), 32, exact)
        is_whole = not branch.term or float(branch.term.setpoint_weight).is_integer()
        return wide if is_whole else replace(wide, error=_SUM_UNITS * wide.unit * LASTING)

    def _stage(
        self, branch: int, index: int, source: IntegerSignal
    ) -> tuple[list[Word], IntegerSignal]:
        stage, scales = self._branches[branch].stages[index], self._scales.stages[branch][index]
        unit = scales.total.full_scale * 2.0**-31
        part = self._interface.slow_part(branch, index)
        signal, error = source, source.weighted(stage.direct + (part.direct if part else 0), unit)
        words: list[Word] = []
        if part:
            words, own = self._slow(part, source, unit)
            error = error + own
        for number, cell in list(enumerate(stage.cells))[len(words) :]:
            place, feed = (branch, index, number), signal if cell.chained else source
            # One choice changes at a time, so nearly every cell is as it was.
            key = (place, self.choices.get(place), feed.unit, feed.error.tobytes())
            if key not in self._known:
                self._known[key] = self._cell(place, cell, feed, unit)
            word, signal, own = self._known[key]
            words.append(word)
            error = error + own
        return words, IntegerSignal(scales.total, 32, error)

    def _slow(self, part: SlowPart, feed: IntegerSignal, unit: float) -> tuple[list[Word], Reals]:
        frame, words = self._frames[part.branch], []
        cells = self._branches[part.branch].stages[part.stage].cells[: part.states]
        scales = self._scales.stages[part.branch][part.stage].cells
        for number, cell in enumerate(cells):
            options = slow_words(frame.change[number], cell, scales[number], feed)
            words.append(self._chosen((part.branch, part.stage, number), options))
        return words, frame_error(frame, cells, words, feed, unit)

    def _chosen(self, place: Place, options: list[Word]) -> Word:
        self.options[place] = options
        return options[min(self.choices.get(place, len(options)), len(options) - 1)]

    def _cell(self, place: Place, cell: Cell, feed: IntegerSignal, unit: float) -> _Outcome:
        cell_scale = self._scales.stages[place[0]][place[1]].cells[place[2]]
        word = self._chosen(place, words_for(cell, cell_scale, feed))
        signal = IntegerSignal(word.scale, 32, cell_error(cell, word, feed))
        velocity = replace(signal, scale=Scale(word.scale.full_scale, word.gap))
        part = signal.weighted(cell.weight, unit) + velocity.weighted(cell.velocity_weight, unit)
        return word, signal, part
