"""The closed loop that the options ask for, on the host or on a target."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from fdigen.base.errors import InputError
from fdigen.control.conditions import LoopConditions
from fdigen.control.evidence import KnownPlant
from fdigen.inputs.source import names_file
from fdigen.options.loop import LoopOptions
from fdigen.options.schema import Given
from fdigen.system.expression import System
from fdigen.system.objects import as_plant

if TYPE_CHECKING:
    from fdigen.checks.loop import LoopPlan
    from fdigen.digital.interface import Interface


def read_plant(given: object) -> KnownPlant:
    """From text, a model, or the folder of a fit to a step test."""
    if not names_file(given):
        return KnownPlant(as_plant(given))
    from fdigen.inputs.stored.fit import fit_file, load_plant

    if path := fit_file(str(given)):
        return load_plant(path)
    raise InputError(f"{given} is not the folder of a fit; make one with: fdigen fit DATA -o DIR")


def with_plant_as_text(options: Given) -> Given:
    """Another package's model becomes an expression, so that a command line can repeat it."""
    if isinstance(given := options.get("plant", ""), str | Path):
        return options
    return {**options, "plant": str(_named_plant(given).best)}


def asked_loop(
    controller: System,
    interface: Interface,
    options: LoopOptions,
    inherited: LoopConditions | None,
    usual_samples: int,
    anti_windup: bool,
) -> LoopPlan | None:
    """`inherited` is what a tuning or an earlier build knew of the loop."""
    if options.plant is None:
        return None
    from fdigen.checks.loop import plan_loop

    plant = _named_plant(options.plant)
    conditions = inherited.with_plant(plant) if inherited else LoopConditions.of_plant(plant)
    if options.sensor_noise is not None:
        conditions = conditions.with_sensor_noise(options.sensor_noise)
    return plan_loop(controller, conditions, interface, options, usual_samples, anti_windup)


def _named_plant(given: object) -> KnownPlant:
    try:
        return read_plant(given)
    except InputError as error:
        raise InputError(f"`plant`: {error}") from error
