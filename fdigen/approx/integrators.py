"""The integrators of a set of equations: as modes, and as the weights of a time step.

The rate is taken as a straight line between samples. The newest step is integrated exactly, and
all earlier ones fade through the modes.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from fdigen.approx.defaults import specification
from fdigen.approx.methods import power_model
from fdigen.base.arrays import Reals
from fdigen.base.errors import InputError
from fdigen.numerics.exponentials import SMALLEST_ERROR, Modes, best_modes, kernel_modes
from fdigen.options.design import DesignOptions
from fdigen.rational.model import Model

EXPLICIT, IMPLICIT = "explicit", "implicit"
CORRECTIONS = {EXPLICIT: 1, "explicit, corrected twice": 2, "explicit, corrected three times": 3}
"""The explicit solvers. A correction costs far less than Newton's method."""
_WHOLE = Modes(np.zeros(1), np.ones(1))
_USUAL_N = 20
_BELOW_DURATION, _ABOVE_STEP = 0.01, 10.0  # a method's band, over the duration and over dt
_SPLIT = 1e-3  # equal poles are parted by this fraction, which changes the model by its square
_MOST_EQUAL_POLES = 3


@dataclass(frozen=True, eq=False)
class Weights:
    """`integral = now * rate + known`. After each step, with that rate,

    `known = last * rate + sum(modes)`, and then `modes += gains * rate - decays * modes`.
    At the start, `known = first * rate` and `modes = first_gains * rate`.
    """

    now: float
    last: float
    first: float
    decays: Reals
    gains: Reals
    first_gains: Reals

    def padded(self, count: int) -> "Weights":
        """With idle modes, up to `count`."""
        arrays = (self.decays, self.gains, self.first_gains)
        decays, gains, first_gains = (np.pad(each, (0, count - len(each))) for each in arrays)
        return replace(self, decays=decays, gains=gains, first_gains=first_gains)

    def numbers(self) -> list[float]:
        return [self.now, self.last, self.first, *self.decays, *self.gains, *self.first_gains]


@dataclass(frozen=True, eq=False)
class Scheme:
    """All that a solver needs besides the equations."""

    dt: float
    steps: int
    """For which the memory holds."""
    solver: str
    modes: Mapping[float, Modes]
    weights: Mapping[float, Weights]
    """Both are by the order of a stage."""


@dataclass(frozen=True)
class Integrators:
    """How to approximate them: by quadrature of the kernel, unless the options name a method."""

    orders: tuple[float, ...]
    options: DesignOptions

    @property
    def method(self) -> str:
        return self.options.method if self.options.given("method") else "quadrature"

    def modes(
        self, dt: float, duration: float, error: float, continuous: bool = False
    ) -> dict[float, Modes]:
        """Those for `continuous` time also cover the times below `dt`."""
        return {
            order: _WHOLE if order == 1 else self._modes(order, dt, duration, error, continuous)
            for order in self.orders
        }

    def scheme(self, dt: float, steps: int, solver: str, error: float) -> Scheme:
        modes = self.modes(dt, dt * steps, error)
        weights = {order: step_weights(each, dt) for order, each in modes.items()}
        if self.method == "quadrature":
            weights = {order: _with_exact_step(each, order, dt) for order, each in weights.items()}
        return Scheme(dt, steps, solver, modes, weights)

    def _modes(
        self, order: float, dt: float, duration: float, error: float, continuous: bool
    ) -> Modes:
        options = self.options
        if self.method != "quadrature":
            band = options.band or (_BELOW_DURATION / duration, _ABOVE_STEP / dt)
            count = options.n or _USUAL_N
            spec = specification(replace(options, band=band, n=count))
            return modes_of(power_model(-Fraction(repr(order)), count, spec))
        span = max(round(duration / dt) + 1, 10)
        if options.n:
            return best_modes(order, span, options.n, continuous).in_time_unit(dt, order)
        error = max(error, SMALLEST_ERROR)
        return kernel_modes(order, span, error, continuous).in_time_unit(dt, order)


def modes_of(model: Model) -> Modes:
    poles = np.sort(model.poles)
    distinct, counts = np.unique(poles, return_counts=True)
    if np.iscomplexobj(poles) or poles.max() > 0 or counts.max() > _MOST_EQUAL_POLES:
        raise InputError(
            f"an integrator needs real, stable poles, at most {_MOST_EQUAL_POLES} of them equal; "
            "lower `k`, or choose another `method`"
        )
    parted = [
        pole * (1 + _SPLIT * (index - (count - 1) / 2))
        for pole, count in zip(distinct, counts, strict=True)
        for index in range(count)
    ]
    fractions = Model(model.zeros, parted, model.gain).partial_fractions()
    terms = sorted((-term.pole.real + 0.0, term.residues[0].real) for term in fractions.terms)
    rates, residues = np.array(terms).T
    return Modes(rates, residues, sum(fractions.polynomial[:1]))


def step_weights(modes: Modes, dt: float) -> Weights:
    """Exact for these modes."""
    z, areas = modes.rates * dt, modes.residues * dt
    is_small = z < 1e-3
    large = np.where(is_small, 1.0, z)
    # The means of exp(-z x) and of (1 - x) exp(-z x) for x from 0 to 1.
    falling = np.where(
        is_small, 1 / 2 - z / 6 + z**2 / 24 - z**3 / 120, (large + np.expm1(-large)) / large**2
    )
    whole = np.where(is_small, 1 - z * falling, -np.expm1(-large) / large)
    last, first = areas * whole**2, areas * (whole - falling)
    now = modes.direct + float(areas @ falling)
    kept = np.exp(-z)
    return Weights(now, last.sum(), first.sum(), -np.expm1(-z), last * kept, first * kept)


def _with_exact_step(weights: Weights, order: float, dt: float) -> Weights:
    now = dt**order / math.gamma(order + 2)
    return replace(weights, now=now, last=now * (2 ** (order + 1) - 2), first=now * order)
