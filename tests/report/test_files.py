import json
import math
import re
from dataclasses import replace

import pytest

from fdigen.base.errors import InputError
from fdigen.base.results import Check
from fdigen.report.files import REPORT_PATHS, failed_report_files, load_result, report_files
from fdigen.report.result import Section
from fdigen.storage import publish


def without_paths(html):
    return re.sub(r' d="[^"]*"', "", html)


@pytest.mark.parametrize("options", [{}, {"measured": math.nan}, {"unverified": "no ngspice"}])
def test_a_stored_result_renders_the_same_report_again(make_result, tmp_path, options):
    files = report_files(make_result(**options))
    assert tuple(files) == REPORT_PATHS
    publish(tmp_path, files)
    again = report_files(load_result(tmp_path))
    assert again["report.json"] == files["report.json"]
    assert without_paths(again["report.html"]) == without_paths(files["report.html"])


def test_the_same_result_gives_the_same_bytes(make_result):
    assert report_files(make_result()) == report_files(make_result())


def test_report_json_is_strict_json(make_result):
    data = json.loads(report_files(make_result(math.inf))["report.json"], parse_constant=int)
    assert (data["format"], data["passed"], data["dt"]) == (1, False, 0.001)
    assert data["design"]["checks"][0]["measured"] is None


def test_a_section_can_be_added_beside_the_earlier_plots(make_result, tmp_path):
    publish(tmp_path, report_files(make_result()))
    stored = load_result(tmp_path)
    target = Section("hil", "Target", "emulated", [Check("mismatches", 3, 0)])
    files = report_files(replace(stored, sections=[*stored.sections, target]))
    assert json.loads(files["report.json"])["passed"] is False
    assert files["report.html"].count('<figure class="plot">') == 5


@pytest.mark.parametrize("figures", [None, "{", "[]", "of another run"])
def test_report_json_alone_is_enough(make_result, tmp_path, figures):
    files = report_files(make_result())
    (tmp_path / "report.json").write_text(files["report.json"], encoding="utf-16")
    if figures == "of another run":
        figures = report_files(make_result(0.05))[REPORT_PATHS[2]]
    if figures:
        (tmp_path / REPORT_PATHS[2]).write_text(figures)
    stored = load_result(tmp_path)
    assert stored.to_json() == make_result().to_json()
    assert not any(section.plots for section in stored.sections)
    assert "<h1>PASSED</h1>" in report_files(stored)["report.html"]


def test_a_missing_report_is_named(tmp_path):
    with pytest.raises(InputError, match=r"has no report\.json.*fdigen build"):
        load_result(tmp_path)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda text: text[:200], "damaged"),
        (lambda text: "[1]", "damaged"),
        (lambda text: "[" * 100_000, "damaged"),
        (lambda text: text.replace("0.04", '"small"'), "damaged"),
        (lambda text: text.replace("0.04", "0.4"), "damaged"),
        (lambda text: text.replace('"format": 1', '"format": 2'), "format 2.*upgrade"),
    ],
)
def test_a_spoilt_report_is_refused(make_result, tmp_path, spoil, cause):
    (tmp_path / "report.json").write_text(spoil(report_files(make_result())["report.json"]))
    with pytest.raises(InputError, match=cause):
        load_result(tmp_path)


def test_a_failed_report_does_not_take_the_earlier_ones_names(make_result):
    assert set(failed_report_files(make_result(1))) == {"failed-report.json", "failed-report.html"}
