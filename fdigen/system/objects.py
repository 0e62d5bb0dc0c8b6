"""Systems and plants from what a Python caller has: text, numbers, python-control or scipy.signal.

Neither package is imported here: a caller who has one of its objects has imported it already.
"""

import numbers
import random
import sys
from fractions import Fraction
from typing import Any

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.base.errors import InputError
from fdigen.system.delay import Plant, parse_plant
from fdigen.system.expression import MAX_ORDER, System, power_sum, s
from fdigen.system.parser import DELAY_IN_A_SYSTEM, parse
from fdigen.system.readers import is_circuit

_PAIRED = 1e-9  # the relative distance within which two computed roots count as conjugates
_ROUNDING = Fraction(1, 2**46)  # 64 units in the last place, as after a change of coordinates


def as_system(given: object) -> System:
    if isinstance(given, System):
        return given
    if isinstance(given, str):
        return _from_text(given)
    if isinstance(given, numbers.Real) and not isinstance(given, bool):
        return System.of(float(given))
    if isinstance(given, Plant):
        if given.delay:
            raise InputError(DELAY_IN_A_SYSTEM)
        return given.system
    if _is_instance(given, "control", "InputOutputSystem"):
        return _from_control(given)
    if _is_instance(given, "scipy.signal", "lti") or _is_instance(given, "scipy.signal", "dlti"):
        return _from_scipy(given)
    raise InputError(
        'a system is text such as "s^-0.5", is built from fdigen.s, or is a continuous-time '
        f"model of python-control or scipy.signal; this is of type {type(given).__name__}"
    )


def as_plant(given: object) -> Plant:
    """Like `as_system`, but text may have a dead time."""
    if isinstance(given, Plant):
        return given
    return parse_plant(given) if isinstance(given, str) else Plant(as_system(given))


def _from_text(text: str) -> System:
    try:
        return parse(text)
    except InputError:
        if is_circuit(text):
            raise InputError("this is a circuit, not a formula; give it as `circuit`") from None
        raise


def _is_instance(given: object, module: str, name: str) -> bool:
    return isinstance(given, getattr(sys.modules.get(module), name, ()))


def _from_control(model: Any) -> System:
    _require_continuous_siso(model.isdtime(strict=True), model.ninputs, model.noutputs)
    if _is_instance(model, "control", "TransferFunction"):
        return _polynomial(model.num[0][0]) / _polynomial(model.den[0][0])
    if _is_instance(model, "control", "StateSpace"):
        return _from_state_space(model)
    raise InputError(
        f"python-control's {type(model).__name__} has no formula in s; "
        "give a TransferFunction or a StateSpace"
    )


def _from_scipy(model: Any) -> System:
    if hasattr(model, "A"):
        _require_continuous_siso(model.dt is not None, model.inputs, model.outputs)
        return _from_state_space(model)
    rows = np.atleast_2d(model.num if hasattr(model, "num") else model.zeros)
    _require_continuous_siso(model.dt is not None, 1, len(rows))
    if hasattr(model, "num"):
        return _polynomial(rows[0]) / _polynomial(model.den)
    return _real(model.gain).item() * _from_roots(rows[0], 1) * _from_roots(model.poles, -1)


def _require_continuous_siso(discrete: bool, inputs: int, outputs: int) -> None:
    if discrete:
        raise InputError(
            "this model is in discrete time, and fdigen starts from a function of s; "
            "give the continuous model, and its sample period as `dt`"
        )
    if (inputs, outputs) != (1, 1):
        raise InputError(
            f"this model has {inputs} input{'s' * (inputs != 1)} and {outputs} "
            f"output{'s' * (outputs != 1)}, and fdigen takes one of each; give one channel"
        )


def _real(values: Any) -> Reals:
    array = np.asarray(values)
    if not np.isfinite(array).all() or array.imag.any():
        raise InputError("the model's coefficients must be finite and real")
    return np.asarray(array.real, dtype=float)


def _polynomial(coefficients: Any) -> System:
    """The highest power comes first."""
    rising = np.trim_zeros(_real(coefficients)[::-1], "b")
    _require_order(len(rising) - 1)
    return power_sum(rising, range(len(rising)))


def _require_order(order: int) -> None:
    if order > MAX_ORDER:
        raise InputError(
            f"the model is of order {order}, and the limit is {MAX_ORDER}; reduce it, or give "
            "its zeros and poles as a scipy.signal.ZerosPolesGain"
        )


def _from_roots(roots: Any, power: int) -> System:
    """The product of (s - root)^power, kept in real factors so that no digits are lost."""
    values = np.asarray(roots, dtype=complex)
    _real(np.abs(values))
    is_real = np.abs(values.imag) <= _PAIRED * np.abs(values)
    upper, lower = (values[~is_real & (side * values.imag > 0)] for side in (1, -1))
    nearest = np.abs(upper[:, None] - lower.conj()).min(axis=1, initial=np.inf)
    if len(upper) != len(lower) or np.any(nearest > _PAIRED * np.abs(upper)):
        raise InputError("the model's complex zeros and poles must come in conjugate pairs")
    factors = [s - float(root.real) for root in values[is_real]]
    factors += [_polynomial([1, -2 * root.real, abs(root) ** 2]) for root in upper]
    product = System.of(1)
    for factor in factors:
        product *= factor**power
    return product


def _from_state_space(model: Any) -> System:
    """Its transfer function, without the coefficients that are only rounding in the matrices.

    Those would put an integrator in the right half-plane, or add a zero near infinity. They are
    found as the ones that move by their own size when the matrices move by their rounding.
    """
    a, b, c, d = (_real(matrix) for matrix in (model.A, model.B, model.C, model.D))
    _require_order(len(a))
    exact = np.vectorize(Fraction, otypes=[object])(np.block([[a, b], [c, d]]))
    noise = random.Random(0)
    shaken = np.vectorize(lambda x: x * (1 + _ROUNDING * Fraction(noise.uniform(-1, 1))), "O")
    coefficients, *others = (
        _numerator_and_denominator(m) for m in (exact, shaken(exact), shaken(exact))
    )
    significant = np.all(
        [2 * abs(other - coefficients) < abs(coefficients) for other in others], axis=0
    )
    above, below = np.where(significant, coefficients, 0).astype(float)
    return _polynomial(above) / _polynomial(below)


def _numerator_and_denominator(matrix: Any) -> Any:
    """Of [[A, B], [C, D]], by the Faddeev-LeVerrier recursion, which is exact in integers."""
    scale = max(entry.denominator for entry in matrix.flat)  # all are powers of two
    whole = np.vectorize(int, otypes=[object])(matrix * scale)
    a, b, c, d = whole[:-1, :-1], whole[:-1, -1], whole[-1, :-1], whole[-1, -1]
    identity = adjugate = np.identity(len(a), dtype=object)
    rows = [(Fraction(d, scale), Fraction(1))]
    for k in range(1, len(a) + 1):
        product = a @ adjugate
        below = -product.trace() // k
        above = c @ adjugate @ b + d * below
        rows.append((Fraction(above, scale ** (k + 1)), Fraction(below, scale**k)))
        adjugate = product + below * identity
    return np.array(rows, dtype=object).T
