"""Fills in the design options that were left out, which gives the specification."""

import math
from dataclasses import replace

from fdigen.approx.methods import METHODS
from fdigen.approx.spec import DEFAULT_N, DEFAULT_TOLERANCE, Deviation, Spec
from fdigen.approx.substitution import MAX_POLES
from fdigen.base.errors import InputError
from fdigen.base.units import significant
from fdigen.options.design import DesignOptions

DEFAULT_DT = 1e-3
# An optimal loop has no margin to spare at any frequency, so its model must add little gain.
_TUNED_LEAD_GAIN = 1.05


def sample_period(options: DesignOptions) -> float:
    return options.dt or (1 / options.band[1] if options.band else DEFAULT_DT)


def specification(options: DesignOptions, is_controller: bool = False) -> Spec:
    """A controller keeps an exact integrator unless it is told not to."""
    name, n, k = options.method, options.n, options.k
    method, dt = METHODS[name], sample_period(options)
    if n and n > method.largest_n:
        raise InputError(f"`n` must be from 1 to {method.largest_n} for {name}, not {n}")
    if k > 1 and not method.takes_k:
        raise InputError(f"`k` repeats the poles of wei1 to wei4, not of {name}; add `method` wei2")
    if (n or DEFAULT_N) * k * method.poles_per_n > MAX_POLES:
        raise InputError(
            f"`n` and `k` ask for more than the limit of {MAX_POLES} poles; lower them"
        )
    if options.epsilon is not None and not method.takes_epsilon:
        raise InputError(f"`epsilon` belongs to wei3 and wei4, not to {name}; leave it out")

    searching, asked = name == "minimax" and n is None, bool(options.given("tol_db", "tol_deg"))
    usual = DEFAULT_TOLERANCE if searching else Deviation(math.inf, math.inf)
    tolerance = Deviation(options.tol_db or usual.db, options.tol_deg or usual.degrees)
    exact_integrator = options.exact_integrator
    if exact_integrator is None and is_controller:
        exact_integrator = True
    band = options.band or (significant(1e-6 / dt, 15), 1 / dt)
    binding = tolerance if asked or searching else None
    return Spec(
        band,
        name,
        n,
        k,
        options.epsilon,
        binding,
        tolerance_is_default=searching and not asked,
        exact_integrator=exact_integrator,
        default_edge=0.0 if options.given("band") else band[1],
        is_controller=is_controller,
    )


def for_loop(spec: Spec, band: tuple[float, float], dt: float, is_tuned: bool) -> Spec:
    """The specification of a tuned controller's model. A band that the user stated stays."""
    spec = replace(spec, lead_gain=_TUNED_LEAD_GAIN, is_tuned=is_tuned)
    low, high = min(band[0], 1e-3 / dt), min(band[1], 1 / dt)
    return replace(spec, band=(low, high), default_edge=high) if spec.band_is_default else spec
