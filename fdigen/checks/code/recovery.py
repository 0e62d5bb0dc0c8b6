"""Recovery from saturation, seen from outside the compiled C.

An input drives the output into a limit, stays for a long time, and then changes its sign. Without
wind-up the output comes back about as soon as if the input had turned on reaching the limit. That
time follows from the transfer function alone, so nothing here knows which states the C has, or
which of them it holds.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.base.results import Check
from fdigen.checks import signals
from fdigen.checks.reference.linear import reference_output
from fdigen.digital.interface import Interface
from fdigen.options.code import CodeOptions
from fdigen.system.analysis import LOW, asymptote
from fdigen.system.expression import System
from fdigen.targets.c.filter import Filter
from fdigen.targets.c.library import Library

_QUICKEST_RISE = 16  # samples
_SETTLING = 3.0  # a filter has this many radians, of the frequency where it sets in, to settle
_PHASE_RIPPLE = math.radians(5)
_BELOW_THE_BAND = 100.0  # a filter's lag may have set in this far below the band
_SHORTEST_HOLD, _LONGEST_HOLD = 2**15, 2**21  # samples
_HOLD_IN_RISES = 64
_GROWTH = 8.0  # the hold is lengthened until the gain has grown so much since the rise
_SLOWER = 16  # each further trial approaches the limit this many times more slowly
_CLEARANCE = 0.02  # of the way to the limit: the output has left once it is so far back
_NO_LIMIT = 1e12
_CONCLUSIVE = 1.5  # a trial counts if it would take so many times its limit without anti-windup
_WINDS_UP = (
    "The C winds up: after a long time at a limit, it goes on driving that way although the input "
    "has changed sign."
)
_SUM_ADVICE = (
    "Anti-windup cannot hold the lags of a sum whose terms differ in sign. Leave out `tunable` "
    "and `setpoint_weights`."
)


@dataclass(frozen=True)
class Trial:
    input: float
    hold: int
    """Samples of `input`. As many of its opposite follow."""
    outwards: float
    """1 if that drives the output up, and -1 if down."""
    level: float | None
    """The output has recovered once it stays inside this; on a ramp, once it has turned."""
    allowed: int
    """Samples."""

    def recovery(self, library: Library) -> int:
        compiled = Filter(library)
        compiled.process(np.full(self.hold, self.input))
        outputs = compiled.process(np.full(self.hold, -self.input)) - library.interface.rest_drive
        outputs *= self.outwards
        level = outputs.max() if self.level is None else self.outwards * self.level
        return _samples_beyond(outputs, level)


def recovery_checks(library: Library, system: System, options: CodeOptions) -> list[Check]:
    """The worst trial of each kind. There is none where anti-windup would make no difference."""
    interface = library.interface
    # A rate limit winds up only an integrator. Any other state catches up by itself.
    ramps = bool(options.rate_limit) and interface.model.integrates
    if not options.anti_windup or not (options.limits or ramps):
        return []
    planner = _Planner(interface, system, options)
    kinds = {
        "recovery from saturation": planner.at_limits() if options.limits else (),
        "recovery from the rate limit": planner.on_ramps() if ramps else (),
    }
    advice = f"{_WINDS_UP} Report the command as a fault in fdigen."
    if interface.terms and not interface.model.integrates:
        advice = f"{_WINDS_UP} {_SUM_ADVICE}"
    checks = []
    for name, trials in kinds.items():
        if outcomes := [(trial.recovery(library), trial.allowed) for trial in trials]:
            taken, allowed = max(outcomes, key=lambda pair: pair[0] / pair[1])
            checks.append(Check(name, taken, allowed, "samples", advice))
    return checks


class _Planner:
    """Plans the trials. In each, the linear filter would rise to its limit in `rise` samples."""

    def __init__(self, interface: Interface, system: System, options: CodeOptions) -> None:
        self._interface = interface
        ends = interface.encode_output(options.limits or (-math.inf, math.inf))
        self._low, self._high = map(float, interface.decode(ends) - interface.rest_drive)
        self._largest_step = (options.rate_limit or math.inf) * interface.dt
        self._longest = min(_LONGEST_HOLD, signals.LONGEST_RUN)
        filtered = _SETTLING / (_where_filters_begin(system, interface) * interface.dt)
        self._quickest = max(_QUICKEST_RISE, filtered)

    def at_limits(self) -> Iterator[Trial]:
        interface = self._interface
        # A one-sided limit is written with a huge number at its other end.
        sides = [(1, self._high), (-1, -self._low)]
        sides = [(outwards, limit) for outwards, limit in sides if abs(limit) < _NO_LIMIT]
        size = max((abs(limit) for _, limit in sides), default=0) or 1.0
        rounding = 4 * interface.format.lsb * interface.output_range
        clearance = max(_CLEARANCE * min(self._high - self._low, 2 * size), rounding)
        quickest = max(self._quickest, size / self._largest_step)
        hold = _hold(interface, quickest, self._longest)
        for rise, input, linear in self._pushes(size, quickest, hold):
            for outwards, limit in sides:
                level = limit - clearance
                allowed = _allowed(linear, rise, limit, level)
                if _linear_recovery(linear, hold, level) > _CONCLUSIVE * allowed:
                    yield Trial(outwards * input, hold, outwards, outwards * level, allowed)

    def on_ramps(self) -> Iterator[Trial]:
        """The output ramps for the whole hold, and has room to go on for as long again."""
        outwards = 1 if self._high >= -self._low else -1
        room = max(-self._low, self._high) - max(self._low, -self._high, 0)
        hold = _hold(self._interface, self._quickest, self._longest)
        hold = int(min(hold, room / 2 / self._largest_step))
        reached = max(self._low, -self._high, 0) + hold * self._largest_step
        for rise, input, linear in self._pushes(reached, self._quickest, hold):
            allowed = _allowed(linear, rise, reached, reached)
            overdue = _CONCLUSIVE * allowed
            if _linear_recovery(linear, hold, reached + overdue * self._largest_step) > overdue:
                yield Trial(outwards * input, hold, outwards, None, allowed)

    def _pushes(
        self, size: float, quickest: float, hold: int
    ) -> Iterator[tuple[int, float, Reals]]:
        """Rise times, each with the input that rises by `size` in it, and the linear response."""
        if 4 * quickest > hold:
            return
        step, rise = reference_output(self._interface.model, np.ones(2 * hold)), int(quickest)
        while 4 * rise <= hold:
            input = _as_sample(self._interface, size / np.abs(step[rise // 2 : rise]).max())
            input = math.copysign(input, step[hold])
            yield rise, input, input * step
            rise *= _SLOWER


def _allowed(linear: Reals, rise: int, limit: float, level: float) -> int:
    """Twice the recovery of a filter that spent no time at the limit, and one rise more."""
    arrival = _arrival(linear[: len(linear) // 2], limit)
    return 2 * _linear_recovery(linear, arrival, level) + max(rise, arrival)


def _where_filters_begin(system: System, interface: Interface) -> float:
    """In rad/s: where the phase first leads, or the lag grows again after that of integral action.

    Whatever is faster has to follow the input even at a limit, and takes its time to turn round.
    """
    omega = np.geomspace(interface.band[0] / _BELOW_THE_BAND, interface.band[1], 600)
    order, coefficient = asymptote(system, LOW)
    lag = -np.unwrap(np.angle(system.response(omega) / coefficient))
    lag -= math.tau * round((lag[0] + order * math.pi / 2) / math.tau)
    # With a finite gain the lag starts from nothing, and its first rise is the integral action.
    has_fallen = (lag < np.maximum.accumulate(lag) - _PHASE_RIPPLE) | (order < 0)
    least = np.minimum.accumulate(np.where(np.maximum.accumulate(has_fallen), lag, math.inf))
    is_filtered = lag > least + _PHASE_RIPPLE
    return float(omega[is_filtered | (lag < -_PHASE_RIPPLE)].min(initial=omega[-1]))


def _hold(interface: Interface, rise: float, longest: int) -> int:
    def gain(samples: float) -> float:
        return float(abs(interface.model.at(1 / samples)))

    hold, wanted = max(_SHORTEST_HOLD, _HOLD_IN_RISES * rise), _GROWTH * gain(rise)
    while hold < longest and gain(hold) < min(wanted, gain(longest) / 1.5):
        hold *= 4
    return int(min(hold, longest))


def _as_sample(interface: Interface, input: float) -> float:
    if interface.format.fixed:
        input = min(max(input / interface.input_range, interface.format.lsb), signals.HEADROOM)
        input *= interface.input_range
    return float(interface.decode_input(interface.encode(input)))


def _arrival(response: Reals, limit: float) -> int:
    """Samples until it reaches the limit, after any kick of a derivative has come back from it."""
    inside = response < limit
    if not inside.any():
        return 0
    first = int(inside.argmax())
    return len(response) if inside[first:].all() else first + int(inside[first:].argmin()) + 1


def _linear_recovery(response: Reals, turn: int, level: float) -> int:
    """With no limits, if the input that gave this step response changes sign at sample `turn`."""
    count = len(response) // 2
    return _samples_beyond(response[turn : turn + count] - 2 * response[:count], level)


def _samples_beyond(outputs: Reals, level: float) -> int:
    """Up to the last one, since a derivative's kick leaves a limit briefly even after wind-up."""
    (beyond,) = np.nonzero(~(outputs < level))
    return int(beyond[-1]) + 1 if len(beyond) else 0
