"""The right answers come from impedance.py and pyimpspec themselves."""

import itertools
import json
from pathlib import Path

import numpy as np
import pyimpspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from impedance.models.circuits import CustomCircuit

from fdigen.errors import InputError
from fdigen.system.circuit import elements, impedance
from fdigen.system.readers import model_notes, read_circuit, read_model
from fdigen.system.readers.kinds import IMPEDANCE_PY, PYIMPSPEC

pytestmark = pytest.mark.filterwarnings("ignore:Simulating circuit based on initial parameters")

BATTERY = Path(__file__).parents[2] / "examples" / "battery.json"
RANDLES = "R{R=20}(Q{Y=25e-6,n=0.89}[R{R=100}W{Y=2.357e-3}])"
HERTZ = np.geomspace(1e-3, 1e3, 19)
SAMPLE = {"alpha": 0.83, "gamma": 0.71, "n": 0.43, "a": 0.8, "b": 0.6}
seeded = settings(derandomize=True, deadline=None, max_examples=40, database=None)


def assert_same(circuit, expected):
    np.testing.assert_allclose(impedance(circuit).response(2 * np.pi * HERTZ), expected, rtol=1e-10)


def sample_values(kind, scale=1.0):
    return {p: SAMPLE.get(p, scale * 0.37 * 3**i) for i, p in enumerate(kind.parameters)}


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
    assert_same(read_circuit(f"{symbol}0", values), by_impedance_py(f"{symbol}0", values))


@pytest.mark.parametrize("symbol", PYIMPSPEC)
def test_each_pyimpspec_element_with_values_and_with_its_defaults(symbol):
    for text in (in_braces(symbol), symbol):
        assert_same(read_circuit(text), by_pyimpspec(text))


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
        " !V=1![R(RC)(RC)] ",
    ],
)
def test_pyimpspec_limits_labels_and_names(text):
    theirs = pyimpspec.parse_cdc(text)
    assert_same(read_circuit(text), theirs.get_impedances(HERTZ))
    names = [theirs.get_element_name(element) for element in theirs.get_elements()]
    assert [element.name for element in elements(read_circuit(text))] == names


def test_names_are_made_safe_and_unique():
    assert str(read_circuit("R{:a b\n.end}R{:A_B_end}C{:$}")) == "R_a_b_end-R_A_B_end_2-C_1"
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
        ("R0-T1", [1] * 5, "the element T1 is not"),
        ("R0-cpe1", [1, 1, 1], r"did you mean CPE\?"),
        ("R{R=1}Tlm{X_1=[R]}", None, "the element Tlm is not"),
        ("R(RCPE)", None, "the element CPE is not"),
        ("R0-p(R1,CPE1)", None, r"needs 4 values in --values \(R0, R1, CPE1_0, CPE1_1\)"),
        ("R0-p(R1,C1)", [1, 2], "needs 3 values.*has 2"),
        ("R0-p(R1,C1", [1, 2, 3], r"column 11: expected - or , or \)"),
        ("R0-", [1], "expected an element"),
        ("R0 C1", [1, 2], "expected - or the end"),
        ("R0-CPE1", [1, 0.9, 25], "CPE1 has alpha = 25"),
        ("R0-C1", [-1, 1], "R0 has R = -1"),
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
    assert model_notes(BATTERY) == []


def test_a_saved_model_with_constants_before_and_after_fitting(tmp_path):
    path, text = tmp_path / "modèle 1.json", "R_0 - p(R_1, CPE_1)"
    theirs = CustomCircuit(text, initial_guess=[2.0, 0.5], constants={"R_0": 1, "CPE_1_1": 0.8})
    theirs.save(path)
    assert_same(read_model(path), theirs.predict(HERTZ))
    assert "initial guess" in model_notes(path)[0]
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
