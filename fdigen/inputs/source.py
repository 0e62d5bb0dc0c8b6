"""Reads whatever stands for SYSTEM: an expression, a circuit, a saved model or a measurement."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fdigen.base.errors import InputError
from fdigen.base.results import Section
from fdigen.options.design import DesignOptions
from fdigen.options.fit import DataOptions
from fdigen.options.schema import Given
from fdigen.options.source import SourceOptions
from fdigen.system.circuit import Circuit, impedance
from fdigen.system.delay import Plant, parse_plant
from fdigen.system.expression import System
from fdigen.system.objects import as_system
from fdigen.system.readers import read_outline, read_saved_model

if TYPE_CHECKING:
    from fdigen.identify.spectra.spectrum import SpectrumModel


@dataclass(frozen=True)
class Source:
    system: System
    circuit: Circuit | None = None
    """The circuit whose impedance the system is, if it came from one."""
    arguments: tuple[str, ...] = ()
    """What stands for SYSTEM in a command."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    measured: SpectrumModel | None = None
    """The spectrum to which the circuit was fitted, and that fit."""
    sections: Sequence[Section] = ()
    """For the report, on how the system was found."""
    files: Mapping[str, str] = field(default_factory=dict)
    """To be stored beside the artefacts."""

    @property
    def failed_sections(self) -> list[Section]:
        """Nothing that is made from a failed fit can pass."""
        return [section for section in self.sections if section.status == "failed"]

    def design_options(self, given: Given) -> DesignOptions:
        """A spectrum sets the band that was left out, and its cells have used up `n`."""
        options = DesignOptions.read(given)
        if self.measured is None:
            return options
        band = options.band or self.measured.spectrum.design_band(options.dt)
        return replace(options, band=band, n=options.n if self.measured.n is None else None)


def read_source(system: object, given: Given) -> Source:
    if _is_spectrum(system) or (names_file(system) and not _is_saved_model(system)):
        return _from_measurement(system, given)
    if name := DataOptions.read(given).given(*(option.name for option in DataOptions.options())):
        raise InputError(f"{name} is for a file of measurements as SYSTEM; leave it out")
    options = SourceOptions.read(given)
    if (system is None) == (options.circuit is None):
        raise InputError('give either a SYSTEM, such as "s^-0.5", or `circuit`')
    if options.circuit is not None:
        outline = read_outline(str(options.circuit))
        circuit = outline.circuit(outline.ordered(options.values))
        return Source(impedance(circuit), circuit, warnings=outline.warnings(options.values))
    if options.values is not None:
        raise InputError("`values` goes with `circuit`")
    if has_suffix(system, ".json"):
        path = Path(str(system).strip())
        saved = read_saved_model(path)
        return Source(impedance(saved.circuit), saved.circuit, (str(path),), (), saved.warnings)
    expression = as_system(system)
    return Source(expression, arguments=(str(expression),))


def has_suffix(given: object, *suffixes: str) -> bool:
    return isinstance(given, str | os.PathLike) and str(given).strip().lower().endswith(suffixes)


def names_file(given: object, folder: Path = Path()) -> bool:
    """Whether it is a path, relative to `folder`. What can be read as an expression is one."""
    if not isinstance(given, str) or not given.strip():
        return isinstance(given, os.PathLike)
    text = given.strip().replace("\\", "/")
    if not re.search(r"\w\.[A-Za-z][A-Za-z\d]{0,4}$", text) and not os.path.lexists(folder / text):
        return False
    with suppress(InputError):
        parse_plant(given)
        return False
    return True


def _is_spectrum(given: object) -> bool:
    with suppress(TypeError, ValueError):
        return isinstance(given, tuple | list) and len(given) == 2 and np.ndim(given[1]) == 1
    return False


def _is_saved_model(given: object) -> bool:
    """Another package's model, as against the fit.json that fdigen writes."""
    from fdigen.inputs.stored.fit import is_saved_fit

    return has_suffix(given, ".json") and not is_saved_fit(Path(str(given).strip()))


def _from_measurement(data: object, given: Given) -> Source:
    from fdigen.jobs import fit

    fitted = fit.as_system(data, given)
    model, arguments = fitted.saved.model, (fit.argument(data),)
    if isinstance(model, Plant):
        left_out = (
            f"The plant's dead time of {model.delay:g} s is not part of this model; "
            "delay its input or its output by as much."
        )
        found = Source(model.system, warnings=(left_out,) * bool(model.delay))
    else:
        band = DesignOptions.read(given).band
        warnings = model.spectrum.extrapolation(band) if band else ()
        found = Source(impedance(model.circuit), model.circuit, warnings=warnings, measured=model)
    return replace(found, arguments=arguments, sections=fitted.sections, files=fitted.files)
