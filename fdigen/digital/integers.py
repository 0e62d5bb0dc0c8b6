"""Chooses q15's coefficients as integers, so that each takes one product.

They are rounded one at a time, the coarsest first, and after each the others are fitted again to
make up for it. This is Babai's nearest-plane method (Combinatorica 6(1), 1986) with a fresh
residual at each step. The rounded filter then stands in the place of the design.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add, mul

import numpy as np

from fdigen.approx.design import Design
from fdigen.approx.out_of_band import dc_gain, out_of_band_limits
from fdigen.approx.search import MET
from fdigen.approx.spec import Deviation, log_error
from fdigen.base.arrays import Complexes, Reals
from fdigen.digital.arithmetic import products
from fdigen.digital.arithmetic.q15_layout import layout_of
from fdigen.digital.arithmetic.q15_words import HALF
from fdigen.digital.interface import ControllerTerm, Interface
from fdigen.digital.structure.branches import branch_of, branches_of
from fdigen.digital.structure.cells import Branch, Stage
from fdigen.digital.structure.expansion import envelope
from fdigen.digital.structure.factoring import watched_angles
from fdigen.rational.discrete import DiscreteModel

# Bits below a coefficient's leading one, from the cheapest try to the most exact. The first lets
# a pole move by 6% to do without a carry, the second keeps shifts to whole bytes.
_LEAST_BITS = (3, 7, 14)
_UNSEEN = 1e-3  # a tenth of the default tolerance, in nepers and radians
_LOOSEST = 0.2  # in the same units; a tolerance can be infinite, and a fit is linear only so far
_DC_ANGLE = 1e-12  # radians a sample, far below any pole
_MOST_FITTED = 100  # coefficients of a branch; more would take seconds, and are only rounded
_STIFFNESS = 1.0  # a relative change of this size in a coefficient costs as much as the tolerance

Structure = tuple[Interface, tuple[Branch, ...]]
Key = tuple[int, int | None, str]
"""A coefficient's stage, its cell or None for the direct term, and its field."""


def with_integers(interface: Interface, branches: tuple[Branch, ...], design: Design) -> Structure:
    """The coarsest rounding that meets the tolerance.

    If none does, the coefficients stay as they are, and the arithmetic spends a second product on
    each. A rate limit is rounded down to what the sum resolves.
    """
    goal = _Goal.of(interface, design)
    if interface.gain_ranges:
        interface = _with_sampled_gains(interface, goal)
        branches = branches_of(interface)
    for least_bits in () if design.keeps_coefficients else _LEAST_BITS:
        rounded = _rounded(interface, branches, goal, least_bits)
        if rounded and goal.is_met(rounded[0]) and layout_of(*rounded):
            interface, branches = rounded
            break
    if interface.rate_limit and (layout := layout_of(interface, branches)):
        unit = layout.scaling.total.full_scale * 2.0**-31 / interface.dt
        interface = replace(interface, rate_limit=interface.rate_limit // unit * unit)
    return interface, branches


@dataclass(frozen=True, eq=False)
class _Goal:
    """How far the rounded filter may be from the model."""

    design: Design
    interface: Interface
    angles: Reals
    allowed: Reals
    """Two rows, of nepers and of radians."""
    is_binding: np.ndarray
    """For each angle. In the band, a tolerance binds in its place."""

    @staticmethod
    def of(interface: Interface, design: Design) -> "_Goal":
        model, tolerance, (low, high) = interface.model, design.spec.tolerance, interface.band
        watched = watched_angles(model, interface.band, interface.dt)
        angles = np.union1d(watched, design.spec.grid(120) * interface.dt)
        angles = np.union1d(angles, [_DC_ANGLE, 2, 3])
        omega = angles / interface.dt
        inside = (omega >= low) & (omega <= high)
        own = np.nan_to_num(np.abs(log_error(model.at_angles(angles), design.wanted(omega))))
        least = tolerance.nepers_and_radians if tolerance else np.full(2, _UNSEEN)
        # Outside the band the model's own error is allowed, and what no output sample can show.
        quarter = interface.format.lsb / 4 * interface.output_range / interface.input_range
        unseen = quarter / envelope(model, angles)
        slack = np.where(inside, own / 10, np.maximum(own, unseen))
        allowed = np.maximum(least.clip(max=_LOOSEST)[:, None], slack)
        if dc_gain(design.system):
            allowed[:, 0] = 2 * unseen[0]
        return _Goal(design, interface, angles, allowed, ~(inside & bool(tolerance)))

    def residual(self, response: Complexes, model: DiscreteModel) -> Callable[[Complexes], Reals]:
        """A function from a response to its distance from `model`'s, over what is allowed."""
        turn = np.exp(-1j * np.angle(response)) / envelope(model, self.angles)

        def fractions(other: Complexes) -> Reals:
            error = (other - response) * turn
            return np.asarray((np.array([error.real, error.imag]) / self.allowed).ravel())

        return fractions

    def is_met(self, rounded: Interface) -> bool:
        design, old, new = self.design, self.interface.model, rounded.model
        fractions = self.residual(old.at_angles(self.angles), old)(new.at_angles(self.angles))
        if not np.abs(fractions[np.tile(self.is_binding, 2)]).max() <= 1:
            return False
        rules = out_of_band_limits(design.system, rounded.dt, rounded.band)
        before, after = (
            rules.excess_gain(np.abs(model.at_angles(rules.omega * rounded.dt)))
            for model in (old, new)
        )
        tolerance = design.spec.tolerance
        fraction = sampled_error(rounded, design).fraction_of(tolerance) if tolerance else 0.0
        return fraction <= MET and (after <= 1 or before > 1)


def sampled_error(interface: Interface, design: Design) -> Deviation:
    """The largest error in the band of the filter as it is generated."""
    omega = design.frequencies()
    response = interface.model.at_angles(omega * interface.dt)
    return Deviation.between(response, design.wanted(omega))


def _with_sampled_gains(interface: Interface, goal: _Goal) -> Interface:
    """Run-time gains are samples. If that costs the tolerance, their terms make up for it."""
    number_format, plain, made_up = interface.format, [], []
    for term in interface.terms:
        sample = number_format.encode(term.gain, term.gain_range)
        gain = float(number_format.decode(sample, term.gain_range))
        plain.append(replace(term, gain=gain))
        made_up.append(replace(term, gain=gain, model=term.model * (term.gain / gain)))
    rounded = _sum_of(interface, plain)
    is_met = not goal.design.keeps_coefficients and goal.is_met(rounded)
    return rounded if is_met else replace(interface, terms=tuple(made_up))


def _sum_of(interface: Interface, terms: Sequence[ControllerTerm]) -> Interface:
    model = reduce(add, (term.model * term.gain for term in terms))
    return replace(interface, model=model, terms=tuple(terms))


def _rounded(
    interface: Interface, branches: Sequence[Branch], goal: _Goal, least_bits: int
) -> Structure | None:
    """The poles come first, because they decide the layout, and that decides the weights' grids."""
    fits = [_Fit(branch, goal) for branch in branches]
    for fit in fits:
        rates = [key for key in fit.free if key[2] in ("rate", "damping")]
        fit.round({key: _rate_grid(fit.value(key), least_bits) for key in rates})
    cells = [cell for fit in fits for stage in fit.stages for cell in stage.cells]
    if not all(cell.is_well_formed for cell in cells):
        return None
    drafts = [replace(each, stages=fit.stages) for each, fit in zip(branches, fits, strict=True)]
    if not (layout := layout_of(interface, drafts)):
        return None
    for number, fit in enumerate(fits):
        grids = {}
        for key in fit.free:
            stage, cell, _ = key
            signal = (
                layout.inputs[number][stage] if cell is None else layout.words[number][stage][cell]
            )
            # For this weight, a unit of the signal gives a unit of the stage's sum.
            one = layout.scaling.stages[number][stage].total.full_scale * 2.0**-31 / signal.unit
            most = signal.bound / signal.unit
            grids[key] = one * products.grid(fit.value(key) / one, least_bits, most)
        fit.round(grids)
    return _rebuilt(interface, branches, [fit.stages for fit in fits])


def _rate_grid(rate: float, least_bits: int) -> float:
    """A state needs no separate carry if its rate is a whole number of 2^-16."""
    plain = 2.0**-HALF
    is_enough = 2**least_bits * plain <= rate < 0.5
    return plain if is_enough else products.grid(rate, least_bits, 2**HALF)


class _Fit:
    """A branch's coefficients, of which some are rounded and the others are still free."""

    def __init__(self, branch: Branch, goal: _Goal) -> None:
        self.stages, self._q = branch.stages, np.expm1(1j * goal.angles)
        self._residual = goal.residual(self._response(self.stages), branch.model)
        self.free: list[Key] = []
        for number, stage in enumerate(self.stages):
            keys: list[Key] = [(number, None, "direct")]
            for index in range(len(stage.cells)):
                keys += [
                    (number, index, f) for f in ("rate", "damping", "weight", "velocity_weight")
                ]
            self.free += [key for key in keys if self.value(key) not in (None, 0, 1)]
        self._first = {key: self.value(key) for key in self.free}
        self._slopes = {
            key: self._slope(key) for key in self.free if len(self.free) <= _MOST_FITTED
        }

    def value(self, key: Key) -> float:
        stage = self.stages[key[0]]
        return getattr(stage if key[1] is None else stage.cells[key[1]], key[2])

    def round(self, grids: dict[Key, float]) -> None:
        for key in sorted(grids, key=lambda key: -self._coarseness(key, grids[key])):
            self.stages = _with(self.stages, key, round(self.value(key) / grids[key]) * grids[key])
            self.free.remove(key)
            if self.free and self._slopes:
                self._refit()

    def _coarseness(self, key: Key, grid: float) -> float:
        return float(np.linalg.norm(self._slopes.get(key, 1.0))) * grid / abs(self._first[key])

    def _refit(self) -> None:
        """One Gauss-Newton step, with a weak pull towards the first values."""
        moved = [self.value(key) / self._first[key] - 1 for key in self.free]
        slopes = np.array([self._slopes[key] for key in self.free]).T
        matrix = np.vstack([slopes, np.eye(len(moved)) / _STIFFNESS])
        error = np.append(self._residual(self._response(self.stages)), np.divide(moved, _STIFFNESS))
        for key, step in zip(self.free, np.linalg.lstsq(matrix, -error)[0].tolist(), strict=True):
            self.stages = _with(self.stages, key, self.value(key) + step * self._first[key])

    def _slope(self, key: Key, step: float = 1e-6) -> Reals:
        """Of the residual, by a relative change in one coefficient."""
        moved = _with(self.stages, key, self.value(key) * (1 + step))
        return self._residual(self._response(moved)) / step

    def _response(self, stages: Sequence[Stage]) -> Complexes:
        return np.prod([stage.at(self._q) for stage in stages], axis=0)


def _with(stages: tuple[Stage, ...], key: Key, value: float) -> tuple[Stage, ...]:
    number, index, field = key
    stage, cells = stages[number], list(stages[number].cells)
    if index is not None:
        cells[index] = replace(cells[index], **{field: value})  # type: ignore[arg-type]
    stage = Stage(value if index is None else stage.direct, tuple(cells), stage.start)
    return (*stages[:number], stage, *stages[number + 1 :])


def _rebuilt(
    interface: Interface, branches: Sequence[Branch], rounded: Sequence[tuple[Stage, ...]]
) -> Structure | None:
    """The models of the rounded stages. None if their zeros cannot be found exactly enough."""
    rebuilt, q = [], np.expm1(1j * np.geomspace(1e-9, 1, 40))
    for branch, stages in zip(branches, rounded, strict=True):
        model, term = reduce(mul, (stage.model() for stage in stages)), branch.term
        response = np.prod([stage.at(q) for stage in stages], axis=0)
        is_exact = np.allclose(model.at(q), response, rtol=1e-7, atol=1e-9 * np.abs(response).min())
        if not is_exact or not len(model.zeros) == model.order == branch.model.order:
            return None
        term = term and replace(term, model=model if branch.tunable else model * (1 / term.gain))
        rebuilt.append(branch_of(model, stages, interface, term))
    terms = [branch.term for branch in rebuilt if branch.term]
    whole = _sum_of(interface, terms) if terms else replace(interface, model=rebuilt[0].model)
    return whole, tuple(rebuilt)
