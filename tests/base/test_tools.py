import shutil
import sys
from pathlib import Path

import pytest

from fdigen.base import tools
from fdigen.base.errors import FdigenError


def test_a_child_that_hangs_is_stopped():
    with pytest.raises(FdigenError, match="did not finish"):
        tools.run([sys.executable, "-c", "import time; time.sleep(60)"], timeout=0.2)


def test_a_child_is_reaped_when_its_block_ends():
    with tools.child([sys.executable, "-c", "import time; time.sleep(60)"]) as process:
        assert process.poll() is None
    assert process.returncode is not None


def test_a_python_child_is_sealed_from_the_users_settings(monkeypatch):
    settings = {"WARNINGS": "error", "VERBOSE": "1", "IOENCODING": "utf-16", "DEVMODE": "1"}
    for name, value in settings.items():
        monkeypatch.setenv(f"PYTHON{name}", value)
    code = "import warnings; warnings.warn('invalid escape', SyntaxWarning); print('µ')"
    done = tools.run([sys.executable, "-c", code], timeout=60)
    assert (done.returncode, done.stdout, done.stderr) == (0, "µ\n", "")


def test_a_compiler_is_sealed_from_the_users_settings(monkeypatch, tmp_path):
    monkeypatch.setenv("LC_ALL", "C.UTF-8")  # where GCC prints curly quotes
    monkeypatch.setenv("DEPENDENCIES_OUTPUT", str(tmp_path / "stray.d"))
    monkeypatch.setenv("CCC_OVERRIDE_OPTIONS", "+-Dabsent=1")
    for compiler in ("gcc", "clang"):
        command = [compiler, "-fsyntax-only", "-xc", "-"]
        assert "'absent'" in tools.run(command, timeout=60, stdin="int x = absent;").stderr
    tools.run(["gcc", "-fsyntax-only", "-xc", "-"], timeout=60, stdin="int x;")
    assert not list(tmp_path.iterdir())


def test_every_locale_variable_gives_way():
    german = {"LANG": "de_DE.UTF-8", "LANGUAGE": "de", "LC_NUMERIC": "de_DE.UTF-8", "OWN": "kept"}
    seen = tools.run([shutil.which("env")], timeout=60, env=german).stdout.split()
    assert {"LC_ALL=C", "OWN=kept"} <= set(seen) and not any("de" in line for line in seen)


def test_ngspice_is_found_in_the_layout_of_msys2(monkeypatch, tmp_path):
    for name in ("ngspice", "ngspice_con", "libngspice-0.dll"):
        (tmp_path / name).touch()
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(shutil, "which", lambda name: str(tmp_path / name))
    assert Path(tools.NGSPICE.find()).name == "ngspice_con"
    assert Path(tools.NGSPICE.library()).name == "libngspice-0.dll"


def test_clang_for_msvc_accepts_the_flags_of_a_library(monkeypatch):
    clang = ["clang", "--target=x86_64-pc-windows-msvc"]
    with monkeypatch.context() as patch:
        patch.setattr(tools, "host_compiler", lambda: clang)
        patch.setattr(sys, "platform", "win32")
        flags = tools.shared_library_flags(["lag_step"])
    # With -### the driver checks its flags and prints the commands that it would run.
    said = tools.run([*clang, "-###", *flags, "-xc", "-"], timeout=60).stderr
    assert "error:" not in said
    assert '"-dll"' in said and '"-export:lag_step"' in said
