"""Expressions in C. Parentheses are explicit, as MISRA C asks."""

from typing import Literal, assert_never

from fdigen.digital.program import expressions as e
from fdigen.targets.c.avr import ShortProduct
from fdigen.targets.c.literals import literal, type_name


class _Compound(str):
    """Text that needs parentheses to be an operand."""


class ExpressionPrinter:
    def __init__(self, prefix: str) -> None:
        self._prefix = prefix
        self.helpers: set[str] = set()
        """The functions of `helpers.c.j2` that have been called so far."""
        self.short_products: set[ShortProduct] = set()
        """Those of them that have instructions of their own on an AVR."""

    def text(self, expression: e.Expression) -> str:
        text = self._uncast(expression)
        if isinstance(text, _Compound) and is_promoted(expression.type):
            return f"({type_name(expression.type)})({text})"
        return text

    def _operand(self, expression: e.Expression) -> str:
        text = self.text(expression)
        return f"({text})" if isinstance(text, _Compound) else text

    def _infix(self, left: e.Expression, symbol: str, right: e.Expression) -> str:
        chained = symbol in ("+", "&&", "||") and _SYMBOLS.get(type(left)) == symbol
        first = self.text(left) if chained else self._operand(left)
        return _Compound(f"{first} {symbol} {self._operand(right)}")

    def _helper(self, name: str, *arguments: e.Expression) -> str:
        self.helpers.add(name)
        return f"{self._prefix}_{name}({', '.join(map(self.text, arguments))})"

    def _uncast(self, expression: e.Expression) -> str:
        match expression:
            case e.Local(name):
                return name
            case e.Constant(name=name):
                return f"{self._prefix.upper()}_{name}" if name else literal(expression)
            case e.State(name, _, None):
                return f"state->{name}"
            case e.State(name, _, index):
                return f"state->{name}[{index.name if isinstance(index, e.Local) else index}]"
            case e.Lookup(name, _, position):
                return f"{name}[{self.text(position)}]"
            case e.Subtract(left, right, ordered=True):
                return self._helper("less", left, right)
            case e.Change(left, right):
                return self._helper("change", left, right)
            case e.Add() | e.Subtract() | e.And() | e.Or():
                return self._infix(expression.left, _SYMBOLS[type(expression)], expression.right)
            case e.Compare(left, relation, right):
                return self._infix(left, relation, right)
            case e.Multiply():
                return self._product(expression)
            case e.Divide(left, right):
                return self._infix(left, "/", right)
            case e.Function(name, arguments):
                suffix = "f" if expression.type == e.FLOAT32 else ""
                return f"{name}{suffix}({', '.join(map(self.text, arguments))})"
            case e.Shift(e.Multiply(left, right, e.INT32, 0), bits) if (
                bits in _BYTE_SHIFTS and _is_coefficient(right) and left.type == e.INT16
            ):
                return self._short_product(left, right, bits)
            case e.Shift(e.Convert(sample, e.INT32), bits) if (
                sample.type == e.INT16 and -bits in _SHIFTS_AS_PRODUCTS
            ):
                return self._short_product(sample, e.Constant(2**-bits, e.INT16), 0)
            case e.Shift(e.Multiply() | e.State() | e.Local() as value, bits) if (
                value.type == e.INT32 and (bits in _SLOW_SHIFTS or -bits in _SHIFTS_AS_PRODUCTS)
            ):
                if bits < 0:
                    return self._short_product(value, e.Constant(2**-bits, e.INT16), 0)
                return self._helper("shift_down", value, e.Constant(bits, e.COUNTER))
            case e.Shift(value, bits) if bits > 0:
                return _Compound(f"{self._operand(value)} >> {bits}")
            case e.Shift(value, bits):
                # Shifting a negative number left is undefined, so this is a multiplication.
                return self._infix(value, "*", e.Constant(2**-bits, value.type))
            case e.Remainder(value, bits):
                mask = e.Local(f"UINT32_C(0x{2**bits - 1:X})", value.type)
                return self._helper("remainder", value, mask)
            case e.Convert(e.Shift(value, bits), half) if (
                value.type.bits == 2 * bits == 2 * half.bits
            ):
                return self._helper("top" if bits == 32 else "top16", value)
            case e.Convert(value, target):
                return f"({type_name(target)}){self._operand(value)}"
            case e.Negate(value) | e.Not(value):
                text = _SYMBOLS[type(expression)] + self._operand(value)
                return _Compound(text) if is_promoted(value.type) else text
            case e.Clamp(value, most):
                return self._helper(f"clamp{value.type.bits}", value, most)
            case e.IsSane(value):
                return self._helper("is_sane", value)
            case e.Select():
                parts = (expression.condition, expression.then, expression.otherwise)
                return _Compound("{} ? {} : {}".format(*map(self._operand, parts)))
            case _:
                assert_never(expression)

    def _product(self, product: e.Multiply) -> str:
        left, right = product.left, product.right
        if product.type.kind == "real":
            return self._infix(left, "*", right)
        widths = (left.type.bits, right.type.bits, product.type.bits, product.shift)
        if widths in _PRODUCT_HELPERS:
            return self._helper(_PRODUCT_HELPERS[widths], left, right)
        if product.type == e.INT32 and _is_coefficient(right):
            return self._short_product(left, right, product.shift)
        if widths[:3] == (32, 16, 32) and product.shift:
            self.helpers.add("top16")
            return self._helper(f"gain_q{product.shift}", left, right)
        assert not product.shift, "no C type holds this product"
        return self._infix(e.converted(left, product.type), "*", right)

    def _short_product(self, value: e.Expression, factor: e.Expression, shift: int) -> str:
        gap = None if shift else _gap(value)
        width: Literal["16", "32"] = "16" if value.type == e.INT16 else "32"
        product = ShortProduct("gap" if gap else width, shift)
        self.short_products.add(product)
        if product.operand == "32" and shift:
            self.helpers.add("top16")
        return self._helper(product.name, *(gap or [value]), factor)


def _is_coefficient(factor: e.Expression) -> bool:
    """q15's coefficients are positive, and its helpers take them as unsigned numbers."""
    return isinstance(factor, e.Constant) and factor.type == e.INT16 and factor.value > 0


def _gap(value: e.Expression) -> tuple[e.Expression, e.Expression] | None:
    """The two 16-bit numbers whose difference it is."""
    match value:
        case e.Subtract(e.Convert(sample), e.Convert(state)) if (
            sample.type == state.type == e.INT16
        ):
            return sample, state
    return None


_BYTE_SHIFTS = (8, 16)
_SLOW_SHIFTS = [bits for bits in range(3, 31) if bits % 8]
# An 8-bit core shifts a bit at a time, so beyond a few bits a product is quicker.
_SHIFTS_AS_PRODUCTS = (*range(3, 8), *range(9, 15))
_SYMBOLS: dict[type, str] = {
    e.Add: "+",
    e.Subtract: "-",
    e.Negate: "-",
    e.And: "&&",
    e.Or: "||",
    e.Not: "!",
}
# By the widths of the operands and of the result, and the shift.
_PRODUCT_HELPERS = {(32, 32, 64, 0): "product", (64, 32, 64, 32): "times"}


def is_promoted(type: e.Type) -> bool:
    """Whether C may compute it in a wider `int`, so that a result needs a cast."""
    return type.kind == "integer" and type.bits < 32
