"""Runs every check of the compiled C."""

import math
from dataclasses import dataclass

from fdigen.approx.design import Design
from fdigen.approx.held import HeldDesign
from fdigen.approx.spec import Deviation
from fdigen.base import tools
from fdigen.base.results import Check
from fdigen.checks.code import accuracy
from fdigen.checks.code.aliasing import Aliasing, measure_aliasing
from fdigen.checks.code.calls import call_checks
from fdigen.checks.code.disturbances import disturbance_checks
from fdigen.checks.code.features import features_of
from fdigen.checks.code.held import held_checks
from fdigen.checks.code.out_of_band import out_of_band_checks
from fdigen.checks.code.recovery import recovery_checks
from fdigen.checks.code.rest import rest_checks
from fdigen.digital.interface import Interface
from fdigen.digital.realise import Realisation
from fdigen.options.code import CodeOptions
from fdigen.targets.c.library import HostBuild


@dataclass(frozen=True, eq=False)
class CodeVerification:
    checks: list[Check]
    measured: accuracy.Measurements
    step: accuracy.StepResponse
    budget: dict[str, Deviation]
    """The largest error in the band, by its source."""
    unexercised: list[str]
    """The features to which no test signal makes a measurable difference."""
    compiler: str


def verify_code(
    build: HostBuild, realisation: Realisation, options: CodeOptions, in_loop: bool = False
) -> CodeVerification:
    """`in_loop` says that a plant was given, so that the output is a drive even without limits."""
    design, interface = realisation.design, realisation.interface
    measured = accuracy.measure(build.unlimited, design)
    step = accuracy.StepResponse.of(measured.long_runs["step"], design)
    features = features_of(realisation, options)
    resolution = realisation.resolution
    drives = in_loop or bool(options.limits or options.rate_limit)
    aliasing = measure_aliasing(build.unlimited, design) if interface.multirate else None
    aliased = aliasing.total if aliasing else None
    long_step = measured.long_runs["step"]
    if isinstance(design, HeldDesign):
        in_time = held_checks(build.unlimited, design, long_step)
    else:
        beyond_band = out_of_band_checks(build.unlimited, design, long_step, drives)
        in_time = [*step.checks(design), *beyond_band]
    checks = [
        *accuracy.tolerance_checks(measured, design, interface, aliased),
        *in_time,
        accuracy.response_check(measured, interface),
        *([aliasing.check] if aliasing else ()),
        *accuracy.rounding_checks(measured, interface),
        *(rest_checks(build.unlimited, resolution) if resolution else ()),
        *call_checks(build, guarded=options.guard and not interface.format.fixed),
        *(feature.check(build) for feature in features),
        *disturbance_checks(build, realisation, options),
        *recovery_checks(build.as_written, design.system, options),
    ]
    return CodeVerification(
        checks,
        measured,
        step,
        _budget(design, interface, measured, aliasing),
        [feature.name for feature in features if not feature.exercised],
        tools.version_of(tools.host_compiler()),
    )


def _budget(
    design: Design, interface: Interface, measured: accuracy.Measurements, aliasing: Aliasing | None
) -> dict[str, Deviation]:
    omega = design.frequencies()
    prototype = design.delivered(omega) if design.is_held else design.response(omega)
    budget = {
        "approximation": Deviation.between(prototype, design.wanted(omega)),
        "discretisation": Deviation.between(design.delivered(omega), prototype),
    }
    if interface.format.is_short:
        rounded = interface.model.at_angles(omega * interface.dt)
        budget["coefficients"] = Deviation.between(rounded, design.delivered(omega))
    if aliasing:
        budget["multirate"] = aliasing.error
    budget["rounding"] = Deviation(math.nan, math.nan)
    if len(measured.omega):
        model = interface.model.at_angles(measured.omega * interface.dt)
        budget["rounding"] = Deviation.between(measured.response, model)
    return budget
