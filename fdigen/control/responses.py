"""The exact response of a closed loop to a step."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fdigen.base.arrays import Complexes, Reals
from fdigen.base.errors import InputError
from fdigen.control.figures import StepFigures, absolute_integral, integral, step_figures
from fdigen.numerics.laplace import Transient, transient
from fdigen.system.analysis import HIGH, LOW, asymptote, value_at_end
from fdigen.system.expression import System

_FLAT = 1e-3  # of the peak gain: nearer than this to its value at an end, a response is there
_NO_TRANSIENT = 1e-10  # of the peak gain: this is rounding, in a loop that only jumps
_SPAN_OF_SCALES = 1e7  # a start as slow as t^0.1 is followed this far below its time scale


@dataclass(frozen=True, eq=False)
class Response:
    """The exact response to a unit step at t = 0.

    Attributes
    ----------
    time : ndarray
        In seconds. The points are as close as the response needs, so they are uneven.
    values : ndarray
        The response at those times.
    figures : StepFigures
        Overshoot, rise time, settling time and IAE.
    complete : bool
        False if the response still rings at the last time, after about 50,000 cycles.
    """

    time: Reals = field(repr=False)
    values: Reals = field(repr=False)
    figures: StepFigures
    complete: bool
    _step: "LoopStep" = field(repr=False)
    _target: float = field(repr=False)

    def at(self, times: ArrayLike) -> Reals:
        """The response at any `times` in seconds; NaN past the end of one that is incomplete."""
        return self._step.at(np.asarray(times, dtype=float))

    def iae_until(self, end: float) -> float:
        """The integral of the absolute error over the first `end` seconds, which is finite."""
        time = np.append(self.time[self.time < end], end)
        values = np.append(self.values[: len(time) - 1], self.at(end))
        return absolute_integral(time, self._target - values)


@dataclass(frozen=True, eq=False)
class LoopStep:
    """The step response of `path * exp(-lag * s) / (1 + gain * exp(-delay * s))`, a stable loop."""

    path: System
    lag: float
    gain: System
    delay: float
    omega: Reals
    """Frequencies that resolve the loop."""

    def response(self, error: System | None, target: float) -> Response:
        """`error` takes the step to the distance from `target`; it may leave out the dead time."""
        time, values = self._transient.time, self._transient.values
        values = values + self._settled + self._jumps(time)
        time = np.concatenate([[0.0, self.lag, self.lag], self.lag + time])
        values = np.concatenate([[0.0, 0.0, self._first_jump], values])
        iae = math.nan if error is None else self._iae(time, target - values, error, target)
        figures = step_figures(time, values, self.final, iae)
        return Response(time, values, figures, self._transient.complete, self, target)

    def at(self, times: Reals) -> Reals:
        from scipy.interpolate import CubicSpline

        known, since = self._transient, times - self.lag
        values = CubicSpline(known.time, known.values)(since.clip(known.time[0], known.time[-1]))
        opening = np.interp(since, [0, known.time[0]], [-self._settled, known.values[0]])
        values = np.where(since < known.time[0], opening, values)
        values = np.where(since > 0, values + self._settled + self._jumps(since), 0.0)
        return values if known.complete else np.where(since > known.time[-1], np.nan, values)

    @cached_property
    def final(self) -> float:
        return value_at_end(self.path / (1 + self.gain), LOW)

    @cached_property
    def _first_jump(self) -> float:
        jump = value_at_end(self.path if self.delay else self.path / (1 + self.gain), HIGH)
        if math.isinf(jump):
            raise InputError(
                "the response starts with an impulse, because a gain rises without end; "
                "give the derivative a filter, as in kd*s/(1 + Tf*s)"
            )
        return jump

    @cached_property
    def _echo(self) -> float:
        """A jump comes round the loop after each dead time, this many times as large."""
        return -value_at_end(self.gain, HIGH) if self.delay else 0.0

    @property
    def _settled(self) -> float:
        """The final value, less the sum of all jumps."""
        return self.final - self._first_jump / (1 - self._echo)

    def _jumps(self, since: Reals) -> Reals:
        """The staircase of jumps. It is taken out before the inversion, which would blur it."""
        count = np.ceil(since / self.delay - 1e-9).clip(1) if self._echo else np.ones_like(since)
        return self._first_jump * (1 - self._echo**count) / (1 - self._echo)

    def _without_jumps(self, s: Complexes) -> Complexes:
        with np.errstate(all="ignore"):
            late = np.exp(-self.delay * s)
            whole = self.path.at(s) / (1 + self.gain.at(s) * late)
        return whole - self._first_jump / (1 - self._echo * late)

    @cached_property
    def _transient(self) -> Transient:
        # Off the axis by 45 degrees, the gain at |s| is about the response at t = 1/|s|.
        outline = self._without_jumps(np.multiply(self.omega, 1 + 1j))
        scale = max(abs(self.final), abs(self._first_jump), np.nanmax(np.abs(outline)))
        moved = np.nan_to_num(np.abs(outline - self._settled))
        sizes = np.nan_to_num(np.abs(outline))
        # It is halfway from its start, and halfway to its end, at times that can be decades apart.
        fast = slow = self.delay or 1.0
        if moved.max() > _NO_TRANSIENT * scale:
            slow = 1 / self.omega[moved > moved.max() / 2][0]
            fast = min(slow, 1 / self.omega[sizes >= sizes.max() / 2][-1])

        # Near the axis, a sharp resonance counts by the ringing that it causes.
        values = self._without_jumps(np.multiply(self.omega, 1e-2 + 1j))
        early = self.omega[np.abs(values) > _FLAT * scale]
        late = self.omega[np.abs(values - self._settled) > _FLAT * scale]
        first = np.clip(1 / early[-1] if len(early) else fast, fast / _SPAN_OF_SCALES, fast)
        last = max(0.1 / late[0] if len(late) else 0, 100 * slow, 10 * self.delay)
        return transient(lambda s: (self._without_jumps(s) - self._settled) / s, first, last, scale)

    def _iae(self, time: Reals, errors: Reals, error: System, target: float) -> float:
        """The tail past the last time keeps its sign, so it is what the whole integral lacks."""
        order, coefficient = asymptote(error, LOW) if error.terms else (2, 0.0)
        if order < 1:
            return math.inf
        if not self._transient.complete:
            return math.nan
        whole = self._integral_of_error(coefficient, target) if order == 1 else 0.0
        return absolute_integral(time, errors) + abs(whole - integral(time, errors))

    def _integral_of_error(self, without_delay: float, target: float) -> float:
        """The dead time adds to it only as far as the loop does not take that out again."""
        closed = value_at_end(self.gain / (1 + self.gain), LOW)
        return without_delay + target * (self.lag - closed * self.delay)
