"""Flashed boards hold NAME_DESIGN_ID. The expected numbers are from the headers of a release."""

import pytest

from fdigen.digital.program import expressions, statements

OPTIONS = {"dt": 0.125, "limits": (-3, 4)}


@pytest.mark.parametrize(("type", "released"), [("q15", 0x68A39A37), ("float", 0x0A8BB4F8)])
def test_it_is_the_released_one_whatever_python_calls_things(make_c, monkeypatch, type, released):
    for kind in (expressions.Add, expressions.Constant, statements.Assign, statements.Program):
        monkeypatch.setattr(kind, "__repr__", lambda node: "Renamed()")
    folder, _ = make_c("2 + 0.5/s", type=type, **OPTIONS)
    assert f"FDI_DESIGN_ID 0x{released:08X}UL" in (folder / "c/src/fdi.h").read_text()


def test_it_tells_close_designs_apart(make_c):
    systems = ("2 + 0.5/s", "2 + 0.50001/s", "2.00001 + 0.5/s")
    assert len({make_c(system, **OPTIONS)[1].design_id for system in systems}) == len(systems)
