"""The discrete model's response in double precision, by SciPy and with none of the C's structure.

It is a cascade of first-order sections. Second-order ones are too inexact near z = 1, even in
double precision, to judge a float32 filter by.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from fdigen.base.arrays import Reals
from fdigen.digital.interface import SlowPart
from fdigen.digital.multirate.frame import FrameMatrices
from fdigen.numerics.filtering import cascade, one_pole
from fdigen.rational.discrete import DiscreteModel


class Reference:
    """Filters a long signal block by block, and adds the error that `slow` parts are to have."""

    def __init__(self, model: DiscreteModel, slow: Sequence[SlowPart] = ()) -> None:
        self._errors = [_MultirateError(part) for part in slow]
        dtype = np.result_type(model.zeros, model.poles, float)
        self._gain = model.gain
        self._sections = np.zeros((max(model.order, 1), 6), dtype=dtype)
        self._sections[:, 0] = self._sections[:, 3] = 1
        self._sections[: len(model.zeros), 1] = -1 - model.zeros
        self._sections[len(model.zeros) : model.order, :2] = 0, 1
        self._sections[: model.order, 4] = -1 - model.poles
        self._state = np.zeros((len(self._sections), 2), dtype=dtype)

    def process(self, signal: ArrayLike) -> Reals:
        output = cascade(self._sections, signal, self._state)
        output *= self._gain
        return sum((each.process(signal) for each in self._errors), output.real)


class _MultirateError:
    """The multirate form's output less the model's. It is small, so its own rounding is nothing."""

    def __init__(self, part: SlowPart) -> None:
        self._frame = FrameMatrices(part)
        self._before, self._after = Reference(part.before), Reference(part.after)
        self._states = np.zeros((2, part.states))
        """Of the multirate form and of the model, at the start of the unfinished frame."""
        self._unfinished = np.zeros(0)

    def process(self, signal: ArrayLike) -> Reals:
        frame, done = self._frame, len(self._unfinished)
        inputs = np.append(self._unfinished, self._before.process(signal))
        whole, rest = divmod(len(inputs), frame.period)
        rows = np.pad(inputs, (0, frame.period - rest)).reshape(whole + 1, frame.period)
        feeds = zip(self._states, (frame.feed, frame.exact_feed), strict=True)
        states, exact = (self._at_each_frame(start, rows @ feed) for start, feed in feeds)
        self._states = np.array([states[-1], exact[-1]])
        self._unfinished = inputs[len(inputs) - rest :]
        errors = frame.output_error(rows, states, exact).ravel()
        return self._after.process(errors[done : len(inputs)])

    def _at_each_frame(self, start: Reals, added: Reals) -> Reals:
        states = np.zeros(added.shape)
        for index, row in enumerate(self._frame.change):
            drive = added[:, index] + states[:, :index] @ row[:index]
            states[:, index] = one_pole(1 + row[index], drive, start[index])
        return states


def reference_output(
    model: DiscreteModel, signal: ArrayLike, slow: Sequence[SlowPart] = ()
) -> Reals:
    """The response from rest to a whole signal."""
    return Reference(model, slow).process(np.asarray(signal, dtype=float))
