"""A network for any positive-real impedance.

Each step takes a few parts out, and leaves a positive-real remainder of lower order:

1. A pole or zero on the imaginary axis is an inductor, a capacitor or a resonator.
2. If the constant term can make every partial fraction passive, each fraction is a cell.
3. If the least resistance or conductance is at DC or at infinity, it is a resistor.
4. Otherwise it is at a finite frequency. Bott and Duffin's cycle then needs no transformer but
   doubles the rest of the network, and Brune's needs two perfectly coupled inductors.

O. Brune, "Synthesis of a finite two-terminal network whose driving-point impedance is a prescribed
function of frequency", J. Math. Physics 10, 191-236 (1931).
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from fdigen.analog import network as net
from fdigen.analog.network import BruneSection, Network, ParallelNetwork, Part, SeriesNetwork
from fdigen.analog.synthesis.conditioning import beside_axis
from fdigen.approx.network.passivity import (
    ROUNDING,
    all_frequencies,
    corner_range,
    is_positive_real,
    least_resistance,
)
from fdigen.rational.model import Model, power_of_s

# Two cycles of Bott and Duffin make the rest four times as large. Past that, transformers win.
_MOST_DOUBLINGS = 2
# A tenth of what the simulator is later allowed to differ from the model.
_AGREEMENT = 1e-7
# A coefficient that is left with this fraction of its size has cancelled, and is only rounding.
_CANCELLED = 1e-11
_LAST_DIGITS = 1e-14  # of an impedance; a smaller resistance is lost in its rounding
_LONGEST_POLISH = 1e-4  # of a root; a longer step of Newton's may be heading for another
_CONNECTIONS: dict[int, type[SeriesNetwork] | type[ParallelNetwork]] = {
    1: SeriesNetwork,
    -1: ParallelNetwork,
}

Cycle = Callable[[Model, float], Network]
"""From an impedance with no resistance at this frequency to its network."""


class _Stuck(Exception):
    """This way of synthesis has grown too large, or rounding has left a remainder not passive."""


def positive_real_network(model: Model) -> Network | None:
    """None if the model is not passive, or too ill-conditioned for double precision."""
    if not is_positive_real(model):
        return None
    s = beside_axis(all_frequencies(model))
    for cycle in (_bott_duffin(_MOST_DOUBLINGS), _brune):
        try:
            network = _synthesised(model, cycle)
        except _Stuck:
            continue
        if np.abs(net.impedance(network, s) / model.at(s) - 1).max() <= _AGREEMENT:
            return network
    return None


def _synthesised(impedance: Model, cycle: Cycle) -> Network:
    if impedance.gain <= 0 or abs(len(impedance.zeros) - impedance.order) > 1:
        raise _Stuck
    if not impedance.order and not len(impedance.zeros):
        return Part("R", impedance.gain)
    # A power of 1 works on the impedance and a power of -1 on the admittance.
    sides = {power: impedance**power for power in _CONNECTIONS}

    def followed(power: int, arm: Network, rest: Model | None) -> Network:
        first = arm if power == 1 else net.dual(arm)
        others = [_synthesised(rest**power, cycle)] if rest else []
        return net.flattened(_CONNECTIONS[power], [first, *others])

    for power, side in sides.items():
        if lossless := _lossless_arm(side):
            return followed(power, *lossless)
    in_cells = [
        net.flattened(_CONNECTIONS[power], [_synthesised(c**power, _bott_duffin(1)) for c in cells])
        for power, side in sides.items()
        if (cells := _cells(side))
    ]
    if in_cells:
        return min(in_cells, key=lambda network: len(net.parts_of(network)))
    least = {power: least_resistance(side) for power, side in sides.items()}
    for power, (value, omega) in least.items():
        if omega in (0, math.inf):
            rest = _difference(sides[power], value, zeros=[] if omega else [0.0])
            return followed(power, _part("R", value), rest)
    ohms, omega = least[1]
    there = complex(impedance.response(omega))
    size = abs(impedance.at(omega))
    # With no reactance either, what is left is a short circuit at that frequency.
    shorted = abs(there.imag) <= ROUNDING * size
    rest = _remainder(impedance, ohms, _pair(omega) if shorted else [])
    resistor = (
        [Part("R", ohms)] if ohms > ROUNDING * abs(there) and ohms > _LAST_DIGITS * size else []
    )
    return net.flattened(
        SeriesNetwork, [*resistor, _synthesised(rest, cycle) if shorted else cycle(rest, omega)]
    )


def _lossless_arm(impedance: Model) -> tuple[Network, Model | None] | None:
    """The parts for one pole on the imaginary axis, and the impedance that is left."""
    if len(impedance.zeros) > impedance.order:
        return _part("L", impedance.gain), _difference(impedance, power_of_s(1) * impedance.gain)
    if 0 in impedance.poles:
        others = Model(impedance.zeros, _without(impedance.poles, [0.0]), impedance.gain)
        elastance = float(others.at(0.0).real)
        return _part("C", 1 / elastance), _difference(
            impedance, power_of_s(-1) * elastance, poles=[0.0]
        )
    for pole in impedance.poles[impedance.poles.imag > 0]:
        # A pole near the axis is on it only if its residue is real as well.
        if (
            -pole.real <= ROUNDING * pole.imag
            and abs(np.angle(_residue(impedance, pole.imag))) < _AGREEMENT
        ):
            return _resonator(impedance, float(pole.imag))
    return None


def _residue(impedance: Model, omega: float) -> complex:
    """The k of the term k s/(s^2 + omega^2)."""
    others = Model(impedance.zeros, _without(impedance.poles, _pair(omega)), impedance.gain)
    return complex(others.response(omega)) / (1j * omega)


def _resonator(impedance: Model, omega: float) -> tuple[Network, Model | None]:
    """L and C in parallel for the pole at this frequency, and the impedance that is left."""
    elastance = _residue(impedance, omega).real
    arm = ParallelNetwork((_part("L", elastance / omega**2), Part("C", 1 / elastance)))
    return arm, _difference(impedance, Model([0.0], _pair(omega), elastance), poles=_pair(omega))


def _cells(impedance: Model) -> list[Model] | None:
    """Passive terms that add up to it: a resistor, and one for each real pole or complex pair."""
    fractions = impedance.partial_fractions()
    terms = [term for term in fractions.terms if term.pole.imag >= 0]
    if len(terms) < 2 or any(len(term.residues) > 1 for term in terms):
        return None
    cells, borrowed = [], 0.0
    for term in terms:
        pole, residue = term.pole, term.residues[0]
        fraction = Model([], [pole.real], residue.real)
        if pole.imag:
            above = power_of_s(1) * (2 * residue.real) - 2 * (residue * pole.conjugate()).real
            fraction = above * Model([], [pole, pole.conjugate()], 1.0)
        ohms, omega = least_resistance(fraction)
        cells.append(_difference(fraction, ohms, zeros=[] if omega else [0.0]))
        borrowed -= ohms
    left = sum(fractions.polynomial) - borrowed
    # What is left matters where the impedance is least, so it is judged against that.
    if abs(left) <= ROUNDING * np.abs(impedance.response(all_frequencies(impedance))).min():
        left = 0.0
    if not left >= 0:
        return None
    resistor = [Model([], [], left)] if left else []
    return resistor + [cell for cell in cells if cell]


def _bott_duffin(doublings: int) -> Cycle:
    def cycle(impedance: Model, omega: float) -> Network:
        if not doublings:
            raise _Stuck
        henries = float(impedance.response(omega).imag) / omega
        if henries < 0:
            return net.dual(cycle(impedance**-1, omega))
        # Richards's function is (k Z - s Z(k)) / (k Z(k) - s Z), for the k where Z(k) = k L.
        s = power_of_s(1)
        above = _remainder(impedance, s * henries, _pair(omega))
        k = float(above.zeros.real.max())
        ohms = k * henries
        below = _remainder(s * impedance, k * ohms)
        gain = -k * above.gain / below.gain
        richards = Model(_without(above.zeros, [k]), _without(below.zeros, [k]), gain)
        inner = _synthesised(richards, _bott_duffin(doublings - 1))
        halves = (
            [Part("C", 1 / (k * ohms)), net.scaled(inner, ohms)],
            [Part("L", henries), net.scaled(net.dual(inner), ohms)],
        )
        return SeriesNetwork(tuple(net.flattened(ParallelNetwork, half) for half in halves))

    return cycle


def _brune(impedance: Model, omega: float) -> Network:
    """A T of three inductors, one of them negative, which is a transformer with positive ones."""
    s = power_of_s(1)
    first = float(impedance.response(omega).imag) / omega
    shunted = _remainder(impedance, s * first, _pair(omega))
    # This works on the admittance, so the dual of the resonator is the shunt arm.
    resonator, rest = _resonator(shunted**-1, omega)
    capacitor, mutual = net.parts_of(net.dual(resonator))
    if rest is None:
        raise _Stuck
    load = _remainder(rest**-1, s / rest.gain)
    primary = _part("L", first + mutual.value)
    secondary = Part("L", mutual.value**2 / primary.value)
    return BruneSection((primary, capacitor, secondary, _synthesised(load, _brune)))


def _remainder(whole: Model, less: Model | float, zeros: Sequence[complex] = ()) -> Model:
    """A difference that cannot be zero."""
    if (difference := _difference(whole, less, zeros)) is None:
        raise _Stuck
    return difference


def _difference(
    whole: Model, less: Model | float, zeros: Sequence[complex] = (), poles: Sequence[complex] = ()
) -> Model | None:
    """`whole - less`, which is known to have `zeros` and to lose `poles`. None if it is zero.

    Every step of the synthesis cancels terms at the origin or at infinity. The coefficients show
    which have cancelled, as the roots that `Model` subtracts with do not.
    """
    taken = power_of_s(0) * less
    scale = math.sqrt(math.prod(corner_range(whole)))
    # `less` has no poles but those that are lost, so the denominator stays that of `whole`.
    below = _without(whole.poles, poles)
    sides = [(whole.gain, whole.zeros), (taken.gain, np.concatenate([taken.zeros, below]))]

    def expanded(gain: float, roots: np.ndarray) -> np.ndarray:
        return gain * scale ** len(roots) * np.atleast_1d(np.poly(roots / scale)).real

    above = np.polysub(*(expanded(*side) for side in sides))
    # With every root on the negative real axis, nothing cancels within a coefficient.
    sizes = np.polyadd(*(expanded(abs(gain), -np.abs(roots)) for gain, roots in sides))
    (kept,) = np.nonzero(np.abs(above) > _CANCELLED * sizes)
    if not len(kept):
        return None
    computed = _polished(np.roots(above[kept[0] : kept[-1] + 1]) * scale, sides)
    computed = np.concatenate([computed, np.zeros(len(above) - 1 - kept[-1])])
    gain = above[kept[0]] / scale ** len(computed)
    # Rounding leaves those zeros a little off, and beside each lost pole a zero that cancels it.
    return Model([*_without(computed, [*zeros, *poles]), *zeros], below, gain) * 1.0


def _polished(computed: np.ndarray, sides: list[tuple[float, np.ndarray]]) -> np.ndarray:
    """Newton's steps on the factored form, which give close roots back their digits."""
    given = np.abs(np.concatenate([roots for _, roots in sides]))
    among = (np.abs(computed) <= given.max(initial=0)) & (
        np.abs(computed) >= given[given > 0].min(initial=math.inf)
    )
    x = computed[among].astype(complex)
    with np.errstate(all="ignore"):
        for _ in range(3):
            (a, da), (b, db) = (
                (gain * (x[:, None] - roots).prod(axis=1), (1 / (x[:, None] - roots)).sum(axis=1))
                for gain, roots in sides
            )
            step = (a - b) / (a * da - b * db)
            x -= np.where(np.abs(step) < _LONGEST_POLISH * np.abs(x), step, 0)
    return np.concatenate([x, computed[~among]])


def _without(roots: np.ndarray, unwanted: Sequence[complex]) -> np.ndarray:
    """Less the root that is nearest to each unwanted one."""
    for each in unwanted:
        if not len(roots):
            raise _Stuck
        roots = np.delete(roots, np.abs(roots - each).argmin())
    return roots


def _pair(omega: float) -> list[complex]:
    return [1j * omega, -1j * omega]


def _part(kind: str, value: float) -> Part:
    if not 0 < value < math.inf:
        raise _Stuck
    return Part(kind, value)
