"""Any passive impedance, however it is spelt, as a user's own ngspice deck finds it."""

import re
from pathlib import Path

import numpy as np
import pytest

from fdigen.base.errors import InputError
from fdigen.jobs.backends import netlist
from fdigen.jobs.request import read_request

pytestmark = pytest.mark.slow

AUDIO, RADIO, CELL = ("10Hz", "20kHz"), ("1kHz", "100MHz"), ("10mHz", "1kHz")
SAVED = str(Path(__file__).parents[3] / "examples" / "battery.json")
SPEAKER = "6 + 0.005 s^0.75 + 1/(1/22 + 3e-4 s + 1/(7e-3 s))"
SPEAKER_CIRCUIT = "R{R=6}La{L=0.005,n=0.75}(R{R=22}C{C=3e-4}L{L=7e-3})"
# Three minima of resistance, which are too many for Bott and Duffin's doubling.
BRUNE = "(s^2+.2s+1)(s^2+s+20)(s^2+2s+100)/((s^2+.3s+1.5)(s^2+.9s+14)(s^2+3s+150))"


def speaker(s):
    return 6 + 0.005 * s**0.75 + 1 / (1 / 22 + 3e-4 * s + 1 / (7e-3 * s))


def line(rail, wall):
    """With an open far end."""
    return np.sqrt(rail * wall) / np.tanh(np.sqrt(rail / wall))


FORMULAS = {
    "loudspeaker": (SPEAKER, AUDIO, speaker, 12),
    "loudspeaker over one line": (
        "((6 + 0.005 s^0.75)(1 + 7e-3 s/22 + 2.1e-6 s^2) + 7e-3 s)/(1 + 7e-3 s/22 + 2.1e-6 s^2)",
        AUDIO,
        speaker,
        13,
    ),
    "skin effect": (
        "0.1 + 1e-4 sqrt(s) + 1e-6 s",
        RADIO,
        lambda s: 0.1 + 1e-4 * s**0.5 + 1e-6 * s,
        10,
    ),
    "lossy coil": (
        "1/(1e-10 s + 1/(0.5 + 1e-3 sqrt(s) + 1e-4 s))",
        RADIO,
        lambda s: 1 / (1e-10 * s + 1 / (0.5 + 1e-3 * s**0.5 + 1e-4 * s)),
        10,
    ),
    "no term is passive": ("1 + 1/(1 + s^1.2)", (0.01, 100), lambda s: 1 + 1 / (1 + s**1.2), 10),
}
CIRCUITS = {
    "negative loop": (
        "R{R=0.02}(R{R=0.05}Q{Y=1,n=0.85})(R{R=-0.01}C{C=-100})",
        lambda s: 0.02 + 1 / (20 + s**0.85) - 0.01 / (1 + s),
    ),
    "negative loop larger than the series resistor": (
        "R{R=0.002}(R{R=0.05}Q{Y=1,n=0.85})(R{R=-0.01}C{C=-100})",
        lambda s: 0.002 + 1 / (20 + s**0.85) - 0.01 / (1 + s),
    ),
    "porous electrode": (
        "Tlmno{R_i=2,R_ct=3,Y=5e-3,n=0.8}",
        lambda s: line(2, 1 / (1 / 3 + 5e-3 * s**0.8)),
    ),
    "resonant line": (
        "Tlm{X_1=[R{R=3}L{L=1e-3}],X_2=short,Zeta=C{C=1e-3},L=1}",
        lambda s: line(3 + 1e-3 * s, 1e3 / s),
    ),
}


def assert_follows(made, sweep, devices, exact):
    omega, found = sweep(made)
    error = np.log(found / exact(1j * omega))
    assert np.abs(error.real).max() * 20 / np.log(10) <= 0.1
    assert np.degrees(np.abs(error.imag)).max() <= 1
    assert ".subckt part a b\n" in made.files["spice/part.lib"]
    assert all(name[0] in "RLC" and float(value) > 0 for name, (_, value) in devices(made).items())


def verified(folder, system, change=str, **options):
    request = read_request(system, {"as_": "impedance", "simulator": "ngspice"} | options)
    made = netlist.realise(request, netlist.design(request))
    (folder / "spice").mkdir(exist_ok=True)
    for path, text in netlist.emit(request, made).items():
        (folder / path).write_text(change(text), encoding="utf-8")
    return netlist.verify(request, made, folder)[0]


@pytest.mark.parametrize("case", FORMULAS)
def test_a_passive_formula(plan, sweep, devices, case):
    system, band, exact, most_parts = FORMULAS[case]
    made = plan(system, band=band, as_="impedance")
    assert_follows(made, sweep, devices, exact)
    assert len(made.circuit.parts()) <= most_parts and not made.warnings


@pytest.mark.parametrize("case", CIRCUITS)
def test_a_circuit_that_is_passive_as_a_whole(plan, sweep, devices, case):
    circuit, exact = CIRCUITS[case]
    made = plan(None, circuit=circuit, band=CELL)
    assert_follows(made, sweep, devices, exact)
    assert any("not its structure" in note for note in made.notes) == (case != "porous electrode")


def test_a_formula_keeps_its_own_parts_and_costs_what_its_circuit_does(plan):
    parts = plan(SPEAKER, band=AUDIO, as_="impedance").circuit.parts()
    found = {(part.kind, round(part.value, 9)) for part in parts}
    assert found >= {("R", 6), ("R", 22), ("C", 3e-4), ("L", 7e-3)}
    assert len(parts) == len(plan(None, circuit=SPEAKER_CIRCUIT, band=AUDIO).circuit.parts())


def test_the_smaller_network_is_offered_and_is_that_of_the_formula(plan):
    circuit = {"circuit": "R0-p(R1,CPE1)-W1", "values": ".004,.006,30,.75,.002", "band": CELL}
    formula = ".004 + 1/(1/.006 + 30 s^.75) + .002 sqrt(2)/sqrt(s)"
    kept, fewest = plan(None, **circuit), plan(None, **circuit, fewest_parts=True)
    count = len(fewest.circuit.parts())
    assert count < len(kept.circuit.parts())
    assert count == len(plan(formula, band=CELL, fewest_parts=True).circuit.parts())
    assert re.search(f"{count} parts in place of .*`fewest_parts`", kept.notes[0])


@pytest.mark.parametrize("fewest_parts", [False, True])
def test_n_counts_a_saved_models_poles_besides_the_exact_one(plan, fewest_parts):
    made = plan(SAVED, band=("3.16mHz", "1259Hz"), n=3, fewest_parts=fewest_parts)
    assert (made.design.n, made.design.order, np.count_nonzero(made.design.poles)) == (3, 4, 3)
    # The two elements' series capacitors are in one loop, so they make a single pole.
    assert sum(part.kind == "C" for part in made.circuit.parts()) <= 5 - fewest_parts


@pytest.mark.parametrize(
    ("circuit", "values", "role"),
    [
        ("R0-L0-C0", "0.01,1e-3,1e-7", "impedance"),
        ("L0-C0", "1e-3,1e-7", "impedance"),
        ("p(L0,C0)", "1e-3,1e-7", "admittance"),
    ],
)
def test_the_parts_for_dc_do_not_damp_a_sharp_resonance(tmp_path, circuit, values, role):
    band = ("10kHz", "100kHz")
    section = verified(tmp_path, None, circuit=circuit, values=values, band=band, as_=role)
    assert section.status == "passed" and "gnucap" in section.tools


def test_coupled_inductors_are_the_last_resort_and_are_checked(tmp_path):
    section = verified(tmp_path, BRUNE, band=(0.1, 30))
    assert section.status == "passed" and sum(section.facts["part_counts"].values()) == 13
    assert "perfectly coupled" in section.warnings[0] and "gnucap" not in section.tools
    loose = verified(
        tmp_path, BRUNE, lambda text: text.replace("L2 1\n", "L2 0.9999\n"), band=(0.1, 30)
    )
    assert loose.status == "failed"


def test_a_system_that_is_passive_only_in_the_band_gets_a_warning(plan, sweep, devices):
    made = plan("1/(1 + s)^1.5", band=(0.01, 0.3), as_="impedance")
    assert_follows(made, sweep, devices, lambda s: (1 + s) ** -1.5)
    assert "not passive outside the band" in made.warnings[0]


def test_a_resonant_network_gets_buying_advice_that_applies(plan):
    (note,) = plan("1/(1e-2 s + 1e-1 + 1e4/s)", as_="impedance", trials=10).notes
    (factor,) = re.findall(r"multiply the system by (\S+)\.$", note)
    assert not plan(f"{factor}/(1e-2 s + 1e-1 + 1e4/s)", as_="impedance", trials=10).notes
    (note,) = plan("1/(s + 1 + 1/s)", as_="impedance", trials=10).notes
    assert "cannot be bought" in note and "topology" not in note


@pytest.mark.parametrize(
    ("system", "options", "message"),
    [
        (None, {"circuit": "R{R=0.002}(R{R=-0.1}C{C=-100})"}, "negative R_2, C_1.*not passive"),
        ("(s^2 + 0.5s + 1)/(s^2 + s + 4)", {"as_": "impedance"}, "no passive impedance"),
        ("1/(s^2 + s + 1)", {"fewest_parts": True}, "goes with `as_`"),
    ],
)
def test_what_is_not_passive_is_refused(plan, system, options, message):
    with pytest.raises(InputError, match=message):
        plan(system, **options)
