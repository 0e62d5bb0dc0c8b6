"""The calls that make a transfer function in FOMCON, the MATLAB toolbox.

fotf(a, na, b, nb[, delay])    coefficients and orders, with the denominator's first
fotf('b', 'a'[, delay])        polynomials as text, with the numerator first; also newfotf
fotf('s'), fotf(gain)
fracpid(kp, ki, lambda, kd, mu)
tf(b, a)                       MATLAB's own: numerator first, in falling whole powers
zpk(z, p, k), pid(kp, ki, kd, tf)
"""

import math
import re
from collections import Counter
from collections.abc import Callable

import numpy as np

from fdigen.base.errors import InputError
from fdigen.system.expression import System, fopid, power_sum
from fdigen.system.tokens import CALL

Parse = Callable[[str], System]

_MOST_TERMS = 200
_REAL = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_COMPLEX = re.compile(rf"(?<![^\[\s,;])[-+]?(?:{_REAL}[-+])?(?:{_REAL}\*?)?[ij](?![^\]\s,;])")
_USAGE = {
    "fotf": "fotf(a, na, b, nb) with the denominator's coefficients and orders first, or "
    "fotf('numerator', 'denominator'); a dead time may follow either",
    "newfotf": "newfotf('numerator', 'denominator'); a dead time may follow",
    "fracpid": "fracpid(kp, ki, lambda, kd, mu)",
    "tf": "tf(numerator, denominator), each a vector in falling powers of s, with no sample time",
    "zpk": "zpk(zeros, poles, gain), with no sample time",
    "pid": "pid(kp, ki, kd, tf), of which the last ones may be left out, with no sample time",
}


def read_call(call: str, parse: Parse) -> tuple[System, float]:
    """The system and its dead time in seconds. `parse` reads the expressions in the arguments."""
    name, inside = (part.strip() for part in call[:-1].split("(", 1))
    if CALL.search(inside):
        raise InputError(f"the arguments of {name} are numbers, vectors and text, not calls")
    arguments = _split(inside.replace("...", " "), ",")  # ... continues a line in MATLAB
    count, quoted = len(arguments), any(text.startswith(("'", '"')) for text in arguments)
    if name == "fracpid" and count == 5:
        return fopid(*(_number(text, parse) for text in arguments)), 0.0
    if name == "tf" and count == 2:
        b, a = (_vector(text, parse)[::-1] for text in arguments)
        return power_sum(b, range(len(b))) / power_sum(a, range(len(a))), 0.0
    if name == "zpk" and count == 3:
        zeros, poles = (_with_roots(text, parse) for text in arguments[:2])
        return zeros / poles * _number(arguments[2], parse), 0.0
    if name == "pid" and count <= 4:
        kp, ki, kd, lag = [*(_number(text, parse) for text in arguments), 0.0, 0.0, 0.0][:4]
        return power_sum([kp, ki], [0, -1]) + power_sum([kd], [1]) / power_sum(
            [1, lag], [0, 1]
        ), 0.0
    if name == "newfotf" and any(text.startswith("[") for text in arguments):
        raise InputError(
            "newfotf is read with its polynomials as text, as in newfotf('1', '2s^0.5+1'); give "
            "vectors as fotf(a, na, b, nb), with the denominator's first"
        )
    if name in ("fotf", "tf", "zpk") and count == 1:
        return _polynomial(arguments[0], parse), 0.0
    if name == "fotf" and count in (4, 5) and not quoted:
        a, na, b, nb = (_vector(text, parse) for text in arguments[:4])
        if (len(a), len(b)) != (len(na), len(nb)):
            raise InputError(
                f"fotf needs an order for each coefficient, but its vectors have {len(a)} and "
                f"{len(na)} numbers, then {len(b)} and {len(nb)}"
            )
        system, rest = power_sum(b, nb) / power_sum(a, na), arguments[4:]
    elif count in (2, 3) and (name == "newfotf" or (name == "fotf" and quoted)):
        above, below = (_polynomial(text, parse) for text in arguments[:2])
        system, rest = above / below, arguments[2:]
    else:
        raise InputError(f"write {_USAGE[name]}")
    delay = _number(rest[0], parse) if rest else 0.0
    if delay < 0:
        raise InputError(f"the dead time in {name} must not be negative; it is {delay:g}")
    return system, delay


def _split(text: str, separators: str) -> list[str]:
    """At the separators that are outside brackets and quotes."""
    parts, depth, quoted = [""], 0, False
    for character in text:
        quoted ^= character in "'\""
        depth += (character in "([{") - (character in ")]}")
        if character in separators and not depth and not quoted:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts]


def _polynomial(text: str, parse: Parse) -> System:
    if len(text) < 2 or text[0] not in "'\"" or text[-1] != text[0]:
        return System.of(_number(text, parse))
    try:
        return parse(text[1:-1])
    except InputError as error:
        raise InputError(f"in {text}, {str(error).splitlines()[0]}") from None


def _number(text: str, parse: Parse) -> float:
    unreadable = InputError(f"{text[:40]!r} is not a number; write the values in, not their names")
    try:
        value = parse(text)
    except InputError:
        raise unreadable from None
    if value.terms and (value.monomial is None or value.monomial.order):
        raise unreadable
    return value.terms[0].gain if value.terms else 0.0


def _vector(text: str, parse: Parse) -> list[float]:
    """By MATLAB's rule, [1 -2] is two numbers and [1 - 2] is one."""
    if text.startswith("[") and text.endswith("]"):
        text = " ".join(text[1:-1].split())
        text = re.sub(r" ?([*/^:]) ?| ?([-+]) ", r"\1\2", text)
        entries = [entry for entry in _split(text, ",; ") if entry]
    else:
        entries = [text]
    return [value for entry in entries for value in _range(entry, parse)]


def _with_roots(text: str, parse: Parse) -> System:
    """The polynomial with these roots, such as [-1 -2+3i -2-3i]."""
    text = re.sub(r"\s*([-+])\s+", r"\1", text)
    written = [match[0] for match in _COMPLEX.finditer(text)]
    roots = [complex(re.sub(r"\*?[ij]", "j", root)) for root in written]
    if Counter(roots) != Counter(root.conjugate() for root in roots):
        raise InputError("each complex zero or pole needs its conjugate, as in [-1+2i -1-2i]")
    rest = _COMPLEX.sub(" ", text)
    factors = [[-root, 1] for root in (_vector(rest, parse) if rest.strip() else [])]
    factors += [
        [root.real * root.real + root.imag * root.imag, -2 * root.real, 1]
        for root in roots
        if root.imag > 0
    ]
    factors += [[-root.real, 1] for root in roots if not root.imag]
    return math.prod((power_sum(f, range(len(f))) for f in factors), start=System.of(1))


def _range(text: str, parse: Parse) -> list[float]:
    """One number, or MATLAB's first:last or first:step:last."""
    first, *rest = (_number(part, parse) for part in text.split(":", 2))
    if not rest:
        return [first]
    step, last = (1.0, *rest)[-2:]
    if not step or not 0 <= (last - first) / step < _MOST_TERMS:
        raise InputError(f"the range {text} must hold from 1 to {_MOST_TERMS} numbers")
    count = int((last - first) / step + 1e-9) + 1  # the margin keeps `last` despite rounding
    return list((first + step * np.arange(count)).round(12))
