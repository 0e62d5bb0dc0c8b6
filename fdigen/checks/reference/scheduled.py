"""The output of a scheduled model whose parameters change, with none of the C's structure."""

from collections.abc import Sequence

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.digital.schedule import Schedule
from fdigen.numerics.filtering import one_pole
from fdigen.rational.scheduled import SharedPole, tap_owners
from fdigen.system.family import middle


def tap_signals(poles: Sequence[SharedPole], inputs: Reals) -> Reals:
    """From rest: a row for each sample, and a column for each tap."""
    states = ((pole, one_pole(1 + pole.pole, inputs)) for pole in poles)
    return np.column_stack([inputs, *((r * x).real for pole, x in states for r in pole.residues)])


def values_in_force(schedule: Schedule, asked: Reals) -> Reals:
    """`asked` has a row for each sample: what the setters were given just before it."""
    parameters = schedule.parameters
    lows, highs = np.array([(each.low, each.high) for each in parameters]).T
    steps = np.array([schedule.glide_step(p) if schedule.glide_samples else 0 for p in parameters])
    values, now = np.empty(asked.shape), np.array(middle(parameters))
    goal = now
    for sample, row in enumerate(asked):
        goal = np.where(np.isnan(row), goal, row.clip(lows, highs))
        values[sample] = now = now if sample and schedule.glide_samples else goal
        now = goal.clip(now - steps, now + steps)
    return values


def scheduled_output(schedule: Schedule, asked: Reals, inputs: Reals) -> Reals:
    model = schedule.model
    weights = np.array([model.weights(tuple(row)) for row in values_in_force(schedule, asked)])
    terms = weights * tap_signals(model.poles, inputs)
    for tap, place in enumerate(tap_owners(model.poles), 1):
        if place in schedule.weighted_first:
            terms[:, tap] = tap_signals([model.poles[place]], weights[:, tap] * inputs)[:, 1]
    return terms.sum(axis=1)
