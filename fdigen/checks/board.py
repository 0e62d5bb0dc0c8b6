"""Runs the scripts on a target, and holds its answers to the stored model and to the host build."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fdigen.base import progress, tools
from fdigen.base.arrays import Reals
from fdigen.base.results import Check
from fdigen.checks.scripts.board import Probe, probes
from fdigen.digital.formats import FLOAT
from fdigen.digital.interface import Interface
from fdigen.targets.board.cost import Cost
from fdigen.targets.board.platform import Platform
from fdigen.targets.board.session import Session
from fdigen.targets.script import relative_errors

Answers = Sequence[np.ndarray]
"""What a filter returned for each probe, in its own type. A target may stop a probe early."""

_VISIBLE_GAIN_ERROR = 2.5e-4
"""A quarter of the gain error of 0.1% that a run promises to find."""
BLIND_GAIN_ERROR = 0.1
"""A run that would miss this has shown nothing, and fails."""
TOO_SLOW = "Use fewer poles, a cheaper `type`, a longer `dt` or a faster processor."
# How much of the long step a target runs. The host build runs all of it.
# Each is about a second of the target's time.
_LONG_STEP_INSTRUCTIONS = 1e7
_LONG_STEP_SECONDS = 1.0
_LONG_STEP_UNTIMED = 1000


@dataclass(frozen=True, eq=False)
class ComparedSignal:
    """The part of one signal that a comparison covers."""

    probe: Probe
    expected: Reals
    actual: Reals
    rest: float = 0.0
    """The part of each output that is the drive at rest, and shows no error in gain."""

    @property
    def peak(self) -> float:
        return float(np.abs(self.expected[np.isfinite(self.expected)]).max(initial=0.0))

    @property
    def swing(self) -> float:
        return float(np.abs(self.expected[np.isfinite(self.expected)] - self.rest).max(initial=0.0))

    @property
    def scale(self) -> float:
        return max(self.probe.scale, self.peak)

    @property
    def errors(self) -> Reals:
        scale = self.scale if np.isfinite(self.scale) else np.nan  # which fails
        return relative_errors(self.actual, self.expected, scale)


@dataclass(frozen=True)
class Comparison:
    name: str
    parts: Sequence[ComparedSignal]
    limit: float
    """0 asks for the same bits."""
    unit: str
    advice: str

    @property
    def check(self) -> Check:
        errors = np.concatenate([part.errors for part in self.parts])
        if self.limit == 0:
            return Check(self.name, int(np.count_nonzero(errors)), 0, "samples", self.advice)
        return Check(self.name, float(errors.max()), self.limit, self.unit, self.advice)

    @property
    def smallest_visible_gain_error(self) -> float:
        """The relative error in gain that would just reach the limit."""
        reach = _reach(self.parts)
        return self.limit / reach if reach else np.inf

    def first_bad_sample(self, interface: Interface) -> dict[str, Any] | None:
        for part in self.parts:
            for index in np.flatnonzero(part.errors > self.limit)[:1]:
                return {
                    "check": self.name,
                    "signal": part.probe.name,
                    "sample": int(part.probe.positions[index]),
                    "input": float(interface.decode_input(part.probe.inputs[index]).flat[0]),
                    "expected": float(part.expected[index]),
                    "actual": float(part.actual[index]),
                }
        return None


@dataclass(frozen=True, kw_only=True)
class TargetVerification:
    platform: Platform
    cost: Cost
    checks: list[Check]
    timing: list[Check]
    comparisons: Sequence[Comparison]
    """The first is that of the target against the model."""
    visible_gain_error: float
    """The smallest relative error in gain that would have failed."""
    samples: int
    raised: dict[str, float]
    """By probe, the factor on the scale of its errors where large terms cancel."""
    clock: float | None
    """The processor's, in hertz."""
    host_compiler: str
    repeated_requests: int
    resets: int


def verify_on_target(session: Session) -> TargetVerification:
    """Stream the scripts, judge every answer and measure the cost. Ends with a reset."""
    interface, agent, options = session.interface, session.agent, session.options
    with progress.task("running the host build"):
        scripts = probes(interface, options.samples)
        host, opened = session.on_host(scripts), interface.open_limit_flags
        linear = session.on_host(scripts, opened) if opened else host
    *short, long_step = scripts
    total = sum(len(probe.inputs) for probe in scripts)
    with progress.task(f"streaming to {session.platform.name}", total) as task:
        # These come first, so that the longest step covers them.
        target = [agent.run(probe, task.advance) for probe in short]
        cost = session.measure_cost(next(p.inputs.ravel() for p in short if p.name == "noise"))
        readings = int(np.sum(long_step.positions < _affordable(cost, options.timeout)))
        shortened = replace(long_step, calls=long_step.calls[: 1 + readings])
        target.append(agent.run(shortened, task.advance))
    session.reset()

    comparisons = _, with_host, on_host = _comparisons(interface, scripts, target, host, linear)
    # Together these two bound the target's error against the model.
    visible = max(on_host.smallest_visible_gain_error, with_host.smallest_visible_gain_error)
    sharpness = Check(
        "smallest gain error that would show",
        100 * visible,
        100 * BLIND_GAIN_ERROR,
        "%",
        f"The outputs are too small to test the filter. {sharpening_advice(interface)}",
    )
    return TargetVerification(
        platform=session.platform,
        cost=cost,
        checks=[*(comparison.check for comparison in comparisons), sharpness],
        timing=timing_checks(interface, cost, options.clock),
        comparisons=comparisons,
        visible_gain_error=visible,
        samples=sum(map(len, target)),
        raised={probe.name: probe.raised for probe in scripts if probe.raised > 1},
        clock=options.clock,
        host_compiler=tools.version_of(tools.host_compiler()),
        repeated_requests=agent.repeated_requests,
        resets=agent.resets,
    )


def sharpening_advice(interface: Interface) -> str:
    return "Build with a smaller `output_range`." if interface.format.fixed else "Raise `samples`."


def _affordable(cost: Cost, timeout: float) -> float:
    """Samples of the long step."""
    if cost.instructions:
        return max(_LONG_STEP_INSTRUCTIONS / cost.instructions, 1)
    if cost.seconds:
        return max(min(_LONG_STEP_SECONDS, timeout) / cost.seconds, 1)
    return _LONG_STEP_UNTIMED


def timing_checks(interface: Interface, cost: Cost, clock: float | None) -> list[Check]:
    """Percentages of the sample period, the longest last. Only an exact count has a limit."""
    seconds = {"time per sample": cost.seconds, "longest step": cost.longest_seconds}
    if clock:
        name = f"{'' if cost.cycles_exact else 'estimated '}longest step at {clock / 1e6:g} MHz"
        seconds = {name: (cost.longest_cycles or np.nan) / clock}
    limit = 100 if cost.cycles_exact else None
    return [
        Check(name, 100 * taken / interface.dt, limit, "% of dt", TOO_SLOW)
        for name, taken in seconds.items()
        if taken is not None
    ]


def _comparisons(
    interface: Interface, scripts: Sequence[Probe], target: Answers, host: Answers, linear: Answers
) -> tuple[Comparison, Comparison, Comparison]:
    """`linear` are the answers of the host build with its limits out of the way."""
    on_host = _against_model(interface, scripts, linear, limited=False)
    bound, unit = _error_bound(interface, on_host), interface.error_unit
    exact = interface.format.fixed
    edited = f"If {interface.source_path} was edited, undo that or build the folder again."
    return (
        Comparison(
            "target against the model",
            _against_model(interface, scripts, target, limited=True),
            bound,
            unit,
            "The target does not compute the design in report.json. "
            "The two checks below show whether the C or the target is at fault.",
        ),
        Comparison(
            "target against the host build" + (", bit for bit" if exact else ""),
            _against_host(interface, scripts, target, host),
            0.0 if exact else bound,
            unit,
            "The same C gives other outputs on the target. "
            "Flash a board again after every edit, and check the compiler's flags.",
        ),
        Comparison(
            "host build against the model",
            on_host,
            bound,
            unit,
            f"The C does not compute the design in report.json. {edited}",
        ),
    )


def _error_bound(interface: Interface, parts: Sequence[ComparedSignal]) -> float:
    """The largest error allowed, as a fraction of a signal's scale.

    A target may fuse operations, so it gets twice the rounding that the build promises.
    """
    number = interface.format
    if number.fixed:
        # Tighter where the outputs use little of full scale, so that a gain error still shows.
        sharp = _VISIBLE_GAIN_ERROR * _reach(parts)
        return float(np.clip(sharp, number.noise_floor, 2 * number.rounding_limit))
    if interface.type == "double" and interface.form != "biquad":
        return number.rounding_limit  # far above its rounding already
    return 2 * FLOAT.rounding_limit


def _against_model(
    interface: Interface, scripts: Sequence[Probe], outputs: Answers, *, limited: bool
) -> list[ComparedSignal]:
    """In C that is `limited`, a signal counts up to the first sample at a limit of output or rate.

    After that, anti-windup takes the filter where the linear model does not go.
    """
    parts, rest = [], interface.rest_drive if limited else 0.0
    for probe, output in zip(scripts, outputs, strict=True):
        if probe.expected is None or (probe.as_written and not limited):
            continue
        expected = linear = probe.expected[: len(output)]
        if limited and interface.rate_limit:
            before = np.append(0.0, linear[:-1])
            gaps = np.diff(probe.positions[: len(output)], prepend=-1)
            step = interface.rate_limit * interface.dt * gaps
            expected = expected.clip(before - step, before + step)
        if limited and interface.limits:
            expected = expected.clip(interface.limits[0] - rest, interface.limits[1] - rest)
        end = min(np.flatnonzero(expected != linear) + 1, default=len(linear))
        parts.append(
            ComparedSignal(probe, rest + expected[:end], interface.decode(output[:end]), rest)
        )
    return parts


def _against_host(
    interface: Interface, scripts: Sequence[Probe], outputs: Answers, host: Answers
) -> list[ComparedSignal]:
    return [
        ComparedSignal(
            probe,
            interface.decode(reference[: len(output)]),
            interface.decode(output),
            interface.rest_drive,
        )
        for probe, output, reference in zip(scripts, outputs, host, strict=True)
    ]


def _reach(parts: Sequence[ComparedSignal]) -> float:
    """The largest output, as a fraction of its signal's scale."""
    return max(part.swing / part.scale for part in parts)
