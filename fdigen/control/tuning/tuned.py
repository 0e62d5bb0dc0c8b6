"""A controller in its loops: the model that its C will compute, and the figures with that."""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fdigen.approx.defaults import for_loop, specification
from fdigen.approx.filtered import filtered_model
from fdigen.approx.sampled import sampled_model
from fdigen.approx.spec import Spec
from fdigen.base.errors import InputError
from fdigen.base.units import significant
from fdigen.control.loop import Loop
from fdigen.control.nyquist import Margins
from fdigen.control.responses import Response
from fdigen.control.tuning.controller import Controller
from fdigen.control.tuning.problem import TuningProblem, traits_of
from fdigen.control.tuning.steps import SampledResponse, SteppedLoop
from fdigen.options.design import DesignOptions
from fdigen.rational.discrete import DiscreteModel, bilinear
from fdigen.system.analysis import HIGH, end_order
from fdigen.system.delay import Plant

ClosedLoop = Loop | SteppedLoop
LoopResponse = Response | SampledResponse

_BELOW_LOOP = 100  # the band starts this far below the loop's slowest corner, for the tail
_ABOVE_LOOP = 3  # and ends this far above the last frequency at which the loop gain matters
_GAIN_THAT_MATTERS = 0.2  # below this, |L| alone cannot take the sensitivity past 1.25
_SAMPLED_CROSSOVER = 0.01  # radians a sample: the hold then costs 0.3 degrees of phase margin


@dataclass(frozen=True, eq=False)
class Tuned:
    problem: TuningProblem
    controller: Controller

    @cached_property
    def loop(self) -> Loop:
        """In continuous time, with a hold as half a sample of dead time."""
        return self.problem.loop(self.controller)

    def on(self, plant: Plant) -> ClosedLoop:
        """The loop that the figures are of: with a sample period, the sampled one."""
        dt, system = self.problem.dt, self.loop.controller
        if dt and self.model:
            return SteppedLoop(self.model, traits_of(plant, dt).held, system)
        return Loop(system, plant).with_hold(dt or 0)

    @cached_property
    def closed(self) -> ClosedLoop:
        """On the best plant."""
        return self.on(self.problem.plant) if self.problem.dt else self.loop

    @cached_property
    def rivals(self) -> dict[str, ClosedLoop]:
        return {name: self.on(plant) for name, plant in self.problem.rivals.items()}

    @property
    def margins(self) -> Margins:
        return self.closed.margins

    @property
    def worst_ms(self) -> float:
        """On the rivals; NaN if there are none."""
        peaks = [loop.margins.max_sensitivity for loop in self.rivals.values()]
        return max(peaks, default=math.nan)

    def keeps(self, problem: TuningProblem) -> bool:
        """Whether its loops are within those bounds."""
        return (
            self.margins.max_sensitivity <= problem.ms
            and (not problem.rivals or self.worst_ms <= problem.worst_ms)
            and (math.isinf(problem.noise_gain) or self.rms_gain <= problem.noise_gain)
            and max(self.margins.crossovers, default=0) <= (problem.bandwidth or math.inf)
        )

    @cached_property
    def setpoint(self) -> LoopResponse:
        return self.stepped.output("setpoint")

    @cached_property
    def load(self) -> LoopResponse:
        return self.stepped.output("load")

    @property
    def stepped(self) -> ClosedLoop:
        """Where sampling has made the loop unstable, only the continuous one has steps to show."""
        return self.closed if self.margins.stable else self.loop

    @property
    def iae(self) -> float:
        return (self.load if self.problem.objective == "load" else self.setpoint).figures.iae

    @property
    def noise_gain(self) -> float:
        """The largest gain from noise on the measurement to the drive, from the crossover up."""
        closed, curve = self.closed, self.closed.curve
        if isinstance(closed, SteppedLoop):
            controller = closed.controller.at_angles(curve.omega * self.dt)
        elif end_order(closed.controller, HIGH) > 0:
            return math.inf
        else:
            controller = closed.controller.response(curve.omega)
        above = curve.omega >= min(self.margins.crossovers, default=0)
        return float(np.abs(controller / (1 + curve.gain))[above].max())

    @property
    def rms_gain(self) -> float:
        """The RMS of the drive over that of white noise on each reading; NaN unless sampled."""
        closed = self.closed
        return closed.noise_gain if isinstance(closed, SteppedLoop) else math.nan

    @cached_property
    def band(self) -> tuple[float, float]:
        """In rad/s: where the controller must be accurate for this loop."""
        curve, margins = self.loop.curve, self.loop.margins
        centre = margins.crossovers[0] if margins.crossovers else self.problem.crossovers[0]
        matters = curve.omega[np.abs(curve.gain) > _GAIN_THAT_MATTERS].max(initial=centre)
        # With a dead time, the gain can stay near its bound up to any frequency.
        last = min(matters, 10 * max([centre, *margins.crossovers, *self.controller.corners]))
        low = min([centre, *self.controller.corners[:1]]) / _BELOW_LOOP
        return significant(low, 1), significant(max(_ABOVE_LOOP * last, 10 * centre), 1)

    @cached_property
    def dt(self) -> float:
        """The one that was given, or else a round one at which sampling changes little."""
        if self.problem.dt:
            return self.problem.dt
        fastest = max(self.loop.margins.crossovers, default=self.band[1] / 10)
        return round_period_below(min(_SAMPLED_CROSSOVER / fastest, 0.1 / self.band[1]))

    @property
    def states(self) -> float:
        return len(self.model.poles) if self.model else math.nan

    @cached_property
    def model(self) -> DiscreteModel | None:
        """What `fdigen c` makes of it, if it can."""
        with suppress(InputError):
            return bilinear(sampled_model(self.loop.controller, self._spec, self.dt)[0], self.dt)
        return None

    @property
    def filter_is_too_fast(self) -> bool:
        """Whether its bilinear transform misbehaves outside the band, which takes a costly fit."""
        has_filter = bool(self.controller.tf)
        return has_filter and not filtered_model(self.loop.controller, self._spec, self.dt)

    @property
    def _spec(self) -> Spec:
        usual = specification(DesignOptions(dt=self.dt), is_controller=True)
        return for_loop(usual, self.band, self.dt, is_tuned=bool(self.problem.dt))


def round_period_below(longest: float) -> float:
    """1, 2 or 5 times a power of ten."""
    decade = 10.0 ** math.floor(math.log10(longest))
    return significant(max(m for m in (1, 2, 5) if m * decade <= longest * 1.001) * decade, 1)
