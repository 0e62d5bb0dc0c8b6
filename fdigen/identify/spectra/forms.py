"""Chooses what a spectrum needs beyond cells: resonators, or the form of an admittance."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fdigen.base.arrays import Complexes, Reals
from fdigen.identify.spectra.cell_fit import PassiveFit
from fdigen.identify.spectra.resonant_fit import ResonantFit
from fdigen.identify.spectra.resonant_network import Network
from fdigen.identify.spectra.scatter import MOST_NOISE
from fdigen.identify.spectra.spectrum import Spectrum

MOST_RESONATORS = 12
NEAR_FLOOR = 1.1
"""Within this factor of the floor, more parts follow little but noise."""
POOR_FLOOR = 0.01
"""Potentiostats are commonly specified to 1% and 1 degree, so more than this is not the meter."""

_FINE = 1e-3  # no meter is better, so a network this near gets no further resonator
_WORTHWHILE = 0.2  # the fraction of the squared error that a resonator must remove
_ONE_OF_MANY = 0.04  # the same, while the error is still far above the scatter
_FAR = 3.0  # times the scatter
_NEW_VALUES = 5  # that a resonator brings: its frequency, its Q and three weights
_BEHIND = 2.0  # a form with so many times the other's error is given up


class CellsAlone:
    """The fit of cells to the impedance, with the methods of `ResonantFit`."""

    def __init__(self, spectrum: Spectrum) -> None:
        self.spectrum, self._fit = spectrum, PassiveFit(spectrum)

    def densest(self) -> Network:
        return Network(self._fit.densest())

    @cached_property
    def residuals(self) -> Complexes:
        """With any number of cells."""
        return self.spectrum.residuals(self.densest().response(self.spectrum.omega))

    def networks(self) -> Iterator[Network]:
        return map(Network, self._fit.networks())

    def pruned(self, network: Network, largest_rms: float) -> Network:
        return Network(self._fit.pruned(network.chain, largest_rms))

    def of_points(self, kept: np.ndarray) -> "CellsAlone":
        return CellsAlone(self.spectrum[kept])


Form = CellsAlone | ResonantFit


@dataclass(frozen=True, eq=False)
class _Tried:
    form: Form
    network: Network

    @cached_property
    def squares(self) -> Reals:
        """At each point, in the terms in which the form is fitted."""
        spectrum = self.form.spectrum
        ratio = self.network.response(spectrum.omega) / spectrum.impedance
        return np.abs((1 / ratio if self.network.is_admittance else ratio) - 1) ** 2

    @cached_property
    def floor(self) -> float:
        spectrum = self.form.spectrum
        return spectrum.rms(self.network.response(spectrum.omega))

    def improves_on(self, other: "_Tried", least: float) -> bool:
        """By more than chance would, and apart from two points, which may be outliers."""
        gains = np.sort(other.squares - self.squares)
        numbers, values = 2 * len(gains), len(self.network.as_circuit()[1])
        freedom = max(numbers - values, numbers / 4)
        by_chance = -math.expm1(-_NEW_VALUES * math.log(numbers) / freedom)
        before = gains[:-2].sum() + self.squares.sum()
        return bool(gains[:-2].sum() > max(least, by_chance) * before)


def best_forms(cells: CellsAlone, scatter: float) -> list[Form]:
    """Those that come near the lowest floor, the best first. `scatter` is the data's, as an RMS.

    Cells alone are kept unless something else is clearly better.
    """
    floor = math.sqrt(np.mean(np.abs(cells.residuals) ** 2))
    if floor <= min(max(scatter, _FINE), POOR_FLOOR) or math.isinf(scatter):
        return [cells]
    plain = _Tried(cells, cells.densest())
    forms = [ResonantFit(cells.spectrum, is_admittance) for is_admittance in (True, False)]
    # Cells that are as near as the scatter seldom lack anything, so a quick look is enough.
    if (
        plain.floor <= scatter
        and forms[1].promise() < _WORTHWHILE
        and not _Tried(forms[0], forms[0].on_grid()).improves_on(plain, _WORTHWHILE)
    ):
        return [cells]
    ends = _grown([_Tried(form, form.densest()) for form in forms], scatter)
    ends = [end for end in ends if end.floor < plain.floor and end.improves_on(plain, _WORTHWHILE)]
    ends.sort(key=lambda end: end.floor)
    near = [end.form for end in ends if end.floor <= max(NEAR_FLOOR * ends[0].floor, _FINE)]
    return near or [cells]


def _grown(growing: list[_Tried], scatter: float) -> list[_Tried]:
    """Each form with all the resonators that help it. They take turns, so that one can drop out."""
    ended: list[_Tried] = []
    for _ in range(MOST_RESONATORS):
        steps = [(tried, _with_a_resonator_more(tried, scatter)) for tried in growing]
        ended += [tried for tried, more in steps if more is None]
        growing = [more for _, more in steps if more]
        lowest = min(tried.floor for tried in (*ended, *growing))
        if not _is_far(lowest, scatter):
            growing = [tried for tried in growing if tried.floor <= max(_BEHIND * lowest, _FINE)]
    return [*ended, *growing]


def _with_a_resonator_more(tried: _Tried, scatter: float) -> _Tried | None:
    assert isinstance(tried.form, ResonantFit)
    is_far = _is_far(tried.floor, scatter)
    # Once its poles have moved, a resonator gains a few times what it promised.
    if tried.floor <= _FINE or (not is_far and tried.form.promise() < _WORTHWHILE / 4):
        return None
    form = tried.form.with_a_resonator_more()
    more = _Tried(form, form.densest())
    return more if more.improves_on(tried, _ONE_OF_MANY if is_far else _WORTHWHILE) else None


def _is_far(floor: float, scatter: float) -> bool:
    return floor > min(_FAR * max(scatter, POOR_FLOOR), MOST_NOISE)
