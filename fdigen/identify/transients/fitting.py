"""A model of a transient: the fewest cells that come near the floor."""

import math
from itertools import islice

import numpy as np

from fdigen.base import progress
from fdigen.base.errors import InputError
from fdigen.identify.transients.problem import MOST_CELLS, CellProblem
from fdigen.identify.transients.transient import CELL, Cells, Findings, Transient, TransientModel
from fdigen.identify.transients.verdict import noise_of, what_is_missing

_NEAR_FLOOR = 1.1  # within this factor of it, more cells follow little but noise
_CLOSE_ENOUGH = 0.002  # of each thermal value, or of a log's spread: finer than any plot is read
_COMPUTED = 1e-5  # in the same terms; data so close to a few cells were made from them
_LOOKED_BEYOND = 2  # cells past those that are enough
_JUMP, _SOON = 0.2, 10  # under this fraction of a step after so many rows is an error of timing
_SEEN = 0.005  # of the output's range; a smaller jump may be noise
_SMOOTH = 0.3  # noise under this fraction of the misfit does not steer a fit of the largest error


def fit_transient(transient: Transient, n: int | None) -> TransientModel:
    """With `n`, at most that many cells: fewer if no further one lowers the error."""
    if n is not None and n > MOST_CELLS:
        raise InputError(f"`n` is limited to {MOST_CELLS} cells for a transient, not {n}")
    with progress.task("fitting cells"):
        problem = _problem(transient)
        densest = problem.densest()
        if not densest.total:
            raise InputError(
                "the output does not follow the input as any resistance would; check `columns`"
            )
        floor, noise = (
            problem.rms(densest),
            noise_of(transient, problem.responses.of_model(densest)),
        )
        fits, errors, count = _grown(problem, floor, n)
        cells = fits[count]
        is_smooth = noise < _SMOOTH * errors[count] and errors[count] > _COMPUTED
        if transient.is_thermal and is_smooth:
            cells = problem.levelled(cells)
        findings = Findings(
            errors[1:],
            floor,
            noise,
            what_is_missing(problem, densest),
            None if transient.is_thermal else problem.fractional(),
            is_n_given=n is not None,
        )
    return TransientModel(transient, cells, findings)


def jumps(transient: Transient) -> bool:
    """Whether the output moves at once with the input, as a cell's does and no lag's can."""
    return _has_jump(transient, CellProblem(transient, with_slope=True).on_grid())


def _has_jump(transient: Transient, cells: Cells) -> bool:
    jump = cells.resistance * np.abs(transient.sizes).max()
    soon = float(cells.step(np.array(_SOON * transient.shortest)))
    return bool(cells.resistance > _JUMP * soon and jump > _SEEN * np.ptp(transient.output))


def _problem(transient: Transient) -> CellProblem:
    """Only a cell has an open-circuit voltage. In any other log, cells must follow a ramp."""
    if transient.is_thermal:
        return CellProblem(transient, with_slope=False)
    sloped = CellProblem(transient, with_slope=True)
    if transient.kind == CELL:
        return sloped
    plain, cells = CellProblem(transient, with_slope=False), sloped.on_grid()
    is_needed = plain.rms(plain.densest()) > _NEAR_FLOOR * sloped.rms(sloped.densest())
    return sloped if _has_jump(transient, cells) and is_needed else plain


def _grown(
    problem: CellProblem, floor: float, n: int | None
) -> tuple[list[Cells], list[float], int]:
    """The fits with 0, 1, 2... cells, their errors, and the number to take."""
    transient, search = problem.transient, problem.growing()
    unit = 1.0 if transient.is_thermal else float(np.std(transient.output))
    enough = max(_NEAR_FLOOR * floor, _CLOSE_ENOUGH * unit)
    fits, errors = [], []
    for cells in search:
        fits.append(cells)
        errors.append(problem.rms(cells))
        if len(fits) > (n or 0) and errors[-1] <= enough and cells.total:
            break
    count = len(fits) - 1
    fits += islice(search, _LOOKED_BEYOND)
    errors += map(problem.rms, fits[len(errors) :])
    if n is not None:
        return fits, errors, min(n, count)
    exact = [place for place, error in enumerate(errors) if error <= _COMPUTED * unit]
    # A few noisy points have a floor that is well below their noise, so the BIC must agree.
    points = len(transient)
    scores = [
        points * math.log(error + 1e-300) + place * math.log(points) if cells.total else math.inf
        for place, (cells, error) in enumerate(zip(fits, errors, strict=True))
    ]
    return fits, errors, exact[0] if exact else int(np.argmin(scores[: count + 1]))
