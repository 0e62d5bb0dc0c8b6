"""The datapath with a RAM and a ROM, against the interpreter. `test_synthesis` has its size."""

import pytest

import fdigen
from fdigen.targets.verilog.icarus import Bench
from fdigen.targets.verilog.verilator import lint

CONTROLLER = {
    "band": (0.1, 30),
    "dt": 0.01,
    "limits": (-10, 10),
    "rate_limit": 200,
    "setpoint_weights": (0.6, 0),
    "tracking": True,
    "tunable": True,
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("system", "options"),
    [
        ("2", {}),
        ("2 + 3/s^0.7 + 0.05 s^0.6", CONTROLLER | {"presets": True}),
        ("0.1 s^0.7 + 1e4/(s^2+60s+1e4) - 1/(1+s/30)^3", {"band": (1, 100), "presets": True}),
    ],
)
def test_the_module_computes_the_program(written, system, options):
    made = written(system, block_ram=True, **options)
    outcome = Bench(made.module, made.folder, made.folder).run()
    assert (outcome.wrong, outcome.timing_faults) == (0, 0), outcome.message
    assert lint(made.module, made.folder) == []
    assert "initial" not in made.module.text


def test_it_does_not_go_with_the_parallel_datapath(tmp_path):
    with pytest.raises(fdigen.InputError, match="leave one of them out"):
        fdigen.verilog("1/s", tmp_path, block_ram=True, parallel=True)
