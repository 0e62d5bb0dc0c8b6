"""Foster's networks: the partial fractions of an impedance, or of its admittance.

R. M. Foster, "A reactance theorem" (1924), as Cauer extended it from LC to RC and RL networks.
"""

import numpy as np

from fdigen.analog.network import Network, ParallelNetwork, Part, SeriesNetwork, dual, joined
from fdigen.rational.model import Model

_ROUNDING = 1e-12


def foster1(model: Model) -> Network | None:
    """Parallel RC or RL cells in series (Eq. 25). None if a part would be negative."""
    poles = model.poles
    if np.iscomplexobj(poles) or len(set(poles.tolist())) < len(poles):
        return None
    fractions = model.partial_fractions()
    if len(fractions.polynomial) > 2:
        return None
    resistance, inductance = (*fractions.polynomial, 0.0, 0.0)[:2]
    elastance, capacitive, inductive = 0.0, [], []
    for term in fractions.terms:
        corner, residue = -term.pole.real, term.residues[0].real
        if not corner:
            elastance = residue
        elif residue > 0:
            capacitive.append(rc_cell(residue, corner))
        elif residue < 0:
            # r/(s + p) is -r/p * s/(s + p), less that cell's resistance.
            ohms = -residue / corner
            inductive.append(ParallelNetwork((Part("R", ohms), Part("L", ohms / corner))))
            left = resistance - ohms
            resistance = left if abs(left) > _ROUNDING * ohms else 0.0
    if inductive and not capacitive and not elastance:
        resistance = float(model.at(0.0).real)  # the same, without the cancellation
    if min(resistance, inductance, elastance) < 0:
        return None
    plain = [Part("C", 1 / elastance)] if elastance else []
    plain += [Part(kind, value) for kind, value in (("L", inductance), ("R", resistance)) if value]
    return joined(SeriesNetwork, [*plain, *capacitive, *inductive])


def rc_cell(residue: float, corner: float) -> Network:
    """The impedance `residue / (s + corner)`."""
    return ParallelNetwork((Part("R", residue / corner), Part("C", 1 / residue)))


def foster2(model: Model) -> Network | None:
    """Series RC or RL branches in parallel."""
    network = foster1(model**-1)
    return network and dual(network)
