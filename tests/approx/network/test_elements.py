import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fdigen.approx.design import approximate
from fdigen.approx.methods import METHODS
from fdigen.approx.network.elements import approximate_elements, assemble
from fdigen.approx.spec import Deviation, Spec
from fdigen.base.errors import InputError
from fdigen.system.circuit import elements, impedance
from fdigen.system.readers import read_circuit, read_saved_model

HZ = 2 * math.pi
USUAL = Deviation(0.1, 1.0)
BATTERY = read_saved_model(Path(__file__).parents[3] / "examples" / "battery.json").circuit
BATTERY_BAND = (3.16e-3 * HZ, 1259 * HZ)
RANDLES = read_circuit("R{R=20}(Q{Y=25e-6,n=0.89}[R{R=100}W{Y=2.357e-3}])")
CASES = {
    "battery": (BATTERY, BATTERY_BAND),
    "randles": (RANDLES, (0.32 * HZ, 1e3 * HZ)),
    "supercapacitor": (read_circuit("Q{Y=8500,n=0.95}"), (1e-5 * HZ, 100 * HZ)),
}
EVERY_KIND = read_circuit(
    "La0-R0-Zarc1-p(CPE1,R1-W1)-G1-Ws1-Wo1",
    [1e-6, 0.9, 0.01, 0.02, 1e-3, 0.8, 2, 0.7, 0.03, 0.002, 0.01, 3, 0.05, 100, 0.1, 500],
)


def has_positive_foster_parts(model):
    """Positive residues of Z, for an RC network, or of Z/s, for an RL one."""
    for poles in (model.poles, np.append(model.poles, 0.0)):
        zeros = model.zeros
        if 0 in zeros and 0 in poles:
            zeros, poles = zeros[zeros != 0], poles[poles != 0]
        if np.iscomplexobj(poles) or len(set(poles)) < len(poles) or len(zeros) > len(poles):
            continue
        signs = [
            np.prod(np.sign(p - zeros)) * np.prod(np.sign(p - poles[poles != p])) for p in poles
        ]
        if model.gain > 0 and np.all(poles <= 0) and np.all(np.array(signs) > 0):
            return True
    return False


def designed(circuit, spec):
    """The models, checked to be passive, and the error of the whole."""
    models = approximate_elements(circuit, spec)
    assert list(models) == [element.name for element in elements(circuit)]
    assert all(map(has_positive_foster_parts, models.values()))
    omega = spec.grid(4001)
    whole = assemble(circuit, models).response(omega)
    return models, Deviation.between(whole, impedance(circuit).response(omega))


def pole_count(models):
    return sum(model.order for model in models.values())


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_keeping_the_structure_costs_at_most_one_pole_over_a_free_fit(case):
    circuit, band = CASES[case]
    spec = Spec(band, tolerance=USUAL)
    models, error = designed(circuit, spec)
    assert error.fraction_of(USUAL) <= 1
    assert pole_count(models) <= approximate(impedance(circuit), spec).order + 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "tolerance", [USUAL, Deviation(0.002, 0.02), Deviation(0.05, math.inf), Deviation(math.inf, 3)]
)
def test_every_kind_of_element_together(tolerance):
    assert (
        designed(EVERY_KIND, Spec((1e-3, 1e6), tolerance=tolerance))[1].fraction_of(tolerance) <= 1
    )


@pytest.mark.slow
def test_poles_go_where_the_whole_is_sensitive():
    circuit = read_circuit("W1-W2", [1.0, 1e-4])
    models, _ = designed(circuit, Spec((1e-2, 1e2), tolerance=USUAL))
    assert models["W1"].order > 4
    assert models["W2"].order == 1


@pytest.mark.slow
def test_a_battery_does_not_leak():
    models, _ = designed(BATTERY, Spec(BATTERY_BAND, tolerance=USUAL))
    assert assemble(BATTERY, models).poles[0] == 0
    assert models["R0"].gain == pytest.approx(0.01621333083668926, rel=1e-15)


@pytest.mark.slow
def test_n_counts_the_poles_of_the_whole_and_more_is_better():
    errors = []
    for n in (3, 6, 12, 24):
        models, error = designed(BATTERY, Spec(BATTERY_BAND, n=n))
        assert [models[name].order for name in ("R0", "R1")] == [0, 0]
        assert np.count_nonzero(assemble(BATTERY, models).poles) == n
        errors.append(error.db)
    assert errors == sorted(errors, reverse=True)
    assert errors[0] > 5 * errors[2] > 25 * errors[3]


@pytest.mark.slow
def test_the_same_input_gives_the_same_models():
    first, second = (designed(RANDLES, Spec((1, 1e4), tolerance=USUAL))[0] for _ in range(2))
    assert all(np.array_equal(first[name].poles, second[name].poles) for name in first)


def test_ordinary_parts_are_exact():
    circuit = read_circuit("L0-R0-p(R1,C1)-K1", [1e-3, 1, 2, 0.1, 3, 4])
    _, error = designed(circuit, Spec((1e-3, 1e5), tolerance=USUAL))
    assert error.db < 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("method", sorted(set(METHODS) - {"minimax", "li"}))
def test_the_other_methods_are_passive_and_right_in_the_middle_of_the_band(method):
    models, _ = designed(EVERY_KIND, Spec((1e-4, 1e6), method=method, n=14))
    omega = np.geomspace(0.1, 1e3, 50)
    whole = assemble(EVERY_KIND, models).response(omega)
    np.testing.assert_allclose(whole, impedance(EVERY_KIND).response(omega), rtol=0.2)


@pytest.mark.slow
def test_another_method_searches_for_n_too():
    _, error = designed(BATTERY, Spec(BATTERY_BAND, method="matsuda", tolerance=USUAL))
    assert 0.3 < error.fraction_of(USUAL) <= 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("circuit", "options", "cause"),
    [
        (RANDLES, {"method": "wei2", "k": 2}, "Q_1 is not a passive.*`k` 1"),
        (RANDLES, {"method": "li"}, "not a passive"),
        (RANDLES, {"n": 1, "tolerance": USUAL}, "n=1 gives .* dB.*leave out `n`"),
        (RANDLES, {"n": 1000}, "limited to n=60"),
        (read_circuit("R{R=0.1}Ws{n=0.7}"), {"tolerance": USUAL}, "best is.*fit Ws_1 with n at"),
    ],
)
def test_what_cannot_be_done_is_refused(circuit, options, cause):
    with pytest.raises(InputError, match=cause):
        approximate_elements(circuit, Spec((1e-2, 1e4), **options))


@st.composite
def circuits(draw):
    def size():
        return 10 ** draw(st.integers(-30, 20).map(lambda tenths: tenths / 10))

    def element():
        n = draw(st.integers(5, 99)) / 100
        forms = ["R{{R={0}}}", "Q{{Y={0},n={2}}}", "Wo{{Y={0},B={1}}}", "Ws{{Y={0},B={1}}}"]
        forms += ["Zarc{{R={0},tau={1},n={2}}}", "G{{Y={0},k={1}}}", "La{{L={0},n={2}}}"]
        return draw(st.sampled_from(forms)).format(size(), size(), n)

    shape = draw(st.sampled_from(["{}", "{}{}", "{}({}{})", "{}({}[{}{}])"]))
    return shape.format(*(element() for _ in range(shape.count("{}"))))


@pytest.mark.slow
@settings(derandomize=True, deadline=None, max_examples=20, database=None)
@given(circuits(), st.integers(-4, 2), st.integers(1, 8))
def test_any_circuit_meets_the_tolerance_with_positive_parts(text, low, decades):
    spec = Spec((10.0**low, 10.0 ** (low + decades)), tolerance=USUAL)
    assert designed(read_circuit(text), spec)[1].fraction_of(USUAL) <= 1.001
