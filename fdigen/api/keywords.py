"""Ties a public function's keywords to the option schema."""

import inspect
import re
import textwrap
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from fdigen.base.choices import suggestion
from fdigen.base.errors import InputError
from fdigen.options.commands import FLAGS, options_of
from fdigen.options.schema import Option

_P = ParamSpec("_P")
_T = TypeVar("_T")


def with_options(command: str) -> Callable[[Callable[_P, _T]], Callable[_P, _T]]:
    """Documents each keyword in the schema's words, and names the nearest for an unknown one."""

    def decorate(function: Callable[_P, _T]) -> Callable[_P, _T]:
        known = inspect.signature(function).parameters

        @wraps(function)
        def call(*arguments: _P.args, **keywords: _P.kwargs) -> _T:
            for name in [name for name in keywords if name not in known]:
                if keywords.pop(name) is not None or name not in FLAGS:
                    hint = suggestion(name, list(known))
                    raise InputError(f"{function.__name__} has no option {name!r}{hint}")
            return function(*arguments, **keywords)

        head, heading, tail = (inspect.getdoc(function) or "").partition("\nReturns\n")
        entries = [
            _entry(option, known[option.name].annotation)
            for option in options_of(command)
            if option.name in known and not re.search(rf"^{option.name} : ", head, re.M)
        ]
        call.__doc__ = head + "".join(entries) + heading + tail
        return call

    return decorate


def given(local_names: dict[str, Any]) -> dict[str, Any]:
    """The options that a caller set, out of the function's `locals()`."""
    return {name: v for name, v in local_names.items() if name in FLAGS and v is not None}


def _entry(option: Option, annotation: str) -> str:
    text = re.sub(r"\[([^][]*)\]$", r"Default: \1.", option.help)
    if " " in option.values:
        text = f"({option.values.replace(' ', ', ')}). {text}"
    body = textwrap.fill(text, 88, initial_indent="    ", subsequent_indent="    ")
    return f"{option.name} : {annotation.removesuffix(' | None')}, optional\n{body}\n"
