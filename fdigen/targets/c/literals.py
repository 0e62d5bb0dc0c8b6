"""Types and constants in C. Every literal reads back exactly."""

import numpy as np

from fdigen.digital.program.expressions import FLOAT32, Constant, Type


def type_name(type: Type) -> str:
    return {
        "integer": f"int{type.bits}_t",
        "counter": f"uint_fast{type.bits}_t",
        "boolean": "bool",
        "real": "float" if type == FLOAT32 else "double",
    }[type.kind]


def literal(constant: Constant) -> str:
    value, type = constant.value, constant.type
    if type.kind == "boolean":
        return "true" if value else "false"
    if type.kind == "counter":
        return f"{value}u"
    if type.kind == "real":
        return _single(value) if type == FLOAT32 else repr(float(value))
    # The most negative number is no literal in C: it is a minus sign before one too large.
    named = {0: "0", type.ends[0]: f"INT{type.bits}_MIN", type.ends[1]: f"INT{type.bits}_MAX"}
    return named.get(int(value), f"{('-' if value < 0 else '')}INT{type.bits}_C({abs(value)})")


def _single(value: float) -> str:
    if not value or 1e-3 <= abs(value) < 1e6:
        return np.format_float_positional(np.float32(value), trim="0") + "f"
    return np.format_float_scientific(np.float32(value), trim="0", exp_digits=1) + "f"
