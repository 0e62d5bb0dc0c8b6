import json
import os
import shutil

import pytest

import fdigen
from fdigen.base.errors import FdigenError, InputError, MissingToolError
from fdigen.checks.board import verify_on_target
from fdigen.options.target import TARGET_NAMES
from fdigen.targets.board.emulated import catalogue

pytestmark = pytest.mark.slow
PAPER = {"method": "wei2", "n": 10, "k": 2}
TARGETS = ["cortex-m0", "cortex-m3", "cortex-m4", "rv32", "atmega328p"]
PID = "2 + 5/s^0.7 + 0.1 s^0.6"
NARROW = {"band": (1, 1000)}
TWO_DEGREES = {"setpoint_weights": (0.7, 0)}


def run(folder, target, **options):
    return fdigen.run_hil(folder, target=target, samples=200, timeout=60, **options).to_json()


@pytest.mark.parametrize("number_type", ["float", "q31"])
@pytest.mark.parametrize("target", TARGETS)
def test_the_papers_design_runs_on_every_target(built, target, number_type):
    result = run(built("s^-0.4", type=number_type, **PAPER), target)
    hil = result["hil"]
    assert result["passed"] and result["emulated"] is True
    assert hil["first_bad_sample"] is None and hil["samples"] >= 200
    assert hil["smallest_visible_gain_error"] < 1e-4
    assert "gcc" in hil["compiler"] and "-O2" in hil["flags"]
    # Each of the 20 states is at least stored, loaded, multiplied and written.
    assert hil["ram_bytes"] >= 80 and result["instructions_per_sample"] > 60
    assert hil["flash_bytes"] > 200 and hil["stack_bytes"] is not None
    if number_type == "q31":
        (exact,) = (check for check in hil["checks"] if "bit for bit" in check["name"])
        assert (exact["measured"], exact["limit"]) == (0, 0)


@pytest.mark.parametrize(
    ("system", "options", "target"),
    [
        ("s^0.9", NARROW, "cortex-m4"),
        ("s^-1.3", NARROW | {"type": "double"}, "cortex-m3"),
        ("3 + 2/s", {"limits": (0, 100), "type": "q31"}, "atmega328p"),
        (PID, NARROW | {"limits": (-10, 10), "tunable": True}, "cortex-m4"),
        (PID, NARROW | {"tunable": True, "type": "q31"}, "rv32"),
        ("1/(s^2 + 2 s + 1e4)", {}, "cortex-m4"),
        ("2.5", {}, "cortex-m0"),
        (PID, NARROW | TWO_DEGREES | {"limits": (-10, 10), "tracking": True}, "cortex-m4"),
        (PID, NARROW | TWO_DEGREES | {"type": "q31", "tunable": True}, "atmega328p"),
        (PID, NARROW | TWO_DEGREES | {"type": "q15", "limits": (-10, 10)}, "atmega328p"),
        ("3 + 2/s", {"rate_limit": 100, "limits": (2, 5), "tracking": True}, "rv32"),
        ("s^-0.5", {"form": "biquad", "type": "double", "name": "_Lag"}, "rv32"),
        # A preset puts large values into slow states, and the M4F rounds them its own way.
        ("s^-0.5", {"band": (1e-6, 1e3), "n": None}, "cortex-m4"),
    ],
)
def test_other_kinds_of_filter_pass(built, system, options, target):
    result = run(built(system, **options), target)
    assert result["passed"], result["hil"]["first_bad_sample"]
    assert result["hil"]["smallest_visible_gain_error"] < 5e-4


def test_the_peak_is_raised_only_where_terms_cancel(built, originals, tmp_path):
    # Four equal poles are a chain with nothing to cancel.
    chain = run(built("1/(s + 0.1)^4"), "cortex-m4")
    assert chain["passed"] and chain["hil"]["peak_raised"] == {}
    # Here the step response starts as t^3/6, and its terms as 50t, -100t and 50t.
    sum_of_lags = shutil.copytree(originals("1/((s+0.1)(s+0.2)(s+0.3))"), tmp_path / "lags")
    hil = run(sum_of_lags, "cortex-m4")["hil"]
    assert hil["status"] == "passed" and hil["peak_raised"]["step"] > 100
    assert any("times the peak" in note for note in hil["notes"])


def test_outputs_too_small_to_show_an_error_do_not_pass(built):
    hil = run(built("1e-6/(s + 1)", type="q31", output_range=64), "rv32")["hil"]
    (check,) = (check for check in hil["checks"] if check["passed"] is False)
    assert check["name"] == "smallest gain error that would show"
    assert "--output-range" in check["advice"]


def test_a_folder_that_is_rebuilt_during_a_run_keeps_its_own_report(built, monkeypatch):
    folder = built()

    def rebuilding(session):
        verified = verify_on_target(session)
        fdigen.c("2", folder, verify=False)
        return verified

    monkeypatch.setattr("fdigen.jobs.hil.verify_on_target", rebuilding)
    with pytest.raises(FdigenError, match="was built again"):
        run(folder, "rv32")
    assert json.loads((folder / "report.json").read_text(encoding="utf-8"))["system"] == "2"


def test_the_options_name_every_target():
    assert list(TARGET_NAMES) == list(catalogue.TARGETS) == TARGETS


def test_the_command_prints_json_and_adds_to_the_report(built, cli):
    folder = built()
    done = cli("hil", folder, "--target", "Cortex-M4", "--json", "--samples", 100, "--timeout", 60)
    printed = json.loads(done.stdout)
    assert (done.returncode, printed["passed"], printed["emulated"]) == (0, True, True)
    stored = json.loads((folder / "report.json").read_text(encoding="utf-8"))
    assert stored["hil"]["instructions_per_sample"] == printed["instructions_per_sample"]
    assert "c" in stored
    assert "emulated Cortex-M4F" in (folder / "report.html").read_text(encoding="utf-8")


def test_cflags_reach_the_filter(built):
    folder = built()
    usual, slow = (run(folder, "rv32", cflags=flags) for flags in (None, "-O0"))
    assert slow["passed"] and slow["hil"]["flags"].endswith("-O0")
    assert slow["hil"]["flash_bytes"] > usual["hil"]["flash_bytes"]


def test_double_is_refused_on_the_avr(built):
    with pytest.raises(InputError, match=r"double has only 4 bytes.*--type float"):
        run(built(type="double"), "atmega328p")


def test_a_missing_cross_compiler_is_named_with_its_package(built, monkeypatch, tmp_path):
    folder = built()
    monkeypatch.setenv("PATH", os.fspath(tmp_path))
    with pytest.raises(MissingToolError, match="apt install gcc-arm-none-eabi"):
        run(folder, "cortex-m4")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either --target"),
        ({"target": "rv32", "port": "loop://"}, "either --target"),
        ({"target": "cortex-m5"}, "did you mean cortex-m"),
        ({"port": " "}, "must name a serial port"),
        ({"target": "rv32", "baud": 9600}, "--baud goes with --port"),
        ({"port": "loop://", "cflags": "-Os"}, "--cflags goes with --target"),
        ({"target": "rv32", "cflags": "other.c"}, "compiler flags"),
        ({"target": "rv32", "samples": 10**9}, "--samples must be from"),
        ({"target": "rv32", "timeout": "1ms"}, "--timeout must be from"),
    ],
)
def test_bad_options_are_refused(originals, options, message):
    with pytest.raises(InputError, match=message):
        fdigen.run_hil(originals(), **options)
