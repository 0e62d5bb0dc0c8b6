import mpmath
import numpy as np
import pytest

from fdigen import Model, s
from fdigen.approx.design import approximate
from fdigen.approx.spec import Spec
from fdigen.rational.fractions import chain_coefficients


def exact_residues(model, pole, count):
    """Taylor coefficients of (s - pole)^count * model, by series arithmetic at 80 digits."""
    with mpmath.workdps(80):
        series = [mpmath.mpf(model.gain)] + [mpmath.mpf(0)] * (count - 1)
        for zero in model.zeros:
            gap = mpmath.mpf(pole) - zero
            series = [gap * a + b for a, b in zip(series, [0, *series], strict=False)]
        for other in model.poles[model.poles != pole]:
            gap = mpmath.mpf(pole) - other
            for j in range(count):
                series[j] = (series[j] - (series[j - 1] if j else 0)) / gap
        return [float(c) for c in reversed(series)]


def summed(form, point):
    total = sum(c * point**power for power, c in enumerate(form.polynomial))
    for term in form.terms:
        total += sum(r / (point - term.pole) ** i for i, r in enumerate(term.residues, 1))
    return total


@pytest.mark.parametrize(
    ("order", "n", "k"),
    [(-0.4, 200, 1), (-0.7, 200, 1), (-0.3, 100, 2), (-0.8, 50, 4), (0.6, 66, 3)],
)
def test_order_200_over_20_decades_against_mpmath(order, n, k):
    model = approximate(s**order, Spec((1e-10, 1e10), "wei2", n, k))
    form = model.partial_fractions()
    assert sum(len(term.residues) for term in form.terms) == model.order
    for term in (*form.terms[:: n // 16], form.terms[-1]):
        wanted = exact_residues(model, term.pole, len(term.residues))
        np.testing.assert_allclose(term.residues, wanted, rtol=1e-11)
    if order < 0:
        points = 1j * np.geomspace(1e-10, 1e10, 41)
        np.testing.assert_allclose(summed(form, points), model.at(points), rtol=1e-11)


def test_a_double_pole_by_hand():
    # (s + 3)/((s + 1)^2 (s + 2)) = -1/(s + 1) + 2/(s + 1)^2 + 1/(s + 2)
    form = Model([-3], [-1, -1, -2], 1).partial_fractions()
    assert form.polynomial == ()
    assert [(t.pole, t.residues) for t in form.terms] == [(-1, (-1, 2)), (-2, (1,))]


def test_a_polynomial_part_and_complex_poles():
    model = Model([-1, -2, -3, 4, 0], [-1 + 2j, -1 - 2j, -5], 2.5)
    points = np.array([0.3j, 2 + 1j, 40j])
    assert len(model.partial_fractions().polynomial) == 3
    np.testing.assert_allclose(summed(model.partial_fractions(), points), model.at(points))


def test_a_chain_of_nearly_equal_poles_keeps_its_digits():
    chain, zeros = np.array([-1, -1 - 1e-13]) + 0j, np.array([-3 + 0j])
    found = chain_coefficients(zeros, np.array([-2 + 0j]), 1.0, chain)
    np.testing.assert_allclose(found, [-1, 2], rtol=1e-11)
