"""The plants that a controller must suit, and what is asked of its loops."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property, lru_cache

import numpy as np

from fdigen.base.arrays import Complexes, Reals
from fdigen.base.errors import InputError
from fdigen.control.hold import HeldPlant, held
from fdigen.control.loop import Loop, Step
from fdigen.control.tuning.controller import GAIN, Controller, response
from fdigen.numerics.grids import OFF_AXIS, beside_axis, wrapped
from fdigen.rational.discrete import DiscreteModel
from fdigen.system.analysis import HIGH, LOW, asymptote, resolving_grid, unstable_poles
from fdigen.system.delay import Plant

_BEYOND_CORNERS = 1e3  # this far from its corners, a plant is its asymptote and sets no time scale
_SPARE = 1e-4  # of the distance from -1, for the rounding of the gains
_BENT = 0.1  # nepers or radians off an asymptote: the plant has a corner near there


@dataclass(frozen=True, eq=False)
class PlantTraits:
    """What a search needs to know of one plant. It is worked out once for each."""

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


@dataclass(frozen=True, eq=False)
class TuningProblem:
    plant: Plant
    objective: Step
    filter: float
    """N, for the derivative's own filter; infinite for none."""
    dt: float | None = None
    bandwidth: float | None = None
    """In rad/s: the loop gain is at most 1 here, and falls by 10 dB over the next decade."""
    crossover: float | None = None
    """In rad/s, if it is prescribed."""
    ms: float = 1.4
    rivals: Mapping[str, Plant] = field(default_factory=dict)
    worst_ms: float = math.inf
    """On every rival."""
    noise_gain: float = math.inf
    """The most RMS in the drive, over that of white noise on each reading. It needs `dt`."""
    shortest_tf: float = 0.0
    """If set, the whole controller may have a filter, whose time constant is at least this."""
    sampled_models: tuple[tuple[Controller, DiscreteModel], ...] = ()
    """Earlier controllers, each with what its C computes. A similar one will differ likewise."""
    peaks: tuple[float, ...] = ()
    """In rad/s: where the sensitivity of an earlier controller was at its bound."""
    spare: float = _SPARE
    """How much farther from -1 than the bounds ask a search stays."""

    def __post_init__(self) -> None:
        if not self.plant.system.terms:
            raise InputError("the plant is zero at every frequency, so nothing can control it")
        if self.best.roll_off < 0:
            raise InputError("the gain of the plant rises without end; add its fastest pole")
        if self.best.integrators < 0:
            raise InputError(
                "the plant blocks DC, so no controller can hold its output at a set point; "
                "check its expression, or control the integral of that output"
            )

    @cached_property
    def plants(self) -> list[PlantTraits]:
        """The best one, and then its rivals."""
        return [traits_of(plant, self.dt) for plant in (self.plant, *self.rivals.values())]

    @property
    def best(self) -> PlantTraits:
        return self.plants[0]

    @property
    def radius(self) -> float:
        """Of the circle round -1 that a search keeps clear of."""
        return 1 / self.ms + self.spare

    def with_peaks(self, peaks: Iterable[float], spare: float) -> "TuningProblem":
        usable = [omega for omega in peaks if 0 < omega < math.inf]
        return replace(self, peaks=(*self.peaks, *usable), spare=spare)

    def controller(self, row: Reals) -> Controller:
        return Controller.of(row, self.best.sign, self.filter)

    def loop(self, controller: Controller) -> Loop:
        return Loop(controller.system, self.best.with_hold)

    @cached_property
    def crossovers(self) -> tuple[float, float]:
        """The range in rad/s in which a good loop's crossover can lie."""
        omega, delay = self.best.omega, self.best.with_hold.delay
        given = (delay and 1 / delay, self.bandwidth, self.crossover)
        scales = [*self.best.corners, *filter(None, given)]
        # A lightly damped plant may allow only a crossover as low as its resonance is narrow.
        slowest = min(scales, default=1)
        narrow = np.diff(omega)[np.diff(omega) < 1e-3 * omega[1:]]
        low = max(narrow.min(initial=slowest / 30), slowest * 1e-7)
        high = 3 / delay if delay else _BEYOND_CORNERS * max(scales, default=1)
        return min(low, self._held_back / 30), min(high, self.bandwidth or math.inf)

    @property
    def _held_back(self) -> float:
        """In rad/s: about where a rival's lag, or the bound on noise, can stop the crossover."""
        delays = [each.with_hold.delay for each in self.plants[1:]]
        ends = [1 / delay for delay in delays if delay]
        if self.dt and math.isfinite(self.noise_gain):
            # Up to the crossover, the drive is the noise over the plant's gain.
            omega = self.best.omega
            noise = np.sqrt(omega * self.dt) / np.abs(self.plant.at(beside_axis(omega)))
            ends += list(omega[noise > self.noise_gain][:1])
        return min(ends, default=math.inf)

    @property
    def ceiling(self) -> float:
        """The highest crossover in rad/s. A dead time needs none, as it sets its own."""
        return self.bandwidth or (math.inf if self.best.with_hold.delay else self.crossovers[1])

    def at_crossovers(self, rows: Reals, omega: Reals) -> Reals:
        """The rows, each with the gain that puts a crossover at its own `omega`."""
        rows, s = rows.copy(), beside_axis(omega)[:, None]
        rows[:, GAIN] = 0
        gains = response(rows, self.filter, s, s) * self.plant.at(s)
        rows[:, GAIN] = -np.log(np.abs(gains[:, 0]))
        return rows
