"""pyimpspec's circuit description code: `R{R=20}(Q{Y=25e-6,n=0.89}[R{R=100}W{Y=2.357e-3}])`."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from fdigen.base.errors import InputError
from fdigen.system.expression import number_text
from fdigen.system.readers.kinds import PYIMPSPEC, ElementKind
from fdigen.system.readers.lines import OPEN, SHORT, Boundary
from fdigen.system.readers.outline import Node, Outline, Parameter, Slot, Values, Wiring, slots
from fdigen.system.readers.scanner import Scanner

_NUMBER = r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?"
_LONGEST_LABEL = 32
_MOST_NESTED_LINES = 2  # each level repeats its sub-circuits some twenty times in the formula


class _Code(Outline):
    """An outline whose text may hold the values."""

    def ordered(self, given: Values | None) -> list[float]:
        if any(parameter.written is not None for parameter in self.parameters):
            if given is not None:
                raise InputError(
                    "`values` goes with a circuit such as R0-p(R1,C1); this one reads as "
                    "pyimpspec's, and holds its own values"
                )
            return [p.default or 0.0 if p.written is None else p.written for p in self.parameters]
        if given is None:
            raise InputError(
                "the circuit has no values. In pyimpspec, print(circuit) drops them and "
                "circuit.serialize() keeps them: give that text, or give `values` for "
                + ", ".join(parameter.name for parameter in self.parameters)
            )
        return super().ordered(given)

    def warnings(self, given: Values | None) -> tuple[str, ...]:
        assumed = [
            f"{p.symbol} = {p.default:g} {p.unit.text}".rstrip() + f" for {p.element}"
            for slot in slots(self.root)
            for p in slot.parameters
            if p.written is None and not slot.kind.is_defining(p.symbol)
        ]
        if given is not None or not assumed:
            return ()
        return (
            "The circuit lacks some values, so pyimpspec's defaults were built: "
            f"{', '.join(assumed)}. Write them in, or give the text of circuit.serialize().",
        )

    def spelling(self, values: Sequence[float]) -> tuple[str, None]:
        return _code(self.root, self._by_name(values)), None


def read(text: str) -> Outline:
    scanner = Scanner(text, PYIMPSPEC, "pyimpspec")
    if scanner.take(r"!\s*[vV]\s*="):
        version = scanner.need(r"[0-9]+", "a version")
        if version != "1":
            raise scanner.error(f"fdigen reads version 1 of pyimpspec's code, not {version}")
        scanner.need("!", "!")
    root = Wiring(True, _parts(scanner, r"\Z", "", 0))
    return _Code(text, _named(root, scanner, "", Counter()))


def _parts(scanner: Scanner, closing: str, or_closing: str, in_lines: int) -> list[Node]:
    parts = [_part(scanner, "", in_lines)]
    while scanner.take(closing) is None:
        parts.append(_part(scanner, or_closing, in_lines))
    return parts


def _part(scanner: Scanner, or_closing: str, in_lines: int) -> Node:
    if scanner.take(r"\["):
        with scanner.nested():
            return Wiring(True, _parts(scanner, r"\]", " or ]", in_lines))
    if scanner.take(r"\("):
        with scanner.nested():
            branches = _parts(scanner, r"\)", " or )", in_lines)
        if len(branches) < 2:
            raise scanner.error("( ) is a parallel connection and needs two parts; [ ] is series")
        return Wiring(False, branches)
    symbol = scanner.need(r"CPE|[A-Za-z][a-z0-9_]*", f"an element{or_closing}")
    kind = scanner.kind(symbol, symbol)
    if kind.subcircuits and in_lines == _MOST_NESTED_LINES:
        raise scanner.error(f"{symbol} is nested deeper than the limit of {_MOST_NESTED_LINES}")
    slot = _with_defaults(symbol, kind)
    return _braces(scanner, slot, in_lines) if scanner.take(r"\{") else slot


def _with_defaults(symbol: str, kind: ElementKind) -> Slot:
    """The element as a bare symbol gives it. It is named once the whole text has been read."""
    parameters = tuple(
        Parameter("", "", key, unit, default=kind.defaults[key], fixed=kind.is_fixed(key))
        for key, unit in kind.parameters.items()
    )
    subcircuits: dict[str, Node | Boundary] = {}
    for key, code in kind.subcircuits.items():
        inner = _subcircuit(Scanner(code + "}", PYIMPSPEC, "pyimpspec"), 0)
        if isinstance(inner, Slot):
            defaults = (replace(p, written=None, default=p.written) for p in inner.parameters)
            inner = replace(inner, parameters=tuple(defaults))
        subcircuits[key] = inner
    return Slot("", symbol, kind, parameters, subcircuits)


def _braces(scanner: Scanner, slot: Slot, in_lines: int) -> Slot:
    """The values, sub-circuits and label in `{name=value/lower/upper, ...:label}`."""
    parameters = {parameter.symbol: parameter for parameter in slot.parameters}
    subcircuits, seen = dict(slot.subcircuits), set()
    more = scanner.take(r"(?=[:}])") is None
    while more:
        if scanner.take("[0-9]"):
            raise scanner.error("expected a parameter's name; decimals take a point, not a comma")
        key = scanner.need(r"[A-Za-z]\w*", "a parameter's name")
        if key not in (known := [*subcircuits, *parameters]):
            raise scanner.error(f"{slot.symbol} has no parameter {key}; it has {', '.join(known)}")
        if key in seen:
            raise scanner.error(f"{slot.symbol} is given {key} twice")
        seen.add(key)
        scanner.need("=", "=")
        if key in subcircuits:
            subcircuits[key] = _subcircuit(scanner, in_lines + 1)
        else:
            parameters[key] = _with_value(scanner, parameters[key])
        more = bool(scanner.take(","))
    label = scanner.take(r"([^{}]|\{[^{}]*\})*") if scanner.take(":") else ""
    scanner.need(r"\}", ", or } after a plain number such as 2.5e-5")
    label = "_".join(re.findall(r"[A-Za-z0-9]+", label or ""))[:_LONGEST_LABEL]
    return Slot("", slot.symbol, slot.kind, tuple(parameters.values()), subcircuits, label)


def _with_value(scanner: Scanner, parameter: Parameter) -> Parameter:
    value = float(scanner.need(_NUMBER, "a number"))
    fixed = bool(scanner.take("[fF]"))
    limits = [-math.inf, math.inf]
    for side in (0, 1):
        limit = scanner.take(rf"{_NUMBER}|-?inf") if scanner.take("/") else None
        if limit and "inf" not in limit:
            limits[side] = float(limit) * (value / 100 if scanner.take("%") else 1)
    return replace(parameter, written=value, fixed=fixed, limits=(limits[0], limits[1]))


def _subcircuit(scanner: Scanner, in_lines: int) -> Node | Boundary:
    if scanner.take(r"(open|inf)\b"):
        return OPEN
    if scanner.take(r"(short|zero)\b"):
        return SHORT
    parts = _parts(scanner, r"(?=[,:}])", ", a comma or }", in_lines)
    return parts[0] if len(parts) == 1 else Wiring(True, parts)


def _named(node: Node, scanner: Scanner, prefix: str, counts: Counter[str]) -> Node:
    """With pyimpspec's names: the symbol, then the label or a count. A sub-circuit counts anew."""
    if isinstance(node, Wiring):
        return replace(node, parts=[_named(part, scanner, prefix, counts) for part in node.parts])
    counts[node.symbol] += 1
    name = scanner.unique(f"{prefix}{node.symbol}_{node.label or counts[node.symbol]}")
    several = len(node.parameters) + len(node.subcircuits) > 1
    parameters = tuple(
        replace(p, name=f"{name}.{p.symbol}" if several else name, element=name)
        for p in node.parameters
    )
    subcircuits = {
        key: part
        if isinstance(part, Boundary)
        else _named(part, scanner, f"{name}_{key}_", Counter())
        for key, part in node.subcircuits.items()
    }
    return replace(node, name=name, parameters=parameters, subcircuits=subcircuits)


def _code(node: Node | Boundary, values: Mapping[str, float]) -> str:
    if isinstance(node, Boundary):
        return node.value
    if isinstance(node, Wiring):
        inner = "".join(_code(part, values) for part in node.parts)
        return f"({inner})" if not node.in_series else f"[{inner}]" if node.parts[1:] else inner
    # pyimpspec misreads a sub-circuit that has no brackets around it.
    entries = [
        f"{key}={part.value if isinstance(part, Boundary) else f'[{_code(part, values)}]'}"
        for key, part in node.subcircuits.items()
    ]
    entries += [
        f"{p.symbol}={number_text(values[p.name], all_digits=True)}{'F' * p.fixed}"
        for p in node.parameters
    ]
    return f"{node.symbol}{{{','.join(entries)}{node.label and ':'}{node.label}}}"
