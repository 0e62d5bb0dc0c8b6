"""Formulas as statements of the program."""

from collections.abc import Mapping, Sequence
from functools import reduce

from fdigen.digital.arithmetic.floating import real
from fdigen.digital.program import expressions as e
from fdigen.digital.program import statements as s
from fdigen.system.equations.formula import Formula

_ARITHMETIC = {"+": e.Add, "-": e.Subtract, "/": e.Divide}


def times(left: e.Expression, right: e.Expression) -> e.Expression:
    return e.Multiply(left, right, left.type)


def size(value: e.Expression) -> e.Expression:
    return e.Select(e.Compare(value, "<", real(0, value.type)), e.Negate(value), value)


def assignments(
    results: Sequence[tuple[e.State, Formula]],
    sources: Mapping[str, e.Expression],
    definitions: Mapping[str, Formula],
) -> tuple[s.Statement, ...]:
    """Gives each result its formula. `sources` say where the values of names are kept."""
    writer = _Writer(results[0][0].type)
    writer.statements += [s.Let(_local(name), source) for name, source in sources.items()]
    for name, formula in definitions.items():
        writer.statements.append(s.Let(_local(name), writer.value(formula)))
    for target, formula in results:
        writer.statements.append(s.Assign(target, writer.value(formula)))
    return s.without_unused(writer.statements)


def _local(name: str) -> str:
    """The prefix keeps a user's name apart from C's keywords and macros."""
    return f"v_{name}"


class _Writer:
    def __init__(self, type: e.Type) -> None:
        self._type = type
        self.statements: list[s.Statement] = []

    def value(self, formula: Formula) -> e.Expression:
        if formula.name:
            return e.Local(_local(formula.name), self._type)
        if not formula.operands:
            return real(formula.value, self._type)
        zero, one = real(0, self._type), real(1, self._type)
        if exponent := formula.whole_power:
            base = self._once(self.value(formula.operands[0]))
            product = reduce(times, [base] * abs(exponent))
            return product if exponent > 0 else e.Divide(one, product)
        operands = tuple(map(self.value, formula.operands))
        match formula.operation:
            case "+" | "-" | "/":
                return _ARITHMETIC[formula.operation](*operands)
            case "*":
                return times(*operands)
            case "negate":
                return e.Negate(self._once(operands[0]))
            case "abs":
                return size(self._once(operands[0]))
            case "sign":
                value = self._once(operands[0])
                below = e.Select(e.Compare(value, "<", zero), real(-1, self._type), zero)
                return e.Select(e.Compare(value, ">", zero), one, below)
            case "min" | "max":
                left, right = map(self._once, operands)
                smaller = e.Compare(left, "<", right)
                is_min = formula.operation == "min"
                return e.Select(smaller, left, right) if is_min else e.Select(smaller, right, left)
            case name:
                return e.Function("pow" if name == "^" else name, operands)

    def _once(self, value: e.Expression) -> e.Expression:
        """For an operand that is used more than once."""
        if isinstance(value, e.Local):
            return value
        part = s.Let(f"part{len(self.statements)}", value)
        self.statements.append(part)
        return part.local
