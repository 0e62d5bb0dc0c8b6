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
from fdigen.base import charts
from fdigen.base.errors import InputError
from fdigen.base.results import Curve, Plot, Section, Table
from fdigen.rational.model import Model
from fdigen.system.expression import System

WIDENED = "oustaloup-widened"

_WIDEST_DECADES = 6.0  # the search for the best widening starts from half of this


@dataclass(frozen=True)
class Contender:
    """One method's model, or the reason why it has none."""

    label: str
    design: Design | None
    reason: str = ""


def compare_methods(system: System, spec: Spec) -> list[Contender]:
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
    return [_entry(label, designer) for label, designer in designers.items()]


def _entry(label: str, designer: Callable[[], Design]) -> Contender:
    try:
        return Contender(label, designer())
    except InputError as error:
        return Contender(label, None, str(error))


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
        found = model(decades)
        if np.any(found.poles.real > 0):
            return math.inf
        return float(np.abs(log_error(found.response(omega), exact)).max())

    best = _WIDEST_DECADES / 2
    for reach in (best, best / 6, best / 36):
        best = min(np.linspace(max(0, best - reach), best + reach, 13), key=error)
    return Design(model(best), system, plain.spec, plain.n, None)


def comparison_section(system: System, spec: Spec) -> Section:
    """The comparison as a table and plots, with the most accurate method first."""
    entries = compare_methods(system, spec)
    omega = spec.grid(600)
    exact = system.response(omega)
    designs = {entry.label: entry.design for entry in entries if entry.design}
    if not designs:
        raise InputError(
            f"no method has a model of this order; {entries[0].label}: {entries[0].reason}"
        )
    sizes = {
        label: np.abs(log_error(design.response(omega), exact)) for label, design in designs.items()
    }
    ranked = {label: designs[label] for label in sorted(sizes, key=lambda x: sizes[x].max())}
    rows = [
        (label, str(d.n), str(d.order), f"{d.error.db:.3g}", f"{d.error.degrees:.3g}")
        for label, d in ranked.items()
    ]
    columns = ("method", "n", "poles", "error (dB)", "error (deg)")
    curves = [Curve(label, omega, np.maximum(sizes[label], 1e-16)) for label in ranked]
    leaders = {label: design.response(omega) for label, design in list(ranked.items())[:3]}
    errors = charts.errors(omega, leaders, exact)
    overview = Plot("Error", errors[0].x_label, "|ln(model/exact)|", curves, log_x=True, log_y=True)
    return Section(
        key="compare",
        title="Methods compared",
        summary="at most {} poles, {:g} to {:g} rad/s".format(spec.n or DEFAULT_N, *spec.band),
        facts={
            "methods": [_facts(label, design) for label, design in ranked.items()],
            "without_model": {entry.label: entry.reason for entry in entries if not entry.design},
        },
        notes=[f"{entry.label} has no model: {entry.reason}" for entry in entries if entry.reason],
        tables=[Table("Largest error over the band", columns, rows, in_terminal=True)],
        plots=[overview, *errors],
    )


def _facts(label: str, design: Design) -> dict[str, object]:
    return {
        "method": label,
        "n": design.n,
        "poles": design.order,
        "error_db": design.error.db,
        "error_deg": design.error.degrees,
    }
