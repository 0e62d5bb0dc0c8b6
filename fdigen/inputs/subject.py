"""The one resolver: from whatever stands for SYSTEM, PLANT, DATA or DIR to one typed subject.

It reads and never fits. The job that gets a measurement fits it.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal, TypeAlias, overload

import numpy as np

from fdigen.base.errors import InputError
from fdigen.control.evidence import KnownPlant
from fdigen.identify.transients.transient import TransientModel
from fdigen.inputs.equations import equations_in
from fdigen.inputs.project import Project, names_file, read_project
from fdigen.inputs.stored.fit import FIT_FILE, SavedFit, is_saved_fit, load_fit
from fdigen.inputs.stored.tune import TUNE_FILE, SavedTune, load_tune
from fdigen.inputs.varying import SpectraFit, SpectrumSet, named_expression, spectra_subject
from fdigen.options.design import DesignOptions
from fdigen.options.fit import DataOptions, StepTestOptions
from fdigen.options.schema import Given
from fdigen.options.source import SourceOptions
from fdigen.system.circuit import Circuit, impedance
from fdigen.system.delay import Plant
from fdigen.system.equations.model import Equations
from fdigen.system.expression import System
from fdigen.system.family import Family
from fdigen.system.objects import as_plant, as_system
from fdigen.system.readers import read_outline, read_saved_model

if TYPE_CHECKING:
    from fdigen.identify.logs.log import Log
    from fdigen.identify.spectra.spectrum import Spectrum
    from fdigen.identify.transients.transient import Transient
    from fdigen.inputs.reading import Reading
    from fdigen.inputs.stored.build import Build
    from fdigen.inputs.stored.solver import SolverBuild

NOT_FOR_EQUATIONS = (
    "this takes a linear system, and equations have no transfer function; "
    "give them to fdigen simulate, c or spice"
)
_NO_EVIDENCE = (
    "This fit holds one plant, and neither the noise of its log nor the other plants that the log "
    "allows. Run fdigen fit on the log again to allow for those."
)
_ONLY_CELLS = (
    "This fit holds one network of cells, with no dead time, no noise and no other plants that its "
    "data allow. For a loop, fit a plant to a log without `model` cells."
)


@dataclass(frozen=True)
class EquivalentCircuit:
    """From `circuit` and `values`, or from the file that another package saved."""

    circuit: Circuit
    warnings: tuple[str, ...]
    path: Path | None = None


@dataclass(frozen=True)
class Measurement:
    points: Spectrum | Log | Transient
    reading: Reading
    argument: str
    """What stands for it in a command line."""


@dataclass(frozen=True)
class Fit:
    saved: SavedFit
    path: Path
    argument: str


@dataclass(frozen=True)
class Tuning:
    saved: SavedTune
    fit: SavedFit | None
    """Of the plant, if that came from a log."""
    argument: str


Subject: TypeAlias = (
    System | Plant | Equations | EquivalentCircuit | Measurement | Fit | Tuning | Project
    | Family | SpectrumSet | SpectraFit
)  # fmt: skip
Role = Literal["system", "plant", "data", "run"]
"""What a command takes its input for. One folder can hold a system, a plant and C. A run takes
any system, and also an expression with a dead time."""


@overload
def resolve(given: object, role: Role, options: Given) -> Subject: ...
@overload
def resolve(given: object, role: Literal["code"], options: Given) -> Build | SolverBuild: ...
def resolve(
    given: object, role: Role | Literal["code"], options: Given
) -> Subject | Build | SolverBuild:
    """Raises InputError."""
    if role == "code":
        from fdigen.inputs.stored.build import load_build

        return load_build(Path(str(given)))
    if _has_suffix(given, ".toml"):
        return read_project(Path(argument(given)))
    names_path = names_file(given) or _has_suffix(given, ".json")
    if spectra := spectra_subject(given, names_path, options):
        return spectra
    if role == "data":
        return read_measurement(given, options)
    if equations := equations_in(given, options):
        if role == "plant":
            raise InputError(NOT_FOR_EQUATIONS)
        if "vary" in options:
            raise InputError("`vary` is for an expression; in equations, make that name an input")
        return equations
    if role == "run":
        is_expression = given is not None and not names_file(given) and "circuit" not in options
        role = "plant" if is_expression and not _is_spectrum(given) else "system"
    if isinstance(given := named_expression(given, names_path, options), Family):
        return given
    if names_path and (stored := _stored(argument(given), role)):
        _refuse_idle_options(stored, options)
        return stored
    if role == "plant":
        if names_path:
            raise _not_a_plant(given)
        return as_plant(given)
    if _is_spectrum(given) or (names_path and not _has_suffix(given, ".json")):
        return read_measurement(given, options)
    return _model(given, options)


@dataclass(frozen=True)
class Task:
    """The subject and the options of a command that takes one subject."""

    subject: Subject
    options: Given
    output: Path | None = None
    """The folder that a project file names for it."""


def resolve_task(command: str, given: object, role: Role, options: Given) -> Task:
    """As `resolve`, but a project file stands for its only system, and lends its options."""
    project = resolve(given, role, options)
    if not isinstance(project, Project):
        return Task(project, still_needed(project, options))
    entry, output = project.only_entry(command), project.output
    options, named = entry.options_for(command, options), entry.system
    if role == "plant" and "plant" in entry.options:
        named = entry.options["plant"]
        if entry.system is not None:
            output = None  # the project's folder is that system's
    subject = resolve(named, role, options)
    return Task(subject, still_needed(subject, options), output)


def still_needed(subject: Subject, options: Given) -> Given:
    """An expression is repeated with its values in place, where `set` would find no name."""
    settled: tuple[str, ...] = ("set", "vary") if isinstance(subject, System | Plant) else ()
    if isinstance(subject, Family):
        options = {**options, "vary": [astuple(each) for each in subject.parameters]}
        settled = ("set",)
    return {name: value for name, value in options.items() if name not in settled}


def known_plant(subject: Subject) -> KnownPlant:
    """What is known of a subject that was resolved as a plant."""
    if isinstance(subject, Plant):
        return KnownPlant(subject)
    if isinstance(subject, SpectraFit):
        raise InputError("that is a fit of spectra; a plant comes from a fit to a step test")
    if not isinstance(subject, Fit):
        raise _not_a_plant("a project file")
    saved = subject.saved
    if isinstance(saved.model, TransientModel):
        from fdigen.identify.transients.verdict import fit_checks

        if failed := [check.advice for check in fit_checks(saved.model) if check.failed]:
            raise InputError(
                f"the fit in {subject.argument} failed, so it is no plant. {failed[-1]}"
            )
        plant = Plant(impedance(saved.model.circuit) * saved.model.cells.polarity)
        return KnownPlant(plant, None, [*saved.warnings, _ONLY_CELLS])
    if not isinstance(saved.model, Plant):
        raise InputError(
            f"{subject.path} holds the fit of a spectrum; a plant comes from a fit to a step test"
        )
    warnings = [*saved.warnings] if saved.evidence else [*saved.warnings, _NO_EVIDENCE]
    return KnownPlant(saved.model, saved.evidence, warnings)


def read_plant(given: object) -> KnownPlant:
    return known_plant(resolve(given, "plant", {}))


def read_measurement(given: object, options: Given) -> Measurement:
    from fdigen.inputs.measurements import load

    layout, steps = DataOptions.read(options), StepTestOptions.read(options)
    points, reading = load(given, layout, steps, DesignOptions.read(options).band)
    return Measurement(points, reading, argument(given))


def argument(given: object) -> str:
    """What stands for a path or for arrays in a command line."""
    return str(given).strip() if isinstance(given, str | os.PathLike) else "ARRAYS"


def _stored(named: str, role: Role) -> Fit | Tuning | None:
    """What fdigen stored there, if anything. `named` is a folder, or the file in it."""
    path = Path(named)
    tune = path if path.name == TUNE_FILE else path / TUNE_FILE
    if role == "system" and _exists(tune):
        fit = tune.with_name(FIT_FILE)
        return Tuning(load_tune(tune), load_fit(fit) if _exists(fit) else None, named)
    if _exists(path / FIT_FILE):
        return Fit(load_fit(path / FIT_FILE), path / FIT_FILE, named)
    # Only a system can be another package's JSON.
    if _has_suffix(path, ".json") and _exists(path) and (role == "plant" or is_saved_fit(path)):
        return Fit(load_fit(path), path, named)
    if role == "system" and _exists(path, Path.is_dir):
        raise InputError(
            f"the folder {named} holds no fit; make one with: fdigen fit DATA -o {named}"
        )
    return None


def _model(given: object, options: Given) -> System | EquivalentCircuit:
    source = _source_options(given, options)
    if source.circuit is not None:
        outline = read_outline(source.circuit)
        circuit = outline.circuit(outline.ordered(source.values))
        return EquivalentCircuit(circuit, outline.warnings(source.values))
    if _has_suffix(given, ".json"):
        path = Path(argument(given))
        saved = read_saved_model(path)
        return EquivalentCircuit(saved.circuit, saved.warnings, path)
    return as_system(given)


def _source_options(given: object, options: Given) -> SourceOptions:
    """For a system that is not fitted to anything."""
    if name := _layout_option(options):
        raise InputError(f"{name} is for a file of measurements as SYSTEM; leave it out")
    source = SourceOptions.read(options)
    if (given is None) == (source.circuit is None):
        raise InputError('give either a SYSTEM, such as "s^-0.5", or `circuit`')
    source.refuse_values_alone()
    return source


def _refuse_idle_options(stored: Fit | Tuning, options: Given) -> None:
    if isinstance(stored, Tuning):
        _source_options(stored, options)
    elif name := _layout_option(options) or SourceOptions.read(options).given("circuit", "values"):
        raise InputError(
            f"{stored.path.parent} is a finished fit; give {name} to fdigen fit instead"
        )


def _layout_option(options: Given) -> str | None:
    if "input" in options:
        return None  # they are about that log
    return DataOptions.read(options).given(*(option.name for option in DataOptions.options()))


def _has_suffix(given: object, suffix: str) -> bool:
    return isinstance(given, str | os.PathLike) and argument(given).lower().endswith(suffix)


def _exists(path: Path, is_kind: Callable[[Path], bool] = Path.is_file) -> bool:
    with suppress(OSError, ValueError):  # it may be too long to be a path
        return is_kind(path)
    return False


def _is_spectrum(given: object) -> bool:
    with suppress(TypeError, ValueError):
        return isinstance(given, tuple | list) and len(given) == 2 and np.ndim(given[1]) == 1
    return False


def _not_a_plant(given: object) -> InputError:
    return InputError(f"{given} is not the folder of a fit; make one with: fdigen fit DATA -o DIR")
