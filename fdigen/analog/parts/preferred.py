"""Catalogue values chosen for the best response, not rounded one by one.

In the logarithms of the values the error is nearly linear, so the best choice is close to the
nearest point of a lattice. A beam search fixes one part at a time, coarsest first, and lets the
parts that are still free make up for it. Its results are judged by their true response, and the
search is repeated around the best, with more weight on the frequencies that were worst.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fdigen.analog.network import Part
from fdigen.analog.parts.eseries import Catalogue, catalogue
from fdigen.analog.parts.variation import Variation
from fdigen.analog.subcircuit import RealisedCircuit, Subcircuit
from fdigen.approx.design import Design
from fdigen.approx.search import MET
from fdigen.base import progress
from fdigen.base.arrays import Complexes, Reals
from fdigen.base.units import significant
from fdigen.numerics.lawson import lawson
from fdigen.options.netlist import NetlistOptions

# For each round, the penalty on moving a value, in units of the present error. Strong ones
# refine the best choice so far, and weak ones reach other choices.
_PULLS = (1.0, 0.3, 0.1, 0.5, 0.2, 0.05) * 4
_WIDEST_BEAM = 1500  # choices kept at each part; this bounds the time to about a second
_NARROWEST_BEAM, _CHOICES_A_ROUND = 40, 20_000
_MOST_LOPSIDED = 30  # the ratio of the tolerances on magnitude and on phase, as the search sees it
_FARTHEST = math.log(3)  # from a part's exact value; the linear model of the error ends there
_TRIMS = 12  # steps for the parts with exact values, whose problem is nearly linear
# By what factor the error has to fall to pay for a second part in a pair, and for more cells.
_WORTH_A_PART, _WORTH_MORE_CELLS = 1.02, 1.1


def with_preferred_values(exact: RealisedCircuit, options: NetlistOptions) -> RealisedCircuit:
    circuit, design = exact.circuit, exact.design
    series = {"R": options.resistors, "C": options.capacitors}

    def catalogues(pairs: bool) -> list[Catalogue | None]:
        names = (series.get(part.kind) for part in circuit.parts())
        return [catalogue(name, pairs) if name else None for name in names]

    search, offered = _Search(circuit, design), catalogues(options.pairs)
    with progress.task("choosing preferred values"):
        logs = search.best(offered)
        if options.pairs:
            logs = search.with_fewer_pairs(logs, catalogues(False))
    chosen = iter(zip(logs.tolist(), offered, strict=True))

    def bought(part: Part) -> Part:
        log, source = next(chosen)
        if source is None:
            # Later digits depend on the machine's rounding.
            return replace(part, value=significant(math.exp(log), 5))
        pieces = source.pieces_of(log)
        return replace(part, value=sum(pieces), pieces=pieces)

    return replace(exact, circuit=circuit.with_parts(bought))


def best_of(attempts: Sequence[RealisedCircuit], options: NetlistOptions) -> RealisedCircuit:
    """The first that meets the tolerance or, failing that, the first that is near the best."""
    least = min(attempt.fraction_of_tolerance for attempt in attempts)
    enough = MET if least <= MET else _WORTH_MORE_CELLS * least
    best = next(attempt for attempt in attempts if attempt.fraction_of_tolerance <= enough)
    spec = best.design.spec
    if best.fraction_of_tolerance <= 1 or not spec.tolerance_is_default:
        return best
    note = (
        f"The catalogue values miss the default tolerance of {spec.tolerance}. "
        f"For less error, use a finer series{'' if options.pairs else ' or `pairs`'}."
    )
    return replace(best, notes=(*best.notes, note))


class _Search:
    def __init__(self, circuit: Subcircuit, design: Design) -> None:
        self._variation = Variation(circuit, design, 60 + 8 * min(design.order, 25))
        self._exact = np.log(self._variation.nominal)
        tolerance = None if design.spec.tolerance_is_default else design.spec.tolerance
        self._box = None
        if tolerance:
            box = tolerance.nepers_and_radians
            # Where only one of the two binds, the other still counts a little.
            self._box = np.minimum(box / box.min(), _MOST_LOPSIDED)

    def best(self, offered: list[Catalogue | None]) -> Reals:
        count = len(offered)
        width = int(np.clip(_CHOICES_A_ROUND // count, _NARROWEST_BEAM, _WIDEST_BEAM))
        # A large circuit gets fewer rounds, and fewer of its leaders are trimmed, to save time.
        pulls = _PULLS[: max(4, 1000 // count)]
        free = np.array([source is None for source in offered])
        best = _nearest(self._exact, offered)
        least, centre = self._score(best), self._exact
        weights = np.ones(2 * len(self._variation.omega))
        for pull in pulls:
            weights /= weights.sum()
            root = np.sqrt(weights)
            errors = self._rows(self._variation.errors(np.exp(centre)[None]))[0] * root
            slopes = self._rows(self._variation.sensitivities(np.exp(centre))).T * root[:, None]
            choices = _beam(slopes, errors, centre, pull * least, offered, width)
            choices = choices[np.abs(choices - self._exact).max(axis=1) <= _FARTHEST]
            if not len(choices):
                continue
            sizes = self._sizes(choices)
            ranking = np.argsort(sizes.max(axis=1), kind="stable")
            leaders = [self._trimmed(logs, free) for logs in choices[ranking[: 1 + 60 // count]]]
            leader = min(leaders, key=self._score)
            if self._score(leader) < least * (1 - 1e-9):
                best, least = leader, self._score(leader)
            centre = best
            # As in Lawson's iteration, but damped, and no frequency drops out.
            worst = sizes[ranking[:10]].mean(axis=0)
            weights = weights * (0.2 + worst / (worst.max() or 1))
            weights = np.maximum(weights, 0.05 * weights.mean())
        return best

    def with_fewer_pairs(self, logs: Reals, singles: list[Catalogue | None]) -> Reals:
        """A second part stays only where it makes a difference."""
        allowed, rounded = _WORTH_A_PART * self._score(logs), _nearest(logs, singles)
        for index in np.argsort(np.abs(rounded - logs), kind="stable"):
            trial = logs.copy()
            trial[index] = rounded[index]
            if self._score(trial) <= allowed:
                logs = trial
        return logs

    def _trimmed(self, logs: Reals, free: NDArray[np.bool_]) -> Reals:
        """The parts with exact values moved to the least largest error, by Lawson's iteration."""
        if not free.any():
            return logs
        slopes = self._rows(self._variation.sensitivities(np.exp(logs)))[free]

        def step(now: Reals, sizes: Reals, weights: Reals) -> tuple[Reals, Reals]:
            errors, weighted = self._variation.errors(np.exp(now)[None]), slopes * weights
            # The damping keeps parts that hardly matter from running away.
            normal = weighted @ slopes.T + (0.1 * sizes.max() + 1e-6) ** 2 * np.eye(len(slopes))
            moved = now.copy()
            moved[free] -= np.linalg.solve(normal, weighted @ self._rows(errors)[0])
            moved[free] = moved.clip(self._exact - _FARTHEST, self._exact + _FARTHEST)[free]
            return moved, self._sizes(moved[None])[0]

        return lawson(logs, self._sizes(logs[None])[0], step, steps=_TRIMS)[0]

    def _score(self, logs: Reals) -> float:
        return float(self._sizes(logs[None]).max())

    def _rows(self, errors: Complexes) -> Reals:
        box = np.ones(2) if self._box is None else self._box
        return np.hstack([errors.real / box[0], errors.imag / box[1]])

    def _sizes(self, logs: Reals) -> Reals:
        return self._sizes_of(self._variation.errors(np.exp(logs)))

    def _sizes_of(self, errors: Complexes) -> Reals:
        """|ln(response / exact)|, or the fractions of a stated tolerance; laid out as `_rows`."""
        return np.tile(np.abs(errors), 2) if self._box is None else np.abs(self._rows(errors))


def _nearest(logs: Reals, offered: list[Catalogue | None]) -> Reals:
    pairs = zip(logs, offered, strict=True)
    return np.array([source.nearest(log) if source else log for log, source in pairs])


def _beam(
    slopes: Reals,
    errors: Reals,
    centre: Reals,
    pull: float,
    offered: list[Catalogue | None],
    width: int,
) -> Reals:
    """Catalogue points x with a small |errors + slopes (x - centre)|, one in each row."""
    count = len(centre)
    matrix = np.vstack([slopes, max(pull, 1e-9) * np.eye(count)])
    steps = np.array([1 / len(source.logs) if source else 0.0 for source in offered])
    order = np.argsort(steps * np.linalg.norm(matrix, axis=0), kind="stable")
    q, r = np.linalg.qr(matrix[:, order])
    target = -errors @ q[: len(errors)]
    moves, costs = np.zeros((1, count)), np.zeros(1)
    for level in reversed(range(count)):
        source, start = offered[order[level]], centre[order[level]]
        ideal = (target[level] - moves[:, level + 1 :] @ r[level, level + 1 :]) / r[level, level]
        if source is None:
            moves[:, level] = ideal
            continue
        around = source.number_above(start + ideal)[:, None] + np.arange(-2, 2)
        options = source.log_of(around) - start
        totals = costs[:, None] + (r[level, level] * (options - ideal[:, None])) ** 2
        kept = np.argsort(totals, axis=None, kind="stable")[:width]
        moves, costs = moves[kept // options.shape[1]], totals.ravel()[kept]
        moves[:, level] = options.ravel()[kept]
    return centre + moves[:, np.argsort(order)]
