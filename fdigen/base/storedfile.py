"""Reads a JSON file that fdigen stored in an output folder, such as a fit."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from fdigen.base.errors import InputError
from fdigen.base.textfile import read_text

MALFORMED = (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError)
"""What building a value from JSON of the wrong shape raises."""

_T = TypeVar("_T")


def read_stored(
    path: Path, max_bytes: int, known: int, command: str, build: Callable[[dict[str, Any]], _T]
) -> _T:
    """`build` takes every format up to `known`, and `command` makes such a file."""
    text, again = read_text(path, max_bytes), f"make it again with: {command} -o {path.parent}"
    try:
        stored = json.loads(text)
        if stored["format"] in range(1, known + 1):
            return build(stored)
        newer = int(stored["format"])
    except MALFORMED as error:
        raise InputError(f"{path} is damaged or was not written by fdigen; {again}") from error
    raise InputError(
        f"{path} has format {newer} and this fdigen reads format {known}; "
        f"upgrade fdigen, or {again}"
    )
