import pytest

from fdigen.base.errors import MissingToolError
from fdigen.targets.spice import ngspice

pytestmark = pytest.mark.slow

DIVIDER = b"* divider\nV1 in 0 dc 0 ac 1\nR1 in out 3\nR2 out 0 1\n.ac dec 2 1 100\n.end\n"
FLOATING = b"* floating\nI1 0 out 1\nC1 out 0 1\n.op\n.end\n"
BROKEN = b"* broken\nX1 out 0 nowhere\n.op\n.end\n"


@pytest.mark.parametrize("simulator", ["pyspice", "ngspice"])
def test_each_deck_is_run_and_the_log_is_read(simulator):
    files = {"floating.sp": FLOATING, "broken.sp": BROKEN, "divider.sp": DIVIDER}
    run = ngspice.simulate(files, list(files), "v(out)", simulator)
    hertz, volts = run.waveforms["divider.sp"]
    assert hertz == pytest.approx([1, 10**0.5, 10, 10**1.5, 100])
    assert volts == pytest.approx([0.25] * 5)
    assert "broken.sp" not in run.waveforms
    assert any("singular matrix" in line for line in run.complaints)
    assert any("nowhere" in line for line in run.complaints)
    assert run.engine == simulator
    assert ("PySpice" in run.versions) == (simulator == "pyspice") and "ngspice" in run.versions


def test_notices_on_standard_error_do_not_stop_pyspice(tmp_path):
    # With no circuit, this makes any ngspice write a line that PySpice does not know.
    output, errors = ngspice.run_commands(["setcirc", "echo went on"], tmp_path, "pyspice")
    assert errors.strip() and "went on" in output
    assert "failed" not in errors


def test_the_notices_of_newer_versions_are_not_complaints():
    notices = (
        "Using SPARSE 1.3 as Direct Linear Solver\n"
        "Note: No compatibility mode selected!\n"
        "Warning: can't find the initialization file spinit.\n"
    )
    assert ngspice.complaints("Circuit: * test bench for error_amp.lib\n", notices) == []
    trouble = "Warning: singular matrix: check node out"
    assert ngspice.complaints("", notices + trouble) == [trouble]


def test_the_program_takes_over_where_the_library_is_missing(monkeypatch, tmp_path):
    monkeypatch.setenv("NGSPICE_LIBRARY_PATH", str(tmp_path / "libngspice.so"))
    assert ngspice.simulate({"a.sp": DIVIDER}, ["a.sp"], "v(out)").engine == "ngspice"
    with pytest.raises(MissingToolError, match=r"`simulator` ngspice.*install"):
        ngspice.simulate({"a.sp": DIVIDER}, ["a.sp"], "v(out)", "pyspice")
