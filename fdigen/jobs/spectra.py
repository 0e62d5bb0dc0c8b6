"""Fits a set of spectra, for `fit` and for any command whose SYSTEM is one."""

from dataclasses import dataclass, replace
from pathlib import Path

from fdigen import storage
from fdigen.base.errors import InputError
from fdigen.base.results import Files
from fdigen.base.units import significant
from fdigen.identify.spectra.shared_cells import cells_at, fit_shared
from fdigen.identify.spectra.shared_network import SharedFit
from fdigen.inputs.stored.fit import FIT_FILE
from fdigen.inputs.stored.spectra import SavedSpectra
from fdigen.inputs.varying import SpectraFit, SpectrumSet
from fdigen.jobs.publishing import publish
from fdigen.options.commands import command_line
from fdigen.options.design import DesignOptions
from fdigen.options.output import OutputOptions
from fdigen.options.parameters import ParameterOptions
from fdigen.options.schema import Given
from fdigen.report.files import REPORT_PATHS
from fdigen.report.result import Result, Section
from fdigen.report.sections.schedule import spectra_section
from fdigen.system.circuit import Circuit
from fdigen.system.names import plain_name
from fdigen.system.readers import read_circuit


@dataclass(frozen=True)
class FittedSpectra:
    saved: SavedSpectra
    section: Section

    @property
    def files(self) -> Files:
        return {FIT_FILE: self.saved.text()}


def fitted_spectra(subject: SpectrumSet | SpectraFit, given: Given) -> FittedSpectra:
    """With `n`, a stored fit is made again from the points that it holds."""
    n, notes = DesignOptions.read(given).n, []
    if isinstance(subject, SpectraFit):
        saved, fit = subject.saved, subject.saved.fit
        if n and n != len(fit.network.time_constants):
            saved = replace(saved, fit=fit_shared(fit.network.variable, fit.values, fit.spectra, n))
    else:
        sources = [Path(reading.source).name for reading in subject.readings]
        warnings = _once(sources, [reading.warnings for reading in subject.readings])
        notes = _once(sources, [reading.echo() for reading in subject.readings])
        fit = fit_shared(subject.variable, subject.values, subject.spectra, n)
        saved = SavedSpectra(fit, sources, warnings)
    return FittedSpectra(saved, spectra_section(saved.fit, saved.sources, notes, saved.warnings))


def _once(sources: list[str], messages: list[list[str]]) -> list[str]:
    """Each message once, after the names of the files that it is about, unless that is all."""
    about: dict[str, list[str]] = {}
    for source, own in zip(sources, messages, strict=True):
        for message in own:
            about.setdefault(message, []).append(source)
    return [
        message if len(names) == len(sources) else f"{'; '.join(names)}: {message}"
        for message, names in about.items()
    ]


def run_spectra_fit(subject: SpectrumSet, folder: Path | None, given: Given) -> Result:
    name = OutputOptions.read(given).name
    if folder is not None:
        storage.check_target(folder, [FIT_FILE, *REPORT_PATHS])
    fitted = fitted_spectra(subject, given)
    fit, section = fitted.saved.fit, fitted.section
    facts = {"kind": "spectra", "rms": fit.rms, "spectra": section.facts["spectra"]}
    line = command_line(
        "fit", [*subject.arguments, *(["-o", str(folder)] if folder else [])], given
    )
    result = Result(name, str(fit.network), "", [section], facts=facts).made_by("fit", line)
    return result if folder is None else publish(folder, result, fitted.files)


def chosen_circuit(fit: SharedFit, given: Given) -> Circuit | None:
    """The whole network, with its series L and C, if `set` gives the variable a value."""
    values, parameter = ParameterOptions.read(given).set, fit.network.axis.parameter
    if not values:
        return None
    if list(map(plain_name, values)) != [parameter.name]:
        raise InputError(f"the only variable of this fit is {parameter.name}; give that to `set`")
    (value,) = values.values()
    if not parameter.low <= value <= parameter.high:
        raise InputError(f"`set` asks for {value:g}, and the spectra have {parameter}; stay inside")
    text, parts = cells_at(fit.network, value).as_circuit()
    return read_circuit(text, [significant(part, 9) for part in parts.values()])
