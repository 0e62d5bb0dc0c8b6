"""Numbers as C literals that read back exactly."""

import numpy as np

from fdigen.errors import InputError

_FLOAT_RANGE = (1e-36, 1e36)


def real(value: float, number_type: str) -> str:
    if number_type == "double":
        return repr(float(value) + 0.0)
    if value and not _FLOAT_RANGE[0] <= abs(value) <= _FLOAT_RANGE[1]:
        raise InputError(
            f"a coefficient of {value:.3g} is beyond the range of float; "
            "use --type double, or rescale the system"
        )
    single = np.float32(value + 0.0)
    if not value or 1e-3 <= abs(value) < 1e6:
        return np.format_float_positional(single, trim="0") + "f"
    return np.format_float_scientific(single, trim="0", exp_digits=1) + "f"


def int32(value: int) -> str:
    # The most negative number is not a literal in C: it is a minus sign before one too large.
    return "INT32_MIN" if value == -(2**31) else f"{'-' * (value < 0)}INT32_C({abs(value)})"


def weighted_sum(terms: list[tuple[float, str]], number_type: str) -> str:
    """`a * x + b * y`, without the terms that are zero and the factors that are one."""
    text = ""
    for weight, name in terms:
        if weight:
            factor = name if abs(weight) == 1 else f"({real(abs(weight), number_type)} * {name})"
            text += (" - " if weight < 0 else " + ") + factor
    if not text:
        return real(0, number_type)
    if text.count(" * ") == 1 and sum(bool(weight) for weight, _ in terms) == 1:
        text = text[:3] + text[4:-1]
    return "-" * (text[1] == "-") + text[3:]
