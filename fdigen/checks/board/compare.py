"""Judges outputs: against the stored model, and the target's against the host build's."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.base.results import Check
from fdigen.checks.board.signals import ProbeSignal
from fdigen.digital.formats import FLOAT
from fdigen.digital.interface import Interface

Outputs = Sequence[np.ndarray]
"""What a filter returned for each signal, in its own type. A target may stop a signal early."""


_VISIBLE_GAIN_ERROR = 2.5e-4
"""A quarter of the gain error of 0.1% that a run promises to find."""


@dataclass(frozen=True, eq=False)
class ComparedSignal:
    """The part of one signal that a comparison covers."""

    signal: ProbeSignal
    expected: Reals
    actual: Reals

    @property
    def peak(self) -> float:
        return float(np.abs(self.expected[np.isfinite(self.expected)]).max(initial=0.0))

    @property
    def scale(self) -> float:
        return max(self.signal.scale, self.peak)

    @property
    def errors(self) -> Reals:
        """As shares of the scale. One that cannot be worked out is infinite, so it fails."""
        with np.errstate(invalid="ignore", over="ignore"):
            found = np.abs(self.actual - self.expected) / self.scale
        return np.where(np.isnan(found) | np.isinf(self.scale), np.inf, found)


def error_bound(interface: Interface, parts: Sequence[ComparedSignal]) -> float:
    """The largest error allowed, as a share of a signal's scale.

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
                    "signal": part.signal.name,
                    "sample": int(part.signal.positions[index]),
                    "input": float(interface.decode_input(part.signal.inputs[index]).flat[0]),
                    "expected": float(part.expected[index]),
                    "actual": float(part.actual[index]),
                }
        return None


def against_model(
    interface: Interface, signals: Sequence[ProbeSignal], outputs: Outputs, *, limited: bool
) -> list[ComparedSignal]:
    """In C that is `limited`, a signal counts up to the first sample at a limit of output or rate.

    After that, anti-windup takes the filter where the linear model does not go.
    """
    parts = []
    for signal, output in zip(signals, outputs, strict=True):
        if signal.expected is None:
            continue
        expected = linear = signal.expected[: len(output)]
        if limited and interface.rate_limit:
            before = np.append(0.0, linear[:-1])
            gaps = np.diff(signal.positions[: len(output)], prepend=-1)
            step = interface.rate_limit * interface.dt * gaps
            expected = expected.clip(before - step, before + step)
        if limited and interface.limits:
            expected = expected.clip(*interface.limits)
        end = min(np.flatnonzero(expected != linear) + 1, default=len(linear))
        parts.append(ComparedSignal(signal, expected[:end], interface.decode(output[:end])))
    return parts


def against_host(
    interface: Interface, signals: Sequence[ProbeSignal], outputs: Outputs, host: Outputs
) -> list[ComparedSignal]:
    return [
        ComparedSignal(signal, interface.decode(reference[: len(output)]), interface.decode(output))
        for signal, output, reference in zip(signals, outputs, host, strict=True)
    ]


def _reach(parts: Sequence[ComparedSignal]) -> float:
    """The largest output, as a share of its signal's scale."""
    return max(part.peak / part.scale for part in parts)
