import re
import subprocess
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import fdigen
from fdigen.analog.parts.montecarlo import monte_carlo
from fdigen.base.errors import InputError
from fdigen.checks.spice import gnucap
from fdigen.checks.spice.verify import sample_check
from fdigen.jobs.backends import netlist
from fdigen.jobs.request import read_request

pytestmark = pytest.mark.slow

PAPER = {"method": "wei2", "n": 10}
CAPACITOR = {"band": ("10Hz", "100kHz"), "n": 6}
SERIES = {"resistors": "E24", "capacitors": "E12"}


def planned(system, design=None, name="part", **options):
    given = {"band": (1e-3, 1e3), "simulator": "ngspice", "name": name, **(design or {}), **options}
    request = read_request(system, given)
    realised = netlist.realise(request, netlist.design(request))
    return SimpleNamespace(request=request, netlist=realised, files=netlist.emit(request, realised))


def verified(plan, folder, change=lambda text: text):
    (folder / "spice").mkdir(parents=True)
    for path, text in plan.files.items():
        (folder / path).write_text(change(text), encoding="utf-8")
    return netlist.verify(plan.request, plan.netlist, folder)


def failed(sections):
    return {check.name for section in sections for check in section.checks if check.failed}


def scaled(device, factor):
    pattern = rf"(?m)^({device} \S+ \S+ )(\S+)$"
    return lambda text: re.sub(pattern, lambda m: f"{m[1]}{float(m[2]) * factor}", text)


@pytest.mark.parametrize("simulator", ["pyspice", "ngspice"])
@pytest.mark.parametrize(("system", "k"), [("s^-0.4", 2), ("s^-0.7", 1), ("s^0.7", 1)])
def test_the_papers_designs_pass_in_both_engines(tmp_path, system, k, simulator):
    plan = planned(system, PAPER | {"k": k}, "Error_Amp", simulator=simulator)
    (section,) = verified(plan, tmp_path / "my café")
    measured = {check.name: check.measured for check in section.checks}
    assert section.status == "passed" and section.facts["simulator"] == simulator
    assert measured["AC against model"] < 1e-6 and measured["step against model"] < 1e-4
    assert measured["step against exact"] < 0.01


@pytest.mark.parametrize(
    ("system", "design", "options"),
    [
        *(("s^-0.6", {}, {"topology": t}) for t in ("foster1", "foster2", "cauer1", "cauer2")),
        ("s^0.6", {}, {"as_": "impedance"}),
        ("1e-9 s^0.3", {}, {}),
        ("20.5 + 3.7343 s^1.15", {"method": "oustaloup", "n": 5}, {}),
        ("(s^2 + s + 1)/s^2", {}, {}),
        ("1/(0.8s^2.2 + 0.5s^0.9 + 1)", {}, {}),
        ("(s^2 + 1)/(s + 1)^2", {}, {}),
        (None, {"circuit": "R{R=20}(Q{Y=25e-6,n=0.89}[R{R=100}W{Y=2.357e-3}])"}, {}),
    ],
)
def test_each_kind_of_circuit_passes_in_ngspice_and_gnucap(tmp_path, system, design, options):
    (section,) = verified(planned(system, design, **options), tmp_path)
    assert failed([section]) == set()
    assert "AC in gnucap" in {check.name for check in section.checks}
    assert set(section.tools) == {"ngspice", "gnucap"}


def test_gnucap_runs_buffered_cells_and_transients_with_its_default_options(tmp_path):
    (tmp_path / "part.lib").write_text(
        planned("1e3 s^-0.4", PAPER | {"k": 2}).files["spice/part.lib"]
    )
    (tmp_path / "deck.ckt").write_text(
        "* step\n.include part.lib\nI1 0 out pwl(0 0 1e-4 1 100 1)\nX1 out 0 part\n"
        ".print tran v(out)\n.tran 0.01 2 basic\n.end\n"
    )
    command = ["gnucap", "-b", "deck.ckt"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    t, volts = map(float, done.stdout.split()[-2:])
    assert (t, volts) == pytest.approx((2, 1e3 * 2**0.4 / 0.887264), rel=0.005)


def test_the_step_follows_the_closed_form(tmp_path):
    (section,) = verified(planned("s^-0.5"), tmp_path)
    curve = next(c for c in section.plots[-1].curves if c.label == "ngspice")
    assert np.interp(100, curve.x, curve.y) == pytest.approx(11.28, rel=0.01)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (scaled("R4", 1.0001), {"AC against model", "AC in gnucap"}),
        (
            scaled("C5", 1.5),
            {"AC against exact, phase", "step against model", "step against exact"},
        ),
        (lambda text: re.sub(r"Rleak.*\n", "", text), {"simulator warnings"}),
        (
            lambda text: text.replace(".subckt part", ".subckt other"),
            {"AC against model", "step against model"},
        ),
        (
            lambda text: text.replace(".include part.lib", ".include lost.lib"),
            {"simulator warnings"},
        ),
    ],
)
def test_a_damaged_file_fails(tmp_path, change, expected):
    assert failed(verified(planned("s^-0.7"), tmp_path, change)) >= expected


def test_preferred_values_fail_only_a_stated_tolerance(tmp_path):
    system, band = "1/(1e-5 s^0.5)", {"band": CAPACITOR["band"]}
    coarse = {"resistors": "E6", "capacitors": "E6", "trials": 10}
    by_default = verified(planned(system, band, **coarse), tmp_path / "a")
    assert by_default[0].checks[1].measured > 0.1 and failed(by_default) == set()
    assert "miss the default tolerance" in by_default[0].notes[0]
    stated = verified(planned(system, CAPACITOR | {"tol_db": 0.13}, **coarse), tmp_path / "b")
    assert failed(stated) == {"AC against exact, magnitude"}
    assert "`pairs`" in stated[0].checks[1].advice


def test_a_sample_of_the_trials_is_checked(tmp_path):
    plan = planned("1/(1e-5 s^0.5)", CAPACITOR, pairs=True, **SERIES)
    _, parts = verified(plan, tmp_path)
    assert parts.status == "passed" and parts.checks[-1].name == "5 trials against ngspice"
    assert [curve.upper is not None for curve in parts.plots[0].curves] == [True, True, False]

    made = plan.netlist
    run = monte_carlo(made.circuit, made.design, replace(made.options, trials=10))
    nominal, _ = gnucap.sweep(made, plan.files["spice/part.lib"].encode())
    assert sample_check(made, run, [nominal] * len(run.sample)).failed


def test_a_missing_simulator_leaves_the_netlist_unverified(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    _, section, *_ = fdigen.spice("1/s", tmp_path / "out", simulator="ngspice").sections
    assert section.status == "unverified" and section.tool_missing
    assert "install ngspice" in section.unverified


def test_describing_runs_nothing(monkeypatch, tmp_path):
    monkeypatch.delattr(subprocess, "Popen")
    sections = fdigen.spice("s^-0.5", tmp_path, trials=10, verify=False).sections[1:3]
    assert [(s.key, s.status) for s in sections] == [
        ("spice", "unverified"),
        ("monte_carlo", "unverified"),
    ]
    assert "<svg" in sections[0].drawings["Schematic"]


def test_the_name_of_the_ground_node_is_refused(tmp_path):
    with pytest.raises(InputError, match="ground"):
        fdigen.spice("1/s", tmp_path, name="GND")
    with pytest.raises(InputError, match="ground"):
        fdigen.pyspice_subcircuit("1/s", name="GND")


@pytest.mark.parametrize(
    ("system", "design"), [("s^-0.7", {}), ("s^0.4", PAPER | {"k": 2}), ("s^-1.3", {})]
)
def test_the_pyspice_subcircuit_is_the_same_circuit(tmp_path, system, design):
    from PySpice.Spice.Netlist import SubCircuit

    plan = planned(system, design)
    subcircuit = netlist.pyspice_subcircuit(plan.netlist)
    assert isinstance(subcircuit, SubCircuit)
    (section,) = verified(
        plan, tmp_path, lambda text: str(subcircuit) if ".subckt" in text else text
    )
    assert section.status == "passed"
