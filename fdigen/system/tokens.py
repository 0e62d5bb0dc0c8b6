"""Splits an expression into tokens, however it was typed or pasted, and keeps their columns."""

import re
import unicodedata
from dataclasses import dataclass

from fdigen.base.errors import InputError
from fdigen.base.units import MINUS_SIGNS

MAX_LENGTH = 4000

_SUPERSCRIPTS = dict(zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺˙ᐧ", "0123456789-+..", strict=True))
_SUBSCRIPTS = str.maketrans("₀₁₂₃₄₅₆₇₈₉", "0123456789")
_RAISED = re.compile("[⁻⁺]?[⁰¹²³⁴-⁹]+(?:[.·⋅˙ᐧ][⁰¹²³⁴-⁹]+)?")
_FRACTIONS = "½⅓⅔¼¾⅕⅖⅗⅘"
_SAME_AS = (
    dict.fromkeys(MINUS_SIGNS, "-") | dict.fromkeys("·⋅∙•×∗", "*") | dict.fromkeys("÷⁄∕", "/")
)
_SAME_AS |= {"ˆ": "^", "$": " "}
_SYNONYMS = {"**": "^", ".^": "^", ".*": "*", "./": "/", "cdot": "*", "times": "*", "π": "pi"}
_SYNONYMS |= {"√": "sqrt", "dfrac": "frac", "tfrac": "frac"}
_SAME_AS |= dict.fromkeys("‘’′", "'") | dict.fromkeys("“”", '"')
_LABEL = re.compile(
    r"""(\s*s\s*=\s*(fo)?tf\(\s*['"]s['"]\s*\)\s*[;\n])?  # MATLAB's definition of s
        (\s*[A-Za-z]\w*\s*(\(\s*[sS]\s*\))?\s*=)?""",
    re.VERBOSE,
)
CALL = re.compile(r"(fotf|newfotf|fracpid|tf|zpk|pid)\s*\(")
_TOKEN = re.compile(
    r"""(?P<skip>\s+|\\(?:left|right|displaystyle)(?![a-z])|\\[,;!\ ]|(?:np|numpy|math)\.)
      | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?:\\(?:mathrm|mathit|text|textrm|operatorname)\s*\{|\{\s*\\rm\b|\{(?=e\}))
        \s*(?P<upright>[A-Za-z]+)\s*\}
      | \\?(?P<name>s(?=e\s*\^|exp)|[A-Za-z_]+|[π√])
      | (?P<operator>\*\*|\.[*/^]|[-+*/^(){}\[\]])""",
    re.VERBOSE,
)
# In equations a name may hold digits and any letters, and there are primes, lists and an `=`.
_EQUATION_TOKEN = re.compile(
    _TOKEN.pattern.replace(
        r"s(?=e\s*\^|exp)|[A-Za-z_]+|[π√]", r"[π√]|[A-Za-z_Α-Ωα-ω][A-Za-z0-9_Α-Ωα-ορ-ω]*"
    ).replace("[-+*/^()", "[-+*/^=,'|()"),
    re.VERBOSE,
)


@dataclass(frozen=True)
class Token:
    kind: str
    """number, name, operator, end, or call: one of FOMCON's or MATLAB's, with all its arguments."""
    text: str
    column: int


def error_at(text: str, column: int, message: str) -> InputError:
    """An error that shows the text with a mark under the column, which counts from 0."""
    start = max(0, column - 50)
    shown = "".join(c if c.isprintable() else " " for c in text[start : column + 25])
    return InputError(f"column {column + 1}: {message}\n    {shown}\n    {' ' * (column - start)}^")


def tokenize(text: str, is_equation: bool = False) -> list[Token]:
    if len(text) > MAX_LENGTH:
        raise InputError(f"the expression has {len(text)} characters; the limit is {MAX_LENGTH}")
    plain = "".join(map(_plain, text)).rstrip().removesuffix(";")
    plain = plain.translate(_SUBSCRIPTS) if is_equation else plain
    label = None if is_equation else _LABEL.match(plain)
    column = label.end() if label else 0
    tokens = []
    while column < len(plain):
        if raised := _RAISED.match(text, column):
            exponent = "".join(_SUPERSCRIPTS.get(c, ".") for c in raised[0]).lstrip("+")
            tokens.append(Token("operator", "^", column))
            tokens += _bracketed(re.findall(r"-|[\d.]+", exponent), column)
            column = raised.end()
            continue
        if plain[column] in _FRACTIONS and tokens and tokens[-1].text in ("^", "-", *"([{"):
            above, below = unicodedata.normalize("NFKC", plain[column]).split("⁄")
            tokens += _bracketed([above, "/", below], column)
            column += 1
            continue
        if not is_equation and (call := CALL.match(plain, column)):
            end = _after_closing(text, plain, call.end() - 1)
            tokens.append(Token("call", plain[column:end], column))
            column = end
            continue
        match = (_EQUATION_TOKEN if is_equation else _TOKEN).match(plain, column)
        if match is None:
            raise error_at(text, column, _why_not(plain, column, "names" if is_equation else "s"))
        if (kind := match.lastgroup) and kind != "skip":
            word = _SYNONYMS.get(match[kind].lower(), match[kind])
            if word == "*" and re.fullmatch(r"\d[·∙]\d", text[max(0, column - 1) : column + 2]):
                _check_raised_dot(text, plain, column)
            kind = "operator" if word == "*" else kind.replace("upright", "name")
            tokens.append(Token(kind, word, column))
        column = match.end()
    return [*tokens, Token("end", "", len(plain))]


def _after_closing(text: str, plain: str, opener: int) -> int:
    depth = 0
    for column in range(opener, len(plain)):
        depth += (plain[column] == "(") - (plain[column] == ")")
        if not depth:
            return column + 1
    raise error_at(text, opener, "this bracket is never closed; add ')'")


def _bracketed(parts: list[str], column: int) -> list[Token]:
    return [
        Token("number" if p[0].isdigit() else "operator", p, column) for p in ("(", *parts, ")")
    ]


def _plain(character: str) -> str:
    """One ASCII character for one that only looks different, so that columns stay put."""
    category = unicodedata.category(character)
    if category == "Cf":
        return "-" if character == "\N{SOFT HYPHEN}" else " "
    folded = unicodedata.normalize("NFKC", character)
    if character in _SAME_AS or len(folded) != 1 or category in ("No", "Lm"):
        return _SAME_AS.get(character, character)
    return character if character in "⁻⁺₋₊" else folded


def _check_raised_dot(text: str, plain: str, column: int) -> None:
    if not re.match(r"10\s*(\^|\*\*|[⁻⁺⁰¹²³⁴-⁹])", plain[column + 1 :]):
        raise error_at(
            text, column, "a raised dot between digits is ambiguous; write . for decimals or *"
        )


def _why_not(plain: str, column: int, names: str) -> str:
    if plain[column] == ",":
        return (
            "a comma is ambiguous, as it could mark decimals or thousands; "
            "use a decimal point (0.5) and no separators"
        )
    return f"{plain[column]!r} has no meaning here; use numbers, {names}, + - * / ^ and brackets"
