"""Warnings and caveats stand beside the verdict, in the terminal, report.json and report.html."""

import html
import json
import re
from dataclasses import replace
from pathlib import Path

import pytest

import fdigen
from fdigen.base.results import Check
from fdigen.report import terminal
from fdigen.report.files import load_result
from fdigen.report.page import page
from fdigen.report.result import Result, Section


def top_of(report):
    """The text of a page, down to its first section."""
    body = report[report.index("<body") : report.index("<section")]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", body)).split())


def test_a_warning_of_several_sections_is_given_once(make_result):
    result, warning = make_result(), "Mind <the> gap & more."
    result = replace(result, sections=[replace(s, warnings=[warning]) for s in result.sections])
    assert terminal.render(result, colour=False).splitlines()[-2:] == [
        f"WARNING: {warning}",
        "PASSED: all 2 checks held. Read the warning.",
    ]
    assert result.to_json()["warnings"] == result.to_json()["spice"]["warnings"] == [warning]
    assert top_of(page(result)).count(f"Warning: {warning}") == 1


def test_a_result_without_warnings_mentions_none(make_result):
    result = make_result()
    assert "warning" not in (terminal.render(result, colour=False) + top_of(page(result))).lower()
    assert result.to_json()["warnings"] == []


@pytest.mark.slow
def test_a_reversing_step_is_warned_of_in_every_report(cli, tmp_path):
    done = cli("c", "s^0.9", "--type", "double", "--dt", "10ms", "--band", 1, 100, "-o", "out")
    warnings = json.loads((tmp_path / "out/report.json").read_text())["warnings"]
    assert done.returncode == 0 and any("step" in text for text in warnings)
    *above, verdict = done.stdout[done.stdout.index("WARNING") :].splitlines()[: len(warnings) + 1]
    assert above == [f"WARNING: {text}" for text in warnings]
    assert re.fullmatch(r"PASSED: .* Read the (\d )?warnings?\.", verdict)
    top = top_of((tmp_path / "out/report.html").read_text(encoding="utf-8"))
    assert all(f"Warning: {text}" in top for text in warnings)


@pytest.mark.slow
def test_a_verdict_without_a_tolerance_says_so_with_the_error(cli, tmp_path):
    done = cli("c", "s^-0.5", "-n", 1, "-o", "out")
    (verdict,) = (line for line in done.stdout.splitlines() if line.startswith("PASSED"))
    said = re.search(r"No tolerance was set: the error is (\S+) dB and (\S+) deg\.", verdict)
    report = json.loads((tmp_path / "out/report.json").read_text())
    checks = {check["name"]: check for check in report["c"]["checks"]}
    for error, part in zip(said.groups(), ("magnitude", "phase"), strict=True):
        measured = checks[f"against exact, {part}"]
        assert float(error) == pytest.approx(measured["measured"], rel=0.01)
        assert measured["passed"] is None
    # One pole cannot follow a half order over decades: far from it, the phase is 45 degrees off.
    assert float(said[1]) > 3 and 30 < float(said[2]) <= 45
    assert report["design"]["caveat"] == said[0]
    assert said[0] in top_of((tmp_path / "out/report.html").read_text(encoding="utf-8"))


@pytest.mark.parametrize("checks", [[], [Check("RMS", 90.0, None, "%")]])
def test_no_report_says_passed_when_no_check_could_have_failed(checks):
    result = Result("fdi", "1/s", "", [Section("fit", "Fit", "", checks)])
    assert (result.passed, result.status, result.exit_status) == (False, "unverified", 0)
    assert (result.to_json()["passed"], result.to_json()["status"]) == (False, "unverified")
    for text in (terminal.render(result, colour=False), top_of(page(result))):
        assert "UNVERIFIED" in text and "none could have failed" in text and "PASSED" not in text


def test_a_comparison_claims_no_pass():
    result = fdigen.compare("s^-0.5", n=3, band=(1, 100))
    assert not result.passed and result.exit_status == 0


def test_a_stored_pass_without_a_limit_opens_as_unverified():
    folder = Path(__file__).parents[1] / "stored/fit-1/cell"
    assert json.loads((folder / "report.json").read_text())["passed"]
    assert load_result(folder).status == "unverified"
