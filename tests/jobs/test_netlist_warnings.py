"""Where a netlist may not be what was meant it says so, and advice is given where it applies."""

import json
import re
import subprocess

import pytest

import fdigen
from fdigen.jobs.backends import netlist
from fdigen.jobs.request import read_request

pytestmark = pytest.mark.slow

SKIN_EFFECT = {"system": "0.1 + 1e-4 sqrt(s) + 1e-6 s", "band": ("1kHz", "100MHz")}
BATTERY = {
    "circuit": "L0-R0-p(R1,CPE1)-W1",
    "values": "1e-7,.004,.006,30,.75,.002",
    "band": ("1mHz", "10kHz"),
}
FORMULA = {"n": 2, "method": "oustaloup"}
# Commands, device types and keywords of ngspice and gnucap, and the decks' own names.
NAMES = """op ac print tran end ends subckt include options param control temper gmin
resistor vsource R C V X H out in a load part dc"""


@pytest.fixture
def made(tmp_path):
    """The result, with nothing simulated, and the library's header as one line."""

    def make(system=None, **options):
        result = fdigen.spice(system, tmp_path, verify=False, name="part", **options)
        library = (tmp_path / "spice" / "part.lib").read_text(encoding="ascii")
        return result, " ".join(re.sub(r"(?m)^\*", "", library.split(".subckt")[0]).split())

    return make


def load_volts(folder, start):
    """At 1 ms, in a user's deck with the part between 12.6 V and 1.2 ohms."""
    (folder / "user.cir").write_text(
        "* a cell\n.include spice/part.lib\nV1 cell 0 12.6\nX1 cell out part\nR1 out 0 1.2\n"
        f".tran 10u 1m {start}\n.print tran v(out)\n.end\n"
    )
    return last_printed(folder, "user.cir")


def last_printed(folder, deck):
    command = ["ngspice", "-b", deck]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=60)
    return float(re.findall(r"(?m)^\d+\t.*", done.stdout)[-1].split()[-1])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (SKIN_EFFECT, r"reciprocal of the formula.* (--as|as_)\W+impedance"),
        (BATTERY, r"blocks DC.* uic "),
        ({"circuit": "R{R=2}(R{R=5}Q{n=0.8})", "band": (1, 100)}, r"default.*Y.*1e-0?6"),
    ],
    ids=["reciprocal", "blocks DC", "default value"],
)
def test_a_warning_is_in_the_result_the_reports_and_the_header(made, tmp_path, options, words):
    result, header = made(**options)
    (warning,) = result.warnings
    assert re.search(words, warning) and re.search(f"Warning: .*{words}", header)
    assert len(json.loads((tmp_path / "report.json").read_text())["warnings"]) == 1
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert re.search(f'class="warning">.*{words}', page)


def test_the_warning_stands_beside_the_verdict(cli):
    done = cli("spice", "1 + s", "--band", 1, 30, "--simulator", "ngspice", "-o", "out")
    *_, warning, verdict = done.stdout.splitlines()
    assert re.match("WARNING: .*reciprocal.*--as impedance", warning)
    assert verdict.startswith("PASSED") and done.returncode == 0


@pytest.mark.parametrize(
    "options",
    [
        SKIN_EFFECT | {"as_": "impedance"},
        {"system": "1 + s", "as_": "admittance"},
        # It blocks DC, but so does every capacitor.
        {"system": "1/(1e-5 s^0.8)", **FORMULA},
        # No 8500 F capacitor is in stock, but nobody means to buy one.
        {"system": "1/(8500 s^0.95)", **FORMULA},
        {"circuit": "R0-p(R1,CPE1)", "values": ".004,.006,30,.75", "n": 2},
    ],
)
def test_what_was_asked_for_gets_no_advice(made, options):
    result, header = made(**options)
    assert not result.warnings and "Warning" not in header
    assert not result.sections[1].notes


def test_the_advice_on_blocking_dc_is_true(made, tmp_path):
    result, _ = made(**BATTERY)
    # 12.6 V over 1.2 ohms and R0 gives 12.558 V, and the CPE has hardly begun to charge.
    assert load_volts(tmp_path, "") < 0.01
    assert load_volts(tmp_path, "uic") == pytest.approx(12.558, abs=0.01)
    assert last_printed(tmp_path / "spice", "part_bench.cir") == pytest.approx(0.9, abs=0.05)
    assert re.search("no.exact.integrator|exact_integrator=False", result.warnings[0])
    assert not made(**BATTERY, exact_integrator=False)[0].warnings
    assert load_volts(tmp_path, "") > 10


def test_a_real_capacitor_in_series_gets_no_advice_that_cannot_help(made):
    (warning,) = made(circuit="R0-C1", values="1,2")[0].warnings
    assert "blocks DC" in warning and "integrator" not in warning


def test_a_transfer_that_could_be_an_impedance_says_so(made):
    assert "passive part with two" in made("1/(s + 1 + 1/s)")[0].sections[1].notes[-1]
    assert "passive part" not in " ".join(made("1/(s^2 + s + 1)")[0].sections[1].notes)


@pytest.mark.parametrize("name", NAMES.split())
def test_any_name_passes_in_both_simulators(tmp_path, name):
    given = {"band": (1, 10), "as_": "admittance", "simulator": "ngspice", "name": name}
    request = read_request("1 + s", given)
    realised = netlist.realise(request, netlist.design(request))
    (tmp_path / "spice").mkdir()
    for path, text in netlist.emit(request, realised).items():
        (tmp_path / path).write_text(text, encoding="utf-8")
    (section,) = netlist.verify(request, realised, tmp_path)
    assert section.status == "passed" and "gnucap" in section.tools
    assert len(section.warnings) == (name in ("temper", "subckt"))
