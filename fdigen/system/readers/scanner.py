"""What the circuit notations share: scanning with columns, limits and unique names."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from fdigen.base.errors import InputError
from fdigen.base.units import MINUS_SIGNS
from fdigen.system.readers.kinds import AUTOEIS, IMPEDANCE_PY, PYIMPSPEC, ElementKind
from fdigen.system.tokens import error_at

MAX_LENGTH = 20_000
MAX_ELEMENTS = 64
MAX_NESTING = 16

_EVERY_PACKAGE = (IMPEDANCE_PY, PYIMPSPEC, AUTOEIS)
_BLANKS = re.compile(r"[\s\u200b\ufeff]*")


class Scanner:
    def __init__(self, text: str, kinds: Mapping[str, ElementKind], package: str) -> None:
        if len(text) > MAX_LENGTH:
            raise InputError(f"the circuit has {len(text)} characters; the limit is {MAX_LENGTH}")
        if not text.strip():
            raise InputError("the circuit is empty; write one such as R{R=20}(R{R=100}C{C=1e-6})")
        self.text = re.sub(f"[{MINUS_SIGNS}]", "-", text)
        self.kinds, self.package = kinds, package
        self.column = 0
        """Where the last thing that was looked for starts."""
        self._next = 0
        self._depth = 0
        self._names: set[str] = set()

    def take(self, pattern: str) -> str | None:
        """The next text, if it matches."""
        blanks = _BLANKS.match(self.text, self._next)
        self.column = blanks.end() if blanks else self._next
        match = re.compile(pattern).match(self.text, self.column)
        if not match:
            return None
        self._next = match.end()
        return match[0]

    def need(self, pattern: str, what: str) -> str:
        match = self.take(pattern)
        if match is None:
            rest = self.text[self.column :]
            met = repr(rest[0]) if rest else "the end"
            raise self.error(f"expected {what} in this {self.package} circuit, but found {met}")
        return match

    def error(self, message: str) -> InputError:
        return error_at(self.text, self.column, message)

    @contextmanager
    def nested(self) -> Iterator[None]:
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise self.error(f"brackets are nested deeper than the limit of {MAX_NESTING}")
        yield
        self._depth -= 1

    def kind(self, symbol: str, written: str) -> ElementKind:
        if symbol in self.kinds:
            return self.kinds[symbol]
        # The symbol may be another package's for an element that this one has too.
        meant = {kinds[symbol].words for kinds in _EVERY_PACKAGE if symbol in kinds}
        alike = [known for known in self.kinds if known.lower() == symbol.lower()]
        alike = alike or [known for known, kind in self.kinds.items() if kind.words in meant]
        raise self.error(
            f"the element {written} is not one that fdigen knows"
            + "".join(f" (did you mean {known}?)" for known in alike[:1])
            + f"; of {self.package}'s elements it reads {', '.join(self.kinds)}"
        )

    def unique(self, name: str) -> str:
        """The name, with a count after it if it is taken. The packages allow a name twice."""
        if len(self._names) == MAX_ELEMENTS:
            raise self.error(f"the circuit has more than the limit of {MAX_ELEMENTS} elements")
        chosen, count = name, 1
        while chosen.lower() in self._names:
            count += 1
            chosen = f"{name}_{count}"
        self._names.add(chosen.lower())
        return chosen
