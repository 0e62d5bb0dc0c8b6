"""Which fit of a whole system to use: its n, and for a sample period a sound one if possible."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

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
_STRONG_LEAD = 0.45  # the slope at 1/dt from which a free fit is never sound, and is not tried
_LOPSIDED = 3.0  # a ratio of the two tolerances from which their separate weights save poles
_PRICE_AT_GIVEN_N = 1.25  # how much more error soundness may cost where no tolerance is set
_PRICE_OF_A_POLE = 2.0  # in an unsound fit, one more must cut the peak above the band so much
_MOST_EXTRA_POLES = 10  # over the first band's, where only a sound fit may meet the tolerance


@dataclass(frozen=True)
class Choice:
    model: Model
    n: int
    band: Band
    way_out: str = ""
    """If the model is not sound, how to get one that is."""


def whole_fit(system: System, spec: Spec, needs: Needs, sums: Sequence[Sum] = ()) -> Choice:
    """The fit for `spec.n`, or the smallest within tolerance, or else the best that was found.

    `sums` are what has to be sound, if that is not just the system itself.
    """
    largest = _LARGEST_SAMPLED_N if needs.dt else _LARGEST_N
    if spec.n and spec.n > largest:
        kind = "for C" if needs.dt else "of a whole system"
        raise InputError(
            f"a minimax fit {kind} is limited to n={largest}; use `n` {largest} or less"
        )
    if not needs.dt:
        return _unconstrained(system, spec, needs, largest)
    sums = sums or [Sum(system, Model([], [], 0))]
    found = _sound_if_possible(system, spec, needs, needs.dt, sums)
    is_narrow = found.band[1] < min(spec.band[1], 0.999 * LOWEST_EDGE / needs.dt)
    if spec.lead_gain < LEAD_GAIN and (found.way_out or is_narrow):
        higher = min(spec.lead_gain * math.sqrt(LEAD_GAIN), LEAD_GAIN)
        return whole_fit(system, replace(spec, lead_gain=higher), needs, sums)
    return found


def _sound_if_possible(
    system: System, spec: Spec, needs: Needs, dt: float, sums: Sequence[Sum]
) -> Choice:
    """The free fit if it is sound, or can be mended; else a search from a low band upwards."""
    whole = WholeFit.of(system, spec, replace(needs, roll_off=speed_at(LEFTMOST_POLE, dt)))
    search = Continuation(
        whole, spec.tolerance or DEFAULT_TOLERANCE, spec.n or _LARGEST_SAMPLED_N, sums
    )
    near, far = system.response(np.array([1, 2]) / dt)
    is_strong_lead = abs(far) > abs(near) * 2**_STRONG_LEAD
    skips_free_fit = spec.tolerance and spec.band_is_default and is_strong_lead
    fits = search.rising(0) if skips_free_fit else []
    if fits:
        return _chosen(search, fits[-1])

    free = _unconstrained(system, spec, needs, _LARGEST_SAMPLED_N)
    error, wrong = deviation(free.model, system, spec.band, dt), search.faults(free.model)
    meets = not spec.tolerance or error.fraction_of(spec.tolerance) <= MET
    if not spec.tolerance:
        search = replace(search, tolerance=_affordable(error, spec, "step" in wrong))
    if meets and not wrong:
        bounds = search.tolerance.nepers_and_radians
        if spec.n or not free.n or bounds.max() < _LOPSIDED * bounds.min():
            return free
        fits = replace(search, largest_n=free.n - 1).rising(free.n)
        return _chosen(search, fits[-1]) if search.is_whole_band(fits) else free
    if meets and "step" not in wrong and (mended := _mended(search, free, dt)):
        if mended.n > free.n:
            fits = replace(search, largest_n=mended.n - 1).rising(mended.n)
        return _chosen(search, fits[-1] if search.is_whole_band(fits) else mended)

    if not skips_free_fit:
        fits = search.rising(free.n + (SPARE_POLES if meets else _MOST_EXTRA_POLES))
    if not search.is_whole_band(fits) and not spec.n:
        fits = [fit for fit in fits if fit.n <= fits[0].n + SPARE_POLES]
    if search.is_whole_band(fits) or (fits and spec.band_is_default):
        return _chosen(search, fits[-1])
    if meets and spec.tolerance:
        free = _mildest(whole, free, spec.tolerance, dt)
    return replace(free, way_out=_way_out(search, fits))


def _mildest(whole: WholeFit, free: Choice, tolerance: Deviation, dt: float) -> Choice:
    """Of unsound fits within tolerance, the one with least gain above the band.

    A fit that only just meets the tolerance may do so with a resonance there. Real poles have none.
    """
    system, band = whole.system, whole.spec.band
    omega = np.linspace(band[1], 0.999 * math.pi / dt, 200)

    def peak(choice: Choice) -> float:
        ratio = np.abs(choice.model.response(warped(omega, dt)) / system.response(omega))
        return float(ratio.max()) * _PRICE_OF_A_POLE ** (choice.n - free.n)

    if peak(free) <= LEAD_GAIN * _PRICE_OF_A_POLE:
        return free
    needs = replace(whole.needs, roll_off=speed_at(_GENTLER_POLES[-1], dt), real_poles=True)
    counts = [free.n] if whole.spec.n else [free.n, free.n + 1]
    others = [Choice(replace(whole, needs=needs).model(n), n, band) for n in counts]
    meeting = [
        c for c in others if deviation(c.model, system, band, dt).fraction_of(tolerance) <= MET
    ]
    return min([free, *meeting], key=peak)


def _mended(search: Continuation, free: Choice, dt: float) -> SampledFit | None:
    """A peak above the band can mostly be pressed down, which is quicker than a new search."""
    most_n = min(free.n + SPARE_POLES, search.largest_n)
    fits = [search.mended(free.model, free.n, most_n)]
    if fits[0].used > MET or fits[0].n > free.n:
        # Poles left of z = 0 make the peak, and a fit that starts with them may keep them.
        gentle = replace(search.whole, needs=replace(search.whole.needs, roll_off=speed_at(0, dt)))
        fits.append(search.mended(gentle.model(free.n), free.n, most_n))
    return min((fit for fit in fits if fit.used <= MET), key=lambda fit: fit.n, default=None)


def _chosen(search: Continuation, fit: SampledFit) -> Choice:
    fit = search.finished(fit)
    return Choice(fit.model, fit.n, (search.whole.spec.band[0], fit.top))


def _way_out(search: Continuation, fits: Sequence[SampledFit]) -> str:
    spec = search.whole.spec
    if spec.n:
        tolerance = spec.tolerance or DEFAULT_TOLERANCE
        whole = replace(search.whole, spec=replace(spec, n=None, tolerance=tolerance))
        search = Continuation(whole, tolerance, _LARGEST_SAMPLED_N, search.sums)
        fits = search.rising(0)
        if search.is_whole_band(fits) or (fits and spec.band_is_default):
            return "To avoid that, leave out `n`."
        return f"Leave out `n`. {_way_out(search, fits)}"
    if not fits:
        return (
            f"No model without this fault was found within {search.tolerance}: "
            "loosen that, or shorten `dt`."
        )
    return (
        f"A model without this fault meets {search.tolerance} up to {fits[-1].top:g} rad/s: "
        f"use `band` {spec.band[0]:g} {fits[-1].top:g}, or shorten `dt`."
    )


def _affordable(error: Deviation, spec: Spec, reverses: bool) -> Deviation:
    """The tolerance of a sound fit with a given n, where the free one has this error."""
    # On a stated band the accuracy comes first, and only a reversal is worth giving some of it up.
    least = DEFAULT_TOLERANCE.times(1 if spec.band_is_default else 0.5 if reverses else 1e-12)
    priced = error.times(_PRICE_AT_GIVEN_N)
    return Deviation(max(priced.db, least.db), max(priced.degrees, least.degrees))


def _unconstrained(system: System, spec: Spec, needs: Needs, largest: int) -> Choice:
    tolerance, dt = spec.tolerance, needs.dt
    bounds = (tolerance or DEFAULT_TOLERANCE).nepers_and_radians

    @cache
    def model(n: int, leftmost: float = LEFTMOST_POLE, may_give_up: bool = True) -> Model:
        limited = replace(needs, roll_off=speed_at(leftmost, dt)) if dt else needs
        # No error larger than this can be shared out so that both parts meet the tolerance.
        hopeless = 1.1 * math.hypot(*bounds) if may_give_up else math.inf
        return WholeFit.of(system, spec, limited).model(n, hopeless)

    if spec.n or not tolerance:
        n = spec.n or DEFAULT_N
        return Choice(model(n, may_give_up=False), n, spec.band)

    def share(found: Model) -> float:
        return deviation(found, system, spec.band, dt).fraction_of(tolerance)

    term = system.monomial
    fraction = float(term.order % 1) if term else 0.0
    guess = power.predicted_n(fraction, bounds.min(), spec.band) if fraction else 0
    rate = gain_per_pole(spec.band)
    n = smallest_meeting(lambda n: share(model(n)), range(largest + 1), guess, rate)
    if share(model(n)) > MET:
        return Choice(model(n, may_give_up=False), n, spec.band)
    for leftmost in _GENTLER_POLES if dt else ():
        # Slower poles ring less and amplify less noise, so they win where they are enough.
        if np.abs(model(n).poles).max(initial=0) <= speed_at(leftmost, dt or 0):
            break
        if share(model(n, leftmost)) <= MET:
            return Choice(model(n, leftmost), n, spec.band)
    return Choice(model(n), n, spec.band)
