"""Finding the smallest n that meets a tolerance."""

import math
from collections.abc import Callable, Iterable

Share = Callable[[int], float]
"""n to the part of the tolerance that its model uses up."""

# Leaves room for rounding to float32 and for the frequencies between those checked.
MET = 0.998
_PATIENCE = 6


def first_meeting(share: Share, candidates: Iterable[int]) -> int:
    """The first n that meets the tolerance, or else the best. Assumes nothing about the trend."""
    shares = {}
    for n in candidates:
        shares[n] = share(n)
        if shares[n] <= MET:
            break
    return min(shares, key=shares.__getitem__)


def smallest_meeting(share: Share, guess: int, span: range, gain_per_pole: float) -> int:
    """The same, for an error that falls about as exp(-gain_per_pole * n) until it stalls."""
    n = mark = best = min(max(guess, span[0]), span[-1])
    misses, least_gain = 0, min(0.08, 0.15 * gain_per_pole)
    while share(n) > MET:
        best = n if share(n) < 0.97 * share(best) else best
        if share(n) <= share(mark) * math.exp(-least_gain * (n - mark)):
            mark, misses = n, 0
        else:
            misses += 1
        if n == span[-1] or misses == _PATIENCE:
            return best
        needed = math.log(min(share(n), 1e12)) / gain_per_pole
        n = min(n + min(max(1, int(0.7 * needed)), 4 + n // 2), span[-1])
    while n > span[0] and share(n - 1) <= MET:
        n -= 1
    return n
