"""Signal and impedance levels of op-amp stages. Neither changes the ideal response."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from fdigen.analog import network as net
from fdigen.analog.opamps import Amplifier, OpampStage
from fdigen.approx.sampling import on_axis
from fdigen.base.arrays import Complexes

_USUAL_OHMS = 1e4
_LEVELS = _USUAL_OHMS * 10 ** (np.arange(-4, 13) / 4)
# Op-amps drive these resistors and are not upset by them, and such capacitors are precise.
_COMFORTABLE = {"R": (1e3, 1e6), "C": (1e-10, 1e-6)}
_TIE_BREAK = 0.01  # among levels that suit every part, the one nearest to the usual wins


def scaled_stages(
    stages: tuple[OpampStage, ...], band: tuple[float, float], ohms: float | None
) -> Amplifier:
    """Spread the gain evenly over the stages, scale each one's impedances, and name the parts."""
    s = on_axis(np.geomspace(*band, 61))
    even = _with_even_gain(stages, s)
    scaled = tuple(_at_level(stage, s[len(s) // 2 :][:1], ohms) for stage in even)
    return Amplifier(scaled).with_parts(net.numbering())


def _with_even_gain(stages: tuple[OpampStage, ...], s: Complexes) -> list[OpampStage]:
    """Peak levels rise or fall steadily from the input to the output, so no stage clips first."""
    peaks = [float(np.abs(signal).max()) for signal in Amplifier(stages).signals(s)]
    depths = [0]
    for stage in stages:
        depths.append(1 + max(depths[signal] for signal, _ in stage.inputs))
    factors = [peaks[-1] ** (d / depths[-1]) / peak for d, peak in zip(depths, peaks, strict=True)]
    return [
        replace(
            stage,
            inputs=tuple((i, net.scaled(arm, factors[i])) for i, arm in stage.inputs),
            feedback=net.scaled(stage.feedback, factor),
        )
        for stage, factor in zip(stages, factors[1:], strict=True)
    ]


def _at_level(stage: OpampStage, middle: Complexes, ohms: float | None) -> OpampStage:
    """A stage's level is the geometric mean of its networks' impedances in mid-band."""
    sizes = [abs(net.impedance(network, middle)[0]) for network in stage.networks]
    present = math.exp(np.log(sizes).mean())
    parts = [part for network in stage.networks for part in net.parts_of(network)]
    values = np.log([part.value for part in parts])
    directions = np.array([-1 if part.kind == "C" else 1 for part in parts])
    low, high = np.log([_COMFORTABLE[part.kind] for part in parts]).T

    def discomfort(level: float) -> float:
        moved = values + directions * math.log(level / present)
        outside = moved - moved.clip(low, high)
        return float(outside @ outside) + _TIE_BREAK * abs(math.log(level / _USUAL_OHMS))

    level = ohms or float(min(_LEVELS, key=discomfort))
    return stage.changed(partial(net.scaled, factor=level / present))
