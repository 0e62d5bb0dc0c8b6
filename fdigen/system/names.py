"""Names that stand for numbers in an expression."""

import re
import unicodedata
from collections.abc import Collection, Mapping

from fdigen.base.choices import suggestion
from fdigen.base.errors import InputError

_TAKEN = {"s", "pi", "e", "exp", "sqrt", "tanh", "coth", "frac", "cdot", "times", "left", "right"}
# Numbers come first, so that the e of 1e5 starts no name.
_WORD = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|\\?([A-Za-z_]\w*)", re.ASCII)


def plain_name(name: str) -> str:
    """λ and LaTeX's \\lambda are both lambda."""
    return _spelt_out(name.strip().removeprefix("\\"))


def require_names(text: str, names: Collection[str], option: str) -> None:
    """Raises InputError unless each stands in the expression, and is free to mean a number."""
    used = {word for word in _WORD.findall(_spelt_out(text)) if word}
    for name in map(plain_name, names):
        if name.lower() in _TAKEN:
            raise InputError(f"{option}: {name} has a meaning of its own; use another name")
        if name not in used:
            hint = suggestion(name, sorted(used - _TAKEN))
            raise InputError(
                f"{option} names {name[:40]}, which is not in the expression{hint}. "
                "A name needs a space or * between it and another letter"
            )


def with_values(text: str, values: Mapping[str, float]) -> str:
    known = {plain_name(name): float(value) for name, value in values.items()}

    def number(word: re.Match[str]) -> str:
        return f"({known[word[1]]!r})" if word[1] in known else word[0]

    return _WORD.sub(number, _spelt_out(text))


def _spelt_out(text: str) -> str:
    """With the names of Greek letters in their place. Pi stays."""

    def name(letter: re.Match[str]) -> str:
        return unicodedata.name(letter[0]).split()[-1].lower().replace("lamda", "lambda")

    return re.sub("[α-ορ-ω]", name, text.replace("\N{MICRO SIGN}", "μ"))
