"""Circuits with ideal controlled sources. They follow the model exactly, in a simulator."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fdigen.analog.devices import Device
from fdigen.analog.network import Network, Part, Values
from fdigen.analog.subcircuit import LEAKAGE
from fdigen.analog.two_pin import leak_ohms
from fdigen.base.arrays import Complexes
from fdigen.rational.model import Model
from fdigen.rational.statespace import paired_sections

CELL_OHMS = 1e4


@dataclass(frozen=True)
class _Ideal:
    model: Model
    role: str
    band: tuple[float, float]

    def response(self, s: Complexes, values: Values | None = None) -> Complexes:
        return self.model.at(s)

    def parts(self) -> list[Part]:
        return []

    def with_parts(self, change: Callable[[Part], Network]) -> Self:
        return self


@dataclass(frozen=True)
class Chain:
    """Equal low-pass RC cells, one after another, and the weight of each one's output."""

    corner: float
    ohms: float
    weights: tuple[float, ...]

    @property
    def farads(self) -> float:
        return 1 / (self.corner * self.ohms)


@dataclass(frozen=True)
class SeriesCells:
    """An impedance as a resistance, a capacitor and chains of cells, all in series."""

    ohms: float
    farads: float | None
    chains: tuple[Chain, ...]


class BufferedCells(_Ideal):
    """Eq. 26 between two pins: the current drives the cells, and their sum is the voltage."""

    kind = "active"
    description = "active network of buffered RC cells, with ideal sources"

    def cells(self) -> SeriesCells:
        fractions = (self.model if self.role == "impedance" else self.model**-1).partial_fractions()
        farads, chains = None, []
        for term in fractions.terms:
            if corner := -term.pole.real:
                weights = (r.real / corner**power for power, r in enumerate(term.residues, 1))
                chains.append(Chain(corner, CELL_OHMS, tuple(weights)))
            else:
                farads = 1 / term.residues[0].real
        return SeriesCells(sum(fractions.polynomial), farads, tuple(chains))

    def devices(self, name: str) -> list[Device]:
        cells, devices = self.cells(), []
        if cells.farads:
            heading = "The pole at the origin, with a leak for the simulator's DC solution"
            leak = leak_ohms(cells.farads, self.band[0])
            devices.append(Device("C0", ("a", "n1"), cells.farads, heading))
            devices.append(Device("Rleak_C0", ("a", "n1"), leak, heading))
        heading = "V(i) is the current into a, and V(sum) is the voltage that the cells make of it"
        devices += [
            Device("Vsense", ("n1" if devices else "a", "port"), 0.0, heading),
            Device("Hsense", ("i", "b", "Vsense"), 1.0, heading),
            Device("Eport", ("port", "b", "sum", "b"), 1.0, heading),
            Device("Rsum", ("sum", "b"), 1.0, heading),
        ]
        if cells.ohms:
            devices.append(Device("Gdirect", ("b", "sum", "i", "b"), cells.ohms, heading))
        for number, chain in enumerate(cells.chains, 1):
            heading, source = f"Pole {number}, at {chain.corner:.6g} rad/s", "i"
            for depth, weight in enumerate(chain.weights, 1):
                tag = f"{number}_{depth}"
                if depth > 1:
                    devices.append(Device(f"E{tag}", (f"u{tag}", "b", source, "b"), 1.0, heading))
                    source = f"u{tag}"
                devices += [
                    Device(f"R{tag}", (source, f"x{tag}"), chain.ohms, heading),
                    Device(f"C{tag}", (f"x{tag}", "b"), chain.farads, heading),
                    Device(f"G{tag}", ("b", "sum", f"x{tag}", "b"), weight, heading),
                ]
                source = f"x{tag}"
        return devices


def _smallest_sections(model: Model) -> Iterator[tuple[Complexes, Complexes]]:
    """Real roots go one to a section: in a pair, the digits lost to cancellation would double."""
    for zeros, poles in paired_sections(model.zeros + 0j, model.poles + 0j):
        if zeros.imag.any() or poles.imag.any():
            yield zeros, poles
        else:
            yield from ((zeros[i : i + 1], poles[i : i + 1]) for i in range(len(poles)))


class ControlledSources(_Ideal):
    """Any proper, stable transfer function, as a cascade of sections of order two at most."""

    kind = "controlled"
    description = "controlled sources, for simulation only"

    def sections(self) -> tuple[list[Model], float]:
        """Sections with unit gain in the middle of the band, and the gain that is left."""
        middle, gain, sections = math.sqrt(self.band[0] * self.band[1]), self.model.gain, []
        for zeros, poles in _smallest_sections(self.model):
            # On the real axis there is no notch or resonance to land on.
            size = float(np.prod(middle + np.abs(zeros)) / np.prod(middle + np.abs(poles)))
            sections.append(Model(zeros, poles, 1 / size))
            gain *= size
        return sections, gain

    def devices(self, name: str) -> list[Device]:
        sections, gain = self.sections()
        devices, source = [], "in"
        for number, section in enumerate(sections, 1):
            poles = ", ".join(f"{pole:.6g}" for pole in section.poles)
            noun = "poles" if section.order > 1 else "pole"
            heading = f"Section {number}, with {noun} at {poles} rad/s"
            devices += [replace(c, heading=heading) for c in self._section(section, number, source)]
            source = f"y{number}"
        return [*devices, Device("Eout", ("out", "ref", source, "ref"), gain, "Output")]

    def _section(self, section: Model, number: int, source: str) -> Iterator[Device]:
        """Each state is a capacitor's voltage, and the output is a sum of currents in 1 ohm."""
        poles = np.where(section.poles == 0, -LEAKAGE * self.band[0] / 4, section.poles)
        below = np.poly(poles).real
        above = section.gain * np.atleast_1d(np.poly(section.zeros)).real
        above = np.pad(above, (len(below) - len(above), 0))
        rest = above - above[0] * below
        first, second, output = f"x{number}", f"w{number}", f"y{number}"

        def current(tag: str, into: str, control: str, siemens: float) -> Iterator[Device]:
            if siemens:
                yield Device(f"G{number}{tag}", ("ref", into, control, "ref"), siemens)

        # Both states are low-pass outputs with unit gain at DC; the second follows the first.
        yield from current("in", first, source, 1.0)
        yield Device(f"C{number}x", (first, "ref"), 1 / below[1])
        yield Device(f"R{number}x", (first, "ref"), 1.0)
        yield from current("x", output, first, rest[1] / below[1])
        if len(poles) == 2:
            yield from current("next", second, first, 1.0)
            yield Device(f"C{number}w", (second, "ref"), below[1] / below[2])
            yield from current("back", first, second, -1.0)
            yield from current("w", output, second, rest[2] / below[2])
        yield from current("direct", output, source, above[0])
        yield Device(f"R{number}y", (output, "ref"), 1.0)
