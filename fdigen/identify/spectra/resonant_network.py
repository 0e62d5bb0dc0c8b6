"""A network of cells and resonators, in series as an impedance or in parallel as an admittance."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fdigen.base.arrays import Complexes, Reals
from fdigen.identify.spectra.cell_fit import CellNetwork

SHAPES = 3
"""Of a resonator: R, L and C in parallel; C across L and R; and L across C and R."""

_DUALS = {"R": "R", "L": "C", "C": "L"}


@dataclass(frozen=True)
class Part:
    kind: str
    """R, L or C."""
    value: float


Branch = tuple[tuple[Part, ...], ...]
"""In an impedance, a parallel connection of parts in series. In an admittance, the reverse."""


def shapes(x: Complexes, damping: Reals | float) -> Complexes:
    """The three shapes along a new last axis, for x = s/omega and a damping of 1/Q."""
    above = np.stack([x, x + damping, (damping * x + 1) * x], axis=-1)
    return above / (x * (x + damping) + 1)[..., None]


@dataclass(frozen=True)
class Resonator:
    omega: float
    damping: float
    """1/Q."""
    weights: tuple[float, float, float]
    """Of each shape. At most one of the last two is above zero."""

    def response(self, omega: Reals) -> Complexes:
        return shapes(np.multiply(1j / self.omega, omega), self.damping) @ np.array(self.weights)

    def branch(self) -> Branch:
        """Three parts for one shape. With the first shape as well, a fourth lies across them."""
        plain, lossy_coil, lossy_capacitor = self.weights
        lossy = lossy_coil + lossy_capacitor
        ohms = plain + lossy
        left = 1 - plain * lossy * (self.damping / ohms) ** 2
        across = ((Part("R", ohms**2 / (self.damping * plain)),),) if plain else ()
        loss = (Part("R", lossy * self.damping / left),) if lossy else ()
        henries, farads = ohms / self.omega, 1 / (ohms * self.omega)
        if lossy_capacitor:
            return *across, (Part("L", henries),), (*loss, Part("C", farads * left))
        return *across, (*loss, Part("L", henries / left)), (Part("C", farads),)


def as_resonators(omega: float, damping: float, weights: Reals) -> tuple[float, list[Resonator]]:
    """A series resistance, and the resonators of positive parts that add up to these shapes."""
    if damping**2 > 2:  # the shapes of so flat a peak may need a negative part between them
        singles = [np.where(np.arange(SHAPES) == i, weights, 0) for i in np.flatnonzero(weights)]
        return 0.0, [Resonator(omega, damping, tuple(each.tolist())) for each in singles]
    # The two lossy shapes, in equal measure, are a resistor and the first shape.
    shared = float(weights[1:].min())
    rest = weights + shared * np.array([2 - damping**2, -1, -1])
    return shared * damping, [Resonator(omega, damping, tuple(rest.tolist()))] * bool(rest.any())


@dataclass(frozen=True)
class Network:
    """For an admittance, the fields are those of the dual network, whose impedance it is."""

    chain: CellNetwork
    resonators: tuple[Resonator, ...] = ()
    is_admittance: bool = False

    @property
    def has_only_cells(self) -> bool:
        return not (self.resonators or self.is_admittance)

    def response(self, omega: Reals) -> Complexes:
        """The impedance."""
        total = sum((each.response(omega) for each in self.resonators), self.chain.response(omega))
        return 1 / (total + 1e-150) if self.is_admittance else total

    def single_parts(self) -> list[Part]:
        """The R, L and C that are in series with the branches, or across those of an admittance."""
        chain = self.chain
        values = chain.resistance, chain.inductance, chain.elastance and 1 / chain.elastance
        parts = [Part(kind, value) for kind, value in zip("RLC", values, strict=True) if value]
        return [self._real(part) for part in parts]

    def branches(self) -> Iterator[Branch]:
        """The cells, and then the resonators."""
        cells: list[Branch] = []
        for cell in self.chain.cells:
            r, tau = cell.resistance, cell.time_constant
            other = Part("C", tau / r) if cell.kind == "RC" else Part("L", tau * r)
            cells.append(((Part("R", r),), (other,)))
        for branch in (*cells, *(resonator.branch() for resonator in self.resonators)):
            arms = (tuple(map(self._real, arm)) for arm in branch)
            yield tuple(sorted(arms, key=lambda arm: (len(arm), "RLC".index(arm[0].kind))))

    def as_circuit(self) -> tuple[str, dict[str, float]]:
        """The network in impedance.py's notation, and its values by name."""
        values: dict[str, float] = {}

        def named(part: Part, number: int) -> str:
            name = f"{part.kind}{number}"
            name += "_1" if name in values else ""
            values[name] = part.value
            return name

        outer, inner = (_parallel, "-".join) if self.is_admittance else ("-".join, _parallel)
        texts = [named(part, 0) for part in self.single_parts()]
        for number, branch in enumerate(self.branches(), 1):
            texts.append(inner([outer([named(part, number) for part in arm]) for arm in branch]))
        return outer(texts), values

    def _real(self, part: Part) -> Part:
        if not self.is_admittance:
            return part
        return Part(_DUALS[part.kind], 1 / part.value if part.kind == "R" else part.value)


def _parallel(texts: list[str]) -> str:
    return f"p({','.join(texts)})" if len(texts) > 1 else "".join(texts)
