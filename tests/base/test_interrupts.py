"""Every job here would outlast its time-out many times over if Ctrl-C did not end it."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from fdigen.base.interrupts import in_parallel

START = """
import ctypes, os, signal, sys, tempfile, time
from fdigen.base import interrupts
from fdigen.base import tools
signal.signal(signal.SIGINT, signal.default_int_handler)
def spin():
    with tempfile.TemporaryDirectory(dir=sys.argv[1]):
        os.write(1, b"running\\n")
        while True:
            pass
def wait_for_a_program():
    with tools.child(["sleep", "600"]) as process:
        os.write(1, b"%d\\n" % process.pid)
        process.wait()
def stay_in_compiled_code():
    import hashlib
    os.write(1, b"running\\n")
    hashlib.pbkdf2_hmac("sha256", b"", b"", 2**31 - 1)
"""


def interrupted(script, folder, lines_when_ready):
    command = [sys.executable, "-c", START + script, folder]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=Path(__file__).parents[2], **pipes) as process:
        try:
            lines = [process.stdout.readline().strip() for _ in range(lines_when_ready)]
            process.send_signal(signal.SIGINT)
            process.wait(timeout=30)
        finally:
            process.kill()
        return process.returncode, lines + process.stdout.read().split(), process.stderr.read()


def test_results_come_in_order_and_the_first_error_is_raised():
    assert in_parallel([lambda: 1, lambda: 2]) == [1, 2]
    with pytest.raises(ZeroDivisionError):
        in_parallel([lambda: 1, lambda: 1 / 0, lambda: [][0]])


def test_ctrl_c_reaches_nested_threads_and_their_programs(tmp_path):
    script = (
        "interrupts._UNWIND_SECONDS = 20  # for a busy computer\n"
        "interrupts.in_parallel([spin, lambda: interrupts.in_parallel([spin, wait_for_a_program])])"
    )
    status, lines, errors = interrupted(script, tmp_path, 3)
    assert status == -signal.SIGINT and errors.count("Traceback") == 1
    assert not list(tmp_path.iterdir())
    with pytest.raises(ProcessLookupError):
        os.kill(int(min(lines)), 0)


@pytest.mark.slow
def test_ctrl_c_ends_a_process_that_is_deep_in_compiled_code(tmp_path):
    script = (
        "interrupts.exit_promptly(lambda: print('stopped', flush=True), 130)\n"
        "signal.signal(signal.SIGINT, lambda *_: None)  # in case it comes before the long call\n"
        "stay_in_compiled_code()"
    )
    assert interrupted(script, tmp_path, 1) == (130, ["running", "stopped"], "")


@pytest.mark.slow
def test_a_forced_exit_waits_for_a_change_to_a_folder(tmp_path):
    script = (
        "interrupts._GRACE_SECONDS = 0\n"
        "interrupts.exit_promptly(lambda: None, 130)\n"
        "with interrupts.deferred():\n"
        "    print('begun', flush=True); time.sleep(1); print('whole', flush=True)\n"
        "time.sleep(600)"
    )
    status, lines, _ = interrupted(script, tmp_path, 1)
    assert status in (130, -signal.SIGINT) and lines == ["begun", "whole"]
