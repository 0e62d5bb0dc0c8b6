"""Checks a request for a closed-loop run, and chooses its steps and their lengths."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from fdigen.base.arrays import Complexes, Reals
from fdigen.base.errors import InputError
from fdigen.checks.loop.sizes import load_size, reading_room, setpoint_size
from fdigen.control.conditions import LoopConditions
from fdigen.control.evidence import Sensor
from fdigen.control.hold import LONGEST_RUN, held
from fdigen.control.ideal import IdealLoop
from fdigen.control.loop import Loop, Step
from fdigen.control.responses import Response
from fdigen.control.sampled import SampledLoop
from fdigen.digital.interface import Interface
from fdigen.options.loop import LoopOptions
from fdigen.system.analysis import HIGH, LOW, end_order, unstable_poles, value_at_end
from fdigen.system.delay import Plant
from fdigen.system.expression import System, total
from fdigen.system.parser import parse

MOST_SAMPLES = 500_000
"""Of a stated duration, and of a dead time. So many take a few seconds on the host."""
_FEWEST_SAMPLES = 100  # after the dead time; a shorter run would show little but its start
_FEWEST_STATED = 10
_LONGEST_STRETCH = 4  # times the usual run, if that lets it see the loop settle; seconds of work
_PAST_SETTLING = 1.25  # room for the sampled loop to settle later than the exact one


@dataclass(frozen=True)
class LoopExperiment:
    """A step from rest."""

    step: Step
    size: float
    exact: Response
    """To a unit step, on the best plant."""
    loop: SampledLoop
    samples: int
    most_samples: int
    """The run goes on to this many if it has not settled."""
    sensor: Sensor = field(default_factory=Sensor)
    leak: float = 0.0
    """Drive that the plant loses from the start of a set-point step."""
    is_cold_start: bool = False
    """Its set point is the operating point, at which any controller comes to rest."""

    @property
    def plant(self) -> Plant:
        return self.loop.plant.plant

    @property
    def setpoint(self) -> float:
        return self.size if self.step == "setpoint" else 0.0

    @property
    def load(self) -> float:
        return self.size if self.step == "load" else -self.leak


@dataclass(frozen=True)
class LoopPlan:
    interface: Interface
    conditions: LoopConditions
    exact: Loop
    setpoint: LoopExperiment
    most_load_samples: int
    usual_samples: int
    rivals: Mapping[str, SampledLoop]
    anti_windup: bool
    """Whether it was asked for."""
    most_ending_samples: int
    """A step that saturates the drive may be run for so many, to see how it ends."""

    @property
    def sampled(self) -> SampledLoop:
        return self.setpoint.loop

    @property
    def ideal(self) -> IdealLoop:
        return IdealLoop(self.exact, self.sampled.plant)

    @cached_property
    def load(self) -> LoopExperiment:
        exact, dt = self.exact.output("load"), self.interface.dt
        samples = min(_samples_to_settle(exact, self.exact.plant, dt), self.most_load_samples)
        change = abs(self.setpoint.size)
        if self.interface.sensor_range or self.interface.operating_point:
            change = min(change, *reading_room(self.interface).values())
        as_large = change / abs(exact.figures.peak)
        size = load_size(self.interface, self.exact.drive("load"), as_large)
        return LoopExperiment("load", size, exact, self.sampled, samples, samples)

    def drive_per_setpoint(self, omega: Reals) -> Complexes:
        """In the exact loop."""
        path = self.exact.setpoint_path or self.exact.controller
        return path.response(omega) / (1 + self.exact.gain(omega))


def plan_loop(
    controller: System,
    conditions: LoopConditions,
    interface: Interface,
    options: LoopOptions,
    usual_samples: int,
    anti_windup: bool = True,
) -> LoopPlan:
    """Without a duration, the run lasts until the loop has settled.

    If that is far beyond `usual_samples`, it lasts for so many.
    """
    dt, plant = interface.dt, conditions.best
    _check_plant(plant, dt)
    exact = _stable_loop(Loop(controller, plant, _setpoint_path(interface)), conditions, dt)
    sampled, response = SampledLoop(interface.model, held(plant, dt)), exact.output()
    most = usual = min(usual_samples + 2 * sampled.plant.whole_samples, LONGEST_RUN)
    needed = _PAST_SETTLING * response.figures.settling_time / dt
    if usual < needed <= min(_LONGEST_STRETCH * usual_samples, LONGEST_RUN):
        most = math.ceil(needed)
    samples = min(_samples_to_settle(response, plant, dt), most)
    size = setpoint_size(options.setpoint, interface, conditions)
    step = LoopExperiment("setpoint", size, response, sampled, samples, most)
    ending = 2 * usual_samples
    if options.duration is not None:
        samples = usual = _stated_samples(options.duration, plant, dt)
        # A plant that can run away must be seen to leave the limit, however short the run.
        if math.isfinite(value_at_end(plant.system, LOW)) and not unstable_poles(plant.system):
            ending = min(ending, _LONGEST_STRETCH * samples)
        step = replace(step, samples=samples, most_samples=samples)
    # A load can ring or creep for far longer than the step, and has shown its peak by then.
    most_load = max(usual // 3, min(samples, usual))
    rivals = {label: _rival_loop(label, p, interface) for label, p in conditions.rivals.items()}
    return LoopPlan(
        interface, conditions, exact, step, most_load, usual_samples, rivals, anti_windup, ending
    )


def _stable_loop(exact: Loop, conditions: LoopConditions, dt: float) -> Loop:
    """A tuning may rely on the lag of the hold, as one that phase-stabilises a resonance does."""
    if conditions.tuned and not exact.margins.stable:
        exact = exact.with_hold(dt)
    try:
        exact.require_stable()
    except InputError as error:
        raise InputError(
            f"even with the exact controller, {error}. "
            "Check the sign of `plant`, or tune the controller again"
        ) from error
    return exact


def _rival_loop(label: str, plant: Plant, interface: Interface) -> SampledLoop:
    try:
        _check_plant(plant, interface.dt)
        return SampledLoop(interface.model, held(plant, interface.dt))
    except InputError as error:
        raise InputError(f'for the saved plant "{label}", {error}') from error


def _check_plant(plant: Plant, dt: float) -> None:
    if not plant.system.terms:
        raise InputError("`plant` is zero at every frequency, so there is no loop")
    if end_order(plant.system, HIGH) > 0:
        raise InputError(
            "the gain of `plant` rises without end, so it has no response to held samples; "
            "add its fastest pole"
        )
    if plant.delay > MOST_SAMPLES * dt:
        raise InputError(
            f"the dead time of `plant` is {plant.delay / dt:.3g} samples, and a run can cover "
            f"{MOST_SAMPLES:,}. So slow a loop needs no `dt` under {plant.delay / 100:.3g} s"
        )


def _setpoint_path(interface: Interface) -> System | None:
    if all(term.setpoint_weight == 1 for term in interface.terms):
        return None
    path = total(term.setpoint_weight * term.gain * parse(term.text) for term in interface.terms)
    if not path.terms:
        raise InputError(
            "with these `setpoint_weights` and no integral action, the set point never reaches "
            "the drive; raise the first weight"
        )
    return path


def _samples_to_settle(response: Response, plant: Plant, dt: float) -> int:
    """Twice the settling time, rounded up to 1, 2 or 5 times a power of ten."""
    settled = min(response.figures.settling_time, LONGEST_RUN * dt)
    wanted = max(2 * settled, plant.delay + _FEWEST_SAMPLES * dt)
    decade = 10.0 ** math.floor(math.log10(wanted))
    return round(next(m * decade for m in (1, 2, 5, 10) if m * decade >= wanted * (1 - 1e-9)) / dt)


def _stated_samples(duration: float, plant: Plant, dt: float) -> int:
    least = plant.delay + _FEWEST_STATED * dt
    if not least * (1 - 1e-9) <= duration <= MOST_SAMPLES * dt * (1 + 1e-9):
        start = f"{_FEWEST_STATED} samples past the dead time" if plant.delay else _FEWEST_STATED
        raise InputError(
            f"`duration` must be from {start} to {MOST_SAMPLES:,} samples, which is {least:g} to "
            f"{MOST_SAMPLES * dt:g} s here; for a longer run use a longer `dt`"
        )
    return round(duration / dt)
