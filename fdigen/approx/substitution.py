"""A system's model by putting a model in the place of each fractional power."""

from dataclasses import replace
from fractions import Fraction
from functools import lru_cache

import numpy as np

from fdigen.approx.methods import power_model
from fdigen.approx.spec import Spec
from fdigen.base.errors import InputError
from fdigen.rational.model import Model, power_of_s
from fdigen.system.expression import System, Tanh, Term

MAX_POLES = 400  # finding the zeros of a larger sum takes too long


@lru_cache(maxsize=16)
def exact_model(system: System) -> Model:
    """A rational system's own poles, zeros and gain."""
    return substituted(system, 0, Spec((1.0, 1.0)), False)


def substituted(system: System, n: int, spec: Spec, exact_integrator: bool) -> Model:
    """Every fractional power gets n poles of its own, by the method in `spec`."""

    def of_system(inner: System, integrate: bool) -> Model:
        return _sum([of_term(term, integrate) for term in inner.terms])

    def of_term(term: Term, integrate: bool) -> Model:
        model = power_model(term.order, n, spec, integrate) * term.gain
        for base, power in term.factors:
            if isinstance(base, Tanh):
                raise InputError(f"{spec.method} has no model of {base}; use `method` minimax")
            inner = of_system(base, False)
            whole = power.denominator == 1
            part = inner ** int(power) if whole else _power_of(base, inner, power, n, spec)
            model = _bounded(model * _bounded(part))
        return model

    return of_system(system, exact_integrator)


def _sum(models: list[Model]) -> Model:
    """By halves, because each addition finds all the zeros anew."""
    half = len(models) // 2
    return _bounded(_sum(models[:half]) + _sum(models[half:])) if half else models[0]


def _power_of(base: System, model: Model, power: Fraction, n: int, spec: Spec) -> Model:
    """x^power is modelled over the magnitudes that x takes in the band, and x is put in."""
    sizes = np.abs(base.response(spec.grid(200)))
    outer = power_model(power, n, replace(spec, band=(sizes.min() / 3, sizes.max() * 3)))
    result = power_of_s(0) * outer.gain
    for zero in outer.zeros:
        result = _bounded(result * (model - zero))
    for pole in outer.poles:
        result = _bounded(result / (model - pole))
    return result


def _bounded(model: Model) -> Model:
    if max(len(model.zeros), len(model.poles)) > MAX_POLES:
        raise InputError(
            f"the model would have more than the limit of {MAX_POLES} poles or zeros; "
            "lower n or the powers, or use `method` minimax, whose terms share their poles"
        )
    return model
