"""Options that are not numbers: one of a few words, on or off, or two values."""

import difflib
from collections.abc import Iterable, Sequence

from fdigen.base.errors import InputError


def suggestion(word: str, known: Iterable[str]) -> str:
    """ " (did you mean x?)", or nothing if no known word is close."""
    close = difflib.get_close_matches(word[:40], list(known), n=1)
    return f" (did you mean {close[0]}?)" if close else ""


def choice(given: object, known: Sequence[str], flag: str, default: str) -> str:
    """One of `known`, whatever its letter case."""
    if given is None:
        return default
    word = str(given).strip().lower()
    for candidate in known:
        if candidate.lower() == word:
            return candidate
    raise InputError(
        f"{flag} {word[:40]!r} is not known{suggestion(word, known)}; "
        f"choose from {', '.join(known)}"
    )


def switch(given: object, flag: str, default: bool) -> bool:
    if given is None:
        return default
    word = str(given).strip().lower()
    if word not in ("true", "false"):
        raise InputError(f"{flag} is true or false, not {word[:40]!r}")
    return word == "true"


def pair(given: object, flag: str, example: str) -> tuple[object, object]:
    if isinstance(given, Iterable) and not isinstance(given, str | bytes | dict | set):
        values = tuple(given)
        if len(values) == 2:
            return values
    raise InputError(f"{flag} takes two values, low and high, as in {flag} {example}")
