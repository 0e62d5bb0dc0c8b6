"""The loop by which a controller's integral action follows the drive that was applied."""

import math

import numpy as np

from fdigen.base.arrays import Complexes
from fdigen.base.errors import InputError
from fdigen.digital.structure.cells import Branch, Stage
from fdigen.rational.discrete import DiscreteModel

_LARGEST_SENSITIVITY = 3.0  # of the tracking loop: a phase margin of 19 degrees. Less would ring.
_FASTEST_ANGLE = 0.1  # radians a sample; the loop's two samples of delay cost 11 degrees there


def integral_time(model: DiscreteModel, band: tuple[float, float], dt: float) -> float:
    """Where the gain has fallen to within 3 dB of its least, in seconds. In a PI, that is Ti."""
    angles = np.geomspace(*band, 400) * dt
    gains = np.abs(model.at_angles(angles))
    return dt / min(float(angles[gains <= math.sqrt(2) * gains.min()][0]), _FASTEST_ANGLE)


def tracking_gain(branch: Branch, crossover: float) -> float:
    """The integral action's gain at `crossover` radians a sample, signed as its slow response.

    A shortfall divided by it closes a loop of that bandwidth. Raises InputError if it would ring.
    """
    slowest = 1e-3 * np.abs(branch.model.poles[branch.model.poles != 0]).min(initial=crossover)
    at_crossover, slow = _integral_response(branch, np.array([np.expm1(1j * crossover), slowest]))
    gain = math.copysign(abs(at_crossover), slow.real)
    angles = np.geomspace(slowest, math.pi, 1000)
    loop = _integral_response(branch, np.expm1(1j * angles)) * np.exp(-1j * angles) / gain
    phase = np.unwrap(np.angle(loop))
    phase -= math.tau * round(phase[np.abs(angles - crossover).argmin()] / math.tau)
    # Two integrators lag by half a turn at the lowest frequencies, and the margin allows for that.
    encircles = np.any(np.abs(phase[np.abs(loop) > 1]) > 1.01 * math.pi)
    if crossover > 1 or encircles or np.abs(1 + loop).min() < 1 / _LARGEST_SENSITIVITY:
        raise InputError(
            "tracking would make this controller ring: it needs integral action of an "
            "order up to about 1.7, and a `tracking_time` of several samples. Lengthen that, or "
            "leave out `tracking` and call the preset while the drive is overridden"
        )
    return gain


def correction_weights(branch: Branch) -> list[float]:
    """For each stage, the weight of the correction in the input of its integral action.

    The correction must not reach the output at once, so it skips the direct terms and the fast
    cells. What they would have passed on to a later stage is given to it directly.
    """
    weights, passed = [], 1.0
    for stage in branch.stages:
        weights.append(passed if _part(stage, is_integral=True).cells else 0.0)
        if any(weights):
            passed *= float(_part(stage, is_integral=False).at(np.zeros(1, complex))[0].real)
    return weights


def _integral_response(branch: Branch, q: Complexes) -> Complexes:
    """From the correction to the branch's output."""
    response = 0 * q
    for stage, weight in zip(branch.stages, correction_weights(branch), strict=True):
        response = response * stage.at(q) + weight * _part(stage, is_integral=True).at(q)
    return response


def _part(stage: Stage, is_integral: bool) -> Stage:
    cells = tuple(cell for cell in stage.cells if cell.is_integral == is_integral)
    return Stage(0.0 if is_integral else stage.direct, cells)
