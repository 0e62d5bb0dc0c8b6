"""What people bring as SYSTEM, from their text or object to the artefact."""

import json

import control
import numpy as np
import pytest
from scipy import signal

import fdigen
from fdigen.base.errors import InputError
from fdigen.jobs.request import read_request

BAND = ("1Hz", "1kHz")


def test_a_circuit_without_values_is_refused_and_nothing_is_written(tmp_path):
    with pytest.raises(InputError, match=r"print\(circuit\) drops.*circuit.serialize\(\) keeps"):
        fdigen.spice(output=tmp_path / "out", circuit="[R(RQ)]", band=BAND)
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_each_default_is_named_beside_the_verdict_in_the_report_and_in_the_netlist(cli, tmp_path):
    run = cli("spice", "--circuit", "R{R=20}(RQ{n=0.8})", "--band", *BAND, "-o", "out")
    assert run.returncode == 0, run.stderr
    report, page, netlist = (
        (tmp_path / "out" / name).read_text(encoding="utf-8")
        for name in ("report.json", "report.html", "spice/fdi.lib")
    )
    header = netlist.lower().split(".subckt")[0].replace("*", " ")
    for text in (run.stdout + run.stderr, report, page, header):
        words = " ".join(text.lower().split())
        assert "r = 1000 ohm for r_2, y = 1e-06 s s^n for q_1" in words


@pytest.mark.slow
@pytest.mark.parametrize(
    ("circuit", "values"),
    [("R0-Gs1", [1, 2, 0.01, 0.7]), ("R0-T1", [1, 2, 1.5, 0.7, 0.03]), ("R{R=1}Tlmnq", None)],
)
def test_a_porous_electrode_gets_a_passive_netlist(tmp_path, circuit, values):
    result = fdigen.spice(output=tmp_path, circuit=circuit, values=values, band=BAND)
    assert result.passed
    lines = (tmp_path / "spice" / "fdi.lib").read_text().splitlines()
    parts = [line.split() for line in lines if line[:1].isalpha()]
    assert parts and all(part[0][0] in "RC" and float(part[3]) > 0 for part in parts)


@pytest.mark.slow
def test_a_circuits_admittance_as_c_turns_volts_into_amperes(tmp_path, short_runs):
    options = {"circuit": "[P1,R2]-R3", "values": "P1w=1m,P1n=0.8,R2=100,R3=20", "dt": "10kHz"}
    assert fdigen.c(output=tmp_path, as_="admittance", band=("1Hz", "100Hz"), **options).passed
    s = 2j * np.pi * 10
    volts = np.exp(s * 1e-4 * np.arange(20_000))
    amperes = fdigen.load_c(tmp_path).process(volts.real)
    measured = 2 * np.mean((amperes / volts)[-10_000:])  # over ten whole periods
    wanted = 1 / (20 + 1 / (1 / 100 + 1e-3 * s**0.8))
    assert abs(20 * np.log10(abs(measured / wanted))) < 0.1
    assert abs(np.angle(measured / wanted, deg=True)) < 1


@pytest.mark.parametrize(
    ("system", "given", "cause"),
    [
        ("R0-p(R1,C1)", {}, "is a circuit.*`circuit`"),
        ("R{R=20}Q{Y=1,n=0.8}", {}, "is a circuit.*`circuit`"),
        ("K/(1+s)", {}, "unknown name 'K'"),
        (None, {"circuit": ["R0"]}, "`circuit` is text"),
        (None, {"circuit": "R0-C1", "values": {2, 1}}, "a list in order"),
        (None, {"circuit": "R0-C1", "values": np.array(2.0)}, "needs 2 values"),
    ],
)
def test_a_circuit_given_the_wrong_way_is_told_the_right_one(system, given, cause):
    with pytest.raises(InputError, match=cause):
        read_request(system, given)


def test_a_saved_model_that_was_never_fitted_has_a_warning(tmp_path):
    path = tmp_path / "guess.json"
    path.write_text(json.dumps({"Circuit String": "R0-C1", "Initial Guess": [1, 2], "Fit": False}))
    (warning,) = read_request(path, {}).source.warnings
    assert "guess.json has not been fitted" in warning


@pytest.mark.parametrize("dt", ["1/44100", "44.1kHz"])
def test_the_sample_period_may_be_a_fraction_or_a_rate(dt):
    assert read_request("s^-0.5", {"dt": dt}).dt == 1 / 44100


@pytest.mark.parametrize(
    "system",
    [control.tf([2, 6], [1, 5]), signal.lti([-3], [-5], 2), "fotf([1 5],[1 0],[2 6],[1 0])"],
)
def test_a_model_of_another_tool_is_designed(system):
    model = fdigen.design(system)
    assert [*model.zeros, *model.poles, model.gain] == pytest.approx([-3, -5, 2], rel=1e-12)
