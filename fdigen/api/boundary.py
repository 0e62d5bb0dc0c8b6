"""What every public function does on the way in and on the way out."""

import inspect
import re
import textwrap
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from fdigen.base.choices import suggestion
from fdigen.base.errors import FdigenError, InputError
from fdigen.options.commands import FLAGS, options_of, spelt
from fdigen.options.schema import Option
from fdigen.report.result import Result

_P = ParamSpec("_P")
_T = TypeVar("_T")


def public(function: Callable[_P, _T]) -> Callable[_P, _T]:
    """Runs the function on one BLAS thread, and spells the options in its messages as flags."""

    @wraps(function)
    def call(*arguments: _P.args, **keywords: _P.kwargs) -> _T:
        import numpy  # noqa: F401 (the limit reaches only libraries that are loaded)
        from threadpoolctl import threadpool_limits

        try:
            # The matrices are small: more threads are slower, and change the last digits.
            with threadpool_limits(1, "blas"):
                outcome: Any = function(*arguments, **keywords)
        except FdigenError as error:
            error.args = (spelt(str(error)),)
            raise
        return outcome.reworded(spelt) if isinstance(outcome, Result) else outcome  # type: ignore[return-value]

    return call


def with_options(command: str, typed: type) -> Callable[[Callable[_P, _T]], Callable[_P, _T]]:
    """For a function that takes `**options: Unpack[typed]`, which editors and mypy understand.

    help() then shows each keyword by itself, in the schema's words. An unknown one is refused with
    the nearest, and one that is None is left out.
    """
    types = {name: hint.__forward_arg__ for name, hint in typed.__annotations__.items()}
    options = [option for option in options_of(command) if option.name in types]
    keywords = [
        inspect.Parameter(
            o.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=types[o.name]
        )
        for o in options
    ]

    def decorate(function: Callable[_P, _T]) -> Callable[_P, _T]:
        written = inspect.signature(function)
        *positional, _ = written.parameters.values()
        signature = written.replace(parameters=[*positional, *keywords])

        @wraps(function)
        def call(*arguments: _P.args, **given: _P.kwargs) -> _T:
            for name in [name for name in given if name not in {p.name for p in positional}]:
                if given[name] is None and name in FLAGS:
                    del given[name]
                elif name not in types:
                    hint = suggestion(name, list(signature.parameters))
                    raise InputError(f"{function.__name__} has no option {name!r}{hint}")
            return function(*arguments, **given)

        head, heading, tail = (inspect.getdoc(function) or "").partition("\nReturns\n")
        entries = [
            _entry(option, types[option.name])
            for option in options
            if not re.search(rf"^{option.name} : ", head, re.M)
        ]
        call.__doc__ = head + "".join(entries) + heading + tail
        call.__dict__["__signature__"] = signature
        call.__annotations__ = {name: p.annotation for name, p in signature.parameters.items()}
        call.__annotations__["return"] = signature.return_annotation
        return call

    return decorate


def _entry(option: Option, annotation: str) -> str:
    text = re.sub(r"\[([^][]*)\]$", r"Default: \1.", option.help)
    if " " in option.values:
        text = f"({option.values.replace(' ', ', ')}). {text}"
    body = textwrap.fill(text, 88, initial_indent="    ", subsequent_indent="    ")
    return f"{option.name} : {annotation.removesuffix(' | None')}, optional\n{body}\n"
