"""A measured impedance spectrum, and a circuit that was fitted to it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fdigen.base.arrays import Complexes, Reals
from fdigen.base.errors import InputError
from fdigen.system.circuit import Circuit, Series, combined, elements
from fdigen.system.readers import read_circuit

_BAND_SLACK = 1e-3  # a band typed with a few digits still takes in the points at its ends
_NEAR_THE_DATA = 2.0  # by this factor a band may pass the data's ends without a warning


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Points in the order of their frequencies."""

    hertz: Reals
    impedance: Complexes
    """In ohms, with a negative imaginary part for a capacitor."""
    numbers: np.ndarray
    """Each point's place in its file, counted from 1, by which messages and `drop` name it."""

    @staticmethod
    def of(hertz: Reals, impedance: Complexes, numbers: np.ndarray | None = None) -> Spectrum:
        numbers = np.arange(1, len(hertz) + 1) if numbers is None else numbers
        return Spectrum(hertz, impedance, numbers)[np.argsort(hertz, kind="stable")]

    def __len__(self) -> int:
        return len(self.hertz)

    def __getitem__(self, chosen: np.ndarray | slice) -> Spectrum:
        return Spectrum(self.hertz[chosen], self.impedance[chosen], self.numbers[chosen])

    @property
    def omega(self) -> Reals:
        return math.tau * self.hertz

    @property
    def band(self) -> tuple[float, float]:
        """In rad/s."""
        return float(self.omega[0]), float(self.omega[-1])

    def is_in(self, band: tuple[float, float]) -> np.ndarray:
        """For each point, whether it lies in a band that is given in rad/s."""
        omega, slack = self.omega, min(_BAND_SLACK, math.log(band[1] / band[0]) / 100)
        return (omega >= band[0] * (1 - slack)) & (omega <= band[1] * (1 + slack))

    @property
    def digits(self) -> int:
        """How many it takes to tell its frequencies apart in a message."""
        return 4 + max(0, -math.floor(math.log10(math.log(self.hertz[-1] / self.hertz[0]))))

    def in_hertz(self, *hertz: float) -> str:
        """A frequency, or a range of them, as text."""
        return " to ".join(f"{each:.{self.digits}g}" for each in hertz) + " Hz"

    def design_band(self, dt: float | None) -> tuple[float, float]:
        """As much of the data's band as suits this sample period."""
        low, high = self.band
        if dt and 2 * low * dt > 1:
            raise InputError(
                f"`dt` {dt:g} is too long for data that start at {self.hertz[0]:.4g} Hz; use "
                f"{1 / high:.3g} for all of them, and less than {0.5 / low:.3g} for any"
            )
        return low, min(high, 1 / dt) if dt else high

    def extrapolation(self, band: tuple[float, float]) -> tuple[str, ...]:
        """A warning if the band reaches well past the data. Raises InputError if it misses them."""
        (low, high), ends = self.band, self.in_hertz(*self.hertz[[0, -1]])
        if not self.is_in(band).any():
            raise InputError(
                f"`band` holds none of the points, which run from {ends}; "
                "a bare number in `band` is in rad/s"
            )
        if max(low / band[0], band[1] / high) > _NEAR_THE_DATA:
            return (f"The data run from {ends}; the rest of `band` is extrapolated.",)
        return ()

    def thinned(self, most: int) -> Spectrum:
        """At most so many points, spread evenly over the logarithm of frequency."""
        if len(self) <= most:
            return self
        wanted = np.geomspace(self.hertz[0], self.hertz[-1], most)
        return self[np.unique(np.searchsorted(self.hertz, wanted).clip(max=len(self) - 1))]

    def residuals(self, response: Complexes) -> Complexes:
        """(response − Z)/|Z| at each point."""
        return (response - self.impedance) / np.abs(self.impedance)

    def rms(self, response: Complexes) -> float:
        """The root mean square of the residuals' sizes, which is what every fit minimises."""
        return float(np.sqrt(np.mean(np.abs(self.residuals(response)) ** 2)))


@dataclass(frozen=True, eq=False)
class SpectrumModel:
    """What a netlist or C is made from, and what a saved fit holds."""

    text: str
    """The circuit in impedance.py's notation, or as the user wrote it."""
    values: Sequence[float] | None
    """None if the text holds them."""
    spectrum: Spectrum
    n: int | None
    """The number of cells; None for a named circuit."""
    is_n_given: bool = False
    """Whether the user chose the number of cells, and with it a rougher model."""

    @cached_property
    def circuit(self) -> Circuit:
        return read_circuit(self.text, self.values)

    @cached_property
    def at_points(self) -> Complexes:
        return self.response(self.spectrum.omega)

    @property
    def has_only_cells(self) -> bool:
        """Whether it is a fitted chain of single parts and of cells, with no resonator."""
        parts = self.circuit.parts if isinstance(self.circuit, Series) else (self.circuit,)
        groups = [[each.kind for each in elements(part)] for part in parts]
        return self.n is not None and all(
            len(kinds) == 1 or (len(kinds) == 2 and "resistor" in kinds) for kinds in groups
        )

    def response(self, omega: Reals) -> Complexes:
        values = {part.name: part.impedance.response(omega) for part in elements(self.circuit)}
        return combined(self.circuit, values)[0]
