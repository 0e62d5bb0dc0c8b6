"""A passive rational model for each element of a circuit, with the tolerance on the whole."""

import math
from collections.abc import Mapping
from functools import cache

import numpy as np

from fdigen.approx.methods import METHODS
from fdigen.approx.network.allocation import MOST_CELLS, CellAllocation
from fdigen.approx.network.passivity import is_rc
from fdigen.approx.sampling import frequencies
from fdigen.approx.search import MET, smallest_meeting
from fdigen.approx.spec import DEFAULT_N, Deviation, Spec, log_error
from fdigen.approx.substitution import exact_model, substituted
from fdigen.base import progress
from fdigen.base.arrays import Complexes
from fdigen.base.errors import InputError
from fdigen.rational.model import Model, power_of_s
from fdigen.system.circuit import Circuit, Element, Series, combined, elements, impedance
from fdigen.system.expression import Tanh

_MOST_SEARCHED = 30  # poles an element; the error of a formula has levelled off by then


def approximate_elements(circuit: Circuit, spec: Spec) -> dict[str, Model]:
    """Each element's RC or RL impedance, by name. Ordinary parts are exact.

    With minimax, the elements share `spec.n` poles, as `fitted_poles` counts them. The other
    methods give that many to each, as they do to each power in a formula. Without it, the elements
    get the fewest that keep the whole within tolerance. Raises InputError if that cannot be met.
    """
    every = elements(circuit)
    models = {e.name: exact_model(e.impedance) for e in every if e.impedance.is_rational}
    if len(models) < len(every):
        judge = _Judge(circuit, spec)
        with progress.task("fitting the circuit's elements"):
            fitted = spec.method == "minimax"
            models |= _fitted(circuit, spec, models) if fitted else _by_formula(judge)
        if spec.tolerance and judge.deviation(models).fraction_of(spec.tolerance) > 1:
            raise InputError(_out_of_reach(judge, models))
    return {element.name: models[element.name] for element in every}


def assemble(circuit: Circuit, models: Mapping[str, Model]) -> Model:
    """The impedance of the circuit with these models in the elements' places."""
    if isinstance(circuit, Element):
        return models[circuit.name]
    power = 1 if isinstance(circuit, Series) else -1
    first, *rest = (assemble(part, models) ** power for part in circuit.parts)
    return sum(rest, first) ** power


def fitted_poles(circuit: Circuit, whole: Model) -> int:
    """The poles of the circuit's model, less any 1/s and those that its ordinary parts make."""
    if all(element.impedance.is_rational for element in elements(circuit)):
        return 0
    # Any resistance will do that is unlikely to cancel a pole by chance.
    ordinary = {
        e.name: exact_model(e.impedance) if e.impedance.is_rational else Model([], [], math.e)
        for e in elements(circuit)
    }
    own = np.count_nonzero(assemble(circuit, ordinary).poles)
    return max(0, int(np.count_nonzero(whole.poles) - own))


class _Judge:
    """Measures models against the exact circuit, on more frequencies than any fit uses."""

    def __init__(self, circuit: Circuit, spec: Spec) -> None:
        self.circuit, self.spec = circuit, spec
        self._omega = frequencies(impedance(circuit).response, spec.band, 1500)
        self._values = {e.name: e.impedance.response(self._omega) for e in elements(circuit)}
        self._exact = combined(circuit, self._values)[0]

    def deviation(self, models: Mapping[str, Model]) -> Deviation:
        return Deviation.between(self._whole(models), self._exact)

    def most_harmful(self, models: Mapping[str, Model]) -> Element:
        def harm(element: Element) -> float:
            alone = self._whole({element.name: models[element.name]})
            return float(np.abs(log_error(alone, self._exact)).max())

        return max(elements(self.circuit), key=harm)

    def _whole(self, models: Mapping[str, Model]) -> Complexes:
        modelled = {name: model.response(self._omega) for name, model in models.items()}
        return combined(self.circuit, self._values | modelled)[0]


def _fitted(circuit: Circuit, spec: Spec, ordinary: dict[str, Model]) -> dict[str, Model]:
    if spec.n and spec.n > MOST_CELLS * (len(elements(circuit)) - len(ordinary)):
        raise InputError(f"a circuit's elements are limited to n={MOST_CELLS} poles each")
    fit = CellAllocation(circuit, spec)
    if spec.tolerance and not spec.n:
        return fit.smallest()
    # Even with no cells, an element that blocks DC has a capacitor, which may make a pole.
    n, least = (
        spec.n or DEFAULT_N,
        fitted_poles(circuit, assemble(circuit, ordinary | fit.without_cells())),
    )
    if n < least:
        raise InputError(f"this circuit's elements take at least {least} poles; raise `n`")
    return fit.with_cells(n - least)


def _by_formula(judge: _Judge) -> dict[str, Model]:
    """The method's own model of each power of s. It has none for tanh, so that is fitted."""
    spec, tolerance = judge.spec, judge.spec.tolerance
    fractional = {e.name: e for e in elements(judge.circuit) if not e.impedance.is_rational}
    finite = {name for name, element in fractional.items() if _tanh_order(element)}
    fits = {fit.name: fit for fit in CellAllocation(judge.circuit, spec).fits} if finite else {}

    @cache
    def model(name: str, n: int) -> Model:
        if name in finite:
            return fits[name].model(fits[name].with_cells(n))
        formula = substituted(fractional[name].impedance, n, spec, bool(spec.exact_integrator))
        if not (is_rc(formula) or is_rc(formula / power_of_s(1))):
            way_out = "`k` 1, or `method` minimax" if spec.k > 1 else "`method` minimax"
            raise InputError(
                f"the {spec.method} model of {name} is not a passive RC or RL network; "
                f"use {way_out}"
            )
        return formula

    def models(counts: Mapping[str, int]) -> dict[str, Model]:
        return {name: model(name, n) for name, n in counts.items()}

    if spec.n or not tolerance:
        return models(dict.fromkeys(fractional, spec.n or DEFAULT_N))
    spec.require_free_n()

    def fraction_of_tolerance(counts: Mapping[str, int]) -> float:
        return judge.deviation(models(counts)).fraction_of(tolerance)

    span = range(1, min(METHODS[spec.method].largest_n, _MOST_SEARCHED) + 1)
    counts = dict.fromkeys(
        fractional,
        smallest_meeting(lambda n: fraction_of_tolerance(dict.fromkeys(fractional, n)), span),
    )
    for name in fractional:
        while counts[name] > 1 and fraction_of_tolerance(counts | {name: counts[name] - 1}) <= MET:
            counts[name] -= 1
    return models(counts)


def _tanh_order(element: Element) -> float:
    """The `a` of a finite-length element's tanh(c s^a); 0 for any other element."""
    bases = (base for term in element.impedance.terms for base, _ in term.factors)
    return max((float(base.order) for base in bases if isinstance(base, Tanh)), default=0.0)


def _out_of_reach(judge: _Judge, models: Mapping[str, Model]) -> str:
    spec, worst = judge.spec, judge.most_harmful(models)
    ways = ["leave out `n`"] if spec.n else []
    if spec.method != "minimax":
        ways.append("use `method` minimax")
    if _tanh_order(worst) > 0.5:
        ways.append(f"fit {worst.name} with n at most 0.5, above which no RC network follows it")
    ways += ["narrow `band`", "loosen `tol_db` and `tol_deg`"]
    return (
        f"{spec.method} cannot meet {spec.tolerance} with passive parts: "
        f"{f'n={spec.n} gives' if spec.n else 'the best is'} {judge.deviation(models)}, "
        f"most of it from {worst.name}. To go on, {', or '.join(ways)}"
    )
