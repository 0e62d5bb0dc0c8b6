"""What a design is asked to meet, and how far a response is from it."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from fdigen.approx.sampling import Band, frequencies
from fdigen.base.arrays import Complexes, Reals
from fdigen.base.errors import InputError
from fdigen.base.results import Check
from fdigen.rational.discrete import warped
from fdigen.rational.model import Model
from fdigen.system.expression import System

DB_PER_NEPER = 20 / math.log(10)


@dataclass(frozen=True)
class Deviation:
    """The largest error of a response, or the largest allowed. Infinity allows anything."""

    db: float
    degrees: float

    @staticmethod
    def between(response: Complexes, exact: Complexes) -> "Deviation":
        error = log_error(response, exact)
        return Deviation(
            float(np.abs(error.real).max() * DB_PER_NEPER),
            math.degrees(np.abs(error.imag).max()),
        )

    @property
    def nepers_and_radians(self) -> Reals:
        """The same bounds on the real and imaginary parts of `log_error`."""
        return np.array([self.db / DB_PER_NEPER, math.radians(self.degrees)])

    def times(self, factor: float) -> "Deviation":
        return Deviation(self.db * factor, self.degrees * factor)

    def fraction_of(self, allowed: "Deviation") -> float:
        """The fraction of the tolerance that is used up: at most 1 if it is met."""
        fraction = float(np.max([self.db / allowed.db, self.degrees / allowed.degrees]))
        return math.inf if math.isnan(fraction) else fraction

    def checks(self, name: str, allowed: "Deviation | None", advice: str = "") -> list[Check]:
        """A magnitude and a phase check; for information where nothing binds."""
        db, degrees = (allowed.db, allowed.degrees) if allowed else (math.inf, math.inf)
        return [
            Check(f"{name}, magnitude", self.db, db if db < math.inf else None, "dB", advice),
            Check(
                f"{name}, phase",
                self.degrees,
                degrees if degrees < math.inf else None,
                "deg",
                advice,
            ),
        ]

    def __str__(self) -> str:
        parts = ((self.db, "dB"), (self.degrees, "deg"))
        return " and ".join(f"{value:.3g} {unit}" for value, unit in parts if value != math.inf)


DEFAULT_TOLERANCE = Deviation(0.1, 1.0)
DEFAULT_N = 10  # as in the paper's examples
LEAD_GAIN = 2.0
"""How many times the exact gain a lead may have above the band."""


def log_error(response: Complexes, exact: Complexes) -> Complexes:
    """ln(response / exact): nepers in the real part, radians in the imaginary part."""
    with np.errstate(all="ignore"):
        return np.log(response / exact)


def deviation(model: Model, system: System, band: Band, dt: float | None) -> Deviation:
    """A model's largest error over the band; with `dt`, under the bilinear transform."""
    omega = checked_frequencies(system, band, model.order)
    return Deviation.between(
        model.response(warped(omega, dt) if dt else omega), system.response(omega)
    )


@lru_cache(maxsize=8)
def checked_frequencies(system: System, band: Band, order: int) -> Reals:
    """Enough points in the band, in rad/s, to find the largest error of a model of this order."""
    omega = frequencies(system.response, band, 2000 + 20 * min(order, 150))
    omega.flags.writeable = False
    return omega


@dataclass(frozen=True)
class Spec:
    """The design options, checked and with their defaults filled in."""

    band: tuple[float, float]
    """In rad/s."""
    method: str = "minimax"
    n: int | None = None
    """None asks for the smallest n that meets the tolerance."""
    k: int = 1
    epsilon: float | None = None
    tolerance: Deviation | None = None
    tolerance_is_default: bool = False
    exact_integrator: bool | None = None
    """Whether orders between -0.5 and 0 keep an exact 1/s. None: only inside a larger system."""
    default_edge: float = 0.0
    """The upper edge of a band that was not stated, else 0. A sampled design may end below it."""
    is_controller: bool = False
    """Its output drives something, through limits or into a plant."""
    lead_gain: float = LEAD_GAIN
    """A lower ceiling to aim for, where a loop still has gain near the Nyquist frequency."""
    is_tuned: bool = False
    """A loop was tuned on its sampled model, which must then not depend on the C's options."""

    @property
    def band_is_default(self) -> bool:
        return bool(self.default_edge)

    def keeps_integrator(self, system: System) -> bool:
        return system.monomial is None if self.exact_integrator is None else self.exact_integrator

    def require_free_n(self) -> None:
        """Call this before a search for n."""
        if self.epsilon is not None:
            raise InputError("`epsilon` suits only one or two values of n; give `n` with it")

    def grid(self, count: int = 2000) -> Reals:
        """Frequencies over the band in rad/s, evenly spaced on a logarithmic axis."""
        return np.geomspace(*self.band, count)


@dataclass(frozen=True)
class Needs:
    """What a back end needs of the model, beyond accuracy."""

    dt: float | None = None
    """The model will go through the bilinear transform with this sample period."""
    roll_off: float | None = None
    """Make the model proper, with no fitted pole faster than this, in rad/s."""
    real_poles: bool = False
    """Fitted poles stay on the real axis. Exact complex poles of the system are kept."""
    blocks_dc: bool = False
    """A system that is zero at DC keeps an exact zero there, as a term of a sum with a DC gain."""
