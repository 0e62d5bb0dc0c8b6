import pytest
from hypothesis import given
from hypothesis import strategies as st

from fdigen import InputError
from fdigen.system.equations.formula import Formula, named, number
from fdigen.system.equations.reading import read_equations, states_equations


def read(text, **settings):
    return read_equations(text, "f.fde", settings)


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        ("D^{0.5}(x) = −2x(t)  % decay", "D^0.5 x = -2*x"),
        ("D^(1/2) x₁ = x₁² ; x₁(0)=1", "D^0.5 x1 = x1^2\nx1(0) = 1"),
        ("D^α x = -λ x\nα = 0.5\n\\lambda = 2", "D^0.5 x = -lambda*x; lambda = 2"),
        ("dx/dt = a(1 - x)\na = 8/4", "D x = a*(1 - x); a = 2"),
        ("x'' = -np.sin(x)\nD x(0) = 1", "D^2 x = -sin(x); x'(0) = 1"),
        ("x' = e^-t*|x| + \\frac{x}{2} + SGN(x)", "D x = exp(-t)*abs(x) + x/2 + sign(x)"),
        ("D**0.5 x = Γ(4) ln(x)", "D^0.5 x = 6*log(x)"),
    ],
)
def test_spellings(typed, plain):
    assert read(typed) == read(plain)
    assert states_equations(typed)


def test_an_expression_in_s_is_no_equation():
    assert not any(map(states_equations, ["D(s) = 1/s^0.5", "D = 2 + s", "s = tf('s'); G = 1/s"]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("D x = 1\nD y = -gain*y\ngian = 2", r"line 2, column 8: unknown name 'gain' \(did you"),
        ("D x = xy\nD y = 1", r"line 1.*write x\*y"),
        ("# one\nD^1.5 x = -x", r"line 2: .*initial slope.* x'\(0\) = 0"),
        ("D x = a\na = b + x\nb = 2a", r"line [23]: .*cycle: [ab] needs [ab] needs"),
        ("D^2.5 x = -x", "Split a higher one"),
        ("D^x x = -x", "the order must be constant"),
        ("D^0.5 x = -x(t - 1)", "delays are not solved"),
        ("D^0.5 x = -0,5*x", "decimals take a point"),
        ("D^0.5 x = 1/2x", "ambiguous"),
        ("D^0.5 x = gamma(x + 1); gamma = 2", "both yours and a function"),
        ("D^0.5 x = -x\nx = 1", r"line 2: in line 1.*x\(0\)"),
        ("D^0.5 x = -x; x'(0) = 1", "sets its slope"),
        ("D x = 1; y(0) = 1", "no equation"),
        ("D x = D^0.5 x", "only on the left"),
        ("D x = x/(1 - 1)^-1", "not a finite"),
        ("D x = " + "(" * 40 + "x" + ")" * 40, "limit of 32"),
        ("\n".join(f"D x{i} = 1" for i in range(65)), "limit is 64"),
        ("a = 1", "no differential equation"),
    ],
)
def test_each_error_has_its_line_and_its_cure(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_settings_replace_parameters_and_hold_inputs():
    text = "input u; D^q x = -b*x + u; b = 2a; a = 1; q = 0.5"
    equations = read(text, a=3, q=0.7, u=2)
    assert equations.states[0].order == 0.7
    assert (equations.parameters, equations.inputs) == ({"a": 3}, {"u": 2})
    assert equations.values({})["b"] == 6
    with pytest.raises(InputError, match="x is no parameter"):
        read(text, x=1)


def test_a_long_sum_keeps_its_signs():
    assert read("D x = x" + " - x + 2x" * 300).states[0].rate.at({"x": 1.0}) == 301


FORMULAS = st.recursive(
    st.sampled_from([named("x"), named("t")]),
    lambda inner: st.one_of(
        st.builds(Formula, st.sampled_from(["negate", "sin"]), st.tuples(inner)),
        st.builds(
            Formula,
            st.sampled_from([*"+-*/^", "min"]),
            st.tuples(inner, inner | st.sampled_from([number(-2), number(1e-7)])).flatmap(
                lambda pair: st.sampled_from([pair, pair[::-1]])
            ),
        ),
    ),
    max_leaves=8,
)


@given(FORMULAS)
def test_stored_equations_read_back_the_same(formula):
    assert read(f"D x = {formula}").states[0].rate == formula


@given(st.text("Dxt01.e^'(){}|=,;+-*/ \nminput", max_size=24))
def test_any_text_is_read_or_refused(text):
    try:
        assert read(f"D x = 1\n{text}").states
    except InputError as error:
        assert "f.fde" in str(error)
