"""A new C function is one entry in the table of routines, and its lowering."""

from dataclasses import replace

import numpy as np

from fdigen.digital import routines
from fdigen.digital.lowering import assembly
from fdigen.digital.program import expressions as e
from fdigen.digital.program import statements as s
from fdigen.digital.routines import RoutineRole, Signature
from fdigen.jobs.backends import verilog
from fdigen.jobs.request import read_request
from fdigen.targets.board.emulated.images import host_program
from fdigen.targets.board.protocol.agent import Agent
from fdigen.targets.board.protocol.links import process_link
from fdigen.targets.c.filter import Filter
from fdigen.targets.c.library import compile_library
from fdigen.targets.script import Script, ScriptedCall
from fdigen.targets.verilog.icarus import Bench


def test_a_new_routine_reaches_every_back_end(tmp_path, monkeypatch):
    table, entry_points = routines.every_routine, assembly._entry_points

    def with_entry(interface):
        known = table(interface)
        value = replace(known[1].result, name="value", port="kp_data")
        new = Signature("set_kp", RoutineRole.COMMAND, (value,), 0x40, command="kp", comment="Kp.")
        return (*known, new)

    def with_body(draft, *arguments):
        store = s.Assign(e.State("kp", e.INT16), draft.sample("value"))
        return entry_points(draft, *arguments) | {"set_kp": (store,)}

    monkeypatch.setattr(routines, "every_routine", with_entry)
    monkeypatch.setattr("fdigen.targets.c.filter.every_routine", with_entry)
    monkeypatch.setattr(assembly, "_entry_points", with_body)
    request = read_request("2 + 5/s", {"type": "q15", "dt": 0.01, "tunable": True})
    made = verilog.realise(request, verilog.design(request))
    for path, text in verilog.emit(request, made).items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(text)
    interface, header = made.module.interface, (tmp_path / "c/src/fdi.h").read_text()
    assert "/* Kp. */\nvoid fdi_set_kp(fdi_state_t *state, int16_t value);" in header

    # With no proportional gain, the first output is the trapezoid's: 5 * dt / 2 times the input.
    library, lsb = compile_library(tmp_path, interface), float(interface.decode(1))
    compiled = Filter(library)
    compiled._call("set_kp", 0.0)
    assert abs(compiled.step(0.5) - 0.0125) <= lsb

    known = routines.routines_of(interface)
    calls = [
        ScriptedCall(known["init"]),
        ScriptedCall(known["set_kp"], interface.encode([[0.0]])),
        ScriptedCall(known["step"], interface.encode([[0.5]] * 3)),
    ]
    answers = library.run(Script(calls))
    script = Script(calls, interface.decode(answers))
    assert np.abs(script.expected - [0.0125, 0.0375, 0.0625]).max() <= lsb
    with process_link([host_program(tmp_path, interface, tmp_path)], "the agent") as link:
        assert list(Agent(link, interface, timeout=60).run(script)) == list(answers)
    outcome = Bench(made.module, tmp_path, tmp_path).run(script)
    assert (outcome.samples, outcome.wrong, outcome.timing_faults) == (3, 0, 0)
