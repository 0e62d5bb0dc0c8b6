"""What every public function does on the way in and on the way out."""

from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from fdigen.base.errors import FdigenError
from fdigen.base.results import Result
from fdigen.options.commands import spelt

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
                found: Any = function(*arguments, **keywords)
        except FdigenError as error:
            error.args = (spelt(str(error)),)
            raise
        return found.reworded(spelt) if isinstance(found, Result) else found  # type: ignore[return-value]

    return call
