"""Expressions in Verilog.

Every operand has the width of its operation, so nothing depends on the language's rules for
extending and truncating. A slice is unsigned in Verilog, and makes its whole expression so. Where
that would change the result, every slice in the expression is cast.
"""

from collections.abc import Iterator

from fdigen.digital.program import expressions as e
from fdigen.targets.verilog.names import Names
from fdigen.targets.verilog.transfers import WIRING, operands

_SYMBOLS: dict[type, str] = {
    e.Add: "+",
    e.Subtract: "-",
    e.Negate: "-",
    e.And: "&&",
    e.Or: "||",
    e.Not: "!",
}

_LONGEST_STATEMENT = 84  # with the deepest indent, a line of 100 characters

Bit = int | None
"""A bit of a signal by its index, or else a zero."""


def literal(value: float, type: e.Type) -> str:
    # The most negative number has no positive twin of its width to negate.
    if value == type.ends[0]:
        return f"{type.bits}'sh{-int(value):x}"
    return f"{('-' if value < 0 else '')}{type.bits}'sd{abs(int(value))}"


def folded(statement: str) -> list[str]:
    """A long statement breaks before each alternative, or else before each `||`."""
    for symbol in (" : ", " || "):
        if len(statement) > _LONGEST_STATEMENT and symbol in statement:
            return statement.replace(symbol, f"\n   {symbol}").splitlines()
    return [statement]


class _Compound(str):
    """Text that needs parentheses to be an operand."""


class ExpressionPrinter:
    """Also declares signals, and keeps track of which of their bits are read."""

    def __init__(self, names: Names) -> None:
        self._names = names
        self._unread: dict[e.Local, set[int]] = {}
        self._wires: dict[e.Expression, e.Local] = {}
        self._pending: list[str] = []
        self._casts = False
        self.parameters: dict[str, e.Constant] = {}
        """The named constants that have been printed."""
        self.clamps: dict[int, str] = {}
        """By width, the name of each saturating function that has been called."""

    def register(self, signal: e.Local) -> str:
        return self._declaration("reg", signal) + ";"

    def wire(self, signal: e.Local, value: e.Expression) -> list[str]:
        """Its declaration, after those of the wires that it needs."""
        text = self.text(value)
        return [*self.new_wires(), *folded(f"{self._declaration('wire', signal)} = {text};")]

    def new_wires(self) -> list[str]:
        """Declarations that the expressions since the last call need. Only a name can be sliced."""
        pending, self._pending = self._pending, []
        return pending

    def unread_bits(self) -> list[str]:
        """Those of declared signals that nothing has read, as slices."""
        return [
            part for signal, bits in self._unread.items() for part in _parts(signal, sorted(bits))
        ]

    def text(self, expression: e.Expression) -> str:
        outer, self._casts = self._casts, _depends_on_sign(expression)
        text, self._casts = self._text(expression), outer
        return text

    def _text(self, expression: e.Expression) -> str:
        match expression:
            case e.Local(name):
                self._unread_of(expression).clear()
                return name
            case e.Constant(value, type, ""):
                return literal(value, type)
            case e.Constant(name=name):
                self.parameters[name] = expression
                return name
            case e.Add() | e.Subtract() | e.And() | e.Or():
                return self._infix(
                    expression.left, _SYMBOLS[expression.__class__], expression.right
                )
            case e.Compare(left, relation, right):
                wider = max(left.type, right.type, key=lambda each: each.bits)
                return self._infix(e.converted(left, wider), relation, e.converted(right, wider))
            case e.Multiply(left, right, type, 0) if type.bits == left.type.bits + right.type.bits:
                # The cast keeps a constant's minus sign from taking the width of the product.
                factors = (self._operand(left), self._operand(right))
                return _Compound(" * ".join(f"$signed({f})" if f[0] == "-" else f for f in factors))
            case e.Negate(value) | e.Not(value):
                text = self._operand(value)
                return _SYMBOLS[expression.__class__] + (f"({text})" if text[0] in "-!" else text)
            case e.Shift(value, bits) if _is_shift_operator(expression):
                symbol = ">>>" if bits > 0 else "<<<"
                return _Compound(f"{self._operand(value)} {symbol} {abs(bits)}")
            case _ if isinstance(expression, WIRING):
                source, exact = self._bits(expression)
                picked = _resized(exact, expression.type.bits)
                if isinstance(source, e.Constant):
                    self.parameters[source.name] = source
                else:
                    self._unread_of(source).difference_update(picked)
                parts = list(_parts(source, picked))
                text = parts[0] if len(parts) == 1 else f"{{{', '.join(parts)}}}"
                return f"$signed({text})" if self._casts else text
            case e.Clamp(value, most):
                if (bits := value.type.bits) not in self.clamps:
                    self.clamps[bits] = self._names.new(f"clamp{bits}")
                return f"{self.clamps[bits]}({self.text(value)}, {self.text(most)})"
            case e.Select(condition, then, otherwise):
                chained = isinstance(otherwise, e.Select)
                last = self._text(otherwise) if chained else self._operand(otherwise)
                return _Compound(f"{self._operand(condition)} ? {self._operand(then)} : {last}")
            case _:
                raise TypeError(f"{expression} has no Verilog")

    def _declaration(self, kind: str, signal: e.Local) -> str:
        self._unread_of(signal)
        vector = "" if signal.type == e.BOOLEAN else f"signed [{signal.type.bits - 1}:0] "
        return f"{kind} {vector}{signal.name}"

    def _unread_of(self, signal: e.Local) -> set[int]:
        return self._unread.setdefault(signal, set(range(signal.type.bits)))

    def _operand(self, expression: e.Expression) -> str:
        text = self._text(expression)
        return f"({text})" if isinstance(text, _Compound) else text

    def _infix(self, left: e.Expression, symbol: str, right: e.Expression) -> str:
        chained = symbol in ("+", "&&", "||") and _SYMBOLS.get(type(left)) == symbol
        first = self._text(left) if chained else self._operand(left)
        return _Compound(f"{first} {symbol} {self._operand(right)}")

    def _named(self, value: e.Expression) -> e.Local:
        if value not in self._wires:
            self._wires[value] = e.Local(self._names.new("term"), value.type)
            self._pending = self.wire(self._wires[value], value)
        return self._wires[value]

    def _bits(self, value: e.Expression) -> tuple[e.Local | e.Constant, list[Bit]]:
        """The signal that some wiring starts from, and the bits of the result, lowest first.

        The last bit is the sign. None is dropped on the way, since a conversion never wraps.
        """
        if not isinstance(value, WIRING):
            named = isinstance(value, e.Local | e.Constant) and value.name
            source = value if named else self._named(value)
            assert isinstance(source, e.Local | e.Constant)
            return source, list(range(source.type.bits))
        source, bits = self._bits(value.value)
        if isinstance(value, e.Shift):
            bits = [*[None] * -value.bits, *(bits[max(value.bits, 0) :] or bits[-1:])]
        elif isinstance(value, e.Remainder):
            bits = [*_resized(bits, value.bits), None]
        return source, bits


def _resized(bits: list[Bit], width: int) -> list[Bit]:
    return (bits + bits[-1:] * width)[:width]


def _depends_on_sign(expression: e.Expression) -> bool:
    if _is_shift_operator(expression) or isinstance(expression, e.Compare | e.Multiply):
        return True
    inner = () if isinstance(expression, (*WIRING, e.Clamp)) else operands(expression).values()
    return any(map(_depends_on_sign, inner))


def _is_shift_operator(expression: e.Expression) -> bool:
    """Other wiring is printed as slices."""
    return isinstance(expression, e.Shift) and not isinstance(expression.value, WIRING)


def _parts(signal: e.Local | e.Constant, bits: list[Bit] | list[int]) -> Iterator[str]:
    """The members of a concatenation, from the highest down, for bits listed from the lowest up."""
    name, rest = signal.name, bits[::-1]
    while rest:
        top = rest[0]
        copies = next((i for i, bit in enumerate(rest) if bit != top), len(rest))
        if top is None:
            count, part = copies, f"{copies}'d0"
        elif copies > 1:  # the last copy starts the slice that follows
            count, part = copies - 1, f"{name}[{top}]"
            part = f"{{{count}{{{part}}}}}" if count > 1 else part
        else:
            count = next((i for i, bit in enumerate(rest) if bit != top - i), len(rest))
            span = f"{top}:{top - count + 1}" if count > 1 else top
            part = name if count == signal.type.bits else f"{name}[{span}]"
        yield part
        rest = rest[count:]
