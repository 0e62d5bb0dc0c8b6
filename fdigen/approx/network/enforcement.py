"""The nearest passive model to a free fit, with the same poles or the same zeros.

With the poles fixed, an impedance is linear in its residues. So the least largest error, with a
real part that is nowhere negative, is a linear program.
"""

from collections.abc import Iterator

import numpy as np

from fdigen.approx.design import Design
from fdigen.approx.network.passivity import all_frequencies, corner_range, is_positive_real
from fdigen.approx.out_of_band import dc_gain
from fdigen.approx.sampling import frequencies
from fdigen.approx.spec import DEFAULT_TOLERANCE
from fdigen.base.arrays import Reals
from fdigen.rational.model import Model, power_of_s

# Radians that the phase keeps clear of 90 degrees, for the frequencies between those constrained.
# The least that proves enough is taken, since it adds to the error of a nearly lossless part.
_MARGINS = (1e-5, 1e-4, 1e-3)


def passive_models(free: Design) -> Iterator[Model]:
    """Positive-real models near `free`, those that make the simplest networks first."""
    for power in (1, -1):
        if model := _solved(free, power, None):
            yield model
    if is_positive_real(free):
        yield free
        return
    for power in (1, -1):
        solutions = (_solved(free, power, margin) for margin in _MARGINS)
        if model := next(filter(None, solutions), None):
            yield model


def _solved(free: Design, power: int, margin: float | None) -> Model | None:
    """Works on the admittance if `power` is -1. With no margin, each term is passive by itself."""
    from scipy.optimize import linprog

    side, spec = free**power, free.spec
    if np.any(side.poles.real[side.poles != 0] >= 0) or (0 in side.poles and dc_gain(free.system)):
        return None
    cells = _passive_cells(side)
    omega = frequencies(free.system.response, spec.band, 100 + 12 * len(cells))
    columns = _responses(cells, omega) / free.system.response(omega)[:, None] ** power
    scale = np.abs(columns).max(axis=0)
    box = np.minimum((spec.tolerance or DEFAULT_TOLERANCE).nepers_and_radians, 1.0)
    rows = np.vstack([columns.real / box[0], columns.imag / box[1]]) / scale
    wanted = np.repeat([1 / box[0], 0.0], len(omega))
    # The last unknown is the largest error, as a fraction of the tolerance.
    matrix = np.column_stack([np.vstack([rows, -rows]), -np.ones(2 * len(rows))])
    limits = np.concatenate([wanted, -wanted])
    # The constant, the inductor and the capacitor come first, and are never negative.
    plain = sum(not cell.poles.any() for cell in cells)
    free_sign = [margin is not None and index >= plain for index in range(len(cells))]
    if margin is not None:
        everywhere, (low, high) = all_frequencies(side), corner_range(side)
        resistances = _responses(cells, everywhere).real / scale
        # Past the last corner the phase may tend to 90 degrees, so the margin has to fade.
        fading = np.minimum(1, np.minimum(everywhere / low, high / everywhere))
        least = margin * fading * np.abs(side.response(everywhere))
        sizes = np.abs(resistances).max(axis=1)
        passive = np.column_stack([-resistances / sizes[:, None], np.zeros(len(sizes))])
        matrix, limits = np.vstack([matrix, passive]), np.concatenate([limits, -least / sizes])
    bounds = [(None if either else 0, None) for either in (*free_sign, False)]
    equality = {}
    if gain := dc_gain(free.system):
        at_dc = _responses(cells, np.zeros(1)).real / scale / gain**power
        equality = {"A_eq": np.column_stack([at_dc, [0.0]]), "b_eq": [1.0]}
    solution = linprog(np.eye(len(cells) + 1)[-1], matrix, limits, bounds=bounds, **equality)
    if not solution.success:
        return None
    weights = solution.x[:-1] / scale
    model = sum((c * w for c, w in zip(cells, weights, strict=True) if w), Model([], [], 0.0))
    return model**power if is_positive_real(model) else None


def _passive_cells(model: Model) -> list[Model]:
    """Passive terms that span the partial fractions of any model with these poles."""
    cells = [power_of_s(0)]
    if len(model.zeros) > model.order:
        cells.append(power_of_s(1))
    if 0 in model.poles:
        cells.append(power_of_s(-1))
    for pole in dict.fromkeys(model.poles[(model.poles != 0) & (model.poles.imag >= 0)].tolist()):
        if not pole.imag:
            cells += [Model([], [pole], 1.0), Model([0.0], [pole], 1.0)]  # R with C; R with L
            continue
        pair, damping = [pole, pole.conjugate()], -2 * pole.real
        # L and C in parallel, with the loss across both, in the inductor or in the capacitor.
        zeros = ([0.0], [-damping], [0.0, -(abs(pole) ** 2) / damping])
        cells += [Model(each, pair, 1.0) for each in zeros]
    return cells


def _responses(cells: list[Model], omega: Reals) -> np.ndarray:
    return np.column_stack([cell.response(omega) for cell in cells])
