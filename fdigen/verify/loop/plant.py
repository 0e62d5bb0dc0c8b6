"""A plant behind a zero-order hold, from its exact step response. No rational model is fitted."""

import math
from dataclasses import dataclass

import numpy as np

from fdigen.arrays import Complexes, Reals
from fdigen.errors import InputError
from fdigen.system.analysis import unstable_poles
from fdigen.system.expression import System
from fdigen.system.laplace import Transform, step_response

_BLOCK = 1024
_FIRST_KNOTS = 400
_MOST_KNOTS = 12_000
_SMOOTH = 1e-7
_CIRCLE = np.exp(2j * np.pi * np.arange(32) / 32)


def sampled_step(transfer: Transform, dt: float, count: int) -> Reals:
    """The step response at dt, 2 dt, ...: exact at knots, with as many as a spline needs."""
    from scipy.interpolate import CubicSpline

    if count <= 2 * _FIRST_KNOTS:
        return step_response(transfer, dt * np.arange(1, count + 1))
    spread = (np.geomspace(1, count, _FIRST_KNOTS), np.linspace(1, count, _FIRST_KNOTS))
    knots = np.unique(np.concatenate(spread).round())
    values = step_response(transfer, dt * knots)
    doubtful = np.diff(knots) > 1
    while doubtful.any() and len(knots) < _MOST_KNOTS:
        middles = ((knots[:-1] + knots[1:]) // 2)[doubtful]
        exact = step_response(transfer, dt * middles)
        missed = (
            np.abs(CubicSpline(knots, values)(middles) - exact) > _SMOOTH * np.abs(values).max()
        )
        places = np.flatnonzero(doubtful) + 1
        knots, values = np.insert(knots, places, middles), np.insert(values, places, exact)
        beside = np.isin(knots, middles[missed])
        doubtful = (beside[:-1] | beside[1:]) & (np.diff(knots) > 1)
    return CubicSpline(knots, values)(np.arange(1, count + 1))


@dataclass(frozen=True, eq=False)
class GrowingPart:
    """`sum(residues / (s - poles))` over a plant's poles in the right half-plane."""

    poles: Complexes
    residues: Complexes

    def at(self, s: Complexes) -> Complexes:
        return (self.residues / (s[..., None] - self.poles)).sum(axis=-1)

    def rest_of(self, plant: System, s: Complexes) -> Complexes:
        """The plant less this part. Near a pole, where both are huge, a mean around a circle."""
        values = plant.at(s) - self.at(s)
        for pole in self.poles:
            near = np.abs(s - pole) < 0.1 * pole.real
            circles = s[near][:, None] + 0.3 * pole.real * _CIRCLE
            values[near] = (plant.at(circles) - self.at(circles)).mean(axis=1)
        return values


def growing_part(plant: System) -> GrowingPart:
    """Newton's method on 1/plant, from starts all over the right half-plane."""
    count, found = unstable_poles(plant), list[complex]()
    if count:
        s = np.exp(np.linspace(-25, 25, 201)[:, None] + 1j * np.linspace(-1.5, 1.5, 7)).ravel()
        with np.errstate(all="ignore"):
            for _ in range(80):
                here, beside = 1 / plant.at(s), 1 / plant.at(s * (1 + 1e-7))
                step = np.nan_to_num(1e-7 * here / (beside - here))
                s = s * np.exp(-step / np.maximum(1, np.abs(step)))
            peaked = np.abs(plant.at(s * (1 + 1e-9))) > 1e3 * np.abs(plant.at(s * (1 + 1e-5)))
        for pole in s[peaked & (s.real > 1e-9 * np.abs(s))].tolist():
            if all(abs(pole - other) > 1e-4 * abs(pole) for other in found):
                found.append(pole)
    if len(found) != count:
        raise InputError(
            "the plant's unstable poles repeat or lie too close together to simulate; "
            "move them a little apart"
        )
    poles = np.array(found, dtype=complex)
    circles = 5e-5 * poles.real[:, None] * _CIRCLE
    return GrowingPart(poles, (plant.at(poles[:, None] + circles) * circles).mean(axis=1))


class HeldPlant:
    """The output is a sum of step responses, one for each change of the input.

    Unstable modes would swamp that sum with terms that cancel, so they are integrated apart.
    """

    def __init__(self, plant: System, growing: GrowingPart, dt: float, count: int) -> None:
        # The offset gives the inversion a scale, even if nothing but rounding is left of the plant.
        offset = float(np.abs(growing.residues / growing.poles).sum())
        steps = sampled_step(lambda s: growing.rest_of(plant, s) + offset, dt, count) - offset
        self._pulse = np.diff(steps, prepend=0)
        self._inputs, self._from_past = np.zeros(count), np.zeros(count)
        self._modes = np.zeros(len(growing.poles), dtype=complex)
        self._growth = np.exp(growing.poles * dt)
        self._drive = growing.residues * np.expm1(growing.poles * dt) / growing.poles
        self._taken = 0

    def advance(self, value: float) -> float:
        """Hold `value` for one period, and return the output at its end."""
        now = self._taken
        start = now - now % _BLOCK
        if now == start and now:
            self._add_block(start)
        self._inputs[now] = value
        self._taken += 1
        recent = self._inputs[start : now + 1] @ self._pulse[now - start :: -1]
        output = float(self._from_past[now] + recent)
        if len(self._modes):
            self._modes = self._growth * self._modes + self._drive * value
            output += self._modes.sum().real
        return output

    def _add_block(self, end: int) -> None:
        """What the block that has just ended adds to all later outputs, by FFT."""
        pulse = self._pulse[: len(self._pulse) - end + _BLOCK]
        size = 2 ** math.ceil(math.log2(len(pulse) + _BLOCK))
        spectrum = np.fft.rfft(self._inputs[end - _BLOCK : end], size) * np.fft.rfft(pulse, size)
        self._from_past[end:] += np.fft.irfft(spectrum, size)[_BLOCK : len(pulse)]
