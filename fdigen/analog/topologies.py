"""The table of two-pin topologies."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fdigen.analog.cauer import cauer1, cauer2
from fdigen.analog.foster import foster1, foster2
from fdigen.analog.network import Network, Part, Series, impedance
from fdigen.rational.model import Model


@dataclass(frozen=True)
class Topology:
    title: str
    synthesise: Callable[[Model], Network | None]
    """From an impedance to unnamed parts; None if positive parts cannot make it this way."""


TOPOLOGIES = {
    "foster1": Topology("Foster I", foster1),
    "foster2": Topology("Foster II", foster2),
    "cauer1": Topology("Cauer I", cauer1),
    "cauer2": Topology("Cauer II", cauer2),
}
DEFAULT_TOPOLOGY = "foster1"


def synthesise(model: Model, topology: str, band: tuple[float, float]) -> Network | None:
    network = TOPOLOGIES[topology].synthesise(model)
    return _smallest_last(network, band) if isinstance(network, Series) else network


def _smallest_last(chain: Series, band: tuple[float, float]) -> Series:
    """Turn the cells so that those nearest to a short lie next to the second pin.

    That pin is usually ground. Between two other nodes, a near short costs a simulator's nodal
    equations as many digits as it is smaller than the whole.
    """
    plain = [member for member in chain.members if isinstance(member, Part)]
    cells = [member for member in chain.members if not isinstance(member, Part)]
    s = 1j * np.array(band)

    def least_share(member: Network) -> float:
        return float(np.abs(impedance(member, s) / whole).min())

    whole = impedance(chain, s)
    if cells and least_share(cells[0]) < least_share(cells[-1]):
        cells.reverse()
    if cells and plain and least_share(plain[-1]) < least_share(cells[-1]):
        cells.append(plain.pop())
    return Series((*plain, *cells))
