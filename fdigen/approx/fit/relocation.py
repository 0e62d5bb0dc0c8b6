"""One linear step on a set of roots, in the manner of vector fitting.

B. Gustavsen and A. Semlyen, "Rational approximation of frequency domain responses by vector
fitting", IEEE Trans. Power Delivery 14(3), 1999.

Any polynomial of the same degree as `prod(s - r)` is that product times
`c0 + sum(c / (s - r))`. Solving for the c is linear and well conditioned over any number of
decades, and lets two real roots become a complex pair or the reverse.
"""

import numpy as np

from fdigen.base.arrays import Complexes, Reals
from fdigen.rational.roots import tidy


def basis(points: Complexes, roots: Complexes) -> Complexes:
    """Columns that give `sum(c / (s - r))` from real coefficients; `roots` are tidy."""
    columns = 1 / (points[:, None] - roots)
    (upper,) = np.nonzero(roots.imag > 0)
    first, second = columns[:, upper], columns[:, upper + 1]
    columns[:, upper], columns[:, upper + 1] = first + second, 1j * (first - second)
    return columns


def relocated(roots: Complexes, coefficients: Reals) -> Complexes:
    """The roots of `1 + basis(s, roots) @ coefficients`."""
    (upper,) = np.nonzero(roots.imag > 0)
    matrix, drive = np.diag(roots.real), np.ones(len(roots))
    matrix[upper, upper + 1], matrix[upper + 1, upper] = roots.imag[upper], -roots.imag[upper]
    drive[upper], drive[upper + 1] = 2, 0
    # With the largest entries first, the small eigenvalues of a graded matrix come out well.
    found = np.linalg.eigvals((matrix - np.outer(drive, coefficients))[::-1, ::-1]).astype(complex)
    residues = coefficients.astype(complex)
    residues[upper] += 1j * coefficients[upper + 1]
    residues[upper + 1] = residues[upper].conj()
    return tidy(_polished(found, roots, residues))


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
