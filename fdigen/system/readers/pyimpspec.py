"""pyimpspec's circuit description code: `R{R=20}(Q{Y=25e-6,n=0.89}[R{R=100}W{Y=2.357e-3}])`."""

import re
from collections import Counter

from fdigen.system.circuit import Circuit, Element
from fdigen.system.readers.kinds import PYIMPSPEC, Kind
from fdigen.system.readers.scanner import Scanner, not_shorted, parallel, series

_NUMBER = r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?"
_LONGEST_LABEL = 32


def read(text: str) -> Circuit:
    scanner = Scanner(text, PYIMPSPEC, "pyimpspec")
    if scanner.take(r"!\s*[vV]\s*="):
        version = scanner.need(r"[0-9]+", "a version")
        if version != "1":
            raise scanner.error(f"fdigen reads version 1 of pyimpspec's code, not {version}")
        scanner.need("!", "!")
    return not_shorted(series(_parts(scanner, Counter(), r"\Z", "")))


def _parts(scanner: Scanner, counts: Counter[str], closing: str, or_closing: str) -> list[Circuit]:
    parts = [_part(scanner, counts, "")]
    while scanner.take(closing) is None:
        parts.append(_part(scanner, counts, or_closing))
    return parts


def _part(scanner: Scanner, counts: Counter[str], or_closing: str) -> Circuit:
    if scanner.take(r"\["):
        with scanner.nested():
            return series(_parts(scanner, counts, r"\]", " or ]"))
    if scanner.take(r"\("):
        with scanner.nested():
            branches = _parts(scanner, counts, r"\)", " or )")
        if len(branches) < 2:
            raise scanner.error("( ) is a parallel connection and needs two parts; [ ] is series")
        return parallel(branches)
    symbol = scanner.need(r"CPE|[A-Za-z][a-z0-9_]*", f"an element{or_closing}")
    kind = scanner.kind(symbol, symbol)
    counts[symbol] += 1
    given, label = _braces(scanner, symbol, kind) if scanner.take(r"\{") else ({}, "")
    name = scanner.unique(f"{symbol}_{label or counts[symbol]}")
    values = dict(zip(kind.parameters, kind.defaults, strict=True)) | given
    return Element(name, kind.words, kind.impedance(name, list(values.values())))


def _braces(scanner: Scanner, symbol: str, kind: Kind) -> tuple[dict[str, float], str]:
    """The values and the label in `{name=value/lower/upper, ...:label}`."""
    given: dict[str, float] = {}
    more = scanner.take(r"(?=[:}])") is None
    while more:
        if scanner.take("[0-9]"):
            raise scanner.error("expected a parameter's name; decimals take a point, not a comma")
        key = scanner.need(r"[A-Za-z]\w*", "a parameter's name")
        if key not in kind.parameters:
            raise scanner.error(
                f"{symbol} has no parameter {key}; it has {', '.join(kind.parameters)}"
            )
        if key in given:
            raise scanner.error(f"{symbol} is given {key} twice")
        scanner.need("=", "=")
        given[key] = float(scanner.need(_NUMBER, "a number"))
        scanner.take("[fF]")  # fixed during the fit
        for _ in ("lower", "upper"):
            if scanner.take("/"):
                scanner.take(rf"{_NUMBER}\s*%?|-?inf")
        more = bool(scanner.take(","))
    label = scanner.take(r"([^{}]|\{[^{}]*\})*") if scanner.take(":") else ""
    scanner.need(r"\}", ", or } after a plain number such as 2.5e-5")
    return given, "_".join(re.findall(r"[A-Za-z0-9]+", label or ""))[:_LONGEST_LABEL]
