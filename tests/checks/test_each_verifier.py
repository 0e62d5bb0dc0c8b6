"""One small broken artefact for each verifier of generated code, so that `make check` runs all."""

import re

import pytest

import fdigen
from fdigen.checks.code.cmsis import verify_cmsis
from fdigen.checks.code.verification import verify_code
from fdigen.checks.verilog import verify_verilog
from fdigen.jobs.backends import code, verilog
from fdigen.jobs.request import read_request
from fdigen.targets.c.library import compile_build

pytestmark = pytest.mark.usefixtures("short_runs")
PI, SMALL = "2 + 5/s", {"dt": 0.01, "band": (0.1, 10)}


def edit(path, pattern, replacement):
    text, count = re.subn(pattern, replacement, path.read_text())
    assert count
    path.write_text(text)


def write(folder, files):
    for path, text in files.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_text(text)


def failed(verified):
    return {check.name for check in verified.checks if check.failed}


def test_c_that_ignores_a_new_gain_is_refused(tmp_path):
    request = read_request(PI, SMALL | {"tunable": True})
    made = code.realise(request, code.design(request))
    write(tmp_path, code.emit(request, made))
    edit(tmp_path / "c/src/fdi.c", "state->ki = ki;", "")
    build = compile_build(tmp_path, made.realisation.interface)
    assert "gain changes" in failed(verify_code(build, made.realisation, request.code))


def test_cmsis_arrays_with_another_gain_are_refused(make_c):
    folder, interface = make_c("2.5", cmsis=True)
    edit(folder / "c/cmsis/fdi_cmsis.h", r"2\.5(?=\d*(e\+00)?f)", "2.6")
    assert "step response" in failed(verify_cmsis(folder, interface))


def test_c_that_differs_only_on_the_target_is_refused(make_c):
    folder, _ = make_c("1/(s + 10)", **SMALL)
    edit(folder / "c/src/fdi.c", "return y;", "\n#ifdef __riscv\ny *= 1.01f;\n#endif\nreturn y;")
    result = fdigen.run_hil(folder, target="rv32", samples=100, timeout=60)
    assert failed(result.sections[0]) == {
        "target against the model",
        "target against the host build",
    }


def test_a_module_that_does_not_saturate_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("fdigen.checks.verilog._MOST_SAMPLES", 200)
    request = read_request(PI, SMALL | {"type": "q15", "limits": (-6, 7)})
    made = verilog.realise(request, verilog.design(request))
    write(tmp_path, verilog.emit(request, made))
    edit(tmp_path / made.module.path, r"below \? OUTPUT_MIN", "1'b0 ? OUTPUT_MIN")
    assert "wrong in overload" in failed(verify_verilog(made.module, tmp_path, tmp_path))
