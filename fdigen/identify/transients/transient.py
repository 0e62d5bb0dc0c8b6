"""A measured response in time, and the cells that were fitted to it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fdigen.base.arrays import Reals
from fdigen.base.units import significant
from fdigen.system.circuit import Circuit
from fdigen.system.readers import read_circuit

THERMAL, CELL, LOG = KINDS = ("thermal impedance", "cell", "log")

_CLEAR_EDGE = 0.02  # of the input's range; a smaller change may be its noise
_NEIGHBOURS = 5  # points on each side, whose scatter shows a thermal curve's noise there
_ABOVE_NOISE = 10.0  # nearer to its noise than this, a relative error has no meaning
_NEAR_THE_DATA = 2.0  # by this factor a band may pass the data's ends without a warning
_MOST_PRODUCTS = 1_000_000  # of readings and edges, in one array


@dataclass(frozen=True, eq=False)
class Transient:
    kind: str
    """A thermal impedance is the response to a unit step at time 0, and its errors are relative."""
    time: Reals
    """Of the readings, in seconds and in order."""
    output: Reals
    edges: Reals
    """The times at which the input changes. A reading at an edge comes just after it."""
    levels: Reals
    """The input after each edge, less that at rest."""
    rest: float = 0.0
    """The input before the first edge."""

    @staticmethod
    def thermal(time: Reals, impedance: Reals) -> Transient:
        return Transient(THERMAL, time, impedance, np.zeros(1), np.ones(1))

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, chosen: np.ndarray) -> Transient:
        return replace(self, time=self.time[chosen], output=self.output[chosen])

    @property
    def is_thermal(self) -> bool:
        return self.kind == THERMAL

    @cached_property
    def sizes(self) -> Reals:
        """Of the input's changes."""
        return np.diff(self.levels, prepend=0.0)

    @cached_property
    def clear_edges(self) -> Reals:
        """The first of the changes, and others, that stand out of the input's noise."""
        least = _CLEAR_EDGE * np.ptp(np.append(self.levels, 0.0))
        is_clear = np.abs(self.sizes) >= least
        is_clear[np.argmax(np.abs(self.levels) >= least)] = True
        return self.edges[is_clear]

    @property
    def longest(self) -> float:
        """The slowest time scale that the data show: how long they follow the first change."""
        return float(self.time[-1] - self.clear_edges[0])

    @cached_property
    def shortest(self) -> float:
        """The quickest: how soon a reading usually follows a change."""
        edges = self.clear_edges[self.clear_edges < self.time[-1]]
        soon = float(np.median(self.time[np.searchsorted(self.time, edges, "right")] - edges))
        steps = np.diff(self.time)
        usual = soon if self.is_thermal else min(soon, float(np.median(steps[steps > 0])))
        return significant(usual, 3)

    def design_band(self, dt: float | None) -> tuple[float, float]:
        """In rad/s: the data's band, or a decade of what this sample period can carry."""
        high = 1 / max(self.shortest, dt or 0.0)
        return min(significant(1 / self.longest, 3), high / 10), high

    def extrapolation(self, band: tuple[float, float]) -> tuple[str, ...]:
        """A warning if the band reaches well past the data."""
        low, high = self.design_band(None)
        if max(low / band[0], band[1] / high) <= _NEAR_THE_DATA:
            return ()
        return (
            f"The data show {low:.3g} to {high:.3g} rad/s; the rest of `band` is extrapolated.",
        )

    def input_at(self, time: Reals) -> Reals:
        return np.append(0.0, self.levels)[np.searchsorted(self.edges, time, "right")]

    @cached_property
    def scale(self) -> Reals:
        """What the error of each reading is measured in."""
        if not self.is_thermal:
            return np.ones(len(self))
        # A true curve never falls, so any fall is noise.
        falls = np.pad(-np.diff(self.output, append=math.inf), _NEIGHBOURS)
        noise = np.sort(sliding_window_view(falls, 2 * _NEIGHBOURS + 1), axis=1)[:, -2]
        return np.maximum(self.output, _ABOVE_NOISE * noise)

    def errors(self, response: Reals) -> Reals:
        return (response - self.output) / self.scale

    def rms(self, response: Reals) -> float:
        return float(np.sqrt(np.mean(self.errors(response) ** 2)))

    def superposed(self, step: Callable[[Reals], Reals], delay: float = 0.0) -> Reals:
        """At each reading, the output of a linear system that has this step response."""
        parts = []
        for time in np.array_split(self.time, 1 + len(self) * len(self.edges) // _MOST_PRODUCTS):
            lags = time[:, None] - delay - self.edges
            parts.append(np.where(lags >= 0, step(lags.clip(min=0)), 0.0) @ self.sizes)
        return np.concatenate(parts)


@dataclass(frozen=True, eq=False)
class Recording:
    """What the input alone did to the output, against which a netlist or C is checked."""

    transient: Transient
    delay: float = 0.0
    """A dead time in seconds, which the system lacks."""


@dataclass(frozen=True)
class Cells:
    """The output is `level + polarity * (response + slope * charge)`."""

    resistance: float
    """In series with the cells."""
    resistances: Sequence[float]
    time_constants: Sequence[float]
    """The quickest first."""
    level: float = 0.0
    polarity: float = 1.0
    slope: float = 0.0
    """Of a cell's open-circuit voltage, in volts a coulomb. It is no part of the impedance."""

    @property
    def total(self) -> float:
        return self.resistance + sum(self.resistances)

    def step(self, time: Reals) -> Reals:
        rises = -np.expm1(-np.asarray(time)[..., None] / np.array(self.time_constants))
        return np.asarray(self.resistance + rises @ np.array(self.resistances))

    def pulsed(self, width: Reals, duty: float) -> Reals:
        """The peak under endless unit pulses that are on for this fraction of their period."""
        ratio = width[:, None] / np.array(self.time_constants)
        peaks = np.expm1(-ratio) / np.expm1(-ratio / duty)
        return np.asarray(self.resistance + peaks @ np.array(self.resistances))

    def as_circuit(self) -> tuple[str, list[float]]:
        """In impedance.py's notation, with its values in order."""
        parts, values = (["R0"], [self.resistance]) if self.resistance else ([], [])
        for number, cell in enumerate(zip(self.resistances, self.time_constants, strict=True), 1):
            parts.append(f"p(R{number},C{number})")
            values += [cell[0], cell[1] / cell[0]]
        return "-".join(parts), values


@dataclass(frozen=True)
class Fractional:
    """R0 + R/(1 + (τs)^α), which stands beside the cells for comparison."""

    resistance: float
    arc: float
    time_constant: float
    order: float
    rms: float

    def __str__(self) -> str:
        lag = self.time_constant**self.order
        return f"{self.resistance:.6g} + {self.arc:.6g}/(1 + {lag:.6g}*s^{self.order:.4g})"


@dataclass(frozen=True)
class Findings:
    """What only the search could tell. Errors are RMS, in the transient's `scale`."""

    rms_by_n: Sequence[float]
    """Of the best fit with 1, 2... cells."""
    floor: float
    """With any number of cells."""
    noise: float
    missing: str
    """What the data need beyond cells, should the fit fail."""
    fractional: Fractional | None
    is_n_given: bool


@dataclass(frozen=True, eq=False)
class TransientModel:
    """What a netlist or C is made from, and what a saved fit holds."""

    transient: Transient
    cells: Cells
    findings: Findings

    @cached_property
    def circuit(self) -> Circuit:
        return read_circuit(*self.cells.as_circuit())

    @property
    def n(self) -> int:
        return len(self.cells.resistances)
