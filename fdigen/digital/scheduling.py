"""The realise stage for shared poles. It joins the usual lowering with a branch of its own."""

import math
from dataclasses import replace

import numpy as np

from fdigen.approx.shared.result import SharedDesign
from fdigen.base.errors import InputError
from fdigen.base.units import significant
from fdigen.digital.bench import LoggedLevels
from fdigen.digital.interface import ControllerTerm, Interface
from fdigen.digital.ranges import chosen_output_range
from fdigen.digital.realise import Realisation, check_controller, interface_of, lowered
from fdigen.digital.schedule import Schedule
from fdigen.digital.structure.scheduled import CellWeights
from fdigen.options.code import CodeOptions
from fdigen.system.family import corners

# A glide lasts as long as a radian in the middle of the band, within these numbers of samples.
_GLIDES = (200, 10_000)
_FINEST_INTERVAL = 1e-5  # of the parameter's size, which leaves a float 7 bits of the fraction
_TAKEN = ("gains", "feedforward", "output", "input", "sensor")


def realise_shared(
    name: str,
    design: SharedDesign,
    options: CodeOptions,
    schedule: Schedule,
    log: LoggedLevels | None,
) -> Realisation:
    """Raises InputError."""
    _check_parameters(schedule)
    interface = interface_of(name, design.at_middle, options, (), log)
    check_controller(interface)
    if interface.format.fixed and not options.output_range:
        ends = [design.at(values) for values in corners(schedule.parameters)]
        ranges = (chosen_output_range(replace(interface, model=d.discrete), d.system) for d in ends)
        interface = replace(interface, output_range=max(interface.output_range, *ranges))
    # As the one term of a sum, it gets an offset for presets, which no weight has to divide.
    whole = ControllerTerm("kp", 1.0, interface.model, "The filter")
    interface = replace(interface, terms=(whole,), schedule=schedule)
    weights = CellWeights.of(interface)
    branch = weights.at_middle(interface)
    integral = [place for place, cell in enumerate(branch.stages[0].cells) if cell.is_integral]
    if integral and not branch.integrates and options.anti_windup:
        raise InputError(
            "with a parameter that varies, anti-windup needs an exact integrator at every value, "
            "and this system has lags without one. Keep the integral action over the whole range, "
            "or give `no_anti_windup` for plain limits"
        )
    first: tuple[int, ...] = ()
    if design.spec.is_controller:
        if branch.integrates:
            first = tuple(place for place in integral if not design.model.poles[place].damping)
        schedule = replace(schedule, glide_samples=_glide(interface), weighted_first=first)
    interface = replace(interface, schedule=schedule)
    bounding = weights.bounding(branch, bool(first))
    return replace(lowered(design.at_middle, interface, (bounding,), options), branches=(branch,))


def _glide(interface: Interface) -> int:
    samples = 1 / (math.sqrt(math.prod(interface.band)) * interface.dt)
    return int(np.clip(significant(samples, 1), *_GLIDES))


def _check_parameters(schedule: Schedule) -> None:
    for axis, parameter in zip(schedule.model.axes, schedule.parameters, strict=True):
        if parameter.name.lower() in _TAKEN:
            raise InputError(f"the C has its own use for the name {parameter.name}; take another")
        knots = np.array(axis.spline.knots)
        sizes = np.maximum(np.abs(knots[1:]), schedule.full_scale(parameter) / 2**7)
        if np.any(np.diff(knots) < _FINEST_INTERVAL * sizes):
            raise InputError(
                f"with {parameter}, some values are too close for 32 bits to tell apart; "
                "use its distance from a nearby value, or its logarithm"
            )
