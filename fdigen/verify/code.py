"""Verifies generated C: its rounding, its frequency response, and its controller features."""

import math
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fdigen import charts, progress, tools
from fdigen.approx.design import Design
from fdigen.approx.spec import Deviation, log_error
from fdigen.arrays import Complexes, Reals
from fdigen.digital.generate import Generated
from fdigen.digital.interface import Interface
from fdigen.rational.bilinear import z_minus_1
from fdigen.results import Check, Curve, Plot, Section, Table
from fdigen.system.laplace import step_response
from fdigen.verify import features, trials
from fdigen.verify.compiled import FLAGS, Filter, compile_filter
from fdigen.verify.trials import Trial

_RESPONSE_LIMIT = 1e-3
_LONGEST_NOISE = 1_000_000
_SHORTEST_SINE = 64
_SINES_A_DECADE = 2


@dataclass(frozen=True, eq=False)
class _Measured:
    long_runs: dict[str, Trial]
    omega: Reals
    response: Complexes


def rounding_limit(interface: Interface) -> float:
    if interface.type == "q31":
        return 1e-6
    return 1e-8 if (interface.type, interface.form) == ("double", "delta") else 1e-5


def describe_code(design: Design, generated: Generated) -> Section:
    """What is known without running anything."""
    interface = generated.interface
    summary = (
        f"{interface.source_path}, order {interface.model.order}, {interface.type}, "
        f"{interface.form} form, dt = {interface.dt:g} s"
    )
    return Section("c", "C", summary, facts=interface.to_json(), notes=_notes(design, interface))


def verify_code(folder: Path, design: Design, generated: Generated) -> Section:
    """Compile the files in `folder` and run them. Raises MissingToolError."""
    interface = generated.interface
    with progress.task("compiling the C"):
        compiled = compile_filter(folder, interface)
        flags = interface.open_limit_flags
        linear = compile_filter(folder, interface, flags) if flags else compiled
    measured = _measure(linear, interface, design)
    step_error, step_plot = _against_exact_step(measured.long_runs["step"], design)
    omega = design.frequencies()
    delivered = Deviation.between(
        np.concatenate([design.delivered(omega), measured.response]),
        design.system.response(np.concatenate([omega, measured.omega])),
    )
    budget = _budget(design, measured)
    plain = describe_code(design, generated)
    return replace(
        plain,
        checks=[
            *delivered.checks("against exact", design.spec.tolerance, _advice(interface)),
            *step_error,
            _response_check(measured, interface),
            *_rounding_checks(measured, interface),
            *features.checks(compiled, linear, generated),
        ],
        facts={**plain.facts, "compiler_flags": " ".join(FLAGS), "errors": budget},
        tables=[_budget_table(budget, interface)],
        plots=[
            *_frequency_plots(design, measured),
            *step_plot,
            _rounding_plot(measured, interface),
        ],
        tools={"host compiler": tools.version_of(tools.host_compiler())},
    )


def _measure(compiled: Filter, interface: Interface, design: Design) -> _Measured:
    longest = trials.run_length(interface)
    angles = _sine_angles(design, interface)
    # Whole cycles, so that an offset or a slow drift is not taken for the sine.
    lengths = [round(2 * math.pi / a * math.ceil(_SHORTEST_SINE * a / math.tau)) for a in angles]
    lengths[0] = max(lengths[0], round(math.tau / angles[0] * int(2e4 * angles[0] / math.tau)))
    work: list[tuple[trials.Shape, int, float]]
    work = [(trials.step, longest, 0.0), (trials.noise, min(longest, _LONGEST_NOISE), 0.0)]
    work += [(trials.sine(a), int(n), float(a)) for a, n in zip(angles, lengths, strict=True)]
    with (
        progress.task("running the C", sum(samples for _, samples, _ in work)) as task,
        ThreadPoolExecutor(2) as pool,
    ):

        def run(job: tuple[trials.Shape, int, float]) -> Trial:
            return trials.run_trial(copy(compiled), interface, job[0], job[1], task.advance, job[2])

        step, noise, *sines = pool.map(run, work)
    model = interface.model.at(np.expm1(1j * angles))
    readable = np.abs(model) * _RESPONSE_LIMIT > [trial.resolution for trial in sines]
    readable &= angles <= interface.band[1] * interface.dt * (1 + 1e-9)
    response = model + [trial.error_phasor for trial in sines]
    long_runs = {"step": step, "sine": sines[0], "noise": noise}
    return _Measured(long_runs, angles[readable] / interface.dt, response[readable])


def _sine_angles(design: Design, interface: Interface) -> Reals:
    """In radians a sample: over the band, and where the model is worst, as far down as is quick."""
    low, high = (end * interface.dt for end in interface.band)
    low = max(low, math.tau / trials.LONGEST_RUN)
    if low >= high:
        return np.array([low])
    # The slowest sine takes most of the time, so the next is well above it.
    second = min(10 * low, math.sqrt(low * high))
    spread = np.geomspace(second, high, 4 + int(_SINES_A_DECADE * math.log10(high / second)))
    omega = design.frequencies()
    error = log_error(design.delivered(omega), design.system.response(omega))
    worst = omega[[np.abs(error.real).argmax(), np.abs(error.imag).argmax()]] * interface.dt
    return np.unique([low, *spread, *worst[worst > second]])


def _response_check(measured: _Measured, interface: Interface) -> Check:
    model = interface.model.at(z_minus_1(measured.omega, interface.dt))
    error = np.abs(measured.response / model - 1).max(initial=0)
    name = f"against the model, {len(model)} sines"
    if not len(model):
        return Check("against the model, sines that could be measured", 0)
    return Check(name, float(error), _RESPONSE_LIMIT, "relative", _advice(interface))


def _rounding_checks(measured: _Measured, interface: Interface) -> list[Check]:
    limit, unit, advice = rounding_limit(interface), interface.error_unit, _advice(interface)
    return [
        Check(f"rounding, {name} of {trial.samples:,} samples", trial.error, limit, unit, advice)
        for name, trial in measured.long_runs.items()
    ]


def _advice(interface: Interface) -> str:
    if interface.form == "biquad":
        return (
            "Direct-form biquads cannot hold poles this close to z = 1. Use --form delta (the "
            "default), or raise the low end of --band."
        )
    return {
        "float": "Use --type double or --type q31, or narrow --band.",
        "q31": "Raise --output-range, lower --input-range, or narrow --band.",
        "double": "Narrow --band, or lengthen --dt.",
    }[interface.type]


def _against_exact_step(trial: Trial, design: Design) -> tuple[list[Check], list[Plot]]:
    """The bilinear transform sees a step begin half a sample early."""
    assert design.dt
    time = (trial.positions + 0.5) * design.dt
    low, high = design.spec.band
    shown = time <= max(1 / low, 100 * design.dt)
    time, output = time[shown], trial.outputs[shown]
    exact = step_response(design.system.at, time)
    curves = [Curve("exact", time, exact), Curve("compiled C", time, output)]
    spans_decades = exact.min() > 0 and output.min() > 0 and exact.max() > 30 * exact.min()
    plot = Plot("Step response", "time (s)", "output", curves, True, bool(spans_decades))
    valid = (time >= max(10 / high, 30 * design.dt)) & (time <= 0.1 / low)
    if not valid.any():
        return [], [plot]
    size = max(np.abs(exact[valid]).max(), np.abs(design.system.at(1 / time[valid])).max())
    error = float(np.abs(output - exact)[valid].max() / size)
    name = f"against exact, step from {time[valid][0]:.2g} to {time[valid][-1]:.3g} s"
    return [Check(name, error, None, "of peak")], [plot]


def _budget(design: Design, measured: _Measured) -> dict[str, dict[str, float]]:
    assert design.dt
    omega = design.frequencies()
    prototype = design.response(omega)
    pairs = {
        "approximation": (prototype, design.system.response(omega)),
        "discretisation": (design.delivered(omega), prototype),
        "rounding": (
            np.append(measured.response, 1),
            np.append(design.delivered(measured.omega), 1),
        ),
    }
    found = {name: Deviation.between(*pair) for name, pair in pairs.items()}
    budget = {name: {"db": error.db, "degrees": error.degrees} for name, error in found.items()}
    budget["rounding"] |= {name: trial.error for name, trial in measured.long_runs.items()}
    return budget


def _budget_table(budget: dict[str, dict[str, float]], interface: Interface) -> Table:
    meanings = {
        "approximation": "model against exact",
        "discretisation": "sampled against model",
        "rounding": f"{interface.type} C against sampled",
    }
    rows = [
        [f"{name} ({meanings[name]})", f"{error['db']:.3g}", f"{error['degrees']:.3g}"]
        for name, error in budget.items()
    ]
    return Table("Error budget", ["source", "dB", "deg"], rows, in_terminal=True)


def _frequency_plots(design: Design, measured: _Measured) -> list[Plot]:
    def plots(omega: Reals, responses: dict[str, Complexes]) -> list[Plot]:
        exact, allowed = design.system.response(omega), design.spec.tolerance
        limits = (allowed.db, allowed.degrees) if allowed else ()
        bode = charts.bode(omega, {"exact": exact} | responses)
        return bode + charts.errors(omega, responses, exact, *limits)

    omega = design.spec.grid(600)
    lines = plots(omega, {"model, as sampled": design.delivered(omega)})
    if not len(measured.omega):
        return lines
    dots = plots(measured.omega, {"compiled C": measured.response})
    return [
        replace(line, curves=[*line.curves, _on_same_turn(dot.curves[-1], line)])
        for line, dot in zip(lines, dots, strict=True)
    ]


def _on_same_turn(curve: Curve, plot: Plot) -> Curve:
    """As markers. Few points cannot unwrap a phase, so they take their turn from the line."""
    values = np.asarray(curve.y)
    if plot.title == "Phase":
        line = plot.curves[-1]
        beside = np.interp(np.asarray(curve.x), np.asarray(line.x), np.asarray(line.y))
        values = values + 360 * np.round((beside - values) / 360)
    return replace(curve, y=values, points=True)


def _rounding_plot(measured: _Measured, interface: Interface) -> Plot:
    curves = [
        Curve(name, trial.positions + 1, trial.errors_so_far.clip(1e-17, 1e17))
        for name, trial in measured.long_runs.items()
    ]
    title, axis = "Largest rounding error so far", f"error, {interface.error_unit}"
    return Plot(title, "samples", axis, curves, True, True, [rounding_limit(interface)])


def _notes(design: Design, interface: Interface) -> list[str]:
    notes = []
    omega = design.frequencies()
    unsampled = Deviation.between(design.response(omega), design.system.response(omega))
    if design.spec.method == "minimax" and unsampled.db > 1.2 * design.error.db:
        notes.append("The model is fitted so that approximation and discretisation errors cancel.")
    notes += _roll_off_notes(design, interface)
    if interface.type == "q31":
        notes.append(
            f"Full scale stands for {interface.input_range:g} at the input "
            f"and {interface.output_range:g} at the output."
        )
    return notes


def _roll_off_notes(design: Design, interface: Interface) -> list[str]:
    nyquist = math.pi / interface.dt
    middle, top = np.abs(design.system.response(np.array([nyquist / 2, nyquist])))
    if not top > middle * 2**0.501 or not interface.model.order:
        return []
    corner, leftmost = np.abs(design.poles).max(), 1 + interface.model.poles.real.min()
    excess = abs(interface.model.at(-2)) / top
    note = f"The rising gain rolls off at {corner:.3g} rad/s (a pole at z = {leftmost:.2g})."
    if excess > 3:
        note += (
            f" At the Nyquist frequency it is {excess:.0f} times the exact gain, which amplifies "
            "noise; a lower top of --band or a shorter --dt makes that less."
        )
    return [note]
