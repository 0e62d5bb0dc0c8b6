import json
import subprocess
import sys

import pytest

import fdigen
from fdigen.approx.methods import METHODS
from fdigen.options.commands import options_of
from fdigen.targets.board.emulated.catalogue import TARGETS

pytestmark = pytest.mark.slow

QUICK = ("--band", "1", "100")


def test_help_loads_no_numerical_library(cli):
    for words in (["--help"], ["build", "--help"]):
        done = cli(*words, env={"PYTHONPROFILEIMPORTTIME": "1"})
        assert done.returncode == 0
        assert "Examples:" in done.stdout
        assert "click" in done.stderr
        assert not any(name in done.stderr for name in ("numpy", "scipy", "matplotlib", "mpmath"))


def test_help_names_every_method_and_target():
    helps = {o.name: o.help for job in ("build", "hil") for o in options_of(job)}
    assert all(name in helps["method"] for name in METHODS if name not in ("wei2", "wei3"))
    assert all(name in helps["target"] for name in TARGETS)


def test_json_is_alone_on_standard_output(cli, tmp_path):
    done = cli("build", "s^-0.5", *QUICK, "-o", "a folder/é", "--json")
    assert done.returncode == 0
    stored = json.loads((tmp_path / "a folder/é/report.json").read_text())
    assert json.loads(done.stdout)["c"] == stored["c"]


def test_a_pipe_gets_plain_text_and_a_verdict(cli):
    done = cli("c", "s^-0.5", *QUICK, "-o", "out")
    assert done.stdout.splitlines()[-1].startswith("PASSED")
    assert done.stdout.isascii()
    assert not set("\x1b\r") & set(done.stdout + done.stderr)


def test_a_leading_minus_is_part_of_the_expression(cli):
    found = json.loads(cli("design", "-n", "3", "-s^-0.5", "--json", *QUICK).stdout)
    model = fdigen.design("s^-0.5", band=(1, 100), n=3)
    assert found["gain"] == pytest.approx(-model.gain)
    assert [real for real, _ in found["poles"]] == pytest.approx(model.poles)
    assert cli("c", "-2/s", "--limits", "-3", "-1", "-o", "out", "--no-verify").returncode == 0


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["build", "s^-0.4", "--band", "1e3", "1e-3", "-o", "out"], "reversed"),
        (["build", "s^^2", "-o", "out"], "column 3"),
        (["build", "s^-0.4"], "-o DIR"),
        (["build", "1", "+", "s", "-o", "out"], "quotes"),
        (["build", "s", "--bnad", "1", "2"], "--band"),
        (["hil", "out", "--target", "cortex-m4"], "no report.json"),
    ],
)
def test_bad_input_exits_2_with_one_message(cli, tmp_path, words, cause):
    done = cli(*words)
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr
    assert "Traceback" not in done.stderr
    assert not list(tmp_path.iterdir())


def test_a_failed_check_exits_1(cli):
    done = cli("c", "s^-0.5", "--band", "0.1", "1000", "--form", "biquad", "-o", "out")
    assert done.returncode == 1
    assert "--form delta" in done.stdout


def test_a_missing_tool_exits_3_with_its_install_command_and_the_files(cli, tmp_path):
    done = cli(
        "build", "s^-0.5", *QUICK, "--simulator", "ngspice", "-o", "out", env={"PATH": "", "CC": ""}
    )
    assert done.returncode == 3
    assert "apt install gcc" in done.stderr
    assert "apt install ngspice" in done.stderr
    report = json.loads((tmp_path / "out/report.json").read_text())
    assert (report["passed"], report["status"]) == (False, "unverified")
    assert (tmp_path / "out/c/src/fdi.c").exists()


def test_cc_is_honoured(tmp_path, monkeypatch):
    monkeypatch.setenv("CC", "clang -g")
    assert "clang" in fdigen.c("2", tmp_path, band=(1, 10)).to_json()["c"]["tools"]["host compiler"]
    assert "clang" in fdigen.doctor()[0].found
    monkeypatch.setenv("CC", "no-such-compiler")
    assert fdigen.c("2", tmp_path).exit_status == 3


def test_doctor_finds_the_tools_or_says_how_to_get_them(cli):
    assert all(tool["found"] for tool in json.loads(cli("doctor", "--json").stdout)["tools"])
    text = cli("doctor", env={"PATH": ""}).stdout
    assert all(part in text for part in ("MISSING", "apt install", "brew install", "pacman -S"))


def test_compare_prints_a_table_and_draws_a_plot(cli, tmp_path):
    done = cli("compare", "s^-0.5", "-n", "4", *QUICK, "-o", "methods")
    assert all(name in done.stdout for name in METHODS)
    assert "<svg" in (tmp_path / "methods/compare.svg").read_text()


def test_a_slow_step_shows_progress():
    script = (
        "from fdigen.base import progress\nimport time\n"
        "with progress.shown(), progress.task('waiting', 4) as task:\n"
        "    task.advance(); time.sleep(3)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=60
    )
    assert (done.stdout, "waiting 25%" in done.stderr) == ("", True)
