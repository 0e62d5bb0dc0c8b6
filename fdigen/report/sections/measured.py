"""Adds the comparison with the measured points to the section of a netlist or of the C."""

import math
from dataclasses import replace

from fdigen.checks.measured import AgainstPoints, CodeAgainstPoints
from fdigen.report.result import Section
from fdigen.report.sections.spectrum import residual_plot


def with_points(section: Section, compared: AgainstPoints) -> Section:
    points, plots = compared.points, list(section.plots)
    if math.isfinite(compared.rms):
        plots.append(residual_plot("Against the measured points", points, compared.residuals))
    return replace(
        section,
        checks=[*section.checks, compared.check],
        facts={**section.facts, "measured": {"points": len(points), "rms": compared.rms}},
        plots=plots,
    )


def with_code_points(section: Section, compared: CodeAgainstPoints) -> Section:
    if compared.ran:
        own = f"The C is {100 * compared.ran.rms:.3g}% RMS from the measured points."
        caveat = f"{section.caveat} {own}".strip()
        section = replace(with_points(section, compared.ran), caveat=caveat)
    if compared.model_check is None:
        return section
    note = (
        f"At {compared.left_out} of the measured points a sine is too slow to run or is lost in "
        "the rounding, so the model stands for the C there."
    )
    checks = [*section.checks, compared.model_check]
    return replace(section, checks=checks, notes=[*section.notes, note])
