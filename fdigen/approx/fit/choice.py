"""Which fit of a whole system to use, and with how many poles.

The free fit heeds only the band. It is quick, and serves for every continuous model and for most
sampled lags. Where it has a fault outside the band, continuation takes over. If that does not
reach the band that was asked for, the free fit is returned with the way out.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fdigen.approx.fit import power
from fdigen.approx.fit.continuation import LOWEST_EDGE, SPARE_POLES, Continuation, SampledFit, Sum
from fdigen.approx.fit.whole import WholeFit
from fdigen.approx.sampling import Band, gain_per_pole
from fdigen.approx.search import MET, smallest_meeting
from fdigen.approx.spec import (
    DEFAULT_N,
    DEFAULT_TOLERANCE,
    LEAD_GAIN,
    Deviation,
    Needs,
    Spec,
    deviation,
)
from fdigen.base.errors import InputError
from fdigen.rational.discrete import speed_at, warped
from fdigen.rational.model import Model
from fdigen.system.expression import System

LEFTMOST_POLE = -0.8
"""As a value of z. A pole there rings for some thirty samples, one at -0.5 for ten."""

_GENTLER_POLES = (0.0, -0.5)  # values of z: one that does not ring, and one that hardly does
_LARGEST_N = 100  # these keep a search that fails to about a minute
_LARGEST_SAMPLED_N = 60
_STRONG_LEAD = 0.45  # the slope at 1/dt from which a free fit always has a fault
_NEAR = 2.0  # times the tolerance: a fault of a free fit this near seldom goes with more poles
_LOPSIDED = 3.0  # a ratio of the two tolerances from which continuation saves poles
_PRICE_AT_GIVEN_N = 1.25  # how much more error the limits may cost where no tolerance is set
_PRICE_OF_A_POLE = 2.0  # in a fit with a fault, one more must cut the peak above the band so much
_MOST_EXTRA_POLES = 10  # over the free fit's, where that is nowhere near the tolerance


@dataclass(frozen=True)
class Choice:
    model: Model
    n: int
    band: Band
    way_out: str = ""
    """If the model has a fault outside its band, how to get one that has none."""


def whole_fit(system: System, spec: Spec, needs: Needs, sums: Sequence[Sum] = ()) -> Choice:
    """The fit for `spec.n`, or the smallest within tolerance, or else the best that was found.

    `sums` are what has to keep the limits outside the band, if that is not just the system itself.
    """
    dt = needs.dt
    largest = _LARGEST_SAMPLED_N if dt else _LARGEST_N
    if spec.n and spec.n > largest:
        kind = "for C" if dt else "of a whole system"
        raise InputError(
            f"a minimax fit {kind} is limited to n={largest}; use `n` {largest} or less"
        )
    if not dt:
        return _free_fit(WholeFit.of(system, spec, needs), largest)
    whole = WholeFit.of(system, spec, replace(needs, roll_off=speed_at(LEFTMOST_POLE, dt)))
    choice = _sampled_fit(whole, dt, sums or [Sum(system, Model([], [], 0))])
    is_narrow = choice.band[1] < min(spec.band[1], 0.999 * LOWEST_EDGE / dt)
    if spec.lead_gain < LEAD_GAIN and (choice.way_out or is_narrow):
        higher = min(spec.lead_gain * math.sqrt(LEAD_GAIN), LEAD_GAIN)
        return whole_fit(system, replace(spec, lead_gain=higher), needs, sums)
    return choice


def _sampled_fit(whole: WholeFit, dt: float, sums: Sequence[Sum]) -> Choice:
    """The free fit if it has no fault, else the end of the path, else the least faulty fit."""
    spec, tolerance = whole.spec, whole.spec.tolerance or DEFAULT_TOLERANCE
    search = Continuation(whole, tolerance, spec.n or _LARGEST_SAMPLED_N, sums)

    def faults(model: Model) -> set[str]:
        return search.faults(model, spec.band[1])

    near, far = np.abs(whole.system.response(np.array([1, 2]) / dt))
    is_strong_lead = far > near * 2**_STRONG_LEAD
    if is_strong_lead and spec.tolerance and spec.band_is_default and (fits := search.path(0)):
        return _finished(search, fits[-1])

    free = _free_fit(whole, _LARGEST_SAMPLED_N, faults)
    if whole.used(free.model) <= MET and not faults(free.model):
        bounds = tolerance.nepers_and_radians
        if not spec.n and free.n and bounds.max() >= _LOPSIDED * bounds.min():
            fits = replace(search, largest_n=free.n - 1).path(free.n)
            if search.reaches_band(fits):
                return _finished(search, fits[-1])
        return _gentlest(whole, free, dt, faults)

    if not spec.tolerance:
        error = deviation(free.model, whole.system, spec.band, dt)
        search = replace(search, tolerance=_affordable(error, spec, "step" in faults(free.model)))
    if not spec.n and whole.used(free.model) <= _NEAR:
        least_n = free.n if whole.used(free.model) <= MET else free.n + 1
        search = replace(search, least_n=least_n)
    fits = search.path(_most_poles(whole, free))
    if not search.reaches_band(fits) and not spec.n:
        fits = [fit for fit in fits if fit.n <= fits[0].n + SPARE_POLES]
    if search.reaches_band(fits) or (fits and spec.band_is_default):
        return _finished(search, fits[-1])
    return replace(_least_faulty(whole, dt), way_out=_way_out(search, fits))


def _free_fit(
    whole: WholeFit, largest: int, faults: Callable[[Model], set[str]] = lambda _: set()
) -> Choice:
    """The fit for `spec.n`, or the smallest within tolerance, or else the best that was found.

    The search also ends at a fit that is near the tolerance and has `faults`.
    """
    spec = whole.spec
    if spec.n or not spec.tolerance:
        n = spec.n or DEFAULT_N
        return Choice(whole.model(n), n, spec.band)

    def is_dead_end(n: int) -> bool:
        model = whole.unweighted(n)
        return whole.used(model) < _NEAR and bool(faults(model))

    def used(n: int) -> float:
        return 0.0 if is_dead_end(n) else whole.used(whole.model(n, may_give_up=True))

    term, nepers = whole.system.monomial, spec.tolerance.nepers_and_radians.min()
    fraction = float(term.order % 1) if term else 0.0
    guess = power.predicted_n(fraction, nepers, spec.band) if fraction else 0
    n = min(guess, largest)  # a dead end there saves the fits around it
    if not is_dead_end(n):
        n = smallest_meeting(used, range(largest + 1), guess, gain_per_pole(spec.band))
    model = whole.unweighted(n) if is_dead_end(n) else whole.model(n, may_give_up=used(n) <= MET)
    return Choice(model, n, spec.band)


def _most_poles(whole: WholeFit, free: Choice) -> int:
    """What continuation may spend: a few more than a free fit would need for the tolerance."""
    used = whole.used(free.model)
    if used > _NEAR:
        return free.n + _MOST_EXTRA_POLES
    missing = math.ceil(math.log(max(used, 1)) / gain_per_pole(whole.spec.band))
    return free.n + missing + SPARE_POLES


def _gentlest(
    whole: WholeFit, free: Choice, dt: float, faults: Callable[[Model], set[str]]
) -> Choice:
    """Slower poles ring less and amplify less noise, so they win where they are enough."""
    if whole.spec.n or not whole.spec.tolerance:
        return free
    for leftmost in _GENTLER_POLES:
        fastest = speed_at(leftmost, dt)
        if np.abs(free.model.poles).max(initial=0) <= fastest:
            break
        gentle = replace(whole, needs=replace(whole.needs, roll_off=fastest))
        model = gentle.model(free.n, may_give_up=True)
        if whole.used(model) <= MET and not faults(model):
            return replace(free, model=model)
    return free


def _least_faulty(whole: WholeFit, dt: float) -> Choice:
    """Of free fits within tolerance, the one with least gain above the band.

    A fit that only just meets the tolerance may do so with a resonance there. Real poles have none.
    """
    free, band = _free_fit(whole, _LARGEST_SAMPLED_N), whole.spec.band
    if not whole.spec.tolerance or whole.used(free.model) > MET:
        return free
    free = _gentlest(whole, free, dt, lambda _: set())
    omega = np.linspace(band[1], 0.999 * math.pi / dt, 200)

    def peak(choice: Choice) -> float:
        ratio = np.abs(choice.model.response(warped(omega, dt)) / whole.system.response(omega))
        return float(ratio.max()) * _PRICE_OF_A_POLE ** (choice.n - free.n)

    if peak(free) <= LEAD_GAIN * _PRICE_OF_A_POLE:
        return free
    needs = replace(whole.needs, roll_off=speed_at(_GENTLER_POLES[-1], dt), real_poles=True)
    counts = [free.n] if whole.spec.n else [free.n, free.n + 1]
    others = [Choice(replace(whole, needs=needs).model(n), n, band) for n in counts]
    return min([free, *(each for each in others if whole.used(each.model) <= MET)], key=peak)


def _finished(search: Continuation, fit: SampledFit) -> Choice:
    fit = search.finished(fit)
    return Choice(fit.model, fit.n, (search.whole.spec.band[0], fit.edge))


def _affordable(error: Deviation, spec: Spec, reverses: bool) -> Deviation:
    """The tolerance for continuation with a given n, where the free fit has this error."""
    # On a stated band the accuracy comes first, and only a reversal is worth giving some of it up.
    if spec.band_is_default:
        least = DEFAULT_TOLERANCE
    elif reverses:
        least = DEFAULT_TOLERANCE.times(0.5)
    else:
        least = DEFAULT_TOLERANCE.times(1e-12)  # only so that no bound is zero
    priced = error.times(_PRICE_AT_GIVEN_N)
    return Deviation(max(priced.db, least.db), max(priced.degrees, least.degrees))


def _way_out(search: Continuation, fits: Sequence[SampledFit]) -> str:
    """What to change, where the path ended with these fits short of the band's edge."""
    spec = search.whole.spec
    if spec.n:
        tolerance = spec.tolerance or DEFAULT_TOLERANCE
        whole = replace(search.whole, spec=replace(spec, n=None, tolerance=tolerance))
        search = Continuation(whole, tolerance, _LARGEST_SAMPLED_N, search.sums)
        fits = search.path(0)
        if search.reaches_band(fits) or (fits and spec.band_is_default):
            return "To avoid that, leave out `n`."
        return f"Leave out `n`. {_way_out(search, fits)}"
    if not fits:
        return (
            f"No model without this fault was found within {search.tolerance}: "
            "loosen that, or shorten `dt`."
        )
    return (
        f"A model without this fault meets {search.tolerance} up to {fits[-1].edge:g} rad/s: "
        f"use `band` {spec.band[0]:g} {fits[-1].edge:g}, or shorten `dt`."
    )
