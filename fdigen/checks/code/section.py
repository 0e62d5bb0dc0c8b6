"""Runs every check of the compiled C, and makes the report's section from them."""

import math
from dataclasses import replace

import numpy as np

from fdigen.approx.design import Design
from fdigen.approx.spec import Deviation
from fdigen.base import tools
from fdigen.base.results import Section, Table
from fdigen.checks.code import accuracy, plots
from fdigen.checks.code.aliasing import Aliasing, measure_aliasing
from fdigen.checks.code.calls import call_checks
from fdigen.checks.code.features.checks import features_of, unverified_warnings
from fdigen.checks.code.recovery import recovery_checks
from fdigen.checks.code.rest import rest_checks
from fdigen.checks.code.soundness import soundness_checks
from fdigen.digital.interface import Interface
from fdigen.digital.realise import Realisation
from fdigen.digital.resolution import Resolution
from fdigen.inputs.stored.build import encode_interface
from fdigen.options.code import CodeOptions
from fdigen.targets.c.library import FLAGS, Build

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
    if resolution := realisation.resolution:
        facts["resolution"] = vars(resolution)
        notes += _resolution_notes(resolution)
    is_idle = interface.form == "multirate" and not interface.multirate
    warnings = [_NOTHING_SLOW] * is_idle
    return Section("c", "C", summary, facts=facts, notes=notes, warnings=warnings)


def verify_code(
    build: Build, realisation: Realisation, options: CodeOptions, in_loop: bool = False
) -> Section:
    """`in_loop` says that a plant was given, so that the output is a drive even without limits."""
    design, interface = realisation.design, realisation.interface
    measured = accuracy.measure(build.unlimited, design)
    step = accuracy.StepResponse.of(measured.long_runs["step"], design)
    scripted = features_of(realisation, options)
    resolution = realisation.resolution
    drives = in_loop or bool(options.limits or options.rate_limit)
    aliasing = measure_aliasing(build.unlimited, design) if interface.multirate else None
    budget, plain = _budget(design, interface, measured, aliasing), describe_code(realisation)
    return replace(
        plain,
        checks=[
            *accuracy.tolerance_checks(
                measured, design, interface, aliasing.total if aliasing else None
            ),
            *step.checks(design),
            *soundness_checks(build.unlimited, design, measured.long_runs["step"], drives),
            accuracy.response_check(measured, interface),
            *([aliasing.check] if aliasing else ()),
            *accuracy.rounding_checks(measured, interface),
            *(rest_checks(build.unlimited, resolution) if resolution else ()),
            *call_checks(build, guarded=options.guard and not interface.format.fixed),
            *(feature.check(build) for feature in scripted),
            *recovery_checks(build.as_written, design.system, options),
        ],
        facts={**plain.facts, "compiler_flags": " ".join(FLAGS), "errors": budget},
        notes=[*plain.notes, *accuracy.coverage_notes(measured, interface)],
        warnings=[*plain.warnings, *unverified_warnings(scripted)],
        tables=[_budget_table(budget, interface)],
        plots=[
            *plots.frequency_plots(design, measured),
            plots.step_plot(step),
            plots.rounding_plot(measured, interface),
        ],
        tools={"host compiler": tools.version_of(tools.host_compiler())},
    )


def _budget(
    design: Design, interface: Interface, measured: accuracy.Measurements, aliasing: Aliasing | None
) -> dict[str, dict[str, float]]:
    omega = design.frequencies()
    prototype = design.response(omega)
    found = {
        "approximation": Deviation.between(prototype, design.system.response(omega)),
        "discretisation": Deviation.between(design.delivered(omega), prototype),
    }
    if interface.format.is_short:
        rounded = interface.model.at_angles(omega * interface.dt)
        found["coefficients"] = Deviation.between(rounded, design.delivered(omega))
    if aliasing:
        found["multirate"] = aliasing.error
    found["rounding"] = Deviation(math.nan, math.nan)
    if len(measured.omega):
        model = interface.model.at_angles(measured.omega * interface.dt)
        found["rounding"] = Deviation.between(measured.response, model)
    budget = {name: {"db": error.db, "degrees": error.degrees} for name, error in found.items()}
    budget["rounding"] |= {name: run.error for name, run in measured.long_runs.items()}
    return budget


def _budget_table(budget: dict[str, dict[str, float]], interface: Interface) -> Table:
    is_short = interface.format.is_short
    reference = "integers" if is_short else "frames" if interface.multirate else "sampled"
    meanings = {
        "approximation": "model against exact",
        "discretisation": "sampled against model",
        "coefficients": "integers against sampled",
        "multirate": "frames against sampled",
        "rounding": f"{interface.type} C against {reference}",
    }
    rows = [
        [f"{name} ({meanings[name]})", f"{error['db']:.3g}", f"{error['degrees']:.3g}"]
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
    if design.spec.method == "minimax" and unsampled.db > 1.2 * design.error.db:
        notes.append("The model is fitted so that approximation and discretisation errors cancel.")
    nyquist = math.pi / interface.dt
    middle, top = np.abs(design.system.response(np.array([nyquist / 2, nyquist])))
    if top > middle * 2**0.501 and interface.model.order:  # it rises faster than s^0.5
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
    if interface.format.fixed:
        notes.append(
            f"Full scale stands for {interface.input_range:g} at the input "
            f"and {interface.output_range:g} at the output."
        )
    return notes
