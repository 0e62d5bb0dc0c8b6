"""From the model of a voltage transfer to op-amp stages, or else to controlled sources."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fdigen.analog.controlled_sources import ControlledSources
from fdigen.analog.network import Part
from fdigen.analog.opamps import Amplifier, OpAmp, OpampStage
from fdigen.analog.subcircuit import RealisedCircuit
from fdigen.analog.synthesis.opamp_scaling import scaled_stages
from fdigen.analog.synthesis.opamp_stages import arrangements
from fdigen.analog.synthesis.topologies import DEFAULT_TOPOLOGY
from fdigen.approx.design import Design
from fdigen.approx.sampling import on_axis
from fdigen.approx.search import MET
from fdigen.approx.spec import DEFAULT_TOLERANCE, Deviation
from fdigen.base.errors import InputError
from fdigen.options.netlist import MONTE_CARLO, OPAMP, PREFERRED, NetlistOptions

GAINS = (1e6, 1e7)
BANDWIDTHS_HZ = (1e7, 1e8, 1e9)
"""The op-amps that are tried, the commonest first."""

_MOST_PEAKING = 2.0  # of a stage over its ideal gain: a phase margin of about 30 degrees
# Fractions of the tolerance. An op-amp is good enough at the first. Past the second, the model
# would need too many poles to fit into the rest.
_COMFORTABLE, _MOST = 0.3, 0.8
_RETRY_MARGIN = 0.97
_WORTH_A_RARER_OPAMP = 1.2  # the factor by which it has to lower the error
_DRIFTS = "A stage integrates, so outside a closed loop its op-amp's offset drives it to a rail."


class NoStages(InputError):
    """Why op-amp stages will not do, and what would help."""


@dataclass(frozen=True)
class Stages:
    """Op-amp stages, which may still miss the tolerance."""

    realisation: RealisedCircuit
    opamp: OpAmp
    cost: Deviation
    """The error that the op-amps add."""

    @property
    def fraction_of_tolerance(self) -> float:
        return self.realisation.fraction_of_tolerance

    def accepted(self) -> RealisedCircuit:
        """Raises NoStages if they miss the tolerance."""
        realised = self.realisation
        if realised.fraction_of_tolerance > MET:
            finding = (
                f"give {realised.error}, against a tolerance of {realised.design.spec.tolerance}"
            )
            raise _too_slow(self.opamp, finding)
        return realised


def opamp_stages(design: Design, options: NetlistOptions) -> Stages:
    """Raises NoStages."""
    if np.iscomplexobj(design.poles):
        raise NoStages("the model has complex poles, which RC op-amp stages do not make", "")
    amplifier, cost = _best_amplifier(design, options)
    notes = [f"Op-amps with {amplifier.opamp} account for up to {cost} of the error."]
    if 0 in design.poles:
        notes.append(_DRIFTS)
    return Stages(RealisedCircuit(design, amplifier, tuple(notes)), amplifier.opamp, cost)


def left_for_the_model(stages: Stages, factor: float) -> float:
    """The fraction of the tolerance that the op-amps leave, and a little less at each retry."""
    used = stages.cost.fraction_of(stages.realisation.design.spec.tolerance or DEFAULT_TOLERANCE)
    return 0.0 if used > _MOST else _RETRY_MARGIN * min(factor, 1 - used)


def controlled_sources(
    design: Design, options: NetlistOptions, refusal: NoStages
) -> RealisedCircuit:
    """What stands in for op-amp stages. Raises InputError if the options ask for real parts."""
    reason, way = refusal.args
    if way and (name := options.given("opamp_gain", "opamp_gbw")):
        raise InputError(f"{reason}. To go on, {way}leave out {name} to have an op-amp chosen")
    if name := options.given(*PREFERRED, *MONTE_CARLO, *OPAMP, "topology"):
        raise InputError(
            f"{name} needs a circuit of real parts, but {reason}. To go on, {way}"
            f"leave out {name} to get a subcircuit of controlled sources, for simulation only"
        )
    circuit = ControlledSources(design, "transfer", design.spec.band)
    return RealisedCircuit(design, circuit, (f"For simulation only: {reason}.",))


def _best_amplifier(design: Design, options: NetlistOptions) -> tuple[Amplifier, Deviation]:
    """The simplest circuit on the commonest op-amp that will do, and the error that it adds."""
    spec = design.spec
    candidates = list(arrangements(design, options.topology or DEFAULT_TOPOLOGY, spec.band))
    if not candidates:
        raise NoStages("op-amp stages could make its zeros only from terms that cancel", "")
    # Halving the cancellation halves the effect of part errors, which is worth two stages.
    simplest = min(candidates, key=lambda each: len(each.stages) + 2 * math.log2(each.cancellation))
    circuits = [
        scaled_stages(stages, spec.band, options.impedance_level)
        for stages in (simplest.stages, _with_gain_stages(simplest.stages))
    ]
    allowed = spec.tolerance or Deviation(
        max(design.error.db, DEFAULT_TOLERANCE.db),
        max(design.error.degrees, DEFAULT_TOLERANCE.degrees),
    )
    s = on_axis(spec.grid(200))
    ideal, tried = design.at(s), []
    beyond = on_axis(np.geomspace(spec.band[0], 1e4 * spec.band[1], 400))
    for gbw in (options.opamp_gbw,) if options.opamp_gbw else BANDWIDTHS_HZ:
        for circuit in circuits:
            for gain in (options.opamp_gain,) if options.opamp_gain else GAINS:
                amplifier = replace(circuit, opamp=OpAmp(gain, gbw))
                if amplifier.peaking(beyond) > _MOST_PEAKING:
                    continue
                cost = Deviation.between(amplifier.response(s), ideal)
                if cost.fraction_of(allowed) <= _COMFORTABLE:
                    return amplifier, cost
                tried.append((amplifier, cost))
    if not tried:
        raise _too_slow(amplifier.opamp, "would ring, with too little phase margin")
    least = min(cost.fraction_of(allowed) for _, cost in tried)
    amplifier, cost = next(
        pair for pair in tried if pair[1].fraction_of(allowed) <= _WORTH_A_RARER_OPAMP * least
    )
    if least > 1 and not spec.tolerance and not options.given("opamp_gain", "opamp_gbw"):
        raise _too_slow(amplifier.opamp, f"would add an error of {cost}")
    return amplifier, cost


def _with_gain_stages(stages: tuple[OpampStage, ...]) -> tuple[OpampStage, ...]:
    """Two more inverters, to take part of a high gain."""
    ohm = Part("R", 1.0)
    return (*stages, *(OpampStage(((len(stages) + i, ohm),), ohm) for i in range(2)))


def _too_slow(opamp: OpAmp, finding: str) -> NoStages:
    return NoStages(
        f"op-amps with {opamp} {finding}",
        "raise `opamp_gain` or `opamp_gbw`, narrow `band`, loosen the tolerance, or ",
    )
