"""The search for the smallest n that meets a tolerance, and the retry with a tighter one."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import TypeVar

from fdigen.approx.spec import Spec
from fdigen.base.errors import InputError

Attempt = TypeVar("Attempt")

MET = 0.998
"""The fraction of a tolerance that counts as meeting it. The rest is for rounding to float32 and
for the frequencies between those checked."""

_PATIENCE = 6  # values of n in a row that bring almost nothing, before the search skips ahead
_WORTH_A_POLE = 0.97  # a larger n is reported as the best only if it gains this much
_RETRIES = 5  # each tightens by 1.5 or more, so the last is at least 7 times tighter


def smallest_meeting(
    used: Callable[[int], float], span: range, guess: int | None = None, gain_per_pole: float = 0
) -> int:
    """The smallest n whose model meets the tolerance, or else the best one tried.

    `used(n)` is the fraction of the tolerance that the model uses up. Without a `guess` each n is
    tried in turn. With one, the error is taken to fall about as exp(-gain_per_pole * n).
    """
    used = cache(used)
    if guess is None:
        met = next((n for n in span if used(n) <= MET), None)
        return min(span, key=used) if met is None else met
    n = mark = best = min(max(guess, span[0]), span[-1])
    misses, least_gain = 0, min(0.08, 0.15 * gain_per_pole)
    while used(n) > MET:
        best = n if used(n) < _WORTH_A_POLE * used(best) else best
        on_course = used(n) <= used(mark) * math.exp(-least_gain * (n - mark))
        mark, misses = (n, 0) if on_course else (mark, misses + 1)
        if n == span[-1]:
            return best
        if misses >= _PATIENCE:
            # A stall may end, so the middle of what is left and the largest n are tried too.
            n = span[-1] if misses > _PATIENCE else math.ceil(math.sqrt(n * span[-1]))
            continue
        # Go most of the predicted way, since a larger n than needed costs time.
        needed = math.log(min(used(n), 1e12)) / gain_per_pole
        n = min(n + min(max(1, int(0.7 * needed)), 4 + n // 2), span[-1])
    while n > span[0] and used(n - 1) <= MET:
        n -= 1
    return n


def tightened(
    first: Attempt,
    spec: Spec,
    build: Callable[[Spec], Attempt],
    used: Callable[[Attempt], float],
    next_factor: Callable[[Attempt, float], float] | None = None,
) -> list[Attempt]:
    """`first` and, while the result misses the tolerance, builds with ever tighter ones.

    This is for results that add an error to their model's. `used` is the fraction of `spec`'s
    tolerance that a result uses up. `next_factor(result, factor)` scales that tolerance for the
    next build, and 0 gives up; by default the factor is divided by that. There is no retry
    with a given n, or after a tolerance that cannot be met.
    """
    attempts, factor = [first], 1.0
    while spec.tolerance and not spec.n and len(attempts) <= _RETRIES:
        last = attempts[-1]
        if used(last) <= MET:
            break
        # A step under 1.5 seldom changes n.
        factor = next_factor(last, factor) if next_factor else factor / max(used(last), 1.5)
        if not factor > 0:
            break
        tighter = replace(spec, tolerance=spec.tolerance.times(factor), tolerance_is_default=False)
        try:
            attempts.append(build(tighter))
        except InputError:
            break
    return attempts
