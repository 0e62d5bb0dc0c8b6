"""From the text of a `.fde` file to `Equations`. Every error names its line."""

import graphlib
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

from fdigen.base.choices import suggestion
from fdigen.base.errors import InputError
from fdigen.system.equations.formula import Formula, number
from fdigen.system.equations.lines import Left, StatementReader
from fdigen.system.equations.model import Equations, StateEquation
from fdigen.system.names import plain_name

MOST_STATES = 64
MOST_INPUTS = 16
MOST_STATEMENTS = 2000
LARGEST_ORDER = 2
_SMALLEST_ORDER = 1e-3
_A_RATE = re.compile(
    r"(?:^|;)\s*(?:D\s*(?:\^|\*\*|[⁰¹])[^=\n]+|D +\w+ *|\w+['′]+ *|d\w+/dt *)=", re.M
)
_WORDS = {"initial": "an initial value", "slope": "an initial slope"}
_ZERO = number(0)


def states_equations(text: str) -> bool:
    """Whether it has a differential equation, and so is no expression in s."""
    return bool(_A_RATE.search(text))


@dataclass
class _Statement:
    place: str
    reader: StatementReader
    left: Left
    formula: Formula = field(default=_ZERO)

    def error(self, message: str) -> InputError:
        return InputError(f"{self.place}: {message}")


_Statements = dict[str, _Statement]
"""By the name that each gives something to."""


def read_equations(text: str, source: str, settings: Mapping[str, float]) -> Equations:
    """`settings` replace the values of parameters, and hold inputs. Raises InputError."""
    kinds = _by_kind(list(_statements(text, source)))
    rates, inputs, definitions = kinds["rate"], kinds["input"], kinds["definition"]
    if not rates:
        raise InputError(f"{source} has no differential equation; add one, such as D^0.8 x = -x")
    for named, most, what in ((rates, MOST_STATES, "states"), (inputs, MOST_INPUTS, "inputs")):
        if len(named) > most:
            raise InputError(f"{source} has {len(named)} {what}; the limit is {most}")
    signals = {*rates, *inputs}
    known = {*signals, *definitions}
    for kind in ("rate", "definition", "initial", "slope"):
        for statement in kinds[kind].values():
            with _at(statement.place):
                statement.formula = statement.reader.right(known, signals)
    orders = {}
    for name, statement in rates.items():
        with _at(statement.place):
            orders[name] = statement.reader.order()

    settings = {plain_name(name): value for name, value in settings.items()}
    in_order = _in_order(definitions)
    constants = _constants(in_order, settings)
    for name in settings.keys() - constants.keys() - inputs.keys():
        listed = [*constants, *inputs]
        raise InputError(
            f"`set`: {name} is no parameter or input of {source}{suggestion(name, listed)}; "
            + (f"it has {', '.join(listed[:20])}" if listed else "it has none")
        )
    fixed = _fixed(kinds, orders, constants)
    formulas = {name: _folded(each, fixed) for name, each in in_order.items() if name not in fixed}
    return Equations(
        tuple(_state(name, orders[name], kinds, constants, fixed) for name in rates),
        {name: settings.get(name, 0.0) for name in inputs},
        {n: constants[n] for n in definitions if n in formulas and not formulas[n].names},
        {name: formula for name, formula in formulas.items() if formula.names},
    )


@contextmanager
def _at(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        joint = ", " if str(error).startswith("column") else ": "
        raise InputError(f"{place}{joint}{error}") from None


def _statements(text: str, source: str) -> Iterator[_Statement]:
    count = 0
    for line_number, line in enumerate(text.split("\n"), 1):
        for part in re.finditer(r"[^;]+", re.split(r"#|%|//", line)[0]):
            if not part[0].strip():
                continue
            if (count := count + 1) > MOST_STATEMENTS:
                raise InputError(f"{source} has more than the limit of {MOST_STATEMENTS} lines")
            place = f"{source}, line {line_number}"
            with _at(place):
                reader = StatementReader(" " * part.start() + part[0])
                yield _Statement(place, reader, reader.left())


def _by_kind(statements: list[_Statement]) -> dict[str, _Statements]:
    kinds: dict[str, _Statements] = {k: {} for k in ("input", "rate", "definition", *_WORDS)}
    declared: _Statements = {}
    for statement in statements:
        kind = statement.left.kind
        for name in statement.left.names:
            earlier = kinds[kind] if kind in _WORDS else declared
            if name in earlier:
                line = earlier[name].place.rpartition(", ")[2]
                cure = f"keep one, or write {name}(0) = ... for the initial value of a state"
                what = f"has {_WORDS[kind]}; keep one" if kind in _WORDS else f"is given; {cure}"
                raise statement.error(f"in {line}, {name} already {what}")
            earlier[name] = kinds[kind][name] = statement
    for start, words in _WORDS.items():
        for name, statement in kinds[start].items():
            if name not in kinds["rate"]:
                raise statement.error(
                    f"{name} has {words} and no equation{suggestion(name, kinds['rate'])}; "
                    f"add one, such as D^0.8 {name} = ..., or remove this"
                )
    return kinds


def _in_order(definitions: _Statements) -> _Statements:
    uses = {n: sorted(each.formula.names & definitions.keys()) for n, each in definitions.items()}
    try:
        return {name: definitions[name] for name in graphlib.TopologicalSorter(uses).static_order()}
    except graphlib.CycleError as error:
        cycle = error.args[1][::-1]
        raise definitions[cycle[0]].error(
            f"these definitions form a cycle: {' needs '.join(cycle[:12])}. Solve it for one of "
            "them, or make one a state with its own equation"
        ) from None


def _constants(in_order: _Statements, settings: Mapping[str, float]) -> dict[str, float]:
    """The definitions that depend on no state, no input and no time. A setting replaces one."""
    constants: dict[str, float] = {}
    for name, statement in in_order.items():
        if statement.formula.names <= constants.keys():
            if name in settings:
                statement.formula = number(settings[name])
            constants[name] = _constant(statement, statement.formula, constants, name)
    return constants


def _constant(
    statement: _Statement, formula: Formula, constants: Mapping[str, float], what: str
) -> float:
    if varying := sorted(formula.names - constants.keys()):
        raise statement.error(f"{what} must be constant, and {varying[0]} is not")
    if not math.isfinite(value := float(formula.at(constants))):
        raise statement.error(f"{what} is not a finite real number; check its operations")
    return value


def _fixed(
    kinds: dict[str, _Statements], orders: Mapping[str, Formula], constants: Mapping[str, float]
) -> dict[str, float]:
    """The constants that shape the solver: those in an order, an exponent or `gamma`."""
    names = {name for order in orders.values() for name in order.names}
    for statement in (each for kind in kinds.values() for each in kind.values()):
        for part in statement.formula.parts():
            if part.operation == "gamma":
                _constant(statement, part, constants, "the value of gamma")
                names |= part.names
            elif part.operation == "^" and part.operands[1].names <= constants.keys():
                names |= part.operands[1].names
    for name in reversed(list(constants)):
        if name in names:
            names |= kinds["definition"][name].formula.names
    return {name: value for name, value in constants.items() if name in names}


def _folded(statement: _Statement, fixed: Mapping[str, float]) -> Formula:
    formula = statement.formula.folded(fixed)
    if not all(math.isfinite(part.value) for part in formula.parts()):
        raise statement.error("a constant part is not a finite real number; check its operations")
    return formula


def _state(
    name: str,
    written_order: Formula,
    kinds: dict[str, _Statements],
    constants: Mapping[str, float],
    fixed: Mapping[str, float],
) -> StateEquation:
    rate = kinds["rate"][name]
    order = round(_constant(rate, written_order, constants, "the order"), 14)
    if not _SMALLEST_ORDER <= order <= LARGEST_ORDER:
        raise rate.error(
            f"the order {order:g} is not from {_SMALLEST_ORDER:g} to {LARGEST_ORDER}. Split a "
            "higher one over two states, as in D x = v and D^1.5 v = ..."
        )
    if order > 1 and name not in kinds["slope"]:
        raise rate.error(
            f"an order above 1 needs the initial slope too; add a line such as {name}'(0) = 0"
        )
    starts = dict.fromkeys(_WORDS, _ZERO)
    for kind, words in _WORDS.items():
        if statement := kinds[kind].get(name):
            value = _constant(statement, statement.formula, constants, words)
            starts[kind] = _folded(statement, fixed)
            if kind == "slope" and order <= 1 and value:
                raise statement.error(
                    f"the order of {name} is {order:g}, so its equation sets its slope; remove this"
                )
    slope = starts["slope"] if order > 1 else _ZERO
    return StateEquation(name, order, _folded(rate, fixed), starts["initial"], slope)
