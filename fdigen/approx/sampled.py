"""The sampled model that C is made from. The tuner judges its controllers by this same model.

A tuned controller has no margin to spare, so its model is the same whether or not its terms are
kept apart.
"""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from fdigen.approx.design import Design, approximate
from fdigen.approx.filtered import FilteredModel, FilteredSum, filtered_model
from fdigen.approx.spec import Needs, Spec
from fdigen.approx.terms import GainTerm, SumOfTerms, approximate_terms, named_units
from fdigen.base.errors import InputError
from fdigen.rational.model import Model, power_of_s
from fdigen.system.expression import System, Term

# A whole model may put this much of a term's gain into a neighbouring term, at most.
_STRAY_GAIN = 0.05


def sampled_model(system: System, spec: Spec, dt: float, apart: bool = False) -> SumOfTerms:
    """The prototype of the whole and, with `apart`, those of its terms."""
    if not spec.is_tuned:
        if apart:
            return approximate_terms(system, spec, Needs(dt=dt))
        return approximate(system, spec, Needs(dt=dt)), []
    whole, terms = _tuned(system, spec, dt, apart)
    return whole, terms if apart else []


def _tuned(system: System, spec: Spec, dt: float, apart: bool) -> SumOfTerms:
    needs, parts = Needs(dt=dt), FilteredSum.of(system)
    if parts and (model := filtered_model(system, spec, dt)):
        return model.whole, _filtered_terms(parts, model) if apart else []
    if parts:
        return sampled_model(parts.as_sum, replace(spec, is_tuned=False), dt, apart)
    whole = approximate(system, spec, needs)
    if terms := _divided(whole):
        return whole, terms
    try:
        return approximate_terms(system, spec, needs)
    except InputError:
        if apart:
            raise
        return whole, []


def _filtered_terms(parts: FilteredSum, model: FilteredModel) -> list[GainTerm]:
    whole = model.whole
    models = {
        System((replace(power, gain=1.0),)) / parts.lag: (unit, n)
        for power, unit, n in zip(parts.powers, model.units, model.n, strict=True)
    }
    return [
        GainTerm(name, gain, Design(models[unit][0], unit, whole.spec, models[unit][1], whole.dt))
        for name, (unit, gain) in named_units(parts.as_sum).items()
    ]


def _divided(whole: Design) -> list[GainTerm]:
    """The whole model as kp, ki/s and one term that has all other poles; none if it is not that.

    The terms then need no more states than the whole.
    """
    named = named_units(whole.system)
    plain = {"kp": System.of(1), "ki": System((Term(1.0, Fraction(-1)),))}
    others = [name for name, (unit, _) in named.items() if plain.get(name) != unit]
    if len(others) > 1 or "kp" not in named or "kp" in others:
        return []
    rest: Model = whole
    models: dict[str, Model] = {}
    if "ki" in named and "ki" not in others:
        residue, rest = _without_dc(whole * power_of_s(1))
        models["ki"], rest = Model([], [0.0], residue), rest * power_of_s(-1)
    if others == ["ki"]:
        models["kp"] = Model([], [], named["kp"][1])
        models["ki"] = rest - models["kp"]
    elif others:
        level, models[others[0]] = _without_dc(rest)
        models["kp"] = Model([], [], level)
    else:
        models["kp"] = rest
    for name in models.keys() - set(others):
        if models[name].zeros.size or abs(models[name].gain / named[name][1] - 1) > _STRAY_GAIN:
            return []
    counts = {name: whole.n if name in others else 0 for name in named}
    return [
        GainTerm(name, gain, Design(models[name] / gain, unit, whole.spec, counts[name], whole.dt))
        for name, (unit, gain) in named.items()
    ]


def _without_dc(model: Model) -> tuple[float, Model]:
    """The gain at DC, and the model less that gain, with its zero exactly at s = 0."""
    level = float(model.at(0).real)
    rest = model - Model([], [], level)
    zeros = rest.zeros.copy()
    if zeros.size:
        zeros[np.abs(zeros).argmin()] = 0
    return level, Model(zeros, rest.poles, rest.gain)
