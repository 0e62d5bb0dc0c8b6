"""Checks of every generated function: each runs a script beside the reference controller."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.base.results import Check
from fdigen.checks.limits import FAULT_ADVICE, feature_limit, shown_unit
from fdigen.checks.reference.behaviour import Behaviour
from fdigen.checks.scripts import bench, limited, unlimited
from fdigen.checks.scripts.recorder import Recorder
from fdigen.checks.scripts.sizes import Sizes
from fdigen.digital.realise import Realisation
from fdigen.options.code import CodeOptions
from fdigen.targets.c.library import HostBuild
from fdigen.targets.script import Script


@dataclass(frozen=True)
class Feature:
    name: str
    script: Script
    behaviour: Behaviour
    limited: bool
    """Whether it runs on the C as written, and not with the limits out of the way."""
    exercised: bool
    """False if C without the feature would pass too, as when no input can reach a limit."""
    judge: Callable[["Feature", Reals], float] | None = None
    """Counts wrong outputs. Without it, the largest error is reported."""

    def check(self, build: HostBuild) -> Check:
        library = build.as_written if self.limited else build.unlimited
        interface = library.interface
        outputs = interface.decode(library.run(self.script))
        if self.judge:
            wrong, limit, unit = self.judge(self, outputs), 0.0, ""
        else:
            size, unit = shown_unit(interface, "relative")
            wrong = float(self.script.errors(outputs).max(initial=0)) / size
            limit = feature_limit(interface) / size
        wrong = wrong if len(outputs) else math.nan
        # A script that cannot show the feature can still fail, but it is not counted as held.
        counts = self.exercised or wrong > limit
        return Check(self.name, wrong, limit if counts else None, unit, FAULT_ADVICE)


def features_of(realisation: Realisation, options: CodeOptions) -> list[Feature]:
    """The scripts for what was asked for, with the answers. They do not depend on the C."""
    return list(_features(realisation, options))


def _features(realisation: Realisation, options: CodeOptions) -> Iterator[Feature]:
    asked = Behaviour.of(realisation, options)
    linear, sizes = asked.unlimited(), Sizes.of(asked)
    limit = feature_limit(asked.interface)

    def feature(
        name: str, script: Recorder, fault: Behaviour | None = None, skipped: str = ""
    ) -> Feature:
        """The script must expose `fault`, or else a function `skipped` that does nothing."""
        exercised = script.can_expose(fault or script.behaviour, skipped, limit)
        return Feature(
            name, script.script(), script.behaviour, script.behaviour is asked, exercised
        )

    if realisation.can_preset:
        yield feature("bump after preset", unlimited.bumpless_start(linear, sizes), None, "preset")
    yield feature("presets and restarts", unlimited.presets(linear, sizes), None, "step")
    if options.tunable:
        yield feature("gain changes", unlimited.gain_changes(linear, sizes), None, "set_gains")
        dithered = bench.dithered_gains(asked, sizes)
        # A slow rate limit can hide its small signals. The check of the drift runs without one.
        if (noisy := feature("gains chosen by noise", dithered, None, "set_gains")).exercised:
            yield noisy
    if options.actuator:
        yield feature("absolute values", bench.absolute_values(asked, sizes), None, "update")
        yield feature("cold starts", bench.cold_starts(asked, sizes), None, "update")
    if options.actuator or options.sensor_range or options.fault_time is not None:
        yield feature("a sensor that fails", bench.failing_sensor(asked, sizes), None, "update")
    if options.feedforward:
        yield feature("feedforward", bench.feedforward(asked, sizes), None, "set_feedforward")
    if options.setpoint_weights:
        yield feature(
            "set-point weights", unlimited.setpoint_updates(linear, sizes), None, "update"
        )
    if options.tracking or options.tracking_time:
        yield feature("tracking", limited.tracking(asked, sizes), None, "track")
    if options.limits or options.rate_limit:
        script = limited.saturation(asked, sizes)
        if options.limits:
            saturates = feature("output limits", script, replace(asked, limits=linear.limits))
            yield replace(saturates, name="outputs beyond the limits", judge=_beyond_limits)
            yield saturates
        if options.rate_limit:
            yield feature("rate limit", script, replace(asked, largest_step=math.inf))
    if asked.anti_windup:
        script = limited.windup(asked, sizes)
        yield feature("anti-windup", script, replace(asked, anti_windup=False))
    if options.limits and realisation.can_preset and asked.limits != linear.limits:
        script = limited.preset_beyond_limits(asked, sizes)
        yield feature("preset beyond the limits", script, None, "preset")
        if options.tunable:
            script = limited.gain_changes_at_limits(asked, sizes)
            yield feature("gain changes at a limit", script, None, "set_gains")
    if asked.interface.format.fixed:
        yield feature("full-scale inputs", unlimited.overload(linear, sizes), None, "step")
    if asked.largest_input:
        guards = feature(
            "outputs spoilt by a NaN input", unlimited.bad_values(linear, sizes), None, "step"
        )
        yield replace(guards, judge=_wrong_outputs)


def _beyond_limits(feature: Feature, outputs: Reals) -> int:
    low, high = feature.behaviour.limits
    return int(np.count_nonzero(~((low <= outputs) & (outputs <= high))))


def _wrong_outputs(feature: Feature, outputs: Reals) -> int:
    limit = feature_limit(feature.behaviour.interface)
    return int(np.count_nonzero(feature.script.errors(outputs) > limit))
