"""Finds equations in a file or in text."""

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from fdigen.base.errors import InputError
from fdigen.base.textfile import read_text
from fdigen.options.parameters import ParameterOptions
from fdigen.options.schema import Given
from fdigen.system.equations.model import Equations
from fdigen.system.equations.reading import read_equations, states_equations

_OTHER_SUFFIXES = (".txt", ".eq", "")


def equations_in(given: object, options: Given) -> Equations | None:
    """None if `given` is neither equations nor the path of a file that holds some."""
    if not isinstance(given, str | os.PathLike):
        return None
    argument = text = str(given).strip()
    source, path = "the equations", Path(argument)
    if path.suffix.lower() == ".fde" and "\n" not in argument:
        source, text = argument, read_text(path)
    elif not states_equations(text):
        if path.suffix.lower() not in _OTHER_SUFFIXES or not os.path.isfile(argument):  # noqa: PTH113
            return None
        with suppress(InputError):
            source, text = argument, read_text(path)
        if not states_equations(text):
            return None
    else:
        text = str(given).replace("\r\n", "\n")
    equations = read_equations(text, source, ParameterOptions.read(options).set or {})
    return replace(equations, argument=argument)
