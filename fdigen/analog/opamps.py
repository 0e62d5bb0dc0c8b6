"""Circuits of inverting op-amp stages, and their response with real op-amps."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fdigen.analog import network as net
from fdigen.analog.devices import Device, node_names, wired
from fdigen.analog.network import Network, Part, Values
from fdigen.analog.notation import engineering
from fdigen.base.arrays import Complexes

INPUT = 0
"""Signals are numbered: the input, then each stage's output."""


@dataclass(frozen=True)
class OpAmp:
    gain: float
    gbw_hz: float

    @property
    def pole_farads(self) -> float:
        """The capacitor in the model of spice/opamp.sub."""
        return 1 / (2 * math.pi * self.gbw_hz)

    def reciprocal_gain(self, s: Complexes) -> Complexes:
        return 1 / self.gain + s * self.pole_farads

    def __str__(self) -> str:
        decibels = 20 * math.log10(self.gain)
        return f"{decibels:.4g} dB gain and {engineering(self.gbw_hz, 'Hz')} GBW"


IDEAL = OpAmp(math.inf, math.inf)


@dataclass(frozen=True)
class OpampStage:
    """An op-amp with its non-inverting input on the reference."""

    inputs: tuple[tuple[int, Network], ...]
    """Each signal that it sums, and the network from there to the inverting input."""
    feedback: Network

    @property
    def networks(self) -> list[Network]:
        return [*(network for _, network in self.inputs), self.feedback]

    def changed(self, change: Callable[[Network], Network]) -> OpampStage:
        inputs = tuple((signal, change(network)) for signal, network in self.inputs)
        return OpampStage(inputs, change(self.feedback))


@dataclass(frozen=True)
class Amplifier:
    stages: tuple[OpampStage, ...]
    opamp: OpAmp = IDEAL
    role = "transfer"
    kind = "opamp"

    @property
    def description(self) -> str:
        count = len(self.stages)
        return f"active RC circuit with {count} {'op-amps' if count > 1 else 'op-amp'}"

    def signals(self, s: Complexes, values: Values | None = None) -> list[Complexes]:
        signals, shortfall = [1 + 0 * s], self.opamp.reciprocal_gain(s)
        for stage in self.stages:
            feedback = net.admittance(stage.feedback, s, values)
            arms = [(signal, net.admittance(arm, s, values)) for signal, arm in stage.inputs]
            current = sum(signals[signal] * arm for signal, arm in arms)
            load = feedback + sum(arm for _, arm in arms)
            signals.append(-current / (feedback + load * shortfall))
        return signals

    def response(self, s: Complexes, values: Values | None = None) -> Complexes:
        return self.signals(s, values)[-1]

    def peaking(self, s: Complexes) -> float:
        """The most by which a stage exceeds its ideal gain. One with little phase margin rings."""
        peaking = 1.0
        for stage in self.stages:
            load = sum(net.admittance(network, s) for network in stage.networks)
            loop = net.admittance(stage.feedback, s) / (load * self.opamp.reciprocal_gain(s))
            peaking = max(peaking, float(np.abs(loop / (1 + loop)).max()))
        return peaking

    def parts(self) -> list[Part]:
        return [part for stage in self.stages for n in stage.networks for part in net.parts_of(n)]

    def with_parts(self, change: Callable[[Part], Network]) -> Amplifier:
        stages = (stage.changed(lambda n: net.with_parts(n, change)) for stage in self.stages)
        return replace(self, stages=tuple(stages))

    def node(self, signal: int) -> str:
        return {INPUT: "in", len(self.stages): "out"}.get(signal, f"o{signal}")

    def devices(self, name: str) -> list[Device]:
        devices: list[Device] = []
        nodes = node_names()
        for number, stage in enumerate(self.stages, 1):
            minus, output = f"m{number}", self.node(number)
            for signal, network in stage.inputs:
                start = self.node(signal)
                devices += wired(
                    network, start, minus, nodes, f"Stage {number}: input from {start}"
                )
            heading = f"Stage {number}: feedback and op-amp"
            devices += wired(stage.feedback, output, minus, nodes, heading)
            pins = ("ref", minus, output, "ref")
            devices.append(Device(f"XU{number}", pins, f"{name}_opamp", heading))
        return devices
