"""What a fit of poles and zeros is asked for, and the steps that move a model towards it.

A step moves the roots in the manner of vector fitting:
B. Gustavsen and A. Semlyen, "Rational approximation of frequency domain responses by vector
fitting", IEEE Trans. Power Delivery 14(3), 1999.

Any polynomial of the same degree as `prod(s - r)` is that product times
`c0 + sum(c / (s - r))`. Solving for the c is linear and well conditioned over any number of
decades, and lets two real roots become a complex pair or the reverse.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from fdigen.base.arrays import Complexes, Reals
from fdigen.rational.model import Model
from fdigen.rational.roots import tidy

_SPLIT = 1.2  # a complex pair that must be real becomes two poles this far either side of it


@dataclass(frozen=True, eq=False)
class Problem:
    points: Complexes
    """Where the model is evaluated, on the imaginary axis."""
    target: Complexes
    fastest: float = math.inf
    """No pole lies further from the origin than this..."""
    slowest: float = 0.0
    """...or nearer than this."""
    real_poles: bool = False
    minimum_phase_below: float = 0.0
    """Zeros nearer the origin than this stay in the left half-plane."""
    dt: float | None = None
    """If set, no complex pole lies further left in the z-plane than a real one at `fastest`."""
    dc: float | None = None
    """If set, the model has exactly this value at s = 0."""
    least_damping: float = 0.0
    """Of the poles above the last point."""

    def over(self, factor: Model) -> "Problem":
        """What is left to fit if the model has this factor."""
        dc = self.dc and self.dc / float(factor.at(0).real)
        return replace(self, target=self.target / factor.at(self.points), dc=dc)

    def spare_angles(self, poles: Complexes) -> Reals:
        """How many radians each pole may still turn towards the imaginary axis."""
        least = np.where(np.abs(poles) > abs(self.points[-1]), math.asin(self.least_damping), 0.0)
        return np.abs(np.angle(poles)) - math.pi / 2 - least

    def speed_limits(self, poles: Complexes) -> Reals:
        """The largest size allowed to a pole in the direction of each."""
        if not self.dt or not 2 < self.fastest * self.dt < math.inf:
            return np.full(len(poles), self.fastest)
        # With u = |pole| dt/2, Re z = (1 - u^2)/(1 + u^2 + 2 u damping). Solve that for u.
        limit, damping = self.fastest * self.dt / 2, -poles.real / np.abs(poles)
        middle = damping * (limit - 1) / 2
        return self.fastest / limit * (middle + np.sqrt(middle**2 + limit)) * (1 + 1e-12)


@dataclass(frozen=True, eq=False)
class Candidate:
    """A model in the middle of a fit. Unlike a `Model` it is not checked, and may overflow."""

    zeros: Complexes
    poles: Complexes
    gain: float
    projected: bool = False
    """A pole had to be moved back within the problem's limits."""

    @staticmethod
    def of(model: Model) -> "Candidate":
        return Candidate(model.zeros + 0j, model.poles + 0j, model.gain)

    def model(self) -> Model:
        return Model(self.zeros, self.poles, self.gain)

    def at(self, points: Complexes) -> Complexes:
        above, below = points[:, None] - self.zeros, points[:, None] - self.poles
        shared = min(len(self.zeros), len(self.poles))
        paired = (above[:, :shared] / below[:, :shared]).prod(axis=1)
        rest = above[:, shared:].prod(axis=1) / below[:, shared:].prod(axis=1)
        return self.gain * paired * rest

    def ratio(self, problem: Problem) -> Complexes:
        return self.at(problem.points) / problem.target

    def within(self, problem: Problem) -> "Candidate":
        """Roots mirrored into the left half-plane where they must be, and poles within limits."""
        slow = np.abs(self.zeros) < problem.minimum_phase_below
        zeros, poles = np.where(slow, _mirrored(self.zeros), self.zeros), _mirrored(self.poles)
        if problem.real_poles:
            poles = (-np.abs(poles) * _SPLIT ** np.sign(poles.imag)).astype(complex)
        if problem.least_damping:
            turn = np.maximum(-problem.spare_angles(poles), 0) * np.sign(poles.imag)
            poles = poles * np.exp(1j * turn)
        change = np.abs(poles).clip(problem.slowest, problem.speed_limits(poles)) / np.abs(poles)
        gain = float(self.gain * np.prod(np.minimum(change, 1)))
        projected = bool(np.any(poles * change != self.poles))
        moved = Candidate(tidy(zeros), tidy(poles * change), gain, projected)
        if problem.dc:
            return replace(moved, gain=gain * problem.dc / moved.at(np.zeros(1, complex))[0].real)
        return moved


class Linearisation:
    """The derivatives of ln(model) by the entries of a step.

    A step multiplies the numerator by `1 + a0 + sum(a / (s - zeros))`, and the denominator by
    `1 + sum(b / (s - poles))` less that sum's mean, so that the two cannot just shrink together.
    """

    def __init__(self, problem: Problem, candidate: Candidate) -> None:
        self._problem, self._candidate = problem, candidate
        below = _basis(problem.points, candidate.poles)
        self._mean = below.real.mean(axis=0)
        self.columns = self._columns(problem.points, below)
        self.for_zeros = len(candidate.zeros) + 1
        """How many of the columns belong to the numerator; they come first."""

    def columns_at(self, points: Complexes) -> Complexes:
        return self._columns(points, _basis(points, self._candidate.poles))

    def directions(self, count: int) -> Reals:
        """A basis of the steps in the first `count` columns that keep the value at DC."""
        if not self._problem.dc:
            return np.eye(count)
        at_dc = self.columns_at(np.zeros(1, complex))[0].real
        return np.vstack([-at_dc[1:count], np.eye(count - 1)])

    def moved(self, step: Reals) -> Candidate:
        """A `step` that ends after the numerator's entries leaves the poles as they are."""
        candidate = self._candidate
        step = np.append(step, np.zeros(self.columns.shape[1] - len(step)))
        for_zeros, for_poles = step[1 : self.for_zeros], step[self.for_zeros :]
        above, below = 1 + step[0], 1 - self._mean @ for_poles
        if not (np.isfinite(step).all() and above and below):
            return candidate
        zeros = _relocated(candidate.zeros, for_zeros / above)
        poles = _relocated(candidate.poles, for_poles / below)
        return Candidate(zeros, poles, candidate.gain * above / below).within(self._problem)

    def _columns(self, points: Complexes, below: Complexes) -> Complexes:
        above = _basis(points, self._candidate.zeros)
        return np.column_stack([np.ones(len(points)), above, self._mean - below])


def _mirrored(roots: Complexes) -> Complexes:
    return -np.abs(roots.real) + 1j * roots.imag


def _basis(points: Complexes, roots: Complexes) -> Complexes:
    """Columns that give `sum(c / (s - r))` from real coefficients; `roots` are tidy."""
    columns = 1 / (points[:, None] - roots)
    (upper,) = np.nonzero(roots.imag > 0)
    first, second = columns[:, upper], columns[:, upper + 1]
    columns[:, upper], columns[:, upper + 1] = first + second, 1j * (first - second)
    return columns


def _relocated(roots: Complexes, coefficients: Reals) -> Complexes:
    """The roots of `1 + _basis(s, roots) @ coefficients`."""
    (upper,) = np.nonzero(roots.imag > 0)
    matrix, drive = np.diag(roots.real), np.ones(len(roots))
    matrix[upper, upper + 1], matrix[upper + 1, upper] = roots.imag[upper], -roots.imag[upper]
    drive[upper], drive[upper + 1] = 2, 0
    # With the largest entries first, the small eigenvalues of a graded matrix come out well.
    guesses = np.linalg.eigvals((matrix - np.outer(drive, coefficients))[::-1, ::-1]).astype(
        complex
    )
    residues = coefficients.astype(complex)
    residues[upper] += 1j * coefficients[upper + 1]
    residues[upper + 1] = residues[upper].conj()
    return tidy(_polished(guesses, roots, residues))


def _polished(x: Complexes, roots: Complexes, residues: Complexes) -> Complexes:
    """Aberth steps, which restore the digits that the eigenvalue solver loses."""
    with np.errstate(all="ignore"):
        for _ in range(8):
            inverse = 1 / (x[:, None] - roots)
            apart = x[:, None] - x
            np.fill_diagonal(apart, np.inf)
            slope = inverse.sum(axis=1) - (inverse**2 @ residues) / (1 + inverse @ residues)
            step = 1 / (slope - (1 / apart).sum(axis=1))
            step[~np.isfinite(step)] = 0
            x = x - np.where(x.imag == 0, step.real, step)
            if np.all(np.abs(step) <= 1e-9 * np.abs(x)):
                break
    return x
