"""The sections on the generated C and on its CMSIS-DSP arrays."""

import math
from dataclasses import replace

import numpy as np

from fdigen.approx.design import Design
from fdigen.approx.spec import Deviation
from fdigen.base.arrays import Complexes, Reals
from fdigen.checks import signals
from fdigen.checks.code.accuracy import Measurements, StepResponse, slowest_in_range
from fdigen.checks.code.cmsis import CmsisVerification
from fdigen.checks.code.verification import CodeVerification
from fdigen.checks.limits import RESPONSE_LIMIT, rounding_limit
from fdigen.checks.scripts.bench import LONGEST_FAULT
from fdigen.digital.interface import Interface
from fdigen.digital.realise import Realisation
from fdigen.digital.resolution import Resolution
from fdigen.inputs.stored.build import encode_interface
from fdigen.report.plots import charts
from fdigen.report.result import Curve, Plot, Section, Table
from fdigen.targets.c.library import FLAGS

_NOTHING_SLOW = (
    "Too few states can advance less often within the tolerance, so the multirate form saves "
    "nothing here, and this C is that of the delta form."
)


def describe_code(realisation: Realisation) -> Section:
    """What is known without running anything."""
    interface = realisation.interface
    summary = (
        f"{interface.source_path}, order {interface.model.order}, {interface.type}, "
        f"{interface.form} form, dt = {interface.dt:g} s"
    )
    facts, notes = encode_interface(interface), _notes(realisation.design, interface)
    if realisation.design.is_held:
        summary += ", held"
    if resolution := realisation.resolution:
        facts["resolution"] = vars(resolution)
        notes += _resolution_notes(resolution)
    warnings = [_NOTHING_SLOW] if interface.form == "multirate" and not interface.multirate else []
    return Section("c", "C", summary, facts=facts, notes=notes, warnings=warnings)


def code_section(realisation: Realisation, verified: CodeVerification) -> Section:
    design, interface, measured = realisation.design, realisation.interface, verified.measured
    plain = describe_code(realisation)
    errors = {name: {"db": e.db, "degrees": e.degrees} for name, e in verified.budget.items()}
    errors["rounding"] |= {name: run.error for name, run in measured.long_runs.items()}
    warnings = list(plain.warnings)
    if verified.unexercised:
        warnings.append(
            "Not verified, because no test signal makes a measurable difference: "
            f"{'; '.join(verified.unexercised)}. "
            "Check that `limits`, `input_range` and `output_range` suit the system's gain."
        )
    if (interface.fault_samples or 0) > LONGEST_FAULT:
        warnings.append(
            f"Not verified: the safe output, as the fault time is over {LONGEST_FAULT:,} samples."
        )
    return replace(
        plain,
        checks=verified.checks,
        facts={**plain.facts, "compiler_flags": " ".join(FLAGS), "errors": errors},
        notes=[*plain.notes, *_coverage_notes(measured, interface)],
        warnings=warnings,
        tables=[_budget_table(verified.budget, interface)],
        plots=[
            *_frequency_plots(design, measured),
            _step_plot(verified.step),
            _rounding_plot(measured, interface),
        ],
        tools={"host compiler": verified.compiler},
    )


def cmsis_section(verified: CmsisVerification) -> Section:
    stages = "1 stage" if verified.stages == 1 else f"{verified.stages} stages"
    summary = f"{verified.path}: {stages} for {verified.kernel}"
    facts = {"kernel": verified.kernel, "stages": verified.stages}
    section = Section("cmsis", "CMSIS-DSP arrays", summary, verified.checks, facts)
    if verified.version is None:
        reason = "the cmsisdsp package was not found. Install it with: pip install cmsisdsp"
        return replace(section, unverified=reason, tool_missing=True)
    return replace(section, tools={"cmsisdsp": verified.version})


def _budget_table(budget: dict[str, Deviation], interface: Interface) -> Table:
    is_short = interface.format.is_short
    reference = "frames" if interface.multirate else "integers" if is_short else "sampled"
    meanings = {
        "approximation": "model against exact",
        "discretisation": "sampled against model",
        "coefficients": "integers against sampled",
        "multirate": f"frames against {'integers' if is_short else 'sampled'}",
        "rounding": f"{interface.type} C against {reference}",
    }
    rows = [
        [f"{name} ({meanings[name]})", f"{error.db:.3g}", f"{error.degrees:.3g}"]
        for name, error in budget.items()
    ]
    return Table("Error budget", ["source", "dB", "deg"], rows, in_terminal=True)


def _resolution_notes(resolution: Resolution) -> list[str]:
    notes = [
        f"The noise floor is about {resolution.noise_floor:.2f} LSB rms "
        f"({resolution.noise_dbfs:.0f} dBFS). The smallest input that moves the output is a step "
        f"of {resolution.smallest_step:,} LSB, or anywhere in the band a sine of "
        f"{resolution.smallest_sine:,} LSB."
    ]
    if resolution.state_bits > 32:
        notes.append(
            "This design needs 64-bit states to keep its rounding within an LSB, so it costs "
            "about as much as q31. A narrower `band` or a wider `output_range` may let 32 bits do."
        )
    return notes


def _notes(design: Design, interface: Interface) -> list[str]:
    notes = []
    omega = design.frequencies()
    unsampled = Deviation.between(design.response(omega), design.system.response(omega))
    # Otherwise the budget would puzzle, with a part that is clearly larger than the whole.
    is_fitted = design.spec.method == "minimax" and not design.is_held
    if is_fitted and unsampled.db > 1.2 * design.error.db:
        notes.append("The model is fitted so that approximation and discretisation errors cancel.")
    nyquist = math.pi / interface.dt
    middle, highest = np.abs(design.system.response(np.array([nyquist / 2, nyquist])))
    rises = highest > middle * 2**0.501  # faster than s^0.5
    if rises and interface.model.order and not design.is_held:
        corner, leftmost = np.abs(design.poles).max(), 1 + interface.model.poles.real.min()
        notes.append(
            f"The rising gain rolls off at {corner:.3g} rad/s (a pole at z = {leftmost:.2g})."
        )
    for part in interface.multirate:
        owner = f" of the {interface.terms[part.branch].name} term" if interface.terms else ""
        notes.append(
            f"The {part.states} slowest states{owner} advance once in {part.period} samples, "
            f"a rate of {math.tau / part.period / interface.dt:.3g} rad/s."
        )
    if point := interface.operating_point:
        notes.append(
            f"{interface.name}_update works in absolute values, from a drive of {point[0]:.4g} at "
            f"a reading of {point[1]:.4g}. `operating_point` sets these."
        )
    if samples := interface.fault_samples:
        kind = f"{interface.name.upper()}_NO_READING" if interface.format.fixed else "NaN"
        if ends := interface.sensor_range:
            kind += f" or outside {ends[0]:g} to {ends[1]:g}"
        notes.append(
            f"After {samples * interface.dt:g} s of readings that are {kind}, the drive is "
            f"{interface.safe_output:g}."
        )
    if interface.format.fixed:
        notes.append(
            f"Full scale stands for {interface.input_range:g} at the input "
            f"and {interface.output_range:g} at the output."
        )
    return notes


def _coverage_notes(measured: Measurements, interface: Interface) -> list[str]:
    """Where only the model stands for the C."""
    notes, slowest = [], math.tau / signals.LONGEST_RUN / interface.dt
    if slowest > 10 * interface.band[0] or slowest >= interface.band[1]:
        notes.append(
            f"No sine below {slowest:.2g} rad/s was run, as a cycle takes more than "
            f"{signals.LONGEST_RUN:,} samples there; the model stands for the C."
        )
    if (least := slowest_in_range(interface) / interface.dt) > 2 * max(slowest, interface.band[0]):
        notes.append(
            f"No sine below {least:.2g} rad/s was run, as a few LSBs would saturate the output "
            "there; the model stands for the C."
        )
    faint = measured.too_faint
    if len(measured.omega) and len(faint) and not interface.format.is_short:
        where = (
            f"at {faint[0]:.3g}" if len(faint) == 1 else f"from {faint[0]:.3g} to {faint[-1]:.3g}"
        )
        notes.append(
            f"The response {where} rad/s is too small beside {interface.type}'s rounding to be "
            f"measured within {RESPONSE_LIMIT:.1%}; the model stands for the C there."
        )
    return notes


def _frequency_plots(design: Design, measured: Measurements) -> list[Plot]:
    def plots(omega: Reals, responses: dict[str, Complexes]) -> list[Plot]:
        exact, allowed = design.wanted(omega), design.spec.tolerance
        limits = (allowed.db, allowed.degrees) if allowed else ()
        bode = charts.bode(omega, {"exact": exact} | responses)
        return bode + charts.errors(omega, responses, exact, *limits)

    omega, inside = design.spec.grid(600), measured.in_band
    lines = plots(omega, {"model, as sampled": design.delivered(omega)})
    if not inside.any():
        return lines
    dots = plots(measured.omega[inside], {"compiled C": measured.response[inside]})
    return [
        replace(line, curves=[*line.curves, _as_markers(dot.curves[-1], line)])
        for line, dot in zip(lines, dots, strict=True)
    ]


def _as_markers(curve: Curve, plot: Plot) -> Curve:
    values = np.asarray(curve.y)
    if plot.title == "Phase":
        # The sines are too far apart to unwrap, so each gets the multiple of 360° that puts it
        # nearest to the model's curve.
        line = plot.curves[-1]
        beside = np.interp(np.asarray(curve.x), np.asarray(line.x), np.asarray(line.y))
        values = values + 360 * np.round((beside - values) / 360)
    return replace(curve, y=values, points=True)


def _step_plot(step: StepResponse) -> Plot:
    curves = [Curve("exact", step.time, step.exact), Curve("compiled C", step.time, step.compiled)]
    positive = step.exact.min() > 0 and step.compiled.min() > 0
    spans_decades = positive and step.exact.max() > 30 * step.exact.min()
    return Plot("Step response", "time (s)", "output", curves, True, bool(spans_decades))


def _rounding_plot(measured: Measurements, interface: Interface) -> Plot:
    curves = [
        Curve(name, run.positions + 1, run.errors_so_far.clip(1e-17, 1e17))
        for name, run in measured.long_runs.items()
    ]
    title, axis = "Largest rounding error so far", f"error, {interface.error_unit}"
    return Plot(title, "samples", axis, curves, True, True, [rounding_limit(interface)])
