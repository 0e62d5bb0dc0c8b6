from dataclasses import replace

import numpy as np
import pytest

from fdigen import InputError, parse, s
from fdigen.approx.compare import compare_methods
from fdigen.approx.design import approximate, complementary_pair
from fdigen.approx.methods import METHODS
from fdigen.approx.search import smallest_meeting
from fdigen.approx.spec import DEFAULT_TOLERANCE, Deviation, Spec
from fdigen.report.sections.comparison import comparison_section

BAND = (1e-3, 1e3)
OMEGA = np.geomspace(*BAND, 5001)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "order", "tolerance"),
    [
        ("minimax", -0.5, DEFAULT_TOLERANCE),
        ("minimax", 0.85, Deviation(0.001, np.inf)),
        ("minimax", -1.3, Deviation(np.inf, 0.05)),
        ("matsuda", -0.4, DEFAULT_TOLERANCE),
        ("wei2", -0.4, Deviation(0.8, 20)),
        ("oustaloup", 0.3, Deviation(1, 15)),
    ],
)
def test_without_n_the_smallest_that_meets_the_tolerance_is_chosen(method, order, tolerance):
    def meets(n):
        try:
            response = approximate(s**order, Spec(BAND, method, n, tolerance=tolerance)).response(
                OMEGA
            )
        except InputError:
            return False
        return Deviation.between(response, (1j * OMEGA) ** order).fraction_of(tolerance) <= 1

    chosen = approximate(s**order, Spec(BAND, method, tolerance=tolerance)).n
    assert [meets(n) for n in range(1, chosen + 1)] == [False] * (chosen - 1) + [True]


def test_a_method_that_levels_off_is_refused_with_its_best():
    with pytest.raises(
        InputError, match=r"wei2 cannot meet.*the best is n=5, with 0\.72 dB.*minimax"
    ):
        approximate(s**-0.4, Spec(BAND, "wei2", tolerance=DEFAULT_TOLERANCE))


def test_a_given_n_that_misses_the_tolerance_is_refused():
    with pytest.raises(InputError, match=r"n=4 gives .* leave out `n`"):
        approximate(s**-0.4, Spec(BAND, n=4, tolerance=DEFAULT_TOLERANCE))


def test_the_search_gives_up_on_an_error_that_only_creeps():
    tried = set()

    def share(n):
        tried.add(n)
        return 2 * 0.995**n

    assert smallest_meeting(share, range(1, 101), 5, 0.6) >= max(tried) - 6
    assert len(tried) < 10


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("order", [-2.2, -1.3, -0.6, 0.25, 1.15, 2.5])
def test_every_method_takes_any_real_order_and_gain(method, order):
    model = approximate(-3e-8 * s**order, Spec((1, 1e6), method, 12))
    assert model.response(1e3) == pytest.approx(-3e-8 * 1e3j**order, rel=0.02)


@pytest.mark.parametrize(
    ("order", "whole"), [(-1.3, -1), (1.15, 1), (-0.5, 0), (-0.7, -1), (1.6, 2)]
)
def test_the_whole_part_is_exact_and_not_counted_in_n(order, whole):
    model = approximate(s**order, Spec(BAND, n=6))
    assert np.sum(model.zeros == 0) - np.sum(model.poles == 0) == whole
    assert np.count_nonzero(model.poles) == 6


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("order", [-2, -1, 0, 1])
def test_whole_orders_are_never_approximated(method, order):
    model = approximate(s**order, Spec(BAND, method, 10))
    assert (model.zeros.tolist(), model.poles.tolist()) == ([0] * order, [0] * -order)
    assert model.gain == 1


@pytest.mark.parametrize("method", METHODS)
def test_an_exact_integrator_on_request(method):
    model = approximate(s**-0.3, Spec(BAND, method, 10, exact_integrator=True))
    assert np.sum(model.poles == 0) == 1
    assert model.response(1.0) == pytest.approx(1j**-0.3, rel=0.02)


@pytest.mark.parametrize(("band", "n"), [(BAND, 10), ((1e-10, 1e10), 30), ((1, 1.01), 40)])
def test_matsuda_passes_through_its_nodes(band, n):
    nodes = np.geomspace(*band, 2 * n + 1)
    model = approximate(s**-0.3, Spec(band, "matsuda", n))
    np.testing.assert_allclose(model.at(nodes), nodes**-0.3, rtol=1e-12)
    assert np.all(np.diff(np.column_stack([model.poles, model.zeros]).ravel(), prepend=0) < 0)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("alpha", [0.2, 0.5, 0.7])
def test_a_complementary_pair_multiplies_to_exactly_one_over_s(method, alpha):
    first, second = complementary_pair(alpha, Spec(BAND, method, 10))
    product = first * second
    assert (product.zeros.tolist(), product.poles.tolist(), product.gain) == ([], [0], 1)
    assert (first.system, second.system) == (s**-alpha, s ** (alpha - 1))
    assert second.response(1.0) == pytest.approx(1j ** (alpha - 1), rel=0.02)


@pytest.mark.parametrize("alpha", [0, 1, -0.5, np.nan, "half", None])
def test_a_pair_needs_an_order_between_0_and_1(alpha):
    with pytest.raises(InputError, match="order"):
        complementary_pair(alpha, Spec(BAND))


@pytest.mark.parametrize(
    ("poles", "reference"),
    [
        (10, [(0.043, 0.284), (0.21, 1.85), (0.107, 1.25), (1.36, 22.6)]),
        (20, [(0.00011, 0.00074), (0.0089, 0.032), (0.0067, 0.097), (1.47, 22.5)]),
    ],
)
def test_the_comparison_agrees_with_figures_from_a_separate_prototype(poles, reference):
    section = comparison_section(compare_methods(s**-0.5, Spec(BAND, n=poles)))
    found = {row["method"]: row for row in section.facts["methods"]}
    labels = ("minimax", "matsuda", "oustaloup-widened", "oustaloup")
    for label, figures in zip(labels, reference, strict=True):
        row = found[label]
        assert (row["error_db"], row["error_deg"]) == pytest.approx(figures, rel=0.04)
    assert set(found) == {*METHODS, "oustaloup-widened"}
    assert section.tables[0].rows[0][:3] == ("minimax", str(poles), str(poles))


@pytest.mark.parametrize("text", ["s^-0.7", "s^1.15", "1 + 2/s^0.7"])
def test_methods_are_compared_at_equal_total_order(text):
    spec = Spec(BAND, n=8, k=2, tolerance=DEFAULT_TOLERANCE)
    compared = compare_methods(parse(text), spec)
    assert not compared.refusals
    for design in compared.designs.values():
        larger = approximate(parse(text), replace(design.spec, n=design.n + 1))
        assert design.order <= 8 < larger.order


def test_a_method_without_a_model_is_listed_with_the_reason():
    section = comparison_section(compare_methods(parse("tanh(sqrt(s))/sqrt(s)"), Spec(BAND, n=4)))
    assert [row["method"] for row in section.facts["methods"]] == ["minimax"]
    assert "no model of tanh" in section.facts["without_model"]["wei2"]
    with pytest.raises(InputError, match="smallest model has 3 poles"):
        compare_methods(s**-2.3, Spec(BAND, n=1))
