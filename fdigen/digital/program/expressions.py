"""Types and expressions. They have no side effects, and every one knows its type.

Integers are signed and never wrap: the scaling proves that each result fits its type, and the
interpreter raises an error if one does not. Bits are lost only in a `shift`, which rounds towards
minus infinity. Real operations round to nearest, as in IEEE 754.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar, Literal


@dataclass(frozen=True)
class Type:
    kind: Literal["integer", "real", "boolean", "counter"]
    """A counter is unsigned, and may be kept in more bits."""
    bits: int

    @property
    def ends(self) -> tuple[int, int]:
        """The least and the greatest value of an integer or a counter."""
        if self.kind == "counter":
            return 0, 2**self.bits - 1
        return -(2 ** (self.bits - 1)), 2 ** (self.bits - 1) - 1


INT16, INT32, INT64 = Type("integer", 16), Type("integer", 32), Type("integer", 64)
FLOAT32, FLOAT64 = Type("real", 32), Type("real", 64)
BOOLEAN, COUNTER = Type("boolean", 1), Type("counter", 16)


@dataclass(frozen=True)
class Constant:
    value: float
    """A Python int in an integer type. In a real type, already rounded to it."""
    type: Type
    name: str = ""
    """Such as OUTPUT_MAX. A named constant is a macro or a parameter that the user can see."""


@dataclass(frozen=True)
class Local:
    """A routine's parameter, or a variable that a `Let` has declared."""

    name: str
    type: Type


@dataclass(frozen=True)
class State:
    """A member of the state, or with `index` one element of it."""

    name: str
    type: Type
    index: int | Local | None = None


@dataclass(frozen=True)
class Lookup:
    """One entry of the constants that a `Table` has declared. The index is a counter."""

    name: str
    type: Type
    index: Expression


@dataclass(frozen=True)
class _SameTypes:
    left: Expression
    right: Expression

    def __post_init__(self) -> None:
        if self.left.type != self.right.type:
            raise TypeError(f"the operands' types differ in {self}")

    @property
    def type(self) -> Type:
        return self.left.type


@dataclass(frozen=True)
class Add(_SameTypes):
    pass


@dataclass(frozen=True)
class Subtract(_SameTypes):
    ordered: bool = False
    """A compiler may not regroup it with the operations around it, even under fast-math."""


@dataclass(frozen=True)
class Change(_SameTypes):
    """An ordered real `left - right`: this sample less the last.

    Where subnormal numbers are slow, a printer may add 1e-24 of `left`, so that the states which
    it feeds never decay into them.
    """


@dataclass(frozen=True)
class Multiply:
    """The exact product, shifted right by `shift` bits. Integer operands may differ in width."""

    left: Expression
    right: Expression
    type: Type
    shift: int = 0


@dataclass(frozen=True)
class Divide(_SameTypes):
    """Of real numbers."""


@dataclass(frozen=True)
class Function:
    """A real function of C's maths library, by the name that it has for a double."""

    name: str
    arguments: tuple[Expression, ...]

    @property
    def type(self) -> Type:
        return self.arguments[0].type


@dataclass(frozen=True)
class _Unary:
    value: Expression

    @property
    def type(self) -> Type:
        return self.value.type


@dataclass(frozen=True)
class Negate(_Unary):
    pass


@dataclass(frozen=True)
class Shift(_Unary):
    bits: int
    """To the right; a negative number shifts to the left."""


@dataclass(frozen=True)
class Remainder(_Unary):
    """What a shift to the right by `bits` drops: from 0 to 2^`bits` - 1, whatever the sign."""

    bits: int


@dataclass(frozen=True)
class Clamp(_Unary):
    """Saturates at `most` and at minus `most`."""

    most: Constant


@dataclass(frozen=True)
class Convert:
    """The same integer in another width."""

    value: Expression
    type: Type


@dataclass(frozen=True)
class Select:
    """Only the chosen operand has to fit its type."""

    condition: Expression
    then: Expression
    otherwise: Expression

    @property
    def type(self) -> Type:
        return self.then.type


@dataclass(frozen=True)
class Compare:
    """Integer operands may differ in width."""

    left: Expression
    relation: Literal["<", ">", "=="]
    right: Expression
    type: ClassVar[Type] = BOOLEAN


@dataclass(frozen=True)
class IsSane:
    """Whether a real number is smaller in size than 2^`exponent`. NaN is not."""

    value: Expression
    exponent: int
    type: ClassVar[Type] = BOOLEAN


@dataclass(frozen=True)
class And(_SameTypes):
    pass


@dataclass(frozen=True)
class Or(_SameTypes):
    pass


@dataclass(frozen=True)
class Not(_Unary):
    pass


Expression = (
    Constant | Local | State | Lookup
    | Add | Subtract | Change | Multiply | Negate | Shift | Remainder | Clamp | Convert
    | Select | Compare | IsSane | And | Or | Not
    | Divide | Function
)  # fmt: skip


def shifted(value: Expression, bits: int) -> Expression:
    if isinstance(value, Constant) and not value.name:
        number = int(value.value)
        return Constant(number >> bits if bits > 0 else number << -bits, value.type)
    return Shift(value, bits) if bits else value


def converted(value: Expression, type: Type) -> Expression:
    if isinstance(value, Constant) and not value.name:
        return Constant(value.value, type)
    return value if value.type == type else Convert(value, type)
