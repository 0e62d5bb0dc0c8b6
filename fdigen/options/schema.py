"""How an option is declared, and how a value that a user gave becomes a typed one.

A group is a frozen dataclass whose fields are made by `option`. Messages anywhere in the package
name an option by its field name in backticks, which `commands.spelt` turns into its flag.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Self, TypeVar

from fdigen.base import choices, units
from fdigen.base.errors import InputError

_T = TypeVar("_T")
Given = Mapping[str, Any]
"""Values as they were typed, by field name. An option that was left out is absent."""
Reader = Callable[[Any, str], _T]
"""Takes a value as it was typed, and what to call the option in a message."""


@dataclass(frozen=True)
class Option:
    name: str
    read: Reader[Any]
    values: str
    """What follows the flag, a word for each value; nothing for a switch."""
    help: str
    negative: bool
    """A switch that can also be written --no-NAME."""

    @property
    def flag(self) -> str:
        word = self.name.rstrip("_").replace("_", "-")
        return f"-{word}" if len(word) == 1 else f"--{word}"

    @property
    def takes_list(self) -> bool:
        return " " in self.values or self.values in ("LIST", "VALUES") or self.repeats

    @property
    def repeats(self) -> bool:
        """Whether the flag may be given several times. Its reader then gets a sequence."""
        return self.values.endswith("...")


def option(read: Reader[Any], values: str, help: str, default: Any = None) -> Any:
    """A field with a value. `help` ends with the default in square brackets, if there is one."""
    return field(default=default, metadata={"option": (read, values, help, False)})


def switch(help: str, default: bool | None = False) -> Any:
    """A field that is on or off. Unless it is off by default, it also gets a --no- flag."""

    def read(given: object, name: str) -> bool:
        return choices.switch(given, name, False)

    return field(default=default, metadata={"option": (read, "", help, default is not False)})


@dataclass(frozen=True, kw_only=True)
class OptionGroup:
    title: ClassVar[str]
    """The heading in the command's help."""
    stated: frozenset[str] = field(default=frozenset(), compare=False)
    """The names of the options that the user gave."""

    @classmethod
    def options(cls) -> list[Option]:
        return [Option(f.name, *f.metadata["option"]) for f in fields(cls) if f.metadata]

    @classmethod
    def read(cls, given: Given) -> Self:
        """The group's own options out of `given`, checked. Raises InputError."""
        values = {
            option.name: option.read(given[option.name], f"`{option.name}`")
            for option in cls.options()
            if given.get(option.name) is not None
        }
        group = cls(stated=frozenset(values), **values)
        group.check_combination()
        return group

    def check_combination(self) -> None:
        """Raises InputError for options that are each valid but do not go together."""

    def given(self, *names: str) -> str | None:
        """The first of these options that the user gave, as a message would name it."""
        return next((f"`{name}`" for name in names if name in self.stated), None)


def as_given(given: _T, name: str) -> _T:
    """For a value that a later stage reads, such as an expression."""
    return given


def one_of(known: Sequence[str]) -> Reader[str]:
    """Letter case, spaces and Roman numerals do not matter: "Foster II" is foster2."""

    def bare(word: str) -> str:
        word = re.sub(r"[\s_-]", "", word[:40].lower())
        return re.sub(r"(?<=er)i{1,2}$", lambda roman: str(len(roman[0])), word)

    def read(given: object, name: str) -> str:
        word_meant = {bare(word): word for word in known}.get(bare(str(given)))
        return word_meant or choices.choice(given, known, name, "")

    return read


def whole_number(least: int, most: int) -> Reader[int | None]:
    return lambda given, name: units.count(given, name, least, most)


def quantity(least: float, most: float, unit: str = "") -> Reader[float]:
    def read(given: object, name: str) -> float:
        value = units.number(given, unit, name)
        if not least <= value <= most:
            bounds = (
                f"{'positive, ' if least > 0 else ''}from {least:g} to {most:g} {unit}".rstrip()
            )
            raise InputError(f"{name} must be {bounds}, not {given}")
        return value

    return read


def positive(unit: str = "") -> Reader[float]:
    def read(given: object, name: str) -> float:
        value = units.number(given, unit, name)
        if value <= 0:
            raise InputError(f"{name} must be above zero, not {given}")
        return value

    return read
