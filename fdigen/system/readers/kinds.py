"""Each package's elements. Where they share a symbol, the two often mean different things by it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from fdigen.errors import InputError
from fdigen.system.expression import System, s, tanh

_EXPONENTS = {"alpha", "gamma", "n", "a", "b"}


@dataclass(frozen=True)
class Kind:
    words: str
    parameters: tuple[str, ...]
    formula: Callable[..., System | float]
    defaults: tuple[float, ...] = ()

    def impedance(self, name: str, values: Sequence[float]) -> System:
        """Raises InputError for values that no passive element has."""
        for parameter, value in zip(self.parameters, values, strict=True):
            exponent = parameter in _EXPONENTS
            if not (0 <= value <= 1 if exponent else 0 <= value < math.inf):
                allowed = "between 0 and 1" if exponent else "finite and not negative"
                raise InputError(
                    f"{name} has {parameter} = {value:g}, but in a passive {self.words} it is "
                    f"{allowed}; check the order of the values, or fit again with bounds"
                )
        try:
            return System.of(self.formula(*values))
        except (InputError, ArithmeticError) as error:
            given = ", ".join(f"{p} = {v:g}" for p, v in zip(self.parameters, values, strict=True))
            raise InputError(
                f"{name} has no usable impedance with {given}; correct that, or leave {name} out"
            ) from error


def _kind(
    words: str, parameters: str, formula: Callable[..., System | float], *defaults: float
) -> Kind:
    return Kind(words, tuple(parameters.split()), formula, defaults)


def _constant_phase(y: float, n: float) -> System:
    return 1 / (y * s**n)


def _relaxation(r: float, tau: float, a: float = 1, b: float = 1) -> System:
    return r / (1 + (tau * s) ** a) ** b


def _diffusion(r: float, x: System, is_open: bool) -> System:
    """r coth(x)/x with a reflecting end, r tanh(x)/x with a transmitting one."""
    return r * tanh(x) ** (-1 if is_open else 1) / x


_CPE = "constant-phase element"
_WARBURG = "Warburg element"
_OPEN, _SHORT = f"open {_WARBURG}", f"short {_WARBURG}"
_GERISCHER = "Gerischer element"
_HAVRILIAK = "Havriliak-Negami element"

IMPEDANCE_PY = {
    "R": _kind("resistor", "R", lambda r: r),
    "C": _kind("capacitor", "C", lambda c: 1 / (c * s)),
    "L": _kind("inductor", "L", lambda h: h * s),
    "CPE": _kind(_CPE, "Q alpha", _constant_phase),
    "W": _kind(_WARBURG, "A", lambda a: a * math.sqrt(2) * s**-0.5),
    "Wo": _kind(_OPEN, "Z0 tau", lambda r, tau: _diffusion(r, (tau * s) ** 0.5, True)),
    "Ws": _kind(_SHORT, "Z0 tau", lambda r, tau: _diffusion(r, (tau * s) ** 0.5, False)),
    "Zarc": _kind("ZARC", "R tau gamma", _relaxation),
    "G": _kind(_GERISCHER, "R tau", lambda r, tau: _relaxation(r, tau, 1, 0.5)),
    # Its docstring says L s^alpha, but this is what it computes, and so what it has fitted.
    "La": _kind("fractional inductor", "L alpha", lambda h, alpha: (h * s) ** alpha),
    "K": _kind("parallel RC pair", "R tau", _relaxation),
    "TLMQ": _kind(
        "transmission line", "R Q gamma", lambda r, q, n: _diffusion(r, (r * q * s**n) ** 0.5, True)
    ),
}

PYIMPSPEC = {
    "R": _kind("resistor", "R", lambda r: r, 1000),
    "C": _kind("capacitor", "C", lambda c: 1 / (c * s), 1e-6),
    "L": _kind("inductor", "L", lambda h: h * s, 1e-6),
    "Q": _kind(_CPE, "Y n", _constant_phase, 1e-6, 0.95),
    "W": _kind(_WARBURG, "Y n", _constant_phase, 1e-3, 0.5),
    "Wo": _kind(
        _OPEN, "Y B n", lambda y, b, n: _diffusion((b / y) ** n, (b * s) ** n, True), 1, 1, 0.5
    ),
    "Ws": _kind(
        _SHORT, "Y B n", lambda y, b, n: _diffusion((b / y) ** n, (b * s) ** n, False), 1, 1, 0.5
    ),
    "Zarc": _kind("ZARC", "R tau n", _relaxation, 1000, 1, 0.95),
    "G": _kind(_GERISCHER, "Y k n", lambda y, k, n: 1 / (y * (k + s) ** n), 1, 1, 0.5),
    "Ga": _kind(_GERISCHER, "R tau n", lambda r, tau, n: _relaxation(r, tau, 1, n), 1, 1, 0.5),
    "La": _kind("fractional inductor", "L n", lambda h, n: h * s**n, 1e-6, 0.95),
    "K": _kind("parallel RC pair", "R tau", _relaxation, 1, 1),
    "Ky": _kind("series RC pair", "C tau", lambda c, tau: (1 + tau * s) / (c * s), 1, 1),
    "H": _kind(
        _HAVRILIAK,
        "dC tau a b",
        lambda c, *rest: 1 / (s * _relaxation(c, *rest)),
        1e-6,
        1,
        0.9,
        0.9,
    ),
    "Ha": _kind(_HAVRILIAK, "R tau a b", _relaxation, 1, 1, 0.7, 0.8),
}
