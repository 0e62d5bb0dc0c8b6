"""Fits that want roots where none may lie, and do best with some pinned at the limit.

To keep up a phase lead, a fit wants poles faster than any that is allowed. In a band above all
of a system's corners, it wants roots at the origin or just right of it. Left to push against such
a limit the iteration stalls, so each way of pinning roots is fitted roughly, and the best is
refined. While that still pushes against the limit, one more pole is pinned.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from fdigen.approx.fit.problem import Problem
from fdigen.approx.fit.unconstrained import Fit, minimax_fit, rough_fit
from fdigen.rational.discrete import speed_at
from fdigen.rational.model import Model

Start = Callable[[int, int], Model]
"""Numbers of poles and zeros to a first guess."""

_SPACING = 1.8  # between neighbouring roots; closer ones have large residues that cancel
_SEVERAL_PINS_AT = -0.5  # a value of z, where each pin triples the gain at Nyquist
_BELOW_BAND = 100.0  # a root this far below the band is within 0.6 degrees of one at the origin
_WORTH_A_PIN = 0.98  # one more has to lower the error so much
_AT_A_LIMIT, _PER_PIN = 1.2, 1.02  # the handicaps in `_Attempt.rank`


@dataclass(frozen=True)
class _Attempt:
    pins: Model
    problem: Problem
    """What is left to fit."""
    rough: Fit

    @property
    def rank(self) -> float:
        """The rough error, with two handicaps; lower is better.

        A fit that pushes against a limit gains less from refining. Of two equal fits, the one
        with fewer pins has less gain above the band.
        """
        handicap = _AT_A_LIMIT if self.rough.projected else 1
        return self.rough.error * handicap * _PER_PIN**self.pins.order


def pinned_fit(
    problem: Problem, start: Start, poles: int, zeros: int, most_fast: int, hopeless: float
) -> Model:
    """The best model with so many poles and zeros, pinned ones included."""

    @cache
    def attempt(family: int, count: int) -> _Attempt:
        slow, rest = families[family]
        fast, rest = _fast_pins(rest, count)
        pins = slow * fast
        rough = rough_fit(rest, start(poles - pins.order, zeros - len(pins.zeros)))
        if problem.dc and not rest.dc:
            pins = _reaching_dc(problem, slow, fast * rough.model) * fast
            rest = replace(problem.over(pins), fastest=rest.fastest)
            rough = rough_fit(rest, rough.model)
        return _Attempt(pins, rest, rough)

    families = [f for f in _slow_pins(problem) if f[0].order <= poles and len(f[0].zeros) <= zeros]
    most = [min(poles - slow.order, most_fast) for slow, _ in families]
    rough = []
    for family in range(len(families)):
        for count in range(most[family] + 1):
            rough.append((family, count))
            if not attempt(family, count).rough.projected:
                break
    family, fewest = min(rough, key=lambda pins: attempt(*pins).rank)
    best, least = attempt(family, fewest).rough.model * attempt(family, fewest).pins, math.inf
    # The minimax fit reaches further out than the rough one did, so it may need more pins.
    for count in range(fewest, most[family] + 1):
        tried = attempt(family, count)
        if tried.rough.error > least:
            break
        refined = minimax_fit(tried.problem, tried.rough.model, min(hopeless, least))
        if not refined.error < _WORTH_A_PIN * least:
            break
        best, least = refined.model * tried.pins, refined.error
        if not refined.projected:
            break
    return best


def _fast_pins(problem: Problem, count: int) -> tuple[Model, Problem]:
    """Several are held further in: in a sampled filter each multiplies the gain at Nyquist."""
    if not count:
        return Model([], [], 1.0), problem
    speed = problem.fastest
    if count > 1 and problem.dt:
        speed = min(speed, speed_at(_SEVERAL_PINS_AT, problem.dt))
    speeds = speed / (1 if problem.dt else _SPACING) ** np.arange(count)
    pins = Model([], -speeds, math.prod(speeds))
    return pins, replace(problem.over(pins), fastest=speeds[-1] / _SPACING)


def _slow_pins(problem: Problem) -> Iterator[tuple[Model, Problem]]:
    """None; and, where the target enters the band on a steep slope, that slope's roots."""
    yield Model([], [], 1.0), problem
    omega, size = problem.points.imag, np.abs(problem.target)
    along = min(int(np.searchsorted(omega, 2 * omega[0])), len(omega) - 1)
    slope = math.log(size[along] / size[0]) / math.log(omega[along] / omega[0])
    if count := int(abs(slope) + 0.25):
        speeds = omega[0] / _BELOW_BAND / _SPACING ** np.arange(count)
        pins = Model(-speeds, [], 1.0) ** (1 if slope > 0 else -1)
        yield pins, replace(problem.over(pins), slowest=speeds[0] * _SPACING, dc=None)


def _reaching_dc(problem: Problem, slow: Model, rest: Model) -> Model:
    """The slow pins, moved to where they give `slow * rest` the problem's DC gain."""
    shortfall = abs((problem.dc or 1) / (slow.at(0) * rest.at(0)))
    factor = shortfall ** (1 / (len(slow.zeros) - slow.order))
    return Model(slow.zeros * factor, slow.poles * factor, 1.0)
