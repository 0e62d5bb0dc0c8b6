"""Root finding on factored forms. Coefficients of expanded polynomials never appear."""

import numpy as np

from fdigen.base.arrays import Complexes

_EPSILON = float(np.finfo(float).eps)


def tidy(roots: Complexes, real_within: float = 1e-12) -> Complexes:
    """Roots in order of size, with exact conjugate pairs adjacent and the upper one first."""
    roots = np.asarray(roots, dtype=complex).ravel()
    if not roots.imag.any():
        return roots[np.argsort(np.abs(roots), kind="stable")]
    slant = roots.imag / np.maximum(np.abs(roots), np.finfo(float).tiny)
    pairs = min(np.sum(slant > real_within), np.sum(slant < -real_within))
    by_slant = roots[np.argsort(slant, kind="stable")]
    groups = [[complex(root.real)] for root in by_slant[pairs : len(roots) - pairs]]
    groups += [[root, root.conjugate()] for root in by_slant[len(roots) - pairs :]]
    groups.sort(key=lambda group: (abs(group[0]), group[0].real))
    return np.array([root for group in groups for root in group], dtype=complex)


def without_common(a: Complexes, b: Complexes, within: float) -> tuple[Complexes, Complexes]:
    """Both sets, less the roots they share to a relative distance of `within`."""
    close = np.abs(a[:, None] - b) <= within * np.abs(b)
    keep_a, keep_b = np.ones(len(a), bool), np.ones(len(b), bool)
    for i, j in zip(*np.nonzero(close), strict=True):
        if keep_a[i] and keep_b[j]:
            keep_a[i] = keep_b[j] = False
    return a[keep_a], b[keep_b]


def roots_of_sum(
    gain_a: float, a: Complexes, gain_b: float, b: Complexes
) -> tuple[float, Complexes]:
    """Gain and roots of `gain_a * prod(s - a) + gain_b * prod(s - b)`; a and b share no root."""
    if len(a) < len(b):
        return roots_of_sum(gain_b, b, gain_a, a)
    count, gain = len(a), gain_a
    if len(a) == len(b):
        gain += gain_b
        if abs(gain) <= 8 * _EPSILON * abs(gain_a):
            count -= _matching_moments(a, b)
            if count < 0:
                return 0.0, a[:0]
            power = len(a) - count
            gain = gain_a * float((np.sum(b**power) - np.sum(a**power)).real) / power
    if count == len(a) == 1:
        parts = (gain_a * a[0].real, gain_b * b[0].real if len(b) else -gain_b)
        rounding = abs(sum(parts)) < 1e-14 * abs(parts[0])
        return gain, np.array([0 if rounding else sum(parts) / gain], dtype=complex)
    at_origin = 0
    if a.all() and b.all() and count:
        balance = np.log(complex(-gain_b / gain_a)) + np.log(-b).sum() - np.log(-a).sum()
        if abs(np.exp(1j * balance.imag) - 1) < 1e-9 and abs(balance.real) < 1e-14:
            at_origin = min(count, _matching_moments(1 / a, 1 / b))
    others = _aberth(np.log(complex(gain_b / gain_a)), a, b, count - at_origin, at_origin)
    # A notch's zeros belong on the axis, not a rounding to either side of it.
    others.real[np.abs(others.real) < 4 * _EPSILON * np.abs(others)] = 0
    return gain, np.concatenate([np.zeros(at_origin), others])


def _matching_moments(a: Complexes, b: Complexes) -> int:
    """How many leading coefficients two monic polynomials share, by their power sums."""
    longest = max(len(a), len(b))
    for power in range(1, longest + 1):
        size = np.sum(np.abs(a) ** power) + np.sum(np.abs(b) ** power)
        if abs(np.sum(a**power) - np.sum(b**power)) > 64 * _EPSILON * size:
            return power
    return longest + 1


def _aberth(log_ratio: complex, a: Complexes, b: Complexes, count: int, zeros: int) -> Complexes:
    """Aberth's iteration on `prod(s - a) + exp(log_ratio) * prod(s - b)`, over `s^zeros`."""
    if not count:
        return a[:0]
    x = _starting_points(log_ratio.real, a, b, count, zeros)
    active = np.arange(count)
    with np.errstate(all="ignore"):
        for _ in range(500):
            to_a, to_b = x[active, None] - a, x[active, None] - b
            balance = log_ratio + np.log(to_b).sum(axis=1) - np.log(to_a).sum(axis=1)
            fraction_a, fraction_b = 1 / (1 + np.exp(balance)), 1 / (1 + np.exp(-balance))
            slope = fraction_a * (1 / to_a).sum(axis=1) + fraction_b * (1 / to_b).sum(axis=1)
            apart = x[active, None] - x
            apart[np.arange(len(active)), active] = np.inf
            step = 1 / (slope - (1 / apart).sum(axis=1) - zeros / x[active])
            step[~np.isfinite(step)] = 0
            x[active] -= step
            active = active[np.abs(step) > 4 * _EPSILON * np.abs(x[active])]
            if not len(active):
                break
    return tidy(_merge_multiple(x, log_ratio, a, b), real_within=1e-9)


def _starting_points(
    log_ratio: float, a: Complexes, b: Complexes, count: int, zeros: int
) -> Complexes:
    """Points where the slope of the larger product's Bode asymptote steps up by one."""
    sizes = np.log(np.abs(np.concatenate([a[a != 0], b[b != 0], [1.0]])))
    reach = abs(log_ratio) + np.abs(sizes).sum() + 1
    grid = np.unique(
        np.concatenate([np.linspace(-1, 1, 801) * min(reach, 300), sizes - 0.01, sizes + 0.01])
    )
    radius = np.exp(grid)[:, None]
    height = np.maximum(
        np.log(np.maximum(radius, np.abs(a))).sum(axis=1),
        np.log(np.maximum(radius, np.abs(b))).sum(axis=1) + log_ratio,
    )
    slope = np.maximum.accumulate(np.diff(height) / np.maximum(np.diff(grid), 1e-9))
    places = np.searchsorted(slope, zeros + np.arange(count) + 0.5).clip(max=len(slope) - 1)
    # The golden angle keeps the points apart and off the real axis.
    return np.exp(grid[places] + 1j * (0.7 + 2.399963 * np.arange(count)))


def _merge_multiple(x: Complexes, log_ratio: complex, a: Complexes, b: Complexes) -> Complexes:
    """Replace each cloud that rounding makes of a multiple root by that root, repeated.

    Single members of a cloud are inexact, but the sum of the roots inside a circle around it is a
    contour integral that is not.
    """
    x = x.copy()
    pending = np.ones(len(x), bool)
    turn = np.exp(2j * np.pi * np.arange(64) / 64)
    for i in range(len(x)):
        if not pending[i] or not x[i]:
            continue
        distance = np.abs(x / x[i] - 1)
        order = np.argsort(distance)
        for size in range(min(len(x), 8), 1, -1):
            spread = distance[order[size - 1]]
            clearance = min(0.5, distance[order[size]] if size < len(x) else 0.5)
            if spread > 8 * _EPSILON ** (1 / size) or clearance < 8 * spread:
                continue
            if np.abs(np.concatenate([a, b]) / x[i] - 1).min() < 8 * spread:
                continue  # near a given root, close roots are told apart to full precision
            offset = x[i] * clearance / 2.5 * turn
            to_a, to_b = (x[i] + offset)[:, None] - a, (x[i] + offset)[:, None] - b
            ratio = np.exp(log_ratio + np.log(to_b).sum(axis=1) - np.log(to_a).sum(axis=1))
            slope = ((1 / to_a).sum(axis=1) + ratio * (1 / to_b).sum(axis=1)) / (1 + ratio)
            x[order[:size]] = x[i] + np.mean(slope * offset**2) / size
            pending[order[:size]] = False
            break
    return x
