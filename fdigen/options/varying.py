"""A parameter that varies: a name in an expression, or the variable of a set of spectra."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from fdigen.base import units
from fdigen.base.errors import InputError
from fdigen.options.schema import OptionGroup, option

MOST_PARAMETERS = 2
_LARGEST = 1e9


def _name(given: object, name: str) -> str:
    if not re.fullmatch(r"\\?[A-Za-zα-ωµ][A-Za-z0-9_]{0,23}", text := str(given).strip()):
        raise InputError(
            f"{name}: {text[:40]!r} cannot be part of a name in C. Start with a letter, and use "
            "up to 24 letters, digits and underscores"
        )
    return text


def _value(given: object, name: str) -> float:
    if abs(value := units.number(given, what=name)) > _LARGEST:
        raise InputError(f"{name} must lie within ±{_LARGEST:g}; take a larger unit")
    return value


def _parts(given: Any) -> list[Any]:
    if isinstance(given, str):
        return given.split()
    return list(given) if isinstance(given, Iterable) else [given]


def _ranges(given: Any, name: str) -> tuple[tuple[str, float, float], ...]:
    """(name, low, high), or several of those, or (low, high) by name."""
    if isinstance(given, Mapping):
        given = [[key, *_parts(ends)] for key, ends in given.items()]
    words = [word for part in _parts(given) for word in _parts(part)]
    if not words or len(words) % 3:
        raise InputError(
            f"{name} takes a name and the two ends of its range, as in {name} a 0.1 0.9"
        )
    if len(words) > 3 * MOST_PARAMETERS:
        raise InputError(f"{name} takes one name or two; give the others their values with `set`")
    ranges = tuple(
        (_name(key, name), _value(low, name), _value(high, name))
        for key, low, high in zip(words[::3], words[1::3], words[2::3], strict=True)
    )
    for key, low, high in ranges:
        if not low < high:
            raise InputError(
                f"{name} {key} takes the lower end first, and {low:g} is not below {high:g}"
            )
    if len({key.lower() for key, _, _ in ranges}) < len(ranges):
        raise InputError(f"the two names of {name} must differ by more than their letter case")
    return ranges


def _values(given: object, name: str) -> tuple[float, ...]:
    if isinstance(given, str):
        if re.search(r"\d,\d", given) and re.search(r";|\d\s+[-\d.]", given):
            raise InputError(f"{name} takes decimals with a point, as in {name} 0.1 0.5 0.9")
        given = re.split(r"[\s,;]+", given.strip("[](), "))
    values = tuple(_value(value, name) for value in _parts(given))
    if len(set(values)) < max(len(values), 2):
        raise InputError(f"{name} takes a different value for each of two or more spectra")
    return values


@dataclass(frozen=True, kw_only=True)
class RangeOptions(OptionGroup):
    title = "Range"

    vary: tuple[tuple[str, float, float], ...] = option(
        _ranges,
        "NAME LO HI...",
        "Add a C function that sets this name of the expression at run time. Once or twice.",
        (),
    )


@dataclass(frozen=True, kw_only=True)
class VariableOptions(OptionGroup):
    title = "Several spectra"

    variable: str | None = option(
        _name, "NAME", "What differs between the files, or between one file's sweeps: soc."
    )
    at: tuple[float, ...] = option(
        _values, "VALUES", "Its value in each, in order: 0.1 0.5 0.9.", ()
    )

    def check_combination(self) -> None:
        if bool(self.variable) != bool(self.at):
            raise InputError(
                "`variable` and `at` go together, as in `variable` soc `at` 0.1 0.5 0.9"
            )
