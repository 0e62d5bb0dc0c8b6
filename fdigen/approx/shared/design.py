"""From a family of expressions and a specification to the fewest shared poles and knots."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property, reduce

import numpy as np

from fdigen.approx.design import approximate, check_system
from fdigen.approx.fit.choice import LEFTMOST_POLE
from fdigen.approx.sampling import frequencies, gain_per_pole
from fdigen.approx.search import MET, smallest_meeting
from fdigen.approx.shared.result import LOWER_EDGES, SharedDesign
from fdigen.approx.shared.weights import Fitted, Grid, Poles, Target, WeightProblem, best_poles
from fdigen.approx.spec import DEFAULT_TOLERANCE, Needs, Spec
from fdigen.base import progress
from fdigen.base.arrays import Reals
from fdigen.base.errors import InputError
from fdigen.base.units import significant
from fdigen.numerics.splines import PEAKS, Spline, fewest_knots, product
from fdigen.rational.discrete import bilinear
from fdigen.rational.scheduled import Axis, ScheduledModel, SharedPole
from fdigen.system.analysis import LOW, asymptote
from fdigen.system.expression import System
from fdigen.system.family import Family, Parameter, Values, corners, middle, named

MOST_POLES = 60
MOST_INTERVALS = 48
MOST_ROWS = 1000

# Fractions of the tolerance. The poles get most of it, and the interpolation the rest.
_FOR_POLES, _FOR_KNOTS = 0.78, 0.18
_WITHIN_REACH = 0.6  # with dense poles; where those need more, any few are too few
_DENSE_POLES_A_DECADE = 4
_LOOSEST = 0.2  # nepers and radians; the fit is linear in the error only so far
_RETRIES, _EXCHANGES = 4, 6
_NEAR_THE_TRIALS = 1.04
_FURTHER_EDGES = 2
_MUCH_FASTER = 100
_BROAD = 0.3  # the damping ratio from which a pair also serves resonances beside it
_SAME_PAIR = 0.1
_BISECTIONS = 7


def share_poles(family: Family, spec: Spec, dt: float) -> SharedDesign:
    """Raises InputError, with the part of the range that can be covered if there is one."""
    if spec.n and spec.n > MOST_POLES:
        raise InputError(f"`n` is limited to {MOST_POLES} shared poles, not {spec.n}")
    with progress.task("designing"):
        searches = _within_reach(family, spec, dt)
        search = next(searches)
        # Dense poles can cover the middle and the corners, and still miss a value between them.
        for lower in itertools.islice(searches, _FURTHER_EDGES):
            with suppress(InputError):
                return search.designed()
            search = lower
        return search.designed()


def _within_reach(family: Family, spec: Spec, dt: float) -> Iterator["_Search"]:
    """Searches on ever narrower bands that dense poles cover. A band that was stated stays."""
    choices, high = [], spec.band[1]
    for asked in _with_pairs(family, spec, dt):
        if asked.is_covered:
            return asked.covered() if spec.band_is_default else iter([asked])
        choices.append(asked)
    # Only what sampling spoils may be given up. A resonance that moves is there at any period.
    faster = _with_pairs(family, spec, dt / _MUCH_FASTER)
    helped = (asked for asked, fast in zip(choices, faster, strict=True) if fast.is_covered)
    covered = (search for asked in helped for search in asked.covered())
    if not (found := next(covered, None)):
        raise InputError(_uncovered(choices[1].ladder))
    if not spec.band_is_default:
        raise InputError(
            f"up to {high:g} rad/s, no filter holds {asked.tolerance} over the whole range without "
            "reversing after a step or gaining too much above the band. "
            f"End `band` at {found.spec.band[1]:g}, or shorten `dt`, or loosen `tol_deg`"
        )
    return itertools.chain([found], covered)


def _with_pairs(family: Family, spec: Spec, dt: float) -> Iterator["_Search"]:
    """Real poles alone; with the complex ones of the middle; and with broad ones of the corners."""
    yield (plain := _Search(family, spec, dt))
    pairs = plain.resonances(middle(family.parameters))
    yield _Search(family, spec, dt, pairs) if pairs else plain
    others = (pair for values in corners(family.parameters) for pair in plain.resonances(values))
    for pair in others:
        is_new = all(abs(pair.pole / known.pole - 1) > _SAME_PAIR for known in pairs)
        if is_new and -pair.pole.real > _BROAD * pair.rate:
            pairs = (*pairs, pair)
    yield _Search(family, spec, dt, pairs) if pairs else plain


class _Search:
    def __init__(self, family: Family, spec: Spec, dt: float, pairs: Poles = ()) -> None:
        self.family, self.spec, self.dt, self.pairs = family, spec, dt, pairs
        self.tolerance = spec.tolerance or DEFAULT_TOLERANCE
        self._decades = math.log10(spec.band[1] / spec.band[0])
        self._rates = spec.band[0] * dt / 1e4, 1 - LEFTMOST_POLE
        parameters = family.parameters
        self._trials = [middle(parameters), *corners(parameters)]
        self.target = cache(self._target)
        self.problem = cache(lambda values: WeightProblem(self.target(values), self._grid))

    @property
    def ladder(self) -> list["_Search"]:
        """This search, and then the same with each lower edge of the band."""
        low, high = self.spec.band
        edges = (significant(edge * high, 2) for edge in LOWER_EDGES[1:] if edge * high > 3 * low)
        specs = (replace(self.spec, band=(low, edge)) for edge in edges)
        return [self, *(_Search(self.family, spec, self.dt, self.pairs) for spec in specs)]

    def covered(self) -> Iterator["_Search"]:
        return (search for search in self.ladder if search.is_covered)

    def resonances(self, values: Values) -> Poles:
        """The complex poles of a filter for these values alone, which may serve the others too."""
        fixed = replace(self.spec, n=None, tolerance=self.tolerance.times(0.5))
        try:
            design = approximate(self.family.at(values), fixed, Needs(dt=self.dt))
        except InputError:
            return ()
        poles = bilinear(design, self.dt).poles + 0j
        inside = poles[(poles.imag > 0.1 * np.abs(poles)) & (np.abs(poles) < 0.5)].tolist()
        return tuple(SharedPole(abs(pole), -2 * pole.real - abs(pole) ** 2) for pole in inside)

    @cached_property
    def is_covered(self) -> bool:
        """Complex poles suit the values that they came from, so others are tried as well."""
        centre, *ends = self._trials
        between = [tuple(((np.array(end) + centre) / 2).tolist()) for end in ends]
        return self.covers([*self._trials, *(between if self.pairs else ())])

    def covers(self, values: Sequence[Values]) -> bool:
        """Whether any number of poles would do. With `n` alone, a rough model is asked for."""
        poles = self._spaced(self._dense)
        return all(self.problem(each).solve(poles).used <= _WITHIN_REACH for each in values)

    def designed(self) -> SharedDesign:
        trials = [self.problem(values) for values in self._trials]
        for_poles, for_knots, is_cautious = _FOR_POLES, _FOR_KNOTS, False
        for _ in range(_RETRIES):
            axes, rows = self._rows(for_knots, is_cautious)
            poles, fits = self._serving(rows, trials, for_poles)
            table = (
                row.with_direct(fit.weights, poles) for row, fit in zip(rows, fits, strict=True)
            )
            model = ScheduledModel(axes, poles, tuple(tuple(each.tolist()) for each in table))
            design = SharedDesign(self.family, model, self.spec, self.dt)
            fractions = [each.error.fraction_of(self.tolerance) for each in design.accuracy]
            faulty = [each.is_faulty for each in design.outside]
            if (max(fractions) <= MET or not self.spec.tolerance) and not any(faulty):
                return design
            if self.spec.n and max(fit.used for fit in fits) > MET:
                break
            worst = design.values[int(np.argmax(np.add(fractions, faulty)))]
            if not self.covers([worst]):
                raise InputError(_uncovered([self], [worst]))
            if any(faulty) and not is_cautious:
                is_cautious = True
            else:
                for_poles, for_knots = 0.9 * for_poles, for_knots / 2
        where = named(self.family.parameters, design.values[int(np.argmax(faulty))])
        finding = f"breaks a limit outside the band at {where}" if any(faulty) else "gives"
        raise InputError(
            f"shared poles cannot meet {self.tolerance} over this range: n={self._count(poles)} "
            f"{finding}{'' if any(faulty) else f' {design.error}'}. To go on, "
            f"{'leave out `n`, or ' if self.spec.n else ''}narrow `vary` or `band`, or loosen "
            "`tol_db` and `tol_deg`"
        )

    @cached_property
    def _grid(self) -> Grid:
        band, count = self.spec.band, 30 + round(12 * self._decades)
        allowed = self.tolerance.nepers_and_radians.clip(max=_LOOSEST)
        systems = [self._system(values) for values in self._trials]
        omega = reduce(np.union1d, (frequencies(s.response, band, count) for s in systems))
        return Grid(self.dt, band, omega, allowed)

    def _system(self, values: Values) -> System:
        system = self.family.at(values)
        try:
            check_system(system, self.spec)
        except InputError as error:
            raise InputError(
                f"at {named(self.family.parameters, values)}: {error}; or narrow `vary`"
            ) from error
        return system

    def _target(self, values: Values) -> Target:
        target = Target.of(self._system(values), self._grid)
        return target if self._has_dc else replace(target, dc=None)

    @cached_property
    def _has_dc(self) -> bool:
        return all(not asymptote(self.family.at(values), LOW)[0] for values in self._trials)

    @cached_property
    def _integrates(self) -> bool:
        """As a fixed filter would, if every system of the family has integral action."""
        systems = [self.family.at(values) for values in self._trials]
        orders, gains = zip(*(asymptote(system, LOW) for system in systems), strict=True)
        is_kept = self.spec.keeps_integrator(systems[0]) or min(orders) <= -1
        return is_kept and max(orders) < 0 and min(gains) * max(gains) > 0

    @property
    def _dense(self) -> int:
        span = math.log10(10 * self._rates[1] / (self.spec.band[0] * self.dt))
        count = math.ceil(_DENSE_POLES_A_DECADE * span * self._digits) + 2 * len(self.pairs)
        return min(count, MOST_POLES)

    @property
    def _digits(self) -> float:
        """How much finer than the default the tolerance is, on a logarithmic scale."""
        return max(1.0, math.log(self._grid.allowed.min()) / math.log(0.01))

    def _count(self, poles: Poles) -> int:
        return sum(len(pole.residues) for pole in poles if pole.rate)

    def _spaced(self, n: int) -> Poles:
        """`n` counts a pair twice, and no exact integrator."""
        low, high = (end * self.dt for end in self.spec.band)
        real, is_dense = max(0, n - 2 * len(self.pairs)), n >= self._dense
        ends = (low / 10, 12.0) if is_dense else (low / 4, min(5 * high, 6.0))
        speeds = np.geomspace(*ends, real) if real > 1 else np.full(real, math.sqrt(low * high))
        rates = (2 * speeds / (2 + speeds)).tolist()
        integrator = [SharedPole(0.0)] if self._integrates else []
        return (*integrator, *map(SharedPole, rates), *self.pairs)

    def _serving(
        self, rows: Sequence[WeightProblem], trials: list[WeightProblem], enough: float
    ) -> tuple[Poles, list[Fitted]]:
        """Poles are searched for with a few `trials`, to which the worst of the rows is added."""
        poles: Poles = ()
        for _ in range(_EXCHANGES):
            poles, used = self._fewest_poles(trials, enough, poles)
            poles = tuple(sorted(poles, key=lambda pole: pole.rate))
            fits = [row.solve(poles) for row in rows]
            worst = int(np.argmax([fit.used for fit in fits]))
            if fits[worst].used <= _NEAR_THE_TRIALS * max(used, enough):
                break
            trials.append(rows[worst])
        return poles, fits

    def _fewest_poles(
        self, problems: Sequence[WeightProblem], enough: float, earlier: Poles
    ) -> tuple[Poles, float]:
        """`earlier` served fewer problems, so no smaller number will do."""

        @cache
        def fitted(n: int) -> tuple[Poles, float]:
            start = earlier if earlier and n == self._count(earlier) else self._spaced(n)
            return best_poles(problems, start, self._rates, 0 if self.spec.n else enough)

        if self.spec.n:
            return fitted(self.spec.n)
        rate, span = gain_per_pole(self.spec.band), range(2 * len(self.pairs), self._dense + 1)
        guess = math.log(4 / self._grid.allowed.min()) / rate + span[0]
        if self.family.at(self._trials[0]).is_rational:
            guess = span[0] + 1
        if earlier:
            guess, span = self._count(earlier), range(self._count(earlier), span.stop)
        n = smallest_meeting(lambda n: fitted(n)[1] / enough * MET, span, round(guess), rate)
        return fitted(n if fitted(n)[1] <= enough else span[-1])

    def _rows(
        self, for_knots: float, is_cautious: bool
    ) -> tuple[tuple[Axis, ...], list[WeightProblem]]:
        """Each row is fitted to a control point of the responses, not to a response itself."""
        parameters = self.family.parameters
        splines = [self._spline(k, for_knots / len(parameters)) for k in range(len(parameters))]
        if math.prod(spline.size for spline in splines) > MOST_ROWS:
            raise InputError(f"these ranges need over {MOST_ROWS} rows of weights; narrow `vary`")
        nodes = [self.target(v) for v in itertools.product(*(s.nodes.tolist() for s in splines))]
        mixing = product([spline.from_nodes for spline in splines])
        responses = mixing @ [node.response for node in nodes]
        dcs = mixing @ [node.dc or 0.0 for node in nodes]
        # A row serves as far as its neighbours, so it may have to keep under the lowest ceiling.
        ceilings = np.reshape([node.ceiling for node in nodes], (*(s.size for s in splines), -1))
        for axis, spline in enumerate(splines if is_cautious else ()):
            near = (np.arange(spline.size) + np.c_[[-1, 0, 1]]).clip(0, spline.size - 1)
            ceilings = np.take(ceilings, near, axis).min(axis=axis)
        columns = zip(nodes, responses, ceilings.reshape(len(nodes), -1), dcs.tolist(), strict=True)
        rows = [
            WeightProblem(Target(node.system, h, ceiling, dc if self._has_dc else None), self._grid)
            for node, h, ceiling, dc in columns
        ]
        return tuple(Axis(p.name, s) for p, s in zip(parameters, splines, strict=True)), rows

    def _spline(self, place: int, share: float) -> Spline:
        """For one parameter, with any other at its middle and at its ends."""
        parameter, grid = self.family.parameters[place], self._grid
        others = sorted({(*v[:place], *v[place + 1 :]) for v in self._trials})

        def responses(values: Reals) -> np.ndarray:
            members = ([(*o[:place], v, *o[place:]) for o in others] for v in values.tolist())
            return np.array(
                [
                    np.hstack([self.family.at(v).response(grid.omega) for v in row])
                    for row in members
                ]
            )

        def errors(spline: Spline) -> Reals:
            between = spline.spread(PEAKS if spline.degree == 2 else (PEAKS[0], 0.5, PEAKS[1]))[
                1:-1
            ]
            mixing = np.array([spline.basis(value) for value in between]) @ spline.from_nodes
            error = mixing @ responses(spline.nodes) / responses(between) - 1
            used = np.maximum(abs(error.real) / grid.allowed[0], abs(error.imag) / grid.allowed[1])
            return np.asarray(used.reshape(spline.intervals, -1).max(axis=1) / share)

        if spline := fewest_knots(parameter.low, parameter.high, errors, MOST_INTERVALS):
            return spline
        raise InputError(
            f"the response changes too much with {parameter} for a table of {MOST_INTERVALS} "
            "intervals; narrow `vary`, and keep it clear of values at which the gain vanishes"
        )


def _uncovered(searches: Sequence[_Search], failing: Sequence[Values] = ()) -> str:
    """The refusal. The first search has the band that was asked for, and the others end lower."""
    search, parameters = searches[0], searches[0].family.parameters
    head = f"fixed poles cannot hold {search.tolerance} for {' and '.join(map(str, parameters))}"
    centre = middle(parameters)
    if not (judge := next((each for each in searches if each.covers([centre])), None)):
        return (
            f"{head}, nor at {named(parameters, centre)} alone. Narrow `band`, or loosen `tol_db` "
            "and `tol_deg`, or make a filter for one value with `set`"
        )

    def part(fraction: float) -> list[Parameter]:
        """It is centred, since the complex poles are those of the middle."""
        halves = [fraction * (p.high - p.low) / 2 for p in parameters]
        pairs = zip(parameters, halves, strict=True)
        return [Parameter(p.name, p.middle - half, p.middle + half) for p, half in pairs]

    def holds(box: Sequence[Parameter]) -> bool:
        inside = (all(p.low <= x <= p.high for p, x in zip(box, v, strict=True)) for v in failing)
        return not any(inside) and judge.covers(corners(box))

    box = part(_largest_fraction(lambda fraction: holds(part(fraction))))
    # With real poles alone, an end that is no trouble can stay where it was.
    for place, whole in enumerate(() if judge.pairs else parameters):
        for end in (replace(box[place], low=whole.low), replace(box[place], high=whole.high)):
            if holds(wider := [*box[:place], end, *box[place + 1 :]]):
                box = wider
    covered = [_rounded_inwards(each) for each in box]
    ranges = " ".join(f"`vary` {p.name} {p.low:.8g} {p.high:.8g}" for p in covered)
    band = " with `band` {:g} {:g}".format(*judge.spec.band) if judge is not search else ""
    return (
        f"{head}: a resonance or a notch moves too far, or the gain changes its sign. "
        f"They can cover {ranges}{band}. For the rest, make further filters"
    )


def _largest_fraction(holds: Callable[[float], bool]) -> float:
    good, bad = 1e-4, 1.0
    for _ in range(_BISECTIONS):
        trial = math.sqrt(good * bad)
        good, bad = (trial, bad) if holds(trial) else (good, trial)
    return good


def _rounded_inwards(parameter: Parameter) -> Parameter:
    unit = 10.0 ** (math.floor(math.log10(parameter.high - parameter.low)) - 1)
    low, high = math.ceil(parameter.low / unit - 1e-9), math.floor(parameter.high / unit + 1e-9)
    return Parameter(parameter.name, low * unit, high * unit)
