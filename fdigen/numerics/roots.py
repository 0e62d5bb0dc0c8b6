"""Roots and minima from many brackets or starts at once. SciPy takes them one by one."""

from collections.abc import Callable

import numpy as np

from fdigen.base.arrays import Complexes, Reals


def roots_in(function: Callable[[Reals], Reals], low: Reals, high: Reals) -> Reals:
    """A root in each bracket, by the Illinois form of false position."""
    if not len(low):
        return low
    a, b = low, high
    at_a, at_b = function(a), function(b)
    for _ in range(40):
        fraction = np.nan_to_num(at_b / (at_b - at_a), posinf=0, neginf=0).clip(0, 1)
        c = b + fraction * (a - b)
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


def newton(log_at: Callable[[Complexes], Complexes], s: Complexes) -> Complexes:
    """Where Newton's method in log s takes each start, towards a zero of exp(log_at)."""
    for _ in range(100 if len(s) else 0):
        here, above, below = log_at(s * np.array([[1], [1 + 1e-7], [1 - 1e-7]]))
        step = np.nan_to_num(2e-7 / (np.exp(above - here) - np.exp(below - here)))
        s = s * np.exp(-step / np.maximum(1, 2 * np.abs(step)))
        if np.abs(step).max() < 1e-14:
            break
    return s
