"""A log as a transient, with no more rows than it needs."""

import math
from dataclasses import replace

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.base.errors import InputError
from fdigen.base.units import significant
from fdigen.identify.logs.experiment import Experiment, first_input
from fdigen.identify.logs.log import Log
from fdigen.identify.transients.transient import CELL, LOG, Transient

_USUAL_ROWS = 4000  # a longer log is thinned to about this, where its input is steady
_MOST_EDGES = 50_000
_AFTER_AN_EDGE = (0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)  # rows that are never thinned
_FEWEST_AFTER = 5  # readings after the first change
_DIGITS = 10
_SKEW = 2  # rows by which a cycler's voltage may lead or lag its current
_STEP = 0.2  # of the current's range
_MISSED = 0.25  # of the voltage's jump nearby; a smaller move at a step is not that jump


def transient_of(log: Log, initial_input: float | None, source: str) -> Transient:
    """A cell's is in amperes and volts. Raises InputError for a log without excitation."""
    given = log.input_before if initial_input is None else initial_input
    rest = first_input(log) if given is None else given
    amperes, volts = log.cell_units or (1.0, 1.0)
    (moves,) = np.nonzero(np.diff(log.input, prepend=rest))
    edges, levels = log.time[moves], amperes * (log.input[moves] - rest)
    kind = CELL if log.cell_units else LOG
    whole = Transient(kind, log.time, volts * log.output, edges, levels, amperes * rest)
    whole = whole[~(out_of_step(log) | _overtaken(log))]
    if not len(moves) or np.sum(whole.time > whole.clear_edges[0]) < _FEWEST_AFTER:
        raise InputError(
            f"{source} has no excitation: the input never moves, or only at the very end. If it "
            "stepped at the first sample, give its earlier level as `initial_input`"
        )
    if not np.ptp(log.output):
        raise InputError(f"{source}: the output never moves; check `columns`")
    thin = thinned(whole)
    if len(thin.edges) > _MOST_EDGES:
        raise InputError(
            f"cells are fitted to at most {_MOST_EDGES:,} changes of the input, and {source} has "
            f"{len(thin.edges):,}; keep a part of it that starts at rest"
        )
    return thin


def out_of_step(log: Log) -> np.ndarray:
    """For each row of a cell, whether its voltage and its current straddle a step."""
    wrong = np.zeros(len(log), dtype=bool)
    if not log.cell_units:
        return wrong
    is_step = np.abs(np.diff(log.input, prepend=log.input[0])) > _STEP * np.ptp(log.input)
    moves = np.abs(np.diff(log.output, prepend=log.output[0]))
    for row in np.flatnonzero(is_step).tolist():
        near = slice(max(row - _SKEW, 0), row + _SKEW + 1)
        jump = near.start + int(moves[near].argmax())
        if is_step[near].sum() == 1 and moves[row] < _MISSED * moves[jump]:
            wrong[min(row, jump) : max(row, jump)] = True
    return wrong


def _overtaken(log: Log) -> np.ndarray:
    """A row from just before a change may have the change's own time stamp."""
    last_of_stamp = np.searchsorted(log.time, log.time, "right") - 1
    return np.asarray(np.abs(log.input - log.input[last_of_stamp]) > _STEP * np.ptp(log.input))


def recorded(experiment: Experiment, moved: Reals) -> Transient | None:
    """A plant's log, with what its input `moved` the output by. None if it is too long to keep."""
    edges, sizes = experiment.changes
    whole = Transient(LOG, experiment.time, moved, edges, np.cumsum(sizes), experiment.input_before)
    thin = thinned(whole)
    return thin if len(thin.edges) <= _MOST_EDGES and thin.longest > 0 else None


def thinned(transient: Transient) -> Transient:
    """Clear changes stay, with the readings soon after. Between them the input keeps its mean."""
    time, edges, levels = transient.time, transient.edges, transient.levels
    if len(time) > _USUAL_ROWS:
        rows = (np.searchsorted(time, transient.clear_edges)[:, None] + _AFTER_AN_EDGE).ravel()
        even = np.arange(0, len(time), math.ceil(len(time) / _USUAL_ROWS))
        transient = transient[np.unique(np.r_[even, rows, len(time)].clip(max=len(time) - 1))]
    if len(edges) > _USUAL_ROWS:
        ends = np.union1d(transient.time, transient.clear_edges)
        charge = np.append(0.0, np.cumsum(levels * np.diff(edges, append=time[-1])))
        means = np.diff(np.interp(ends, np.append(edges, time[-1]), charge)) / np.diff(ends)
        edges, levels = ends, np.append(means, levels[-1])
    time, output, edges, levels = map(_short, (transient.time, transient.output, edges, levels))
    return replace(transient, time=time, output=output, edges=edges, levels=levels)


def _short(values: Reals) -> Reals:
    """As they are stored, without the last digits that a subtraction leaves."""
    return np.array([significant(value, _DIGITS) for value in values.tolist()])
