"""What was asked of the C, as the reference controller and the scripts need it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fdigen.checks.reference import statespace
from fdigen.digital.interface import Interface
from fdigen.digital.realise import Realisation
from fdigen.digital.structure.biquads import scaled_biquads
from fdigen.digital.structure.cells import Branch
from fdigen.options.code import CodeOptions


@dataclass(frozen=True)
class Behaviour:
    interface: Interface
    branches: Sequence[Branch]
    system: statespace.DeltaSystem
    limits: tuple[float, float]
    """Where the output saturates: at its limits, else at full scale or nowhere."""
    largest_step: float
    """The rate limit, as a change of the output in one sample."""
    anti_windup: bool
    largest_input: float | None
    """The guard replaces a value of this size or more."""
    rest: tuple[float, float]
    """The drive and the measurement at the operating point; zeros without one."""
    readings: tuple[float, float]
    """The least and the greatest good one."""

    @staticmethod
    def of(realisation: Realisation, options: CodeOptions) -> "Behaviour":
        """The options say which features are there, so that one that was left out is missed."""
        interface, branches = realisation.interface, realisation.branches
        if branches:
            system = statespace.of_branches(branches, interface)
        else:
            system = statespace.of_biquads(scaled_biquads(interface))
        low, high = interface.decode(interface.encode_output(options.limits or (-np.inf, np.inf)))
        winds_up = options.limits or (options.rate_limit and interface.model.integrates)
        rate_limit = options.rate_limit and (interface.rate_limit or options.rate_limit)
        guarded = options.guard and not interface.format.fixed
        return Behaviour(
            interface,
            branches,
            system,
            (low, high),
            (rate_limit or math.inf) * interface.dt,
            bool(options.anti_windup and winds_up and system.integral_states.any()),
            (realisation.largest_input or math.inf) if guarded else None,
            (interface.rest_drive, interface.rest_measured),
            interface.good_readings,
        )

    def unlimited(self) -> "Behaviour":
        low, high = self.interface.decode(self.interface.encode_output((-np.inf, np.inf)))
        readings = replace(self.interface, sensor_range=None).good_readings
        return replace(
            self, limits=(low, high), largest_step=math.inf, rest=(0.0, 0.0), readings=readings
        )
