"""Fits a model to measurements, for `fit` and for any command whose SYSTEM is a measurement."""

import os
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path

from fdigen import storage
from fdigen.base.errors import InputError
from fdigen.identify.logs.log import Log
from fdigen.identify.spectra.consistency import consistency
from fdigen.identify.spectra.fitting import fit_cells, fit_circuit
from fdigen.identify.spectra.spectrum import Spectrum, SpectrumModel
from fdigen.identify.transients.logs import recorded
from fdigen.identify.transients.transient import TransientModel
from fdigen.inputs.measurements import load
from fdigen.inputs.reading import Reading
from fdigen.inputs.stored.fit import FIT_FILE, SavedFit
from fdigen.inputs.stored.report import reports_on
from fdigen.inputs.subject import Fit, Measurement, argument, resolve_task
from fdigen.inputs.varying import SpectraFit, SpectrumSet
from fdigen.jobs.fitted import Fitted
from fdigen.jobs.publishing import output_folder, publish
from fdigen.jobs.spectra import run_spectra_fit
from fdigen.jobs.transients import fitted_cells, reopened_cells, transient_in
from fdigen.options.commands import command_line
from fdigen.options.design import DesignOptions
from fdigen.options.fit import DataOptions, StepTestOptions
from fdigen.options.output import OutputOptions
from fdigen.options.schema import Given
from fdigen.options.source import SourceOptions
from fdigen.report.files import REPORT_PATHS, load_result
from fdigen.report.result import Result, Section
from fdigen.report.sections import spectrum as spectrum_report
from fdigen.report.sections.run import saved_plant_section
from fdigen.system.delay import Plant


def run_fit(data: object, output: str | Path | None, given: Given) -> Result:
    task = resolve_task("fit", data, "data", given)
    measurement, given, folder = task.subject, task.options, output_folder(output) or task.output
    if isinstance(measurement, SpectrumSet):
        return run_spectra_fit(measurement, folder, given)
    if isinstance(measurement, SpectraFit):
        raise InputError(
            f"{measurement.arguments[0]} is a finished fit; give the spectra themselves"
        )
    assert isinstance(measurement, Measurement)  # a project file cannot name another
    name = OutputOptions.read(given).name
    if folder is not None:
        storage.check_target(folder, [FIT_FILE, *REPORT_PATHS])
    fitted = _fitted(measurement, given)
    model = fitted.saved.model
    system = str(model if isinstance(model, Plant) else model.circuit)
    arguments = [measurement.argument, *(["-o", str(folder)] if folder else [])]
    if "validate" in given:
        given = {**given, "validate": argument(given["validate"])}
    result = Result(name, system, "", fitted.sections, facts=fitted.facts)
    result = result.made_by("fit", command_line("fit", arguments, given))
    return result if folder is None else publish(folder, result, fitted.files)


def fitted_system(subject: Measurement | Fit, given: Given) -> Fitted:
    """For a command that builds on the fit, where `n` beside a circuit counts the model's poles."""
    n = DesignOptions.read(given).n
    if isinstance(subject, Fit):
        return _reopened(subject, n)
    if transient := transient_in(subject.points, subject.reading, given):
        return fitted_cells(transient, subject.reading, given)
    named = _named_circuit(given)
    if not isinstance(subject.points, Spectrum):
        raise InputError(
            f"{subject.reading.source} is a step test, not a spectrum. Make a plant of it with: "
            f"fdigen fit {subject.argument} -o DIR"
        )
    return _spectrum(subject.points, subject.reading, None if named else n, named)


def _fitted(measurement: Measurement, given: Given) -> Fitted:
    points, reading = measurement.points, measurement.reading
    design, named = DesignOptions.read(given), _named_circuit(given)
    if transient := transient_in(points, reading, given):
        if design.band:
            raise InputError(f"`band` is for a spectrum, and {reading.source} is a transient")
        return fitted_cells(transient, reading, given)
    if isinstance(points, Log):
        if name := design.given("n", "band") or (named and "`circuit`"):
            raise InputError(
                f"{name} is for a spectrum, and {reading.source} is a step test; leave it out"
            )
        return _plant(points, reading, given)
    assert isinstance(points, Spectrum)
    if design.n and named:
        raise InputError("`n` counts cells, and `circuit` takes their place; give one of the two")
    return _spectrum(points, reading, design.n, named)


def _named_circuit(given: Given) -> SourceOptions | None:
    source = SourceOptions.read(given)
    source.refuse_values_alone()
    return None if source.circuit is None else source


def _reopened(stored: Fit, n: int | None) -> Fitted:
    """With `n`, a network of cells is fitted again to the points that it holds."""
    saved, folder = stored.saved, stored.path.parent
    model, summary = saved.model, f"saved in {folder}, from {saved.data}"
    if isinstance(model, TransientModel):
        return reopened_cells(saved, model, n)
    if isinstance(model, Plant):
        return Fitted(saved, [saved_plant_section(summary, saved.warnings)], {})
    if n and model.n not in (None, n):
        fit = fit_cells(model.spectrum, n)
        section = spectrum_report.fit_section(fit, n)
        warnings = spectrum_report.still_true(saved.warnings, fit.consistency)
        section = replace(section, warnings=[*warnings, *section.warnings])
        return Fitted(replace(saved, model=fit.model), [section], {})
    if reported := _earlier_sections(folder, model):
        return Fitted(saved, reported, {})
    data = consistency(model.spectrum)
    warnings = spectrum_report.still_true(saved.warnings, data)
    return Fitted(saved, [spectrum_report.model_section(model, data, summary, warnings)], {})


def _earlier_sections(folder: Path, model: SpectrumModel) -> list[Section]:
    """The sections on this fit in the folder's report, with what only the fit itself could say."""
    with suppress(InputError):
        if reports_on(folder, model):
            sections = [s for s in load_result(folder).sections if s.key in ("data", "fit")]
            # A report from before fits had a verdict must not stand in for one.
            if any(s.key == "fit" and s.plots and s.can_fail for s in sections):
                return sections
    return []


def _spectrum(
    spectrum: Spectrum, reading: Reading, n: int | None, named: SourceOptions | None
) -> Fitted:
    if named:
        fit = fit_circuit(spectrum, str(named.circuit), named.values)
    else:
        fit = fit_cells(spectrum, n)
    data = spectrum_report.data_section(spectrum, reading, fit.consistency)
    section = spectrum_report.fit_section(fit, n)
    # The fit's own warnings about n would be wrong once it is fitted again with another.
    lasting = [*data.warnings, *(section.warnings if named else ())]
    saved = SavedFit(fit.model, Path(reading.source).name, lasting)
    rms = fit.model.spectrum.rms(fit.model.at_points)
    return Fitted(saved, [data, section], {"kind": "spectrum", "rms": rms})


def _plant(log: Log, reading: Reading, given: Given) -> Fitted:
    from fdigen.identify.logs.identification import identify, validate
    from fdigen.identify.logs.verdict import evidence_of
    from fdigen.report.sections import log as report

    options, second = StepTestOptions.read(given), None
    if options.validate is not None:  # read first, so that a wrong path costs no fit
        is_file = isinstance(options.validate, os.PathLike)
        layout = DataOptions.read(given if is_file else {})
        second = load(options.validate, layout, options, None)
    start, validation = options.initial_input, None
    identified = identify(log, start, options.model, reading.source)
    if second and isinstance(second[0], Log):
        validation = validate(identified, second[0], start, second[1].source)
    evidence, fit = evidence_of(identified, validation), identified.fit
    sections = [
        report.data_section(identified, reading, start is not None),
        report.fit_section(identified, evidence),
    ]
    if second and validation:
        sections.append(
            report.validation_section(identified, validation, second[1], start is not None)
        )
    warnings = [text for section in sections for text in section.warnings]
    moved = recorded(identified.experiment, fit.response - fit.residual)
    saved = SavedFit(fit.plant, Path(reading.source).name, warnings, evidence, moved)
    facts = {"kind": "step test", "model": identified.name, "rms": fit.rms}
    facts["plants"] = [str(plant) for plant in (fit.plant, *evidence.rivals.values())]
    facts |= {"noise": evidence.sensor.noise, "operating_point": asdict(evidence.operating_point)}
    return Fitted(saved, sections, facts)
