"""How well a simulator can solve a network, and the order of parts that suits it.

Rounding in nodal equations acts as a stray admittance to ground, in proportion to each part's
own. A part that is nearly a short therefore belongs near the second pin, which is usually ground.
"""

import math
from collections.abc import Iterator

import numpy as np

from fdigen.analog import network as net
from fdigen.analog.network import (
    BruneSection,
    Ladder,
    Network,
    ParallelNetwork,
    Part,
    SeriesNetwork,
)
from fdigen.base.arrays import Complexes, Reals
from fdigen.rational.model import Model

HARMLESS_DIGITS = 7.0
"""Losing so many leaves the simulator a thousand times better than it is held to."""
MOST_DIGITS = 11.5
"""Past so many, ngspice no longer agrees with the model."""

_NEAREST = 1e-6  # of the band's logarithmic width: a thousandth of a step of the AC sweep


def digits_lost(network: Network, band: tuple[float, float], kinds: str = "RC") -> float:
    """Of a double's sixteen, at worst. SPICE gives an inductor its own equation, and loses none."""
    s = beside_axis(np.geomspace(*band, 25))
    strays = _strays(network, s, np.ones_like(s), np.zeros_like(s), kinds)
    return float(np.log10(max(1.0, (strays * np.abs(net.impedance(network, s))).max())))


def slowest_rate(model: Model, band: tuple[float, float]) -> float:
    """In rad/s: the lower band edge or, if that is less, the damping of a resonance in it.

    The resistors for a DC solution damp every mode, so they have to be negligible beside this.
    """
    roots = np.concatenate([model.zeros, model.poles])
    resonances = roots[roots.imag > 0]
    distances = np.abs(resonances - 1j * resonances.imag.clip(*band))
    # A lossless resonance is not judged at its very centre.
    unjudged = _NEAREST * math.log(band[1] / band[0]) * resonances.imag
    return float(np.maximum(distances, unjudged).min(initial=band[0]))


def beside_axis(omega: Reals) -> Complexes:
    """A little right of the axis, where no resonator is a perfect short or open circuit."""
    return np.asarray(omega * (1e-3 + 1j), dtype=complex)


def _strays(
    network: Network, s: Complexes, across: Complexes, below: Complexes, kinds: str
) -> Reals:
    """The largest admittance times its lower node's voltage squared, with 1 V on the first pin."""
    if isinstance(network, Part):
        if network.kind not in kinds:
            return np.zeros(len(s))
        return np.abs(net.admittance(network, s) * below**2)
    if isinstance(network, BruneSection):
        network = network.wiring
    count = len(network.members)
    if isinstance(network, Ladder):
        in_series = [network.in_series(index) for index in range(count)]
    else:
        in_series = [isinstance(network, SeriesNetwork)] * count
    own = [net.impedance(member, s) for member in network.members]
    onward = own[:]
    for i in reversed(range(count - 1)):
        rest = onward[i + 1]
        onward[i] = own[i] + rest if in_series[i] else 1 / (1 / own[i] + 1 / rest)
    strays = []
    for i, member in enumerate(network.members):
        if in_series[i] and i < count - 1:
            drop, across = across * own[i] / onward[i], across * onward[i + 1] / onward[i]
            strays.append(_strays(member, s, drop, below + across, kinds))
        else:
            strays.append(_strays(member, s, across, below, kinds))
    return np.max(strays, axis=0)


def well_ordered(network: Network, band: tuple[float, float]) -> Network:
    """The textbook order, unless another of the same impedance is worth having."""
    if digits_lost(network, band) <= HARMLESS_DIGITS:
        return network
    return min([network, *_reorderings(network, band)], key=lambda each: digits_lost(each, band))


def _reorderings(network: Network, band: tuple[float, float]) -> Iterator[Network]:
    if isinstance(network, SeriesNetwork):
        plain = [member for member in network.members if isinstance(member, Part)]
        cells = [member for member in network.members if not isinstance(member, Part)]
        for ordered in (cells, cells[::-1]):
            yield SeriesNetwork((*plain, *ordered))
            yield SeriesNetwork((*plain[:-1], *ordered, *plain[-1:]))
        yield SeriesNetwork(network.members[::-1])
        s = beside_axis(np.array(band))
        whole = np.abs(net.impedance(network, s))
        fractions = [np.abs(net.impedance(member, s)) for member in network.members] / whole
        largest_first = np.argsort(-fractions.min(axis=1), kind="stable")
        yield SeriesNetwork(tuple(network.members[i] for i in largest_first))
    elif isinstance(network, ParallelNetwork):
        yield ParallelNetwork(
            tuple(
                SeriesNetwork(m.members[::-1]) if isinstance(m, SeriesNetwork) else m
                for m in network.members
            )
        )
