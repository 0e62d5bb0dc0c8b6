"""Wei, Chen, Wei and Zhang: every printed digit, and the formulas as the paper writes them."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fdigen
from fdigen import InputError, s

BAND = (1e-3, 1e3)
OMEGA = np.geomspace(*BAND, 10_000)
TIME = 1e-3 * np.arange(10_001)
TENTHS = [i / 10 for i in range(1, 10)]
WEI = ["wei1", "wei2", "wei3", "wei4"]


@cache
def model(method, order):
    return fdigen.design(s**order, band=BAND, method=method, n=10, k=2 if method in WEI else 1)


def power_of(product):
    """m if the model is exactly s^m, with no rounding anywhere."""
    if product.gain == 1 and not product.zeros.any() and not product.poles.any():
        return len(product.zeros) - len(product.poles)
    return None


def three_products(integrator, alpha):
    differentiator = "oustaloup" if integrator == "poinot" else integrator
    return (
        model(integrator, -alpha) * model(integrator, alpha - 1),
        model(differentiator, alpha) * model(integrator, -alpha),
        model(differentiator, alpha) * model(differentiator, 1 - alpha),
    )


@pytest.mark.parametrize(
    ("method", "holds"),
    [
        *((method, [True, True, True]) for method in WEI),
        ("poinot", [False, False, False]),
        ("li", [False, False, False]),
        ("sabatier", [False, True, False]),
    ],
)
def test_table_1(method, holds):
    for alpha in (0.1, 0.4, 0.7):
        powers = [power_of(product) for product in three_products(method, alpha)]
        assert [found == i - 1 for i, found in enumerate(powers)] == holds


@pytest.mark.parametrize(
    ("method", "signs", "printed"),
    [
        ("wei1", (-1, 1), (1.3179, 26.7095, 0.0226, 0.6570)),
        ("wei2", (-1, 1), (0.4533, 9.7653, 0.0140, 0.3909)),
        ("wei3", (-1, 1), (1.3179, 26.7095, 0.0226, 0.6570)),
        ("wei4", (-1, 1), (0.4533, 9.7653, 0.0140, 0.3909)),
        ("poinot", (-1,), (2.3792, 49.7195, 0.0387, 1.1463)),
        ("oustaloup", (1,), (2.6441, 55.8089, 0.0405, 1.2137)),
        ("li", (-1, 1), (2.4251, 49.5543, 0.0406, 1.1886)),
        ("sabatier", (-1, 1), (2.6441, 55.8089, 0.0405, 1.2137)),
    ],
)
def test_tables_2_and_3(method, signs, printed):
    for sign in signs:
        orders = [sign * alpha for alpha in TENTHS]
        ratio = np.array([(1j * OMEGA) ** q / model(method, q).response(OMEGA) for q in orders])
        errors = (20 * np.log10(np.abs(ratio)), np.angle(ratio, deg=True) / 1000)
        found = [np.linalg.norm(e, kind, axis=1).max() for e in errors for kind in (np.inf, 2)]
        assert tuple(np.round(found, 4)) == printed


def time_errors(products):
    exact, found = (1 - np.cos(TIME), np.sin(TIME), np.cos(TIME)), []
    for product, wanted in zip(products, exact, strict=True):
        output = np.cos(TIME) if power_of(product) == 1 else product.simulate(np.sin(TIME), 1e-3)
        found += [np.linalg.norm(wanted - output, kind) for kind in (np.inf, 2)]
    return tuple(np.round(found, 4))


@pytest.mark.parametrize(
    ("method", "alpha", "printed"),
    [
        *((method, 0.4, (0, 0, 0, 0, 0, 0)) for method in WEI),
        ("poinot", 0.4, (0.0113, 0.3880, 0.0064, 0.3063, 1.0000, 1.1004)),
        ("li", 0.4, (0.0145, 0.5289, 0.0077, 0.3695, 1.0000, 1.1150)),
        ("sabatier", 0.4, (0.0133, 0.5277, 0, 0, 1.0000, 1.1004)),
        ("wei1", 0.5, (0.0146, 0.5285, 0, 0, 1.0000, 1.1157)),
        ("wei2", 0.5, (0.0126, 0.4199, 0, 0, 1.0000, 1.1055)),
        ("wei3", 0.5, (0.0146, 0.5285, 0, 0, 1.0000, 1.1157)),
        ("wei4", 0.5, (0.0126, 0.4199, 0, 0, 1.0000, 1.1055)),
        ("poinot", 0.5, (0.0114, 0.3849, 0.0067, 0.3233, 1.0000, 1.1018)),
        ("li", 0.5, (0.0146, 0.5291, 0.0078, 0.3721, 1.0000, 1.1157)),
        ("sabatier", 0.5, (0.0135, 0.5271, 0, 0, 1.0000, 1.1018)),
    ],
)
def test_tables_4_and_5(method, alpha, printed):
    assert time_errors(three_products(method, alpha)) == printed


def test_table_5_is_zero_with_the_complementary_pair():
    first, second = fdigen.complementary_pair(0.5, band=BAND, method="wei2", n=10, k=2)
    assert time_errors((first * second, first / first, 1 / (first * second))) == (0,) * 6


def epsilon_bounds(method, alpha, n, k, decades):
    nu = 0.5 - abs(alpha - 0.5)
    if method == "wei3":
        size = 20 * nu * (k - nu) * decades
        return size / (2 * k * n + k + nu), size / (2 * k * n - k + nu)
    size = 10 * nu * (k - nu) * decades
    return size / (k * n + nu), size / (k * n - k + nu)


def printed_roots(method, a, n, k, decades, epsilon):
    """Decades above the band's bottom of (p, z, p bar, z bar), from Algorithms 1 to 4."""
    i, b = np.arange(1, n + 1), 1 - a
    if method == "wei1":
        return [decades * (2 * i - 1 + x / k) / (2 * n) for x in (-a, a, b, -b)]
    if method == "wei2":
        shifts = ((0, a), (a, a), (b, b), (0, b))
        return [decades * (i - 1 + x / k) / (n - 1 + y / k) for x, y in shifts]
    if method == "wei3":
        shifts = ((-a, a), (a, a), (b, b), (-b, b))
        return [epsilon * (2 * k * i - k + x) / (20 * y * (k - y)) for x, y in shifts]
    shifts = ((0, a), (a, a), (b, b), (0, b))
    return [epsilon * (k * i - k + x) / (10 * y * (k - y)) for x, y in shifts]


@given(
    st.sampled_from(WEI),
    st.integers(1, 99),
    st.integers(1, 20),
    st.integers(1, 4),
    st.integers(-6, 4),
    st.integers(1, 10),
    st.floats(0.01, 1),
)
def test_algorithms_1_to_4_for_any_n_k_and_epsilon(method, percent, n, k, low, decades, share):
    alpha, band = percent / 100, (10.0**low, 10.0 ** (low + decades))
    least, most = epsilon_bounds(method, alpha, n, k, decades)
    epsilon = least + share * (most - least) if method in ("wei3", "wei4") else None
    found = fdigen.design(s**-alpha, band=band, method=method, n=n, k=k, epsilon=epsilon)
    roots = [
        np.repeat(-(10 ** (low + x)), k)
        for x in printed_roots(method, alpha, n, k, decades, epsilon)
    ]
    poles, zeros = roots[:2] if alpha <= 0.5 else (np.append(0, roots[2]), roots[3])
    np.testing.assert_allclose(found.poles, poles, rtol=1e-11)
    np.testing.assert_allclose(found.zeros, zeros, rtol=1e-11)
    centre = np.sqrt(band[0] * band[1])
    assert abs(found.response(centre)) == pytest.approx(centre**-alpha, rel=1e-12)


@pytest.mark.parametrize("method", ["wei3", "wei4"])
@pytest.mark.parametrize("order", [-0.3, -0.8, 0.6])
def test_epsilon_outside_its_range_is_refused_with_the_range(method, order):
    least, most = epsilon_bounds(method, abs(order), 10, 2, 6)
    for epsilon in (least * 0.9999, most * 1.0001):
        with pytest.raises(InputError, match=f"{least:.6g} < epsilon <= {most:.6g}"):
            fdigen.design(s**order, band=BAND, method=method, n=10, k=2, epsilon=epsilon)


@given(st.sampled_from([*WEI, "minimax"]), st.integers(1, 999).filter(lambda i: i != 500))
def test_conditions_i_to_iii_hold_exactly(method, thousandths):
    alpha, k = thousandths / 1000, 1 if method == "minimax" else 3
    i, i_rest, d, d_rest = (
        fdigen.design(s**order, band=(0.07, 3e4), method=method, n=4, k=k)
        for order in (-alpha, -(1 - alpha), alpha, 1 - alpha)
    )
    assert [power_of(p) for p in (i * i_rest, d * i, d * d_rest)] == [-1, 0, 1]


def test_the_residue_of_eq_25_has_the_factor_that_the_paper_leaves_out():
    ladder = fdigen.design("s^-0.3", band=BAND, method="wei2", n=10)
    assert round(ladder.partial_fractions().terms[4].residues[0], 5) == 0.19467


@pytest.mark.parametrize("method", ["poinot", "sabatier"])
def test_the_gains_of_eq_19_and_23_match_at_the_centre_of_any_band(method):
    found = fdigen.design("s^-0.4", band=(1e2, 1e6), method=method)
    assert abs(found.response(1e4)) == pytest.approx(1e4**-0.4, rel=1e-12)
