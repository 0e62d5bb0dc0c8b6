"""From an exact system and a specification to a rational model."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, cached_property
from typing import ClassVar

import numpy as np

from fdigen.approx.fit import power
from fdigen.approx.fit.choice import LEFTMOST_POLE, whole_fit
from fdigen.approx.fit.continuation import LOWEST_EDGE, Sum
from fdigen.approx.methods import METHODS, whole_part
from fdigen.approx.out_of_band import NEGLIGIBLE, faults, negligible_dip
from fdigen.approx.sampling import gain_per_pole
from fdigen.approx.search import MET, smallest_meeting
from fdigen.approx.spec import (
    DEFAULT_N,
    DEFAULT_TOLERANCE,
    Deviation,
    Needs,
    Spec,
    checked_frequencies,
    deviation,
)
from fdigen.approx.substitution import exact_model, substituted
from fdigen.base import progress, units
from fdigen.base.arrays import Complexes, Reals
from fdigen.base.errors import InputError
from fdigen.rational.discrete import DiscreteModel, bilinear, speed_at, warped
from fdigen.rational.model import Model, power_of_s
from fdigen.system.analysis import require_stable
from fdigen.system.expression import System, exact_order, s

_PLAIN_ROLL_OFF = -0.5  # as a value of z; the bilinear transform's own -1 would ring for ever
# The most poles to a fractional power that a search tries with a formula. In a larger system each
# try has to find the zeros of a sum, which is slow.
_MOST_FORMULA_POLES, _MOST_IN_A_SYSTEM = 100, 24
_LARGEST_GAIN = 1e150  # its square is still a double


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Design(Model):
    """A rational model, with the system it stands for and its largest error over the band.

    Get one from `fdigen.design`. It is a `Model`, so it has `zeros`, `poles`, `gain` and `order`,
    and takes part in arithmetic.

    Attributes
    ----------
    system : System
        The exact system.
    spec : Spec
        What was asked for. Its `band`, in rad/s, is the one that was used, which for a sampled
        design may end below the default one.
    n : int
        The number of fitted poles, besides exact ones such as 1/s.
    error : Deviation
        The largest error over the band, as `db` and `degrees`.
    dt : float or None
        The sample period in seconds. If set, the model is a prototype for the bilinear transform,
        and `error` is that of the sampled filter.
    warnings, notes : tuple of str
        What the model does wrong outside its band, and what was decided for you.

    Examples
    --------
    >>> import fdigen
    >>> half = fdigen.design("s^-0.5", band=(0.01, 100))
    >>> half.n, half.error.db <= 0.1, half.error.degrees <= 1
    (6, True, True)

    A sampled derivative gives up the top of the default band, so that it does not reverse:

    >>> lead = fdigen.design("1 + 0.25 s", dt=0.005, sampled=True)
    >>> lead.spec.band, lead.reverses
    ((0.0002, 40.0), False)
    """

    system: System
    spec: Spec
    n: int
    error: Deviation
    dt: float | None
    way_out: str
    """If the model has a fault outside its band, how to get one that has none."""
    _notes: tuple[str, ...]
    _inherited: tuple[str, ...] = ()
    is_held: ClassVar[bool] = False
    """Whether it is sampled for an input that is constant over each period."""

    def __init__(
        self,
        model: Model,
        system: System,
        spec: Spec,
        n: int,
        dt: float | None,
        way_out: str = "",
        notes: tuple[str, ...] = (),
    ) -> None:
        super().__init__(model.zeros, model.poles, model.gain)
        error = deviation(model, system, spec.band, dt)
        vars(self).update(
            system=system, spec=spec, n=n, dt=dt, error=error, way_out=way_out, _notes=notes
        )

    @property
    def reverses(self) -> bool:
        """Whether, as sampled, its step response changes sign more often than the exact one."""
        return "step" in self._faults

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the model does wrong outside its band, and the way to one that does not."""
        warnings = list(self._inherited)
        if self._faults:
            is_formula = self.spec.method != "minimax"
            way_out = "To avoid that, use `method` minimax." if is_formula else self.way_out
            warnings.append(" ".join([*self._faults.values(), way_out]).strip())
        if 0 < self._lowered_edge < 0.999 * LOWEST_EDGE:
            warnings.append(
                f"{self._lowered()} That is under {LOWEST_EDGE:g}/dt, because a derivative that "
                "does not reverse lags by half a sample. For a wider band, shorten `dt` or loosen "
                "`tol_deg`."
            )
        return tuple(warnings)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was decided for the user, such as the top of the band."""
        notes = [self._lowered()] if self._lowered_edge >= 0.999 * LOWEST_EDGE else []
        if (
            self.dt
            and not self.reverses
            and (dip := negligible_dip(self, self.system, self.spec.band, self.dt))
        ):
            notes.append(
                f"After its kick, the step response dips past zero to {dip:.3g}, which is under "
                f"{NEGLIGIBLE:g} of the kick. If the output is clipped, that dip will show: "
                "lower the top of `band` to avoid it."
            )
        return (*notes, *self._notes)

    def frequencies(self) -> Reals:
        """Enough points in the band, in rad/s, to find the largest error."""
        return checked_frequencies(self.system, self.spec.band, self.order)

    def delivered(self, omega: Reals) -> Complexes:
        """The response at `omega` in rad/s; for a prototype, that of the sampled filter."""
        return self.response(warped(omega, self.dt) if self.dt else omega)

    def wanted(self, omega: Reals) -> Complexes:
        """What `delivered` would be with no error."""
        return self.system.response(omega)

    @cached_property
    def discrete(self) -> DiscreteModel:
        """The sampled filter of a design that has a `dt`."""
        assert self.dt
        return bilinear(self, self.dt)

    @property
    def keeps_coefficients(self) -> bool:
        """Whether the C must be exact, and may not spend the tolerance on shorter coefficients."""
        return False

    @cached_property
    def _faults(self) -> dict[str, str]:
        return faults(self, self.system, self.spec.band, self.dt, self.spec.default_edge)

    @property
    def _lowered_edge(self) -> float:
        """In radians a sample; 0 unless the design lowered it."""
        edge = self.spec.band[1]
        return edge * self.dt if self.dt and edge < self.spec.default_edge else 0.0

    def _lowered(self) -> str:
        return (
            f"As sampled, the band ends at {self.spec.band[1]:g} rad/s, or "
            f"{self._lowered_edge:.2g}/dt. Models of this size that hold the tolerance any higher "
            "reverse after a step, or have too much gain above the band."
        )

    def _plotted(self) -> tuple[Reals, Complexes, Complexes]:
        omega = self.spec.grid(600)
        return omega, self.delivered(omega), self.wanted(omega)

    def _summary(self) -> dict[str, str]:
        fitted = self.n or not self.system.is_rational
        return {
            "system": str(self.system),
            "band": "{:g} to {:g} rad/s".format(*self.spec.band),
            "method": f"{self.spec.method}, n={self.n}" if fitted else "exact",
            "largest error": str(self.error),
        } | super()._summary()


def approximate(
    system: System,
    spec: Spec,
    needs: Needs = Needs(),  # noqa: B008
    sums: Sequence[Sum] = (),
) -> Design:
    """The model for `spec.n`, or the smallest that meets the tolerance.

    A sampled minimax model keeps the limits outside its band if one can; with `sums`, as a term
    of each of those.
    Raises InputError if the system is unstable or the tolerance cannot be met.
    """
    check_system(system, spec)
    with progress.task("designing"):
        design = _designed(system, spec, needs, sums)
    tolerance = design.spec.tolerance
    if tolerance and design.error.fraction_of(tolerance) > 1:
        raise InputError(_out_of_reach(design, tolerance))
    if np.any(design.poles.real[design.poles != 0] >= 0):
        raise InputError(
            f"the {spec.method} model with n={design.n} is unstable, though the system is not; "
            "use `method` minimax, which keeps every pole stable"
        )
    return design


def complementary_pair(alpha: float, spec: Spec) -> tuple[Design, Design]:
    """Models of s^-alpha and s^-(1 - alpha) whose product is exactly 1/s.

    The lower order (at 0.5, the first) is designed as usual. The other is 1/s over it, so the two
    errors are equal and opposite.
    """
    order = exact_order(units.number(alpha, what="the order"))
    if not 0 < order < 1:
        raise InputError(f"a complementary pair needs an order between 0 and 1, not {alpha}")
    lower = min(order, 1 - order)
    plain = approximate(s**-lower, replace(spec, exact_integrator=False))
    rest = Design(power_of_s(-1) / plain, s ** (lower - 1), plain.spec, plain.n, None)
    return (plain, rest) if order <= Fraction(1, 2) else (rest, plain)


def check_system(system: System, spec: Spec) -> None:
    """Refuse a system that no method can model."""
    if not system.terms:
        raise InputError("the system is zero at every frequency; there is nothing to design")
    levels = system.log_at(1j * spec.grid(10).astype(complex)).real
    if np.abs(levels[np.isfinite(levels)]).max(initial=0) > math.log(_LARGEST_GAIN):
        raise InputError("the system's gain leaves 1e-150 to 1e150 in the band; rescale it")
    require_stable(system)


def _designed(system: System, spec: Spec, needs: Needs, sums: Sequence[Sum]) -> Design:
    if system.is_rational:
        return _rational(system, spec, needs, sums)
    method, term = METHODS[spec.method], system.monomial
    if spec.method != "minimax":
        # A formula's error levels off, and need not fall steadily, so every n is tried.
        most = (_MOST_FORMULA_POLES if term else _MOST_IN_A_SYSTEM) // (spec.k * method.poles_per_n)
        return _by_substitution(system, spec, needs, min(method.largest_n, max(most, 1)), None)
    if term is None or needs.dt or (needs.roll_off and whole_part(term.order) > 0):
        return _by_whole_fit(system, spec, spec, needs, sums)
    alpha = float(abs(term.order - whole_part(term.order, spec.keeps_integrator(system))))
    largest = power.largest_n(alpha, spec.band)
    if spec.n and spec.n > largest:
        raise InputError(
            f"n={spec.n} is more than double precision can use for this order and band: "
            f"n={largest} already has an error of about 1e-11 dB. Use `n` {largest} or less"
        )
    nepers = (spec.tolerance or DEFAULT_TOLERANCE).nepers_and_radians.min()
    return _by_substitution(
        system, spec, needs, largest, power.predicted_n(alpha, nepers, spec.band)
    )


def _rational(system: System, spec: Spec, needs: Needs, sums: Sequence[Sum]) -> Design:
    """Exact, unless sampling or a roll-off would take it out of tolerance or give it a fault."""
    exact = exact_model(system)
    plain = Design(_rolled_off(exact, needs), system, spec, 0, needs.dt)
    if spec.method != "minimax" or not (needs.dt or plain.order > exact.order):
        return plain
    fastest = speed_at(LEFTMOST_POLE, needs.dt) if needs.dt else math.inf
    if np.all(np.abs(plain.poles) <= fastest):
        meets = not spec.tolerance or plain.error.fraction_of(spec.tolerance) <= MET
        if meets and not faults(plain, system, spec.band, needs.dt, 0.0, spec.lead_gain):
            return plain
        if spec.tolerance_is_default and not plain.poles.any():
            # Integrators and PI controllers are expected to be the trapezoid rule itself.
            return Design(plain, system, replace(spec, tolerance=None), 0, needs.dt)
    wanted = replace(spec, n=None, tolerance=spec.tolerance or DEFAULT_TOLERANCE)
    return _by_whole_fit(system, spec, wanted, needs, sums)


def _rolled_off(model: Model, needs: Needs) -> Model:
    corner = speed_at(_PLAIN_ROLL_OFF, needs.dt) if needs.dt else needs.roll_off
    excess = len(model.zeros) - len(model.poles)
    return model * Model([], [-corner], corner) ** excess if corner and excess > 0 else model


def _by_substitution(
    system: System, spec: Spec, needs: Needs, largest: int, guess: int | None
) -> Design:
    @cache
    def design(n: int) -> Design:
        model = substituted(system, n, spec, spec.keeps_integrator(system))
        return Design(_rolled_off(model, needs), system, spec, n, needs.dt)

    tolerance = spec.tolerance
    if spec.n or not tolerance:
        return design(spec.n or DEFAULT_N)
    spec.require_free_n()
    span, rate = range(1, largest + 1), gain_per_pole(spec.band)
    return design(
        smallest_meeting(lambda n: design(n).error.fraction_of(tolerance), span, guess, rate)
    )


def _by_whole_fit(
    system: System, spec: Spec, aim: Spec, needs: Needs, sums: Sequence[Sum]
) -> Design:
    choice = whole_fit(system, aim, needs, sums)
    used = replace(spec, band=choice.band)
    return Design(choice.model, system, used, choice.n, needs.dt, choice.way_out)


def _out_of_reach(design: Design, tolerance: Deviation) -> str:
    spec = design.spec
    if spec.n and design.n:
        finding, ways = f"n={spec.n} gives", ["leave out `n`"]
    else:
        finding, ways = f"the best is n={design.n}, with" if design.n else "the best is", []
    if spec.method != "minimax":
        ways.append("use `method` minimax")
    if design.dt and spec.band[1] * design.dt > 0.2:
        ways.append("lower the top of `band` or shorten `dt`")
    ways.append("loosen `tol_db` and `tol_deg`")
    return (
        f"{spec.method} cannot meet {tolerance}{' as sampled' if design.dt else ''}: "
        f"{finding} {design.error}. To go on, {', or '.join(ways)}"
    )


def with_warnings(design: Design, warnings: list[str]) -> Design:
    """The same design, with warnings about the system that it stands for."""
    twin = copy.copy(design)
    vars(twin)["_inherited"] = (*design._inherited, *warnings)
    return twin
