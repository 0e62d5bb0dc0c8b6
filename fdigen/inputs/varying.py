"""The subjects that have a parameter: an expression with names, and a set of spectra or its fit."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from fdigen.base.errors import InputError
from fdigen.identify.spectra.spectrum import Spectrum
from fdigen.inputs.reading import Reading
from fdigen.inputs.stored.fit import FIT_FILE
from fdigen.inputs.stored.spectra import SavedSpectra, holds_spectra, load_spectra
from fdigen.options.design import DesignOptions
from fdigen.options.fit import DataOptions, StepTestOptions
from fdigen.options.parameters import ParameterOptions
from fdigen.options.schema import Given
from fdigen.options.source import SourceOptions
from fdigen.options.varying import RangeOptions, VariableOptions
from fdigen.system.expression import System
from fdigen.system.family import Family, Parameter, Values
from fdigen.system.names import plain_name, require_names, with_values
from fdigen.system.objects import as_system

MOST_SPECTRA = 100


@dataclass(frozen=True)
class SpectrumSet:
    """In the order of the variable."""

    variable: str
    values: Sequence[float]
    spectra: Sequence[Spectrum]
    readings: Sequence[Reading]
    arguments: tuple[str, ...]
    """What stands for it in a command line."""


@dataclass(frozen=True)
class SpectraFit:
    saved: SavedSpectra
    arguments: tuple[str, ...]


def named_expression(given: object, is_path: bool, options: Given) -> object:
    """A family if a name varies. Otherwise what was given, with any values in their place."""
    values = ParameterOptions.read(options).set or {}
    ranges = RangeOptions.read(options).vary
    if not (values or ranges):
        return given
    if is_path or not isinstance(given, str):
        name = "`set`" if values else "`vary`"
        raise InputError(f"{name} is for a name in an expression, and this has none; leave it out")
    require_names(given, values, "`set`")
    require_names(given, [name for name, _, _ in ranges], "`vary`")
    # A value overrides a range, so that one project file serves both.
    fixed, text = set(map(plain_name, values)), with_values(given, values)
    parameters = (Parameter(plain_name(name), low, high) for name, low, high in ranges)
    varying = tuple(each for each in parameters if each.name not in fixed)
    if not varying:
        return text

    def member(at: Values) -> System:
        return as_system(with_values(text, {p.name: x for p, x in zip(varying, at, strict=True)}))

    return Family(" ".join(text.split()), varying, member)


def spectra_subject(given: Any, is_path: bool, options: Given) -> SpectrumSet | SpectraFit | None:
    """None if it is neither."""
    variable = VariableOptions.read(options)
    path = Path(str(given).strip()) if is_path else None
    stored = path and (path if path.suffix.lower() == ".json" else path / FIT_FILE)
    if stored and holds_spectra(stored):
        _refuse_idle(
            options, [*DataOptions.options(), *VariableOptions.options()], "a finished fit"
        )
        return SpectraFit(load_spectra(stored), (str(path),))
    if not variable.variable:
        if _are_paths(given):
            raise InputError(
                "several spectra are fitted over a variable; name it, and give its value in each: "
                "`variable` soc `at` 0.1 0.5 0.9"
            )
        return None
    _refuse_idle(options, [], "a set of spectra")
    name, values = plain_name(variable.variable), variable.at
    if len(values) > MOST_SPECTRA:
        raise InputError(f"a set is limited to {MOST_SPECTRA} spectra; take every other one")
    sources = list(given) if _are_paths(given) or _are_arrays(given) else [given]
    if len(sources) not in (1, len(values)):
        raise InputError(f"there are {len(sources)} spectra, and `at` has {len(values)} values")
    if len(sources) == 1:
        read = _sweeps(sources[0], len(values), options)
    else:
        read = [_spectrum(source, options) for source in sources]
    order = sorted(range(len(values)), key=values.__getitem__)
    return SpectrumSet(
        name,
        [values[place] for place in order],
        [read[place][0] for place in order],
        [read[place][1] for place in order],
        tuple(str(each) if isinstance(each, str | os.PathLike) else "ARRAYS" for each in sources),
    )


def _refuse_idle(options: Given, more: Sequence[Any], what: str) -> None:
    for option in (*SourceOptions.options(), *RangeOptions.options(), *more):
        if options.get(option.name) is not None:
            raise InputError(f"`{option.name}` does not apply to {what}; leave it out")


def _are_paths(given: object) -> bool:
    if not isinstance(given, list | tuple) or not given:
        return False
    return all(isinstance(each, str | os.PathLike) for each in given)


def _are_arrays(given: object) -> bool:
    """Several pairs of frequencies and impedances, as against one."""
    return isinstance(given, list | tuple) and all(
        isinstance(each, list | tuple) and len(each) == 2 for each in given
    )


def _spectrum(source: object, options: Given) -> tuple[Spectrum, Reading]:
    from fdigen.inputs.measurements import load

    layout, steps = DataOptions.read(options), StepTestOptions.read(options)
    points, reading = load(source, layout, steps, DesignOptions.read(options).band)
    if not isinstance(points, Spectrum):
        raise InputError(f"`variable` is for spectra, and {reading.source} is not one")
    return points, reading


def _sweeps(source: object, count: int, options: Given) -> list[tuple[Spectrum, Reading]]:
    if options.get("sweep") is not None:
        raise InputError(
            "with `variable`, each sweep of the one file is a spectrum; leave out `sweep`"
        )
    first = _spectrum(source, {**options, "sweep": 1})
    if first[1].sweeps != count:
        raise InputError(
            f"`at` has {count} values, and {first[1].source} has {first[1].sweeps} "
            f"sweep{'' if first[1].sweeps == 1 else 's'}; give a value for each sweep or file"
        )
    read = [first, *(_spectrum(source, {**options, "sweep": k}) for k in range(2, count + 1))]
    return [
        (points, replace(reading, source=f"{reading.source}, sweep {number}", notes=[]))
        for number, (points, reading) in enumerate(read, 1)
    ]
