"""A plant behind a zero-order hold, as a sum of first-order modes. Nothing is fitted.

Its step response is a sum of exponentials: one for each unstable or lightly damped pole, and one
for each node of the trapezoidal rule on a hyperbola round all other singularities. So an unstable
mode is a state that the loop can hold small, a resonance rings for any number of cycles, and the
dead time need not be a whole number of samples.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fdigen.base.arrays import Complexes
from fdigen.base.errors import InputError
from fdigen.numerics.laplace import hyperbola, step_response
from fdigen.system.analysis import HIGH, end_order, resolving_grid
from fdigen.system.delay import Plant
from fdigen.system.expression import System, s
from fdigen.system.poles import Pole, poles_within

LONGEST_RUN = 2**20
"""The modes hold for this many samples."""

# Degrees from the positive real axis, within which every singularity must be a pole. The narrower
# sectors need more modes, and serve plants with branch points off the negative real axis.
_SECTORS = (150, 110, 95)
_FADED = 36.0  # a mode that decays by exp(-_FADED) in a sample is below rounding
_FASTEST_GROWTH = 20.0  # nepers a sample; the samples of such a plant say nothing about it
_TOLERANCE = 1e-5  # of the plant's own response, at each frequency
_CANCELLATION = 1e-9  # of the terms' sizes, where a steep roll-off is a small sum of them


@dataclass(frozen=True, eq=False)
class HeldPlant:
    """The output is sampled just before the input changes, so a direct path is a sample late."""

    plant: Plant
    dt: float
    whole_samples: int
    """The whole samples of the dead time. The rest of it is in the weights."""
    first: float
    """The response to a pulse, in the first sample that it reaches."""
    rates: Complexes
    """In 1/s. Each mode stands for itself and its conjugate."""
    weights: Complexes
    """From the third sample on, the response is the real part of sum(weights * exp(rates * t))."""
    second: float

    def at(self, s: Complexes) -> Complexes:
        """The transfer function at z = exp(s * dt), without the whole samples of dead time."""
        points, step = s.ravel(), np.expm1(self.rates * self.dt)
        q, late = np.expm1(points * self.dt), np.exp(-points * self.dt)
        modes = (1 / (q[:, None] - step)) @ self.weights
        modes += (1 / (q[:, None] - step.conj())) @ self.weights.conj()
        values = late * (self.first + late * (self.second + modes / 2))
        # The modes do not reach below the slowest run, and there the aliases do not matter.
        slow = np.abs(points) * self.dt * LONGEST_RUN < 30
        rest = self.plant.delay - (self.whole_samples - 0.5) * self.dt
        values[slow] = self.plant.system.at(points[slow]) * np.exp(-rest * points[slow])
        return values.reshape(s.shape)

    def delayed_at(self, s: Complexes) -> Complexes:
        """The same with all of the dead time."""
        return self.at(s) * np.exp(-s * self.dt * self.whole_samples)

    def start(self) -> Callable[[float], float]:
        """A simulation from rest: it holds an input for a sample, and returns the output then."""
        growth, weights = np.exp(self.rates * self.dt), self.weights
        first, second = self.first, self.second
        modes = np.zeros(len(growth), dtype=complex)
        waiting = deque([0.0] * (min(self.whole_samples, LONGEST_RUN) + 2))

        def advance(value: float) -> float:
            waiting.append(value)
            np.multiply(modes, growth, modes)
            np.add(modes, waiting.popleft(), modes)
            return first * waiting[1] + second * waiting[0] + float(weights.dot(modes).real)

        return advance


def held(plant: Plant, dt: float) -> HeldPlant:
    if end_order(plant.system, HIGH) > 0:
        raise InputError(
            "the gain of the plant rises without end, so it has no response to held samples; "
            "add its fastest pole"
        )
    rates, weights = _step_modes(plant.system, dt)
    if rates.real.max() * dt > _FASTEST_GROWTH:
        raise InputError(
            f"the plant runs away within a sample: it has a pole at {rates.real.max():+.3g} "
            "rad/s. Shorten `dt` to well below the inverse of that"
        )
    # 0.3 s is 30 samples of 0.01 s, though the quotient rounds to just under 30.
    whole = math.floor(plant.delay / dt + 1e-9)
    reached = min(dt, (whole + 1) * dt - plant.delay)
    growth = max(0.0, rates.real.max())
    times = np.array([reached, reached + dt])
    early = step_response(lambda p: plant.system.at(p + growth) * p / (p + growth), times)
    first, second = np.diff(early * np.exp(growth * times), prepend=0)
    kept = rates.real * dt > -_FADED
    rates, weights = rates[kept], weights[kept]
    pulses = weights * np.exp(rates * (reached + dt)) * np.expm1(rates * dt)
    return HeldPlant(plant, dt, whole, float(first), rates, pulses, float(second))


def _step_modes(system: System, dt: float) -> tuple[Complexes, Complexes]:
    """The step response is the real part of sum(weights * exp(rates * t))."""
    transform, slowest = system / s, 2 / (LONGEST_RUN * dt)
    omega = resolving_grid(system)
    omega = omega[(omega > 10 * slowest) & (omega < 1e3 / dt)]
    for sector in np.radians(_SECTORS):
        poles = poles_within(transform, sector)
        # The hyperbola goes on far past the modes that are kept, so that the sum can be checked.
        nodes, lengths = hyperbola(slowest, 1e12 / dt, (sector - np.pi / 2) / 2)
        rest = np.exp(_log_along(transform, nodes)) - sum(pole.at(nodes) for pole in poles)
        if _agrees(transform, poles, nodes, lengths * rest, 2 * slowest + 1j * omega):
            modes = [(nodes, lengths * rest), *(_pole_modes(pole, slowest) for pole in poles)]
            rates, weights = (np.concatenate(part) for part in zip(*modes, strict=True))
            return rates, weights
    raise InputError(
        "the plant cannot be simulated: its lightly damped or unstable poles lie too close "
        "together, or carry fractional powers. Write it as a product of low-order factors"
    )


def _log_along(system: System, path: Complexes) -> Complexes:
    """Like `log_at`, but a fractional power of a sum stays on its branch all along the path."""
    logs = []
    for term in system.terms:
        log = replace(term, factors=()).log_at(path)
        for base, power in term.factors:
            inner = _log_along(base, path) if isinstance(base, System) else base.log_at(path)
            log = log + float(power) * (inner.real + 1j * np.unwrap(inner.imag))
        logs.append(log)
    scale = np.max(np.real(logs), axis=0)
    return scale + np.log(np.exp(logs - scale).sum(axis=0))


def _pole_modes(pole: Pole, slowest: float) -> tuple[np.ndarray, np.ndarray]:
    """A multiple pole becomes simple ones, so close that rounding costs as much as the shift."""
    count = len(pole.coefficients)
    spacing = max(abs(pole.place.real), slowest) * 1e-15 ** (1 / (count + 1))
    offsets = np.arange(count) - (count - 1) / 2
    moments = pole.coefficients / spacing ** np.arange(count)
    weights = np.linalg.solve(np.vander(offsets, increasing=True).T, moments)
    return pole.place + spacing * offsets + 0j, weights * (2 if pole.place.imag else 1)


def _agrees(
    transform: System, poles: list[Pole], nodes: Complexes, weights: Complexes, points: Complexes
) -> bool:
    """A pole that the search missed, or a branch cut across the contour, shows here."""
    nodes, weights = np.append(nodes, nodes.conj()), np.append(weights, weights.conj()) / 2
    terms = np.column_stack([weights / (points[:, None] - nodes), *(p.at(points) for p in poles)])
    exact = transform.at(points)
    allowed = _TOLERANCE * np.abs(exact) + _CANCELLATION * np.abs(terms).sum(axis=1)
    return bool((np.abs(terms.sum(axis=1) - exact) <= allowed).all())
