import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from fdigen.analog.opamps import OpAmp
from fdigen.analog.synthesis.opamp_scaling import scaled_stages
from fdigen.analog.synthesis.opamp_stages import arrangements
from fdigen.base.errors import InputError
from fdigen.base.resources import resource
from fdigen.rational.model import Model
from fdigen.targets.spice.decks import opamp_model

CORNERS = st.sampled_from([0.0, 0.01, 0.03, 0.2, 1.0, 4.0, 30.0, 200.0])
AWKWARD = st.sampled_from([[], [2.0], [-1 + 2j, -1 - 2j], [-0.1 + 0.1j, -0.1 - 0.1j, 7.0]])


@pytest.mark.slow
@given(st.lists(CORNERS, max_size=4), AWKWARD, st.lists(CORNERS, max_size=7), st.floats(-5, 5))
def test_ideal_stages_make_the_model_from_positive_parts(zeros, awkward, poles, gain):
    assume(abs(gain) > 0.01 and len(zeros) + len(awkward) <= len(poles))
    model = Model([*-np.array(zeros), *awkward], -np.array(poles), gain) * 1.0
    band, s = (0.01, 100), 1j * np.geomspace(0.01, 100, 20)
    found = list(arrangements(model, "foster1", band))
    assert found or awkward
    for arrangement in found:
        amplifier = scaled_stages(arrangement.stages, band, None)
        assert all(part.value > 0 and part.kind in "RC" for part in amplifier.parts())
        np.testing.assert_allclose(amplifier.response(s), model.at(s), rtol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("system", "exact"),
    [
        ("100 s^-0.5", lambda s: 100 * s**-0.5),
        ("-0.01 s^0.7", lambda s: -0.01 * s**0.7),
        ("20.5 + 3.7343 s^1.15", lambda s: 20.5 + 3.7343 * s**1.15),
        ("2 + 30/s^0.8 + 0.05 s^0.7", lambda s: 2 + 30 / s**0.8 + 0.05 * s**0.7),
        ("1 + 100/s + 0.01 s", lambda s: 1 + 100 / s + 0.01 * s),
    ],
)
def test_controllers_meet_the_tolerance_with_real_opamps(plan, sweep, devices, system, exact):
    made = plan(system, band=(1, 1e4), as_="transfer")
    omega, found = sweep(made)
    assert {name[0] for name in devices(made)} == {"R", "C", "X"}
    assert np.abs(20 * np.log10(np.abs(found / exact(1j * omega)))).max() <= 0.1
    assert np.abs(np.angle(found / exact(1j * omega), deg=True)).max() <= 1
    assert not any("cannot be bought" in note for note in made.notes)


def test_an_inverter_has_the_textbook_gain_error_and_bandwidth(plan, sweep):
    options = {"opamp_gain": "80 dB", "opamp_gbw": "1MHz", "tol_db": 3, "tol_deg": 45}
    omega, found = sweep(plan("-9", band=(1, 1e5), **options))
    open_loop = 1e4 / (1 + 1j * omega * 1e4 / (2 * np.pi * 1e6))
    np.testing.assert_allclose(found, -9 / (1 + 10 / open_loop), rtol=1e-9)


@pytest.mark.slow
def test_the_library_holds_the_model_in_the_spice_folder():
    shipped = resource("spice/opamp.sub").read_text().replace(" opamp", " x_opamp")
    written = opamp_model("x", OpAmp(1e6, 1e7))
    assert [line[:24] for line in written.splitlines()[1:]] == [
        x[:24] for x in shipped.splitlines()
    ]


@pytest.mark.slow
@pytest.mark.parametrize("system", ["s^-0.4", "s^-0.7", "s^0.4", "1 + 2/s^0.8 + 0.5 s^0.6"])
def test_repeated_poles_have_a_buildable_form(plan, sweep, devices, system):
    made = plan(system, method="wei2", n=10, k=2, as_="transfer")
    omega, found = sweep(made)
    assert {name[0] for name in devices(made)} == {"R", "C", "X"}
    np.testing.assert_allclose(found, made.design.response(omega), rtol=3e-3)


@pytest.mark.slow
def test_the_model_makes_room_for_slow_opamps(plan, sweep):
    fast, slow = (
        plan("300 s^-0.5", band=(10, 1e5), as_="transfer", tol_db=0.15, tol_deg=1, opamp_gbw=gbw)
        for gbw in (1e9, 1.5e7)
    )
    omega, found = sweep(slow)
    assert slow.design.n > fast.design.n
    assert np.abs(np.angle(found * (1j * omega) ** 0.5, deg=True)).max() <= 1


@pytest.mark.slow
def test_opamps_that_are_too_slow_are_refused_or_replaced(plan):
    with pytest.raises(InputError, match="raise `opamp_gain` or `opamp_gbw`"):
        plan("s^0.5", band=(10, 1e6), as_="transfer", opamp_gbw="100kHz")
    assert "op-amps with" in plan("s^-0.5", band=(1e6, 1e10), as_="transfer").notes[0]


def test_the_impedance_level_scales_the_parts(plan, devices):
    lines = devices(plan("-1/s", band=(0.1, 10), impedance_level="47k"))
    assert float(lines["R1"][1]) == pytest.approx(47e3)
    assert float(lines["C1"][1]) == pytest.approx(1 / 47e3)
