"""The linear behaviour of the compiled C: its frequency response, its step and its rounding."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from fdigen.approx.design import Design
from fdigen.approx.out_of_band import out_of_band_limits
from fdigen.approx.spec import Deviation, log_error
from fdigen.base import progress
from fdigen.base.arrays import Complexes, Reals
from fdigen.base.interrupts import in_parallel
from fdigen.base.results import Check
from fdigen.checks import signals
from fdigen.checks.code.runs import SignalRun, run_length, run_signal
from fdigen.checks.limits import RESPONSE_LIMIT, rounding_advice, rounding_limit, shown_unit
from fdigen.digital.interface import Interface
from fdigen.numerics.laplace import step_response
from fdigen.targets.c.library import Library

_LONGEST_NOISE = 1_000_000  # noise hardly reaches the slow states, so more would show nothing new
_SHORTEST_SINE = 64
_SHORTEST_SLOW_SINE = 20_000  # it doubles as a test of rounding
_SINES_A_DECADE = 2
_FEWEST_SINE_STEPS = 16  # from rest an integrator swings to one side only, so this leaves 8 LSB


@dataclass(frozen=True, eq=False)
class Measurements:
    long_runs: dict[str, SignalRun]
    omega: Reals
    """Of the sines that stand out from the rounding, in rad/s."""
    response: Complexes
    in_band: np.ndarray
    """For each of them. A band can be too slow for any sine that a build has time for."""
    too_faint: Reals
    """The frequencies of the other sines."""
    sines: list[SignalRun]
    """All of them."""
    doubt: Reals
    """For each of `omega`, how far rounding can have moved `response`."""


def measure(library: Library, design: Design) -> Measurements:
    """`library` must have its limits out of the way."""
    interface = library.interface
    longest, angles = run_length(interface), _sine_angles(design, interface)
    lengths = [whole_cycles(angle, _SHORTEST_SINE) for angle in angles]
    lengths[0] = whole_cycles(angles[0], _SHORTEST_SLOW_SINE)
    judged = out_of_band_limits(design.system, interface.dt, design.spec.band).samples
    noise_length = min(longest, _LONGEST_NOISE)
    with progress.task("running the C", longest + noise_length + sum(lengths)) as task:
        run = partial(run_signal, library, advance=task.advance)

        def step_and_noise() -> list[SignalRun]:
            return [run(signals.step, longest, also_at=judged), run(signals.noise, noise_length)]

        def all_sines() -> list[SignalRun]:
            return [run(signals.sine(a), n, angle=a) for a, n in zip(angles, lengths, strict=True)]

        (step, noise), sines = in_parallel([step_and_noise, all_sines])
    model = interface.model.at_angles(angles)
    readable = np.array([is_readable(*pair, interface) for pair in zip(model, sines, strict=True)])
    response = model + [sine.error_phasor for sine in sines]
    omega = angles / interface.dt
    return Measurements(
        {"step": step, "sine": sines[0], "noise": noise},
        omega[readable],
        response[readable],
        omega[readable] <= interface.band[1] * (1 + 1e-9),
        omega[~readable],
        sines,
        np.array([sine.scale for sine in sines])[readable] * interface.format.noise_floor,
    )


def sine_response(library: Library, omega: Reals) -> Complexes:
    """The C's response to a sine at each `omega` in rad/s. Its limits must be out of the way.

    It is NaN where a sine is too slow to run or lost in the rounding, and infinite where the C's
    output is not finite.
    """
    interface = library.interface
    angles = omega * interface.dt
    response = np.full(len(omega), complex(math.nan))
    for index in np.flatnonzero(angles >= math.tau / signals.LONGEST_RUN):
        angle, model = angles[index], complex(interface.model.at_angles(angles[index]))
        length = whole_cycles(angle, _SHORTEST_SINE)
        run = run_signal(library, signals.sine(angle), length, angle=angle)
        if math.isinf(run.error):
            response[index] = math.inf
        elif is_readable(model, run, interface):
            response[index] = model + run.error_phasor
    return response


def whole_cycles(angle: float, least: int) -> int:
    """A length of at least `least` samples in which no offset or drift is taken for the sine."""
    return round(math.tau / angle * math.ceil(least * angle / math.tau))


def is_readable(gain: complex, sine: SignalRun, interface: Interface) -> bool:
    """Whether rounding leaves a sine of this gain measurable to within the limit."""
    return bool(abs(gain) * RESPONSE_LIMIT > sine.scale * interface.format.noise_floor)


def _sine_angles(design: Design, interface: Interface) -> Reals:
    """In radians a sample: over the band, and where the model is worst, as far down as is quick."""
    low, high = (end * interface.dt for end in interface.band)
    low = max(low, math.tau / signals.LONGEST_RUN)
    low = max(low, slowest_in_range(interface))
    if low >= high:
        return np.array([low])
    # The slowest sine takes most of the time, so the next is well above it.
    second = min(10 * low, math.sqrt(low * high))
    spread = np.geomspace(second, high, 4 + int(_SINES_A_DECADE * math.log10(high / second)))
    omega = design.frequencies()
    error = log_error(design.delivered(omega), design.wanted(omega))
    worst = omega[[np.abs(error.real).argmax(), np.abs(error.imag).argmax()]] * interface.dt
    return np.unique([low, *spread, *worst[worst > second]])


def slowest_in_range(interface: Interface) -> float:
    """The angle below which a sine of a few LSBs would take an integrator out of its range."""
    if not interface.format.is_short:
        return 0.0
    angles = np.geomspace(*interface.band, 200) * interface.dt
    smallest = _FEWEST_SINE_STEPS * interface.format.lsb * interface.input_range
    fits = np.abs(interface.model.at_angles(angles)) * smallest < interface.output_range
    return float(angles[fits.argmax()])


def tolerance_checks(
    measured: Measurements, design: Design, interface: Interface, aliased: Deviation | None
) -> list[Check]:
    """The sampled model on a fine grid and the measured sines, against the exact system.

    The tolerance binds the filter and not its noise, so a sine counts for what rounding cannot
    explain of it. `aliased` is the largest error with that of the multirate form.
    """
    grid, inside = design.frequencies(), measured.in_band
    model = interface.model.at_angles(measured.omega * interface.dt)
    error = measured.response - model
    with np.errstate(invalid="ignore"):
        certain = model + error * (1 - measured.doubt / np.maximum(np.abs(error), measured.doubt))
    deviation = Deviation.between(
        np.concatenate([interface.model.at_angles(grid * interface.dt), certain[inside]]),
        design.wanted(np.concatenate([grid, measured.omega[inside]])),
    )
    if aliased:
        both = [deviation.db, aliased.db], [deviation.degrees, aliased.degrees]
        deviation = Deviation(*np.max(both, axis=1).tolist())
    return deviation.checks("against exact", design.spec.tolerance, rounding_advice(interface))


def response_check(measured: Measurements, interface: Interface) -> Check:
    """In q15 few sines are large enough to be read to 0.1%, so each is held to the rounding."""
    is_short, advice = interface.format.is_short, rounding_advice(interface)
    count = len(measured.omega)
    if is_short:
        count = sum(_stands_out(sine, interface) for sine in measured.sines)
    name = f"against the model, {count} sine{'' if count == 1 else 's'}"
    error = max(sine.error for sine in measured.sines)
    if not count:
        error = math.nan
        advice = f"Every sine is lost in the rounding, so the response is unknown. {advice}"
    if is_short:
        lsb = interface.format.lsb
        return Check(name, error / lsb, rounding_limit(interface) / lsb, "LSB", advice)
    # A response is read from some of the samples only, which could miss a NaN.
    if math.isfinite(error):
        model = interface.model.at_angles(measured.omega * interface.dt)
        error = float(np.abs(measured.response / model - 1).max())
    return Check(name, error, RESPONSE_LIMIT, "relative", advice)


def _stands_out(run: SignalRun, interface: Interface) -> bool:
    """In fixed point an output can be smaller than the rounding. Then even zeros would pass."""
    return run.peak > rounding_limit(interface) * run.scale


def rounding_checks(measured: Measurements, interface: Interface) -> list[Check]:
    limit, checks = rounding_limit(interface), []
    size, unit = shown_unit(interface, interface.error_unit)
    for name, run in measured.long_runs.items():
        counts = _stands_out(run, interface) or run.error > limit
        title, advice = f"rounding, {name} of {run.samples:,} samples", rounding_advice(interface)
        checks.append(
            Check(title, run.error / size, limit / size if counts else None, unit, advice)
        )
    if interface.format.is_short:
        checks.append(Check("noise floor", measured.long_runs["noise"].rms / size, None, "LSB rms"))
    return checks


@dataclass(frozen=True, eq=False)
class StepResponse:
    """Down to the band's low end."""

    time: Reals
    compiled: Reals
    exact: Reals

    @staticmethod
    def of(run: SignalRun, design: Design) -> "StepResponse":
        assert design.dt
        # The bilinear transform starts the step half a sample early, and a hold a whole one.
        time = (run.positions + (1.0 if design.is_held else 0.5)) * design.dt
        shown = time <= max(1 / design.spec.band[0], 100 * design.dt)
        return StepResponse(
            time[shown], run.outputs[shown], step_response(design.system.at, time[shown])
        )

    def checks(self, design: Design) -> list[Check]:
        """For information, at the times that lie a decade inside the band."""
        assert design.dt
        low, high = design.spec.band
        valid = (self.time >= max(10 / high, 30 * design.dt)) & (self.time <= 0.1 / low)
        if not valid.any():
            return []
        time, exact = self.time[valid], self.exact[valid]
        size = max(np.abs(exact).max(), np.abs(design.system.at(1 / time)).max())
        error = float(np.abs(self.compiled[valid] - exact).max() / size)
        return [
            Check(
                f"against exact, step from {time[0]:.2g} to {time[-1]:.3g} s",
                error,
                None,
                "of peak",
            )
        ]
