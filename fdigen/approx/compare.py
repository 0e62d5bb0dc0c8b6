"""Every method on one system, each with the same number of poles to spend."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fdigen.approx.design import Design, approximate, check_system
from fdigen.approx.methods import METHODS
from fdigen.approx.spec import DEFAULT_N, Spec, log_error
from fdigen.approx.substitution import substituted
from fdigen.base.errors import InputError
from fdigen.rational.model import Model
from fdigen.system.expression import System

WIDENED = "oustaloup-widened"

_WIDEST_DECADES = 6.0  # the search for the best widening starts from half of this


@dataclass(frozen=True)
class MethodComparison:
    system: System
    spec: Spec
    poles: int
    """The most that each method may spend."""
    designs: dict[str, Design]
    """By method, the most accurate first."""
    refusals: dict[str, str]
    """Why each of the other methods has no model."""


def compare_methods(system: System, spec: Spec) -> MethodComparison:
    """Each method's largest model with at most `spec.n` poles, exact ones included."""
    check_system(system, spec)
    poles = spec.n or DEFAULT_N
    designers: dict[str, Callable[[], Design]] = {}
    for name, method in METHODS.items():
        own = replace(
            spec,
            method=name,
            k=spec.k if method.takes_k else 1,
            epsilon=spec.epsilon if method.takes_epsilon else None,
            tolerance=None,
            tolerance_is_default=False,
        )
        designers[name] = partial(_within, system, own, poles)
        if name == "oustaloup":
            designers[WIDENED] = partial(_widened, system, own, poles)
    designs, refusals = {}, {}
    for name, designer in designers.items():
        try:
            designs[name] = designer()
        except InputError as error:
            refusals[name] = str(error)
    if not designs:
        name, reason = next(iter(refusals.items()))
        raise InputError(f"no method has a model of this order; {name}: {reason}")
    omega = spec.grid(600)
    exact = system.response(omega)
    errors = {
        name: np.abs(log_error(d.response(omega), exact)).max() for name, d in designs.items()
    }
    ranked = {name: designs[name] for name in sorted(errors, key=lambda name: errors[name])}
    return MethodComparison(system, spec, poles, ranked, refusals)


def _within(system: System, spec: Spec, poles: int) -> Design:
    def count(n: int) -> int:
        if spec.method == "minimax":
            return approximate(system, replace(spec, n=1)).order + n - 1
        return _by_parts(system, n, replace(spec, epsilon=None)).order

    fewest = count(1)
    if system.is_rational:
        return approximate(system, replace(spec, n=1))
    if fewest > poles:
        raise InputError(f"its smallest model has {fewest} poles")
    n = 1 + (poles - fewest) // max(1, count(2) - fewest)
    if n > METHODS[spec.method].largest_n:
        raise InputError(f"it is limited to n={METHODS[spec.method].largest_n}")
    return approximate(system, replace(spec, n=n))


def _by_parts(system: System, n: int, spec: Spec) -> Model:
    return substituted(system, n, spec, spec.keeps_integrator(system))


def _widened(system: System, spec: Spec, poles: int) -> Design:
    """Oustaloup's filter is poor near its edges, so its users design it on a wider band."""
    plain = _within(system, spec, poles)
    omega = plain.frequencies()[::4]
    exact = system.response(omega)

    def model(decades: float) -> Model:
        low, high = spec.band
        wider = replace(spec, band=(low / 10**decades, high * 10**decades))
        return _by_parts(system, plain.n, wider)

    def error(decades: float) -> float:
        candidate = model(decades)
        if np.any(candidate.poles.real > 0):
            return math.inf
        return float(np.abs(log_error(candidate.response(omega), exact)).max())

    best = _WIDEST_DECADES / 2
    for reach in (best, best / 6, best / 36):
        best = min(np.linspace(max(0, best - reach), best + reach, 13), key=error)
    return Design(model(best), system, plain.spec, plain.n, None)
