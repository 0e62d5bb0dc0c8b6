"""The right answers come from impedance.py and pyimpspec themselves."""

import itertools
import json
import re
from pathlib import Path

import numpy as np
import pyimpspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from impedance.models.circuits import CustomCircuit
from impedance.models.circuits.elements import circuit_elements

from fdigen.base.errors import InputError
from fdigen.options.source import SourceOptions
from fdigen.system.analysis import HIGH, LOW, asymptote, require_stable
from fdigen.system.circuit import elements, impedance
from fdigen.system.parser import parse
from fdigen.system.readers import read_circuit, read_outline, read_saved_model
from fdigen.system.readers.kinds import EXPONENT, IMPEDANCE_PY, PYIMPSPEC

pytestmark = pytest.mark.filterwarnings("ignore:Simulating circuit based on initial parameters")

BATTERY = Path(__file__).parents[2] / "examples" / "battery.json"
RANDLES = "R{R=20}(Q{Y=25e-6,n=0.89}[R{R=100}W{Y=2.357e-3}])"
HERTZ = np.geomspace(1e-3, 1e3, 19)
SAMPLE = {"alpha": 0.83, "gamma": 0.71, "n": 0.43, "a": 0.8, "b": 0.6, "n_B": 0.55}
seeded = settings(derandomize=True, deadline=None, max_examples=40, database=None)


def assert_same(circuit, expected):
    np.testing.assert_allclose(impedance(circuit).response(2 * np.pi * HERTZ), expected, rtol=1e-9)


def sample_values(kind, scale=1.0):
    # Small enough for the packages' own sinh and cosh not to overflow.
    return {
        symbol: SAMPLE[symbol] if unit is EXPONENT else scale * 0.37 * 1.3**index
        for index, (symbol, unit) in enumerate(kind.parameters.items())
    }


def read_values(given):
    return SourceOptions.read({"values": given}).values


def read_model(path):
    return read_saved_model(path).circuit


def assert_read_as(text, values, expected):
    """Exactly, quickly, and again from the text that the outline writes."""
    outline = read_outline(text)
    ordered = outline.ordered(values)
    assert_same(outline.circuit(ordered), expected)
    np.testing.assert_allclose(outline.at(ordered, 2j * np.pi * HERTZ), expected, rtol=1e-9)
    assert read_circuit(*outline.spelling(ordered)) == outline.circuit(ordered)


def by_impedance_py(text, values):
    return CustomCircuit(text, initial_guess=values).predict(HERTZ)


def by_pyimpspec(text):
    return pyimpspec.parse_cdc(text).get_impedances(HERTZ)


def in_braces(symbol, scale=1.0):
    values = sample_values(PYIMPSPEC[symbol], scale)
    return symbol + "{" + ",".join(f"{key}={value}" for key, value in values.items()) + "}"


@pytest.mark.parametrize("symbol", IMPEDANCE_PY)
def test_each_impedance_py_element(symbol):
    values = list(sample_values(IMPEDANCE_PY[symbol]).values())
    assert_read_as(f"{symbol}0", values, by_impedance_py(f"{symbol}0", values))


def test_no_element_of_either_package_is_missing():
    assert set(IMPEDANCE_PY) == set(circuit_elements) - {"s", "p", "__builtins__"}
    assert set(PYIMPSPEC) == set(pyimpspec.get_elements(private=True))


@pytest.mark.parametrize("values", [[2.0, 2.0, 0.0, 3.0], [1.0, 0.0, 0.5, 0.1], [1, 4, 2, 0.0]])
def test_a_porous_electrode_at_its_limits(values):
    values = list(map(float, values))
    assert_read_as("T0", values, by_impedance_py("T0", values))


@pytest.mark.parametrize("symbol", PYIMPSPEC)
def test_each_pyimpspec_element_with_values_and_with_its_defaults(symbol):
    for text in (in_braces(symbol), f"R{{R=1}}{symbol}"):
        assert_read_as(text, None, by_pyimpspec(text))


RAILS = [("[R{R=3}]", "short"), ("short", "[R{R=3}L{L=1e-4}]"), ("[R{R=3}]", "(R{R=7}C{C=0.01})")]
ENDS = ["open", "short", "(R{R=5}Q{Y=0.02,n=0.9})"]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("far", [*ENDS[:2], "[R{R=11}]"])
@pytest.mark.parametrize("near", ENDS)
@pytest.mark.parametrize(("first", "second"), RAILS)
def test_the_general_line_with_each_kind_of_rail_and_boundary(first, second, near, far):
    wall = "(Q{Y=1e-3,n=0.85}[R{R=40}Wo{Y=0.1,B=2}])"
    text = f"R{{R=1}}Tlm{{X_1={first},X_2={second},Z_A={near},Z_B={far},Zeta={wall},L=0.7:pore}}"
    # pyimpspec divides by a shorted boundary, so a very small resistor stands in for it there.
    nearly = re.sub(r"(Z_[AB])=short", r"\1=[R{R=1e-13}]", text)
    assert_read_as(text, None, by_pyimpspec(nearly))
    theirs = pyimpspec.parse_cdc(text)
    assert read_circuit(theirs.serialize()) == read_circuit(text)
    ours, _ = (outline := read_outline(text)).spelling(outline.ordered(None))
    assert read_circuit(pyimpspec.parse_cdc(ours).serialize()) == read_circuit(text)
    assert str(read_circuit(text)) in ("R_1-Tlm_pore", "R_1")


def test_a_line_that_is_too_long_for_sinh_is_its_characteristic_impedance():
    circuit = read_circuit("Tlm{X_1=R{R=3}, X_2=R{R=1}, Zeta=C{C=1}, L=100}")
    s = 1e6j
    # Bisquert's equation 8 with coth = 1 and 1/sinh = 0.
    wanted = 100 * 3 / 4 + (9 + 1) / 4 * np.sqrt(1 / (4 * s))
    assert impedance(circuit).at(s) == pytest.approx(wanted, rel=1e-12)


@pytest.mark.parametrize("symbol", ["Gs", "T", "Ls", "Tlmbq", "Tlmno", "Tlmnq", "Tlm"])
def test_a_line_is_stable_has_the_right_slopes_and_its_formula_reads_back(symbol):
    if symbol in IMPEDANCE_PY:
        system = impedance(read_circuit(f"{symbol}0", [2.0, 1.5, 0.7, 0.3][: 3 + (symbol == "T")]))
    else:
        system = impedance(read_circuit(in_braces(symbol)))
    require_stable(system)
    for end, s in ((LOW, 1e-40), (HIGH, 1e40)):
        order, coefficient = asymptote(system, end)
        assert system.at(s) == pytest.approx(coefficient * s ** float(order), rel=1e-3)
    np.testing.assert_allclose(parse(str(system)).at(1j * HERTZ), system.at(1j * HERTZ), rtol=1e-12)


def test_missing_values_are_each_named_with_their_default():
    (warning,) = read_outline("R{R=20}(RQ{n=0.9}W{Y=1})Tlm{X_1=R{R=2},L=1}").warnings(None)
    assert (
        ": R = 1000 ohm for R_2, Y = 1e-06 S s^n for Q_1, Y = 0.005 S s^n for Tlm_1_Zeta_Q_1, "
        "n = 0.8 for Tlm_1_Zeta_Q_1. " in warning
    )
    assert read_outline(RANDLES).warnings(None) == ()  # a Warburg's n = 0.5 is its definition


def test_a_bare_pyimpspec_circuit_takes_its_values_from_beside_it():
    values = [20, 100, 25e-6, 0.89]
    assert_read_as("[R(RQ)]", values, by_pyimpspec("R{R=20}(R{R=100}Q{Y=25e-6,n=0.89})"))
    assert read_outline("[R(RQ)]").warnings(values) == ()


def test_negative_values_are_read():
    text = "R{R=0.02}(R{R=0.05}Q{Y=1,n=0.85})(R{R=-0.01}C{C=-100})"
    s = 2j * np.pi * HERTZ
    assert_read_as(text, None, 0.02 + 1 / (20 + s**0.85) - 0.01 / (1 + s))
    values = [1.0, -0.2, 0.5, 0.8]
    assert_read_as("R0-Zarc1", values, by_impedance_py("R0-Zarc1", values))


def test_autoeis_and_equivalent_circuits_jl():
    # AutoEIS converts its own strings for impedance.py: P becomes CPE, and [ ] becomes p( ).
    values = [25e-6, 0.89, 100.0, 20.0]
    assert_read_as("[P1,R2]-R3", values, by_impedance_py("p(CPE1,R2)-R3", values))
    assert [p.name for p in read_outline("[P1,R2]-R3").parameters] == ["P1w", "P1n", "R2", "R3"]
    assert_read_as("P1-R2-R3", values, by_impedance_py("CPE1-R2-R3", values))
    # The W of EquivalentCircuits.jl's circuitfunction is A/sqrt(s).
    s = 2j * np.pi * HERTZ
    wanted = 1 / (2 * s + 1 / (3 + 4 / np.sqrt(s))) + 5 * s
    assert_read_as("[C1, R2 – W3]-L4", [2, 3, 4, 5], wanted)


@pytest.mark.parametrize(
    "given",
    [
        "25e-6,0.89,100,20",
        "[2.5e-05 8.9e-01 1.0e+02 2.0e+01]",
        "array([2.5e-05, 8.9e-01, 1.0e+02, 2.0e+01])",
        "25u; 0.89; 100; 20",
        ["R3=20", "R2=100", "P1w=25u", "P1n=0.89"],
        "R3=20 R2=100 P1w=25u P1n=0.89",
        "(P1w = 2.5e-5, P1n = 0.89, R2 = 100.0, R3 = 20.0)",
        "{'R2': 100, 'R3': np.float64(20.0), 'P1w': 2.5e-05, 'P1n': 0.89}",
        {"R2": 100, "R3": "20", "P1w": 25e-6, "P1n": 0.89},
        np.array([25e-6, 0.89, 100, 20]),
    ],
    ids=str,
)
def test_values_as_they_are_pasted(given):
    assert read_outline("[P1,R2]-R3").ordered(read_values(given)) == [25e-6, 0.89, 100, 20]


@pytest.mark.parametrize("given", ["R1=1,5, R2=2", "R1=1,R1=2", "R1=1,2", "1,5 2,5", "R1=,R2=1"])
def test_values_that_could_be_misread_are_refused(given):
    with pytest.raises(InputError, match="`values`"):
        read_values(given)


def test_the_parameters_of_an_outline():
    r, y, n, w, half = read_outline("R{R=20F}(Q{Y=1e-5/50%/1e-3:dl}W)").parameters
    assert (r.name, r.written, r.fixed, r.unit.text) == ("R_1", 20, True, "ohm")
    assert (y.name, y.element, y.fixed, y.limits) == ("Q_dl.Y", "Q_dl", False, (5e-6, 1e-3))
    assert (n.is_exponent, n.written, n.default) == (True, None, 0.95)
    assert (w.fixed, half.fixed) == (False, True)


@pytest.mark.parametrize("text", [*(f"{symbol}0" for symbol in IMPEDANCE_PY), *PYIMPSPEC])
def test_typical_values_give_an_element_the_size_asked_for_and_broadcast(text):
    outline = read_outline(text)
    ohms, seconds = np.array([[1e-3], [1e5]]), np.array([[1e-6], [1e3]])
    values = [p.typical(ohms, seconds, 0.5) for p in outline.parameters]
    sizes = np.abs(outline.at(values, 1j / seconds * np.ones(3))) / ohms
    assert sizes.shape == (2, 3)
    assert np.all((sizes > 0.3) & (sizes < 3))


def trees(symbols):
    def joined(parts):
        return st.tuples(st.booleans(), st.lists(parts, min_size=2, max_size=3))

    return st.recursive(st.sampled_from(list(symbols)), joined, max_leaves=9)


@seeded
@given(trees(IMPEDANCE_PY))
def test_any_impedance_py_circuit(tree):
    values, count = [], itertools.count(1)

    def written(node):
        if isinstance(node, str):
            index = next(count)
            values.extend(sample_values(IMPEDANCE_PY[node], 1 / index).values())
            return f"{node}{'_' * (index % 2)}{index}"
        parts = [written(part) for part in node[1]]
        return " - ".join(parts) if node[0] else f"p({', '.join(parts)})"

    text = written(tree)
    assert_same(read_circuit(text, values), by_impedance_py(text, values))


@seeded
@given(trees(PYIMPSPEC))
def test_any_pyimpspec_circuit_as_typed_and_as_serialised(tree):
    count = itertools.count(1)

    def written(node):
        if isinstance(node, str):
            return in_braces(node, 1 / next(count))
        return ("[{}]" if node[0] else "({})").format("".join(map(written, node[1])))

    text = written(tree)
    theirs = pyimpspec.parse_cdc(text)
    for form in (text, theirs.serialize()):
        assert_same(read_circuit(form), theirs.get_impedances(HERTZ))


@pytest.mark.parametrize(
    "text",
    [
        RANDLES,
        "R{R=20F/0/inf:s}(Q{n=0.8//1, Y=1E-05/50%/150% :dl} [R{:ct} W] R{R=5.})",
        " !V=1![R{R=1}(RC)(RC)] ",
    ],
)
def test_pyimpspec_limits_labels_and_names(text):
    theirs = pyimpspec.parse_cdc(text)
    assert_same(read_circuit(text), theirs.get_impedances(HERTZ))
    names = [theirs.get_element_name(element) for element in theirs.get_elements()]
    assert [element.name for element in elements(read_circuit(text))] == names


def test_names_are_made_safe_and_unique():
    assert str(read_circuit("R{R=1:a b\n.end}R{:A_B_end}C{:$}")) == "R_a_b_end-R_A_B_end_2-C_1"
    text, values = "R0-p(R0,C0)", [1.0, 2.0, 3.0]
    assert str(read_circuit(text, values)) == "R0-p(R0_2,C0)"
    assert_same(read_circuit(text, values), by_impedance_py(text, values))


def test_values_at_their_bounds():
    text, values = "L0–R0−p(R1,CPE1)-CPE2", [0.0, 0.0, 2.0, 3.0, 1.0, 4.0, 0.0]
    circuit = read_circuit(text, values)
    assert str(circuit) == "p(R1,CPE1)-CPE2"
    assert impedance(circuit).is_rational
    assert_same(circuit, by_impedance_py("L0-R0-p(R1,CPE1)-CPE2", values))


@pytest.mark.parametrize(
    ("text", "values", "cause"),
    [
        ("R0-Xyz1", [1, 2], "column 4: the element Xyz1 is not"),
        ("R0-Tlm1", [1] * 5, "the element Tlm1 is not"),
        ("R0-p(R1,P1)", [1] * 4, r"did you mean CPE\?"),
        ("R1-[CPE2,R3]", [1] * 4, r"did you mean P\?.*AutoEIS"),
        ("R1-[P2,R3", [1] * 4, r"expected - or , or \] in this AutoEIS"),
        ("R1-P2", {"R1": 1, "P2w": 1}, "`values` lacks P2n"),
        ("R1", {"R1": 1, "R9": 1}, "'R9' in `values` is none of"),
        ("[R(RQ)]", None, r"no values.*print\(circuit\) drops.*serialize.*R_1, R_2, Q_1.Y"),
        ("R{:s}Tlm", None, "no values"),
        ("Tlm{X_1=short,L=1}", None, "X_1 and X_2 cannot be open or both short"),
        ("Tlm{X_1=5}", None, "expected an element"),
        ("Tlm{Zeta=Tlm{Zeta=Tlm}}", None, "nested deeper than the limit of 2"),
        ("Wo{Y=-1}", None, "no usable impedance"),
        ("Zarc0", [1, -1, 0.5], "no usable impedance"),
        ("R0-cpe1", [1, 1, 1], r"did you mean CPE\?"),
        ("R{R=1}Tlm{X_1=[T]}", None, "the element T is not"),
        ("R(RCPE)", None, r"the element CPE is not.*did you mean Q"),
        ("R0-p(R1,CPE1)", None, r"needs 4 values in `values` \(R0, R1, CPE1_0, CPE1_1\)"),
        ("R0-p(R1,C1)", [1, 2], "needs 3 values.*has 2"),
        ("R0-p(R1,C1", [1, 2, 3], r"column 11: expected - or , or \)"),
        ("R0-", [1], "expected an element"),
        ("R0 C1", [1, 2], "expected - or the end"),
        ("R0-CPE1", [1, 0.9, 25], "CPE1 has alpha = 25"),
        ("R0-CPE1", [1, 1, -0.5], "CPE1 has alpha = -0.5"),
        ("R0", [float("nan")], "R0 has R = nan"),
        ("R0-C1", [1, 0], "C1 has no usable impedance"),
        ("p(R0,C1)", [0, 1], "R0 is zero"),
        ("R0", [0], "R0 is zero"),
        (RANDLES, [1], "holds its own values"),
        ("R{R=1,5}", None, "decimals take a point"),
        ("R{R=4.7k}", None, "plain number"),
        ("R{R=1e999}", None, "R = inf"),
        ("Q{Q=1}", None, "no parameter Q; it has Y, n"),
        ("Q{n=1,n=0.5}", None, "n twice"),
        ("R(C)", None, "needs two parts"),
        ("R(RC]", None, r"expected an element or \)"),
        ("!V=2![R]", None, "version 1"),
        ("[]", None, "expected an element"),
        (" ", None, "empty"),
        ("[" * 5000, None, "nested deeper than the limit of 16"),
        ("p(" * 5000, [], "nested deeper than the limit of 16"),
        ("R" * 65, None, "limit of 64 elements"),
        ("R" * 20_001, None, "the limit is 20000"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_circuits_are_refused_with_the_cause(text, values, cause):
    with pytest.raises(InputError, match=cause):
        read_circuit(text, values)


@pytest.mark.slow
@settings(seeded, max_examples=300)
@given(st.text("RCQWop0n1=.e-,_ ()[]{}:/!Vµ٣", max_size=14), st.none() | st.lists(st.floats()))
def test_any_text_gives_a_circuit_or_an_input_error(text, values):
    try:
        assert elements(read_circuit(text, values))
    except InputError as error:
        assert str(error)


def test_the_battery_model():
    theirs = CustomCircuit()
    theirs.load(BATTERY)
    assert str(read_model(BATTERY)) == "R0-p(R1-Wo1,CPE1)"
    assert_same(read_model(BATTERY), theirs.predict(HERTZ))
    assert read_saved_model(BATTERY).warnings == ()


def test_a_saved_model_with_constants_before_and_after_fitting(tmp_path):
    path, text = tmp_path / "modèle 1.json", "R_0 - p(R_1, CPE_1)"
    theirs = CustomCircuit(text, initial_guess=[2.0, 0.5], constants={"R_0": 1, "CPE_1_1": 0.8})
    theirs.save(path)
    assert_same(read_model(path), theirs.predict(HERTZ))
    assert "initial guess" in read_saved_model(path).warnings[0]
    theirs.fit(HERTZ, by_impedance_py(text, [1.0, 3.0, 0.1, 0.8]))
    theirs.save(path)
    assert_same(read_model(path), theirs.predict(HERTZ))


def test_a_model_that_was_edited_on_windows(tmp_path):
    data = json.loads(BATTERY.read_text())
    data |= {"Fit": "TRUE", "Constants": None, "Parameters": list(map(str, data["Parameters"]))}
    text = json.dumps({key.lower(): value for key, value in data.items()}, indent=2)
    (tmp_path / "m.json").write_text(text, encoding="utf-16", newline="\r\n")
    assert read_model(tmp_path / "m.json") == read_model(BATTERY)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ('{"Circuit String": "R0",\n}', "line [12], column.*not valid JSON"),
        ("[1]", "not an impedance.py model"),
        pytest.param("[" * 100_000, "not an impedance.py model", id="deep"),
        ('{"Circuit String": "R0", "Circuit String": "C0"}', "given twice"),
        ({"Circuit String": 5}, "must be text"),
        ({"Parameters": None}, 'needs 6 values in "Parameters"'),
        ({"Parameters": [1, 1, 1, 1, "1,5", 1]}, "comma in value 5"),
        ({"Parameters": [1, 1, 1, 1, None, 1]}, "value 5 .* must be a number"),
        ({"Parameters": [1, 1, 1, 1, float("nan"), 1]}, "finite"),
        ({"Parameters": "1 2"}, "must be a list"),
        ({"Constants": {"R9": 1}}, "'R9' belongs to no element"),
        ({"Fit": "maybe"}, "true or false"),
    ],
)
def test_bad_models_are_refused_with_the_file_and_the_cause(tmp_path, change, cause):
    if isinstance(change, dict):
        change = json.dumps(json.loads(BATTERY.read_text()) | change)
    (tmp_path / "m.json").write_text(change)
    with pytest.raises(InputError, match=rf"m\.json.*{cause}"):
        read_model(tmp_path / "m.json")
