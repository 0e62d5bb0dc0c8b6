"""What a search needs to know of one plant. It is worked out once for each."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, lru_cache

import numpy as np

from fdigen.base.arrays import Complexes, Reals
from fdigen.control.hold import HeldPlant, held
from fdigen.numerics.grids import OFF_AXIS, beside_axis, wrapped
from fdigen.system.analysis import HIGH, LOW, asymptote, unstable_poles
from fdigen.system.delay import Plant
from fdigen.system.poles import resolving_grid

_BENT = 0.1  # nepers or radians off an asymptote: the plant has a corner near there


@dataclass(frozen=True, eq=False)
class PlantTraits:
    plant: Plant
    dt: float | None

    @cached_property
    def integrators(self) -> Fraction:
        return -asymptote(self.plant.system, LOW)[0]

    @cached_property
    def roll_off(self) -> Fraction:
        return -asymptote(self.plant.system, HIGH)[0]

    @cached_property
    def low_gain(self) -> float:
        """The plant goes as low_gain / s^integrators at low frequency."""
        return asymptote(self.plant.system, LOW)[1]

    @cached_property
    def unstable_poles(self) -> int:
        return unstable_poles(self.plant.system, -OFF_AXIS)

    @property
    def sign(self) -> float:
        """Of the gains. With the other sign, integral action leaves a real pole unstable."""
        return math.copysign(1, self.low_gain) * (-1) ** self.unstable_poles

    @cached_property
    def with_hold(self) -> Plant:
        return replace(self.plant, delay=self.plant.delay + (self.dt or 0) / 2)

    @cached_property
    def held(self) -> HeldPlant:
        assert self.dt
        return held(self.plant, self.dt)

    def sampled(self, omega: Reals) -> Complexes:
        """The response of the held plant, with its aliases and all of its dead time."""
        lag = omega * self.held.whole_samples * self.held.dt
        return self.held.at(beside_axis(omega)) * np.exp(-1j * lag)

    @cached_property
    def omega(self) -> Reals:
        """In rad/s. They are close only round resonances."""
        return resolving_grid(self.plant.system)

    @cached_property
    def corners(self) -> list[float]:
        """In rad/s: where it leaves its asymptote at each end, if it does."""
        system, omega = self.plant.system, self.omega
        logs, corners = system.log_at(beside_axis(omega)), []
        for end in (LOW, HIGH):
            order, gain = asymptote(system, end)
            off = wrapped(logs - np.log(gain + 0j) - float(order) * np.log(1j * omega))
            corners += list(omega[np.abs(off) > _BENT][::-end][:1])
        return corners


@lru_cache(maxsize=64)
def traits_of(plant: Plant, dt: float | None) -> PlantTraits:
    return PlantTraits(plant, dt)
