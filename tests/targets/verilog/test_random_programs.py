"""Each datapath against the interpreter, on programs with hazards that no filter has yet."""

from dataclasses import replace
from functools import cache

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from fdigen.checks.scripts.verilog import shipped_scripts
from fdigen.digital.program import expressions as e
from fdigen.digital.program import statements as s
from fdigen.jobs.backends import code
from fdigen.jobs.request import read_request
from fdigen.options.verilog import VerilogOptions
from fdigen.targets.verilog.icarus import Bench, bench_files
from fdigen.targets.verilog.module import verilog_module
from fdigen.targets.verilog.verilator import lint

MEMBER = s.Member("x", e.Constant(0, e.INT32), count=4)
STATES = [e.State("x", e.INT32, index) for index in range(4)]
INPUT, OUTPUT = e.Local("input", e.INT16), e.Local("output", e.INT16)


def expression(random, signals):
    """Of at most 22 bits, if the signals have at most 19."""
    a, b, c = (random.choice(signals) for _ in range(3))
    factor = e.Constant(random.choice([-32768, -77, 3, 12345]), e.INT16)
    return random.choice(
        [
            a,
            e.Shift(a, 3),
            e.Subtract(a, b),
            e.Subtract(e.Remainder(e.Negate(a), 9), e.Shift(e.Shift(b, 5), -2)),
            e.Select(e.Compare(e.Shift(e.Shift(a, 1), 2), "<", INPUT), b, e.Shift(c, 1)),
            e.Multiply(a, factor, e.INT32, 15),
            e.Multiply(e.Subtract(signals[0], random.choice(STATES)), factor, e.INT32, 16),
            e.Multiply(e.Subtract(signals[0], random.choice(STATES)), factor, e.INT32, 16),
            e.Add(e.Multiply(a, INPUT, e.INT32, 16), e.Multiply(b, factor, e.INT32, 16)),
        ]
    )


def routine(random, name, parameters):
    signals = [*(e.Convert(each, e.INT32) for each in parameters), *STATES]
    total = s.Let("y", signals[0])
    body = [total]
    for number in range(24):
        value = expression(random, signals)
        small = e.Clamp(value, e.Constant(2**18 - 1, e.INT32))
        store = s.Assign(random.choice(STATES), small)
        guarded = s.If(e.Compare(random.choice(signals), ">", INPUT), (store,))
        declaration = s.Let(f"v{number}", value if isinstance(value, e.Shift | e.State) else small)
        body.append(random.choice([store, guarded, declaration, s.increase(total.local, value)]))
        signals += [declaration.local] * (body[-1] is declaration)
    for state in STATES:
        body.append(s.increase(total.local, state))
    mixed = e.Add(total.local, e.Shift(total.local, 11))
    body += [s.Return(e.Convert(e.Remainder(mixed, 15), e.INT16))] * (name == "step")
    return s.Routine(name, parameters, tuple(body))


@cache
def any_realisation():
    request = read_request("1/(s + 1)", {"type": "q15", "dt": 0.01, "band": (0.1, 10)})
    return code.realise(request, code.design(request)).realisation


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"parallel": True}, {"block_ram": True}])
@settings(max_examples=3, phases=[Phase.generate])
@given(random=st.randoms(use_true_random=True))
def test_a_datapath_keeps_the_order_of_reads_and_writes(tmp_path_factory, options, random):
    routines = (
        s.Routine("init", (), (s.Reset(MEMBER),)),
        routine(random, "step", (INPUT,)),
        routine(random, "preset", (INPUT, OUTPUT)),
    )
    program, folder = s.Program((MEMBER,), routines, ""), tmp_path_factory.mktemp("random")
    realisation = replace(any_realisation(), program=program)
    module = verilog_module(realisation, VerilogOptions(presets=True, **options))
    (folder / "verilog").mkdir()
    bench = bench_files(module, shipped_scripts(module, program))
    for path, text in ({module.path: module.text} | bench).items():
        (folder / path).write_text(text)
    outcome = Bench(module, folder, folder).run()
    assert (outcome.wrong, outcome.timing_faults) == (0, 0), outcome.message
    assert lint(module, folder) == []
