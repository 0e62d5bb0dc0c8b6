"""impedance.py's circuit strings: `R0-p(R1-Wo1,CPE1)`, with the values in a separate list."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from fdigen.errors import InputError
from fdigen.system.circuit import Circuit, Element
from fdigen.system.readers.kinds import IMPEDANCE_PY, Kind
from fdigen.system.readers.scanner import Scanner, not_shorted, parallel, series


@dataclass(frozen=True)
class _Slot:
    """An element that is waiting for its values."""

    name: str
    kind: Kind
    keys: tuple[str, ...]
    """What impedance.py calls its parameters."""


@dataclass(frozen=True)
class _Group:
    join: Callable[[Sequence[Circuit]], Circuit]
    parts: Sequence["_Slot | _Group"]


def read(
    text: str, values: Sequence[float], constants: Mapping[str, float], source: str
) -> Circuit:
    """`values` are the parameters that `constants` does not hold; `source` is where they are."""
    scanner = Scanner(text, IMPEDANCE_PY, "impedance.py")
    outline = _chain(scanner)
    scanner.need(r"\Z", "- or the end")
    keys = _keys(outline)
    if unknown := [key for key in constants if key not in keys]:
        raise InputError(
            f"the constant {unknown[0]!r} belongs to no element; the circuit has {', '.join(keys)}"
        )
    free = [key for key in keys if key not in constants]
    if len(values) != len(free):
        raise InputError(
            f"the circuit needs {len(free)} value{'s' * (len(free) != 1)} in {source} "
            f"({', '.join(free)}), but has {len(values) or 'none'}"
        )
    remaining = iter(values)

    def filled(part: _Slot | _Group) -> Circuit:
        if isinstance(part, _Group):
            return part.join([filled(inner) for inner in part.parts])
        own = [constants[key] if key in constants else next(remaining) for key in part.keys]
        return Element(part.name, part.kind.words, part.kind.impedance(part.name, own))

    return not_shorted(filled(outline))


def _keys(part: _Slot | _Group) -> list[str]:
    if isinstance(part, _Slot):
        return list(part.keys)
    return [key for inner in part.parts for key in _keys(inner)]


def _chain(scanner: Scanner) -> _Group:
    parts = [_link(scanner)]
    while scanner.take("-"):
        parts.append(_link(scanner))
    return _Group(series, parts)


def _link(scanner: Scanner) -> _Slot | _Group:
    if scanner.take(r"[pP]\s*\("):
        with scanner.nested():
            branches = [_chain(scanner)]
            while scanner.take(","):
                branches.append(_chain(scanner))
        scanner.need(r"\)", "- or , or )")
        return _Group(parallel, branches)
    written = scanner.need(r"[A-Za-z]\w*( +[\d_]+)*", "an element such as R0, or p(")
    written = written.replace(" ", "")
    kind = scanner.kind(re.sub(r"[0-9_]", "", written), written)
    count = len(kind.parameters)
    keys = (written,) if count == 1 else tuple(f"{written}_{index}" for index in range(count))
    return _Slot(scanner.unique(written), kind, keys)
