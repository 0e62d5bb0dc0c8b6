"""A network whose cells several spectra share, and how well it explains them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fdigen.approx.shared.cells import CellTable
from fdigen.base.arrays import Complexes, Reals
from fdigen.base.results import Check
from fdigen.identify.spectra.spectrum import Spectrum
from fdigen.numerics.splines import Spline
from fdigen.rational.scheduled import Axis

SERIES = 3
"""R, L and 1/C come first among the weights."""
SAME_LOW_END = 2.0
"""Spectra whose lowest frequencies are within this factor all use the slowest cells."""
_MOST_NOISE, _ROUGH_MODEL = 0.15, 0.5  # as for one spectrum


def network_terms(omega: Reals, log_taus: Reals) -> Complexes:
    """R, L, 1/C, an RC cell at each time constant, and then an RL cell."""
    s = np.asarray(1j * omega[:, None], dtype=complex)
    x = s * np.exp(log_taus)
    return np.hstack([s**0, s, 1 / s, 1 / (1 + x), x / (1 + x)])


@dataclass(frozen=True)
class SharedNetwork:
    variable: str
    time_constants: tuple[float, ...]
    knots: tuple[float, ...]
    rows: tuple[tuple[float, ...], ...]
    """For each knot: R, L, 1/C, the resistance of each RC cell, and then of each RL cell."""

    @cached_property
    def axis(self) -> Axis:
        return Axis(self.variable, Spline(self.knots, 1))

    def weights(self, value: float) -> Reals:
        return self.axis.spline.basis(value) @ np.array(self.rows)

    def response(self, value: float, omega: Reals) -> Complexes:
        return network_terms(omega, np.log(self.time_constants)) @ self.weights(value)

    def __str__(self) -> str:
        return f"{len(self.time_constants)} shared cells, {self.axis.parameter}"

    def resistive(self) -> CellTable:
        """Without the series L and C."""
        rows, order = np.array(self.rows), np.argsort(self.time_constants)[::-1]
        rc, rl = np.split(rows[:, SERIES:], 2, axis=1)
        table = np.c_[rows[:, 0] + rl.sum(axis=1), (rc - rl)[:, order]]
        return CellTable(self.axis, np.array(self.time_constants)[order], table)


@dataclass(frozen=True, eq=False)
class SharedFit:
    network: SharedNetwork
    values: Sequence[float]
    """Of the variable, rising."""
    spectra: Sequence[Spectrum]
    floors: Sequence[float]
    """Each spectrum's error with any number of cells."""
    noises: Sequence[float]
    """The same, or the scatter of its points if that is less."""
    left_out: Sequence[float]
    """Each spectrum's error in a fit of the others. At an end, that fit stays at its own end."""
    is_n_given: bool

    @cached_property
    def errors(self) -> list[float]:
        pairs = zip(self.values, self.spectra, strict=True)
        return [each.rms(self.network.response(value, each.omega)) for value, each in pairs]

    @property
    def rms(self) -> float:
        return math.sqrt(np.mean(np.square(self.errors)))

    @property
    def widest(self) -> Spectrum:
        """Points whose band is that of all the spectra together."""
        return Spectrum.of(
            np.concatenate([each.hertz for each in self.spectra]),
            np.concatenate([each.impedance for each in self.spectra]),
        )

    def checks(self) -> list[Check]:
        """As for one spectrum: with `n`, it is any number of cells that must explain the data."""
        from fdigen.identify.spectra.consistency import NOISE_FACTOR, SMALL_MISFIT

        limits = np.clip(NOISE_FACTOR * np.array(self.noises), SMALL_MISFIT, _MOST_NOISE)
        unexplained = (
            "No passive network of cells follows that spectrum. Fit it alone, which names its "
            "outliers and any resonance; then narrow `band`, or leave it out."
        )
        if not self.is_n_given:
            return [self._worst("against the points", self.errors, limits, unexplained)]
        rough = "These few cells are no model of the data. Raise `n`, or leave it out."
        return [
            self._worst("against the points", self.errors, 0 * limits + _ROUGH_MODEL, rough),
            self._worst("with any number of cells", self.floors, limits, unexplained),
        ]

    def _worst(self, name: str, errors: Sequence[float], limits: Reals, advice: str) -> Check:
        place = int(np.argmax(errors / limits))
        name = f"{name}, RMS, worst at {self.network.variable} = {self.values[place]:g}"
        return Check(name, 100 * errors[place], 100 * float(limits[place]), "%", advice)
