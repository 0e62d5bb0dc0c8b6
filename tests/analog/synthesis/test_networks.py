import re

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fdigen.analog.network import impedance, parts_of
from fdigen.analog.synthesis.topologies import TOPOLOGIES, synthesise
from fdigen.base.errors import InputError
from fdigen.rational.model import Model

# Z = (s + 2)(s + 4) / ((s + 1)(s + 3)), expanded by hand in each of the four ways.
WORKED = Model([-2, -4], [-1, -3], 1.0)
BY_HAND = {
    "foster1": [("R", 1), ("R", 3 / 2), ("C", 2 / 3), ("R", 1 / 6), ("C", 2)],
    "foster2": [("R", 8 / 3), ("R", 4), ("C", 1 / 8), ("R", 8 / 3), ("C", 3 / 32)],
    "cauer1": [("R", 1), ("C", 1 / 2), ("R", 4 / 3), ("C", 3 / 2), ("R", 1 / 3)],
    "cauer2": [("R", 8 / 3), ("C", 7 / 32), ("R", 88 / 49), ("C", 21 / 968), ("R", 44 / 3)],
}


@pytest.mark.parametrize("topology", TOPOLOGIES)
def test_values_of_a_worked_example(topology):
    found = [(p.kind, p.value) for p in parts_of(synthesise(WORKED, topology, (0.1, 10)))]
    assert found == [(kind, pytest.approx(value, rel=1e-14)) for kind, value in BY_HAND[topology]]


@given(
    st.lists(st.floats(0.02, 2), min_size=1, max_size=24),
    st.booleans(),
    st.sampled_from([1, -1]),
    st.sampled_from(list(TOPOLOGIES)),
)
def test_any_interlaced_model_has_positive_parts_and_no_spare_ones(gaps, blocks, power, topology):
    corners = [0.0] * blocks + list(-1e-3 * np.exp(np.cumsum(gaps)))
    model = Model(corners[1::2], corners[0::2], 47.0) ** power
    network = synthesise(model, topology, (1e-3, 1e3))
    parts, s = parts_of(network), 1j * np.geomspace(1e-4, 1e8, 30)
    assert {part.kind for part in parts} <= ({"R", "C"} if power == 1 else {"R", "L"})
    assert all(part.value > 0 for part in parts)
    assert len(parts) == len(corners) + 1 - blocks
    np.testing.assert_allclose(impedance(network, s), model.at(s), rtol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("topology", TOPOLOGIES)
@pytest.mark.parametrize(("order", "kinds"), [(-0.3, "RC"), (-0.9, "RC"), (0.3, "RL"), (0.8, "RL")])
def test_ngspice_agrees_at_order_20_over_8_decades(plan, sweep, devices, topology, order, kinds):
    made = plan(f"1e3 s^{order}", band=(1e-2, 1e6), n=20, topology=topology, as_="impedance")
    omega, found = sweep(made)
    assert {name[0] for name in devices(made)} == set(kinds)
    np.testing.assert_allclose(found, made.design.response(omega), rtol=1e-6)
    np.testing.assert_allclose(found, 1e3 * (1j * omega) ** order, rtol=2e-4)


@pytest.mark.slow
def test_a_cauer_ladder_of_order_200_matches_mpmath(plan, devices):
    made = plan("s^-0.4", method="wei2", n=200, topology="cauer1")
    *arms, last = (mpmath.mpf(value) for _, value in devices(made).values())
    with mpmath.workdps(40):
        s, ladder = mpmath.mpc(0, 3), last
        for index, value in reversed(list(enumerate(arms))):
            ladder = 1 / (s * value + 1 / ladder) if index % 2 else value + ladder
        roots = zip(made.design.zeros, made.design.poles, strict=True)
        model = made.design.gain * mpmath.fprod((s - z) / (s - p) for z, p in roots)
        assert abs(ladder / model - 1) < 1e-11


def test_the_fifth_cell_has_the_corrected_residue_of_eq_25(plan, devices):
    # The paper's formula gives 0.91052, since it leaves out a factor.
    farads = devices(plan("s^-0.3", method="wei2", n=10))["C5"][1]
    assert 1 / float(farads) == pytest.approx(0.19467, abs=5e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("system", "options", "role", "kind"),
    [
        ("s^-0.4", {}, "impedance", "passive"),
        ("1e9 s^-0.7", {}, "impedance", "passive"),
        ("1e-8 s^0.4", {}, "admittance", "passive"),
        ("s^0.7", {}, "admittance", "passive"),
        ("s^0", {}, "impedance", "passive"),
        ("1/s", {}, "impedance", "passive"),
        ("10 + 1/(1e-3 s^0.8)", {}, "impedance", "passive"),
        ("s^-0.8", {"as_": "admittance"}, "admittance", "passive"),
        ("1 + s + 1/s", {"as_": "impedance"}, "impedance", "passive"),
        ("s^-1.3", {}, "transfer", "opamp"),
        ("s^1.15", {}, "transfer", "opamp"),
        ("1/(0.8s^2.2+0.5s^0.9+1)", {}, "transfer", "controlled"),
        ("1/(s^2 (s^2 + s + 1))", {}, "transfer", "controlled"),
    ],
)
def test_every_stable_system_is_delivered_within_tolerance(
    plan, sweep, system, options, role, kind
):
    made = plan(system, **options)
    omega, found = sweep(made)
    error = np.log(found / made.design.system.response(omega))
    assert (made.circuit.role, made.circuit.kind) == (role, kind)
    assert np.abs(error.real).max() * 20 / np.log(10) <= 0.1
    assert np.degrees(np.abs(error.imag)).max() <= 1
    assert ("for simulation only" in made.files["spice/part.lib"]) == (kind == "controlled")


@pytest.mark.slow
@pytest.mark.parametrize("order", [-0.7, -0.4, 0.4, 0.7])
def test_repeated_poles_are_buffered_cells_labelled_active(plan, sweep, order):
    made = plan(f"s^{order}", method="wei2", n=10, k=2)
    omega, found = sweep(made)
    assert re.search(r"active.*\n(.*\n)*\.subckt part a b\n", made.files["spice/part.lib"])
    np.testing.assert_allclose(found, made.design.response(omega), rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("order", [-0.1, -0.9])
def test_parts_are_ordered_so_that_ngspice_keeps_its_digits_over_20_decades(plan, sweep, order):
    made = plan(f"s^{order}", band=(1e-10, 1e10), n=20)
    omega, found = sweep(made)
    np.testing.assert_allclose(found, made.design.response(omega), rtol=1e-6)


@pytest.mark.slow
def test_a_circuit_keeps_its_structure_and_names(plan, sweep, devices):
    made = plan(None, circuit="R0-p(R1-W1,CPE1)", values="20,100,300,25e-6,0.89", band=(2, 6e3))
    omega, found = sweep(made)
    lines, s = devices(made), 1j * omega
    assert lines["R0"] == (["a", "n1"], "20")
    assert lines["R1"] == (["n1", "n2"], "100")
    for element, ends in (("W1", {"n2", "b"}), ("CPE1", {"n1", "b"})):
        own = {n for name, (nodes, _) in lines.items() if element in name for n in nodes}
        others = {n for name, (nodes, _) in lines.items() if element not in name for n in nodes}
        assert own & others == ends
    exact = 20 + 1 / (1 / (100 + 300 * (1 - 1j) / np.sqrt(omega)) + 25e-6 * s**0.89)
    assert np.abs(20 * np.log10(np.abs(found / exact))).max() <= 0.1
    assert np.abs(np.angle(found / exact, deg=True)).max() <= 1


@pytest.mark.slow
def test_series_capacitors_and_parallel_inductors_have_a_dc_solution(plan, sweep):
    made = plan(None, circuit="C1-C2-R1-p(L1,L2)", values="1e-3,1e-3,50,2e-3,2e-3", band=(1, 1e4))
    omega, found = sweep(made)
    np.testing.assert_allclose(found, 2e3 / (1j * omega) + 50 + 1e-3j * omega, rtol=1e-6)


@pytest.mark.parametrize(
    ("system", "options", "message"),
    [
        ("s^1.2", {"as_": "impedance"}, "108.0 degrees.*`as_` transfer"),
        ("-1/s^0.5", {"as_": "admittance"}, "no passive admittance"),
        ("1+s+1/s", {"as_": "impedance", "topology": "cauer1"}, "Use `topology` foster1"),
        ("s^0.7", {"as_": "impedance", "method": "wei2", "k": 2}, "Use `k` 1, or `as_` transfer"),
        ("s^-0.4", {"as_": "impedance", "method": "wei2", "k": 2, "trials": 50}, "ideal buffers"),
        ("1/(s^2+s+1)", {"resistors": "E24"}, "complex poles.*leave out `resistors`"),
        ("s^0.5", {"as_": "impedance", "capacitors": "E6"}, "no capacitors"),
        ("1/s", {"resistor_tolerance": 1}, "no resistors"),
        ("s^-0.5", {"opamp_gbw": "1MHz"}, "goes with `as_` transfer"),
        ("s^-0.9", {"band": (1e-10, 1e10), "n": 8, "topology": "cauer1"}, "`topology` foster1"),
        (None, {"circuit": "R{R=1}Q{Y=1,n=0.8}", "as_": "transfer"}, "two-pin impedance"),
    ],
)
def test_refusals_say_what_would_work(plan, system, options, message):
    with pytest.raises(InputError, match=message):
        plan(system, **options)
