"""A model's branches: their stages, their integral action, and each state after a preset."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.digital.interface import ControllerTerm, Interface
from fdigen.digital.structure.cells import Branch, Cell, Stage
from fdigen.digital.structure.factoring import stages_of, watched_angles
from fdigen.rational.discrete import DiscreteModel

# How many times their sum the terms of a stage may be. The first keeps float within its rounding
# limit. Anti-windup works best on one stage, which is worth more rounding in a controller.
_TOLERATED_CANCELLATION = 24.0
_TOLERATED_WITH_LIMITS = 300.0
_SAME_PHASE = math.radians(3)  # above the ripple of a fit, which is 1 degree by default
_KICKING_RISE = 1.1  # of a gain with frequency; the ripple of a fit is far less

Place = tuple[int, int]
"""A cell's stage and its index there."""


def branches_of(interface: Interface) -> tuple[Branch, ...]:
    """One for each term, or one for the whole. The biquad form has none."""
    if interface.form == "biquad":
        return ()
    tunable = bool(interface.gain_ranges)
    models = [term.model if tunable else term.model * term.gain for term in interface.terms]
    pairs = zip(models or [interface.model], interface.terms or [None], strict=True)
    return tuple(branch_of(each, _stages(each, interface), interface, term) for each, term in pairs)


def _stages(model: DiscreteModel, interface: Interface) -> tuple[Stage, ...]:
    tolerated = _TOLERATED_WITH_LIMITS if interface.limits else _TOLERATED_CANCELLATION
    return stages_of(model, watched_angles(model, interface.band, interface.dt), tolerated)


def branch_of(
    model: DiscreteModel,
    stages: tuple[Stage, ...],
    interface: Interface,
    term: ControllerTerm | None,
) -> Branch:
    """`stages` multiply to `model`."""
    steady = _steady_gain(model)
    integrates = math.isinf(steady)
    band_angles = np.geomspace(*interface.band, 400) * interface.dt
    if integrates or (steady and term is None):
        stages = _marked(stages, _highest_integral_frequency(model, steady, band_angles))
    elif steady and _is_leaky_sum(interface):
        whole = interface.model
        stages = _marked(
            stages, _highest_integral_frequency(whole, _steady_gain(whole), band_angles)
        )

    absorber, reach = _absorber(stages, integrates)
    if term is not None:
        absorber = None  # the offset in the sum of the terms serves instead
    settled, (preset_gain, _) = _settled(stages, integrates, absorber)
    if absorber:
        settled = _solved(settled, preset_gain, reach)
    if not steady:
        preset_gain = 0.0  # a derivative at rest gives nothing; the sum leaves only rounding
    reach = reach if integrates else 0.0
    return Branch(model, settled, steady, preset_gain, reach, term, bool(interface.gain_ranges))


def starting_stages(
    interface: Interface, branches: Sequence[Branch]
) -> list[tuple[Stage, ...] | None]:
    """For each branch, its stages with the `start` that the first update gives them, if any.

    In absolute values the first error is no step, so a derivative starts at rest with it. So does
    any branch that shares its input, but for its integral action, which is empty.
    """
    if not interface.operating_point:
        return [None] * len(branches)
    angles = np.geomspace(interface.band[0] * interface.dt, 0.99 * math.pi, 200)

    def kicks(branch: Branch) -> bool:
        gains = np.abs(branch.model.at_angles(angles))
        return bool(np.any(gains > _KICKING_RISE * np.minimum.accumulate(gains)))

    inputs = [branch.term.input_name if branch.term else "u" for branch in branches]
    kicking = {name for name, branch in zip(inputs, branches, strict=True) if kicks(branch)}
    if interface.takes_origin:  # with a weight of 0, such an input starts from zero
        kicking -= {term.input_name for term in interface.terms if not term.setpoint_weight}
    return [
        _settled(branch.stages, True, None)[0] if name in kicking else None
        for name, branch in zip(inputs, branches, strict=True)
    ]


def _steady_gain(model: DiscreteModel) -> float:
    if not model.zeros.all():
        return 0.0
    rest = DiscreteModel(model.zeros, model.poles[model.poles != 0], model.gain).at(0).real
    return math.copysign(math.inf, rest) if model.integrates else float(rest)


def _is_leaky_sum(interface: Interface) -> bool:
    """Whether its lags stand for integral action, and can wind up at a limit.

    A term is held when it alone would settle beyond the limit. The sum then would too, unless
    another term pulls the other way.
    """
    if not interface.limits or interface.model.integrates:
        return False
    gains = [term.gain * _steady_gain(term.model) for term in interface.terms]
    return min(gains) >= 0 or max(gains) <= 0


def _highest_integral_frequency(model: DiscreteModel, steady: float, angles: Reals) -> float:
    """In radians a sample: where the phase lag ends or, after an integrator, is least in the band.

    Faster cells belong to derivative action or to a filter, and must keep running.
    """
    phase = np.unwrap(np.angle(model.at_angles(angles) * math.copysign(1, steady)))
    if math.isinf(steady) and phase[0] > math.pi / 2:
        phase -= 2 * math.pi
    leading = np.flatnonzero(phase > _SAME_PHASE)
    if len(leading):
        return float(angles[: leading[0]][phase[: leading[0]] < -_SAME_PHASE].max(initial=0))
    last = np.flatnonzero(phase >= phase.max() - _SAME_PHASE)[-1]
    return float(angles[last]) if math.isinf(steady) else math.inf


def _marked(stages: tuple[Stage, ...], fastest: float) -> tuple[Stage, ...]:
    def marked(stage: Stage) -> Stage:
        cells: list[Cell] = []
        for chain in stage.chains():
            head = stage.cells[chain[0]]
            is_integral = head.kind == "integrator" or (
                head.kind == "low-pass" and head.rate < fastest
            )
            cells += [replace(stage.cells[index], is_integral=is_integral) for index in chain]
        return replace(stage, cells=tuple(cells))

    return tuple(map(marked, stages))


def _absorber(stages: tuple[Stage, ...], integrates: bool) -> tuple[Place | None, float]:
    """The state that holds a difference longest, and what a unit in it adds to the output."""
    ends = [
        (number, chain[-1])
        for number, stage in reversed(list(enumerate(stages)))
        for chain in stage.chains()
        if not stage.cells[chain[-1]].is_difference
    ]

    def speed(place: Place) -> float:
        cell = stages[place[0]].cells[place[1]]
        return 0.0 if cell.kind == "integrator" else cell.rate

    for place in sorted(ends, key=speed):
        if reach := _settled(stages, integrates, place)[1][1]:
            return place, reach
    return None, 0.0


def _settled(
    stages: tuple[Stage, ...], forget: bool, absorber: Place | None
) -> tuple[tuple[Stage, ...], tuple[float, float]]:
    """Every state and the output, as multiples of the input and of an extra unit in `absorber`.

    States are at rest with the input. With `forget`, those of the integral action are empty
    instead: filled, they would stand for an error that had lasted for ever, and would take as long
    to fade. They are still at rest with the extra, which does last.
    """
    result = []
    entering = signal = np.array([1.0, 0.0])
    for number, stage in enumerate(stages):
        cells, total = [], stage.direct * entering
        for index, cell in enumerate(stage.cells):
            source = signal if cell.chained else entering
            follows = [not (forget and cell.is_integral), cell.kind != "integrator"]
            state = source * follows + [0, (number, index) == absorber]
            signal = source - state if cell.kind == "high-pass" else state
            total = total + cell.weight * signal
            cells.append(replace(cell, start=_pair(state)))
        result.append(Stage(stage.direct, tuple(cells), _pair(entering)))
        entering = total
    return tuple(result), _pair(entering)


def _solved(stages: tuple[Stage, ...], preset_gain: float, reach: float) -> tuple[Stage, ...]:
    """The extra is (output - preset_gain * input) / reach."""

    def solved(start: tuple[float, float]) -> tuple[float, float]:
        return start[0] - start[1] * preset_gain / reach, start[1] / reach

    return tuple(
        Stage(s.direct, tuple(replace(c, start=solved(c.start)) for c in s.cells), solved(s.start))
        for s in stages
    )


def _pair(values: Reals) -> tuple[float, float]:
    return float(values[0]), float(values[1])
