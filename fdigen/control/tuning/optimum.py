"""The least IAE under bounds on the largest sensitivity and on the noise in the drive.

A scan of loop shapes at every crossover gives the starts. Each is refined by SLSQP (Kraft, DFVLR
report FB 88-28, 1988), with one constraint for each frequency.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from fdigen.base.arrays import Reals
from fdigen.base.errors import InputError
from fdigen.control.tuning.controller import CUTOFF, DERIVATIVE, GAIN, INTEGRAL, LAM, MU, Controller
from fdigen.control.tuning.grid import Grid, grid_of
from fdigen.control.tuning.iae import USUAL_POINTS, iae_near, least_order
from fdigen.control.tuning.problem import TuningProblem

HIGHEST_ORDER = 1.8  # nearer to 2, a term resonates with the proportional one or with its filter
LOWEST_ORDER = 0.1

# Corners over the crossover: from a plant that is nearly a lag, to one that allows almost no kp.
_INTEGRAL_CORNERS = (0.02, 0.1, 0.3, 1, 3, 12, 1000)
_DERIVATIVE_CORNERS = (0.25, 0.6, 1.2, 2.5, 8)
_CUTOFFS = (2, 10)
_STEEPER, _SLOWER = 1.2, 2.0  # a start beside the PID: its order, and its filter over the PID's
_CROSSOVERS_A_DECADE, _MOST_CROSSOVERS = 5, 60
# Of one run: short of jumping over the Ms circle.
_REACH = np.array([0.7, 0.7, 0.7, 0.15, 0.15, 0.7])
_STEP = 1e-6  # for finite differences; the inversion's rounding is about 1e-11
_SLACK = 1e-5  # of the distance from -1: what a run may leave of a constraint
_NEARLY = 0.8  # of the radius: a scan's row that comes this near is worth a run
_WORTHWHILE = 2e-3  # of the IAE: what a further term or a fractional order must gain to be kept
_WORTH_STATES = 1e-2  # the same behind a filter on the whole, where each of those adds states


class UnboundedError(InputError):
    """The plant allows any gain."""


class InfeasibleError(InputError):
    def __init__(self, least_ms: float) -> None:
        super().__init__("no such controller keeps the bound")
        self.least_ms = least_ms
        """The least bound that can be kept, if the others are loosened in proportion; infinite if
        no stable loop was found."""


@dataclass(frozen=True)
class _Form:
    """Each order's range: None for no such term, and one point for a fixed order."""

    lam: tuple[float, float] | None
    mu: tuple[float, float] | None
    cutoff: float | None = None
    """The highest, if there is a filter on the whole."""

    @property
    def free(self) -> list[int]:
        terms = [at for at, ends in ((INTEGRAL, self.lam), (DERIVATIVE, self.mu)) if ends]
        orders = [at for at, ends in ((LAM, self.lam), (MU, self.mu)) if ends and ends[0] < ends[1]]
        return [GAIN, *terms, *orders, *([] if self.cutoff is None else [CUTOFF])]

    @property
    def bounds(self) -> Reals:
        cutoffs = (-np.inf, np.inf if self.cutoff is None else self.cutoff)
        orders = self.lam or (1, 1), self.mu or (1, 1)
        return np.array([*[(-np.inf, np.inf)] * 3, *orders, cutoffs]).T

    def holds(self, row: Reals) -> bool:
        """Whether the row has its terms and orders."""
        wanted = [bool(self.lam), bool(self.mu), self.cutoff is not None]
        terms = np.isfinite(row[[INTEGRAL, DERIVATIVE, CUTOFF]]).tolist() == wanted
        return terms and np.allclose(row[:CUTOFF], row.clip(*self.bounds)[:CUTOFF], rtol=1e-4)

    def orders(self) -> Iterator[tuple[float, float]]:
        """Where a scan starts. Several derivative orders can each have an optimum of their own."""
        lam = min(self.lam[0] + 0.1, self.lam[1]) if self.lam else 1
        mus = np.unique(np.clip([0.7, 1.1, 1.5], *(self.mu or (1, 1))))
        return ((lam, float(mu)) for mu in mus)


class _Optimum(NamedTuple):
    iae: float
    row: Reals
    form: _Form


_Outcome = tuple[list[_Optimum], float]
"""The optima that keep the bounds, and the greatest distance from -1 that was reached."""


def least_iae(problem: TuningProblem, kind: str) -> Controller:
    """`kind` is pi, pid, fopi, fopd or fopid. Raises UnboundedError and InfeasibleError."""
    optima: list[_Optimum] = []
    nearest = 0.0
    with np.errstate(all="ignore"):
        for form in _forms(problem, kind):
            seeds = _seeds(form, optima)
            more, reached = _from(problem, form, seeds) if seeds else _scanned(problem, form)
            optima, nearest = optima + more, max(nearest, reached)
        if not optima:
            least_ms = 1 / (nearest - 2 * problem.spare) if nearest > 0.01 else math.inf
            raise InfeasibleError(least_ms)
        worthwhile = _WORTH_STATES if problem.shortest_tf else _WORTHWHILE
        good_enough = min(each.iae for each in optima) * (1 + worthwhile)
        # The forms come simplest first.
        form = next(each.form for each in optima if each.iae <= good_enough)
        best = min((each for each in optima if each.form == form), key=lambda each: each.iae)
        return _confirmed(problem, form, best.row)


def adjusted(problem: TuningProblem, kind: str, controller: Controller) -> Controller:
    """The optimum nearest to a controller that was tuned for a slightly different problem."""
    grid, row = grid_of(problem), controller.row
    form = [form for form in _forms(problem, kind) if form.holds(row)][-1]
    with np.errstate(all="ignore"):
        row = _escape(grid, form, row.clip(*form.bounds))
        return _confirmed(problem, form, _descend(grid, form, row, USUAL_POINTS))


def _forms(problem: TuningProblem, kind: str) -> list[_Form]:
    """The IAE jumps where the integral's order leaves its least, so each side is a form."""
    least = least_order(problem)
    # A rival that does not integrate keeps an error unless the controller does.
    needs_none = least <= 0 and all(each.integrators >= 1 for each in problem.plants)
    lams: list[tuple[float, float] | None] = [None] if needs_none or kind == "fopd" else []
    if kind in ("pi", "pid") or (kind == "fopid" and (problem.shortest_tf or problem.rivals)):
        lams.append((1, 1))
    elif kind != "fopd":
        if least >= LOWEST_ORDER:
            lams.append((least, least))
        lams.append((max(least + 0.05, LOWEST_ORDER), HIGHEST_ORDER))
    # Without a filter, a derivative steeper than the plant makes the loop gain rise without end.
    is_filtered = math.isfinite(problem.filter) or problem.shortest_tf
    steepest = HIGHEST_ORDER if is_filtered else float(problem.best.roll_off)
    mus: list[tuple[float, float] | None] = [None]
    if kind.endswith("d") and steepest >= 1:
        mus.append((1, 1))
    if kind in ("fopd", "fopid") and steepest > LOWEST_ORDER:
        mus.append((LOWEST_ORDER, min(steepest, HIGHEST_ORDER)))
    forms = [_Form(lam, mu) for lam in lams for mu in mus]
    if problem.shortest_tf:
        filtered = [replace(form, cutoff=-math.log(problem.shortest_tf)) for form in forms]
        forms = [form for form in forms if not form.mu] + filtered
    return sorted(forms, key=lambda form: len(form.free))


def _seeds(form: _Form, optima: Sequence[_Optimum]) -> list[Reals]:
    """Starts from a simpler form's optimum, where this form needs no scan of its own.

    A higher order of integration seldom pays. Behind a filter on the whole, the derivative has two
    optima: one near the PID, and a steeper one with a slower filter.
    """
    if LAM in form.free:
        simpler = [e for e in optima if e.form.lam and replace(e.form, lam=form.lam) == form]
    elif MU in form.free and form.cutoff is not None:
        simpler = [each for each in optima if each.form == replace(form, mu=(1, 1))]
    else:
        return []
    if not simpler:
        return []
    row = min(simpler, key=lambda each: each.iae).row.copy()
    row[LAM] = next(form.orders())[0]
    if LAM in form.free:
        return [row]
    steeper = row.copy()
    steeper[MU], steeper[CUTOFF] = _STEEPER, row[CUTOFF] - math.log(_SLOWER)
    return [row, steeper]


@lru_cache(maxsize=16)  # the PID that stands beside a fopid has the same forms
def _scanned(problem: TuningProblem, form: _Form) -> _Outcome:
    grid, (low, high), radius = grid_of(problem), problem.crossovers, problem.radius
    count = min(_MOST_CROSSOVERS, 2 + round(_CROSSOVERS_A_DECADE * math.log10(high / low)))
    shapes = itertools.product(
        np.geomspace(low, high, count),
        _INTEGRAL_CORNERS if form.lam else [0],
        _DERIVATIVE_CORNERS if form.mu else [math.inf],
        [math.inf] if form.cutoff is None else _CUTOFFS,
    )
    omega, *corners = np.array(list(shapes)).T
    starts = []
    for orders in form.orders():
        rows = np.zeros((len(omega), len(_REACH)))
        rows[:, [INTEGRAL, DERIVATIVE, CUTOFF]] = np.log(omega * np.array(corners)).T
        rows[:, [LAM, MU]] = orders
        rows = problem.at_crossovers(rows.clip(*form.bounds), omega)
        distances, errors = _judged(grid, rows)
        # The best loops often lie in a narrow pocket that the scan only comes near.
        for least in (radius, _NEARLY * radius):
            usable = distances >= min(least, distances.max())
            best = np.where(usable, errors, np.inf).argmin()
            if distances[best] > 0 and not (least < radius <= distances[best]):
                starts.append(rows[best])
    return _from(problem, form, starts)


def _from(problem: TuningProblem, form: _Form, starts: Sequence[Reals]) -> _Outcome:
    grid, optima, reached = grid_of(problem), [], 0.0
    for start in starts:
        row = _escape(grid, form, start)
        reached = max(reached, float(grid.least_distance(row)))
        if _keeps_bounds(grid, row):
            row = _descend(grid, form, row, USUAL_POINTS)
            if not problem.bandwidth and grid.headroom(grid.gain(row)).min(initial=1) < 0.1:
                raise UnboundedError
            optima.append(_Optimum(float(iae_near(problem, row)(row)), row, form))
    return optima, reached


def _blocks(indices: np.ndarray) -> Sequence[np.ndarray]:
    return np.array_split(indices, math.ceil(len(indices) / 32))  # each stays in the cache


def _judged(grid: Grid, rows: Reals) -> Reals:
    """Each row's least distance and its error. A row that cannot be the best may get 0."""
    distances, errors = judged = np.zeros((2, len(rows)))
    for at in _blocks(np.arange(len(rows))):
        controller = grid.controller(rows[at])
        own = np.minimum(grid.on_best(rows[at], controller), grid.for_noise(controller))
        judged[:, at] = np.nan_to_num([own, grid.squared_error(controller)])
    if not grid.problem.rivals:
        return judged
    # The rivals are most of the work, so they are asked about the most promising rows first.
    radius, with_rivals = grid.problem.radius, np.zeros(len(rows))
    for at in _blocks(np.lexsort((errors, distances < _NEARLY * radius))):
        if (at := at[distances[at] > with_rivals.max()]).size:
            others = np.nan_to_num(grid.on_rivals(rows[at], grid.controller(rows[at])))
            with_rivals[at] = np.minimum(distances[at], others)
        if with_rivals.max() >= radius:
            break
    return np.array([with_rivals, errors])


def _keeps_bounds(grid: Grid, row: Reals) -> bool:
    return bool(grid.least_distance(row) >= grid.problem.radius - _SLACK)


def _escape(grid: Grid, form: _Form, row: Reals) -> Reals:
    """Moves towards the bounds until it keeps them all, or as far as it can."""
    distance, reach, radius = float(grid.least_distance(row)), _REACH, grid.problem.radius
    for _ in range(20):
        if distance >= radius or reach[0] < 0.02:
            break
        moved = _run(grid, form, row, reach, None, radius + 100 * _SLACK)
        gained = float(grid.least_distance(moved)) - distance
        if gained > 0:
            row, distance = moved, distance + gained
        if not gained >= 10 * _SLACK:
            reach = reach / 4
    return row


def _descend(grid: Grid, form: _Form, row: Reals, points: int) -> Reals:
    reach = _REACH
    for _ in range(40):
        iae = iae_near(grid.problem, row, points)
        moved = _run(grid, form, row, reach, iae, grid.problem.radius)
        gained = math.log(iae(row) / iae(moved)) if _keeps_bounds(grid, row) else math.inf
        if _keeps_bounds(grid, moved) and gained > -1e-6:
            at_edge = np.any(np.abs(moved - row)[form.free] > 0.99 * reach[form.free])
            row = moved
            if not at_edge or gained < _WORTHWHILE / 4:
                break
        elif (reach := reach / 4)[0] < 0.01:
            break
    return row


def _run(
    grid: Grid,
    form: _Form,
    row: Reals,
    reach: Reals,
    iae: Callable[[Reals], Reals] | None,
    radius: float,
) -> Reals:
    """One run within `reach` of the row. Without `iae`, it makes the circle as large as it can."""
    free, near = form.free, grid.near(row)
    steps = np.vstack([np.zeros(len(free) + 1), _STEP * np.eye(len(free) + 1)])
    known: dict[bytes, Reals] = {}

    def values(x: Reals) -> Reals:
        """The cost and then each constraint, with their slopes in the later rows."""
        if x.tobytes() not in known:
            rows, radii = np.tile(row, (len(steps), 1)), x[-1] + steps[:, -1:]
            rows[:, free] = x[:-1] + steps[:, :-1]
            distances, headroom = grid.constraints(rows, near)
            cost = -radii if iae is None else np.log(iae(rows))[:, None]
            table = np.hstack([cost, distances - radii, headroom])
            known[x.tobytes()] = np.vstack([table[0], (table[1:] - table[0]) / _STEP])
        return known[x.tobytes()]

    low, high = np.clip([row - reach, row + reach], *form.bounds)[:, free]
    radii = (0, radius) if iae is None else (radius - 1e-9, radius)
    solved = minimize(
        lambda x: values(x)[0, 0],
        np.append(row[free], grid.least_distance(row) if iae is None else radii[0]),
        jac=lambda x: values(x)[1:, 0].copy(),
        bounds=[*zip(low, high, strict=True), radii],
        constraints={
            "type": "ineq",
            "fun": lambda x: values(x)[0, 1:],
            "jac": lambda x: values(x)[1:, 1:].T,
        },
        method="SLSQP",
        options={"maxiter": 30, "ftol": 1e-6},
    )
    moved = row.copy()
    moved[free] = solved.x[:-1]
    return moved


def _confirmed(problem: TuningProblem, form: _Form, row: Reals) -> Controller:
    """Adds what the exact analysis finds, a higher peak or longer ringing, and searches again.

    With a filter on the whole, the bound is on the sampled loop alone.
    """
    points = USUAL_POINTS
    for _ in range(8):
        loop = problem.loop(problem.controller(row))
        margins = loop.margins
        if not margins.stable:
            break
        if margins.max_sensitivity > problem.ms and not problem.shortest_tf:
            problem = problem.with_peaks([margins.sensitivity_frequency], 1.25 * problem.spare)
            row = _escape(grid_of(problem), form, row)
        else:
            exact = loop.output(problem.objective).figures.iae
            missed = abs(iae_near(problem, row, points)(row) / exact - 1) > _WORTHWHILE
            if not missed or points > USUAL_POINTS * 4:
                break
            points *= 4
        row = _descend(grid_of(problem), form, row, points)
    return problem.controller(row)
