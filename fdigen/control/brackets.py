"""Roots and minima in many brackets at once, which SciPy's scalar searches take one by one."""

from collections.abc import Callable

import numpy as np

from fdigen.base.arrays import Reals


def roots_in(function: Callable[[Reals], Reals], low: Reals, high: Reals) -> Reals:
    """A root in each bracket, by the Illinois form of false position."""
    if not len(low):
        return low
    a, b = low, high
    at_a, at_b = function(a), function(b)
    for _ in range(40):
        share = np.nan_to_num(at_b / (at_b - at_a), posinf=0, neginf=0).clip(0, 1)
        c = b + share * (a - b)
        if (np.abs(c - b) <= 1e-14 * c).all():
            break
        at_c = function(c)
        crossed = at_c * at_b < 0
        a, at_a = np.where(crossed, b, a), np.where(crossed, at_b, at_a / 2)
        b, at_b = c, at_c
    return b


def minima_in(function: Callable[[Reals], Reals], low: Reals, high: Reals) -> tuple[Reals, Reals]:
    """The place and value of the least in each bracket. Four zooms leave an error of about 1e-9."""
    if not len(low):
        return low, low
    rows, count = np.arange(len(low)), 33
    for _ in range(4):
        points = np.linspace(low, high, count, axis=1)
        values = function(points)
        best = values.argmin(axis=1)
        low, high = (points[rows, np.clip(best + side, 0, count - 1)] for side in (-1, 1))
    return points[rows, best], values[rows, best]
